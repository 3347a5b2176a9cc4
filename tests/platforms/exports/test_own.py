"""Reading shops' and CRMs' exports."""

from datetime import date

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports import ReadOptions, read_export
from streamlearn.platforms.exports.own.reader import read_own

SHOPIFY = """\
Name,Financial Status,Paid at,Currency,Total,Created at,Lineitem name,Cancelled at,Refunded Amount
#1,paid,2025-03-04 08:00:00 -0500,USD,50.00,2025-03-03 10:14:00 -0500,Paddle,,0.00
#1,,,,,2025-03-03 10:14:00 -0500,Bag,,
#1,,,,,,Rope,,
#2,partially_refunded,2025-03-03 23:00:00 -0500,USD,80.00,2025-03-03 23:00:00 -0500,Vest,,30.00
#3,paid,,USD,999.00,2025-03-04 09:00:00 -0500,Kayak,2025-03-04 10:00:00 -0500,0.00
#4,refunded,,USD,70.00,2025-03-04 09:00:00 -0500,Vest,,70.00
#5,paid,,USD,20.00,2025-03-04 11:00:00 -0500,Rope,,0.00
"""
WOOCOMMERCE = """\
order_id,order_date,status,order_total,order_currency,meta:_wc_order_attribution_utm_campaign,item
7,2025-03-03 09:00:00,completed,60,USD,brand,Paddle
7,2025-03-03 09:00:00,completed,60,USD,brand,Bag
8,2025-03-03 12:00:00,wc-failed,40,USD,brand,Bag
9,2025-03-04 12:00:00,processing,25,USD,,Rope
"""
ITEMS_AND_A_REFUND = """\
Day,Order name,Order UTM campaign,Product title,Total sales
2025-03-04,#1,,Bag,-20
2025-03-03,#1,brand,Paddle,20
2025-03-03,#1,brand,Bag,20
2025-03-03,#1,brand,Vest,35
2025-03-04,#0,video,Rope,-5
"""
HUBSPOT = """\
Record ID,Deal Stage,Close Date,Amount,Original Traffic Source Drill-Down 1,\
Original Traffic Source Drill-Down 2
11,Closed won,2025-03-03 14:05,900,brand,kayak shop
12,Closed lost,2025-03-03 15:00,500,brand,kayak shop
13,Contract sent,2025-06-30 15:00,700,brand,kayak shop
14,Closed won,2025-03-04 09:30,300,Facebook,video
"""
SALESFORCE = """\
Lead ID,Name,Created Date,Primary Campaign Source
00Q1,Ann Lee,3/13/2025,Brand
00Q2,Ann Lee,3/13/2025,Brand
,,,
Confidential Information - Do Not Distribute
"""
ANALYTICS = """\
# ----------------------------------------
# Traffic acquisition
# Start date: 20250302
# End date: 20250305
Date,Session campaign,Sessions,Key events,Purchases,Total revenue
,,900,44,5,350,Grand total
20250303,Brand,400,30,3,"1,200.5"
20250304,(organic),500,14,2,150
"""


@pytest.fixture
def read(tmp_path):
    def read(text, zone="America/New_York", force=False, **flags):
        (path := tmp_path / "own.csv").write_text(text)
        return read_own(path, ReadOptions(**flags), zone, force)

    return read


def rows(export):
    return {
        (day.day, campaign): tuple(row.values())
        for day, campaigns in export.days.items()
        for campaign, row in campaigns.items()
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (SHOPIFY, {(3, ""): (2, 100), (4, ""): (1, 20)}),
        (WOOCOMMERCE, {(3, "brand"): (1, 60), (4, ""): (1, 25)}),
        (
            ITEMS_AND_A_REFUND,
            {(3, "brand"): (1, 75), (4, "brand"): (0, -20), (4, "video"): (0, -5)},
        ),
        (HUBSPOT, {(3, "brand\tkayak shop"): (1, 900), (4, "Facebook\tvideo"): (1, 300)}),
        (SALESFORCE, {(13, "Brand"): (2,)}),
        (ANALYTICS, {(3, "Brand"): (3, 1200.5), (4, "(organic)"): (2, 150)}),
        ("Datum;Kampagne;Bestellungen;Umsatz\n03.03.2025;A;2;1.234,50\n", {(3, "A"): (2, 1234.5)}),
        ("date,campaign_id,campaign,leads\n2025-03-03,17,A,4\n", {(3, "17\tA"): (4,)}),
        ("date,campaign,leads,revenue\n2025-03-03,A,4,0\n", {(3, "A"): (4,)}),
        ("date,campaign,amount\n2025-03-03,A,10\n2025-03-03,A,15\n", {(3, "A"): (2, 25)}),
    ],
)
def test_each_order_counts_once_with_what_it_brought(read, text, expected):
    assert rows(read(text)) == expected


def test_a_days_revenue_is_not_taken_for_one_sale(read):
    text = "date,campaign,source,revenue\n2025-03-03,A,google,10\n2025-03-03,A,bing,15\n"
    assert read(text).metrics == ("revenue",)
    assert "--conversions-column rows" in read(text).remarks[-1]
    assert rows(read(text, conversions_column="rows")) == {(3, "A"): (2, 25)}


def test_items_of_one_price_can_be_added_up(read):
    assert rows(read(WOOCOMMERCE, duplicates="add"))[3, "brand"] == (1, 120)


def test_orders_are_dated_in_the_plans_zone_and_a_day_cut_short_is_not_spanned(read):
    text = "Created at\n2025-03-04T03:30:00Z\n2025-03-04 5:00 AM UTC\n2025-03-06 12:00:00+00\n"
    assert rows(read(text)) == {(3, ""): (1,), (4, ""): (1,), (6, ""): (1,)}
    assert read(text).span == (date(2025, 3, 4), date(2025, 3, 5))
    assert rows(read(text, "Asia/Tokyo")) == {(4, ""): (2,), (6, ""): (1,)}
    assert read(SHOPIFY).span == (date(2025, 3, 3), date(2025, 3, 4))


def test_the_day_on_which_the_clocks_change_is_whole(read):
    text = "Created at\n2025-03-09 12:00:00 -0400\n2025-11-02 12:00:00 -0500\n"
    assert read(text).span == (date(2025, 3, 9), date(2025, 11, 2))


def test_a_warehouses_midnights_are_dates(read):
    assert rows(read("date,orders\n2025-03-03T00:00:00Z,4\n")) == {(3, ""): (4,)}


def test_a_title_gives_the_span(read):
    assert read(ANALYTICS).span == (date(2025, 3, 2), date(2025, 3, 5))


def test_a_header_is_found_though_only_a_row_has_a_platforms_word(read):
    assert rows(read("Order date,Total,Kind\n2025-03-03 10:00,5,Purchase\n")) == {(3, ""): (1, 5)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Day,Campaign,Cost,Conversions\n2025-03-03,A,5,1\n", "'Cost'.*without --own.*--force"),
        ("Campaign,Orders\nA,1\n", "no date column"),
        ("Day,Campaign,Demos\n2025-03-03,A,4\n", "no conversions or revenue"),
        ("Day,Orders\n03/04/2025,1\n", "--date-order"),
        ("Day,Orders\n2025-03-03,many\n", "row 2 has 'many'"),
        ("Day,Orders\n2025-03-03,2\n2025-03-03,2\n", "row 3; pass --duplicates"),
        ("Date,Orders\n2025-03-03,2\n2025-03-10,2\n2025-03-17,2\n", "stand for a week"),
        ("Order ID,Date\n5.55E+12,2025-03-03\n", "rounded"),
        ("Create Date,Close Date,Amount\n2025-03-03,2025-03-20,5\n", "choose with --date-column"),
        ("Day,Revenue,Currency\n2025-03-03,5,USD\n2025-03-04,5,EUR\n", "mixes currencies"),
        ("Day,Orders\n", "no dated rows"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(StreamlearnError, match=f"own.csv: .*{cause}"):
        read(text)


def test_a_joined_file_gives_its_results_and_no_spend_by_force(read):
    assert rows(read("Day,Cost,Orders\n2025-03-03,5,1\n", force=True)) == {(3, ""): (1,)}


def test_read_as_a_platforms_export_it_is_pointed_to_own(tmp_path):
    (path := tmp_path / "orders.csv").write_text(SHOPIFY)
    with pytest.raises(StreamlearnError, match="with --own"):
        read_export(path)
