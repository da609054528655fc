"""Job files as people mistype them: each is read rightly, or refused with its line and what to write."""

import json
from pathlib import Path

import pytest

from paretod_client import InvalidJob
from paretod_client.specs.builder import load_spec

pytestmark = pytest.mark.filterwarnings("error")
CASES = Path(__file__).parents[1] / "cases" / "files"
JOB = """\
problem:
  formula:
    variables:
      - {name: x, real: {lower: 0, upper: 2}}
    data:
      d: [7, 8]
    objectives:
      - name: f
        minimize: x + y
    constraints:
      - x <= 1
seed: 1
"""
JSON = '{\n"problem": {"formula": {"data": {"d": [7, 8]},\n"constraints": ["x <= 1"]}},\n"seed": 1\n}\n'


def load(tmp_path, text):
    (tmp_path / "job").write_text(text, encoding="utf-8")
    return load_spec(tmp_path / "job").spec


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("constraint-indent", "line 11: this line is joined"),
        ("thousands-list", "line 4: '1,000' in a list is ambiguous; write 1000"),
        ("leading-minus", r'line 8: .* in quotes: "- x \+ y"'),
        ("leading-bracket", r'line 8: .* in quotes: "\[x \+ y\] \* 2"'),
    ],
)
def test_the_listed_cases(name, words):
    with pytest.raises(InvalidJob, match=words):
        load_spec(CASES / f"{name}.yaml")


@pytest.mark.parametrize(
    ("job", "right", "wrong", "line", "words"),
    [
        *((JOB, "x + y", f"{sign}x + y", 9, "in quotes") for sign in ("*", "!", "! ", "%", "@", ">", "&", "- ", "`")),
        (JOB, "x + y", "|x - y|", 9, "abs(x)"),
        (JOB, "x + y", "sum(x[1: 3])", 9, "in quotes"),
        (JOB, "x + y", "[x + y]", 9, "in quotes"),
        (JOB, "x + y", '"x" + y', 9, "one pair of quotes"),
        (JOB, "x + y", '"x + y', 9, "close the quotation"),
        (JOB, "x + y", "x * #units", 9, "starts a comment"),
        (JOB, "x + y", "x # first\n          + y", 10, "after a # comment"),
        (JOB, "x + y", "x\n          - y <= 2", 10, "joined"),
        (JOB, "x <= 1", "x <= 1\n        - y <= 2", 12, "joined"),
        (JOB, "x <= 1", "x <= 1\n\n        -y <= 2", 13, "joined"),
        (JOB, "x <= 1", "x <= 1\n        y <= 2", 12, "joined"),
        (JOB, "x <= 1", "x <= 1\n      -y <= 2", 12, "space after the dash"),
        (JOB, "x <= 1", "x <= 1\n     - y <= 2", 12, "indentation"),
        (JOB, "x <= 1", "x <= 1\n      \u2013 y <= 2", 12, "plain dash"),
        (JOB, "x <= 1", "- x <= 1", 11, '"- x <= 1"'),
        (JOB, "x <= 1", "sum(x[1: 3]) <= 1", 11, "in quotes"),
        (JOB, "\n      - x <= 1", " [x <= 1,000]", 10, "thousands"),
        (JOB, "\n      - x <= 1", " [max(x, y) <= 1]", 10, "in quotes"),
        *((JOB, "7, 8", wrong, 6, "write 1500 ") for wrong in ("1,500, 2,500", "800, 1,500", "1,500,\n        2,500")),
        (JOB, "7, 8", "1,000,2,500", 6, "write 1000 "),
        (JOB, "7, 8", "1.234,5, 7", 6, "write 1234.5 "),
        (JOB, "7, 8", "0,5, 1,25", 6, "write 0.5 "),
        (JOB, "7, 8", "1 2; 3 4", 6, "[[1, 2], [3, 4]]"),
        (JOB, "7, 8", "7,, 8", 6, "remove the comma"),
        (JOB, "[7, 8]", "\n        - 7\n         - 8", 8, "joined"),
        (JOB, "\n      d: [7, 8]", " {d: 1,500}", 5, "thousands"),
        (JOB, "[7, 8]", "[7, 8", 6, "add ']'"),
        (JOB, "[7, 8]", '{file: "C:\\Users\\d.csv"}', 6, "backslash"),
        (JOB, "2}}", "2}", 4, "add '}'"),
        (JOB, "2}}", "2}},", 4, "remove the comma"),
        (JOB, "    data:", "    data", 5, "'data:'"),
        (JOB, "    data:", "\xa0\xa0\xa0\xa0data:", 5, "ordinary spaces"),
        (JOB, "seed: 1", "seed:\xa01", 12, "ordinary space"),
        (JOB, "seed: 1", "seed = 1", 12, "'seed: 1'"),
        (JOB, "seed: 1", "seed: None", 12, "null"),
        (JOB, "seed: 1", "// note\nseed: 1", 12, "comment with #"),
        (JOB, "seed: 1", "seed: 1\x0c", 12, "invisible"),
        (JSON, "7, 8", "1,500, 2,500", 2, "ambiguous"),
        (JSON, "]}},", "]}}", 3, "add a comma"),
        (JSON, "[7, 8]", "(7, 8)", 2, "square brackets"),
        (JSON, '"seed": 1', '"seed": 1,\n"seed": 2', 5, "twice"),
    ],
    ids=lambda value: {JOB: "yaml", JSON: "json"}.get(value),
)
def test_a_slip_is_refused_with_what_to_write(tmp_path, job, right, wrong, line, words):
    with pytest.raises(InvalidJob, match=f"line {line}: ") as caught:
        load(tmp_path, job.replace(right, wrong))
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "parts",
    [
        ("x", "- y <= 1"),
        ("x <= 1", "- y"),
        ("0 <= x", "<= 1"),
        ("0 <= x", "+ y <= 1"),
        ("0 <= x -", "y <= 1"),
        ("x <= 1", "- sum(y > 0)"),
        ("0 <= (x", "- y) <= 1"),
    ],
)
def test_a_formula_may_be_continued_on_purpose(tmp_path, parts):
    spec = load(tmp_path, JOB.replace("x <= 1", "\n        ".join(parts) + " #note"))
    assert spec.problem.formula.constraints == [" ".join(parts)]


@pytest.mark.parametrize(
    "text", ["1,2,3", "100,200", "50,100,150", "0.5,1.5, 2", " 5,10,15, 2", "10,20,\n        30,40"]
)
def test_plain_lists_need_no_spaces(tmp_path, text):
    assert load(tmp_path, JOB.replace("7, 8", text)).problem.formula.data["d"].values == json.loads(f"[{text}]")


@pytest.mark.parametrize("text", ["1,500", "1, 2,5, 4", "12,15, 0,21"])
def test_a_list_that_may_be_right_is_read_with_a_warning(tmp_path, text):
    with pytest.warns(UserWarning, match="line 6: .* read as separate numbers"):
        spec = load(tmp_path, JOB.replace("7, 8", text))
    assert spec.problem.formula.data["d"].values == json.loads(f"[{text}]")


@pytest.mark.parametrize(
    "text",
    [
        "// Bob's job\n" + JSON.replace("1\n}", '1 /* a "b"\nc */\n}').replace("]},", "]}, // it's"),
        JSON.replace("8]", "8,]").replace("1\n}", "1, # last\n}"),
        JSON.replace('"', "'").replace("'seed'", "'stop': None, 'snapshot_variables': False, 'seed'"),
        JSON.replace('"x <= 1"', "\u201cx <= 1\u201d").replace('"seed"', "\u201cseed\u201d"),
    ],
)
def test_loose_json_is_read(tmp_path, text):
    assert load(tmp_path, text) == load(tmp_path, JSON)
