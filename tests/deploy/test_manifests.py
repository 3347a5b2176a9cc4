"""The image and manifests against their schemas, each other, and the worker that they start."""

import json
import re
import subprocess
import sys
import tomllib
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import yaml

from streamlearn.runtimes.kafka.monitoring.health import Health
from streamlearn.runtimes.kafka.monitoring.http import serving
from streamlearn.runtimes.kafka.settings import ENV_PREFIX, Settings
from streamlearn.runtimes.kafka.worker.process import STOP_SECONDS

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
KUBERNETES_VERSION = "1.31"  # the first in which every field used is stable


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[-1]


DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
IMAGE_ENV = dict(word.split("=", 1) for word in instruction("ENV").split())
SERVICES = load("compose.yaml")["services"]
KUSTOMIZATION = load("kubernetes/kustomization.yaml")
(CONFIG_MAP,) = KUSTOMIZATION["configMapGenerator"]
POD_ENV = dict(literal.split("=", 1) for literal in CONFIG_MAP["literals"])
TEMPLATE = load("kubernetes/worker.yaml")["spec"]["template"]
POD = TEMPLATE["spec"]
(CONTAINER,) = POD["containers"]
MOUNTS = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}


@pytest.mark.parametrize("name", KUSTOMIZATION["resources"])
def test_a_kubernetes_resource_fits_its_schema_and_selects_the_workers(name):
    resource = load(f"kubernetes/{name}")
    kubernetes_validate.validate(resource, KUBERNETES_VERSION, strict=True)
    selector = resource["spec"]["selector"]
    assert selector.get("matchLabels", selector) == TEMPLATE["metadata"]["labels"]


def test_compose_fits_its_schema_and_publishes_only_on_loopback():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*command, DEPLOY / "compose.yaml"], check=True)
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


def test_compose_gives_the_worker_an_address_of_the_tested_kafka():
    kafka, address = SERVICES["kafka"], SERVICES["worker"]["environment"]["STREAMLEARN_BROKER"]
    assert f"://{address}" in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    version = kafka["image"].partition(":")[2]
    assert f"<version>{version}</version>" in (DEPLOY / "kafka" / "pom.xml").read_text()


def test_every_variable_is_a_setting_with_a_valid_value():
    from_secret = {variable["name"]: "secret" for variable in CONTAINER["env"]}
    variables = IMAGE_ENV | SERVICES["worker"]["environment"] | POD_ENV | from_secret
    settings = {
        name.removeprefix(ENV_PREFIX).lower(): value
        for name, value in variables.items()
        if name.startswith(ENV_PREFIX)
    }
    assert settings.keys() <= Settings.model_fields.keys()
    Settings(**settings)


def test_the_image_runs_a_real_command_from_the_files_that_it_is_given():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert json.loads(instruction("ENTRYPOINT")) == list(project["scripts"])
    command = [sys.executable, "-m", "streamlearn", *json.loads(instruction("CMD")), "--help"]
    subprocess.run(command, check=True, capture_output=True)
    copies = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert set(" ".join(copies).split()) == set(allowed)
    assert {project["readme"], *project.get("license-files", [])} <= set(allowed)
    assert KUSTOMIZATION["images"][0]["newTag"] == project["version"]


def test_every_probe_reaches_a_real_route_on_the_port_served():
    port = IMAGE_ENV["STREAMLEARN_HTTP_PORT"]
    annotations = TEMPLATE["metadata"]["annotations"]
    probes = [CONTAINER[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness")]
    ports = {entry["name"]: str(entry["containerPort"]) for entry in CONTAINER["ports"]}
    check = urlsplit(re.search(r'"(http:.*)"', SERVICES["worker"]["healthcheck"]["test"][-1])[1])
    used = {ports[probe["port"]] for probe in probes} | {annotations["prometheus.io/port"]}
    assert used | {str(check.port), instruction("EXPOSE")} == {port}

    health = Health(stuck_seconds=60)
    paths = [*(probe["path"] for probe in probes), check.path, annotations["prometheus.io/path"]]
    with serving("127.0.0.1", 0, health) as url:

        def status(path):
            connection = HTTPConnection(urlsplit(url).netloc)
            connection.request("GET", path)
            with connection.getresponse() as response:
                return response.status

        # A worker that is restoring its state must be kept, and not yet counted as ready.
        assert list(map(status, paths)) == [200, 200, 503, 503, 200]
        health.busy_with = None
        assert set(map(status, paths)) == {200}


def test_the_worker_is_not_root_keeps_its_store_and_has_time_to_stop():
    security, worker = POD["securityContext"], SERVICES["worker"]
    assert instruction("USER") == f"{security['runAsUser']}:{security['runAsGroup']}"
    assert security["runAsUser"] != 0
    assert MOUNTS["store"] == IMAGE_ENV["STREAMLEARN_DATA_DIR"]
    assert worker["volumes"] == [f"worker:{MOUNTS['store']}"]
    assert POD["terminationGracePeriodSeconds"] > STOP_SECONDS
    assert int(worker["stop_grace_period"].removesuffix("s")) > STOP_SECONDS


def test_secrets_are_given_by_reference():
    assert all("secretKeyRef" in variable["valueFrom"] for variable in CONTAINER["env"])
    assert not any(name.endswith("PASSWORD") for name in POD_ENV)
    (volume,) = [volume for volume in POD["volumes"] if "secret" in volume]
    mounted = {f"{MOUNTS[volume['name']]}/{item['path']}" for item in volume["secret"]["items"]}
    assert {path for name, path in POD_ENV.items() if name.endswith("_FILE")} == mounted
