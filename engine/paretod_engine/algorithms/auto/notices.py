"""What several solvers have to tell the user in the same words."""

from collections.abc import Iterable

from paretod_engine.errors import quote
from paretod_engine.problem import Problem

UNFILLED = (
    "Every solution is Pareto-optimal, but the run ended before the front was filled in. Extend the job for more."
)

_MOST_NAMED, _LONGEST_TEXT = 12, 200


def conflict_notice(problem: Problem, constraints: Iterable[int]) -> str:
    """Names the constraints, given by position, that cannot hold together."""
    texts = [problem.constraint_texts[place].strip() for place in constraints]
    listed = "; ".join(text[:_LONGEST_TEXT] for text in texts[:_MOST_NAMED]) + "; ..." * (len(texts) > _MOST_NAMED)
    subject = "these constraints cannot all hold" if len(texts) > 1 else "this constraint cannot hold"
    return f"There is no solution. Within the variables' bounds, {subject}: {listed}"


def unbounded_notice(problem: Problem, objective: int) -> str:
    """Names the objective, given by position, that has no bound."""
    return (
        f"The objective {quote(problem.objectives[objective].name)} can be improved without end, so a bound or a "
        "constraint is missing. The solution shown is merely feasible."
    )
