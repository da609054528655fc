"""Meeting linear equalities on whole numbers, such as "choose exactly five"."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Rng, Vector
from paretod_engine.runtime.jit import helper, kernel
from paretod_engine.runtime.rng import below

# Work is counted in coefficients read. A point gets this many passes over them, in all and without progress.
_MOST_PASSES, _IDLE_PASSES = 400, 30
# Small problems are cheap, and may be searched as if they had this many more coefficients.
_SPARE_TERMS = 1000
_LONGEST_DETOUR = 4096
# One step in this many that gain nothing is a random one, which breaks cycles.
_NOISE = 4


@helper
def _note(row: int, is_broken: bool, broken: Indices, places: Indices, count: int) -> int:
    """Keep `broken[:count]` the list of broken rows, and `places` their positions in it. Returns the new count."""
    place = places[row]
    if is_broken and place < 0:
        broken[count], places[row] = row, count
        return count + 1
    if place >= 0 and not is_broken:
        broken[place] = broken[count - 1]
        places[broken[place]] = place
        places[row] = -1
        return count - 1
    return count


@helper
def _step_size(wanted: float, room: float, pull: float, stiffness: float) -> float:
    """The step that mends a row, unless that does more harm elsewhere: then the best for all rows, and at least 1."""
    size = min(max(np.floor(wanted + 0.5), 1.0), room)
    if size > 1.0 and size * stiffness > 2.0 * pull:
        return min(max(np.floor(pull / stiffness + 0.5), 1.0), size)
    return size


@kernel
def balance(
    rng: Rng,
    row_starts: Indices,
    row_columns: Indices,
    row_coefficients: Vector,
    starts: Indices,
    rows: Indices,
    coefficients: Vector,
    constants: Vector,
    bounds: Matrix,
    tolerance: float,
    points: Matrix,
) -> None:
    """Step the coordinates of each point, in place and by whole numbers, to zero every row.

    The matrix is given twice: its movable coefficients row by row, and all of them column by column. Each move takes a
    broken row, and the first step in it that lowers the squared residuals, or else the least harmful one. The last few
    moves may not be taken back, so a residual travels along a chain of rows until another cancels it. This is a
    heuristic, since the problem is NP-hard: a point that runs out of work ends at the best place that it has seen. It
    is a tabu search, of O(n (d + coefficients)) since the passes are bounded.
    """
    size, width = len(constants), points.shape[1]
    # In a fixed order, a coordinate that follows a long run of useless ones would always be favoured.
    members, factors = row_columns.copy(), row_coefficients.copy()
    for row in range(size):
        for entry in range(row_starts[row] + 1, row_starts[row + 1]):
            other = row_starts[row] + below(rng, entry - row_starts[row] + 1)
            members[entry], members[other] = members[other], members[entry]
            factors[entry], factors[other] = factors[other], factors[entry]
    residuals, broken, places = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    detour_columns, detour_steps = np.empty(_LONGEST_DETOUR, np.int64), np.empty(_LONGEST_DETOUR)
    last_steps, held_until = np.zeros(width), np.zeros(width, np.int64)
    one_pass, move = len(rows) + _SPARE_TERMS, 0
    for point in points:
        for row in range(size):
            residuals[row], places[row] = constants[row], -1
        for column in range(width):
            if point[column] != 0.0:
                for entry in range(starts[column], starts[column + 1]):
                    residuals[rows[entry]] += coefficients[entry] * point[column]
        count = 0
        for row in range(size):
            count = _note(row, abs(residuals[row]) > tolerance, broken, places, count)
        work, work_at_best, above_best, detour = 0, 0, 0.0, 0
        while count and detour < _LONGEST_DETOUR:
            if work > _MOST_PASSES * one_pass or work - work_at_best > _IDLE_PASSES * one_pass:
                break
            row = broken[below(rng, count)]
            first, end, residual = row_starts[row], row_starts[row + 1], residuals[row]
            move, work = move + 1, work + 1
            if first == end:
                continue
            at_random = detour > 3 and below(rng, _NOISE) == 0
            chosen, chosen_step, least_harm = -1, 0.0, np.inf
            place = first + below(rng, end - first)
            for _ in range(end - first):
                place = place + 1 if place + 1 < end else first
                column, work = members[place], work + 1
                rises = factors[place] * residual < 0.0
                room = bounds[1, column] - point[column] if rises else point[column] - bounds[0, column]
                if room < 1.0:
                    continue
                sign = 1.0 if rises else -1.0
                if held_until[column] >= move and last_steps[column] * sign < 0.0:
                    continue
                pull, stiffness = 0.0, 0.0
                for entry in range(starts[column], starts[column + 1]):
                    pull -= sign * coefficients[entry] * residuals[rows[entry]]
                    stiffness += coefficients[entry] * coefficients[entry]
                work += starts[column + 1] - starts[column]
                step = _step_size(abs(residual / factors[place]), room, pull, stiffness) if room > 1.0 else 1.0
                harm = step * (step * stiffness - 2.0 * pull)
                if harm < least_harm:
                    chosen, chosen_step, least_harm = column, sign * step, harm
                    if harm < 0.0 or at_random:
                        break
            if chosen < 0:
                continue
            point[chosen] += chosen_step
            last_steps[chosen] = chosen_step
            held_until[chosen] = move + 1 + below(rng, 3) if least_harm >= 0.0 else 0
            for entry in range(starts[chosen], starts[chosen + 1]):
                residuals[rows[entry]] += chosen_step * coefficients[entry]
                count = _note(rows[entry], abs(residuals[rows[entry]]) > tolerance, broken, places, count)
            detour_columns[detour], detour_steps[detour] = chosen, chosen_step
            above_best, detour = above_best + least_harm, detour + 1
            if above_best < -tolerance * tolerance or not count:
                work_at_best, above_best, detour = work, 0.0, 0
        for undone in range(detour):
            point[detour_columns[undone]] -= detour_steps[undone]
