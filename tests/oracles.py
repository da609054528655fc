"""Independent solvers for the planning models, on SciPy."""

import itertools

import moocore
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp


def facility_costs(network):
    """Objective x store x facility, and objective x facility."""
    demand = np.array(network["demand"], float)[:, None]
    goals = network["objectives"]
    costs = np.array([np.array(g.get("per_unit", 0)) * demand + np.array(g.get("per_store", 0)) for g in goals])
    return costs, np.array([np.broadcast_to(g.get("opening", 0), costs.shape[2]) for g in goals], float)


def recost_facility_plans(network, plans):
    """The objectives of each plan, and whether it is feasible."""
    costs, openings = facility_costs(network)
    serves = np.asarray(plans)[:, :, None] == np.arange(costs.shape[2])
    fits = (np.einsum("psf,s->pf", serves, network["demand"]) <= network.get("capacity", np.inf)).all(axis=1)
    fits &= (serves.sum(axis=1) <= network.get("max_stores", np.inf)).all(axis=1)
    return np.einsum("psf,ksf->pk", serves, costs) + serves.any(axis=1) @ openings.T, fits


def facility_optimum(network, weights, whole=True, gap=1e-4, seconds=None):
    """The objectives of the best plan for a weighted sum, or of its LP relaxation, and a lower bound on that sum."""
    costs, openings = facility_costs(network)
    _, stores, sites = costs.shape
    each_site = sparse.eye(sites)
    rows = [
        ([sparse.kron(sparse.eye(stores), np.ones(sites)), sparse.csr_array((stores, sites))], 1, 1),
        ([sparse.eye(stores * sites), -sparse.kron(np.ones((stores, 1)), each_site)], -np.inf, 0),
    ]
    for name, amounts in (("capacity", network["demand"]), ("max_stores", np.ones(stores))):
        if name in network:
            rows.append(([sparse.kron([amounts], each_site), -each_site.multiply(network[name])], -np.inf, 0))
    objectives = np.column_stack([costs.reshape(len(costs), -1), openings])
    scale = (weights @ objectives).max() / 100
    solved = milp(
        weights @ objectives / scale,
        constraints=[LinearConstraint(sparse.hstack(blocks), low, high) for blocks, low, high in rows],
        integrality=int(whole),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": gap} | ({"time_limit": seconds} if seconds else {}),
    )
    return objectives @ solved.x, scale * (solved.mip_dual_bound if whole else solved.fun)


def tight_network(seed, stores, sites, slack=1.5, opening=30):
    """Stores and sites on a map, where all sites together hold `slack` times the demand, and a site is dear."""
    generator = np.random.default_rng(seed)
    distances = np.linalg.norm(generator.random((stores, 1, 2)) - generator.random((sites, 2)), axis=2)
    demand, capacity = generator.integers(5, 36, stores), generator.uniform(0.6, 1.4, sites)
    capacity = np.ceil(capacity * slack * demand.sum() / capacity.sum())
    cost = {"per_unit": 10 * distances, "opening": opening * np.sqrt(capacity) * generator.uniform(0.8, 1.2, sites)}
    return {
        "demand": demand,
        "capacity": capacity,
        "objectives": [cost, {"per_unit": generator.random(distances.shape)}],
    }


def roomy_network(seed, ratio, stores=300, sites=300):
    """Many sites of very different sizes and prices, which together hold `ratio` times the demand."""
    generator = np.random.default_rng(seed)
    distances = np.linalg.norm(generator.random((stores, 1, 2)) - generator.random((sites, 2)), axis=2)
    demand, sizes = generator.integers(5, 36, stores), generator.uniform(10, 160, sites)
    opening = generator.uniform(0, 90, sites) + generator.uniform(10, 110, sites) * np.sqrt(sizes)
    capacity = np.ceil(sizes * ratio * demand.sum() / sizes.sum())
    return {"demand": demand, "capacity": capacity, "objectives": [{"per_unit": 10 * distances, "opening": opening}]}


def front_by_enumeration(score, customers, sites):
    """`score` gives the objectives of plans, and whether each is feasible."""
    objectives, feasible = score(np.array(list(itertools.product(range(sites), repeat=customers))))
    return np.unique(moocore.filter_dominated(objectives[feasible]).round(9), axis=0)


def random_transportation(seed, shape, objectives):
    generator = np.random.default_rng(seed)
    ranges = {
        name: np.outer(generator.uniform(0.5, 1.5, count) * 1000 / count, [0.6, 1.4])
        for name, count in zip(("supply", "demand", "conveyance"), shape, strict=False)
    }
    lowers = generator.uniform(1, 100, (objectives, *shape))
    return ranges | {
        "objectives": [{"lower": lower, "upper": lower + generator.uniform(0, 20, shape)} for lower in lowers]
    }


class Transportation:
    def __init__(self, problem):
        self.lower = np.array([goal["lower"] for goal in problem["objectives"]], float)
        self.upper = np.array([goal.get("upper", goal["lower"]) for goal in problem["objectives"]], float)
        share = 0.5 + problem.get("risk_attitude", 0)
        self.costs = ((1 - share) * self.lower + share * self.upper).reshape(len(self.lower), -1)
        places = np.indices(self.lower.shape[1:]).reshape(self.lower.ndim - 1, -1)
        self.sums = sparse.csr_array(np.concatenate([axis == np.unique(axis)[:, None] for axis in places]), dtype=float)
        ranges = [item for name in ("supply", "demand", "conveyance") for item in problem.get(name, [])]
        self.ranges = np.array([np.broadcast_to(item, 2) for item in ranges], float).T

    def is_feasible(self, plans):
        margins = plans.reshape(len(plans), -1) @ self.sums.T
        return (plans >= 0).all() and ((self.ranges[0] - 1e-7 <= margins) & (margins <= self.ranges[1] + 1e-7)).all()

    def least(self, costs, levels=None):
        rows, limits = [self.sums, -self.sums], [self.ranges[1], -self.ranges[0]]
        if levels is not None:
            rows, limits = [*rows, self.costs], [*limits, levels]
        return linprog(costs, sparse.vstack(rows), np.concatenate(limits)).fun

    def improvement(self, point):
        """The sum of the shares by which the objectives can fall without any of them rising."""
        return len(point) - self.least((1 / point) @ self.costs, point * (1 + 1e-11))
