"""The peer for linear models: the epsilon-constraint loop that one would write by hand around HiGHS."""

import time

import highspy
import numpy as np


def epsilon_loop(model, points, seconds):
    """Minimised objectives of about so many solves of a linear model, and whether all were made in the time."""
    highs, rows, width = highspy.Highs(), model.rows, len(model.whole)
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    columns, count = np.arange(width, dtype=np.int32), len(model.costs)
    highs.addVars(width, *model.bounds)
    matrix = rows.starts[:-1].astype(np.int32), rows.columns.astype(np.int32), rows.coefficients
    highs.addRows(rows.size, *(model.row_bounds - rows.constants), len(rows.columns), *matrix)
    if model.whole.any():
        highs.changeColsIntegrality(width, columns, model.whole.astype(np.uint8))
    deadline, found = time.perf_counter() + seconds, []

    def minimise(weights):
        if (left := deadline - time.perf_counter()) <= 0:
            return
        # The limit is on the time of all solves together for a linear model, and of each for a mixed one.
        highs.setOptionValue("time_limit", left + (0 if model.whole.any() else highs.getRunTime()))
        highs.changeColsCost(width, columns, weights @ model.costs)
        highs.run()
        if highs.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible):
            found.append(model.costs @ highs.getSolution().col_value)

    for weights in np.eye(count) + 1e-6 * (count > 1):
        minimise(weights)
    if count > 1 and len(found) == count:
        best, spans = np.min(found, axis=0), np.maximum(np.ptp(found, axis=0), 1e-12)
        for costs in model.costs[1:]:
            highs.addRow(-np.inf, np.inf, width, columns, costs)
        side = max(2, round(points ** (1 / (count - 1))))
        for place in np.ndindex(*[side] * (count - 1)):
            levels = best[1:] + spans[1:] * (1 - np.array(place) / (side - 1))
            # A level that the last solution meets would give it again.
            if count == 2 and place[0] and found[-1][1] <= levels[0]:
                continue
            for row, level in enumerate(levels, rows.size):
                highs.changeRowBounds(row, -np.inf, level)
            minimise(np.append(1.0, np.full(count - 1, 1e-3)) * spans[0] / spans)
    return np.reshape(found, (-1, count)) + model.offsets, time.perf_counter() < deadline
