"""Bounds that the rows imply, and the smaller constants that those allow."""

import numpy as np

from paretod_engine.arrays import Indices, Matrix, Vector
from paretod_engine.linear.model import LinearModel
from paretod_engine.linear.rows import LinearRows

_ROUNDS = 12
# What is derived is kept this much looser, relative to the numbers that it comes from, so rounding cuts nothing off.
_SAFETY = 1e-12


def implied_bounds(model: LinearModel) -> Matrix:
    """Every solution lies within them. If the model has none, they may cross."""
    rows, columns, weights, limits = _as_upper_limits(model)
    bounds, rising = model.bounds.copy(), weights > 0
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            least = weights * np.where(rising, bounds[0, columns], bounds[1, columns])
            open_ended = np.isinf(least)
            least[open_ended] = 0.0
            sums, sizes, opens = (np.bincount(rows, part, len(limits)) for part in (least, abs(least), open_ended))
            room = (limits - sums + _SAFETY * (sizes + abs(limits)))[rows] + least
            ends = np.where(opens[rows] > open_ended, np.inf, room) / weights
            tighter = bounds.copy()
            np.minimum.at(tighter[1], columns[rising], ends[rising])
            np.maximum.at(tighter[0], columns[~rising], ends[~rising])
            whole = model.whole
            tighter[:, whole] = np.ceil(tighter[0, whole] - 1e-6), np.floor(tighter[1, whole] + 1e-6)
            narrowed = tighter[1] - tighter[0] < 0.99 * (bounds[1] - bounds[0])
            gained = narrowed | (np.isinf(bounds) & np.isfinite(tighter))
            bounds = tighter
            if not gained.any() or (bounds[0] > bounds[1]).any():
                break
    return bounds


def padded_bounds(model: LinearModel, implied: Matrix) -> Matrix:
    """The implied bounds where they are worth having.

    A real column keeps some room beyond them: a bound that nearly coincides with a row leaves dust in solutions.
    """
    if (implied[0] > implied[1]).any():
        return model.bounds
    with np.errstate(invalid="ignore"):
        room = np.where(model.whole, 0.0, 0.01 * np.where(np.isfinite(implied), abs(implied), 0.0).max(axis=0))
    return np.array([np.maximum(model.bounds[0], implied[0] - room), np.minimum(model.bounds[1], implied[1] + room)])


def tightened(model: LinearModel) -> LinearModel:
    """The same solutions, with each row's largest constant on a binary made as small as the bounds allow."""
    bounds = padded_bounds(model, implied_bounds(model))
    rows, (lower, upper) = model.rows, model.row_bounds
    owners, columns = rows.owners, rows.columns
    signs = np.where(np.isinf(lower), 1.0, np.where(np.isinf(upper), -1.0, 0.0))
    weights = rows.coefficients * signs[owners]
    is_binary = model.whole & (bounds[0] == 0) & (bounds[1] == 1)
    order = np.lexsort((-abs(weights) * is_binary[columns], owners))
    largest = order[rows.starts[:-1][np.diff(rows.starts) > 0]]
    largest = largest[is_binary[columns[largest]] & (weights[largest] != 0)]
    with np.errstate(invalid="ignore"):
        most = np.where(weights == 0, 0.0, weights * np.where(weights > 0, bounds[1, columns], bounds[0, columns]))
        most[largest] = 0.0
        row, big = owners[largest], weights[largest]
        limits = (np.where(signs > 0, upper, -lower) - signs * rows.constants)[row]
        rest = (np.bincount(owners, most, rows.size) + _SAFETY * np.bincount(owners, abs(most), rows.size))[row]
        # With the binary at its harmless value the row is slack by this much, whatever the rest does.
        slack = limits - np.minimum(big, 0.0) - rest
        worth = (slack > 0.5 * abs(big)) & (slack < abs(big))
        needed = np.where(big < 0, limits - rest, big - limits + rest)
        # A row that always holds would be left with the safety margin as its constant, which looks like bad scaling.
        worth &= abs(needed) > 10 * _SAFETY * np.bincount(owners, abs(most), rows.size)[row]
    coefficients, constants, row_bounds = rows.coefficients.copy(), rows.constants.copy(), model.row_bounds.copy()
    coefficients[largest[worth]] = (needed * signs[row])[worth]
    moved = worth & (big > 0)
    constants[row[moved]], row_bounds[(signs[row[moved]] > 0) * 1, row[moved]] = 0.0, (rest * signs[row])[moved]
    return model._replace(
        rows=LinearRows(rows.starts, columns, coefficients, constants), row_bounds=row_bounds, bounds=bounds
    )


def _as_upper_limits(model: LinearModel) -> tuple[Indices, Indices, Vector, Vector]:
    """The row, column and weight of each entry, and each row's limit, with every row turned into `<=`."""
    rows = model.rows
    limits = np.concatenate([model.row_bounds[1] - rows.constants, rows.constants - model.row_bounds[0]])
    owners = np.concatenate([rows.owners, rows.owners + rows.size])
    weights = np.concatenate([rows.coefficients, -rows.coefficients])
    kept = np.isfinite(limits)[owners] & (weights != 0)
    return owners[kept], np.tile(rows.columns, 2)[kept], weights[kept], limits
