import pytest

from paretod_client import InvalidJob
from paretod_client.specs.builder import load_spec
from tests.jobs import EXAMPLES

JOB = """\
problem:
  formula:
    variables:
      - {name: x, real: {lower: 1e-3, upper: 2}}
      - {name: answer, choice: {labels: [no, yes, 007, 1.10, 2026-01-01]}}
    objectives:
      - {name: f, minimize: x + answer}
    constraints:
      - x >= 1
stop: {evaluations: 1e3}
"""


def write(tmp_path, text):
    (tmp_path / "job.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return tmp_path / "job.yaml"


def test_the_schema_decides_what_is_a_number(tmp_path):
    spec = load_spec(write(tmp_path, JOB + "algorithm: nsga2\ninitial: [{x: 1.5, answer: 007}]\n")).spec
    x, answer = spec.problem.formula.variables
    assert (x.real.lower.values, spec.stop.evaluations, spec.algorithm.WhichOneof("kind")) == ([0.001], 1000, "nsga2")
    assert answer.choice.labels == ["no", "yes", "007", "1.10", "2026-01-01"]
    assert spec.initial[0].variables["answer"].labels.labels == ["007"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = (EXAMPLES / "projects.yaml").read_text().replace("local", "r\u00e9gional")
    expected = load_spec(write(tmp_path, text)).spec
    assert load_spec(write(tmp_path, text.replace("\n", "\r\n").encode(encoding))).spec == expected


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("x + answer}", "max(x, answer)}", 7, "put a formula in quotes"),
        ("x + answer}", "x[0]}", 7, "put a formula in quotes"),
        ("x + answer}", "2x}", 7, "write '2*x'"),
        ("x >= 1", "x = 1", 9, "write '=='"),
        ("upper: 2", "uper: 2", 4, "did you mean 'upper'"),
        ("upper: 2", "upper: 2,5", 4, "decimal point"),
        ("upper: 2", "upper: two", 4, "expected a number, got 'two'"),
        ("upper: 2", "upper: 0", 4, "above upper bound"),
        ("real: {", "binary: {}, real: {", 4, "give only one"),
        ("1e3", "-5", 10, "whole number"),
        ("stop:", "stop: {}\nstop:", 11, "given twice"),
        ("    constraints", "\tconstraints", 8, "not tabs"),
        ("    constraints:", "    data: {d: [[1, 2], [3]]}\n    constraints:", 8, "d[1]: has 1 numbers"),
        ("    constraints:", "    data: {d: {file: none.csv}}\n    constraints:", 8, "cannot read"),
    ],
)
def test_errors_give_the_line_and_a_hint(client, tmp_path, right, wrong, line, words):
    with pytest.raises(InvalidJob, match=rf"job\.yaml, line {line}: ") as caught:
        client.solve(write(tmp_path, JOB.replace(right, wrong)))
    assert words in str(caught.value)
