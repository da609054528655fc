"""What to tell the author of a job file that does not parse, in place of the parser's own words."""

import re
from collections.abc import Sequence

import yaml

QUOTE_HINT = 'put a formula in quotes if it holds a comma, a colon or a bracket: "max(x[0], y)"'
_STRING = r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_STRING_OR_COMMENT = re.compile(rf"({_STRING}|#.*)|(?<!:)//.*|/\*(?s:.*?)\*/")
_VALUE = re.compile(r"\s*(?:- +)?(?:[\w ]+: +)?(.*?)\s*(?: #.*)?")
_FORMULA_IN_BRACES = re.compile(r"m(?:in|ax)imize: +([^\s\"'].*?)\s*(?:}|, *name:)")
_SPECIAL_START = re.compile(r"- |[*!%@`?,&|>]|[\[{].*[\]}]\s*[^\s,\]}]")
_CLOSERS = {"[": "]", "{": "}"}


def without_json_comments(text: str) -> str:
    """JSON with its // and /* */ comments blanked, so that all else keeps its place. YAML is left as it is."""
    if not text.lstrip().startswith(("{", "//", "/*")) or ("//" not in text and "/*" not in text):
        return text
    bare = _STRING_OR_COMMENT.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
    return bare if re.match(r"""\s*{\s*["']""", bare) else text


def in_quotes(formula: str) -> str:
    """Advice for a formula that YAML takes for something else."""
    if re.search(r"\|.+\|", formula):
        return "write abs(x) for |x|, and put the formula in quotes"
    return f'YAML gives {formula[0]!r} a meaning of its own here; put the formula in quotes: "{formula}"'


def explain(error: yaml.MarkedYAMLError, lines: Sequence[str]) -> tuple[int, str]:
    """The line at fault, from 0, and what to write there."""
    problem, context = error.problem or "", error.context or ""
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    start = min(error.context_mark.line, line) if error.context_mark else line
    if "escape" in problem or "hexdecimal" in problem:
        return line, "a backslash in double quotes starts an escape; write / in a path, or use single quotes"
    if "quoted scalar" in context:
        return next((n for n in range(start) if _has_open_quote(lines[n])), start), "close the quotation mark"
    if "simple key" in context:
        line = start
    for earlier in range(line):
        if re.match(r" *[\xa0\u2000-\u200b\u3000]\s*[\w-]", lines[earlier]) and (
            advice := _about_characters(lines[earlier])
        ):
            return earlier, advice
    before = next((n for n in range(line - 1, -1, -1) if lines[n].strip()[:1] not in ("", "#")), line)
    in_flow = "flow" in context
    if advice := _about_characters(lines[line]) or _about_value(lines[line], problem, in_flow):
        return line, advice
    for earlier in range(start, line + 1):
        if _has_open_quote(lines[earlier]):
            return earlier, "close the quotation mark"
    if in_flow:
        return _about_brackets(lines, start, before, line)
    if advice := _about_characters(lines[before]):
        return before, advice
    return _about_layout(lines, before, line, "simple key" in context)


def _bare(line: str) -> str:
    """Without its comment, and with nothing inside its quotes."""
    return re.sub(r"(^|\s)#.*", "", re.sub(_STRING, '""', line)).rstrip()


def _has_open_quote(line: str) -> bool:
    return bool(_bare(line).count('"') % 2 or re.search(r"[:,\[-] *'", _bare(line)))


def _about_characters(line: str) -> str | None:
    bare = _bare(line)
    for pattern, advice in (
        (r"^ *\t", "indent with spaces, not tabs"),
        (r"^\s*-\t", "write a space after the dash, not a tab"),
        ("^ *[\xa0\u2000-\u200b\u3000]", "indent with ordinary spaces; this line starts with another kind"),
        ("[\u201c\u201d\u201e\u2018\u2019]", 'use straight quotation marks: "'),
        ("^\\s*[\u2013\u2014\u2212\u2022]", "start an entry of a list with a plain dash and a space: '- '"),
        ("[\uff1a\uff0c]", "write a plain ':' or ',' and a space, in place of the full-width sign"),
        ("[:-]\xa0", "write an ordinary space after the colon or dash, in place of the non-breaking one"),
        (r"^\s*```", "remove this line, which belongs to Markdown"),
        (r"^\s*(//|/\*|%|;)|\s//", "start a comment with #"),
    ):
        if re.search(pattern, bare):
            return advice
    return None


def _about_value(line: str, problem: str, in_flow: bool) -> str | None:
    match = _FORMULA_IN_BRACES.search(line) if "{" in line else None
    match = match or _VALUE.fullmatch(line)
    value = match[1] if match else ""
    if "undefined alias" in problem:
        return 'a leading * refers to an anchor (&name), and there is none; put a formula or text in quotes: "..."'
    if "duplicate anchor" in problem or "second occurrence" in problem:
        return "this anchor (&name) is already in use; give it another name"
    if _SPECIAL_START.match(value) and not re.match(r"[|>][-+]?$|[&*]\w+(?: +[\[{].*)?$|- +\w+:|{\s*\S+:", value):
        return in_quotes(value)
    if in_flow:
        return QUOTE_HINT if re.search(r"[\w)]\[|\w\(|\?", _bare(line)) else None
    if re.match(rf"(?:{_STRING})\s*[^\s:]", value):
        return "put one pair of quotes around the whole formula or text, and no more of that kind inside it"
    if re.search(r":( |$)", _bare(value)) and not value.startswith(("{", "[", '"', "'")):
        return f'a colon and a space start a key; give each key its own line, or put the formula in quotes: "{value}"'
    return None


def _about_brackets(lines: Sequence[str], start: int, before: int, line: int) -> tuple[int, str]:
    if re.search(r",\s*,|[\[{]\s*,", _bare(lines[line])):
        return line, "remove the comma that has no value before it"
    opened: list[tuple[int, str]] = []
    for number in range(start, len(lines)):
        for sign in re.findall(r"[\[\]{}]", _bare(lines[number])):
            if sign in _CLOSERS:
                opened.append((number, sign))
            elif opened and _CLOSERS[opened[-1][1]] == sign:
                opened.pop()
            elif opened:
                place, opener = opened[-1]
                return number, f"write {_CLOSERS[opener]!r} before {sign!r}, to close {opener!r} of line {place + 1}"
    if opened:
        place, opener = opened[-1]
        return place, f"{opener!r} is never closed; add {_CLOSERS[opener]!r}"
    if lines[line].lstrip().startswith("- "):
        return line, "inside [ ] or { }, separate entries with commas and leave out the dashes"
    if before < line and not _bare(lines[before]).endswith((",", "[", "{", ":")):
        return before, "add a comma at the end of this line"
    return line, "inside [ ] or { }, write a comma between entries, and a colon and a space after each key"


def _about_layout(lines: Sequence[str], before: int, line: int, lacks_colon: bool) -> tuple[int, str]:
    for number in (line, before):
        bare = _bare(lines[number]).strip()
        if re.match(r"-[^\s-]", bare) and (number == before or " #" not in lines[before]):
            return number, f"put a space after the dash that starts an entry: '- {bare[1:]}'"
        if found := re.match(r"(?:- +)?(\w+):(\S.*)", bare) or re.match(r"(\w+) *= *(.*)", bare):
            return number, f"write a colon and a space after a key: '{found[1]}: {found[2]}'"
        if re.fullmatch(r"[a-z_]+", bare):
            return number, f"write a colon after a key: '{bare}:'"
    bare = _bare(lines[line]).strip()
    if re.search(r"[\]}],$", bare) or bare.endswith('",'):
        return line, "remove the comma at the end of this line"
    if sum(map(bare.count, "]}")) > sum(map(bare.count, "[{")):
        return line, "a bracket is closed here that was not opened; remove it, or add the opening one"
    if lacks_colon:
        return line, "write 'key: value' or '- entry' here; to continue the line above, indent this one further"
    if " #" in lines[before] and ":" not in bare and re.match(r"[-+*/(<>=]", bare):
        return line, "line this up with the entries above; a formula cannot go on after a # comment, so move that"
    return line, "the indentation does not fit the lines above; start keys or dashes of one level in the same column"
