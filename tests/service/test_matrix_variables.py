import numpy as np
import pytest

from paretod_client import InvalidJob, Result

UPPER = [1, 2, 3]


def job(*variables, objective="sum(x)", **options):
    formula = {"variables": list(variables), "objectives": [{"maximize": objective}]}
    return {"problem": {"formula": formula}, "seed": 1, "population": 20, "stop": {"generations": 40}} | options


def mixed(**options):
    return job(
        {"name": "x", "shape": [2, 3], "integer": {"lower": [[0], [-1]], "upper": UPPER}},
        {"name": "p", "shape": [2, 3], "permutation": {}},
        {"name": "c", "shape": [2, 3], "choice": {"labels": ["a", "b"]}},
        objective="sum(x) + sum(p @ [1, 2, 3]) + sum(c)",
        **options,
    )


@pytest.mark.parametrize("algorithm", ["auto", "nsga2", "gde3", "mopso"])
def test_bounds_broadcast_and_each_row_is_a_permutation(client, algorithm):
    variables = client.solve(mixed(algorithm=algorithm)).variables
    assert variables["c"].shape[1:] == (2, 3)
    assert (np.sort(variables["p"]) == [0, 1, 2]).all()
    assert variables["x"][0].tolist() == [UPPER, UPPER]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_saved_matrices_come_back_and_start_a_run(client, tmp_path, suffix):
    first, path = client.solve(mixed()), tmp_path / f"saved.{suffix}"
    first.save(path)
    assert Result.load(path).solutions[0]["variables"] == first.solutions[0]["variables"]
    again = client.solve(mixed(initial={"file": str(path)}, stop={"evaluations": 1}))
    assert again.solutions[0]["variables"] == first.solutions[0]["variables"]


@pytest.mark.parametrize(
    ("variable", "start", "message"),
    [
        ({"size": 6, "binary": {}}, None, "beside 'size'"),
        ({"shape": [2**31] * 7, "binary": {}}, None, "max_variables"),
        ({"shape": [2, 0], "binary": {}}, None, "along each axis"),
        ({"real": {"lower": 0, "upper": [[1, 1]] * 3}}, None, "do not broadcast"),
        ({"choice": {"labels": ["a"]}}, [["a", "a"]] * 3, r"needs shape \(2, 3\)"),
        ({"permutation": {}}, [[0, 1, 2], [0, 1, 1]], "in every row"),
        ({"binary": {}}, [[0, 1, 0], [0, 1, 2]], r"x\[1\]\[2\]"),
    ],
)
def test_what_does_not_fit_the_shape_is_refused(client, variable, start, message):
    with pytest.raises(InvalidJob, match=message):
        client.solve(job({"name": "x", "shape": [2, 3]} | variable, initial=[{"x": start}] if start else []))
