"""What `plan check` makes of an advertiser's own rules."""

from datetime import UTC, datetime

import pytest

from streamlearn.accounts.plans.check import check_plan
from streamlearn.accounts.plans.file import plan_from
from streamlearn.errors import StreamlearnError
from tests.engine.test_rules import BRAND, CPA, GERMANY, MONTHLY, share, shop


def checked(event):
    document = {name: value for name, value in event.items() if value is not None}
    return check_plan(plan_from(document), datetime(2031, 2, 1, tzinfo=UTC))


def sale(reserve, day="2031-11-28"):
    return [{"name": "sale", "first": day, "last": day, "reserve": reserve}]


LEAN_JUNE = {"scheduled": [{"date": "2031-06-01", "total": 100}], "channels": ["Brand"]}


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (shop(adjustments=sale(11_000), **MONTHLY), "from 2031-11-01, 'sale' needs.*'budget'"),
        (shop(adjustments=sale(301), **MONTHLY), "'sale' needs at least 301.00, but the max of"),
        (
            shop(GERMANY | LEAN_JUNE | {"total": 5000}, levers=BRAND, **MONTHLY),
            "from 2031-06-01, 'Brand'.*'Germany'",
        ),
        (
            shop(share("a", ["Brand"], min=0.3)),
            "'a' needs at least 3,000.00, but the max of 'Brand'",
        ),
        (
            shop(share("a", ["Brand"], max=0.01)),
            "the min of 'Brand' needs at least 200.00, but 'a'",
        ),
        (
            shop(
                share("a", ["Brand"], min=0.2), levers={"Brand": {"last": "2031-07-31"}}, **MONTHLY
            ),
            "from 2031-08-01, 'a'.*within its dates",
        ),
        (shop(own_campaign={}), "did you mean 'own_campaigns'"),
        (shop(share("a", ["*"], max=0.9)), "'a' covers every campaign"),
        (shop(CPA | {"allowance": 150}, levers=BRAND), "'Brand' needs.*the allowance of 'cpa'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_it_names_the_two_that_conflict(event, words):
    with pytest.raises(StreamlearnError, match=words):
        checked(event)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (shop(GERMANY | {"channels": ["[FR]*"]}), "no campaign fits '[FR]*' yet"),
        (shop(levers={"Brand": {"first": 21}}), "so it never runs"),
        (
            shop(
                adjustments=sale(250, "2031-11-29"),
                levers={"Brand": {"start": 10}},
                quiet_days=["saturday"],
                **MONTHLY,
            ),
            "but quiet_days lets it begin on only about 210",
        ),
        (shop(GERMANY), "only adaptive steers for groups"),
        (shop(CPA, levers=BRAND), "it can pause 'Brand' too"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_it_warns_of_rules_that_do_less_than_they_seem(event, words):
    assert any(words in each for each in checked(event).warnings)
