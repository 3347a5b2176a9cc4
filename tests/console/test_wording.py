"""Messages and changes in a page's words."""

import pytest

from streamlearn.console.wording.changes import change_in_words
from streamlearn.console.wording.messages import in_page_words
from streamlearn.core.defaults import resolve_terms
from streamlearn.events import Plan
from streamlearn.store.actions import Difference
from tests.samples import budget, lever, plan

MESSAGES = {
    "the plan was rejected: levers.0.min: it is too low": "it is too low",
    "the plan was rejected: horizon: day 3 has begun": "day 3 has begun",
    "adjustments.0.lift: should be less than 100": "conversion rate should be less than 100",
    "exceeded by 1,579.751291. See 127.0.0.1": "exceeded by 1,579.75. See 127.0.0.1",
    "pass --duplicates drop if so": "put “drop” in the field “Duplicates” if so",
    "name it with --spend-column": "name it in the field “Spend column”",
    "if it will not last, give --budget.": "if it will not last, use “Budget”.",
    "to apply it, run `streamlearn plan amend`": (
        "to apply it, ask whoever runs the console to do “plan amend”"
    ),
    "the plan's 'A --x `y` 1.234567' hasn't run": "the plan's 'A --x `y` 1.234567' hasn't run",
}
SALE = {"name": "Spring", "first": "2031-03-09", "lift": 1.5, "added": True}
CHANGES = [
    ("constraints/budget/total", 3100, 3600.5, "Budget: 3,100.00 EUR → 3,600.50 EUR"),
    ("constraints/roas/min", 4, 4.5, "ROAS target: 4 → 4.5"),
    ("constraints/roas/hard", None, False, "ROAS target, guaranteed: yes → no"),
    ("constraints/budget/fees", None, 0.03, "Budget, fees: none → 3%"),
    (
        "constraints/roas/scheduled",
        None,
        [{"date": "2031-03-05", "target": 5}],
        "ROAS target: as usual → 5 in March 2031",
    ),
    ("levers/daily", 80, 90, "daily: 80.00 EUR → 90.00 EUR"),
    ("levers/daily/max", 80, 90, "daily, highest: 80.00 EUR → 90.00 EUR"),
    (
        "adjustments/Spring",
        SALE,
        None,
        "Sale 'Spring': first day 2031-03-09, conversion rate 1.5 times → none",
    ),
    ("worth/Brand", None, 0.4, "Worth 'Brand': 1 times → 0.4 times"),
    ("paused", None, True, "Paused: no → yes"),
    ("quiet_days", None, ["saturday", "sunday"], "Quiet days: none → Saturday, Sunday"),
    ("campaigns/google/Brand", "Brand", False, "Campaign 'Brand': in the plan → left out"),
    ("something_new", "a", "b", "Something new: a → b"),
]


@pytest.mark.parametrize(("message", "words"), MESSAGES.items())
def test_a_message_loses_its_flags_paths_and_decimals_but_no_quoted_text(message, words):
    assert in_page_words(message) == words


@pytest.mark.parametrize(("path", "old", "new", "words"), CHANGES)
def test_a_change_is_said_with_its_unit(path, old, new, words):
    limits = [budget(3100), {"name": "roas", "kind": "roas", "min": 4}]
    terms = resolve_terms(Plan(**plan(currency="EUR", levers=[lever()], constraints=limits)))
    assert str(change_in_words(Difference(path=path.split("/"), old=old, new=new), terms)) == words
