"""How far a result can be trusted, in plain words."""

from paretod_client.values.outcomes import ResultData


def verdict_of(result: ResultData) -> str:
    """Empty for a result that does not say how it was found."""
    if not result.method:
        return ""
    method = f"Method: {result.method}."
    if result.proof == "infeasible":
        return f"{method} It is proven that no solution meets all the constraints."
    if result.proof == "unbounded":
        return f"{method} It is proven that there is no best solution: an objective can be improved without end."
    if result.proof == "optimal":
        subject = "The solution" if len(result.objectives) == 1 else "Every solution"
        claim = f"{subject} is proven {'Pareto-optimal' if len(result.directions) > 1 else 'optimal'}"
        if result.complete is None or len(result.directions) == 1:
            return f"{method} {claim}."
        rest = "this is the whole front" if result.complete else "the front has more points than these"
        return f"{method} {claim}, and {rest}."
    if not result.feasible:
        return method
    gap = "" if result.gap is None else f"; the gap is at most {100 * result.gap:.2g}%"
    return f"{method} Optimality is not proven{gap}."
