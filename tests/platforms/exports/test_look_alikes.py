"""Cells and rows that look like something else, where a wrong guess would change the money."""

from datetime import date

import pytest

DAY = "2026-04-14"
MICROSOFT = '"Report Aggregation: Daily"\n"Rows: {}"\n\nTimePeriod,CampaignName,Spend\n'
FOOTER = '\n"©2026 Microsoft Corporation. All rights reserved. "\n'


@pytest.mark.parametrize(
    ("text", "spend"),
    [
        (f"date,cost,currency,sales7d\n{DAY},512.345,JPY,10.5", 512.345),
        (f'Day,Cost,Currency\n{DAY},"512,345",JPY', 512_345),
        (f"Día,Coste,Moneda\n{DAY},512.345,CLP", 512_345),
    ],
)
def test_a_currency_without_cents_yields_to_other_evidence(read, text, spend):
    assert read(text).total("spend") == spend


def test_a_point_in_yen_is_not_taken_for_thousands_in_english(refusal):
    assert "--decimal" in refusal(f"Day,Cost,Currency\n{DAY},512.345,JPY")


@pytest.mark.parametrize("name", ["metrics.conversions", "metrics_conversions"])
def test_an_api_writes_a_decimal_point(read, refusal, name):
    text = f"segments.date,metrics.cost_micros,{name}\n{DAY},5000000,1.333"
    assert read(text).total("conversions") == 1.333
    assert "--decimal" in refusal(text.replace(",", ";"))


@pytest.mark.parametrize("name", ["Account name", "Name der Anzeige", "Ad ID", "年齢"])
def test_the_summary_of_one_day_is_not_counted_again(read, name):
    rows = "".join(f"\n{DAY},{DAY},{row}" for row in (",30.5", "a,20.5", "b,10"))
    assert read(f"Reporting starts,Reporting ends,{name},Amount spent{rows}").total("spend") == 30.5


@pytest.mark.parametrize(
    ("rows", "spend"),
    [
        ("North,Sale,10,1 | South,Call,10,2", 20),
        ("North,,10,2 | South,Sale,0,1", 10),
        ("North,Sale,10,1 | North,Call,10,2", 10),
        (",,10,3 | North,Sale,,1 | South,Sale,,2", 10),
    ],
)
def test_conversion_actions_repeat_figures_only_within_a_segment(read, rows, spend):
    lines = [f"{DAY},Boots,{row}" for row in rows.split(" | ")]
    export = read("\n".join(["Day,Campaign,Ad group,Goal,Cost,Conversions", *lines]))
    assert (export.total("spend"), export.total("conversions")) == (spend, 3)


def test_a_campaign_may_be_called_na(read):
    export = read(f"Day,Campaign,Cost,Conversions\n{DAY},NA,7,\n{DAY},EU,5,NA")
    assert export.days[date(2026, 4, 14)] == {
        "NA": {"spend": 7, "conversions": 0},
        "EU": {"spend": 5, "conversions": 0},
    }


def test_cost_in_dollars_is_not_mixed_with_value_in_the_local_currency(read, refusal):
    text = f"date,costInUsd,conversionValueInLocalCurrency\n{DAY},12.5,1000"
    assert "may not be in USD" in refusal(text)
    assert read(text, currency="USD").total("revenue") == 1000


def test_a_daily_export_follows_day_by_day(read, refusal):
    head = MICROSOFT.format(2)
    assert read(head + "4/1/2026,a,1\n4/2/2026,a,1").last_day == date(2026, 4, 2)
    assert read(head + "1/4/2026,a,1\n2/4/2026,a,1").last_day == date(2026, 4, 2)
    assert "--date-order" in refusal(head + "4/1/2026,a,1\n4/1/2026,b,1")


def test_an_hour_may_follow_midnight(read):
    assert read("TimePeriod,Spend\n4/14/2026 12:00:00 AM|7,1").last_day == date(2026, 4, 14)


def test_a_download_cut_between_rows_is_refused(read, refusal):
    text = MICROSOFT.format(3) + f"{DAY},a,1\n"
    assert "has 1 of the 3 rows" in refusal(text)
    assert "has 1 of the 3 rows" in " ".join(read(text + FOOTER).remarks)
    assert read(text, ignore_totals=True).total("spend") == 1


@pytest.mark.parametrize("text", ["4月 01, 2026", "4월 01, 2026"])
def test_a_month_sign_tells_the_month(read, text):
    assert read(f'Date,Spend\n"{text}",1').last_day == date(2026, 4, 1)
