"""A study from its file to its comparison: run, score, test."""

import os
from collections.abc import Callable
from pathlib import Path

from paretod_client.studies import statistics
from paretod_client.studies.comparison import Comparison
from paretod_client.studies.runs import Journal, make_runs
from paretod_client.studies.scoring import score_problem
from paretod_client.studies.service import Service
from paretod_client.studies.study_files import StudySource, load_study
from paretod_client.values.outcomes import File


def compare(
    client: Service,
    source: StudySource,
    journal: File | None,
    parallel: int | None,
    on_progress: Callable[[int, int], object] | None,
) -> Comparison:
    study = load_study(source)
    runs = make_runs(
        client,
        study,
        Journal(Path(journal) if journal else None),
        parallel or (os.cpu_count() or 1) + 1,
        on_progress or (lambda *_: None),
    )
    rows = [row for problem in study.problems for row in score_problem(client, study, problem, runs)]
    samples: dict[str, dict[str, dict[str, list[float]]]] = {}
    for row in rows:
        for measure in (*study.indicators, "seconds"):
            by_algorithm = samples.setdefault(row["problem"], {}).setdefault(measure, {})
            by_algorithm.setdefault(row["algorithm"], []).append(row[measure])
    tests = statistics.rank_sum_tests(samples), statistics.friedman_ranks(samples), statistics.anova(samples)
    return Comparison(rows, statistics.summarise(samples), *tests, samples)
