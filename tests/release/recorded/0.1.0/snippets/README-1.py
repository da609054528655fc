from paretod_client import Client

with Client.local() as client:  # or Client("HOST:PORT"), with `paretod serve` running
    result = client.solve("can.yaml")
    choice = client.select(result, weights={"metal": 2, "volume": 1})
    print(choice.objectives, choice.variables)
