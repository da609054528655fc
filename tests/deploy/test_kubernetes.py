import subprocess
from dataclasses import fields

import kubernetes_validate
import pytest
import yaml

from paretod_server.config import Config
from tests.deploy.test_image import image_port
from tests.jobs import ROOT


@pytest.mark.parametrize("variant", ["sqlite", "cluster"])
def test_the_manifests_build_and_are_valid(variant):
    built = subprocess.check_output(["kubectl", "kustomize", ROOT / "deploy" / "kubernetes" / variant], text=True)
    resources = list(yaml.safe_load_all(built))
    for resource in resources:
        kubernetes_validate.validate(resource, "1.31", strict=True)
    containers = [c for r in resources for c in r["spec"].get("template", {}).get("spec", {}).get("containers", [])]
    assert len(containers) == {"sqlite": 1, "cluster": 3}[variant]
    for container in containers:
        assert {"readinessProbe", "resources", "securityContext"} <= container.keys()
        assert {entry["name"] for entry in container.get("env", [])} <= {
            f"PARETOD_{f.name.upper()}" for f in fields(Config)
        }
    (server,) = (container for container in containers if container["name"] == "paretod")
    ports = {port["name"]: port["containerPort"] for port in server["ports"]}
    assert ports == {
        "grpc": image_port("LISTEN"),
        "http": image_port("HTTP_LISTEN"),
        "metrics": image_port("METRICS_LISTEN"),
    }
    (service,) = (r for r in resources if (r["kind"], r["metadata"]["name"]) == ("Service", "paretod"))
    assert {port["targetPort"] for port in service["spec"]["ports"]} == {"grpc", "http"}
