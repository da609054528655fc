"""What to write in place of what someone would write in Excel, MATLAB, Python or a paper."""

import difflib
import re
from collections.abc import Collection

from paretod_engine.errors import quote, suggest
from paretod_engine.formula.language.tokens import Token

_OVER_ARRAYS = "work on whole arrays, as in sum(cost * x) or x <= limit"
_FROM_ZERO = "index with square brackets, counting from 0, as in x[0]"
_NO_CELLS = "cells cannot be named; put the numbers under `data`, and use their name"
# Each is tried where the parser stopped.
_MISTAKES = {
    r"&&?": "write 'and'",
    r"\|\|": "write 'or'",
    r"\|": "write abs(x) for |x|, and 'or' between conditions",
    r"<>|~=|/=": "write '!='",
    r"=<": "write '<='",
    r"=>": "write '>='; for 'a implies b' write 'not a or b'",
    r"[!~¬]": "write 'not'",
    r"\.[*/^]": "leave out the dot: *, / and ^ work element by element, and @ is the matrix product",
    r"\.T\b|['\u2019]": "write transpose(m); a vector needs none, as in x @ m @ x",
    r'["“”]': "a formula holds no text; a choice is its label's position, counted from 0",
    r"\.\s*[a-zA-Z]": "write a function without a prefix and before its argument, as in sum(x)",
    r"//": "write floor(a / b)",
    r";": "separate arguments with commas, write a matrix as [[1, 2], [3, 4]], and give each constraint its own line",
    r"\$?[A-Z]{1,2}\$[0-9]|\$[A-Z]{1,2}[0-9]|:[A-Z]{1,2}[0-9]": _NO_CELLS,
    r"[$€£¥]": "leave out the currency sign",
    r"\\(?:frac)": "write (a) / (b)",
    r"\\(?:cdot|times)": "write '*'",
    r"\\(?:leq?|geq?)\b": "write '<=' or '>='",
    r"\\(?:sum|prod)|[∑∏∀∈]|(?:for|forall|in)\b": _OVER_ARRAYS,
    r"\\": "write plain text without backslashes, as in sqrt(x)",
    r"√": "write sqrt(x)",
    r"[{}]": "group with ( ), and index with [ ]",
    r"(?:if|then|else)\b|\?": "write where(condition, a, b)",
    r"mod\b": "write a % b",
    r"#": "a formula holds no comments",
    r"(?<=[0-9]),[0-9]": "write numbers with a decimal point and no thousands separator",
    r"(?<=[0-9]\s)[0-9]{3}\b": "write numbers with no thousands separator",
    r":": "for a range of numbers write arange(first, last + 1)",
}
_FUNCTIONS = {
    "if iif ifs ifelse piecewise": "where(condition, a, b)",
    "iferror": "where(condition, a, b), with a condition that rules the error out",
    "sumproduct": "sum(a * b)",
    "sumsq": "sum(x^2)",
    "sumif sumifs": "sum(x * (x > 0)), with your own condition",
    "countif countifs nnz count_nonzero": "sum(x > 0), with your own condition",
    "count length numel size": "len(x)",
    "average avg": "mean(x)",
    "product": "prod(x)",
    "median": "sort(x)[k], where k is the middle position",
    "small large": "sort(x)[k], counting from 0, or from -1 for the largest",
    "stdev stddev": "std(x) * sqrt(len(x) / (len(x) - 1)); std alone divides by the count",
    "stdevp": "std(x)",
    "variance varp": "var(x)",
    "pow power": "a^b",
    "square": "x^2",
    "mod rem remainder fmod": "a % b",
    "mmult matmul mtimes": "a @ b",
    "int fix trunc rounddown": "floor(x)",
    "ceiling roundup": "ceil(x)",
    "minimum amin fmin": "min",
    "maximum amax fmax": "max",
    "fabs absolute": "abs(x)",
    "sgn": "sign(x)",
    "lg": "log10(x)",
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    "arctan2": "atan2(y, x)",
    "radians deg2rad": "x * pi / 180",
    "degrees rad2deg": "x * 180 / pi",
    "range linspace": "arange(start, stop, step)",
    "zeros ones": "a single number, which fits any shape",
    "index vlookup hlookup xlookup lookup choose": "table[i], counting from 0, or interp(x, xs, ys) between points",
    "interp1": "interp(x, xs, ys)",
    "circshift": "roll(x, shift)",
    "sorted": "sort(x)",
    "clamp": "clip(x, lower, upper)",
    "relu pos": "max(x, 0)",
    "trace": "sum(m[arange(n), arange(n)])",
    "xor": "a != b",
    "npv": "sum(cash / (1 + rate)^arange(1, len(cash) + 1))",
}
_REPLACEMENTS = {name: replacement for names, replacement in _FUNCTIONS.items() for name in names.split()}
_NAMES = {
    "end": "the last element is x[-1]",
    "true": "write 1",
    "false": "write 0",
    "π": "write pi",
    "pi": "write pi",
    "inf": "write a large number, or put .inf under `data`",
}


def for_syntax(text: str, token: Token, previous: Token) -> str | None:
    """For a token that cannot stand where it does."""
    if token.text == "=" and not text[: token.position].strip():
        return "leave out the '=' that starts a formula in a spreadsheet"
    if token.text in ("and", "or") and text[token.position + len(token.text) :].lstrip().startswith("("):
        return f"write 'a {token.text} b'"
    pair = text[max(token.position - 1, 0) : token.position + 1]
    starts = [token.position, *([previous.position] if pair in ("<>", "//", "/=") else [])]
    for pattern, hint in _MISTAKES.items():
        if any(re.compile(pattern).match(text, start) for start in starts):
            return hint
    return None


def for_function(name: str, own_names: Collection[str], functions: Collection[str]) -> str:
    if name in own_names:
        return f"{quote(name)} is not a function; {_FROM_ZERO}, or multiply with *"
    if replacement := _REPLACEMENTS.get(name.lower()):
        return f"unknown function {quote(name)}; write {replacement}"
    # A name that merely contains a function's, such as cumprod, means something else.
    near = [known for known in difflib.get_close_matches(name[:60].lower(), functions) if len(name) < len(known) + 2]
    hint = f"did you mean {quote(near[0])}?" if near else f"the functions are {', '.join(sorted(functions))}"
    return f"unknown function {quote(name)}; {hint}"


def for_name(name: str, own_names: Collection[str]) -> str:
    hint = suggest(name, own_names)
    element = re.fullmatch(r"(.+?)_?([0-9]+|(?<=_)[ijk])", name)
    if same := [known for known in own_names if known.lower() == name.lower()]:
        hint = f"; did you mean {quote(same[0])}?"
    elif element and element[1] in own_names:
        hint = f"; {_FROM_ZERO.replace('x[0]', f'{element[1][:60]}[0]')}"
    elif name.lower() in _NAMES:
        hint = f"; {_NAMES[name.lower()]}"
    elif re.fullmatch("[A-Z]{1,2}[0-9]+", name) and not hint:
        hint = f"; {_NO_CELLS}"
    elif name in ("i", "j", "k", "Σ"):
        hint = f"; there are no loops, so {_OVER_ARRAYS}"
    elif name == "T":
        hint = "; to transpose, write transpose(m)"
    return f"unknown name {quote(name)}{hint}"


def for_number_mark(text: str, mark: Token, before: Token, after: Token) -> str | None:
    """A % or a comma that would parse, but hardly as it was meant."""
    attached = before.kind == "number" and before.position + len(before.text) == mark.position
    spaced = text[mark.position + 1 : mark.position + 2].isspace()
    if mark.text == ",":
        grouped = attached and after.position == mark.position + 1 and re.fullmatch(r"0[0-9]{2}(\.[0-9]*)?", after.text)
        return "write numbers with no thousands separator, and a space after a comma between them" if grouped else None
    has_operand = after.kind in ("name", "number") or after.text in ("(", "[", "-")
    subtracts = after.text == "-" and (attached or text[after.position + 1 : after.position + 2].isspace())
    if not has_operand or (before.kind == "number" and subtracts) or (attached and spaced and after.kind != "number"):
        share = f"{float(before.text) / 100:g} for {before.text}%" if before.kind == "number" else "x / 100 for x%"
        return f"% is the remainder of a division, as in a % b; write {share}"
    return None


# Functions that a spreadsheet has under the same name, with another meaning.
FALSE_FRIENDS = {
    "LOG": "LOG is the natural logarithm here. For a spreadsheet's LOG, write log10.",
    "VAR": "VAR divides by the count here, as a spreadsheet's VAR.P does.",
    "ATAN2": "ATAN2 takes y and then x here, the other way round than in a spreadsheet.",
}
