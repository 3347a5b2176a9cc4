"""The target that each campaign's bid strategy follows."""

import io
import zipfile

import openpyxl
import pytest

HEADER = "Day,Campaign,Bid strategy type,Target CPA,Target ROAS,Cost,Conversions,Conv. value"
META = "Day,Campaign name,Ad set name,Amount spent (USD),Purchases"


def table(header, *rows, day="2026-04-14"):
    return "\n".join([header, *(f"{day},{row}" for row in rows)])


def targets(export):
    return {label: (one.target_cpa, one.target_roas) for label, one in export.campaigns.items()}


def remarks(export):
    return [remark for remark in export.remarks if remark.startswith("Read no target")]


def test_targets_are_the_last_day_s_and_are_no_figures(read):
    export = read(f"""
        {HEADER},Device
        2026-04-15,Boots,Target ROAS, --,450.00%,10,1,40,Phones
        2026-04-15,Boots,Target ROAS, --,450.00%,10,1,40,Computers
        2026-04-14,Boots,Target CPA,9.00, --,10,1,40,Phones
        2026-04-14,Hats,Maximize conversions,$12.50, --,10,1,40,Phones
        2026-04-14,Caps,Maximize conversions, --, --,10,1,40,Phones
    """)
    assert targets(export) == {"Boots": (None, 4.5), "Hats": (12.5, None), "Caps": (None, None)}
    assert [export.total(metric) for metric in export.metrics] == [50, 5, 200]
    assert not remarks(export)


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [
        ("Target CPA", (20, None)),
        ("Maximize Conversions (Target CPA)", (20, None)),
        ("MaxConversions", (20, None)),
        ("MAXIMIZE_CONVERSION_VALUE", (None, 3)),
        ("Maximise conversion value (Target ROAS)", (None, 3)),
        ("Manual CPC", (None, None)),
        ("Maximize clicks", (None, None)),
        ("Target CPA (portfolio)", (None, None)),
        (" --", (None, None)),
    ],
)
def test_a_target_counts_only_if_the_strategy_follows_it(read, strategy, expected):
    export = read(table(HEADER, f"Boots,{strategy},20,300%,10,1,40"))
    assert targets(export) == {"Boots": expected}
    assert len(remarks(export)) == expected.count(None)


def test_without_a_strategy_the_remark_asks_for_it(read):
    export = read(table("Day,Campaign,Target ROAS,Cost", "Boots,450%,10"))
    assert targets(export) == {"Boots": (None, None)}
    assert remarks(export) == [
        "Read no target from 'Target ROAS' for 'Boots': no bid strategy is shown; "
        "export the bid strategy type too."
    ]


@pytest.mark.parametrize(
    ("header", "portfolio", "none"),
    [
        ("Bid strategy", "All shoes (UK)", " --"),
        ("Bid strategy", "Shoes", "Target CPA"),
        ("Bid Strategy Id", "77", "0"),
        ("campaign.bidding_strategy", "customers/1/biddingStrategies/77", ""),
    ],
)
def test_a_portfolio_s_target_is_not_the_campaign_s(read, header, portfolio, none):
    rows = f"Boots,{portfolio},Target CPA,20,5", f"Hats,{none},Target CPA,30,5"
    export = read(table(f"Day,Campaign,{header},Bid strategy type,Target CPA,Cost", *rows))
    assert targets(export) == {"Boots": (None, None), "Hats": (30, None)}
    assert "portfolio" in remarks(export)[0]


@pytest.mark.parametrize(
    "header", ["Avg. target CPA", "metrics.average_target_cpa_micros", "Cost / conv."]
)
def test_a_metric_is_no_target(read, header):
    export = read(table(f"Day,Campaign,Bid strategy type,{header},Cost", "Boots,Target CPA,20,5"))
    assert targets(export) == {"Boots": (None, None)}


def test_an_ad_group_s_target_is_not_the_campaign_s(read):
    header = "Day,Campaign,Ad group,Bid strategy type,Target CPA,Cost"
    export = read(table(header, "Boots,Red,Target CPA,20,5", "Boots,Blue,Target CPA,,5"))
    assert targets(export) == {"Boots": (None, None)}


def test_google_s_api_fields_need_no_strategy(read):
    header = (
        "segments.date,campaign.name,metrics.cost_micros,campaign.target_cpa.target_cpa_micros,"
        "campaign.maximize_conversions.target_cpa_micros,campaign.target_roas.target_roas,"
        "campaign.maximize_conversion_value.target_roas"
    )
    cells = {"A": "20000000,0,0,0", "B": "0,500000,0,0", "C": "0,0,4.125,0", "D": ",,,120"}
    export = read(table(header, *(f"{name},5000000,{row}" for name, row in cells.items())))
    assert list(targets(export).values()) == [(20, None), (0.5, None), (None, 4.125), (None, 120)]
    assert not remarks(export)


def test_microsoft_s_roas_is_a_ratio(read):
    header = "TimePeriod,CampaignName,Spend,Bid Strategy Type,Bid Strategy TargetRoas"
    assert targets(read(table(header, "Boots,5,TargetRoas,4.5"))) == {"Boots": (None, 4.5)}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Tag;Kampagne;Gebotsstrategietyp;Ziel-ROAS;Kosten",
            "Conversion-Wert maximieren;1.250,5 %",
        ),
        ("Jour;Campagne;Type de stratégie d'enchères;ROAS cible;Coût", "ROAS cible;1 250,50 %"),
        ("日;キャンペーン;入札戦略タイプ;目標広告費用対効果;費用", "目標広告費用対効果;1,250.50%"),
        ("일;캠페인;입찰 전략 유형;타겟 ROAS;비용", "타겟 광고 투자수익(ROAS);1250.5%"),
    ],
)
def test_other_languages(read, header, row):
    assert targets(read(f"{header}\n2026-04-14;Boots;{row};5")) == {"Boots": (None, 12.505)}


@pytest.mark.parametrize(
    ("cells", "revenues", "expected"),
    [
        (("450", "300"), (40, 0), [4.5, 3]),
        (("4.5", "3"), (40, 0), [4.5, 3]),
        (("45", "45"), (400, 500), [45, 45]),
        (("45", "45"), (4, 5), [0.45, 0.45]),
        (("4.5", "0.8"), (0, 0), [4.5, 0.8]),  # no target is under 1%
        (("450", "1200"), (0, 0), [4.5, 12]),  # or over 100,000%
        (("450", "300%"), (0, 0), [None, 3]),
        (("45", "45"), (45, 45), [None, None]),
        (("450", "4.5"), (40, 40), [None, None]),
        (("450", "450", "4.5"), (40, 40, 40), [4.5, 4.5, None]),
    ],
)
def test_results_tell_whether_a_bare_roas_is_a_percentage(read, cells, revenues, expected):
    pairs = enumerate(zip(cells, revenues, strict=True))
    export = read(table(HEADER, *(f"C{n},Target ROAS,,{x},10,1,{y}" for n, (x, y) in pairs)))
    assert [one.target_roas for one in export.campaigns.values()] == expected
    assert any("write it as in 450%" in one for one in remarks(export)) == (None in expected)


@pytest.mark.parametrize(
    ("cell", "cost", "conversions", "expected"),
    [("20000000", 50, 2, 20), ("20000000", 50, 0, None), ("20000", 50, 0, 20000)],
)
def test_results_tell_whether_a_cpa_is_in_micros(read, cell, cost, conversions, expected):
    export = read(table(HEADER, f"Boots,Target CPA,{cell},,{cost},{conversions},0"))
    assert targets(export) == {"Boots": (expected, None)}


def workbook(value, number_format):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Day", "Campaign", "Bid strategy type", "Target ROAS", "Cost"])
    book.active.append(["2026-04-14", "Boots", "Target ROAS", value, 10])
    book.active["D2"].number_format = number_format
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    ("value", "number_format", "expected"),
    [(4.125, "0.00%", 4.125), (12, "0%", 12), (4.5, "General", None), (450, '0"%"', None)],
)
def test_a_workbook_s_format_tells_a_percentage(read, value, number_format, expected):
    assert targets(read(workbook(value, number_format))) == {"Boots": (None, expected)}


def test_a_style_that_a_workbook_lacks_does_no_harm(read):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(4.5, "0%"))) as old,
        zipfile.ZipFile(saved, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' s="1"', b' s="99"'))
    export = read(saved.getvalue())
    assert (export.total("spend"), targets(export)) == (10, {"Boots": (None, None)})


@pytest.mark.parametrize("cell", ["#REF!", "-20", "20%", "%", "1e999", "nan", "20 to 30", "9" * 99])
def test_an_unreadable_target_refuses_nothing(read, cell):
    export = read(table(HEADER, f"Boots,Target CPA,{cell},,10,1,40"))
    assert (export.total("spend"), targets(export)) == (10, {"Boots": (None, None)})
    assert len(remarks(export)) == 1


def test_meta_s_ad_sets_have_their_own_goals_or_share_their_campaign_s(read):
    export = read(
        table(
            f"{META},Ad set budget,Cost per result goal,ROAS goal,Result indicator",
            "Own,Red,50,2,60,25,,actions:purchase",
            "Own,Blue,50,2,60,,2.5,actions:purchase",
            "Own,Clicks,50,2,60,0.40,,actions:link_click",
            *(f"Alike,{name},50,2,Using campaign budget,30,," for name in "AB"),
            *(f"Unlike,{goal},50,2,Using campaign budget,{goal},," for goal in (30, 40)),
        )
    )
    assert targets(export) == {
        "Own / Red": (25, None),
        "Own / Blue": (None, 2.5),
        "Own / Clicks": (None, None),
        "Alike": (30, None),
        "Unlike": (None, None),
    }


@pytest.mark.parametrize(
    ("strategy", "bid", "expected"),
    [
        ("COST_CAP", 2400, 24),
        ("Cost per result goal", 24, 24),
        ("LOWEST_COST_WITH_BID_CAP", 24, None),
    ],
)
def test_meta_s_bid_is_a_target_only_under_a_cost_goal(read, strategy, bid, expected):
    header = f"{META},Campaign bid strategy,Ad set bid strategy,bid_amount"
    export = read(table(header, f"Boots,Red,50,2,Using ad set bid strategy,{strategy},{bid}"))
    assert targets(export) == {"Boots": (expected, None)}
