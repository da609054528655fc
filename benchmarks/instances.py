"""Public instances as formula jobs, each with its reference front in the job's own signs."""

import ast
from pathlib import Path

import numpy as np

from tests.jobs import formula_job


def _job(variables, objectives, constraints=(), **data):
    return formula_job(variables, objectives, constraints, data=data, stop={})


def _front(path):
    return np.loadtxt(path.with_suffix(".front"))


def set_packing(folder, name):
    path = Path(folder, "modolib", f"{name}.txt")
    numbers = iter(map(int, path.read_text().split()))
    rows, items = next(numbers), next(numbers)
    values, members = [[next(numbers) for _ in range(items)] for _ in range(2)], np.zeros((rows, items))
    for row in members:
        row[[next(numbers) - 1 for _ in range(next(numbers))]] = 1
    goals = [{"maximize": f"v[{k}] @ x"} for k in range(2)]
    return _job([{"name": "x", "size": items, "binary": {}}], goals, ["A @ x <= 1"], v=values, A=members), _front(path)


def assignment(folder, as_permutation):
    path = Path(folder, "modolib", "assignment200.txt")
    size, *costs = map(int, path.read_text().split())
    costs = np.reshape(costs, (2, size, size))
    if as_permutation:
        goals = [f"sum(c[{k}][arange({size}), p])" for k in range(2)]
        return _job([{"name": "p", "size": size, "permutation": {}}], goals, c=costs), _front(path)
    variables, rules = [{"name": "x", "shape": [size, size], "binary": {}}], [f"sum(x, axis={k}) == 1" for k in (0, 1)]
    return _job(variables, ["sum(c[0] * x)", "sum(c[1] * x)"], rules, c=costs), _front(path)


def knapsack_of_three(folder):
    path = Path(folder, "modolib", "knapsack3.txt")
    _, items, capacity, tables = path.read_text().split(maxsplit=3)
    profits, weights = (ast.literal_eval(part.strip()) for part in tables.replace("]]", "]]|").split("|"))
    goals = [{"maximize": f"p[{k}] @ x"} for k in range(3)]
    variables = [{"name": "x", "size": int(items), "binary": {}}]
    return _job(variables, goals, [f"w @ x <= {capacity}"], p=profits, w=weights), -_front(path)


def tours(folder):
    """kroA100 with kroB100, whose shortest tours are 21,282 and 22,141 long. No reference front is known here."""
    places = [np.loadtxt(Path(folder, "tsplib", f"kro{name}100.tsp"), skiprows=6, max_rows=100)[:, 1:] for name in "AB"]
    km = np.array([np.floor(np.linalg.norm(xy[:, None] - xy, axis=2) + 0.5) for xy in places])
    goals = [f"sum(km[{k}][p[:-1], p[1:]]) + km[{k}][p[-1], p[0]]" for k in range(2)]
    return _job([{"name": "p", "size": 100, "permutation": {}}], goals, km=km)
