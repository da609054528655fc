"""What a command does with a result: show it, choose from it, save it and draw it."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from paretod_client.cli.options import NOTHING_FEASIBLE, ParsedWeights

if TYPE_CHECKING:
    from paretod_client.client import Client
    from paretod_client.results import Result

Out = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Save the result as .csv, .xlsx or .json, or a report as .html. May be repeated."
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the front as .png, .svg or .pdf.")]

_REPORT_FORMATS = (".html", ".htm")


@dataclass(frozen=True)
class Outputs:
    """What the flags ask for. `check` them before the work, and `deliver` its result."""

    as_json: bool = False
    weights: ParsedWeights = None
    files: Sequence[Path] = ()
    plot: Path | None = None
    normalization: str | None = None
    # Further keys for the JSON.
    about: Mapping[str, object] = field(default_factory=dict)

    def check(self) -> None:
        """Before the work, so that none is lost to a slip in a file's name."""
        if self.files or self.plot:
            from paretod_client.files import saved_results, sheets
            from paretod_client.visualization import pictures

            for file in self.files:
                sheets.check_target(file, saved_results.FORMATS + _REPORT_FORMATS)
            if self.plot:
                sheets.check_target(self.plot, pictures.FORMATS)
                pictures.require_matplotlib()

    @property
    def need_history(self) -> bool:
        return bool(self.plot) or any(file.suffix.lower() in _REPORT_FORMATS for file in self.files)

    def deliver(self, client: "Client", result: "Result", title: str, show: bool = True) -> None:
        from paretod_client.cli import display, printing
        from paretod_client.values.notices import notices_of

        wants_choice = bool(self.weights or self.normalization)
        # Plain JSON is the only output that has no use for a choice.
        uses_choice = not self.as_json or wants_choice or self.files or self.plot
        choice = None
        if uses_choice and result.feasible and not result.compromise:
            choice = client.select(result, weights=self.weights, normalization=self.normalization or "vector")
        history = list(client.job(result.id).watch()) if self.need_history and result.id else []
        try:
            for file in self.files:
                if file.suffix.lower() in _REPORT_FORMATS:
                    result.report(file, choice=choice, history=history, title=title)
                else:
                    result.save(file, plan=choice.best if choice else 0)
            if self.plot:
                result.plot(self.plot, choice=choice, history=history)
        finally:
            # The result is shown even if it cannot be saved, and saved even if nobody reads what is shown.
            if self.as_json:
                chosen = {"choice": choice.to_dict()} if choice and wants_choice else {}
                display.print_json({**result.to_dict(), **self.about, **chosen})
            elif show:
                printing.print_result(result, choice)
            sys.stdout.flush()
            display.print_notices(notices_of(result, choice))


def checked_weights(client: "Client", objectives: Sequence[str], weights: ParsedWeights) -> dict[str, float]:
    """The weights by name, summing to 1. The service checks them on a stand-in for the front to come."""
    stand_in = [[1.0] * len(objectives), [2.0] * len(objectives)]
    return client.select(stand_in, names=objectives, weights=weights).weights


def exit_unless_feasible(result: "Result") -> None:
    if not result.feasible:
        raise typer.Exit(NOTHING_FEASIBLE)
