"""Job and study files: YAML or JSON, read into plain dicts, lists and texts.

Unquoted YAML scalars stay text, and the schema decides what they are. So `1e-3` is a number where one is expected,
and the labels `no`, `007` and `1.10` stay as they were typed.
"""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from paretod_client.errors import InvalidJob
from paretod_client.files.text import decode, read_bytes

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_QUOTE_HINT = 'put a formula in quotes if it holds a comma, a colon or a bracket: "max(x[0], y)"'
_STEP = re.compile(r"\[(\d+)\]|([^.\[]+)")
_MOST_NESTING = 100


class Document:
    """A parsed file, which can say on what line a field stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = decode(read_bytes(path), path)
        self._converted: dict[int, Any] = {}
        self.content = self._parse()
        if not isinstance(self.content, dict):
            raise InvalidJob(f"{path} must hold keys and values, such as 'problem:' and what belongs under it")

    def locate(self, error: InvalidJob) -> InvalidJob:
        """The same error, led by the file and line of its field."""
        line = self._line_of(error.field) if error.field else None
        place = f"{self.path}, line {line}" if line else str(self.path)
        return InvalidJob(f"{place}: {error}", reason=error.reason, field=error.field)

    def _parse(self) -> Any:
        try:
            if self._text.lstrip().startswith("{"):
                try:
                    return json.loads(self._text, object_pairs_hook=self._without_repeats)
                except json.JSONDecodeError:
                    # YAML also reads JSON that has comments or trailing commas, and it reports positions as well.
                    self._text = self._text.replace("\t", " ")
            documents = [node for node in yaml.compose_all(self._text, _Loader) if node.value != ""]
            if len(documents) > 1:
                raise self._error(documents[1].start_mark.line, "a second document starts here; keep one to a file")
            return self._convert(documents[0], False, 0) if documents else None
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, RecursionError) as error:
            raise InvalidJob(f"{self.path} is not YAML or JSON: {str(error).splitlines()[0]}") from None

    def _error(self, line: int, problem: str) -> InvalidJob:
        return InvalidJob(f"{self.path}, line {line + 1}: {problem}")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InvalidJob:
        line = error.problem_mark.line if error.problem_mark else 0
        text = [*self._text.split("\n"), ""][line]
        if "\t" in text[: len(text) - len(text.lstrip())]:
            hint = "; indent with spaces, not tabs"
        elif re.search("[\u201c\u201d\u2018\u2019]", text):
            hint = "; use straight quotation marks"
        else:
            hint = f"; {_QUOTE_HINT}" if re.search(r"\w[\[(]|[<>=]=|: .*: ", text) else ""
        return self._error(line, f"{error.problem}{hint}")

    def _without_repeats(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise json.JSONDecodeError("a key is repeated", self._text, 0)
        return mapping

    def _convert(self, node: yaml.Node, in_flow: bool, depth: int) -> Any:
        if isinstance(node, yaml.ScalarNode):
            if node.style:
                return node.value
            if in_flow and node.value.count("(") > node.value.count(")"):
                raise self._error(node.start_mark.line, f"{node.value!r} is cut short; {_QUOTE_HINT}")
            return Unquoted(node.value)
        if depth > _MOST_NESTING:
            raise self._error(node.start_mark.line, "this is nested too deeply, or refers to itself")
        # An alias is converted once, however often it is used.
        if id(node) not in self._converted:
            if isinstance(node, yaml.MappingNode):
                self._converted[id(node)] = self._convert_mapping(node, depth)
            else:
                assert isinstance(node, yaml.SequenceNode)
                self._converted[id(node)] = [self._convert(i, bool(node.flow_style), depth + 1) for i in node.value]
        return self._converted[id(node)]

    def _convert_mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key.start_mark.line, f"a key must be a plain name; {_QUOTE_HINT}")
            if key.value in own:
                raise self._error(key.start_mark.line, f"the key {key.value!r} is given twice")
            own[key.value] = self._convert(value, bool(node.flow_style), depth + 1)
        merged = own.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._error(node.start_mark.line, "'<<' must refer to keys and values")
            own = base | own
        return own

    def _line_of(self, field: str) -> int | None:
        """The line of the field, or of the nearest thing around it that the file has."""
        try:
            node = next(iter(yaml.compose_all(self._text.replace("\t", " "), _Loader)))
        except yaml.YAMLError:
            return None
        line = None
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
