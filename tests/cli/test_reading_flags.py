from dataclasses import fields

import typer
from typer.testing import CliRunner

from streamlearn.cli.options.export_reading import FLAGS, with_read_options
from streamlearn.platforms.exports import ReadOptions


def test_every_option_has_a_flag_that_reaches_the_command():
    options = [field.name for field in fields(ReadOptions)]
    assert [*(flag.name for flag in FLAGS), "forms", "is_own"] == options
    app, seen = typer.Typer(), []

    @app.command()
    @with_read_options
    def command(file: str, reading: ReadOptions) -> None:
        seen.append((file, reading))

    CliRunner().invoke(app, ["a.csv", "--no-micros", "--date-order", "dmy", "--ignore-totals"])
    assert seen == [("a.csv", ReadOptions(micros=False, date_order="dmy", ignore_totals=True))]
