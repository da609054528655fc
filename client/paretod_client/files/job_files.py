"""Job and study files: YAML or JSON, read into plain dicts, lists and texts.

Unquoted YAML scalars stay text, and the schema decides what they are. So `1e-3` is a number where one is expected,
and the labels `no`, `007` and `1.10` stay as they were typed.
"""

import collections
import contextlib
import json
import re
import warnings
from pathlib import Path
from typing import Any

import yaml

from paretod_client.errors import InvalidJob
from paretod_client.files.job_slips import CLOSING_QUOTES, OPENING_QUOTES, slips_in
from paretod_client.files.job_syntax import QUOTE_HINT, explain, without_json_comments
from paretod_client.files.text import decode, read_bytes

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_LINE_END = re.compile("[\n\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_CURLY_QUOTED = re.compile(f"[{OPENING_QUOTES}]([^{OPENING_QUOTES}]*)[{CLOSING_QUOTES}]")
_STEP = re.compile(r"\[(\d+)\]|([^.\[]+)")
_MOST_NESTING, _MOST_WARNINGS, _MOST_FIELDS = 100, 3, 20_000


class Document:
    """A parsed file, which can say on what line a field stands."""

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self.path = path
        self._text = without_json_comments(decode(read_bytes(path) if content is None else content, path))
        self._converted: dict[int, Any] = {}
        self.content = self._parse()
        if not isinstance(self.content, dict):
            raise InvalidJob(f"{path} must hold keys and values, such as 'problem:' and what belongs under it")

    def locate(self, error: InvalidJob) -> InvalidJob:
        """The same error, led by the file and line of its field."""
        line = self._line_of(error.field) if error.field else None
        place = f"{self.path}, line {line}" if line else str(self.path)
        return InvalidJob(f"{place}: {error}", reason=error.reason, field=error.field)

    def lines(self) -> dict[str, int]:
        """The line of each field, outermost first. One that is not listed goes by the nearest around it that is."""
        found: dict[str, int] = {}
        pending = collections.deque([("", self._root())])
        # Aliases can spell far more fields than the file has characters.
        while pending and len(found) < _MOST_FIELDS:
            parent, node = pending.popleft()
            inner = []
            if isinstance(node, yaml.MappingNode):
                inner = [(f"{parent}.{key.value}".lstrip("."), key, value) for key, value in node.value]
            elif isinstance(node, yaml.SequenceNode) and node.end_mark.line + 1 != found.get(parent):
                inner = [(f"{parent}[{index}]", item, item) for index, item in enumerate(node.value)]
            for field, marked, value in inner[: _MOST_FIELDS - len(found)]:
                found[field] = marked.start_mark.line + 1
                pending.append((field, value))
        return found

    def _root(self) -> yaml.Node | None:
        try:
            documents = yaml.compose_all(self._text.replace("\t", " "), _Loader)
            return next((node for node in documents if node.value != ""), None)
        except yaml.YAMLError:
            return None

    def _parse(self) -> Any:
        try:
            if self._text.lstrip().startswith("{"):
                try:
                    content = json.loads(self._text, object_pairs_hook=self._without_repeats)
                except json.JSONDecodeError:
                    # YAML also reads JSON that has trailing commas or single quotes, and it reports positions as well.
                    self._text = self._text.replace("\t", " ")
                else:
                    self._check_json()
                    return content
            documents = [node for node in yaml.compose_all(self._text, _Loader) if node.value != ""]
            if len(documents) > 1:
                raise self._error(documents[1].start_mark.line, "a second document starts here; keep one to a file")
            if not documents:
                return None
            self._check(documents[0])
            return self._convert(documents[0], 0)
        except yaml.MarkedYAMLError as error:
            raise self._error(*explain(error, _LINE_END.split(self._text))) from None
        except yaml.YAMLError:
            found = _CONTROL.search(self._text)
            line = self._text.count("\n", 0, found.start() if found else 0)
            raise self._error(line, f"remove the invisible character {found[0] if found else ''!r}") from None
        except RecursionError:
            raise InvalidJob(f"{self.path} is nested too deeply") from None

    def _check(self, root: yaml.Node) -> None:
        doubts = []
        for slip in slips_in(root, _LINE_END.split(self._text)):
            if slip.is_grave:
                raise self._error(slip.line, slip.advice)
            doubts.append(slip)
        for slip in doubts[:_MOST_WARNINGS]:
            warnings.warn(str(self._error(slip.line, slip.advice)), stacklevel=2)

    def _check_json(self) -> None:
        """Valid JSON can only slip by a comma inside a number, and a program's JSON spaces all its commas alike."""
        if re.search(r"\d,\d", self._text) and re.search(r",\s", self._text):
            with contextlib.suppress(yaml.YAMLError):
                self._check(next(iter(yaml.compose_all(self._text.replace("\t", " "), _Loader))))

    def _error(self, line: int, problem: str) -> InvalidJob:
        return InvalidJob(f"{self.path}, line {line + 1}: {problem}")

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise json.JSONDecodeError("a key is repeated", self._text, 0)
        return mapping

    def _convert(self, node: yaml.Node, depth: int) -> Any:
        if isinstance(node, yaml.ScalarNode):
            if node.style:
                return node.value
            # A word processor curls the quotation marks that were typed.
            curled = _CURLY_QUOTED.fullmatch(node.value)
            return curled[1] if curled else Unquoted(node.value)
        if depth > _MOST_NESTING:
            raise self._error(node.start_mark.line, "this is nested too deeply, or refers to itself")
        # An alias is converted once, however often it is used.
        if id(node) not in self._converted:
            if isinstance(node, yaml.MappingNode):
                self._converted[id(node)] = self._convert_mapping(node, depth)
            else:
                assert isinstance(node, yaml.SequenceNode)
                self._converted[id(node)] = [self._convert(i, depth + 1) for i in node.value]
        return self._converted[id(node)]

    def _convert_mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key.start_mark.line, f"a key must be a plain name; {QUOTE_HINT}")
            if (name := str(self._convert(key, depth))) in own:
                advice = "keep one, or start a new entry of a list with '- '"
                raise self._error(key.start_mark.line, f"the key {name!r} is given twice; {advice}")
            # After a quoted key, None is Python's.
            is_none = key.style and value.value == "None" and not value.style
            own[name] = None if is_none else self._convert(value, depth + 1)
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._error(node.start_mark.line, "'<<' must refer to keys and values")
            own = base | own
        return own

    def _line_of(self, field: str) -> int | None:
        """The line of the field, or of the nearest thing around it that the file has."""
        node, line = self._root(), None
        for index, key in _STEP.findall(field):
            if isinstance(node, yaml.SequenceNode) and index and int(index) < len(node.value):
                node = marked = node.value[int(index)]
            elif isinstance(node, yaml.MappingNode) and (found := [p for p in node.value if p[0].value == key]):
                marked, node = found[0]
            else:
                break
            line = marked.start_mark.line + 1
        return line


class Unquoted(str):
    """A scalar that was written without quotes."""

    __slots__ = ()


def is_null(value: object) -> bool:
    return value is None or (isinstance(value, Unquoted) and value in _NULLS)
