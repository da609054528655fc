from paretod_client import Client

with Client.local() as client:
    job = client.submit("examples/welded-beam.yaml")
    for snapshot in job.watch():
        print(snapshot.generation, snapshot.hypervolume, snapshot.objectives.shape)
    choice = job.select(weights={"cost": 3, "deflection": 1})
    print(choice.objectives, choice.variables)

    longer = client.job(job.id).extend(generations=500).result()
    print(longer.objectives[:3], longer.variables["h"][:3])
