"""The files that pages are made of: our components, and Plotly from its own package."""

import base64
import functools
import hashlib
import importlib.util
import re
from importlib import resources
from pathlib import Path

from paretod_client.errors import ParetodError

COMPONENTS = resources.files(__package__).joinpath("assets")

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w.-]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|function|async function) (\w+))", re.MULTILINE)


def component(name: str) -> str:
    return COMPONENTS.joinpath(name).read_text(encoding="utf-8")


def policy_hash(inline: str) -> str:
    """The source by which a content security policy allows this very script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"


# Plotly adds an empty style element, and fills it through the object model, which no policy restricts.
PLOTLY_STYLE = policy_hash("")


def plotly_path() -> Path:
    """The light distribution's own copy, or else plotly's, found without importing it."""
    if (bundled := Path(__file__).parent.parent / "bundled" / "plotly.min.js").is_file():
        return bundled
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ParetodError("an HTML report needs plotly: pip install plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@functools.cache
def plotly_placeholders() -> str:
    """Plotly adds a style for maps unless an element has its id. We draw none, and the policy would refuse it."""
    ids = re.findall(r'getElementById\("([0-9a-f]{64})"\)', plotly_path().read_text(encoding="utf-8"))
    return "".join(f'<template id="{name}"></template>' for name in ids)


def joined_modules(entry: str) -> str:
    """A module and all that it imports as one script, since a single file cannot import from itself.

    It understands `import { a, b } from "./file.js";` and `export` before a declaration.
    """
    scripts: dict[str, str] = {}

    def add(name: str) -> None:
        source = component(name)
        for _, imported in _IMPORT.findall(source):
            if imported not in scripts:
                add(imported)
        body = _EXPORT.sub("", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        exported = ", ".join(_EXPORT.findall(source))
        scripts[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();'

    add(entry)
    return "\n".join(['"use strict";', "const modules = {};", *scripts.values()])
