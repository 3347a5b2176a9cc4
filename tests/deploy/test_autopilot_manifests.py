"""The autopilots, the console and PostgreSQL in deploy/, against their schemas and each other."""

import tomllib
from urllib.parse import urlsplit

import kubernetes_validate
import pytest
import typer.main
import yaml

from streamlearn.cli import app
from tests.deploy import test_manifests as worker
from tests.deploy.test_manifests import DEPLOY, KUBERNETES_VERSION, ROOT, SERVICES, load

OVERLAY = load("autopilot/kustomization.yaml")
RESOURCES = [
    resource
    for name in OVERLAY["resources"]
    if name != "../kubernetes"
    for resource in yaml.safe_load_all((DEPLOY / "autopilot" / name).read_text())
]
WORKLOADS = {each["metadata"]["name"]: each for each in RESOURCES if each["kind"] != "Service"}
ADDRESSES = {each["metadata"]["name"]: each for each in RESOURCES if each["kind"] == "Service"}
(STORE_SETTINGS,) = OVERLAY["configMapGenerator"]
(UPGRADE,) = load("upgrade/kustomization.yaml")["patches"]
store_clients = pytest.mark.parametrize("name", ["autopilot", "console"])


def pod(name):
    return WORKLOADS[f"streamlearn-{name}"]["spec"]["template"]["spec"]


def container(name):
    (only,) = pod(name)["containers"]
    return only


def variables(name):
    return {each["name"]: each.get("value") or each["valueFrom"] for each in container(name)["env"]}


def words(arguments):
    return [word for argument in arguments for word in argument.split("=")]


def upgrade_additions(field):
    return [
        change["value"]
        for change in yaml.safe_load(UPGRADE["patch"])
        if change["path"].endswith(f"/{field}/-")
    ]


@pytest.mark.parametrize(
    "resource", RESOURCES, ids=lambda x: f"{x['kind']} {x['metadata']['name']}"
)
def test_a_resource_fits_its_schema_and_selects_only_its_own_pods(resource):
    kubernetes_validate.validate(resource, KUBERNETES_VERSION, strict=True)
    name, selector = resource["metadata"]["name"], resource["spec"]["selector"]
    labels = WORKLOADS[name]["spec"]["template"]["metadata"]["labels"]
    assert selector.get("matchLabels", selector) == labels == {"app.kubernetes.io/name": name}
    assert labels != worker.TEMPLATE["metadata"]["labels"]


@store_clients
def test_it_reaches_kafka_as_a_worker_does_and_needs_only_a_temporary_folder(name):
    assert OVERLAY["images"] == worker.KUSTOMIZATION["images"]
    assert all(variable in container(name)["env"] for variable in worker.CONTAINER["env"])
    assert pod(name)["securityContext"] == worker.POD["securityContext"]
    assert container(name)["securityContext"] == worker.CONTAINER["securityContext"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container(name)["volumeMounts"]}
    assert mounts == {"kafka": worker.MOUNTS["kafka"], "scratch": "/tmp"}
    assert {volume["name"] for volume in pod(name)["volumes"]} == mounts.keys()
    assert "volumes" not in SERVICES[name]
    assert SERVICES[name]["tmpfs"] == ["/tmp"]
    assert SERVICES["worker"]["environment"].items() <= SERVICES[name]["environment"].items()


@store_clients
def test_compose_and_kubernetes_give_the_same_command(name):
    command = [
        x.replace("${AUTOPILOT_MODE:-dry-run}", "dry-run") for x in SERVICES[name]["command"]
    ]
    assert words(command) == container(name)["args"]


@store_clients
def test_the_command_line_has_the_flags_and_the_variable_that_it_is_given(name):
    added = upgrade_additions("args") if name == "autopilot" else []
    command_name, *arguments = words([*container(name)["args"], *added])
    root = typer.main.get_command(app)
    options = root.get_command(typer.Context(root), command_name).params
    flags = {flag for option in options for flag in option.opts}
    assert {word for word in arguments if word.startswith("--")} <= flags
    assert "STREAMLEARN_DATABASE" in [option.envvar for option in options]


def test_two_autopilots_start_in_a_dry_run():
    assert WORKLOADS["streamlearn-autopilot"]["spec"]["replicas"] == 2
    assert SERVICES["autopilot"]["deploy"]["replicas"] == 2
    assert container("autopilot")["args"] == ["autopilot", "--all", "--mode", "dry-run"]


def test_the_console_is_reached_on_the_port_that_it_serves_and_only_from_inside():
    arguments, (port,) = container("console")["args"], container("console")["ports"]
    number = int(arguments[arguments.index("--port") + 1])
    assert port["containerPort"] == number
    assert container("console")["readinessProbe"]["tcpSocket"]["port"] == port["name"]
    assert ADDRESSES["streamlearn-console"]["spec"]["ports"][0]["targetPort"] == port["name"]
    assert SERVICES["console"]["ports"] == [f"127.0.0.1:{number}:{number}"]
    assert not any("type" in service["spec"] for service in ADDRESSES.values())


@store_clients
def test_on_kubernetes_it_logs_in_to_the_database_with_a_secret(name):
    settings = dict(literal.split("=", 1) for literal in STORE_SETTINGS["literals"])
    url, server = urlsplit(settings["STREAMLEARN_DATABASE"]), variables("postgres")
    assert {"configMapRef": {"name": STORE_SETTINGS["name"]}} in container(name)["envFrom"]
    assert (url.username, url.password) == (server["POSTGRES_USER"], None)
    assert url.path == f"/{server['POSTGRES_DB']}"
    (port,) = ADDRESSES[url.hostname]["spec"]["ports"]
    assert container("postgres")["ports"] == [{"name": port["targetPort"], "containerPort": 5432}]
    assert port["port"] == (url.port or 5432)
    assert variables(name)["PGPASSWORD"] == server["POSTGRES_PASSWORD"]
    assert "secretKeyRef" in server["POSTGRES_PASSWORD"]


@store_clients
def test_in_compose_it_logs_in_to_the_database_with_no_secret_in_the_file(name):
    client = SERVICES[name]["environment"]
    url = urlsplit(client["STREAMLEARN_DATABASE"])
    server = SERVICES[url.hostname]["environment"]
    assert (url.username, url.password) == (server["POSTGRES_USER"], None)
    assert url.path == f"/{server['POSTGRES_DB']}"
    assert client["PGPASSWORD"] == server["POSTGRES_PASSWORD"] == "${DATABASE_PASSWORD:-}"
    assert all(value == f"${{{key}:-}}" for key, value in client.items() if key.endswith("TOKEN"))
    assert SERVICES[name]["depends_on"][url.hostname] == {"condition": "service_healthy"}
    assert SERVICES[name]["profiles"] == SERVICES[url.hostname]["profiles"]


def test_postgres_keeps_its_data_on_a_volume_and_the_image_has_its_driver():
    assert container("postgres")["image"] == SERVICES["postgres"]["image"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container("postgres")["volumeMounts"]}
    (claim,) = WORKLOADS["streamlearn-postgres"]["spec"]["volumeClaimTemplates"]
    folder = mounts[claim["metadata"]["name"]]
    assert variables("postgres")["PGDATA"].startswith(f"{folder}/")
    assert SERVICES["postgres"]["volumes"] == [f"postgres:{folder}"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = set(worker.instruction("ARG").removeprefix("EXTRAS=").split(","))
    assert {"console", "postgres"} <= extras <= project["optional-dependencies"].keys()


def test_the_upgrade_mounts_every_path_that_it_names():
    assert WORKLOADS[UPGRADE["target"]["name"]]["kind"] == UPGRADE["target"]["kind"]
    mounts = {mount["name"]: mount["mountPath"] for mount in upgrade_additions("volumeMounts")}
    assert mounts.keys() == {volume["name"] for volume in upgrade_additions("volumes")}
    assert dict(argument.split("=") for argument in upgrade_additions("args")) == {
        "--log": f"{mounts['log']}/autopilot.db",
        "--books": mounts["log"],
        "--plan": mounts["plans"],
    }
