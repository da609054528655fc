"""Smooth models with default settings, beside a hand-written loop of SLSQP from random starts.

    python -m benchmarks.smooth [--seeds 3] [name ...]

The g problems and their optima are from Liang et al., "Problem definitions and evaluation criteria for the CEC 2006
special session on constrained real-parameter optimization". Those of g03, g05, g11 and g13 are for exact equalities.
"""

import argparse
import time

import numpy as np
from scipy.optimize import minimize

from tests.jobs import formula_job, real, solve

_ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
DATA = {"R": _ROTATION, "scales": np.logspace(0, 6, 10)}
_U = "85.334407 + 0.0056858*x[1]*x[4] + 0.0006262*x[0]*x[3] - 0.0022053*x[2]*x[4]"
_V = "80.51249 + 0.0071317*x[1]*x[4] + 0.0029955*x[0]*x[1] + 0.0021813*x[2]**2"
_W = "9.300961 + 0.0047026*x[2]*x[4] + 0.0012547*x[0]*x[2] + 0.0019085*x[2]*x[3]"

# Lower bounds, upper bounds, the objective, the constraints and the optimum. The texts are also valid NumPy.
MODELS = {
    "g01": (
        [0] * 13,
        [1] * 9 + [100] * 3 + [1],
        "5*sum(x[:4]) - 5*sum(x[:4]**2) - sum(x[4:])",
        [
            "2*x[0] + 2*x[1] + x[9] + x[10] <= 10",
            "2*x[0] + 2*x[2] + x[9] + x[11] <= 10",
            "2*x[1] + 2*x[2] + x[10] + x[11] <= 10",
            "x[9:12] <= 8*x[:3]",
            "x[9:12] <= 2*x[3:9:2] + x[4:9:2]",
        ],
        -15.0,
    ),
    "g03": ([0] * 10, [1] * 10, "-1e5 * prod(x)", ["sum(x**2) == 1"], -1.0),
    "g04": (
        [78, 33, 27, 27, 27],
        [102, 45, 45, 45, 45],
        "5.3578547*x[2]**2 + 0.8356891*x[0]*x[4] + 37.293239*x[0] - 40792.141",
        [f"0 <= {_U}", f"{_U} <= 92", f"90 <= {_V}", f"{_V} <= 110", f"20 <= {_W}", f"{_W} <= 25"],
        -30665.53867178332,
    ),
    "g05": (
        [0, 0, -0.55, -0.55],
        [1200, 1200, 0.55, 0.55],
        "3*x[0] + 1e-6*x[0]**3 + 2*x[1] + 2e-6/3*x[1]**3",
        [
            "abs(x[2] - x[3]) <= 0.55",
            "1000*sin(-x[2] - 0.25) + 1000*sin(-x[3] - 0.25) + 894.8 == x[0]",
            "1000*sin(x[2] - 0.25) + 1000*sin(x[2] - x[3] - 0.25) + 894.8 == x[1]",
            "1000*sin(x[3] - 0.25) + 1000*sin(x[3] - x[2] - 0.25) + 1294.8 == 0",
        ],
        5126.4981,
    ),
    "g06": (
        [13, 0],
        [100, 100],
        "(x[0] - 10)**3 + (x[1] - 20)**3",
        ["100 <= (x[0] - 5)**2 + (x[1] - 5)**2", "(x[0] - 6)**2 + (x[1] - 5)**2 <= 82.81"],
        -6961.81387558015,
    ),
    "g07": (
        [-10] * 10,
        [10] * 10,
        "x[0]**2 + x[1]**2 + x[0]*x[1] - 14*x[0] - 16*x[1] + (x[2] - 10)**2 + 4*(x[3] - 5)**2 + (x[4] - 3)**2"
        " + 2*(x[5] - 1)**2 + 5*x[6]**2 + 7*(x[7] - 11)**2 + 2*(x[8] - 10)**2 + (x[9] - 7)**2 + 45",
        [
            "4*x[0] + 5*x[1] - 3*x[6] + 9*x[7] <= 105",
            "10*x[0] - 8*x[1] - 17*x[6] + 2*x[7] <= 0",
            "-8*x[0] + 2*x[1] + 5*x[8] - 2*x[9] <= 12",
            "3*(x[0] - 2)**2 + 4*(x[1] - 3)**2 + 2*x[2]**2 - 7*x[3] <= 120",
            "5*x[0]**2 + 8*x[1] + (x[2] - 6)**2 - 2*x[3] <= 40",
            "x[0]**2 + 2*(x[1] - 2)**2 - 2*x[0]*x[1] + 14*x[4] - 6*x[5] <= 0",
            "0.5*(x[0] - 8)**2 + 2*(x[1] - 4)**2 + 3*x[4]**2 - x[5] <= 30",
            "-3*x[0] + 6*x[1] + 12*(x[8] - 8)**2 - 7*x[9] <= 0",
        ],
        24.30620906818,
    ),
    "g09": (
        [-10] * 7,
        [10] * 7,
        "(x[0] - 10)**2 + 5*(x[1] - 12)**2 + x[2]**4 + 3*(x[3] - 11)**2 + 10*x[4]**6 + 7*x[5]**2 + x[6]**4"
        " - 4*x[5]*x[6] - 10*x[5] - 8*x[6]",
        [
            "2*x[0]**2 + 3*x[1]**4 + x[2] + 4*x[3]**2 + 5*x[4] <= 127",
            "7*x[0] + 3*x[1] + 10*x[2]**2 + x[3] - x[4] <= 282",
            "23*x[0] + x[1]**2 + 6*x[5]**2 - 8*x[6] <= 196",
            "4*x[0]**2 + x[1]**2 - 3*x[0]*x[1] + 2*x[2]**2 + 5*x[5] - 11*x[6] <= 0",
        ],
        680.630057374402,
    ),
    "g10": (
        [100, 1000, 1000] + [10] * 5,
        [10_000] * 3 + [1000] * 5,
        "sum(x[:3])",
        [
            "0.0025*(x[3] + x[5]) <= 1",
            "0.0025*(x[4] + x[6] - x[3]) <= 1",
            "0.01*(x[7] - x[4]) <= 1",
            "833.33252*x[3] + 100*x[0] - x[0]*x[5] <= 83333.333",
            "1250*x[4] + x[1]*x[3] - x[1]*x[6] - 1250*x[3] <= 0",
            "1250000 + x[2]*x[4] - x[2]*x[7] - 2500*x[4] <= 0",
        ],
        7049.24802052867,
    ),
    "g11": ([-1, -1], [1, 1], "x[0]**2 + (x[1] - 1)**2", ["x[1] == x[0]**2"], 0.75),
    "g13": (
        [-2.3] * 2 + [-3.2] * 3,
        [2.3] * 2 + [3.2] * 3,
        "exp(prod(x))",
        ["sum(x**2) == 10", "x[1]*x[2] == 5*x[3]*x[4]", "x[0]**3 + x[1]**3 == -1"],
        0.0539498478,
    ),
    "rosenbrock": ([-5] * 10, [10] * 10, "sum(100*(x[1:] - x[:-1]**2)**2 + (1 - x[:-1])**2)", [], 0.0),
    "ellipsoid": ([-5] * 10, [5] * 10, "sum(scales * (R @ (x - 1))**2)", [], 0.0),
    # Haverly's pooling problem: two feeds into the pool, two flows out of it, two that bypass it, and its sulphur.
    "pooling": (
        [0] * 6 + [1],
        [300] * 6 + [3],
        "6*x[0] + 16*x[1] + 10*(x[4] + x[5]) - 9*(x[2] + x[4]) - 15*(x[3] + x[5])",
        [
            "x[0] + x[1] == x[2] + x[3]",
            "3*x[0] + x[1] == x[6]*(x[2] + x[3])",
            "x[6]*x[2] + 2*x[4] <= 2.5*(x[2] + x[4])",
            "x[6]*x[3] + 2*x[5] <= 1.5*(x[3] + x[5])",
            "x[2] + x[4] <= 100",
            "x[3] + x[5] <= 200",
        ],
        -400.0,
    ),
    # Three stirred tanks in a row take a first-order reaction to 99%. Their volumes come first, and are best equal.
    "reactors": (
        [0] * 6,
        [1e4] * 3 + [1] * 3,
        "sum(x[:3])",
        ["1 - x[3] == 0.02*x[0]*x[3]", "x[3:5] - x[4:] == 0.02*x[1:3]*x[4:]", "x[5] <= 0.01"],
        150 * (100 ** (1 / 3) - 1),
    ),
}


def job_of(name, seed=1):
    lower, upper, objective, constraints, _ = MODELS[name]
    variables = [real(f"x{place}", *bounds) for place, bounds in enumerate(zip(lower, upper, strict=True))]
    vector = f"x = [{', '.join(variable['name'] for variable in variables)}]"
    return formula_job(variables, [objective], constraints, data=DATA, definitions=[vector], seed=seed, stop={})


def error_of(name, value):
    """Relative to the optimum, or absolute where that is zero."""
    optimum = MODELS[name][-1]
    return (value - optimum) / (abs(optimum) or 1.0)


def slsqp_loop(name, seed, starts=20):
    lower, upper, objective, texts, _ = MODELS[name]

    def function(text):
        return eval(f"lambda x: {text}", {"sum": np.sum, "prod": np.prod, "exp": np.exp, "sin": np.sin} | DATA)  # noqa: S307

    constraints = []
    for text in texts:
        left, right = text.replace("==", "<=").split("<=")
        constraints.append({"type": "eq" if "==" in text else "ineq", "fun": function(f"{right} - ({left})")})
    bounds, best = list(zip(lower, upper, strict=True)), np.inf
    for start in np.random.default_rng(seed).uniform(lower, upper, (starts, len(lower))):
        options = {"ftol": 1e-12, "maxiter": 400}
        result = minimize(
            function(objective), start, method="SLSQP", bounds=bounds, constraints=constraints, options=options
        )
        slacks = [(rule["type"], rule["fun"](result.x)) for rule in constraints]
        if all(np.max(abs(slack) if kind == "eq" else -slack) <= 1e-6 for kind, slack in slacks):
            best = min(best, result.fun)
    return best


def by_paretod(name, seed):
    result = solve(job_of(name, seed))
    return result.objectives[0, 0] if result.feasible else np.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(MODELS))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    by_paretod("g11", 1)
    print(f"{'model':12}{'worst error':>14}{'of the loop':>14}{'seconds':>10}{'time / loop':>13}")
    for name in arguments.names:
        errors, seconds = [], []
        for solver in (by_paretod, slsqp_loop):
            started = time.process_time()
            errors.append(max(error_of(name, solver(name, seed)) for seed in range(1, arguments.seeds + 1)))
            seconds.append((time.process_time() - started) / arguments.seeds)
        print(
            f"{name:12}{errors[0]:14.1e}{errors[1]:14.1e}{seconds[0]:10.2f}{seconds[0] / seconds[1]:13.1f}", flush=True
        )


if __name__ == "__main__":
    main()
