"""Play learners closed-loop against models of the past, beside what really happened."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import fsum, inf
from typing import Any

import numpy as np

from streamlearn.backtests.history import support
from streamlearn.backtests.history.curves import MEMBERS
from streamlearn.backtests.history.estimates import Ensemble
from streamlearn.backtests.history.findings import Findings
from streamlearn.backtests.history.log import require_few_enough, some
from streamlearn.backtests.history.plans import (
    hold_unvaried,
    platform_total,
    terms_of,
    with_bounds,
    with_learner,
    without_ended,
)
from streamlearn.backtests.history.record import Record
from streamlearn.backtests.history.trials import run_member
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Row, Run
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError

ROUNDING = 1e-6  # a balance is exact to the micro
EXHAUSTED = 0.999  # of a lifetime total, since a platform stops a little short of it


def backtest_history(
    plan: Mapping[str, Any],
    past: Sequence[Mapping[str, Any]],
    learners: Sequence[str],
    bounds: Mapping[str, float] | None = None,
    notes: Sequence[str] = (),
    workers: int | None = None,
) -> Findings:
    """Estimate what each learner would have made of the plan's first `len(past)` periods.

    A past period holds `metrics` and, where they are known, `channels`, `levers` and `status`.
    `bounds` sets another `budget`, `cpa` or `roas`.
    """
    require_few_enough(len(past))
    exhausted_in = _exhausted_in(terms_of(plan), past)
    plan = with_bounds(plan, bounds or {})
    terms, notes = terms_of(plan), list(notes)
    if not 0 < len(past) <= terms.horizon:
        raise StreamlearnError(f"expected 1 to {terms.horizon} past periods, got {len(past)}")
    for metric in terms.metrics:
        if not any(metric in period["metrics"] for period in past):
            raise StreamlearnError(f"the outcomes do not report {metric}, which the plan needs")
    if bounds:
        notes.append("What happened ran under the original plan, but is judged by the changed one.")
    if len(past) < terms.horizon:
        notes.append(f"All runs cover the first {len(past)} of {terms.horizon} periods.")

    record = Record(terms, past, exhausted_in)
    broken = _broken(record)
    plan, past, ended = without_ended(plan, terms, past)
    if ended:
        record = Record(terms_of(plan), past, exhausted_in)
        notes.append(
            f"Campaigns that have ended count in no run, and what they spent is taken off the "
            f"budget: {some(ended)}."
        )
    excluded = frozenset((np.flatnonzero(~record.believed) + 1).tolist())
    if excluded:
        notes.append(
            f"In {len(excluded)} excluded period(s), every run is given the results that were "
            "reported. They count against no target, and their spend counts in full."
        )
    name = "actual (original plan)" if bounds else "actual"
    actual = Run(name, "actual", _rows(record, past), broken)
    found = Findings(plan, terms.objective, actual, notes, excluded)
    if cause := support.lacking(record):
        return replace(found, unsupported=cause)
    found = replace(found, held_out=support.hold_out(record))
    if cause := support.poor_fit(found.held_out):
        return replace(found, unsupported=cause)

    playable, held = hold_unvaried(plan, record)
    if held:
        notes.append(f"Levers that never varied are held where they were: {some(held)}.")
    work = partial(run_member, record, [with_learner(playable, name) for name in learners])
    ensemble = Ensemble(record, run_all(work, range(MEMBERS), "Backtesting", workers))
    return replace(
        found,
        actual=replace(actual, samples=ensemble.logged_totals()),
        estimates={name: ensemble.estimate(name, at) for at, name in enumerate(learners)},
        spend=ensemble.by_name(record.by_channel["spend"]),
    )


def _exhausted_in(terms: Terms, past: Sequence[Mapping[str, Any]]) -> float:
    spent = np.cumsum([period["metrics"].get("spend", 0) for period in past])
    return float(min(np.flatnonzero(spent >= EXHAUSTED * platform_total(terms)), default=inf) + 1)


def _rows(record: Record, past: Sequence[Mapping[str, Any]]) -> list[Row]:
    return [
        Row(at, record.terms.by_name(levers), period.get("status", "learning"), period["metrics"])
        for at, (period, levers) in enumerate(zip(past, record.levers.tolist(), strict=True), 1)
    ]


def _broken(record: Record) -> list[str]:
    """The limits that the real campaign passed. An aim is no limit."""
    terms, periods, broken = record.terms, len(record.levers), []
    levers = terms.by_name(tuple(record.levers.sum(0)))
    for each in terms.constraints:
        counted = record.believed | (each.kind not in ("cpa", "roas"))
        totals = {metric: fsum(values[counted]) for metric, values in record.totals.items()}
        balance = each.total + periods * each.constant + each.weigh(totals, levers)
        is_due = each.enforced_by and (each.is_money or periods == terms.horizon)
        if is_due and balance + each.allowance < -ROUNDING:
            broken.append(each.name)
    return broken
