import json

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.demo.advertisers import DAYS
from streamlearn.demo.loop import in_process, play
from streamlearn.errors import StreamlearnError


@pytest.mark.parametrize("seed", range(3))
def test_the_ledgers_match_the_platform_and_every_limit_holds(seed):
    exchange, reported = in_process(), {}

    def recording(events):
        for event in events:
            if event["type"] == "outcome":
                reported.setdefault(event["advertiser_id"], {})[event["period"]] = event["metrics"]
        outputs = exchange(events)
        assert len(outputs) == len(events)  # The exchange through Kafka waits for this many.
        return outputs

    for campaign in play(recording, seed):
        advertiser = campaign.advertiser
        days = reported[advertiser.name].values()
        totals = {name: sum(day[name] for day in days) for name in campaign.latest["totals"]}
        assert campaign.latest["totals"] == pytest.approx(totals)
        assert campaign.latest["status"] == "completed"
        assert [decision["period"] for decision in campaign.applied] == [*range(1, DAYS + 1)]
        assert 0 < totals["spend"] <= advertiser.budget
        allowance = 0.05 * advertiser.budget
        if advertiser.max_cpa:
            assert totals["spend"] <= advertiser.max_cpa * totals["conversions"] + allowance
        if advertiser.min_roas:
            assert totals["spend"] <= totals["revenue"] / advertiser.min_roas + allowance
        if advertiser.checkout_breaks_on:
            stop = campaign.applied[-1]["hard_stop"]
            assert stop["constraint"] == "cpa"
            assert stop["since_period"] > advertiser.checkout_breaks_on


def test_a_rejection_ends_the_demo():
    exchange = in_process()
    with pytest.raises(StreamlearnError, match="rejected: horizon"):
        play(lambda events: exchange([event | {"horizon": 0} for event in events]))


def test_the_page_tells_the_same_story_as_the_figures():
    page = CliRunner().invoke(app, ["demo"]).stdout
    figures = json.loads(CliRunner().invoke(app, ["demo", "--json"]).stdout)["advertisers"]
    for advertiser in figures:
        row = next(x for x in page.splitlines() if x.startswith(advertiser["advertiser_id"]))
        assert f"${advertiser['totals']['spend']:,.0f}" in row
    (florist,) = (advertiser for advertiser in figures if advertiser["checkout_breaks_on"])
    stop = f"On day {florist['hard_stop']['since_period']} streamlearn stopped the florist's ads"
    assert stop in " ".join(page.split())
