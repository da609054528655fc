"""Scoring all fronts of a problem on one scale."""

import math
from collections.abc import Mapping
from typing import Any

import moocore
import numpy as np

from paretod_client.studies.runs import Cell, Run
from paretod_client.studies.service import Service
from paretod_client.studies.study_files import Study
from paretod_client.transport import calls
from paretod_client.values.arrays import Floats

_REFERENCE = 1.1
_MOST_REFERENCE_POINTS = 10_000


def score_problem(client: Service, study: Study, problem: str, runs: Mapping[Cell, Run]) -> list[dict[str, Any]]:
    """The reference front, the true one if known and else the pooled one, is scaled to run from 0 to 1."""
    message = study.problems[problem].spec.problem
    own = {cell: run for cell, run in runs.items() if cell.problem == problem}
    if message.HasField("benchmark"):
        reference, optima = client._call(calls.true_front(message.benchmark))
    else:
        reference, optima = _pooled([run.front for run in own.values() if run.front]), None
    low, spans = reference.min(axis=0), np.ptp(reference, axis=0)
    spans = np.where(spans > 0, spans, np.where(low != 0, np.abs(low), 1.0))
    indicators = [name for name in study.indicators if name != "igdx" or optima is not None]
    rows = []
    for cell, run in own.items():
        # A run that found nothing feasible covers no volume, and has no other value.
        values = {name: 0.0 if name in ("hypervolume", "solution_count") else math.nan for name in study.indicators}
        if run.front and indicators:
            request = calls.indicators(
                (np.array(run.front) - low) / spans,
                indicators,
                (),
                reference_point=np.full(len(low), _REFERENCE),
                reference_front=(reference - low) / spans,
                variables=run.variables or None,
                reference_variables=optima,
            )
            values |= client._call(request)
        reference_kind = "true" if message.HasField("benchmark") else "pooled"
        rows.append(
            {
                **cell._asdict(),
                "feasible": bool(run.front),
                "reference": reference_kind,
                **values,
                "seconds": run.seconds,
            }
        )
    return rows


def _pooled(fronts: list[list[list[float]]]) -> Floats:
    points = np.concatenate(fronts) if fronts else np.zeros((1, 1))
    best: Floats = moocore.filter_dominated(points) if points.shape[1] > 1 else points.min(keepdims=True)
    return best[:: math.ceil(len(best) / _MOST_REFERENCE_POINTS)]
