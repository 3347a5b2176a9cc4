"""What a file leaves open is settled by evidence, or refused with the flag that settles it."""

from datetime import date

import pytest

DAY = "2026-04-14"


@pytest.mark.parametrize(
    ("text", "first_day"),
    [
        ("Day,Cost\n03/04/2026,1\n13/04/2026,1", date(2026, 4, 3)),
        ("Day,Cost\n03/04/26,1\n03/14/26,1", date(2026, 3, 4)),
        ("1 March 2026 - 9 March 2026\nDay,Cost\n03/04/2026,1", date(2026, 3, 4)),
        ("Día,Coste\n03/04/2026,1\n04/04/2026,1", date(2026, 4, 3)),
        ("Day,Cost\n03.04.2026,1", date(2026, 4, 3)),
        ("日,費用\n26/04/03,1\n26/04/04,1", date(2026, 4, 3)),
        ("3 April 2026 - 3 April 2026\nCampaign,Cost\nBoots,1", date(2026, 4, 3)),
        ("Day,Date,Cost\nFriday,2026-04-03,1", date(2026, 4, 3)),
    ],
)
def test_dates_are_settled_by_other_rows_the_title_or_the_locale(read, text, first_day):
    assert read(text).first_day == first_day


@pytest.mark.parametrize(
    ("text", "spend"),
    [
        (f"Day,Cost\n{DAY},1.234\n{DAY},0.5", 1.734),
        (f'Day,Cost\n{DAY},1.234\n{DAY},"0,5"', 1234.5),
        (f'Day,Cost,CTR\n{DAY},1.234,"0,5%"', 1234),
        (f"Day,Cost,Conversions\n{DAY},1.234,2.5", 1.234),
        (f"Day,Cost (CLP)\n{DAY},1.234", 1234),
        (f'Day,Cost\n{DAY},"1,234"', 1234),
    ],
)
def test_a_lone_mark_is_settled_by_other_cells_or_the_currency(read, text, spend):
    assert read(text).total("spend") == spend


@pytest.mark.parametrize(
    ("text", "flags", "spend"),
    [
        ("Day,Cost\n03/04/2026,1\n03/05/2026,2", {"date_order": "mdy"}, 3),
        ("Día,Coste\n03/04/2026,1\n03/05/2026,2", {"date_order": "mdy"}, 3),
        ("Day,Cost\n26/03/01,1\n26/03/02,2", {"date_order": "ymd"}, 3),
        (f"Day,Cost\n{DAY},1.234", {"decimal": "comma"}, 1234),
        (f"Day;Cost\n{DAY};1,234", {"decimal": "comma"}, 1.234),
        ("Campaign,Cost\nBoots,4", {"day": DAY}, 4),
        (f"{DAY}\nCampaign,Cost\nBoots,4", {"day": DAY}, 4),
        (f"Campaign,Start date,Cost\nBoots,{DAY},4", {"date_column": "Start date"}, 4),
        ("Date,Cost\n2026-04-06,1\n2026-04-13,1\n2026-04-20,1", {"date_column": "Date"}, 3),
        ("Date,Cost\n2026-04-01,1\n2026-05-01,1", {"date_column": "1"}, 2),
        (f"Day,Outlay\n{DAY},4", {"spend_column": "outlay"}, 4),
        (f"Day,Cost,Cost\n{DAY},4,5", {"spend_column": "3"}, 5),
        (f"Day,Cost (USD),Cost (EUR)\n{DAY},4,5", {"spend_column": "Cost (EUR)"}, 5),
        (f"Day,Cost\n{DAY},€4\n{DAY},$5", {"currency": "usd"}, 5),
        (f"Day,Currency,Cost\n{DAY},EUR,4\n{DAY},SEK,5", {"currency": "EUR"}, 4),
        (f"Day,Currency,Cost\n{DAY},coins,4", {"currency_column": "none"}, 4),
        (f"Day,Cost\n{DAY},4\n{DAY},4", {"duplicates": "drop"}, 4),
        (f"Day,Cost\n{DAY},4\n{DAY},4", {"duplicates": "add"}, 8),
        (f"Day,Cost\n{DAY},4\nDay,Cost\n{DAY},5", {"duplicates": "add"}, 9),
        (f"Day,Cost\n{DAY},4\nTotal,5", {"ignore_totals": True}, 4),
        (f"Day,Cost\n{DAY},4\n,5", {"ignore_totals": True}, 4),
        (f"Day,Campaign,Cost\n{DAY},Boots,4\n{DAY},Total,9", {"not_total": "Total"}, 13),
        (f"Day,Campaign,Cost\n{DAY},Boots,4\n2026-04-15,Total,4", {"ignore_totals": True}, 4),
        (f"Day,Campaign,Cost\n{DAY},Boots,4\n{DAY},Total: Gin,1", {"not_total": "Total: Gin"}, 5),
        (f"Day,Campaign,Cost\n{DAY},Boots,4\n{DAY},Total,9", {"ignore_totals": True}, 4),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, refusal, text, flags, spend):
    (flag,) = flags
    assert "--" + flag.replace("_", "-") in refusal(text)
    assert read(text, **flags).total("spend") == spend


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("Week,Cost\n2026-04-13,4", {}, "each 'Week'"),
        (f"Reporting starts,Reporting ends,Spend\n{DAY},2026-04-20,4", {}, "several days"),
        (f"Date,Cost\n{DAY} - 2026-04-20,4", {}, "several days"),
        (f"Date,Cost\n{DAY},1\n2026-04-15 - 2026-04-20,4", {}, "several days"),
        (f"Report Aggregation: Weekly\nTimePeriod,Spend\n{DAY},4", {}, "more than a day"),
        (f"{DAY} - 2026-04-30\nStart Date (in UTC),Total Spent\n{DAY},4", {}, "all of"),
        ("Day,Cost\n13/04/2026,1\n04/14/2026,1", {}, "'04/14/2026'"),
        ("Day,Cost\n13/04/2026,1", {"date_order": "mdy"}, "--date-order"),
        (f"Day,Cost\n{DAY},1\nsoon,2", {}, "row 3 has 'soon'"),
        (f"Day;Cost\n{DAY};1,5\n{DAY};2.5", {}, "mixes decimal marks"),
        (f"Day,Cost\n{DAY},1.5", {"decimal": "comma"}, "--decimal comma is wrong"),
        (f"Day,Cost\n{DAY},#REF!", {}, "row 2 has '#REF!'"),
        (f"Day,Cost\n{DAY},1,200.50", {}, "needs quotes"),
        (f"Day,Cost,Conversions\n{DAY},1,2\n2026-04-15,1", {}, "cut short"),
        (f'Day,Cost,Campaign\n{DAY},1,"Boots\n2026-04-15,1,Hats', {}, "unclosed quote"),
        (f"Day,Cost,Clicks\n{DAY},1,9\nDay,Clicks,Cost\n2026-04-15,9,1", {}, "row 3"),
        (f"Day,Cost (EUR)\n{DAY},1", {"currency": "USD"}, "its currency is EUR"),
        (f"Day,Cost (EUR),Revenue (USD)\n{DAY},1,2", {}, "different currencies"),
        (f"Day,Cost,Clicks\n{DAY},,3", {}, "no figures under 'Cost'"),
        ("Day,Cost\n", {}, "no rows"),
        ("", {}, "is empty"),
        (f"Day,Cost\n{DAY},1", {"date_order": "dym"}, "one of dmy, mdy, ymd"),
    ],
)
def test_what_cannot_be_read_is_refused_for_its_cause(refusal, text, flags, cause):
    assert cause in refusal(text, **flags)


@pytest.mark.parametrize(
    ("header", "cell", "currency"),
    [("Cost", "$4", None), ("Cost", "4 €", "EUR"), ("Cost", "¥4", None), ("費用", "¥4", "JPY")],
)
def test_only_a_sign_with_one_meaning_gives_the_currency(read, header, cell, currency):
    assert read(f"日,{header}\n{DAY},{cell}").currency == currency


def test_micros_follow_the_header_unless_a_flag_says_otherwise(read):
    assert read(f"Day,Cost\n{DAY},2500000", micros=True).total("spend") == 2.5
    assert read(f"Day,cost_micros\n{DAY},25", micros=False).total("spend") == 25


@pytest.mark.parametrize(
    ("kinds", "conversions"),
    [(("lead", "lead"), 5), (("lead", "purchase"), None), (("link_click", "link_click"), None)],
)
def test_results_count_only_if_all_are_one_kind_of_conversion(read, kinds, conversions):
    text = f"Day,Spend,Results,Result indicator\n{DAY},1,2,{kinds[0]}\n{DAY},1,3,{kinds[1]}"
    assert read(text).total("conversions") == conversions
    assert read(text, conversions_column="Results").total("conversions") == 5


def test_a_message_shows_control_codes_as_text(refusal):
    assert "\x1b" not in refusal(f"Day,Cost\n{DAY},\x1b[2J")
