"""The console's charts, drawn as the report's are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from streamlearn.accounts.plans.statement import period_name
from streamlearn.backtests.report.drawing import (
    Chart,
    Mark,
    Scale,
    Series,
    Style,
    covering,
    draw,
    outline,
    thin,
)
from streamlearn.backtests.scorecard import number, rate
from streamlearn.console.views.campaigns import Course
from streamlearn.console.views.plan import PlanView
from streamlearn.console.views.what_if import WhatIf
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.terms import Terms

MARGIN, DATES = 0.08, 4  # so many dates fit a phone
SETTLING = 0.15  # over this share of the periods, a ratio rests on too little to set the scale
SPENT, PROJECTED = Style("Spent", "actual"), Style("Projected", "estimated colour-0")
EVEN = Style("Even pace", "optimum")
REPORTED, EXPECTED = (
    Style("As reported", "actual"),
    Style("With late results", "estimated colour-0", 0),
)
BUDGET, SPEND = Style("Budget", "actual"), Style("Spend", "colour-0")
MARGINAL = Style("Estimated", "estimated colour-5")
CURVE, PRESENT = Style("Expected", "colour-0"), Style("The plan now", "actual", 3)
Values = Sequence[float | None]


class Figure(NamedTuple):
    chart: Chart
    legend: list[Style]


def spend_figure(view: PlanView, terms: Terms) -> Figure:
    summary, before = view.summary, terms.first - 1
    periods, spends = [x.period for x in view.progress], [x.spend for x in view.progress]
    if periods[:1] in ([], [terms.first]):
        periods, spends = [before, *periods], [0.0, *spends]
    series, limit = [_series(SPENT, periods, spends)], None
    if summary.projected_spend is not None and periods[-1] < terms.horizon:
        ends = [periods[-1], terms.horizon], [spends[-1], summary.projected_spend]
        series.append(_series(PROJECTED, *ends))
    if summary.budget is not None:
        series.append(_series(EVEN, [before, terms.horizon], [0.0, summary.budget]))
        limit = Mark(summary.budget, f"budget {number(summary.budget)}")
    x = Scale(before, terms.horizon)
    return _over_time(
        "Spend against budget", f"Running total{_unit(terms)}.", series, terms, x, limit
    )


def return_figure(view: PlanView, terms: Terms) -> Figure:
    summary, periods = view.summary, [each.period for each in view.progress]
    ratios = [each.achieved for each in view.progress]
    series = [_series(REPORTED, periods, ratios)]
    if view.pending and periods:
        series.append(_series(EXPECTED, periods[-1:], [summary.expected]))
    limit = Mark(summary.target, f"target {rate(summary.target)}") if summary.target else None
    settled = [*ratios[int(SETTLING * len(ratios)) :], summary.expected, summary.target]
    y = covering([each for each in settled if each is not None], 3 * MARGIN)
    caption = {
        "CPA": f"Cost per conversion so far{_unit(terms)}. Lower is better.",
        "ROAS": "Revenue for each unit spent so far. Higher is better.",
    }[summary.measure]
    x = Scale(terms.first - 1, terms.horizon)
    return _over_time(summary.measure, caption, series, terms, x, limit, y)


def budget_figure(course: Course, terms: Terms, latest: int = 0) -> Figure:
    """Draw a channel's budget and spend over the `latest` periods, or over all."""
    periods, shown = course.periods[-latest:], slice(-latest, None)
    series = [
        _series(BUDGET, periods, course.budgets[shown]),
        _series(SPEND, periods, course.spends[shown]),
    ]
    caption = f"Each {period_name(terms)}{_unit(terms)}."
    return _over_time("Budget and spend", caption, series, terms, covering(periods))


def marginal_figure(course: Course, terms: Terms) -> Figure:
    """Draw what one more result would have cost, or for revenue what more spend would have made."""
    title, values = "What one more would have cost", course.marginal_costs
    if terms.objective == "revenue":
        title = f"What 1 {terms.currency or 'unit'} more would have brought"
        values = [1 / cost if cost else None for cost in values]
    caption = f"{terms.objective.capitalize()}, at each {period_name(terms)}'s own spend"
    series, x = [_series(MARGINAL, course.periods, values)], covering(course.periods)
    return _over_time(title, f"{caption}{_unit(terms)}.", series, terms, x)


def what_if_figure(view: WhatIf) -> Figure:
    limits, results, lows, highs = np.array(
        [(each.limit, each.result, each.low, each.high) for each in view.points]
    ).T
    at = limits == view.limit
    series = [Series(PRESENT, limits[at], results[at]), Series(CURVE, limits, results)]
    x, y = covering(limits.tolist()), covering([*lows, *highs], MARGIN)
    across = "budget" if view.kind == "budget" else f"{view.kind.upper()} target"
    title = f"{view.objective.capitalize()} by {across}"
    chart = draw(title, "The total at the end, with its 90% interval.", series, x, y, None)
    edges = [0.0, *(x.at((a + b) / 2) for a, b in pairwise(limits.tolist())), 100.0]
    stretches = zip(view.points, pairwise(edges), strict=True)
    hatched = [
        (left, round(right - left, 2)) for each, (left, right) in stretches if each.extrapolates
    ]
    band = outline(limits, lows, highs, x, y)
    chart = replace(chart, across=across, x_ticks=x.ticks(), band=band, hatched=hatched)
    return Figure(chart, [CURVE, PRESENT])


def _over_time(
    title: str,
    caption: str,
    series: Sequence[Series],
    terms: Terms,
    x: Scale,
    limit: Mark | None = None,
    y: Scale | None = None,
) -> Figure:
    values = [value for each in series for value in each.values.tolist()]
    y = y or covering([0.0, limit.at if limit else 0.0, *values], MARGIN)
    chart = draw(title, caption, series, x, y, limit)
    if calendar := terms.calendar:
        step = ceil((x.high - x.low) / DATES)
        form = "%b %d" if calendar.hours >= DAY_HOURS else "%d %H:%M"
        periods = range(int(x.low) + 1, int(x.high) + 1, step)
        ticks = [Mark(x.at(each), calendar.start_of(each).strftime(form)) for each in periods]
        chart = replace(chart, x_ticks=ticks)
    return Figure(chart, [each.style for each in series])


def _unit(terms: Terms) -> str:
    return f", in {terms.currency}" if terms.currency else ""


def _series(style: Style, periods: Sequence[int], values: Values) -> Series:
    return thin(Series(style, np.array(periods, float), np.array(values, float)))
