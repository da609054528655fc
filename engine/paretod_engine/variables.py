"""Decision variables as a caller declares them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paretod_engine.arrays import Floats
from paretod_engine.errors import InvalidInput, quote, suggest

NAME = re.compile(r"[^\W\d]\w*")
LARGEST_EXACT_INTEGER = 2**52


class Domain(Enum):
    """The kind of values that a variable takes."""

    REAL = "real"
    INTEGER = "integer"
    BINARY = "binary"
    DISCRETE = "discrete"
    CHOICE = "choice"
    PERMUTATION = "permutation"


@dataclass(frozen=True, eq=False)
class Variable:
    """A single value, or an array of them with this shape. `validate` raises InvalidInput for a fault."""

    name: str
    domain: Domain
    shape: tuple[int, ...] = ()
    lower: Floats | float | None = None
    upper: Floats | float | None = None
    log: bool = False
    values: Floats | None = None
    # For a choice. An integer may have them too, as another way for a caller to give its values.
    labels: tuple[str, ...] = ()
    # Whether an integer is a position, whose neighbours are no more alike than any others.
    unordered: bool = False
    # It exists only where each of these choices has one of the labels.
    when: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def row_length(self) -> int:
        """The length of the last axis. Each row of a permutation is an ordering of its own."""
        return self.shape[-1] if self.shape else 1

    @cached_property
    def levels(self) -> Floats:
        """The numbers that a discrete variable may take, in ascending order."""
        return np.unique(np.asarray(self.values, dtype=np.float64))

    @property
    def whole(self) -> bool:
        """Whether every value is a whole number."""
        if self.domain is Domain.DISCRETE:
            return is_whole(self.levels)
        return self.domain is not Domain.REAL

    @property
    def steps_by_one(self) -> bool:
        """Whether it may take every whole number within its bounds, each element on its own."""
        return self.domain in (Domain.INTEGER, Domain.BINARY, Domain.CHOICE)

    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each element. A choice counts by position."""
        lower: Any
        upper: Any
        match self.domain:
            case Domain.REAL | Domain.INTEGER:
                lower, upper = self.lower, self.upper
            case Domain.DISCRETE:
                lower, upper = self.levels[[0, -1]]
            case Domain.BINARY:
                lower, upper = 0, 1
            case Domain.CHOICE:
                lower, upper = 0, len(self.labels) - 1
            case Domain.PERMUTATION:
                lower, upper = 0, self.row_length - 1
        return self._spread(lower), self._spread(upper)

    def _spread(self, bound: Floats | float) -> Floats:
        """A bound for each element. Raises ValueError if the bound does not fit the shape."""
        if np.size(bound) == 1 or len(self.shape) < 2 or np.shape(bound) in ((self.size,), (*self.shape, 1)):
            return np.full(self.size, np.ravel(bound), np.float64)
        return np.broadcast_to(bound, self.shape).astype(np.float64).ravel()

    def validate(self, field: str) -> None:
        require_name(self.name, f"{field}.name")
        if fault := self._fault():
            raise InvalidInput(field, f"variable {quote(self.name)} {fault}")

    def _fault(self) -> str | None:
        if self.size < 1:
            return "needs a size of at least 1" + " along each axis" * (len(self.shape) > 1)
        match self.domain:
            case Domain.REAL | Domain.INTEGER:
                return self._bounds_fault()
            case Domain.DISCRETE if self.values is None or not self.levels.size or not np.isfinite(self.levels).all():
                return "needs at least one value, and only finite ones"
            case Domain.CHOICE if not self.labels or len(set(self.labels)) < len(self.labels):
                return "needs at least one label, and no label twice"
            case Domain.PERMUTATION if not self.shape:
                return "is a permutation and needs a size"
        return None

    def _bounds_fault(self) -> str | None:
        for name, bound in (("lower", self.lower), ("upper", self.upper)):
            if bound is None:
                return f"has no {name} bound"
            try:
                self._spread(bound)
            except ValueError:
                if len(self.shape) > 1:
                    return f"has shape {self.shape}, to which {name} bounds of shape {np.shape(bound)} do not broadcast"
                return f"has size {self.size} but {np.size(bound)} {name} bounds"
            endless = -np.inf if name == "lower" else np.inf
            limited = np.where(np.equal(bound, endless), 0.0, bound)
            if not (np.abs(limited) <= 1e300).all():
                return f"needs a finite {name} bound within 1e300 of zero, or {'-' * (endless < 0)}.inf for none"
            if self.domain is Domain.INTEGER and not is_whole(limited):
                return f"is an integer, so its {name} bound must be a whole number within 2^52 of zero"
        lower, upper = self.bounds()
        if (lower > upper).any():
            first = np.argmax(lower > upper)
            return f"has lower bound {lower[first]:.15g} above upper bound {upper[first]:.15g}"
        if self.log and lower.min() <= 0:
            return f"is on a log scale, so its lower bound must be positive, got {lower.min():.15g}"
        return None

    def parse(self, given: NDArray[Any], field: str, may_stray: bool = False) -> Floats:
        """Check a caller's value for this variable and return it as flat numbers."""
        if given.dtype.kind in "UO" and len(self.shape) < 2:
            given = given.ravel()
        if given.size != self.size or (given.ndim > 1 and given.shape != self.shape):
            raise InvalidInput(field, f"needs shape {self.shape}, got {given.shape}")
        if self.domain is Domain.CHOICE or (self.labels and given.dtype.kind in "UO"):
            return self._positions(given, field)
        try:
            numbers = given.astype(np.float64).ravel()
        except ValueError:
            raise InvalidInput(field, f"needs numbers, got {quote(' '.join(given.ravel()[:20]))}") from None
        lower, upper = self.bounds()
        if self.domain is Domain.INTEGER:
            lower, upper = np.clip([lower, upper], -2 * LARGEST_EXACT_INTEGER, 2 * LARGEST_EXACT_INTEGER)
        allowed = (lower <= numbers) & (numbers <= upper) & np.isfinite(numbers)
        if may_stray and self.domain is Domain.REAL and not self.log:
            allowed = np.isfinite(numbers)
        elif self.domain is Domain.DISCRETE:
            allowed &= np.isin(numbers, self.levels)
        elif self.domain is not Domain.REAL:
            allowed &= numbers == np.round(numbers)
        if not allowed.all():
            first = np.argmin(allowed)
            noun = {Domain.REAL: "a number", Domain.DISCRETE: "a listed value"}.get(self.domain, "a whole number")
            raise InvalidInput(
                field + "".join(f"[{index}]" for index in np.unravel_index(first, self.shape)),
                f"must be {noun} from {lower[first]:.15g} to {upper[first]:.15g}, got {numbers[first]:.15g}",
            )
        if self.domain is Domain.PERMUTATION and not np.diff(np.sort(numbers.reshape(self.shape))).all():
            where = " in every row" * (len(self.shape) > 1)
            raise InvalidInput(field, f"must hold each of 0 to {self.row_length - 1} once{where}")
        return numbers

    def _positions(self, given: NDArray[Any], field: str) -> Floats:
        position = {label: index for index, label in enumerate(self.labels)}
        # A label such as 10 arrives as a number from a file that did not quote it.
        labels = [item if isinstance(item, str) else f"{item:.15g}" for item in given.ravel().tolist()]
        for label in labels:
            if label not in position:
                raise InvalidInput(field, f"{quote(label)} is not one of its labels{suggest(label, position)}")
        return np.array([position[label] for label in labels], dtype=np.float64)


def is_whole(numbers: Floats) -> bool:
    """Whether all are whole numbers, and small enough for a float to hold their neighbours too."""
    if not numbers.shape:
        return float(numbers).is_integer() and abs(float(numbers)) <= LARGEST_EXACT_INTEGER
    return bool(((numbers == np.round(numbers)) & (np.abs(numbers) <= LARGEST_EXACT_INTEGER)).all())


def require_name(name: str, field: str) -> None:
    """Raises InvalidInput unless a formula could use the name."""
    if not NAME.fullmatch(name):
        raise InvalidInput(field, f"{quote(name)} is not a name: use letters, digits and _, starting with a letter")
