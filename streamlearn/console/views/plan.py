"""One plan: its totals period by period, its terms, and a page of its campaigns."""

from msgspec.structs import replace

from streamlearn.accounts.plans.progress import rule_lines
from streamlearn.console.views.base import Paging, View, paged
from streamlearn.console.views.campaigns import (
    Course,
    Sort,
    campaigns_of,
    counted_periods,
    in_order,
    with_courses,
)
from streamlearn.console.views.in_force import failed_writes
from streamlearn.console.views.overview import Summary, summary_of
from streamlearn.console.views.particulars import (
    Dates,
    Rule,
    Target,
    dates_of,
    last_day,
    rules_of,
    targets_of,
)
from streamlearn.console.wording.notices import reworded
from streamlearn.console.workspace import Workspace
from streamlearn.core.terms import Terms
from streamlearn.engine import PlanState
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import PlanStatus, plan_status
from streamlearn.service.service import NotFoundError

PAGE_SIZE = 20


class Progress(View):
    """Running totals at the end of a period. `achieved` is the CPA or ROAS."""

    period: int
    spend: float
    achieved: float | None


class Span(View):
    field: str
    name: str
    first: str
    last: str
    lift: float | None
    demand: float | None


class PlanView(View):
    summary: Summary
    pending: float | None
    """The conversions, or for a ROAS the revenue, that should still arrive."""
    progress: list[Progress]
    campaigns: list[Course]
    campaigns_cover: str | None
    """The days, or periods, of the campaigns' spend, conversions and revenue."""
    paging: Paging
    dates: Dates | None
    targets: list[Target]
    own_rules: list[Rule]
    spans: list[Span]
    rules: list[str]
    """What fees and worth come to, and what the rules that bind cost."""


def plan_view(
    workspace: Workspace, stored: StoredPlan, search: str = "", page: int = 1, sort: Sort = ""
) -> PlanView:
    state, (kept,), now = stored.state, workspace.kept([stored]), workspace.clock()
    failed = failed_writes(workspace.store, [(stored, kept)], now)
    summary = summary_of(stored, kept, now, failed.get(stored.key, ()))
    metric = "revenue" if summary.measure == "ROAS" else "conversions"
    campaigns = campaigns_of(workspace, stored, kept)
    matching = [each for each in campaigns if search.casefold() in each.channel.casefold()]
    shown, paging = paged(in_order(matching, sort), page, PAGE_SIZE)
    return PlanView(
        summary=summary,
        pending=stored.decision["why"].get("pending", {}).get(metric),
        progress=_progress(state, metric),
        campaigns=with_courses(state, shown),
        campaigns_cover=cover_of(state),
        paging=paging,
        dates=dates_of(stored),
        targets=list(targets_of(stored)),
        own_rules=rules_of(state.terms),
        spans=_spans(state.terms),
        rules=_rule_costs(plan_status(stored, now), state.terms),
    )


def course_of(workspace: Workspace, stored: StoredPlan, channel: str) -> Course:
    campaigns = campaigns_of(workspace, stored, workspace.kept([stored])[0])
    if not (named := [each for each in campaigns if each.channel == channel]):
        raise NotFoundError(f"the plan has no campaign {channel!r}")
    return with_courses(stored.state, named)[0]


def cover_of(state: PlanState) -> str | None:
    """Name the stretch that the campaigns' figures cover."""
    if (periods := counted_periods(state)) is None:
        return None
    terms, (first, last) = state.terms, periods
    ends = [f"period {first}", f"period {last}"]
    if terms.calendar:
        ends = [str(terms.calendar.start_of(first).date()), str(last_day(terms, last))]
    return " to ".join(dict.fromkeys(ends))


def period_name(terms: Terms, period: int) -> str:
    return terms.calendar.name_of(period) if terms.calendar else f"period {period}"


def _rule_costs(status: PlanStatus, terms: Terms) -> list[str]:
    """Leave the groups to `targets`, and cut no list short."""
    lines = rule_lines(replace(status, groups=[], rules=[]))
    return lines + [reworded(text, terms) for text in status.rules]


def _progress(state: PlanState, metric: str) -> list[Progress]:
    """Work the running totals out backwards, since the oldest periods are known only in sum."""
    ledger, excluded, rows = state.ledger, state.terms.excluded, []
    spend, counted = ledger.totals().get("spend", 0.0), ledger.totals(excluded)
    cost, earned = counted.get("spend", 0.0), counted.get(metric, 0.0)
    for period in reversed(ledger.periods):
        ratio = (
            (earned / cost if metric == "revenue" else cost / earned)
            if cost * earned > 1e-9
            else None
        )
        rows.append(Progress(period=period, spend=round(spend, 6), achieved=ratio))
        entry = ledger.entry(period)
        assert entry
        spend -= entry.metrics.get("spend", 0.0)
        if period not in excluded:
            cost -= entry.metrics.get("spend", 0.0)
            earned -= entry.metrics.get(metric, 0.0)
    return rows[::-1]


def _spans(terms: Terms) -> list[Span]:
    return [
        Span(
            field=field,
            name=each.name,
            first=period_name(terms, each.first),
            last=period_name(terms, each.last),
            lift=getattr(each, "lift", None),
            demand=getattr(each, "demand", None),
        )
        for field in ("adjustments", "exclusions")
        for each in getattr(terms, field)
    ]
