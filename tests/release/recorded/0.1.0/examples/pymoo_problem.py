"""Optimize a pymoo problem, which stays in this process: python examples/pymoo_problem.py"""

from pymoo.problems import get_problem

from paretod_client import Client

problem = get_problem("osy")

with Client.local() as client:
    result = client.optimize(
        lambda variables: problem.evaluate(variables["x"], return_values_of=["F", "G"]),
        variables=[{"name": "x", "size": problem.n_var, "real": {"lower": problem.xl, "upper": problem.xu}}],
        objectives=problem.n_obj,
        constraints=problem.n_ieq_constr,
        batched=True,
        stop={"evaluations": 10_000},
        seed=1,
    )

print(f"{len(result.objectives)} solutions, from {result.objectives[0].round(1)} to {result.objectives[-1].round(1)}")
