"""A result or a choice as text."""

from dataclasses import replace
from typing import Any

import numpy as np

from paretod_client.cli.display import SHOWN_ELEMENTS, print_table, shown
from paretod_client.results import Choice, Result
from paretod_client.values.arrays import evenly
from paretod_client.values.verdicts import verdict_of
from paretod_client.values.wording import plural

_SHOWN_ROWS, _SHOWN_VARIABLES, _SHOWN_PLAN_ROWS = 20, 8, 50


def print_result(result: Result, choice: Choice | None) -> None:
    count = len(result.objectives)
    failures = f" ({result.failed_evaluations:,} failed)" if result.failed_evaluations else ""
    print(
        f"{count} {plural('solution', count)} from {result.algorithm}, seed {result.seed}: {result.generations:,} "
        f"generations, {result.evaluations:,} evaluations{failures}, stop reason: {result.stop_reason}"
    )
    print(f"{shown(verdict)}\n" if (verdict := verdict_of(result)) else "")
    if not count:
        print("No evaluation gave finite numbers." if result.evaluations else "Nothing was evaluated.")
        return
    _print_front(result, choice)
    chosen = choice.best if choice else 0
    solution, tables = result.solution(chosen), result.plan(chosen)
    if not result.feasible:
        finding = "Nothing is feasible" if result.proof == "infeasible" else "Nothing feasible was found"
        least = "least violation seen" if result.proof == "infeasible" else "least violation"
        print(f"\n{finding}. The {least} is {shown(solution['violation'])}, from:")
        for broken in solution.get("broken_constraints", []):
            print(f"  {shown(broken['constraint'])}  (off by {shown(broken['violation'])})")
    elif result.compromise:
        _print_compromise(result.compromise)
    elif choice:
        print()
        _print_choice(replace(choice, variables={}) if tables else choice, f"solution {choice.best}")
    for name, rows in tables.items():
        if rows:
            print(f"\n{name.capitalize()}")
            print_table(list(rows[0]), [list(row.values()) for row in rows[:_SHOWN_PLAN_ROWS]])
        if len(rows) > _SHOWN_PLAN_ROWS:
            print(f"({_SHOWN_PLAN_ROWS} of {len(rows):,} shown; --out plan.xlsx gives all)")


def _print_compromise(compromise: dict[str, Any]) -> None:
    columns = ("best", "worst", "memberships", "aspiration")
    caveat = ", from estimated best and worst values" if compromise["estimated"] else ""
    print(f"\nScore {compromise['score']:.6f}{caveat}")
    rows = [[name, *(compromise[column][name] for column in columns)] for name in compromise["best"]]
    print_table(("objective", "best", "worst", "membership", "aspiration"), rows)
    if not compromise["aspirations_met"]:
        print("No solution was found that meets every aspiration. This one comes nearest.")


def _print_front(result: Result, choice: Choice | None) -> None:
    count = len(result.objectives)
    positions = sorted({*evenly(count, _SHOWN_ROWS), choice.best if choice else 0})
    variables = [name for name, values in result.variables.items() if values[0].size <= 2 * SHOWN_ELEMENTS]
    variables = [] if result.plan(0) else variables[:_SHOWN_VARIABLES]
    rows = []
    for position in positions:
        values = [result.solution(position)["variables"].get(name) for name in variables]
        score = [choice.scores[position], "<- choice" if position == choice.best else ""] if choice else []
        rows.append([position, *result.objectives[position], *values, *score])
    headings = ["#", *result.objective_names, *variables, *(["score", ""] if choice else [])]
    print_table(headings, rows, positions.index(choice.best) if choice else None)
    if len(positions) < count:
        print(f"({len(positions)} of {count} shown; --out or --json gives all)")


def _print_choice(choice: Choice, name: str) -> None:
    weights = ", ".join(f"{shown(objective)} {weight:.3g}" for objective, weight in choice.weights.items())
    method, how = ("TOPSIS choice", f" (weights: {weights})") if weights else ("Knee", "")
    print(f"{method}: {shown(name)}, score {choice.scores[choice.best]:.4f}{how}")
    values: list[tuple[str, Any]] = [*choice.objectives.items(), *choice.variables.items()]
    for label, value in values:
        if np.ndim(value) < 2:
            print(f"  {shown(label)} = {shown(value, elements=50)}")
            continue
        print(f"  {shown(label)} = ({' x '.join(map(str, np.shape(value)))})")
        for position, row in enumerate(value[:_SHOWN_PLAN_ROWS]):
            print(f"    {position:>2}  {shown(row, elements=50)}")
        if len(value) > _SHOWN_PLAN_ROWS:
            print(f"    ({_SHOWN_PLAN_ROWS} of {len(value):,} rows shown; --out or --json gives all)")


def print_ranking(choice: Choice, labels: list[str] | None) -> None:
    rows = [
        [int(choice.ranks[row]), row, *([labels[row]] if labels else []), choice.scores[row], *choice._values[row]]
        for row in choice.top
    ]
    print_table(["rank", "#", *(["label"] if labels else []), "score", *choice.objectives], rows, marked=0)
    print()
    _print_choice(choice, labels[choice.best] if labels else f"#{choice.best}")
    if len(choice.weight_ranges) > 1:
        print("\nIt stays the choice while any one weight moves within:")
        for name, (lower, upper) in choice.weight_ranges.items():
            print(f"  {shown(name)}: {lower:.3f} to {upper:.3f}")
