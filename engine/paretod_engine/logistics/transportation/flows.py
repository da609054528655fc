"""Making and mending shipment plans.

A plan is a flat origin x destination x conveyance array. Its margins are the totals of each origin, each destination
and each conveyance, side by side in one vector, which `edges` divides. Any margins with a common total can be met.
"""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below, shuffle, uniform

_MOST_DROPPED = 4


@helper
def _sum_margins(plan: Vector, edges: Indices, margins: Vector) -> None:
    for place in range(len(margins)):
        margins[place] = 0.0
    cell = 0
    for origin in range(edges[1]):
        for destination in range(edges[1], edges[2]):
            along = 0.0
            for conveyance in range(edges[2], edges[3]):
                along += plan[cell]
                margins[conveyance] += plan[cell]
                cell += 1
            margins[origin] += along
            margins[destination] += along


@kernel
def margins_of(plans: Matrix, edges: Indices) -> Matrix:
    """Each plan's totals by origin, destination and conveyance. O(n d)."""
    margins = np.empty((len(plans), edges[3]))
    for row in range(len(plans)):
        _sum_margins(plans[row], edges, margins[row])
    return margins


@kernel
def fit(rng: Rng, plans: Matrix, edges: Indices, targets: Matrix, preferred: Indices) -> None:
    """Give each plan its target margins, in place: scale down what ships too much, then fill up along random routes.

    The `preferred` routes are filled first. The rest go by the north-west corner rule, in a random order. O(n d).
    """
    margins, order = np.empty(edges[3]), np.arange(edges[3])
    routes, destinations, conveyances = preferred.copy(), edges[2] - edges[1], edges[3] - edges[2]
    for row in range(len(plans)):
        plan, target = plans[row], targets[row]
        _sum_margins(plan, edges, margins)
        for place in range(len(margins)):
            margins[place] = target[place] / margins[place] if margins[place] > target[place] else 1.0
        cell = 0
        for origin in range(edges[1]):
            for destination in range(edges[1], edges[2]):
                for conveyance in range(edges[2], edges[3]):
                    plan[cell] *= min(margins[origin], margins[destination], margins[conveyance])
                    cell += 1
        _sum_margins(plan, edges, margins)
        for place in range(len(margins)):
            margins[place] = max(target[place] - margins[place], 0.0)
        if len(routes):
            shuffle(rng, routes)
        for cell in routes:
            origin, conveyance = cell // (destinations * conveyances), edges[2] + cell % conveyances
            destination = edges[1] + cell // conveyances % destinations
            amount = min(margins[origin], margins[destination], margins[conveyance])
            plan[cell] += amount
            margins[origin] -= amount
            margins[destination] -= amount
            margins[conveyance] -= amount
        for axis in range(3):
            shuffle(rng, order[edges[axis] : edges[axis + 1]])
        first, second, third = 0, edges[1], edges[2]
        while first < edges[1] and second < edges[2] and third < edges[3]:
            origin, destination, conveyance = order[first], order[second], order[third]
            amount = min(margins[origin], margins[destination], margins[conveyance])
            route = origin * (edges[2] - edges[1]) + destination - edges[1]
            plan[route * (edges[3] - edges[2]) + conveyance - edges[2]] += amount
            margins[origin] -= amount
            margins[destination] -= amount
            margins[conveyance] -= amount
            first += margins[origin] <= 0.0
            second += margins[destination] <= 0.0
            third += margins[conveyance] <= 0.0


@kernel
def drop_shipments(rng: Rng, plans: Matrix) -> None:
    """Cancel a few of each plan's shipments, in place, so that `fit` can route their amounts anew. O(n d)."""
    for plan in plans:
        for _ in range(2 + below(rng, _MOST_DROPPED - 1)):
            cell = int(uniform(rng) * len(plan))
            for _ in range(len(plan)):
                if plan[cell] > 0.0:
                    break
                cell = cell + 1 if cell + 1 < len(plan) else 0
            plan[cell] = 0.0
