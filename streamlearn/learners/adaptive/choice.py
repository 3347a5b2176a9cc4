"""This period's levers: the best setting of each control that fits, and caps to match."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import outside_dates
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.caps import SLACK, fitted_caps, loose_caps
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing
from streamlearn.learners.adaptive.prices import Requirement, find_price
from streamlearn.learners.adaptive.spending import CLICK
from streamlearn.learners.base import Situation

LEAST_EXPECTED = 0.3  # of a channel's scale: a cap leaves room to be surprised
RESTRAINED = 0.75  # a channel is to be held back if its best setting spends under this of demand
MOST_STRETCH = 3.0  # caps make room for money that would go unspent, up to this many times demand
OVERRUN = 1.15  # caps ration the money once even the best steps would spend this many times it


class Choice(NamedTuple):
    """The levers chosen for this period, and what is expected of them."""

    levers: Vector
    settings: np.ndarray  # for each control
    expected: dict[str, Vector]  # by metric and channel
    caps: np.ndarray  # the positions of the levers that were set as mere caps
    is_squeezed: bool = False  # by a limit on this period alone


def hold(forecast: Forecast) -> Choice:
    """Leave every lever where it is."""
    settings = np.full(len(forecast.candidates.values), HOLD)
    caps = forecast.layout.cap_levers
    return Choice(forecast.candidates.held, settings, forecast.expected(settings), caps)


def choose(
    forecast: Forecast, pricing: Pricing, barred: np.ndarray, situation: Situation
) -> Choice:
    """Take each control's best setting that is not `barred`, within the guard's capacity."""
    layout, candidates, values = forecast.layout, forecast.candidates, pricing.values
    unbound = _unbound_channels(forecast, values)
    freed = layout.slots[unbound, 0]
    allowed, is_squeezed = np.where(barred, -inf, values), False
    is_off = np.isin(layout.controls, outside_dates(forecast.terms, situation.period))
    for requirement in _limits(forecast, situation.capacity, unbound, is_off):
        if not requirement.is_met(allowed):
            if not is_squeezed:  # any cut will do, but a stepped target keeps to its steps
                quick = ~(layout.is_target & forecast.evidence.is_stepped.any())
                allowed[quick, :HOLD], is_squeezed = values[quick, :HOLD], True
            # The last step of a cut is left to the guard, so that it shows as a throttle.
            allowed = allowed + find_price(allowed, requirement).under * requirement.gains
    settings = allowed.argmax(axis=1)
    settings[freed] = len(MOVES) - 1
    settings[is_off] = HOLD
    chosen = candidates.values[np.arange(len(settings)), settings] * ~is_off
    for members, total in layout.groups:
        settings[members], chosen[members] = _choose_in_group(
            allowed[members], candidates.values[members], total
        )

    levers, expected = candidates.held.copy(), forecast.expected(settings)
    levers[layout.controls] = chosen
    caps = np.append(layout.cap_levers, layout.controls[freed])
    levers[list(situation.pinned)] = list(situation.pinned.values())
    if forecast.spending and len(caps):
        room = situation.capacity - float(chosen @ layout.is_budget - chosen[freed].sum())
        sizes = forecast.spending.scale[:, 0] * forecast.scenarios.sizes[0]
        by_channel = _spend_by_channel(forecast, values, settings, expected["spend"], sizes)
        by_cap = np.hstack([layout.under_caps(by_channel), by_channel[:, unbound]])
        is_on = ~np.isin(caps, list(situation.pinned))
        funding = _funding(forecast, pricing, situation)
        if is_on.any():
            levers[caps[is_on]] = _caps(forecast, caps[is_on], by_cap[:, is_on], room, funding)
        settings[freed] = HOLD
    if forecast.spending and situation.groups:
        _fit_groups(forecast, pricing, situation, levers, expected["spend"])
    return Choice(levers, settings, expected, caps, is_squeezed)


def _unbound_channels(forecast: Forecast, values: Vector) -> np.ndarray:
    """Find the channels that only a budget steers, and that had best follow their demand."""
    layout, spending = forecast.layout, forecast.spending
    if not (spending and spending.is_demand_led.any()):
        return np.zeros(0, int)
    channels = np.flatnonzero(spending.is_demand_led & layout.has_lone_budget)
    spend = forecast.amounts["spend"][channels, 0, 0]
    best = spend[np.arange(len(channels)), values[layout.slots[channels, 0]].argmax(axis=1)]
    return channels[best >= RESTRAINED * spend[:, -1]]


def _limits(
    forecast: Forecast, capacity: float, unbound: np.ndarray, is_off: np.ndarray
) -> Iterator[Requirement]:
    """Yield the limits on this period alone: a shared cap's max, and the guard's capacity.

    A cap counts only for what will be spent under it, since its headroom can be given up.
    """
    layout, candidates = forecast.layout, forecast.candidates
    used = candidates.values * (layout.is_budget & ~is_off)[:, None]
    if forecast.spending and (len(layout.cap_levers) or len(unbound)):
        used[layout.slots[unbound, 0]] = 0.0
        caps_above, gives_way = layout.caps_above.copy(), forecast.evidence.is_stepped.copy()
        caps_above[unbound], gives_way[unbound] = np.maximum(caps_above[unbound], 1), True
        spend = forecast.amounts["spend"][:, 0] * caps_above[:, None, None]
        # Where no bid can follow one period's room, the cap takes its share of the cut.
        share = min(1.0, capacity / (spend[:, 0, HOLD].sum() + used[:, HOLD].sum() + 1e-9))
        spend[gives_way] = SLACK * share * spend[gives_way, :, HOLD, None]
        used += layout.by_control(spend - spend[:, :, HOLD, None])
        capacity -= float(spend[:, 0, HOLD].sum())
        if layout.shared_cap >= 0:
            over = float(forecast.totals("spend")[0]) - candidates.high[layout.shared_cap]
            yield Requirement.once(-forecast.changes["spend"][:, 0], over)
    yield Requirement.once(-used, -capacity)


def _fit_groups(
    forecast: Forecast, pricing: Pricing, situation: Situation, levers: Vector, spend: Vector
) -> None:
    """Cut each group's budgets, in place, to what the guard allows it. Headroom goes first."""
    layout, candidates = forecast.layout, forecast.candidates
    assert forecast.spending
    expected = np.zeros(len(levers))
    expected[layout.own_budgets] = (spend + CLICK * forecast.spending.scale[:, 0])[
        layout.budget_channels
    ]
    for (constraint, balance, *_), final in zip(
        situation.standings, pricing.final_balances, strict=True
    ):
        if group := situation.groups.get(constraint.name):
            own = [at for at in forecast.terms.budgets_under(constraint) if levers[at]]
            room, to_spend = group.capacity, balance - final
            is_stepped = constraint.kind == "budget" and forecast.evidence.is_stepped.any()
            if is_stepped and 0 < OVERRUN * balance < to_spend:
                room = min(room, OVERRUN * balance / to_spend * float(expected[own].sum()))
            if own and levers[own].sum() > room:
                held, least = candidates.held[own], candidates.low[own]
                levers[own] = fitted_caps(levers[own], held, expected[own], least, room)


def _choose_in_group(values: Vector, options: Vector, total: float) -> tuple[np.ndarray, Vector]:
    """Choose a group's settings and values so that they keep its fixed sum.

    A price on the sum makes raises and cuts nearly match, and the levers that move close the gap.
    """
    rows, held = np.arange(len(values)), options[:, HOLD]
    sign = 1.0 if options[rows, values.argmax(axis=1)].sum() < total else -1.0
    requirement = Requirement.once(
        sign * (options - held[:, None]), sign * (total - float(held.sum()))
    )
    settings = (values + find_price(values, requirement).nearest * requirement.gains).argmax(axis=1)
    chosen = options[rows, settings]
    excess = float(chosen.sum()) - total
    culprits = np.maximum(np.sign(excess) * (chosen - held), 0)
    return settings, chosen - excess * culprits / (culprits.sum() or 1.0)


def _spend_by_channel(
    forecast: Forecast, values: Vector, settings: np.ndarray, expected: Vector, sizes: Vector
) -> Vector:
    """Stack what a cap depends on: the expected spend, the best, the usual, and if it is open."""
    best = expected
    if (is_stepped := forecast.evidence.is_stepped).any():
        best = np.where(is_stepped, forecast.expected(values.argmax(axis=1))["spend"], expected)
    return np.array([expected, best, sizes, forecast.is_open(settings)])


def _funding(forecast: Forecast, pricing: Pricing, situation: Situation) -> float:
    """Give the money that is left, as a multiple of what the remaining periods should spend."""
    if not forecast.evidence.is_warm:
        return 1.0
    left = forecast.terms.total_budget - situation.totals.get("spend", 0.0)
    return left / (pricing.remaining["spend"] + 1e-9)


def _caps(
    forecast: Forecast, caps: np.ndarray, by_cap: Vector, room: float, funding: float
) -> Vector:
    """Set the caps well above the expected spend, and give up that headroom if `room` is short."""
    candidates, (expected, best, scale, opened) = forecast.candidates, by_cap
    if forecast.evidence.is_stepped.any() and OVERRUN * funding < 1:
        room = min(room, OVERRUN * funding * float(expected.sum()))
    held, stretch = candidates.held[caps], min(max(funding, 1.0), MOST_STRETCH)
    wanted = loose_caps(held, np.maximum(stretch * expected, LEAST_EXPECTED * scale))
    # Opening this cap would let through the very spend that its target is on its way to shed.
    is_restrained = best < RESTRAINED * expected
    wanted = np.where(is_restrained, np.minimum(wanted, np.maximum(held, best)), wanted)
    wanted = np.minimum(np.where(opened > 0, wanted, expected), candidates.high[caps])
    return fitted_caps(wanted, held, expected + CLICK * scale, candidates.low[caps], room)
