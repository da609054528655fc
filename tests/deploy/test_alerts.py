"""The alerts catch a first failure, by `promtool test rules` on the series that a real server starts with."""

import subprocess

import pytest
import yaml

from tests.deploy.test_monitoring import COMPOSE, RULES
from tests.servers import Server

FIRST_FAILURES = {
    "ParetodJobsFail": ("paretod_jobs_total", {"state": "failed", "algorithm": "mopso"}, 1),
    "ParetodInternalErrors": ("paretod_rpcs_total", {"method": "Tell", "code": "INTERNAL"}, 1),
    "ParetodCannotStore": ("paretod_store_errors_total", {}, 1),
    "ParetodWorkersKeepDying": ("paretod_worker_restarts_total", {}, 6),
}
TARGET = {"job": "paretod", "instance": "one"}


@pytest.fixture(scope="module")
def fresh_samples(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("fresh"), "--lazy=true", workers=1) as server:
        return [(sample.name, sample.labels, sample.value) for sample in server.scrape()]


def series(name, labels, values):
    pairs = ",".join(f'{key}="{value}"' for key, value in (labels | TARGET).items())
    return {"series": f"{name}{{{pairs}}}", "values": values}


@pytest.mark.parametrize("alert", FIRST_FAILURES)
def test_the_first_failure_fires_and_later_clears(alert, fresh_samples, tmp_path):
    name, labels, count = FIRST_FAILURES[alert]
    before = "0x29" if (name, labels, 0) in fresh_samples else "_x30"

    def case(title, values, started, firing):
        query = f'count(ALERTS{{alertname="{alert}",alertstate="firing"}}) or vector(0)'
        return {
            "name": title,
            "interval": "1m",
            "input_series": [series(name, labels, values), series("process_start_time_seconds", {}, f"{started}+0x60")],
            "promql_expr_test": [
                {"expr": query, "eval_time": f"{minute}m", "exp_samples": [{"labels": "{}", "value": fires}]}
                for minute, fires in firing.items()
            ],
        }

    cases = [
        case("after half an hour", f"{before} {count}+0x30", 0, {3: 0, 29: 0, 33: 1, 55: 0}),
        case("before the first scrape", f"{count}+0x60", 0, {3: 1, 25: 0}),
        case("long before Prometheus started", f"{count}+0x60", -86_400, {3: 0}),
    ]
    assert alert in {rule["alert"] for rule in RULES}
    (tmp_path / "cases.yaml").write_text(yaml.safe_dump({"rule_files": [str(COMPOSE / "alerts.yaml")], "tests": cases}))
    done = subprocess.run(["promtool", "test", "rules", tmp_path / "cases.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
