"""Impression share lost to budget, as the spend that the budget turned away."""

import pytest

HEADER = "Day,Campaign,Cost,Search lost IS (budget)"


def missed(read, *cells, header="Search lost IS (budget)"):
    rows = (f"2026-04-14;C{at};60;{cell}" for at, cell in enumerate(cells))
    export = read("\n".join([f"Day;Campaign;Cost;{header}", *rows]))
    return [row["missed_spend"] for row in export.days[export.last_day].values()]


def test_shares_become_spend_before_rows_are_added_and_after_totals_are_checked(read):
    export = read(f"""
        {HEADER},Device
        2026-04-14,Boots,60.00,25.00%,Phones
        2026-04-14,Boots,10.00,50.00%,Computers
        2026-04-14,Total: Account,70.00,31.00%, --
        ,Total: Account,70.00,31.00%, --
    """)
    assert export.metrics == ("spend", "missed_spend")
    assert export.days[export.last_day] == {"Boots": {"spend": 70, "missed_spend": 30}}
    assert export.summary()["missed_spend"] == 30


def test_namesakes_keep_their_own(read):
    export = read(f"{HEADER},Campaign ID\n2026-04-14,A,60,25%,1\n2026-04-14,A,60,50%,2")
    assert [row["missed_spend"] for row in export.figures[export.last_day].values()] == [20, 60]


@pytest.mark.parametrize("header", ["Search lost IS (rank)", "Search lost top IS (budget)"])
def test_without_the_column_there_is_no_such_metric(read, header):
    export = read(f"Day,Cost,{header}\n2026-04-14,60,25%")
    assert export.metrics == ("spend",)
    assert "missed_spend" not in export.summary()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ((" --", "", "< 10%", "0.00%", "4%"), [0, 0, 0, 0, 2.5]),
        (("> 90%", ">90 %", "100%"), [540, 540, 540]),
        (("25,000 %", "25.000%"), [20, 20]),
        (("0.25", "0,5", "0.9001", "< 10%"), [20, 60, 540, 0]),
        (("25", "0.990099"), [20, 0.6]),
        (("0.25", "5000"), [20, 0]),
    ],
)
def test_each_way_to_write_a_share(read, cells, expected):
    assert missed(read, *cells) == pytest.approx(expected)


def test_a_header_can_say_that_bare_numbers_are_percentages(read):
    assert missed(read, "0.990099", header="ImpressionLostToBudgetPercent") == [0.6]
    assert missed(read, "0.25", header="metrics.search_budget_lost_impression_share") == [20]


def test_display_s_share_stands_in_where_search_has_none(read):
    header = "Search lost IS (budget);Display lost IS (budget)"
    assert missed(read, "25%;50%", " --;50%", "0%;50%", header=header) == [20, 60, 0]


@pytest.mark.parametrize("cell", ["#DIV/0!", "-5%", "140%"])
def test_a_cell_that_is_no_share_is_noted_and_refuses_nothing(read, cell):
    export = read(f"{HEADER}\n2026-04-14,Boots,60,{cell}\n2026-04-14,Hats,60, --")
    assert (export.total("spend"), export.total("missed_spend")) == (120, 0)
    assert "Ignored 'Search lost IS (budget)' in row 2: it is no share." in export.remarks


def test_a_refund_misses_nothing(read):
    assert read(f"{HEADER}\n2026-04-14,Boots,-60,25%").total("missed_spend") == 0


def test_a_share_that_changes_between_syncs_does_not_make_a_second_row(read):
    export = read(f"""
        {HEADER},_fivetran_synced
        2026-04-14,Boots,50,< 10%,2026-04-15 01:00:00
        2026-04-14,Boots,60,25%,2026-04-16 01:00:00
    """)
    assert (export.total("spend"), export.total("missed_spend")) == (60, 20)
