"""The image's own commands, without a container engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from paretod_client import Client
from tests.jobs import EXAMPLES, ROOT, assert_is_front
from tests.servers import Server
from tests.service.http_calls import Http

DOCKERFILE = (ROOT / "Dockerfile").read_text()
# The interpreter must be one that the image's unprivileged user can run.
SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin" if Path("/usr/local/bin/python3.11").exists() else "/usr/bin:/bin"


def instruction(name):
    return json.loads(re.search(rf"^{name}.*?(\[.*\])$", DOCKERFILE, re.MULTILINE)[1])


def image_port(setting):
    return int(re.search(rf"PARETOD_{setting}=0\.0\.0\.0:(\d+)", DOCKERFILE)[1])


def test_its_ports_are_exposed_and_compose_publishes_the_services_on_loopback():
    ports = [image_port(setting) for setting in ("LISTEN", "HTTP_LISTEN", "METRICS_LISTEN")]
    assert f"EXPOSE {' '.join(map(str, ports))}\n" in DOCKERFILE
    service = yaml.safe_load((ROOT / "deploy" / "compose" / "compose.yaml").read_text())["services"]["paretod"]
    assert service["ports"] == [f"127.0.0.1:{port}:{port}" for port in ports[:2]]


def test_hadolint():
    assert subprocess.run([Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"]).returncode == 0


@pytest.fixture
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


def test_it_installs_and_starts_unprivileged_on_any_processor_without_compiling(scratch):
    source, prefix = scratch / "source", scratch / "opt"
    source.mkdir()
    for name in re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        copy(ROOT / name, source / name)
    install = re.search(r"^RUN (sh .*)$", DOCKERFILE, re.MULTILINE)[1].replace("/opt/paretod", str(prefix))
    subprocess.run(install.split(), cwd=source, env=os.environ | {"PATH": SYSTEM_PATH}, check=True)
    shutil.rmtree(source)
    subprocess.run(["chmod", "-R", "a-w", prefix], check=True)

    command = [part.replace("/opt/paretod", str(prefix)) for part in instruction("ENTRYPOINT") + instruction("CMD")]
    user = {"user": 10001, "group": 10001, "extra_groups": []} if os.geteuid() == 0 else {}
    for name, processor in (("detected", {}), ("oldest", {"NUMBA_CPU_NAME": "generic"})):
        data = scratch / name
        data.mkdir()
        data.chmod(0o777)
        options = {
            "cwd": data,
            "env": {"PATH": f"{prefix}/bin:{SYSTEM_PATH}", "HOME": "/nonexistent"} | processor,
            **user,
        }
        with (
            Server(data, "--http-listen=127.0.0.1:0", command=command, workers=1, **options) as server,
            Client(server.address) as client,
        ):
            assert_is_front(client.solve(EXAMPLES / "welded-beam.yaml"))
            web = Http(server)
            with web.open("/") as page:
                assert page.status == 200
            job_file = {"name": "job.yaml", "text": (EXAMPLES / "welded-beam.yaml").read_text()}
            assert web.call("CreateJob", {"spec": web.post("/page/read-job", job_file)[1]["spec"]})["job"]["id"]
            check = [part.replace("127.0.0.1:9464", server.metrics_address) for part in instruction("HEALTHCHECK")]
            assert subprocess.run(check, **options).returncode == 0
            assert not server.events("compiling")
            assert server.stop() == 0
            assert subprocess.run(check, **options).returncode == 1
    subprocess.run(["chmod", "-R", "u+w", prefix], check=True)
