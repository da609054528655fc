import numpy as np
import pytest

from paretod_engine.decision.topsis import resolve_weights, topsis
from paretod_engine.errors import InvalidInput
from paretod_engine.objectives import Objective

OBJECTIVES = [Objective("a"), Objective("b"), Objective("c")]
# Table 7 of the transportation paper. The scores are pymcdm's.
TABLE_7 = [
    ([3741.331, 280.4838, 2254.871, 2190.944, 667.4132], 0.788076),
    ([4216.965, 276.7679, 2143.697, 2334.708, 749.4979], 0.698417),
    ([4770.457, 247.8016, 2062.842, 2012.135, 622.5686], 0.778388),
    ([4210.085, 284.9304, 2188.162, 2447.478, 771.3898], 0.640937),
    ([4307.984, 276.0567, 2122.422, 2362.22, 765.206], 0.677194),
    ([4798.786, 249.7939, 2165.198, 1991.951, 666.3862], 0.748656),
    ([4474.017, 276.2229, 2245.231, 2200.89, 700.2395], 0.716056),
    ([4483.257, 262.0955, 2005.822, 2179.404, 761.5532], 0.723594),
    ([4345.934, 334.8889, 3241.572, 1969.409, 1040.836], 0.221855),
    ([3802.972, 286.3489, 2289.775, 2245.34, 695.2045], 0.738180),
]


@pytest.mark.parametrize("scale", [1, 1e300, 1e-300])
def test_the_papers_table(scale):
    rows, scores = zip(*TABLE_7, strict=True)
    ranking = topsis(np.array(rows) * scale, np.full(5, 0.2))
    np.testing.assert_allclose(ranking.scores, scores, atol=1e-6)
    assert ranking.ranks.tolist() == [1, 7, 2, 9, 8, 3, 6, 5, 10, 4]


@pytest.mark.parametrize(("min_max", "scores"), [(False, [0, 0.640213, 0.870115]), (True, [0, 0.661311, 0.839232])])
def test_a_column_of_zeros(min_max, scores):
    table = np.array([[2.0, 0, 9], [5, 0, 4], [7, 0, 6]]) * [-1, -1, 1]
    ranking = topsis(table, resolve_weights(OBJECTIVES, [], {"a": 2}), min_max)
    np.testing.assert_allclose(ranking.scores, scores, atol=1e-6)


@pytest.mark.parametrize("rows", [1, 3])
def test_identical_rows_have_finite_scores_and_the_first_wins(rows):
    ranking = topsis(np.tile([1.0, 0, 3], (rows, 1)), np.full(3, 1 / 3))
    assert np.isfinite(ranking.scores).all()
    assert ranking.best == 0


@pytest.mark.parametrize(
    ("listed", "named", "words"),
    [
        ([1, 2], {}, "needs 3 numbers"),
        ([1, -1, 1], {}, "not negative"),
        ([0, 0, 0], {}, "not all zero"),
        ([1, np.nan, 1], {}, "finite"),
        ([], {"z": 1}, "no objective 'z'"),
        ([1, 1, 1], {"a": 1}, "not both"),
    ],
)
def test_bad_weights(listed, named, words):
    with pytest.raises(InvalidInput, match=words):
        resolve_weights(OBJECTIVES, listed, named)
