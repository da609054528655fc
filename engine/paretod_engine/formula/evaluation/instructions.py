"""What the machine can be told.

A program is a list of loops, and a loop runs its instructions once for each element of an array. A register holds one
number for each of several solutions, its lanes, so the cost of decoding is shared and the arithmetic is vectorised.
An instruction is an op, a target and the operands a, b and c. Each of the four is a start and a step for each element.
"""

from enum import IntEnum, auto

# As a step, this says that the values for all elements are listed among the program's operands, from the start on.
LISTED = -(2**62)
# The number of lanes is a multiple of this, so that no vector loop has a remainder.
LANE_GROUP = 8
# The columns of a line of code: its op, and the starts of the others. Each start is followed by its step.
OP, TARGET, A, B, C, LINE_LENGTH = 0, 1, 3, 5, 7, 9
# The columns of a loop: its first line, the line after its last, and its number of elements.
FIRST_LINE, END_LINE, ELEMENTS, LOOP_LENGTH = range(4)


class Op(IntEnum):
    """Unless noted, a, b and c are registers."""

    LOAD = auto()  # constants[a]
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    SQUARE = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    # These four combine a with what the target holds.
    ADD_INTO = auto()
    MULTIPLY_INTO = auto()
    MINIMUM_INTO = auto()
    MAXIMUM_INTO = auto()
    COPY = auto()
    LESS = auto()
    LESS_EQUAL = auto()
    EQUAL = auto()
    NOT_EQUAL = auto()
    WHERE = auto()
    NEGATIVE = auto()
    ABS = auto()
    SQRT = auto()
    FLOOR = auto()
    CEIL = auto()
    RINT = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    # From here the maths library is called for each lane.
    POWER = auto()
    MOD = auto()
    ARCTAN2 = auto()
    SIGN = auto()
    LOG2 = auto()
    LOG10 = auto()
    TAN = auto()
    ARCSIN = auto()
    ARCCOS = auto()
    ARCTAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    # From here b and c are plain numbers.
    WEIGHTED_SUM = auto()  # of the b registers listed from operands[a], each times a weight from constants[c] on
    OFFSET = auto()  # register a as an index into an axis of length b, times the stride c; NaN if there is none such
    CONSTANT_AT = auto()  # constants[b + register a]
    REGISTER_AT = auto()  # the register operands[b + register a]
