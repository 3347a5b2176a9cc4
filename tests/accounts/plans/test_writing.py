import copy
import json

import pytest

from streamlearn.accounts.plans.file import parse_plan, plan_from
from streamlearn.accounts.plans.writing import plan_toml
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.events import Plan
from tests.accounts.advertiser import export, noon

NAMES = ["Brand", 'a"\n[[levers]]', "b\\ # \x1b[2J\u202e", "c.d = 1.0", "date", "2025-03-01", "靴"]
READING = {"decimal": "comma", "forms": {"google": {"headers": ["day", "cost"]}}}


def proposal_text(names=NAMES):
    exports = [export(range(-40, 3), dict.fromkeys(names, (9, 1)))]
    return to_toml(propose(exports, ProposalOptions(), noon(3)), READING)


@pytest.fixture(scope="module")
def document():
    document = parse_plan(proposal_text()).document
    document["constraints"][0]["scheduled"] = [{"date": "2025-05-01", "total": 1500.5}]
    document["campaigns"]["google"]["Old"] = {"channel": False, "id": "7"}
    document["campaigns"]["empty"] = {}
    del document["end"]
    return document | {
        "recurs": "month",
        "revision": 3,
        "accounts": {"google": "google:1234567890"},
        "adjustments": [{"name": "sale", "first": "2025-03-10", "last": 12, "lift": 1.2}],
        "exclusions": [],
        "year_shape": {"first": "2025-01-01", "demand": [1.0, 1.25] * 60},
    }


def test_a_written_plan_reads_back_the_same(document):
    text = plan_toml(document)
    assert text.replace("\n", "").isprintable()
    assert parse_plan(text).document == document
    assert parse_plan(text) == plan_from(document)


def test_fields_that_are_none_are_left_out(document):
    plan = plan_from(document)
    every_field = Plan.model_validate_json(json.dumps(plan.event)).model_dump(mode="json")
    assert None in every_field.values()
    assert parse_plan(plan_toml(every_field)).terms == plan.terms


def test_reading_a_document_leaves_it_as_it_was(document):
    before = copy.deepcopy(document)
    assert plan_from(document).document == document == before


def test_a_proposal_has_a_line_for_each_field_and_explains_them():
    text = proposal_text(["Brand"])
    assert "\nstart = 2025-03-04\n" in text
    assert "\ntotal = 252  # Spend never exceeds this\n" in text
    assert 'and it stays.\n[[levers]]\nname = "Brand budget"\n' in text
    assert '\n[campaigns.google]\n"Brand" = "Brand"\n' in text
    assert "\nchannels.Brand = { spend = 9, conversions = 1 }\n" in text
