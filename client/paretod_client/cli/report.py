"""`paretod report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from paretod_client.cli.connection import SourceServer, connect, with_credentials
from paretod_client.cli.options import Normalization, Weights, is_job_id, parse_weights
from paretod_client.cli.outputs import Outputs, Plot
from paretod_client.cli.solve import run_with_progress
from paretod_client.transport.addresses import DEFAULT_ADDRESS


@with_credentials
def report(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A saved result, a job's id, or a job file to run.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    plot: Plot = None,
    weights: Weights = None,
    normalization: Normalization = None,
    server: SourceServer = None,
) -> None:
    """Write an HTML page about a result, which works offline.

    It has the front, a slider for the generations, convergence and the ranking. A saved result has no history.
    """
    from paretod_client.files.sheets import check_target
    from paretod_client.results import Result
    from paretod_client.visualization.report import FORMATS

    outputs, path = Outputs(False, parse_weights(weights), [out], plot, normalization), Path(source)
    check_target(out, FORMATS)
    outputs.check()
    with connect(server or (DEFAULT_ADDRESS if is_job_id(source) else None)) as client:
        if is_job_id(source):
            result = client.job(source).result()
        elif _is_job_file(path):
            result = run_with_progress(client, path, outputs)[0]
        else:
            # Without its id it is not looked for on a server that may never have had it.
            result = replace(Result.load(path), id="")
        outputs.deliver(client, result, path.stem, show=False)
    print(out)


def _is_job_file(path: Path) -> bool:
    from paretod_client.files.job_files import Document

    return path.suffix.lower() in (".yaml", ".yml", ".json") and "problem" in Document(path).content
