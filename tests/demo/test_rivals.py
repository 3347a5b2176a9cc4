import json

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.demo.advertisers import ADVERTISERS
from streamlearn.demo.loop import in_process, play


def test_the_report_shows_the_campaigns_that_were_printed(tmp_path):
    path = tmp_path / "demo.html"
    result = CliRunner().invoke(app, ["demo", "--json", "--report", str(path)])
    sections = path.read_text().split("<section")[1:]
    for printed, section in zip(json.loads(result.stdout)["advertisers"], sections, strict=True):
        assert printed["advertiser_id"] in section
        assert f">{printed['totals']['spend']:,.0f}<" in section
        assert all(f"<bdi>{name}</bdi>" in section for name in ("adaptive", "pacing", "fixed"))


def test_the_outfitters_goal_binds():
    (outfitter,) = (each for each in ADVERTISERS if each.min_roas)
    totals = play(in_process())[ADVERTISERS.index(outfitter)].latest["totals"]
    assert totals["revenue"] / totals["spend"] == pytest.approx(outfitter.min_roas, rel=0.1)
    assert totals["spend"] < 0.9 * outfitter.budget
