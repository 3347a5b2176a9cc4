import csv
import io
import math

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Campaign
from streamlearn.platforms.uploads import UPLOAD_PLATFORMS, BudgetChange, upload_file

BRAND = BudgetChange((Campaign("Brand", "11"),), 40)


def change(amount, *fields, **named):
    return BudgetChange((Campaign(*fields, **named),), amount)


def table(upload):
    return list(csv.reader(io.StringIO(upload.content.decode("utf-16")), delimiter="\t"))


def test_googles_file_byte_for_byte():
    changes = [change(1234.5, "Été 靴", "7"), change(0, "Generic", budget=30)]
    upload = upload_file("google", changes, "EUR")
    assert upload.content == b"\xff\xfe" + (
        "Campaign\tCampaign daily budget\tCampaign status\r\n"
        "Été 靴\t1234.50\tEnabled\r\n"
        "Generic\t\tPaused\r\n"
    ).encode("utf-16-le")
    assert upload.notes == []


@pytest.mark.parametrize("name", ['27" screens, UK; new', "[UK] Brand - exact", "2027 sale", "a=b"])
def test_a_google_name_is_written_exactly(name):
    assert table(upload_file("google", [change(5, name)], None))[1] == [name, "5.00", "Enabled"]


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+brand", "-20%", "@home", " =1", "\uff1d1", "a;=1", 'a,"=1', "a\tb", "a\nb", "[]"],
)
def test_a_google_name_that_is_not_plain_text_is_left_out(name):
    upload = upload_file("google", [change(0, name, "7"), BRAND], "USD")
    assert table(upload)[1:] == [["Brand", "40.00", "Enabled"]]
    [note] = upload.notes
    assert note.startswith(f"Left out {name!r} (pause): ")
    assert "rename the campaign" in note


@pytest.mark.parametrize("ids", [(None, None), ("7", "8")])
def test_google_namesakes_are_left_out_even_with_ids(ids):
    upload = upload_file(
        "google", [change(5, "Sale", ids[0]), BRAND, change(6, "sale", ids[1])], "USD"
    )
    assert table(upload)[1:] == [["Brand", "40.00", "Enabled"]]
    assert [note.split(":")[0] for note in upload.notes] == [
        "Left out 'Sale' (budget 5)",
        "Left out 'sale' (budget 6)",
    ]


def test_a_removed_campaign_is_left_out_and_its_namesake_is_not():
    upload = upload_file("google", [change(0, "Brand", "7", status="removed"), BRAND], "USD")
    assert table(upload)[1:] == [["Brand", "40.00", "Enabled"]]
    [note] = upload.notes
    assert "it was removed" in note


@pytest.mark.parametrize("names", [["North"], ["North", "South"]])
def test_a_shared_amount_is_on_no_campaigns_row(names):
    members = tuple(Campaign(name, shared_budget="Regions") for name in names)
    upload = upload_file("google", [BudgetChange(members, 90), BRAND], "USD")
    assert table(upload)[1:-1] == [[name, "", "Enabled"] for name in names]
    assert upload.notes == ["Set the shared budget 'Regions' to 90.00 by hand before you import."]


def test_a_portfolio_s_target_is_on_no_campaign_s_row():
    members = tuple(Campaign(name, shared_budget="Regions", portfolio="All") for name in "AB")
    upload = upload_file("google", [BudgetChange(members, 90, target_cpa=20)], "USD")
    assert "Target CPA" not in table(upload)[0]
    assert upload.notes[1:] == ["Set the target CPA of 'All' to 20.00 by hand."]


def test_several_campaigns_never_get_the_amount_each():
    upload = upload_file("meta", [BudgetChange((Campaign("A", "1"), Campaign("B", "2")), 9)], "USD")
    assert table(upload)[1:] == [["cg:1", "ACTIVE"], ["cg:2", "ACTIVE"]]
    assert upload.notes == ["Set the shared budget of 'A', 'B' to 9.00 by hand before you import."]


def test_a_shared_budget_of_zero_pauses_all_its_campaigns():
    members = tuple(Campaign(name, shared_budget="Regions") for name in ("North", "South"))
    upload = upload_file("google", [BudgetChange(members, 0)], "USD")
    assert table(upload) == [
        ["Campaign", "Campaign status"],
        ["North", "Paused"],
        ["South", "Paused"],
    ]
    assert upload.notes == []


def test_meta_goes_by_ids_alone():
    changes = [change(25, "=1+1", "120200000000000123"), change(0, "=1+1", "cg:456")]
    upload = upload_file("meta", changes, "USD")
    assert table(upload) == [
        ["Campaign ID", "Campaign Status", "Campaign Daily Budget"],
        ["cg:120200000000000123", "ACTIVE", "25.00"],
        ["cg:456", "PAUSED", ""],
    ]
    assert upload.notes == []


def test_an_ad_sets_row_leaves_its_campaign_alone():
    changes = [
        change(0, "Sale", "7", ad_set="Young", ad_set_id="71"),
        BRAND,
        change(12.3, "Sale", "7", ad_set_id="c:72"),
    ]
    header, *rows = table(upload_file("meta", changes, "GBP"))
    assert header[3:] == ["Ad Set ID", "Ad Set Run Status", "Ad Set Daily Budget"]
    assert rows == [
        ["cg:7", "", "", "c:71", "PAUSED", ""],
        ["cg:11", "ACTIVE", "40.00", "", "", ""],
        ["cg:7", "", "", "c:72", "ACTIVE", "12.30"],
    ]


@pytest.mark.parametrize(
    ("platform", "changes", "fix"),
    [
        ("meta", [change(5, "Sale")], "add the Campaign ID column"),
        ("meta", [change(5, "Sale", ad_set_id="71")], "add the Campaign ID column"),
        ("meta", [change(5, "Sale", "7", ad_set="Young")], "add the Ad Set ID column"),
        ("meta", [change(5, "Sale", "1.202E+17")], "Campaign ID is damaged"),
        ("meta", [change(5, "Sale", "7", ad_set_id="cg:7")], "Ad Set ID is damaged"),
        ("meta", [change(5, "Sale", "7"), change(6, "Sale", "cg:7")], "the same id"),
        ("google", [change(5, "", "7")], "add the Campaign column"),
        ("google", [change(5, "Sale", ad_set="Young")], "export a campaign report"),
        ("google", [change(0.004, "Sale")], "raise the lever's min"),
    ],
)
def test_an_unsafe_row_is_a_note_or_else_the_error(platform, changes, fix):
    upload = upload_file(platform, [*changes, BRAND], "USD")
    assert upload.content == upload_file(platform, [BRAND], "USD").content
    assert [fix in note for note in upload.notes] == [True] * len(changes)
    with pytest.raises(StreamlearnError, match=f"nothing to upload: .*{fix}"):
        upload_file(platform, changes, "USD")


@pytest.mark.parametrize(
    ("platform", "currency", "amount", "cell"),
    [
        ("google", "USD", 19.999, "19.99"),
        ("google", "USD", 0.29, "0.29"),
        ("google", "USD", 0.7 + 0.1, "0.80"),
        ("google", "JPY", 5000.9, "5000"),
        ("google", "VND", 2e9, "2000000000"),
        ("google", "TWD", 300.5, "300.50"),
        ("meta", "TWD", 300.5, "300"),
    ],
)
def test_amounts_round_down_to_what_the_platform_counts(platform, currency, amount, cell):
    assert cell in table(upload_file(platform, [change(amount, "Sale", "7")], currency))[1]


@pytest.mark.parametrize("amount", [-1, math.nan, math.inf])
def test_an_impossible_amount_is_refused(amount):
    with pytest.raises(StreamlearnError, match="must be 0 or more"):
        upload_file("google", [change(amount, "Sale")], "USD")


@pytest.mark.parametrize("platform", UPLOAD_PLATFORMS)
def test_no_budgets_make_no_file(platform):
    with pytest.raises(StreamlearnError, match="there are no budgets"):
        upload_file(platform, [], "USD")


def test_another_platform_is_refused():
    with pytest.raises(StreamlearnError, match="'tiktok', only for google and meta"):
        upload_file("tiktok", [BRAND], "USD")


def test_googles_file_carries_targets():
    changes = [
        BRAND._replace(target_cpa=12.5),
        change(60, "Shop")._replace(target_roas=4.125),
        change(5, "Plain"),
    ]
    upload = upload_file("google", changes, "EUR")
    assert table(upload) == [
        ["Campaign", "Campaign daily budget", "Campaign status", "Target CPA", "Target ROAS"],
        ["Brand", "40.00", "Enabled", "12.50", ""],
        ["Shop", "60.00", "Enabled", "", "412.50%"],
        ["Plain", "5.00", "Enabled", "", ""],
    ]
    assert upload.notes == []


def test_a_shared_budget_s_campaigns_still_get_their_target():
    shared = BudgetChange((Campaign("A"), Campaign("B")), 4000, target_cpa=0.2)
    rows = table(upload_file("google", [shared], "JPY"))
    assert rows[1:] == [["A", "Enabled", "1"], ["B", "Enabled", "1"]]


def test_metas_file_carries_an_ad_set_s_cost_goal_and_notes_the_rest():
    changes = [
        change(5, "Sale", "7", ad_set="Red", ad_set_id="8")._replace(target_cpa=20),
        change(5, "Sale", "7", ad_set="Blue", ad_set_id="9")._replace(target_roas=2.5),
        BRAND._replace(target_cpa=30),
        change(5, "No id")._replace(target_cpa=9),
    ]
    upload = upload_file("meta", changes, "USD")
    assert [row[-1] for row in table(upload)] == ["Bid Amount", "20.00", "", ""]
    assert upload.notes[:2] == [
        "Set the target ROAS of 'Sale / Blue' to 2.500 by hand.",
        "Set the target CPA of 'Brand' to 30.00 by hand.",
    ]
    assert upload.notes[2].startswith("Left out 'No id' (budget 5, target CPA 9.00): ")


@pytest.mark.parametrize("field", ["target_cpa", "target_roas"])
@pytest.mark.parametrize("target", [0, -1, math.nan, math.inf])
def test_a_target_that_is_not_above_zero_is_refused(field, target):
    with pytest.raises(StreamlearnError, match="a target must be above 0"):
        upload_file("google", [BRAND._replace(**{field: target})], "USD")
