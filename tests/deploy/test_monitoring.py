"""The dashboard and the alerts, against a real server and a real Prometheus."""

import json
import re
import socket
import subprocess
import urllib.parse
import urllib.request

import yaml

from paretod_client import Client
from tests.jobs import ROOT, benchmark_job
from tests.servers import eventually

COMPOSE = ROOT / "deploy" / "compose"
PANELS = json.loads((COMPOSE / "grafana" / "paretod.json").read_text())["panels"]
RULES = yaml.safe_load((COMPOSE / "alerts.yaml").read_text())["groups"][0]["rules"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


def test_the_configuration_is_valid():
    assert subprocess.run(["promtool", "check", "config", COMPOSE / "prometheus.yaml"]).returncode == 0
    services = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"].values()
    mounted = [volume.split(":")[0] for service in services for volume in service["volumes"] if volume.startswith(".")]
    assert all((COMPOSE / path).is_file() for path in mounted)


def test_every_metric_that_is_named_is_exported(client, server):
    client.solve(benchmark_job())
    named = re.findall(r"\b(?:paretod|process)_\w+", " ".join([*QUERIES, *(rule["expr"] for rule in RULES)]))
    assert len(set(named)) > 10
    assert set(named) <= {sample.name for sample in server.scrape()}
    exposed = urllib.request.urlopen(f"http://{server.metrics_address}/metrics").read()
    assert subprocess.run(["promtool", "check", "metrics"], input=exposed).returncode == 0


def test_prometheus_scrapes_it_and_every_panel_has_data(start_server, tmp_path):
    server, config = start_server(workers=1), yaml.safe_load((COMPOSE / "prometheus.yaml").read_text())
    config |= {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(COMPOSE / "alerts.yaml")],
    }
    config["scrape_configs"][0]["static_configs"] = [{"targets": [server.metrics_address]}]
    (tmp_path / "prometheus.yaml").write_text(yaml.safe_dump(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def ask(query):
        try:
            with urllib.request.urlopen(f"http://{address}/api/v1/query?query={urllib.parse.quote(query)}") as response:
                return json.load(response)["data"]["result"]
        except OSError:
            return []

    flags = (
        f"--config.file={tmp_path}/prometheus.yaml",
        f"--storage.tsdb.path={tmp_path}/data",
        f"--web.listen-address={address}",
    )
    with (
        subprocess.Popen(["prometheus", *flags], stderr=subprocess.DEVNULL) as prometheus,
        Client(server.address) as client,
    ):
        try:
            client.submit(benchmark_job()).result()
            eventually(lambda: list(client.jobs()) and all(map(ask, QUERIES)))
            assert ask("sum(paretod_evaluations_total)")[0]["value"][1] == "2100"
            server.kill()
            eventually(lambda: ask('ALERTS{alertname="ParetodDown"}'))
        finally:
            prometheus.kill()
