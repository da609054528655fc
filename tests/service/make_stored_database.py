"""Write a small database in the present format, and beside it what it must read as: give the database's new name."""

import json
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

from paretod_client import Client
from paretod_client.specs import load_spec
from tests.jobs import ENDLESS, EXAMPLES, GENERAL_ALGORITHMS, benchmark_job, formula_job, integer
from tests.servers import Server
from tests.service.test_external import bowls, external_job


def fill(client):
    """Ended jobs of every kind, a run of every algorithm to extend, and two jobs that are under way."""
    small = {"population": 6, "stop": {"generations": 3, "stall_generations": 99}}
    jobs = [benchmark_job(variables=3, algorithm=name, **small) for name in [*GENERAL_ALGORITHMS, "hybrid_ga"]]
    jobs += [formula_job([integer("n", 0, 9)], ["n", "-n"], ["n >= 11"], algorithm="nsga2", **small)]
    for name in ("depots", "aspirations", "service-centres"):
        jobs.append(load_spec(EXAMPLES / f"{name}.yaml").spec)
        jobs[-1].population, jobs[-1].stop.generations = 6, 3
    ended = [client.solve(job) for job in jobs]
    waiting = client.submit(external_job(population=6))
    told = waiting.ask(4)
    waiting.tell(told.ids, bowls(told.variables))
    running = client.submit(benchmark_job(variables=3, algorithm="nsga2", population=6, stop=ENDLESS))
    next(running.watch())
    return {"ended": [result.to_dict() for result in ended], "waiting": waiting.id, "running": running.id}


if __name__ == "__main__":
    target = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        with Server(folder, workers=1) as server, Client(server.address) as client:
            expected = fill(client)
        sqlite3.connect(server.database).execute("VACUUM").connection.close()
        shutil.copy(server.database, target)
    target.with_suffix(".json").write_text(json.dumps(expected) + "\n")
