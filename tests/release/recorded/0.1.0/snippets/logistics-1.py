from paretod_client import Client

with Client.local() as client:
    today = client.evaluate("examples/depots.yaml", [{"facility": ["Bristol"] * 4 + ["Luton"] * 4}])
    print(today.objectives, today.solutions[0]["broken_constraints"])
