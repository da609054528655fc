"""The tutorial's commands print what it shows, and brute force bears out the figures in its sentences."""

import csv
import itertools
import re
import shlex
import shutil

import numpy as np
import pytest

from tests.jobs import EXAMPLES, ROOT
from tests.servers import paretod

PAGE = (ROOT / "docs/tutorial.md").read_text()
SENTENCES = " ".join(PAGE.split())
_, *ROWS = csv.reader((EXAMPLES / "tutorial/measures.csv").read_text().splitlines())
MEASURES = np.array([[int(re.sub("[$,]", "", cell)) for cell in row[1:]] for row in ROWS])
FIRST_FOUR, SOLAR, BOILER, HEAT_PUMP = [0, 1, 2, 3], 6, 8, 9


def feasible_totals():
    plans = np.array(list(itertools.product((0, 1), repeat=len(MEASURES))))
    totals = plans @ MEASURES
    allowed = (
        (totals[:, 2] <= 30) & (plans[:, BOILER] + plans[:, HEAT_PUMP] <= 1) & (plans[:, HEAT_PUMP] <= plans[:, 3])
    )
    return totals[allowed, :2]


def true_front():
    points = np.unique(feasible_totals(), axis=0)
    return np.array([p for p in points if ((points[:, 0] <= p[0]) & (points[:, 1] >= p[1])).sum() == 1])


def test_it_shows_the_files_as_they_are():
    assert re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1] in (EXAMPLES / "tutorial/school.yaml").read_text()
    for number, row in enumerate(ROWS):
        assert f"| {number} | {' | '.join(row)} |" in PAGE


def test_its_commands(server, tmp_path):
    shutil.copytree(EXAMPLES / "tutorial", tmp_path / "examples/tutorial")
    steps = re.findall(r"^\$ paretod (.*?)\n(.*?)(?=^\$ |^```)", PAGE, re.MULTILINE | re.DOTALL)
    assert len(steps) == 4
    for command, shown in steps:
        done = paretod(*shlex.split(command), "--server", server.address, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), done.stdout, re.DOTALL), done.stdout
    assert {"front.xlsx", "front.html", "front.png"} <= {path.name for path in tmp_path.iterdir()}


def test_its_figures(client):
    front = true_front()
    assert client.solve(EXAMPLES / "tutorial/school.yaml").objectives.tolist() == front.tolist()
    scaled = 0.5 * front / np.linalg.norm(front, axis=0)
    ideal, worst = (0, scaled[-1, 1]), (scaled[-1, 0], 0)
    near, far = np.linalg.norm(scaled[12] - ideal), np.linalg.norm(scaled[12] - worst)
    for quoted in (
        f"{len(feasible_totals())} of the {2 ** len(MEASURES):,} solutions",
        f"Why only {len(front)}?",
        "alone cost ${:,} and save {} tonnes".format(*MEASURES[SOLAR]),
        "together cost ${:,} and save {} tonnes".format(*MEASURES[FIRST_FOUR].sum(axis=0)),
        "The first ${:,} saves {} tonnes".format(*front[12]),
        f"to ${front[13, 0]:,}, adds only {front[13, 1] - front[12, 1]}.",
        f"here {front[-1, 1]} tonnes for $0, and a worst one, here 0 tonnes for ${front[-1, 0]:,}",
        f"lies {far:.3f} from the worst and {near:.3f} from the ideal",
        f"{far:.3f} / ({far:.3f} + {near:.3f}) gives its score of {far / (far + near):.3f}",
        "and the heat pump, for ${:,} and {} tonnes".format(*MEASURES[[*FIRST_FOUR, HEAT_PUMP]].sum(axis=0)),
        f"the solar panels, for ${MEASURES[[*FIRST_FOUR, SOLAR, BOILER], 0].sum():,}",
    ):
        assert quoted in SENTENCES


@pytest.mark.parametrize(
    ("sentence", "bought"),
    [(r"saves (\d+) tonnes in place of 64", [HEAT_PUMP]), (r"At (\d+) tonnes, it becomes", [SOLAR, BOILER])],
)
def test_its_doubts_about_the_heat_pump(client, tmp_path, sentence, bought):
    table = shutil.copytree(EXAMPLES / "tutorial", tmp_path / "school") / "measures.csv"
    table.write_text(table.read_text().replace(",64,", f",{re.search(sentence, SENTENCES)[1]},"))
    result = client.solve(table.with_name("school.yaml"))
    choice = client.select(result, weights={"co2_saved": 2}, at_most={"cost": 200_000})
    assert np.flatnonzero(choice.variables["buy"]).tolist() == FIRST_FOUR + bought
