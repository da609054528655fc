"""Every kernel says what it does and what that costs."""

import ast
import re

from tests.jobs import ROOT

DECORATORS = {"kernel", "parallel_kernel", "optional_kernel"}


def kernels():
    """Read from the source, so that nothing is compiled."""
    for path in sorted((ROOT / "engine").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            decorators = {ast.unparse(decorator).split(".")[-1] for decorator in getattr(node, "decorator_list", ())}
            if decorators & DECORATORS:
                yield f"{path.relative_to(ROOT)}:{node.name}", ast.get_docstring(node) or ""


def test_every_kernel_has_a_docstring_with_its_complexity():
    docstrings = dict(kernels())
    assert "engine/paretod_engine/formula/evaluation/machine.py:execute" in docstrings
    assert "engine/paretod_engine/ranking/sorting.py:order_of" in docstrings
    assert [name for name, text in docstrings.items() if not re.search(r"\w.*\bO\(.+\)", text, re.DOTALL)] == []
