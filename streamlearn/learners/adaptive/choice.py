"""This period's levers: the best setting of each control that fits, and caps to match."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.prices import Need, find_price

HEADROOM = 1.6  # a cap stands this far above the spend that is expected under it
LEAST_HEADROOM, MOST_HEADROOM = 1.25, 2.1  # and stays where it is while it is within these
LEAST_EXPECTED = 0.3  # of a channel's scale: a cap leaves room to be surprised


class Choice(NamedTuple):
    levers: Vector
    settings: np.ndarray  # for each control
    expected: dict[str, Vector]  # by metric and channel
    is_squeezed: bool = False  # by a limit on this period alone


def hold(forecast: Forecast) -> Choice:
    settings = np.full(len(forecast.candidates.values), HOLD)
    return Choice(forecast.candidates.held, settings, forecast.expected(settings))


def choose(forecast: Forecast, values: Vector, barred: np.ndarray, capacity: float) -> Choice:
    """`capacity` is the sum of budgets above which the guard throttles."""
    layout, candidates = forecast.layout, forecast.candidates
    allowed, is_squeezed = np.where(barred, -inf, values), False
    for need in _limits(forecast, capacity):
        if not need.is_met(allowed):
            if not is_squeezed:
                allowed[:, :HOLD], is_squeezed = values[:, :HOLD], True
            # The last step of a cut is left to the guard, so that it shows as a throttle.
            allowed = allowed + find_price(allowed, need).under * need.gains
    settings = allowed.argmax(axis=1)
    chosen = candidates.values[np.arange(len(settings)), settings]
    for members, total in layout.groups:
        settings[members], chosen[members] = _to_sum(
            allowed[members], candidates.values[members], total
        )

    levers, expected = candidates.held.copy(), forecast.expected(settings)
    levers[layout.controls] = chosen
    if forecast.spending and len(layout.cap_levers):
        spend, scale = expected["spend"], forecast.spending.scale[:, 0]
        spare = capacity - float(chosen @ layout.is_budget)
        levers[layout.cap_levers] = _caps(forecast, spend, scale, forecast.is_open(settings), spare)
    return Choice(levers, settings, expected, is_squeezed)


def _limits(forecast: Forecast, capacity: float) -> Iterator[Need]:
    """What this period must fit in. Of a cap, only what will be spent under it is needed."""
    layout, candidates = forecast.layout, forecast.candidates
    used = candidates.values * layout.is_budget[:, None]
    if forecast.spending and len(layout.cap_levers):
        spend = forecast.amounts["spend"][:, 0] * layout.caps_above[:, None, None]
        used += layout.by_control(spend - spend[:, :, HOLD, None])
        capacity -= float(spend[:, 0, HOLD].sum())
        if layout.shared_cap >= 0:
            over = float(forecast.totals("spend")[0]) - candidates.high[layout.shared_cap]
            yield Need.once(-forecast.changes["spend"][:, 0], over)
    yield Need.once(-used, -capacity)


def _to_sum(values: Vector, options: Vector, total: float) -> tuple[np.ndarray, Vector]:
    """A price on the group's sum makes its raises and cuts match; those that move close the gap."""
    rows, held = np.arange(len(values)), options[:, HOLD]
    sign = 1.0 if options[rows, values.argmax(axis=1)].sum() < total else -1.0
    need = Need.once(sign * (options - held[:, None]), sign * (total - float(held.sum())))
    settings = (values + find_price(values, need).nearest * need.gains).argmax(axis=1)
    chosen = options[rows, settings]
    excess = float(chosen.sum()) - total
    culprits = np.maximum(np.sign(excess) * (chosen - held), 0)
    return settings, chosen - excess * culprits / (culprits.sum() or 1.0)


def _caps(
    forecast: Forecast, spend: Vector, scale: Vector, is_open: Vector, spare: float
) -> Vector:
    """Headroom is the first thing to go when the guard's capacity is short."""
    held = forecast.candidates.held[forecast.layout.cap_levers]
    needed, size, opened = forecast.layout.under_caps(np.array([spend, scale, is_open]))
    usual = np.maximum(needed, LEAST_EXPECTED * size)
    stays = (held >= LEAST_HEADROOM * usual) & (held <= MOST_HEADROOM * usual)
    headroom = (np.where(stays, held, HEADROOM * usual) - needed) * (opened > 0)
    room = max(spare - float(needed.sum()), 0.0)
    wanted = float(headroom.sum())
    if wanted <= room:
        return np.where(stays & (opened > 0), held, needed + headroom)
    return needed + headroom * (room / wanted)
