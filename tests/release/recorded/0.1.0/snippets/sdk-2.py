from paretod_client import Client


def simulate(point):
    thickness, ribs = point["thickness"], point["ribs"]
    mass, stiffness = thickness * (10 + ribs), thickness**2 * (1 + ribs)
    return mass, stiffness, mass - 40


with Client.local() as client:
    result = client.optimize(
        simulate,
        variables=[
            {"name": "thickness", "real": {"lower": 0.5, "upper": 4}},
            {"name": "ribs", "integer": {"lower": 0, "upper": 8}},
        ],
        objectives={"mass": "minimize", "stiffness": "maximize"},
        constraints=1,
        stop={"evaluations": 2000},
    )
    print(result.solutions[-1])
