import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from streamlearn.cli import main
from tests.formats.stored import FIXTURES


@pytest.fixture
def call(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["streamlearn", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return call


def test_version(call):
    assert call("--version") == (0, f"streamlearn {version('streamlearn')}\n", "")


def test_a_missing_file_is_one_line_and_creates_no_state(call, tmp_path):
    message = "streamlearn: absent.jsonl: No such file or directory\n"
    assert call("run", "absent.jsonl") == (2, "", message)
    assert not list(tmp_path.iterdir())


def test_a_refusal_is_one_line(call, tmp_path):
    (tmp_path / "events").write_text("{}\n")
    code, out, err = call("run", "--state", "events", "events")
    assert (code, out) == (2, "")
    assert err.startswith("streamlearn: events is not a streamlearn state file")
    assert err.count("\n") == 1


def test_lines_not_applied_are_counted_on_standard_error(call, tmp_path):
    (tmp_path / "events").write_text("{}\n[]\n")
    code, out, err = call("run", "events")
    assert (code, out.count('"rejection"')) == (0, 2)
    assert err.startswith("streamlearn: rejected 2 line(s)")
    code, out, err = call("run", "events")
    assert (code, out) == (0, "")
    assert err.endswith("streamlearn.db has already consumed; 2 of them stay rejected\n")


@pytest.mark.parametrize("text", ['[{"a": 1}]', '[\n  {"a": 1}\n]'])
def test_a_json_array_is_named_for_what_it_is(call, tmp_path, text):
    (tmp_path / "events").write_text(text)
    assert call("run", "events")[2].startswith("streamlearn: the input is a JSON array; give one")


@pytest.mark.parametrize(("stream", "name"), [("stdin", "input"), ("stdout", "output")])
def test_a_stream_that_is_not_open_is_named(call, stream, name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, stream, None)
        assert call("run") == (2, "", f"streamlearn: standard {name} is not open\n")


def test_a_name_cannot_control_the_terminal(call):
    assert call("run", "é\x1b[2J\n")[2] == "streamlearn: é\\x1b[2J\\n: No such file or directory\n"


def test_status_loads_neither_numpy_nor_kafka_nor_another_command(tmp_path):
    state = shutil.copy(FIXTURES / "1" / "state.sqlite", tmp_path)
    program = (
        "import atexit, sys; from streamlearn.cli import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    command = [sys.executable, "-c", program, "status", "--state", state]
    loaded = set(subprocess.check_output(command, text=True).splitlines()[-1].split())
    assert "streamlearn.cli.output.status_tables" in loaded
    assert not {"numpy", "faust", "aiokafka", "rocksdict", "streamlearn.cli.plan"} & loaded


def test_a_mistyped_command_is_refused(call):
    code, _, err = call("statu")
    assert code == 2
    assert "No such command" in err
