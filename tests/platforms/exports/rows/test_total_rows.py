"""Nothing is counted twice, and nothing is dropped for its name."""

import pytest

A, B = "2026-04-14", "2026-04-15"


def spend_by_campaign(export):
    sums = {}
    for day in export.days.values():
        for name, figures in day.items():
            sums[name] = sums.get(name, 0) + figures["spend"]
    return sums


@pytest.mark.parametrize(
    "totals",
    [
        "Total,,21",
        ",Grand total,21",
        ",,21",
        ",,21.01",
        ",Boots,5 | ,Hats,16",
        ",Boots Total,5 | ,Hats Total,16 | Total,,21",
        "Subtotal,,12 | Subtotal,,9",
        f"{A},Total,12 | {B},Total,9",
        f"{A},,12 | {B},,9",
        f"{A},Boots Total,4 | {A},Hats Total,8 | {B},Boots Total,1 | {B},Hats Total,8",
        "Total: Search,,5 | Total: Filtered campaigns,,21 | Total: Account,,90",
        "Total: Search,,5 | Total: Video,,16",
    ],
)
@pytest.mark.parametrize("position", [0, 2, 4])
def test_totals_are_left_out_and_checked_wherever_they_stand(read, totals, position):
    rows = [f"{A},Boots,4", f"{A},Hats,8", f"{B},Boots,1", f"{B},Hats,8"]
    rows[position:position] = totals.split(" | ")
    export = read("\n".join(["Day,Campaign,Cost", *rows]))
    assert spend_by_campaign(export) == {"Boots": 5, "Hats": 16}
    assert any("The rows add up" in note for note in export.notes())


@pytest.mark.parametrize("name", ["Total", "Total Gym", "Total: Wine", "All", "Summe"])
def test_a_campaign_named_like_a_total_is_counted(read, name):
    export = read(f"Day,Campaign,Cost\n{A},{name},4\n{A},Hats,8\n{B},{name},9\nTotal,,21")
    assert spend_by_campaign(export) == {name: 13, "Hats": 8}


def test_a_campaign_named_like_a_total_may_cost_what_another_does(read):
    assert read(f"Day,Campaign,Cost\n{A},Total Gym,4\n{A},Hats,4").total("spend") == 8


def test_a_segment_total_counts_only_where_it_has_no_parts(read):
    export = read(f"""
        Day,Campaign,Placement,Cost
        {A},Total Gym,Total,5
        {A},Total Gym,Feed,2
        {A},Total Gym,Network,3
        {A},Hats,Total,7
        {A},Hats,Feed,7
        {B},Hats,Total,9
    """)
    assert spend_by_campaign(export) == {"Total Gym": 5, "Hats": 16}


def test_a_column_that_always_says_total_marks_nothing(read):
    text = f"Day,Campaign,Budget type,Cost\n{A},Boots,Total,4\n{A},Hats,Total,4"
    assert read(text).total("spend") == 8


@pytest.mark.parametrize(
    ("total", "cause"),
    [
        ("Total,,13,3", "spend of 12.00, but the total is 13.00"),
        ("Total,,12,4", "conversions of 3.00, but the total is 4.00"),
        ("Total: Account,,11,3", "the total is 11.00"),
        (",Total Gym,5,1", "'Total Gym' in row 4"),
        (",Coats,5,1", "no date in row 4"),
        (f"{A},,12,4", "looks like a total"),
    ],
)
def test_rows_that_miss_their_total_are_refused(refusal, total, cause):
    text = f"Day,Campaign,Cost,Conversions\n{A},Boots,4,1\n{A},Hats,8,2\n{total}"
    assert cause in refusal(text)


@pytest.mark.parametrize("total", [4, 8])
def test_a_total_tells_whether_equal_rows_are_copies(read, total):
    assert read(f"Day,Cost\n{A},4\n{A},4\nTotal,{total}").total("spend") == total


@pytest.mark.parametrize(
    "rows",
    [
        "Sale,10,2 | Call,10,1",
        "--,10,0 | Sale,--,2 | Call,--,1",
        "--,10,3 | Sale,0,2 | Call,0,1",
        "--,10,3 | Sale,10,2 | Call,10,1",
    ],
)
def test_conversion_actions_multiply_nothing(read, rows):
    lines = [f"{A},Boots,{row}" for row in rows.split(" | ")]
    export = read("\n".join(["Day,Campaign,Conversion action,Cost,Conversions", *lines]))
    assert (export.total("spend"), export.total("conversions")) == (10, 3)


def test_other_segments_add_up_even_at_equal_cost(read):
    export = read(f"""
        Day,Device,Conversion action,Cost,Conversions
        {A},Mobile,Sale,10,1
        {A},Mobile,Call,10,1
        {A},Tablet,Sale,10,1
    """)
    assert (export.total("spend"), export.total("conversions")) == (20, 3)
