"""`auto` as a black box on suites beyond ZDT and UF: `python -m benchmarks.hard_ground SECTION [--data FOLDER]`."""

import argparse
import statistics
from pathlib import Path

import moocore
import numpy as np

from benchmarks.harness import print_header, print_row
from paretod_engine import run
from paretod_engine.benchmarks.registry import true_front
from paretod_engine.indicators.measures import igd
from paretod_engine.limits import Limits
from paretod_engine.objectives import Objective
from paretod_engine.problem import Problem
from paretod_engine.run_setup import Options, RunSetup
from paretod_engine.snapshots import front_of
from paretod_engine.space import Space
from paretod_engine.stopping import Stop
from paretod_engine.variables import Domain, Variable
from tests.jobs import benchmark_job, finish, setup_of


class Function(Problem):
    """`function` takes rows of values, and gives their objectives and their violations."""

    def __init__(self, function, lower, upper, objectives):
        x = Variable("x", Domain.REAL, (len(lower),), np.array(lower, float), np.array(upper, float))
        super().__init__(Space([x], Limits()), [Objective("")] * objectives, "problem")
        self._function = function

    def evaluate(self, genes):
        return tuple(np.ascontiguousarray(part, np.float64) for part in self._function(genes))

    def for_pymoo(self):
        from pymoo.core.problem import Problem as PymooProblem

        class Borrowed(PymooProblem):
            def _evaluate(_, points, out, *__, **___):
                out["F"] = self.evaluate(points)[0]

        return Borrowed(n_var=self.space.size, n_obj=len(self.objectives), xl=self.space.lower, xu=self.space.upper)

    def for_pygmo(self):
        class Borrowed:
            def fitness(_, point):
                return self.evaluate(point[None])[0][0]

            def get_nobj(_):
                return len(self.objectives)

            def get_bounds(_):
                return self.space.lower, self.space.upper

        return Borrowed()


def shifted_zdt(name):
    """The same front, with every variable but the first at its best at 0.35."""
    plain = setup_of(benchmark_job(name)).problem

    def evaluate(x):
        return plain.evaluate(np.column_stack([x[:, 0], abs(x[:, 1:] - 0.35) / 0.65]))

    return Function(evaluate, plain.space.lower, plain.space.upper, 2)


def search(problem, evaluations, seed, algorithm="auto", population=None):
    setup = RunSetup(
        problem, Options(algorithm, population=population, stop=Stop(evaluations=evaluations), seed=seed), Limits()
    )
    return front_of(setup, finish(setup)[0])


def from_pymoo(name, *arguments):
    from pymoo.problems import get_problem

    borrowed = get_problem(name, *arguments)

    def evaluate(points):
        with np.errstate(invalid="ignore"):
            borrowed._evaluate(points, out := {})
        objectives, constraints = (np.column_stack(out[k]) if isinstance(out[k], list) else out[k] for k in "FG")
        return objectives, np.maximum(constraints, 0).reshape(len(points), -1).sum(axis=1)

    return Function(evaluate, borrowed.xl, borrowed.xu, borrowed.n_obj)


def volume_share(front, reference):
    least, spans = reference.min(axis=0), np.ptp(reference, axis=0)
    volume = moocore.Hypervolume(ref=np.full(len(least), 1.1))
    return volume((front.objectives - least) / spans) / volume((reference - least) / spans) if front.feasible else 0.0


def constrained(seeds, data):
    suites = {
        "MW1 to 14": {f"MW{k}": (f"mw{k}",) for k in range(1, 15)},
        "DAS-CMOP1 to 9 at difficulty 8": {f"dascmop{k}_8": (f"dascmop{k}", 8) for k in range(1, 10)},
    }
    print_header("median share of the hypervolume, 30,000 evaluations", "mean", "each")
    for suite, problems in suites.items():
        shares = []
        for name, arguments in problems.items():
            problem, reference = from_pymoo(*arguments), np.loadtxt(data / "constrained-fronts" / f"{name}.pf")
            shares.append(statistics.median(volume_share(search(problem, 30_000, s), reference) for s in seeds))
        print_row(suite, f"{np.mean(shares):.3f}", " ".join(f"{share:.2f}" for share in shares))


def _rotation(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def rotated(seeds, _):
    import pygmo

    from benchmarks.peers import pygmo_front

    def ellipsoid(x):
        return (((x - 1) @ _rotation(10)) ** 2 @ np.logspace(0, 6, 10))[:, None], np.zeros(len(x))

    def zdt1(x, turn=_rotation(29)):  # noqa: B008
        distance = 1 + 9 * abs((x[:, 1:] - 0.35) @ turn).mean(axis=1)
        return np.column_stack([x[:, 0], distance - np.sqrt(x[:, 0] * distance)]), np.zeros(len(x))

    def by_pygmo(seed):
        return pygmo_front(
            problem.for_pygmo(), pygmo.nsga2(249, cr=0.9, eta_c=15, m=1 / 30, eta_m=20, seed=seed), 100, seed
        )

    print_header("median", "")
    problem = Function(ellipsoid, [-5] * 10, [5] * 10, 1)
    least = statistics.median(search(problem, 20_000, seed).objectives[0, 0] for seed in seeds)
    print_row("a rotated ellipsoid of condition 1e6, 10 variables, 20,000 evaluations", f"{least:.1e}")
    problem, front = Function(zdt1, [0] * 30, [1] * 30, 2), true_front("zdt1")
    ours = statistics.median(igd(search(problem, 25_000, seed).objectives, front) for seed in seeds)
    theirs = statistics.median(igd(by_pygmo(seed), front) for seed in seeds)
    print_row("ZDT1 shifted and rotated, IGD over that of pygmo's NSGA-II", f"{ours / theirs:.2f}")


def any_time(seeds, _):
    def early(name, seed):
        setup = setup_of(benchmark_job(name, seed=seed, stop={"evaluations": 2_500_000}))
        state = run.new_state(setup)
        while state.evaluations < 25_000:
            run.advance(setup, state, 0)
        return igd(front_of(setup, state).objectives, true_front(name))

    print_header("median IGD after 25,000 evaluations of 2.5 million", "")
    for name in ("zdt1", "zdt4"):
        print_row(name, statistics.median(early(name, seed) for seed in seeds))


def coco(seeds, _, budgets=(10_000, 100_000), functions="1-55"):
    """COCO's own observer judges every evaluated point, and writes how far their hypervolume is from the best known."""
    import contextlib
    import tempfile

    import cocoex

    cocoex.log_level("error")
    targets = np.logspace(0, -5, 26)
    print_header("bbob-biobj, instance 1, 10 variables", "share of 26 targets")
    for budget in budgets:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            observer = cocoex.Observer("bbob-biobj", "result_folder: run log_nondominated: none")
            for function in cocoex.Suite("bbob-biobj", "instances: 1", f"dimensions: 10 function_indices: {functions}"):
                function.observe_with(observer)

                def evaluate(points, function=function):
                    return [function(point) for point in points], np.zeros(len(points))

                search(Function(evaluate, [-5] * 10, [5] * 10, 2), budget, seeds[0])
                function.free()
            gaps = [float(path.read_text().splitlines()[-1].split()[1]) for path in Path().rglob("*.tdat")]
        print_row(f"{budget:,} evaluations", f"{(np.array(gaps)[:, None] <= targets).mean():.1%}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (constrained, rotated, any_time, coco)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("section", choices=sections)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--data", type=Path, help="the folder that holds constrained-fronts")
    arguments = parser.parse_args()
    sections[arguments.section](range(1, arguments.seeds + 1), arguments.data)
