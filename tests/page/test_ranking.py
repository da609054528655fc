"""The browser's ranking is that of SelectSolution, to the last bit."""

import json

import numpy as np

from paretod_client import InvalidJob

RANK_ALL = """async (text) => {
  const { rank } = await import("./assets/topsis.js");
  const { narrowRanges } = await import("./assets/narrow-ranges.js");
  return JSON.stringify(JSON.parse(text).map(({ points, objectives, priorities }) => {
    const ranking = rank(points, objectives, priorities);
    const isVector = ranking.order.length && !priorities.minMax;
    const doubt = isVector && narrowRanges(points, objectives, priorities.weights, ranking);
    return { scores: [...ranking.scores], order: ranking.order, minMaxBest: doubt ? doubt.minMaxBest : null };
  }));
}"""


def random_case(rng):
    rows, width = rng.choice([1, 2, 3, 9, 40, 300]), rng.integers(1, 16) if rng.random() < 0.5 else 2
    points = rng.integers(-2, 4, (rows, width)).astype(float) if rng.random() < 0.4 else rng.random((rows, width))
    weights = rng.integers(0, 101, width) * (rng.random(width) < 0.8) * 1.0
    if rng.random() < 0.3:
        # Rows that hold the same values in other orders tie, but for rounding.
        points, weights = rng.permuted(np.tile(points[0], (rows, 1)), axis=1), np.ones(width)
        points = np.concatenate([np.roll(points, shift, axis=1) for shift in range(width)])[:300]
    else:
        points = (points + rng.choice([0, 0, 50], width)) * rng.choice([0, 1e-200, 1, 1, 1, 1, 1e6, 1e300], width)
    cuts = np.sort(points[rng.integers(len(points), size=2)], axis=0).T.tolist()
    bounds = [[limit if rng.random() < 0.5 / width else None for limit in pair] for pair in cuts]
    return {
        "points": points.tolist(),
        "objectives": [{"name": f"f{k}", "maximize": bool(rng.random() < 0.3)} for k in range(width)],
        "priorities": {"weights": weights.tolist(), "bounds": bounds, "minMax": bool(rng.random() < 0.4)},
    }


def select(client, points, objectives, priorities):
    names = [objective["name"] for objective in objectives]
    at_least, at_most = (
        {name: pair[end] for name, pair in zip(names, priorities["bounds"], strict=True) if pair[end] is not None}
        for end in (0, 1)
    )
    return client.select(
        points,
        names=names,
        maximize=[objective["name"] for objective in objectives if objective["maximize"]],
        weights=priorities["weights"],
        normalization="min-max" if priorities["minMax"] else "vector",
        at_least=at_least,
        at_most=at_most,
        top=len(points),
    )


def test_random_tables_rank_alike(visit, client):
    rng = np.random.default_rng(18)
    cases = [random_case(rng) for _ in range(600)]
    refused = doubted = 0
    for case, found in zip(cases, json.loads(visit().evaluate(RANK_ALL, json.dumps(cases))), strict=True):
        try:
            choice = select(client, **case)
        except InvalidJob:
            refused += 1
            assert found["order"] == []
            continue
        assert found == {"scores": choice.scores.tolist(), "order": choice.top, "minMaxBest": choice._min_max_best}
        doubted += found["minMaxBest"] is not None
    assert 0 < refused < 100
    assert doubted > 5
