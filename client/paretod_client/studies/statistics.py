"""What the scores of a study say, by SciPy's tests. A run with no value counts as worse than any in tests by rank."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from paretod_client.studies.comparison import Samples
from paretod_client.values.arrays import Floats
from paretod_client.values.plans import Rows

_LARGER_IS_BETTER = ("hypervolume", "maximum_spread", "solution_count")


def _each(samples: Samples) -> Iterator[tuple[dict[str, str], Mapping[str, Sequence[float]]]]:
    for problem, measures in samples.items():
        for measure, by_algorithm in measures.items():
            yield {"problem": problem, "measure": measure}, by_algorithm


def _losses(measure: str, values: Sequence[float]) -> Floats:
    return np.nan_to_num(np.multiply(values, -1 if measure in _LARGER_IS_BETTER else 1), nan=1e300)


def _finite(values: Sequence[float]) -> list[float]:
    return [value for value in values if math.isfinite(value)]


def summarise(samples: Samples) -> Rows:
    rows = []
    for place, by_algorithm in _each(samples):
        for algorithm, values in by_algorithm.items():
            found = sorted(_finite(values), reverse=place["measure"] in _LARGER_IS_BETTER)
            known = found or [math.nan]
            deviation = float(np.std(found, ddof=1)) if len(found) > 1 else math.nan
            figures = {"mean": float(np.mean(known)), "deviation": deviation, "median": float(np.median(known))}
            rows.append(
                place | {"algorithm": algorithm, "runs": len(found), **figures, "best": known[0], "worst": known[-1]}
            )
    return rows


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1)).clip(0, 1)
    return [float(p) for p in adjusted]


def rank_sum_tests(samples: Samples) -> Rows:
    """Two-sided Wilcoxon rank-sum tests of all pairs, corrected by Holm's method within each problem and measure."""
    rows: Rows = []
    for place, by_algorithm in _each(samples):
        family: Rows = []
        for pair in itertools.combinations(by_algorithm, 2):
            first, second = (_losses(place["measure"], by_algorithm[algorithm]) for algorithm in pair)
            test = stats.mannwhitneyu(first, second)
            better, worse = pair if test.statistic <= len(first) * len(second) / 2 else pair[::-1]
            family.append(
                place | {"better": better, "worse": worse, "p": 1.0 if math.isnan(test.pvalue) else float(test.pvalue)}
            )
        rows += [row | {"p_holm": p} for row, p in zip(family, holm([row["p"] for row in family]), strict=True)]
    return rows


def friedman_ranks(samples: Samples) -> Rows:
    """Mean ranks, where 1 is best, over the problems' medians; or over the seeds, if there is only one problem."""
    rows = []
    for measure in dict.fromkeys(measure for measures in samples.values() for measure in measures):
        tables = [
            measures[measure] for measures in samples.values() if not np.isnan([*measures[measure].values()]).all()
        ]
        losses = np.array([[_losses(measure, values) for values in table.values()] for table in tables])
        if not tables:
            continue
        blocks = np.median(losses, axis=2) if len(tables) > 1 else losses[0].T
        with warnings.catch_warnings(action="ignore"):
            p = (
                float(stats.friedmanchisquare(*blocks.T).pvalue)
                if blocks.shape[1] >= 3 and len(blocks) > 1
                else math.nan
            )
        for rank, algorithm in sorted(
            zip(stats.rankdata(blocks, axis=1).mean(axis=0).tolist(), tables[0], strict=True)
        ):
            rows.append({"measure": measure, "algorithm": algorithm, "mean_rank": rank, "p": p})
    return rows


def anova(samples: Samples) -> Rows:
    """One-way analysis of variance between the algorithms, for each problem and measure."""
    rows = []
    for place, by_algorithm in _each(samples):
        groups = [found for values in by_algorithm.values() if (found := _finite(values))]
        with warnings.catch_warnings(action="ignore"):
            f, p = stats.f_oneway(*groups) if 1 < len(groups) < sum(map(len, groups)) else (math.nan, math.nan)
        rows.append(place | {"f": float(f), "p": float(p)})
    return rows
