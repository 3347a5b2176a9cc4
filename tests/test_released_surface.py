"""A program written against a release keeps working. Stored formats are pinned in `formats/`."""

import inspect
import json
import os
import pkgutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import httpx
import msgspec
import pytest
import typer.main
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.events import Decision, Rejection
from streamlearn.runtimes.status import PlanStatus
from tests.samples import plan

RELEASED = tomllib.loads(Path(__file__).with_name("released_surface.toml").read_text())


@pytest.mark.parametrize(("words", "flags"), RELEASED["flags"].items(), ids=RELEASED["flags"])
def test_a_command_keeps_its_flags(words, flags):
    command = typer.main.get_command(app)
    for word in words.split()[1:]:
        command = command.get_command(typer.Context(command), word)
    offered = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    assert set(flags.split()) <= offered


@pytest.mark.parametrize(("module", "names"), RELEASED["names"].items(), ids=RELEASED["names"])
def test_a_package_keeps_its_names(module, names):
    package = pkgutil.resolve_name(module)
    assert [name for name in names.split() if not hasattr(package, name)] == []


@pytest.mark.parametrize("name", RELEASED["parameters"])
def test_a_call_keeps_its_parameters(name):
    released = RELEASED["parameters"][name].split()
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters
    assert list(parameters)[: len(released)] == released
    added = list(parameters.values())[len(released) :]
    assert [each.name for each in added if each.default is each.empty] == []


def json_types(schema, document):
    """Map each field's path to its JSON types. `a[]` is an item of a list, and `a.*` of a map."""
    types = defaultdict(set)

    def visit(node, path):
        node = {} if node is True else node
        if "$ref" in node:
            target = document
            for step in node["$ref"].split("/")[1:]:
                target = target[step]
            return visit(target, path)
        if "anyOf" in node:
            for choice in node["anyOf"]:
                visit(choice, path)
            return
        types[path.lstrip(".")].add(node.get("type", "any"))
        for name, field in node.get("properties", {}).items():
            visit(field, f"{path}.{name}")
        if isinstance(node.get("additionalProperties"), dict):
            visit(node["additionalProperties"], f"{path}.*")
        if "items" in node:
            visit(node["items"], f"{path}[]")

    visit(schema, "")
    return {path: kinds for path, kinds in types.items() if path}


def broken_fields(released, offered):
    """List the released fields that are gone, or can now have a type that they could not."""
    return [
        path
        for kinds, paths in released.items()
        for path in paths.split()
        if path not in offered or not (kinds == "any" or offered[path] <= set(kinds.split("-or-")))
    ]


def test_a_field_that_is_gone_or_has_changed_type_is_noticed():
    def fields(**properties):
        schema = {"$ref": "#/$defs/A", "$defs": {"A": {"type": "object", "properties": properties}}}
        return json_types(schema, schema)

    released = {"string": "name warnings[]"}
    text, nothing = {"type": "string"}, {"type": "null"}
    assert broken_fields(released, fields(name=text, code=text, warnings={"items": text})) == []
    assert broken_fields(released, fields(warnings={"items": text})) == ["name"]
    changed = fields(name={"anyOf": [text, nothing]}, warnings={"items": {"type": "object"}})
    assert broken_fields(released, changed) == ["name", "warnings[]"]


OUTPUTS = {
    "decision": Decision.model_json_schema,
    "rejection": Rejection.model_json_schema,
    "status": lambda: msgspec.json.schema(PlanStatus),
}


@pytest.mark.parametrize("name", RELEASED["outputs"])
def test_an_output_keeps_its_fields(name):
    schema = OUTPUTS[name]()
    assert broken_fields(RELEASED["outputs"][name], json_types(schema, schema)) == []


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "plans.db"
    command = [sys.executable, "-m", "streamlearn", "run", "--state", path]
    subprocess.run(command, input=json.dumps(plan()), text=True, check=True, capture_output=True)
    return path


def test_status_prints_the_fields_of_its_model(state):
    printed = CliRunner().invoke(app, ["status", "--state", str(state), "--json"]).stdout
    (status,) = json.loads(printed)["plans"]
    paths = " ".join(RELEASED["outputs"]["status"].values()).split()
    assert {path for path in paths if path.isidentifier()} <= status.keys()


@pytest.fixture(scope="module")
def console(state):
    """A client of `streamlearn serve`."""
    token = "a token for this test"
    command = [sys.executable, "-m", "streamlearn", "serve", "--state", state, "--port", "0"]
    variables = os.environ | {"STREAMLEARN_TOKEN": token}
    with subprocess.Popen(
        command, cwd=state.parent, env=variables, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            url, headers = (
                server.stdout.readline().split()[-1],
                {"Authorization": f"Bearer {token}"},
            )
            with httpx.Client(
                base_url=url, headers=headers, timeout=120, trust_env=False
            ) as client:
                client.get("/").raise_for_status()
                yield client
        finally:
            server.terminate()


def has_route(console, method, path):
    """No plan is named, so a route that exists may refuse, but not as an unknown one does."""
    answer = console.request(method, path)
    assert answer.status_code < 500
    assert answer.status_code not in (400, 403), "the request did not get past the gate"
    is_unknown = answer.status_code == 404 and answer.text == console.get(f"{path}unknown").text
    return answer.status_code != 405 and not is_unknown


@pytest.mark.parametrize("route", ["GET /gone", "GET /api/gone", "POST /plan/gone", "POST /today"])
def test_a_route_that_is_gone_is_noticed(console, route):
    assert not has_route(console, *route.split())


@pytest.mark.parametrize("route", RELEASED["routes"]["all"])
def test_the_console_keeps_its_routes(console, route):
    assert has_route(console, *route.split())


@pytest.mark.parametrize("path", RELEASED["api"])
def test_the_api_keeps_its_parameters_and_fields(console, path):
    released, document = RELEASED["api"][path], console.get("/api/openapi.json").json()
    operation = document["paths"][path]["get"]
    required = {each["name"]: each["required"] for each in operation["parameters"]}
    assert set(f"{released['required']} {released['optional']}".split()) <= required.keys()
    assert {name for name in required if required[name]} <= set(released["required"].split())
    schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
    assert broken_fields(released["fields"], json_types(schema, document)) == []
