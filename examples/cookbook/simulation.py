"""When a shop should reorder, and how much: little stock, or few lost sales? The figures are made up."""

import random

from paretod_client import Client

DELIVERY_DAYS, DELIVERY_COST, DAILY_COST_OF_A_UNIT = 4, 40, 0.1


def simulate(point):
    """A year in the shop. Every call meets the same customers, so that two policies are compared fairly."""
    customers = random.Random(1)
    stock, arrival, cost, lost = 60, None, 0.0, 0
    for day in range(365):
        if day == arrival:
            stock, arrival = stock + point["quantity"], None
        wanted = customers.randint(0, 20)
        lost += max(wanted - stock, 0)
        stock = max(stock - wanted, 0)
        if stock <= point["reorder_at"] and arrival is None:
            arrival, cost = day + DELIVERY_DAYS, cost + DELIVERY_COST
        cost += DAILY_COST_OF_A_UNIT * stock
    return {"cost": cost, "lost_sales": lost}


def tune(client):
    return client.optimize(
        simulate,
        variables=[
            {"name": "reorder_at", "integer": {"lower": 0, "upper": 70}},
            {"name": "quantity", "integer": {"lower": 40, "upper": 140}},
        ],
        objectives={"cost": "minimize", "lost_sales": "minimize"},
        stop={"evaluations": 60},
        seed=1,
    )


if __name__ == "__main__":
    with Client.local() as client:
        for solution in tune(client).solutions:
            print(solution["variables"], solution["objectives"])
