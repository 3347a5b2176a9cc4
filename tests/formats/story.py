"""The events behind the next set of fixtures. Released sets keep their own copy."""

import random

from streamlearn.engine.capacity import MAX_PLANS
from streamlearn.learners import LEARNERS
from tests.samples import budget, lever, outcome, plan, tick

PERIODS = 14  # reported before the state is stored
MISSING = 12  # reported only afterwards, so that it is stored as a reserve
CHANNELS = "search", "social"


def events():
    """What is sent before the state is stored, and what afterwards."""
    stories = {name: _campaign(name) for name in LEARNERS} | {
        "money-stop": _money_stop(),
        "linear-stop": _linear_stop(),
        "throttled": ([plan(total=250), outcome(1, 120)], [outcome(1, 130), outcome(2, 10)]),
        "paused-ü": _paused(),
        "dated": _dated(),
        "retired": _retired(),
        "cut": _cut(),
        "excluded": _excluded(),
        "unguarded": _unguarded(),
        "retired-lever": _retired_lever(),
        "recurring": _recurring(),
        "grown": _grown(),
        "answered": _answered(),
        "partial": _partial(),
        "ruled": _ruled(),
    }
    return tuple(
        [
            event | {"advertiser_id": name}
            for name, story in stories.items()
            for event in story[half]
        ]
        for half in (0, 1)
    )


def _campaign(learner):
    """Every kind of lever and constraint, a group, a reserve, and a window that has closed."""
    terms = plan(
        learner=learner,
        horizon=60,
        season=7,
        seed=3,
        restatement_window=8,
        levers=[
            *(lever(f"{name}_budget", channel=name, max=200, max_change=60) for name in CHANNELS),
            lever("bid", "bid", channel="search", min=0.2, max=3, start=1),
            lever("target_cpa", "target", channel="social", min=5, max=40, start=20),
            *(lever(name, "other", max=1, start=0.5) for name in ("video", "image")),
        ],
        adjustments=[{"name": "sale", "first": 20, "last": 22, "lift": 1.5}],
        groups=[{"levers": ["video", "image"], "sum": 1}],
        constraints=[
            budget(15_000),
            {"name": "cpa", "kind": "cpa", "max": 25, "allowance": 4000},
            {"name": "roas", "kind": "roas", "min": 2, "allowance": 4000},
            _linear(constant=30, coefficients={"complaints": -1}, worst=-10, safe_gain=20),
        ],
    )
    reported = [_report(period) for period in range(1, PERIODS + 1) if period != MISSING]
    before = [terms, *reported, _report(PERIODS - 1, revision=2), tick(PERIODS + 2)]
    after = [
        _report(PERIODS, revision=1),  # restates, so the stored proposal stands
        _report(PERIODS - 1, revision=1),  # stale
        _report(1, revision=1),  # before the window
        terms,  # a repeat
        *map(_report, [MISSING, PERIODS + 1, PERIODS + 2, PERIODS + 3]),
    ]
    return before, after


def _report(period, revision=0):
    draws, channels = random.Random(f"{period}/{revision}"), {}
    for name, cost in zip(CHANNELS, (10, 24), strict=True):
        spend = round(draws.uniform(60, 140), 2)
        conversions = round(spend / cost * draws.uniform(0.8, 1.2), 2)
        channels[name] = {"spend": spend, "conversions": conversions, "revenue": 50 * conversions}
    metrics = {
        metric: round(sum(figures[metric] for figures in channels.values()), 2)
        for metric in ("spend", "conversions", "revenue")
    }
    metrics["complaints"] = draws.randrange(10)
    return outcome(period, 0, revision=revision, metrics=metrics, channels=channels)


def _linear(**fields):
    return {"name": "quality", "kind": "linear"} | fields


def _money_stop():
    """Stays stopped until it is topped up."""
    before = [plan(total=200), outcome(1, 200)]
    return before, [outcome(2, 0), plan(total=900, revision=1), outcome(3, 50)]


def _linear_stop():
    """Stays stopped, however good the news."""
    rule = _linear(constant=1, coefficients={"spend": -0.05}, worst=-9, safe_gain=0.5)
    before = [plan(also=[rule], horizon=30), outcome(1, 200), outcome(2, 200)]
    return before, [outcome(2, 0, revision=1), outcome(3, 0)]


def _paused():
    before = [plan(), outcome(1, 80, 3), plan(revision=2, paused=True)]
    return before, [outcome(2, 5), plan(revision=1), plan(revision=3)]


def _partial():
    """Keeps the budget's allowance, and the reserve of a period that is reported in part."""
    before = [plan(constraints=[budget(400) | {"allowance": 150}]), outcome(1, 90, reserve=60)]
    return before, [outcome(2, 80), outcome(1, 120, revision=1)]


def _ruled():
    """Keeps its figures by channel, a group's stop, and every rule of the advertiser's own."""
    terms = plan(
        horizon=None,
        start="2026-03-02",
        recurs="week",
        worth={"s*": 0.5},
        quiet_days=["sunday"],
        levers=[
            lever("search", channel="search", min=20, essential=True, max_change_share=0.2),
            lever("social", channel="social", last="2026-03-11"),
        ],
        adjustments=[{"name": "sale", "first": 12, "last": 13, "reserve": 300}],
        constraints=[
            budget(5000) | {"fees": 0.03},
            {"name": "social", "kind": "budget", "total": 60, "channels": ["soc*"]},
            {"name": "growth", "kind": "share", "min": 0.3, "channels": ["search"]},
        ],
    )
    before = [terms, *map(_report, range(1, 9))]
    return before, [_report(2, revision=1), _report(8, revision=1), tick(11), tick(15)]


def _dated():
    """Keeps its calendar, its currency and its shadow mode."""
    days = {"start": "2026-03-28", "time_zone": "Europe/Berlin", "currency": "JPY", "shadow": True}
    before = [plan(**days), outcome(None, 80, date="2026-03-28")]
    return before, [outcome(2, 5, currency="EUR"), outcome(None, 60, date="2026-03-30")]


def _cut():
    """Period 2 may have begun on the budget from before the cut."""
    before = [plan(total=400), plan(total=400, levers=[lever(start=50)], revision=1)]
    return before, [outcome(1, 200), tick(3)]


def _excluded():
    """Keeps an excluded period that has closed, so that its exclusion can be withdrawn."""
    terms = plan(also=[{"name": "cpa", "kind": "cpa", "max": 20}], restatement_window=1)
    before = [terms | {"exclusions": [{"name": "tag", "first": 1, "last": 1}]}]
    before += [outcome(1, 90), outcome(2, 80, 9)]
    return before, [outcome(3, 70, 4), terms | {"revision": 1}]


def _unguarded():
    """The guard goes on leaving these to the platform and the learner."""
    aim = {"name": "cpa", "kind": "cpa", "max": 5, "hard": False}
    constraints = [budget(300) | {"enforced_by": "platform"}, aim]
    before = [plan(levers=[lever("bid", "bid")], constraints=constraints), outcome(1, 200)]
    return before, [outcome(2, 100)]


def _retired_lever():
    """What it may still spend stays reserved, and an outcome may still name it."""
    before = [plan(), plan(levers=[lever(max=0)], revision=1), outcome(1, 80)]
    before += [plan(levers=[lever("next")], revision=2)]
    return before, [tick(3), outcome(1, 85, levers={"daily": 100})]


def _recurring():
    """Keeps last week's ledger, what it rolls over, and the amounts scheduled ahead."""
    scheduled = [{"date": "2026-03-16", "total": 2000}]
    terms = plan(
        horizon=None,
        start="2026-03-02",
        recurs="week",
        levers=[lever(), lever("resting", campaign="stopped", added=True)],
        constraints=[budget(1000) | {"rollover": True, "scheduled": scheduled}],
    )
    before = [terms, *(outcome(period, 90) for period in (1, 2, 3, 4, 5, 6, 8))]
    return before, [outcome(7, 80), outcome(2, 95, revision=1), tick(15)]


def _grown():
    """Keeps which ends of a range follow its lever, and what is known of its market."""
    budgets = lever(proposed=[0, 100], elasticity=0.5, dated_by="conversion")
    terms = plan(
        start="2026-03-02",
        levers=[budgets, lever("target", "target", min=5, proposed=[5, 100])],
        adjustments=[{"name": "sale", "first": 3, "last": 4, "demand": 4}],
        year_shape={"first": "2026-03-01", "demand": [1, 1.5, 2]},
    )
    before = [terms, tick(1) | {"overrides": {"daily": 250}}, outcome(1, 240)]
    return before, [tick(2) | {"overrides": {"daily": 700}}, outcome(2, 650)]


def _answered():
    """Keeps a person's own value for the period, and which requests it has had."""
    head = {"plan_id": plan()["plan_id"]}
    own = {"lever": "daily", "proposed": 100, "answer": "replaced", "value": 60}
    answer = head | {"type": "answer", "request_id": "a", "period": 1, "answers": [own]}

    def top_up(total):
        change = {"path": ["constraints", "budget", "total"], "value": total}
        return head | {"type": "edit", "request_id": f"to {total}", "changes": [change]}

    return [plan(), answer, top_up(2000)], [top_up(3000), top_up(2000), outcome(1, 50)]


def _retired():
    """One plan too many retires the first, whose id must never get a fresh budget."""
    before = [plan(horizon=1), outcome(1, 80), plan(horizon=1, plan_id="done")]
    before += [outcome(1, 70, plan_id="done")]
    before += [plan(plan_id=f"p{number}") for number in range(MAX_PLANS - 1)]
    return before, [outcome(1, 75, plan_id="done", revision=1), plan(horizon=1)]
