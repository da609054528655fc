from paretod_client import Client

problem = {
    "variables": [{"name": "x", "real": {"lower": -1, "upper": 3}}],
    "objectives": [{"name": "near"}, {"name": "far", "direction": "minimize"}],
    "constraints": 0,
}
with Client.local() as client:
    job = client.submit({"problem": {"external": problem}, "stop": {"generations": 5}})
    while not (candidates := job.ask(25, lease_seconds=60)).job_ended:
        job.tell(candidates.ids, [(x**2, (x - 2) ** 2) for x in candidates.variables.get("x", [])])
    print(len(job.result().objectives))
