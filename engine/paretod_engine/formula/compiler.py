"""From the texts of a formula problem to one program, with errors that name the field and the column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from paretod_engine.arrays import Floats, Indices, Integers
from paretod_engine.errors import InvalidInput, quote, require_between
from paretod_engine.formula.arithmetic import along_last_axis, elementwise, stack, total
from paretod_engine.formula.lowering import Scope, blamed_on
from paretod_engine.formula.machine import Op, Program
from paretod_engine.formula.syntax import Comparison, FormulaError, parse
from paretod_engine.formula.tape import Tape, Value
from paretod_engine.limits import Limits
from paretod_engine.space import Space
from paretod_engine.variables import NAME, Variable, require_name

FIELD = "problem.formula"
_DEFINITION = re.compile(rf"\s*({NAME.pattern})\s*=(?!=)")
_CONTEXT = 40


@dataclass(frozen=True)
class Goal:
    name: str
    formula: str
    maximize: bool = False


@dataclass(frozen=True)
class Formulas:
    variables: Sequence[Variable]
    objectives: Sequence[Goal]
    data: Mapping[str, Floats] = field(default_factory=dict)
    definitions: Sequence[str] = ()
    constraints: Sequence[str] = ()
    equality_tolerance: float = 1e-6


@dataclass(frozen=True)
class Compiled:
    """A program, and the registers in which it leaves each result."""

    program: Program
    # The minimised objectives, and then the total violation.
    scores: Indices
    violation_of_each_constraint: Indices
    # Linear expressions that must be 0, and that must be at most 0.
    linear_equalities: Indices
    linear_inequalities: Indices
    # Whether every objective and constraint is linear.
    linear: bool


def compile_formulas(formulas: Formulas, space: Space, limits: Limits) -> Compiled:
    texts = (*formulas.definitions, *formulas.constraints, *(goal.formula for goal in formulas.objectives))
    limits.check("formula_length", sum(map(len, texts)), FIELD, "the length of the formulas")
    require_between(f"{FIELD}.equality_tolerance", formulas.equality_tolerance, 0, 1e300)
    with np.errstate(all="ignore"):
        return _Compiler(formulas, space, limits).compile()


@contextmanager
def _located(place: str, text: str = "") -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        if error.position is None:
            raise InvalidInput(place, error.reason) from None
        start = max(0, error.position - _CONTEXT)
        excerpt = re.sub(r"\s", " ", text[start : error.position + _CONTEXT])
        pointer = " " * (error.position - start) + "^"
        raise InvalidInput(place, f"column {error.position + 1}: {error.reason}\n  {excerpt}\n  {pointer}") from None


class _Compiler:
    def __init__(self, formulas: Formulas, space: Space, limits: Limits) -> None:
        self._formulas = formulas
        self._nesting = limits.formula_nesting
        self._tape = Tape(space.size, limits.formula_size)
        self._scope = Scope(self._tape)
        self._linear: dict[bool, list[Integers]] = {True: [np.empty(0, np.int64)], False: [np.empty(0, np.int64)]}
        self._linear_constraints = True
        inputs = np.arange(space.size)
        for variable in space.variables:
            registers = inputs[space.columns[variable.name]].reshape(variable.shape)
            self._scope.names[variable.name] = Value(registers, variable.whole, linear=True)

    def compile(self) -> Compiled:
        formulas, tape = self._formulas, self._tape
        for name, numbers in sorted(formulas.data.items()):
            self._add_data(name, numbers)
        for index, text in enumerate(formulas.definitions):
            with _located(f"{FIELD}.definitions[{index}]", text):
                self._define(text)
        objectives, violations = [], [Value.of(0.0)]
        for index, goal in enumerate(formulas.objectives):
            with _located(f"{FIELD}.objectives[{index}].{'maximize' if goal.maximize else 'minimize'}", goal.formula):
                objectives.append(self._objective(goal))
        for index, text in enumerate(formulas.constraints):
            with _located(f"{FIELD}.constraints[{index}]", text):
                violations.append(self._constraint(text))
        with _located(FIELD):
            each = stack(tape, violations)
            scores = stack(tape, [*objectives, total(tape, each)])
            score_registers, each_registers = tape.registers_of(scores), tape.registers_of(each)[1:]
        return Compiled(
            tape.finish(),
            score_registers,
            each_registers,
            np.concatenate(self._linear[True]),
            np.concatenate(self._linear[False]),
            all(objective.linear for objective in objectives) and self._linear_constraints,
        )

    def _add_data(self, name: str, numbers: Floats) -> None:
        require_name(name, f"{FIELD}.data")
        place = f"{FIELD}.data.{name[:60]}"
        if name in self._scope.names:
            raise InvalidInput(place, "a variable has the same name")
        if np.isnan(numbers).any():
            raise InvalidInput(place, f"element {np.argwhere(np.isnan(np.atleast_1d(numbers)))[0].tolist()} is NaN")
        self._scope.names[name] = Value.of(numbers)

    def _define(self, text: str) -> None:
        match = _DEFINITION.match(text)
        if not match:
            raise FormulaError("a definition reads 'name = formula'", 0)
        if match[1] in self._scope.names:
            raise FormulaError(f"{quote(match[1])} is already defined", match.start(1))
        self._scope.names[match[1]] = self._scope.lower(parse(text, self._nesting, match.end()))

    def _objective(self, goal: Goal) -> Value:
        value = self._scope.lower(parse(goal.formula, self._nesting))
        if value.array.size != 1:
            raise FormulaError(f"an objective must be a single number, but this has shape {value.shape}; use sum?", 0)
        value = value.rearranged(value.array.reshape(()))
        return elementwise(self._tape, Op.NEGATIVE, value) if goal.maximize else value

    def _constraint(self, text: str) -> Value:
        node = parse(text, self._nesting)
        if not isinstance(node, Comparison):
            raise FormulaError("a constraint must compare two sides with <=, >= or ==", len(text))
        parts = []
        for left, link, right in self._scope.compared_pairs(node):
            with blamed_on(link.position):
                parts.append(self._violation(left, link.operator, right))
        return parts[0] if len(parts) == 1 else total(self._tape, stack(self._tape, parts))

    def _violation(self, left: Value, operator: str, right: Value) -> Value:
        tape = self._tape
        if operator not in ("<=", ">=", "=="):
            hint = "write '(a != b) == 1'" if operator == "!=" else f"write '{operator}='"
            raise FormulaError(f"a constraint uses <=, >= or ==; {hint}")
        excess = elementwise(tape, Op.SUBTRACT, *((right, left) if operator == ">=" else (left, right)))
        self._linear_constraints &= excess.linear
        if excess.linear:
            self._linear[operator == "=="].append(tape.registers_of(excess).ravel())
        if operator == "==":
            tolerance = Value.of(self._formulas.equality_tolerance)
            excess = elementwise(tape, Op.SUBTRACT, elementwise(tape, Op.ABS, excess), tolerance)
        return total(tape, along_last_axis(elementwise(tape, Op.MAXIMUM, excess, Value.of(0.0)), None))
