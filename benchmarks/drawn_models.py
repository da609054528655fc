"""Models of the kinds that planners bring, drawn from a seed."""

import numpy as np

from tests.jobs import formula_job, integer, real


def _job(variables, objectives, constraints=(), definitions=(), **data):
    return formula_job(variables, objectives, constraints, data=data, definitions=definitions, stop={})


def binary(name, *shape):
    return {"name": name, "shape": list(shape), "binary": {}}


def _distances(chance, count):
    places = chance.random((count, 2))
    return np.rint(100 * np.linalg.norm(places[:, None] - places, axis=2))


def roster(seed=1, nurses=14, days=14):
    """Each day a nurse is off, or works the early, late or night shift."""
    chance, shifts = np.random.default_rng(seed), {"labels": ["off", "early", "late", "night"]}
    rules = [f"sum(shift == {k + 1}, axis=0) >= need[{k}]" for k in range(3)]
    rules += ["not (shift[:, :-1] == 3 and shift[:, 1:] == 1)", "sum(works, axis=1) <= 10"]
    rules += ["works[:, :-4] + works[:, 1:-3] + works[:, 2:-2] + works[:, 3:-1] + works[:, 4:] <= 4"]
    goals = ["sum(wage[:, None] * works)", "sum(dislike * works) + 5 * max(sum(shift == 3, axis=1))"]
    data = {"need": chance.integers(2, 4, (3, days)), "wage": chance.integers(18, 32, nurses)}
    data["dislike"] = chance.integers(0, 6, (nurses, days))
    return _job(
        [{"name": "shift", "shape": [nurses, days], "choice": shifts}], goals, rules, ["works = shift != 0"], **data
    )


def fixed_charges(seed=1, plants=6, markets=12):
    chance = np.random.default_rng(seed)
    data = {name: chance.integers(2, 20, (plants, markets)) for name in ("cost", "co2")}
    data |= {"fee": chance.integers(50, 200, (plants, markets)), "demand": chance.integers(10, 40, markets)}
    goals = ["sum(cost * ship + fee * (ship > 0))", "sum(co2 * ship)"]
    rules = ["sum(ship, axis=0) == demand", f"sum(ship, axis=1) <= {40 * markets // plants}"]
    return _job([real("ship", 0, 1e6, shape=[plants, markets])], goals, rules, **data)


def route(seed=1, stops=12):
    """A round trip by its arcs, with the order of the stops ruling out short circuits."""
    chance = np.random.default_rng(seed)
    rules = [f"sum(arc, axis={k}) == 1" for k in (0, 1)] + [f"arc[arange({stops}), arange({stops})] == 0"]
    rules += [f"place[1:, None] - place[None, 1:] + {stops} * arc[1:, 1:] <= {stops - 1}"]
    variables = [binary("arc", stops, stops), real("place", 0, stops, size=stops)]
    data = {"km": _distances(chance, stops), "toll": _distances(chance, stops)}
    return _job(variables, ["sum(km * arc)", "sum(toll * arc)"], rules, **data)


def machines(seed=1, jobs=30, count=5):
    chance = np.random.default_rng(seed)
    data = {name: chance.integers(5, 60, (jobs, count)) for name in ("hours", "cost")}
    goals = [f"max(sum(hours * (on[:, None] == arange({count})), axis=0))", f"sum(cost[arange({jobs}), on])"]
    return _job([integer("on", 0, count - 1, size=jobs)], goals, **data)


def cover(seed=1, sites=120, towns=200):
    chance = np.random.default_rng(seed)
    reach = np.linalg.norm(chance.random((towns, 1, 2)) - chance.random((sites, 2)), axis=2) < 0.15
    data = {"reach": 1.0 * reach, "people": chance.integers(1, 90, towns), "rent": chance.integers(5, 30, sites)}
    return _job([binary("open", sites)], ["rent @ open", {"maximize": "people @ min(reach @ open, 1)"}], **data)


def budgets(seed=1, projects=80, rows=8):
    chance = np.random.default_rng(seed)
    use = chance.integers(1, 100, (rows, projects))
    data = {"use": use, "limit": use.sum(axis=1) // 2, "gain": chance.integers(1, 100, (2, projects))}
    goals = [{"maximize": f"gain[{k}] @ take"} for k in range(2)]
    return _job([binary("take", projects)], goals, ["use @ take <= limit"], **data)


def commitment(seed=1, units=8, hours=24):
    chance = np.random.default_rng(seed)
    most = chance.integers(80, 300, (units, 1))
    load = np.rint(most.sum() * (0.55 + 0.25 * np.sin(np.arange(hours) / 4)))
    data = {
        "most": most,
        "load": load,
        "fuel": chance.integers(15, 60, (units, 1)),
        "co2": chance.random((units, 1)).round(2),
    }
    goals = ["sum(fuel * power + 300 * on) + 900 * sum(max(diff(on), 0))", "sum(co2 * power)"]
    rules = ["sum(power, axis=0) == load", "0.3 * most * on <= power <= most * on", "abs(diff(power)) <= 0.5 * most"]
    return _job([real("power", 0, 300, shape=[units, hours]), binary("on", units, hours)], goals, rules, **data)


MODELS = {model.__name__: model for model in (roster, fixed_charges, route, machines, cover, budgets, commitment)}
