"""What `plan propose` says of an export that it may have misread, and flags for one file."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.errors import StreamlearnError

TODAY = datetime.now(UTC).date()


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, header, *rows):
    lines = [f"{TODAY - timedelta(ago)},{row}" for ago in range(2, 16) for row in rows]
    Path(name).write_text("\n".join([header, *lines]), "utf-8")
    return name


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stderr


def propose(*words):
    return run("plan", "propose", *words, "--output", "plan.toml")


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        ("Day,Promo,Cost,Conversions", ["A,90,3", "B,50,2"], "one budget. Passed over 'Promo';"),
        ("Day,Campaign,Cost,Clicks,Reach", ["A,90,30,700"], "for clicks. Passed over 'Reach';"),
        (
            "Day,Campaign,spend,clicks,actions",
            ["A,90,30,\"[{'action_type': 'video_view', 'value': '9'}]\""],
            "Passed over 'actions:video_view';",
        ),
        ("Day,Campaign,Cost,Clicks,Conversions", ["A,90,900,41.37"], "may hold revenue"),
        ("Day,Campaign,Cost,Conversions", ["A,90,270"], "may hold revenue"),
    ],
)
def test_a_doubtful_reading_is_named(header, rows, said):
    assert said in propose(write("a.csv", header, *rows))


def test_cheap_conversions_that_the_clicks_bear_out_pass():
    file = write("a.csv", "Day,Campaign,Cost,Clicks,Conversions", "A,90,900,41")
    assert "may hold revenue" not in propose(file)


def test_a_flag_for_one_file_is_remembered_for_its_form():
    files = (
        write("a.csv", "Day,Campaign,Cost,Conversions", "Kayaks,90,3"),
        write("b.csv", "When,Promo,Outlay,Won", "Paddles,50,2"),
    )
    columns = {"date": "When", "campaign": "2", "spend": "Outlay", "conversions": "Won"}
    flags = [f"--for-file=b.csv:{role}-column={header}" for role, header in columns.items()]
    propose(*files, *flags, "--start", TODAY - timedelta(3))
    assert "Paddles budget" in Path("plan.toml").read_text()
    run("import", "a.csv", "--plan", "plan.toml")
    assert "Printed 2 outcomes" in run("import", "b.csv", "--plan", "plan.toml")


@pytest.mark.parametrize("flag", ["b.csv:micros=no", "a.csv:micros=1", "a.csv:colour=red", "a.csv"])
def test_a_faulty_flag_for_one_file_is_refused(flag):
    with pytest.raises(StreamlearnError, match="expected"):
        propose(write("a.csv", "Day,Cost", "9"), "--for-file", flag)


def test_names_reach_the_upload_exactly_and_an_import_can_be_undone():
    names, state = ["Own  name", "Sale\N{NO-BREAK SPACE}DE", "Cafe\u0301"], ("--state", "s.db")
    file = write("a.csv", "Day,Campaign,Cost,Conversions", *(f"{name},50,2" for name in names))
    propose(file, "--platform", "google", "--start", TODAY - timedelta(3))
    run("plan", "submit", "plan.toml", *state)
    for words in [file], ["--undo"]:  # the names come from the import, and then from the plan
        said = run("import", *words, "--plan", "plan.toml", *state)
        run("plan", "upload", "plan.toml", "--output", f"{words[0]}.up", *state)
        rows = Path(f"{words[0]}.up").read_text("utf-16").splitlines()[1:]
        assert {row.split("\t")[0] for row in rows} == set(names)
    assert "Took back the import of a.csv" in said
