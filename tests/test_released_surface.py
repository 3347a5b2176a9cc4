"""A program written against a release keeps working. Stored formats are pinned in `formats/`."""

import inspect
import pkgutil
import tomllib
from pathlib import Path

import pytest
import typer.main

from streamlearn.cli import app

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
