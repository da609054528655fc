"""The search space: all variables side by side, as one row of genes for each solution.

A gene is the variable's value, except that a log variable stores its logarithm and a discrete one its level's position.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Matrix, Rng, Vector
from paretod_engine.errors import InvalidInput, quote, suggest
from paretod_engine.limits import Limits
from paretod_engine.runtime.rng import seeded, uniforms
from paretod_engine.variables import Domain, Variable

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
        self._recoded = [variable for variable in variables if variable.log or variable.domain is Domain.DISCRETE]
        self._permutations = [variable for variable in variables if variable.domain is Domain.PERMUTATION]
        self.value_bounds: Matrix = self.layout[:KIND].copy()
        self.layout[:KIND] = self.encode(self.value_bounds)
        self.lower: Vector = self.layout[LOWER]
        self.upper: Vector = self.layout[UPPER]
        self.is_real = self.layout[KIND] == REAL
        self.all_real = bool(self.is_real.all())
        # Each whole number owns an equal share of the unit interval.
        self._width = self.upper - self.lower + ~self.is_real
        self.free_count = int((self.upper > self.lower).sum())
        self.layout[SALT] = (1 + uniforms(seeded(0), 1, self.size)[0]) / np.maximum(self._width, 1e-300)
        self.layout[SALT, self._width == 0] = 0

    def decode(self, genes: Matrix) -> Matrix:
        """The values that genes stand for. May return `genes` itself."""
        values = genes.copy() if self._recoded else genes
        for variable in self._recoded:
            columns = self.columns[variable.name]
            if variable.log:
                values[:, columns] = np.clip(np.exp(genes[:, columns]), *self.value_bounds[:, columns])
            else:
                values[:, columns] = variable.levels[genes[:, columns].astype(np.int64)]
        return values

    def encode(self, values: Matrix) -> Matrix:
        """The inverse of `decode`. May return `values` itself."""
        genes = values.copy() if self._recoded else values
        for variable in self._recoded:
            block = genes[:, self.columns[variable.name]]
            block[:] = np.log(block) if variable.log else np.searchsorted(variable.levels, block)
        return genes

    def from_unit(self, points: Matrix) -> Matrix:
        """Genes for points of the unit cube. A permutation lists its items in the order of their keys."""
        genes: Matrix = points * self._width
        if not self.all_real:
            np.floor(genes, out=genes, where=~self.is_real)
        genes += self.lower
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
        return points

    def _order_permutations(self, keys: Matrix, target: Matrix) -> None:
        for variable in self._permutations:
            columns = self.columns[variable.name]
            rows = keys[:, columns].reshape(-1, variable.row_length)
            target[:, columns] = np.argsort(rows, axis=1, kind="stable").reshape(-1, variable.size)

    def sample(self, rng: Rng, count: int) -> Matrix:
        return self.from_unit(uniforms(rng, count, self.size))

    def parse(
        self, solutions: Sequence[Mapping[str, NDArray[Any]]], field: str, reals_may_stray: bool = False
    ) -> Matrix:
        """Check a caller's solutions and return their values, one row each."""
        values = np.empty((len(solutions), self.size))
        for row, solution in enumerate(solutions):
            for name in solution.keys() - self.columns.keys():
                raise InvalidInput(f"{field}[{row}]", f"unknown variable {quote(name)}{suggest(name, self.columns)}")
            for variable in self.variables:
                place = f"{field}[{row}].{variable.name}"
                if variable.name not in solution:
                    raise InvalidInput(place, "is missing")
                values[row, self.columns[variable.name]] = variable.parse(
                    solution[variable.name], place, reals_may_stray
                )
        return values
