"""The search space: all variables side by side, as one row of genes for each solution.

A gene is the variable's value, except that a log variable stores its logarithm and a discrete one its level's position.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Flags, Indices, Matrix, Rng, Vector
from paretod_engine.conditions import absences, check_conditions
from paretod_engine.errors import InvalidInput, quote, suggest
from paretod_engine.limits import Limits
from paretod_engine.runtime.rng import seeded, uniforms
from paretod_engine.variables import Domain, Variable
from paretod_engine.wide_ranges import REACH, WIDE, draw_by_magnitude, within_reach

# The rows of `Space.layout`, which is how kernels see a space. START is the first column of the gene's variable,
# or of its row in a permutation, and SALT its weight in a row's hash.
LOWER, UPPER, KIND, START, SALT = range(5)
# The kinds of gene.
REAL, ORDINAL, CATEGORY, PERMUTATION = range(4)

_KINDS = {
    Domain.REAL: REAL,
    Domain.INTEGER: ORDINAL,
    Domain.DISCRETE: ORDINAL,
    Domain.BINARY: CATEGORY,
    Domain.CHOICE: CATEGORY,
    Domain.PERMUTATION: PERMUTATION,
}


class Space:
    """Turns values into genes and back, and draws them. Raises InvalidInput for variables that are wrong."""

    def __init__(self, variables: Sequence[Variable], limits: Limits, field: str = "variables") -> None:
        if not variables:
            raise InvalidInput(field, "at least one variable is needed")
        self.variables = tuple(variables)
        self.size = sum(variable.size for variable in variables)
        limits.check("variables", self.size, field, "the number of variables")
        self.columns: dict[str, slice] = {}
        self.layout: Matrix = np.empty((5, self.size))
        start = 0
        for index, variable in enumerate(variables):
            variable.validate(f"{field}[{index}]")
            if variable.name in self.columns:
                raise InvalidInput(f"{field}[{index}].name", f"{quote(variable.name)} is declared twice")
            columns = self.columns[variable.name] = slice(start, start + variable.size)
            self.layout[:KIND, columns] = variable.bounds()
            self.layout[KIND, columns] = CATEGORY if variable.unordered else _KINDS[variable.domain]
            self.layout[START, columns] = start
            if variable.domain is Domain.PERMUTATION:
                self.layout[START, columns] += np.arange(variable.size) // variable.row_length * variable.row_length
            start = columns.stop
        self.conditional = any(variable.when for variable in variables)
        if self.conditional:
            check_conditions(variables, field)
        self.recoded = [variable for variable in variables if variable.log or variable.domain is Domain.DISCRETE]
        self._permutations = [variable for variable in variables if variable.domain is Domain.PERMUTATION]
        # The declared bounds, which may be infinite. Those of the genes never are.
        self.value_bounds: Matrix = self.layout[:KIND].copy()
        endless = np.isinf(self.value_bounds[LOWER]) | np.isinf(self.value_bounds[UPPER])
        self.is_real = self.layout[KIND] == REAL
        self.layout[:KIND] = self.encode(within_reach(self.value_bounds, self.is_real))
        self.lower: Vector = self.layout[LOWER]
        self.upper: Vector = self.layout[UPPER]
        self.all_real = bool(self.is_real.all())
        # Each whole number owns an equal share of the unit interval.
        self._width = self.upper - self.lower + ~self.is_real
        self.free_count = int((self.upper > self.lower).sum())
        # The columns of the genes that can vary: the real ones, and all others.
        self.free_reals = np.flatnonzero(self.is_real & (self.upper > self.lower))
        self.free_discretes = np.flatnonzero(~self.is_real & (self.upper > self.lower))
        # If set, real genes that round to the same multiple of this are one point. Whole numbers have 0.
        self.grain: Vector | None = None
        self._wide = np.flatnonzero(self.upper - self.lower >= WIDE)
        self._endless = self._wide[endless[self._wide]]
        scales = np.maximum(self._width, 1e-300)
        scales[self._endless] = 1 + np.abs(np.clip(0.0, *self.layout[:KIND, self._endless]))
        self.layout[SALT] = (1 + uniforms(seeded(0), 1, self.size)[0]) / scales
        self.layout[SALT, self._width == 0] = 0

    def genes_where(self, holds: Callable[[Variable], bool]) -> Flags:
        """For each gene, whether its variable passes the test."""
        return np.repeat([bool(holds(v)) for v in self.variables], [v.size for v in self.variables])

    def canonical(self, genes: Matrix) -> Matrix:
        """With every variable that does not exist at the middle of its range. May return `genes` itself."""
        if not self.conditional:
            return genes
        genes, middle = genes.copy(), self._middle()
        for name, rows in absences(self.variables, genes).items():
            genes[rows, self.columns[name]] = middle[:, self.columns[name]]
        return genes

    def _middle(self) -> Matrix:
        return self.from_unit(np.full((1, self.size), 0.5))

    def decode(self, genes: Matrix) -> Matrix:
        """The values that genes stand for. May return `genes` itself."""
        if not self.recoded:
            return genes
        values = genes.copy()
        for variable in self.recoded:
            columns = self.columns[variable.name]
            if variable.log:
                values[:, columns] = np.clip(np.exp(genes[:, columns]), *self.value_bounds[:, columns])
            else:
                values[:, columns] = variable.levels[genes[:, columns].astype(np.int64)]
        return values

    def encode(self, values: Matrix) -> Matrix:
        """The inverse of `decode`. May return `values` itself."""
        genes = values.copy() if self.recoded else values
        for variable in self.recoded:
            block = genes[:, self.columns[variable.name]]
            block[:] = np.log(block) if variable.log else np.searchsorted(variable.levels, block)
        return genes

    def from_unit(self, points: Matrix) -> Matrix:
        """Genes for points of the unit cube. A permutation lists its items in the order of their keys."""
        genes: Matrix = points * self._width
        if not self.all_real:
            np.floor(genes, out=genes, where=~self.is_real)
        genes += self.lower
        if self._endless.size:
            bounds = self.layout[:KIND, self._endless]
            low, high = np.arcsinh(bounds)
            self._put(genes, self._endless, np.clip(np.sinh(low + points[:, self._endless] * (high - low)), *bounds))
        np.minimum(genes, self.upper, out=genes)
        self._order_permutations(points, genes)
        return genes

    def to_unit(self, genes: Matrix) -> Matrix:
        """Points of the unit cube that `from_unit` maps to these genes."""
        points = genes - self.lower
        self._order_permutations(genes, points)
        if not self.all_real:
            points += 0.5 * ~self.is_real
        points /= np.where(self._width > 0, self._width, 1.0)
        if self._endless.size:
            low, high = np.arcsinh(self.layout[:KIND, self._endless])
            points[:, self._endless] = (np.arcsinh(genes[:, self._endless]) - low) / (high - low)
        return points

    def _put(self, genes: Matrix, columns: Indices, numbers: Matrix) -> None:
        genes[:, columns] = np.where(self.is_real[columns], numbers, np.rint(numbers) + 0.0)

    def _order_permutations(self, keys: Matrix, target: Matrix) -> None:
        for variable in self._permutations:
            columns = self.columns[variable.name]
            rows = keys[:, columns].reshape(-1, variable.row_length)
            target[:, columns] = np.argsort(rows, axis=1, kind="stable").reshape(-1, variable.size)

    def sample(self, rng: Rng, count: int) -> Matrix:
        genes = self.from_unit(uniforms(rng, count, self.size))
        if self._wide.size:
            drawn = draw_by_magnitude(rng, self.layout[:KIND, self._wide], count)
            stays_even = (uniforms(rng, count, 1) < 0.5) & ~np.isin(self._wide, self._endless)
            self._put(genes, self._wide, np.where(stays_even, genes[:, self._wide], drawn))
        return genes

    def notices(self, genes: Matrix) -> list[str]:
        """Names the variables that went about as far towards an infinite bound as the search goes."""
        infinite = np.isinf(self.value_bounds)
        if not infinite.any():
            return []
        values, ends = self.decode(genes), within_reach(self.value_bounds, self.is_real) / 2
        far = ((infinite[LOWER] & (values <= ends[LOWER])) | (infinite[UPPER] & (values >= ends[UPPER]))).any(axis=0)
        names = [quote(name) for name, columns in self.columns.items() if far[columns].any()]
        notice = (
            f"The search took {', '.join(names[:5])}{' and more' * (len(names) > 5)} far towards an infinite bound, "
            f"and goes only about {REACH:.0e} that way. The problem may be unbounded: check for a missing constraint, "
            "or give finite bounds."
        )
        return [notice] if names else []

    def parse(
        self, solutions: Sequence[Mapping[str, NDArray[Any]]], field: str, reals_may_stray: bool = False, part: str = ""
    ) -> Matrix:
        """Check a caller's solutions and return their values, one row each. Errors name a row's `part`."""
        values = np.empty((len(solutions), self.size))
        if self.conditional:
            values[:] = self.decode(self._middle())
        for row, solution in enumerate(solutions):
            for name in solution.keys() - self.columns.keys():
                raise InvalidInput(
                    f"{field}[{row}]{part}", f"unknown variable {quote(name)}{suggest(name, self.columns)}"
                )
            for variable in self.variables:
                place = f"{field}[{row}]{part}.{variable.name}"
                if variable.name in solution:
                    given = variable.parse(solution[variable.name], place, reals_may_stray)
                    values[row, self.columns[variable.name]] = given
                elif not variable.when:
                    raise InvalidInput(place, "is missing")
        for name, absent in absences(self.variables, values).items():
            for row in np.flatnonzero(~absent).tolist():
                if name not in solutions[row]:
                    raise InvalidInput(f"{field}[{row}]{part}.{name}", "is missing, though its condition holds")
        return values
