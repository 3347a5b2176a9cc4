from streamlearn.backtests.runs import Table
from streamlearn.cli.output.comparison import print_comparison
from tests.backtests.comparisons import comparison, run


def test_the_verdict_comes_before_the_runs_the_tables_and_the_notes(capsys):
    table = Table("Model error", ["Metric", "Error"], [["spend", 0.12345], ["clicks", None]])
    print_comparison(comparison(run("a", 1200), run("b", 80), tables=[table], notes=["Mind this."]))
    page = " ".join(capsys.readouterr().out.split())
    parts = ["a did best", "b exact 80 500 6.25 kept", "spend 0.123 clicks –", "Mind this."]
    assert sorted(parts, key=page.index) == parts


def test_names_are_neither_markup_nor_escapes(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    name = "[/red]:smile:\x1b[2J\u202e春"
    table = Table(name, [name], [[name]])
    print_comparison(comparison(run(name, 100), title=name, tables=[table], notes=[name]))
    assert capsys.readouterr().out.count(r"[/red]:smile:\x1b[2J\u202e春") == 7
