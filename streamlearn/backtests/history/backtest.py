"""Play learners closed-loop against a model of the past, beside what really happened."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from statistics import fmean, mode
from typing import Any

import numpy as np

from streamlearn.backtests.history import support
from streamlearn.backtests.history.findings import Estimate, Findings
from streamlearn.backtests.history.log import require_few_enough
from streamlearn.backtests.history.model import Model
from streamlearn.backtests.history.plans import hold_unvaried, terms_of, with_bounds, with_learner
from streamlearn.backtests.history.record import Record
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Row, Run, breaches, play
from streamlearn.errors import StreamlearnError

MEMBERS = 24
# Half a 90% prediction interval from that many draws, in standard deviations: t(23) √(1 + 1/24).
HALF_INTERVAL = 1.75
# Members share one family of curves, so their spread misses what that family gets wrong. These
# deviations, as shares of the estimate, stand for it: within the range of levers seen, and beyond.
MISFIT_INSIDE, MISFIT_OUTSIDE = 0.04, 0.15
ROUNDING = 1e-6  # a balance is exact to the micro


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
    plan = with_bounds(plan, bounds or {})
    terms, notes = terms_of(plan), list(notes)
    if not 0 < len(past) <= terms.horizon:
        raise StreamlearnError(f"expected 1 to {terms.horizon} past periods, got {len(past)}")
    for metric in terms.metrics:
        if not any(metric in period["metrics"] for period in past):
            raise StreamlearnError(f"the outcomes do not report {metric}, which the plan needs")
    record = Record(terms, past)
    if bounds:
        notes.append("What happened ran under the original plan, but is judged by the changed one.")
    if len(past) < terms.horizon:
        notes.append(f"All runs cover the first {len(past)} of {terms.horizon} periods.")
    found = partial(Findings, plan, terms.objective, _actual(record, bool(bounds)), notes)
    if cause := support.lacking(record):
        return found(cause)
    held_out = support.hold_out(record, MEMBERS)
    if cause := support.poor_fit(held_out):
        return found(cause, held_out)

    playable, held = hold_unvaried(plan, record)
    if held:
        notes.append(f"Levers that never varied are held where they were: {', '.join(held)}.")
    jobs = [(with_learner(playable, name), at) for name in learners for at in range(MEMBERS)]
    runs = iter(run_all(partial(_play, Model(record, MEMBERS)), jobs, "Backtesting", workers))
    estimates = {name: _estimate(record, list(islice(runs, MEMBERS))) for name in learners}
    return found(None, held_out, estimates)


def _actual(record: Record, changed: bool) -> Run:
    rows = [
        Row(at, record.terms.by_name(levers), period.get("status", "learning"), period["metrics"])
        for at, (period, levers) in enumerate(
            zip(record.past, record.levers.tolist(), strict=True), start=1
        )
    ]
    broken = []
    for each in record.terms.constraints:
        balance = each.total + sum(each.constant + each.weigh(r.metrics, r.levers) for r in rows)
        is_due = each.is_money or len(rows) == record.terms.horizon
        if is_due and balance + each.allowance < -ROUNDING:
            broken.append(each.name)
    return Run("actual (original plan)" if changed else "actual", "actual", rows, broken)


def _play(model: Model, job: tuple[Mapping[str, Any], int]) -> Run:
    plan, member = job
    platform = partial(model.outcome, member, np.random.default_rng(member))
    played = list(islice(play(plan, platform), len(model.record.past)))
    return Run(plan["learner"], "estimated", [row for row, _ in played], breaches(played[-1][1]))


def _estimate(record: Record, runs: Sequence[Run]) -> Estimate:
    totals = np.array([run.total(record.terms.objective) for run in runs])
    names = [lever.name for lever in record.terms.levers]
    decisions = np.array([[row.levers[name] for name in names] for run in runs for row in run.rows])
    outside = support.outside_share(record, decisions)
    mean = float(totals.mean())
    misfit = mean * (MISFIT_INSIDE * (1 - outside) + MISFIT_OUTSIDE * outside)
    half = HALF_INTERVAL * float(np.hypot(totals.std(ddof=1), misfit))
    if cause := support.too_doubtful(record, decisions, mean, 2 * half):
        return Estimate(None, outside, cause)
    rows = [_mean_row(each) for each in zip(*(run.rows for run in runs), strict=True)]
    broken = sorted({name for run in runs for name in run.broken})
    interval = mean - half, mean + half
    return Estimate(Run(runs[0].name, "estimated", rows, broken, interval), outside)


def _mean_row(rows: Sequence[Row]) -> Row:
    first = rows[0]
    return Row(
        first.period,
        {name: fmean(row.levers[name] for row in rows) for name in first.levers},
        mode(row.status for row in rows),
        {name: fmean(row.metrics[name] for row in rows) for name in first.metrics},
    )
