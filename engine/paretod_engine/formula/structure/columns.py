"""A mixed-integer model under construction: columns that stand for nonlinear values, and the rows that bind them.

A column such as y = max(a, b) needs rows only on the sides from which the model presses it. If it is only ever
wanted small, y >= a and y >= b are enough, and the model stays a linear program. So the rows are written last, when
the objectives and constraints have shown how each column is pressed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretod_engine.arrays import Flags, Floats, Indices, Integers, Matrix, Vector
from paretod_engine.formula.structure.affine import Affine, TooManyTerms
from paretod_engine.linear.model import LinearModel

_MOST_COLUMNS = 400_000


class NotLinear(Exception):
    """The expression has no exact linear form of a useful size."""


class _Rows(NamedTuple):
    form: Affine
    lower: Vector
    upper: Vector
    strict: Flags


class Columns:
    """Adds columns and rows for the forms that it is given, and finally writes the `LinearModel`."""

    def __init__(self, bounds: Matrix, integral: Flags, whole: Flags) -> None:
        self.bounds = bounds.copy()
        # Whether the solver must keep a column whole, and whether its true value is whole anyway.
        self.integral, self.whole = integral.copy(), whole.copy()
        self._wanted_low, self._wanted_high = np.zeros((2, len(whole)), np.bool_)
        self._rows: list[_Rows] = []
        self._definitions: list[tuple[Indices, Callable[[Flags, Flags], None]]] = []

    def add(self, lower: Floats, upper: Floats, integral: bool = False, whole: bool | Flags = False) -> Indices:
        first, count = len(self.whole), len(lower)
        if first + count > _MOST_COLUMNS:
            raise TooManyTerms
        self.bounds = np.concatenate([self.bounds, [lower, upper]], axis=1)
        self.integral = np.append(self.integral, np.full(count, integral))
        self.whole = np.append(self.whole, np.full(count, whole | integral))
        self._wanted_low = np.append(self._wanted_low, np.zeros(count, np.bool_))
        self._wanted_high = np.append(self._wanted_high, np.zeros(count, np.bool_))
        return np.arange(first, first + count)

    def binaries(self, count: int) -> Indices:
        return self.add(np.zeros(count), np.ones(count), integral=True)

    def range_of(self, form: Affine) -> tuple[Vector, Vector]:
        matrix, rows = form.matrix, form.owners
        ends = np.where(matrix.data != 0, matrix.data * self.bounds[:, matrix.indices], 0.0)
        lower, upper = (np.bincount(rows, side, form.size) for side in (ends.min(axis=0), ends.max(axis=0)))
        least, most = form.known_range
        return np.fmax(lower + form.constants, least), np.fmin(upper + form.constants, most)

    def with_range(self, form: Affine, lower: Vector, upper: Vector, enforce: bool = False) -> Affine:
        """The form, known to be within a range. To `enforce` its lower end keeps the model from going below it."""
        if enforce:
            self._rows.append(_Rows(form, lower, np.full(form.size, np.inf), np.zeros(form.size, np.bool_)))
        return form._replace(known=np.array([lower, upper]))

    def is_whole(self, form: Affine) -> Flags:
        matrix, rows = form.matrix, form.owners
        broken = (matrix.data != 0) & ~(self.whole[matrix.indices] & (matrix.data == np.rint(matrix.data)))
        whole: Flags = (np.bincount(rows, broken, form.size) == 0) & (form.constants == np.rint(form.constants))
        return whole

    def _whole_runs(self, form: Affine, length: int) -> Flags:
        return np.asarray(self.is_whole(form).reshape(-1, length).all(axis=1))

    def is_binary(self, form: Affine) -> bool:
        lower, upper = self.range_of(form)
        return bool(lower.min() >= 0 and upper.max() <= 1 and self.is_whole(form).all())

    def want_low(self, form: Affine) -> None:
        matrix = form.matrix
        self._wanted_low[matrix.indices[matrix.data > 0]] = True
        self._wanted_high[matrix.indices[matrix.data < 0]] = True

    def at_most_zero(self, form: Affine, where: Flags | None = None, strict: Flags | bool = False) -> None:
        """A `strict` row may be met with equality in the model, though the formulas need it met with room to spare."""
        rows = np.flatnonzero((form.constants > -np.inf) & (True if where is None else where))
        if len(rows):
            flags, form = np.full(form.size, strict)[rows], form.take(rows) if len(rows) < form.size else form
            self._add_rows(_Rows(form, np.full(len(rows), -np.inf), np.zeros(len(rows)), flags))

    def zero(self, form: Affine, tolerance: Floats | float = 0.0) -> None:
        slack = np.full(form.size, tolerance)
        self.want_low(form.times(-1.0))
        self._add_rows(_Rows(form, -slack, slack, np.zeros(form.size, np.bool_)))

    def _add_rows(self, rows: _Rows) -> None:
        # An infinite coefficient is the bound of a variable that has none.
        if not (np.isfinite(rows.form.matrix.data).all() and np.isfinite(rows.form.constants).all()):
            raise NotLinear
        self.want_low(rows.form)
        self._rows.append(rows)

    def maximum(self, candidates: Affine, length: int) -> Affine:
        """The greatest of each run of so many candidates."""
        lower, upper = (end.reshape(-1, length) for end in self.range_of(candidates))
        floor, leaders = lower.max(axis=1), lower.argmax(axis=1) + length * np.arange(len(lower))
        possible = (upper > floor[:, None]).ravel()
        possible[leaders] = True
        open_runs = np.flatnonzero(possible.reshape(-1, length).sum(axis=1) > 1)
        whole = self._whole_runs(candidates, length)
        columns = self.add(floor[open_runs], upper.max(axis=1)[open_runs], whole=whole[open_runs])
        if len(columns):
            places = (open_runs[:, None] * length + np.arange(length)).ravel()
            self.define_maximum(columns, candidates.take(places), possible[places])
        leaders[open_runs] = candidates.size + np.arange(len(columns))
        return Affine.joined([candidates, Affine.of_columns(columns)]).take(leaders)

    def define_maximum(self, columns: Indices, candidates: Affine, possible: Flags, chained: bool = False) -> None:
        """If `chained`, some of the columns are candidates for others."""
        length = candidates.size // len(columns)
        excess = candidates.minus(Affine.of_columns(np.repeat(columns, length)))
        least = self.range_of(candidates)[0].reshape(-1, length).min(axis=1)
        logical = self.whole[columns] & (self.bounds[1, columns] - least == 1)

        def write(low: Flags, high: Flags) -> None:
            if chained:
                low, high = np.full(len(low), low.any()), np.full(len(high), high.any())
            self.at_most_zero(excess, possible & np.repeat(low, length))
            if (high & logical).any():
                # Among truths, the greatest is at most their sum, which needs no binaries.
                total = candidates.plus(-np.repeat(least, length)).sums(length).plus(least)
                self.at_most_zero(Affine.of_columns(columns).minus(total), high & logical)
            if not (high := high & ~logical).any():
                return
            places = np.flatnonzero(np.repeat(high, length))
            choices = self.add(np.zeros(len(places)), possible[places].astype(np.float64), integral=True)
            picks = Affine.of_columns(choices)
            self.zero(picks.sums(length).plus(-1.0))
            room = (np.repeat(self.bounds[1, columns], length) - self.range_of(candidates)[0])[places]
            self.at_most_zero(picks.plus(-1.0).times(room).minus(excess.take(places)), possible[places])

        self._definitions.append((columns, write))

    def sum_of_largest(self, form: Affine, length: int, count: int) -> Affine:
        """Of so many in each run."""
        if count == length:
            return form.sums(length)
        lower, upper = (np.sort(end.reshape(-1, length), axis=1) for end in self.range_of(form))
        whole = self._whole_runs(form, length)
        columns = self.add(lower[:, -count:].sum(axis=1), upper[:, -count:].sum(axis=1), whole=whole)
        total = Affine.of_columns(columns)

        def write(low: Flags, high: Flags) -> None:
            if low.any():
                # The least, over all thresholds, of count times the threshold plus what lies above it.
                thresholds = self.add(lower[:, 0], upper[:, -1])
                above = Affine.of_columns(self.add(np.zeros(form.size), np.full(form.size, np.inf)))
                self.at_most_zero(form.minus(Affine.of_columns(np.repeat(thresholds, length))).minus(above))
                self.at_most_zero(Affine.of_columns(thresholds).times(count).plus(above.sums(length)).minus(total))
            if high.any():
                picks = Affine.of_columns(self.binaries(form.size))
                self.zero(picks.sums(length).plus(-count))
                self.at_most_zero(total.minus(self.gated(picks, form).sums(length)))

        self._definitions.append((columns, write))
        return total

    def indicator(self, form: Affine) -> Affine:
        """1 where the form is at most 0."""
        (lower, upper), whole = self.range_of(form), self.is_whole(form)
        # Where rounding could decide a comparison, both outcomes stay open.
        doubt = np.where(whole, 0.0, 1e-12 * np.nan_to_num(np.minimum(abs(lower), abs(upper)) + abs(form.constants)))
        undecided = np.flatnonzero((lower <= doubt) & (upper > -doubt))
        decided = Affine.fixed((upper <= 0).astype(np.float64))
        if not len(undecided):
            return decided
        holds, part, gap = Affine.of_columns(self.binaries(len(undecided))), form.take(undecided), whole[undecided]
        least, most = lower[undecided], upper[undecided]

        def write(low: Flags, high: Flags) -> None:
            self.at_most_zero(part.plus(holds.plus(-1.0).times(np.where(high, most, 0.0))), high)
            reach = np.where(low, least - gap, 0.0)
            self.at_most_zero(holds.times(reach).plus(gap.astype(np.float64)).minus(part), low, strict=~gap)

        self._definitions.append((holds.matrix.indices, write))
        return _merged(decided, undecided, holds)

    def gated(self, switch: Affine, form: Affine) -> Affine:
        """The form where the switch, which is 0 or 1, is 1."""
        (lower, upper), (off, on) = self.range_of(form), self.range_of(switch)
        settled = switch.times(np.where(lower == upper, lower, 0.0)).plus(form.times(off * (lower < upper)))
        places = np.flatnonzero((lower < upper) & (off < on))
        if not len(places):
            return settled
        switch, form, lower, upper = switch.take(places), form.take(places), lower[places], upper[places]
        columns = self.add(np.minimum(lower, 0), np.maximum(upper, 0), whole=self.is_whole(form))
        value, shut = Affine.of_columns(columns), switch.complement()

        def write(low: Flags, high: Flags) -> None:
            if low.any():
                self.at_most_zero(switch.times(lower).minus(value), low)
                self.at_most_zero(form.minus(shut.times(upper)).minus(value), low)
            if high.any():
                self.at_most_zero(value.minus(switch.times(upper)), high)
                self.at_most_zero(value.minus(form).plus(shut.times(lower)), high)

        self._definitions.append((columns, write))
        return _merged(settled, places, value)

    def floor(self, form: Affine, divisor: Vector, ties_open: bool = False) -> Affine:
        """Of the form over a positive divisor. With `ties_open`, a whole quotient may also give one less."""
        lower, upper = self.range_of(form)
        gap = self.is_whole(form) & (divisor == np.rint(divisor)) & (not ties_open)
        doubt = np.where(gap, 0.0, 1e-9)
        columns = self.add(np.floor(lower / divisor - doubt), np.floor(upper / divisor + doubt), integral=True)
        remainder = form.minus(Affine.of_columns(columns).times(divisor))

        def write(*_: Flags) -> None:
            self.at_most_zero(remainder.times(-1.0), strict=ties_open)
            self.at_most_zero(remainder.plus(gap - divisor), strict=~gap)

        self._definitions.append((columns, write))
        return Affine.of_columns(columns)

    def one_hot(self, form: Affine, levels: Matrix, allowed: Flags) -> Integers:
        """Binaries, a row for each element, of which the one that is 1 tells which of its `levels` it has."""
        columns = self.add(np.zeros(levels.size), allowed.ravel().astype(np.float64), integral=True)
        picks, count = Affine.of_columns(columns), levels.shape[1]
        self.zero(picks.sums(count).plus(-1.0))
        self.zero(picks.times(levels.ravel()).sums(count).minus(form))
        return columns.reshape(levels.shape)

    def model(self, objectives: Affine) -> LinearModel:
        """Write the rows that the columns need. Later columns are made of earlier ones, so they come first."""
        if not (np.isfinite(objectives.matrix.data).all() and np.isfinite(objectives.constants).all()):
            raise NotLinear
        self.want_low(objectives)
        while self._definitions:
            columns, write = self._definitions.pop()
            if self._wanted_low[columns].any() or self._wanted_high[columns].any():
                write(self._wanted_low[columns], self._wanted_high[columns])
        return self.written(objectives)

    def written(self, objectives: Affine) -> LinearModel:
        """The model of the rows so far."""
        rows, none = self._rows, np.empty(0)
        sides = [np.concatenate([none, *(getattr(part, side) for part in rows)]) for side in ("lower", "upper")]
        return LinearModel(
            objectives.widened(len(self.whole)).toarray(),
            objectives.constants,
            Affine.joined([part.form for part in rows]).rows(),
            np.array(sides),
            self.bounds,
            self.integral,
            np.concatenate([none.astype(np.bool_), *(part.strict for part in rows)]),
            self.whole,
        )


def _merged(base: Affine, places: Indices, replacements: Affine) -> Affine:
    rows = np.arange(base.size)
    rows[places] = base.size + np.arange(len(places))
    return Affine.joined([base, replacements]).take(rows)
