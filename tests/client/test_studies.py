import csv
import json

import moocore
import numpy as np
import pytest
import yaml
from scipy import stats

from paretod_client import InvalidJob
from paretod_client.studies.statistics import holm
from paretod_client.studies.study_files import load_study
from tests.jobs import EXAMPLES, benchmark_job, formula_job, real, setup_of, solve
from tests.servers import paretod

OWN = formula_job([real("x", 0, 1, size=5)], ["1000 * x[0]", {"maximize": "sqrt(x[0]) - sum(x[1:])"}])["problem"]
STUDY = {
    "problems": ["zdt1", {"name": "own <b>|", **OWN}],
    "algorithms": ["mogoa", {"nsga2": {}, "sweep": {"mutation_probability": [0.05, 0.9]}}],
    "population": 20,
    "stop": {"generations": 40},
    "seeds": 6,
}


def values(comparison, problem, measure):
    rows = [row for row in comparison.runs if row["problem"] == problem]
    return {
        name: [row[measure] for row in rows if row["algorithm"] == name]
        for name in dict.fromkeys(r["algorithm"] for r in rows)
    }


def test_scores_share_one_scale_and_the_tests_are_scipys(client):
    comparison, first = client.compare(STUDY), np.linspace(0, 1, 1000)
    front = solve(benchmark_job(algorithm="mogoa", population=20, stop=STUDY["stop"], seed=3)).objectives
    igds = values(comparison, "zdt1", "igd")
    assert igds["mogoa"][2] == pytest.approx(moocore.igd(front, np.column_stack([first, 1 - np.sqrt(first)])))

    algorithms = ["mogoa", *({"nsga2": {"mutation_probability": p}} for p in (0.05, 0.9))]
    jobs = [
        {"problem": OWN, "algorithm": a, "population": 20, "stop": STUDY["stop"], "seed": s}
        for a in algorithms
        for s in range(1, 7)
    ]
    fronts = [solve(job).objectives * [1, -1] for job in jobs]
    pooled = moocore.filter_dominated(np.concatenate(fronts))
    volumes = [moocore.hypervolume((front - pooled.min(axis=0)) / np.ptp(pooled, axis=0), ref=1.1) for front in fronts]
    np.testing.assert_allclose(np.ravel(list(values(comparison, "own <b>|", "hypervolume").values())), volumes)

    def find(rows, **keys):
        return [row for row in rows if ({"problem": "zdt1", "measure": "igd"} | keys).items() <= row.items()]

    own = igds["mogoa"]
    figures = {
        "mean": np.mean(own),
        "deviation": np.std(own, ddof=1),
        "median": np.median(own),
        "best": min(own),
        "worst": max(own),
    }
    assert {name: find(comparison.summary, algorithm="mogoa")[0][name] for name in figures} == pytest.approx(figures)
    assert find(comparison.anova)[0]["p"] == pytest.approx(stats.f_oneway(*igds.values()).pvalue)
    for row in find(comparison.rank_sum_tests):
        assert row["p"] == pytest.approx(stats.mannwhitneyu(igds[row["better"]], igds[row["worse"]]).pvalue)
        assert stats.ranksums(igds[row["better"]], igds[row["worse"]]).statistic <= 0
    medians = np.array(
        [np.median(list(values(comparison, p, "hypervolume").values()), axis=1) for p in ("zdt1", "own <b>|")]
    )
    ranks = {row["algorithm"]: row["mean_rank"] for row in comparison.friedman_ranks if row["measure"] == "hypervolume"}
    assert [ranks[name] for name in igds] == stats.rankdata(-medians, axis=1).mean(axis=0).tolist()


def test_holms_correction():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_an_interrupted_study_resumes(client, tmp_path):
    def interrupt(done, _):
        if done == 10:
            raise KeyboardInterrupt

    journal, counts = tmp_path / "runs.jsonl", []
    with pytest.raises(KeyboardInterrupt):
        client.compare(STUDY, journal=journal, on_progress=interrupt)
    journal.write_text(journal.read_text() + '\n{"spec": "cut sho')
    resumed = client.compare(STUDY, journal=journal, on_progress=lambda done, _: counts.append(done))
    assert 10 <= counts[0] < counts[-1] == 36
    assert values(resumed, "zdt1", "igd") == values(client.compare(STUDY), "zdt1", "igd")


def test_the_command_writes_every_format(server, tmp_path):
    never = {"name": "never", **formula_job([real("x", 0, 1)], ["x", "-x"], ["x >= 2"])["problem"]}
    (tmp_path / "study.yaml").write_text(json.dumps(STUDY | {"seeds": 2, "problems": [*STUDY["problems"], never]}))
    outputs = [f"--out=verdict.{suffix}" for suffix in ("csv", "md", "html", "xlsx")]
    done = paretod(
        "compare", "study.yaml", *outputs, "--plot=boxes.svg", "--json", "--server", server.address, cwd=tmp_path
    )
    summary = json.loads(done.stdout)["summary"]
    assert "18 of 18 runs" in done.stderr
    assert [row["runs"] for row in summary if (row["problem"], row["measure"]) == ("never", "igd")] == [0, 0, 0]
    assert (
        float(next(csv.DictReader((tmp_path / "verdict.csv").read_text().splitlines()))["mean"]) == summary[0]["mean"]
    )
    assert r"| own \<b\>\| | igd |" in (tmp_path / "verdict.md").read_text()
    assert "<td>own &lt;b&gt;|</td>" in (tmp_path / "verdict.html").read_text()
    assert {"study.runs.jsonl", "boxes.svg", "verdict-anova.csv", "verdict.xlsx"} <= {
        path.name for path in tmp_path.iterdir()
    }


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithms": ["nsga"]}, "did you mean 'nsga"),
        ({"algorithms": ["nsga2", "nsga2"]}, "twice"),
        ({"algorithms": [{"gde3": {}, "sweep": {"cr": [7]}}]}, "gde3 cr=7 on "),
        ({"problems": ["zdt5"]}, "unknown benchmark"),
        ({"seed": 3}, "did you mean 'seeds'"),
    ],
)
def test_a_bad_study_gives_the_line(client, tmp_path, changes, words):
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(STUDY | changes))))
    with pytest.raises(InvalidJob, match=r"study\.yaml, line \d+") as caught:
        client.compare(tmp_path / "study.yaml")
    assert words in str(caught.value)


@pytest.mark.parametrize("name", ["facility-location", "transportation", "movdo", "mogoa", "mofdo"])
def test_every_run_of_the_papers_studies_is_valid(name):
    study = load_study(EXAMPLES / "studies" / f"{name}.yaml")
    setups = [
        setup_of(study.spec(problem, algorithm, 1)) for problem in study.problems for algorithm in study.algorithms
    ]
    assert len({setup.algorithm_name for setup in setups}) >= 2
