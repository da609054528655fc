import numpy as np
import pytest
from scipy.stats import entropy

from paretod_client import InvalidJob

TABLE = np.array([[1, 9, 4], [3, 4, 5], [6, 2, 4.5], [12, 1, 6], [8, 8, 1]])
NAMES = ["cost", "time", "gain"]


def test_bounds_rank_only_the_rows_within_them(client):
    choice = client.select(TABLE, names=NAMES, maximize="gain", at_most={"cost": 10}, at_least={"gain": 4}, top=9)
    alone = client.select(TABLE[:3], maximize=[2], top=9)
    assert choice.scores.tolist() == [*alone.scores, 0, 0]
    assert (choice.ranks.tolist(), choice.top) == ([*alone.ranks, 0, 0], np.argsort(-alone.scores).tolist())
    with pytest.raises(InvalidJob, match="'cost' runs from 1 to 12"):
        client.select(TABLE, names=NAMES, at_most={"cost": 0.5})


def test_entropy_weights(client):
    diversity = 1 - entropy(TABLE, base=len(TABLE))
    assert list(client.select(TABLE, weights="entropy").weights.values()) == pytest.approx(diversity / diversity.sum())
    assert list(client.select([[-1, 5], [2, 5]], weights="entropy").weights.values()) == [1, 0]
    assert list(client.select([[1, 5]], weights="entropy").weights.values()) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("points", "knee"),
    [
        ([(0, 1000), (1, 300), (2, 250), (10, 0), (900, 9000)], 1),
        ([(0, 1), (0.3, 0.95), (0.7, 0.7), (0.95, 0.3), (1, 0)], 2),
        ([(0, 4), (1, 3), (2, 2), (4, 0)], 2),
        ([(3, 3)], 0),
    ],
)
def test_the_knee(client, points, knee):
    assert client.select(points, method="knee").best == knee


@pytest.mark.parametrize("normalization", ["vector", "min-max"])
def test_the_winner_changes_exactly_at_the_ends_of_each_range(client, normalization):
    weights = np.array([0.5, 0.3, 0.2])
    choice = client.select(TABLE, weights=weights, weight_ranges=True, normalization=normalization)

    def winner(column, weight):
        moved = weights * (1 - weight) / (1 - weights[column])
        moved[column] = weight
        return client.select(TABLE, weights=moved, normalization=normalization).best

    for column, (lower, upper) in enumerate(choice.weight_ranges.values()):
        assert {winner(column, weight) for weight in np.linspace(lower + 1e-6, upper - 1e-6, 5)} == {choice.best}
        assert lower == 0 or winner(column, lower - 1e-6) != choice.best
        assert upper < 1
        assert winner(column, upper + 1e-6) != choice.best
