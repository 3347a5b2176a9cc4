"""The lever set: ranges, steps, change limits and fixed sums."""

from collections.abc import Mapping, Sequence
from math import inf

from streamlearn.core.money import from_micros, to_micros
from streamlearn.core.terms import GroupTerms, LeverTerms, LeverValues, Terms
from streamlearn.events.fields import MAX_AMOUNT

GROWTH = 3  # an open end of a range lies at least this factor from the lever's previous value


def step_down(value: float, step: float) -> float:
    return from_micros(to_micros(value) // to_micros(step) * to_micros(step))


def step_up(value: float, step: float) -> float:
    return from_micros(-(-to_micros(value) // to_micros(step)) * to_micros(step))


def nearest_step(value: float, step: float, low: float, high: float) -> float:
    """The multiple of `step` nearest to `value`, between bounds that are multiples too."""
    if low < value < high:
        value = from_micros(round(value / step) * to_micros(step))
    return low if value <= low else high if value >= high else value


def range_after(lever: LeverTerms, previous: float, surge: float = 1.0) -> tuple[float, float]:
    """Give a lever's range, whose open ends follow its previous value and an announced surge."""
    low, high = lever.low, lever.high
    if lever.is_low_open and 0 < previous < low * GROWTH:
        low = step_up(previous / GROWTH, lever.step)
    if lever.is_high_open and (most := min(previous * GROWTH * surge, MAX_AMOUNT)) > high:
        high = step_down(most, lever.step)
    return low, high


def announced_surge(terms: Terms, period: int) -> float:
    """Give the most demand that an adjustment announces for a period, and at least 1."""
    return max([1.0, *(x.demand for x in terms.adjustments if x.first <= period <= x.last)])


def largest_move(lever: LeverTerms, previous: float, period: int) -> float:
    """Give how far a lever may move from its previous value, which a new campaign has not."""
    if not lever.periods_in(period - 1, period - 1):
        return inf
    move = lever.max_change or inf
    if lever.max_change_share and previous:  # a step at least, or a small value could never move
        move = min(move, max(lever.max_change_share * abs(previous), lever.step))
    return move


def outside_dates(terms: Terms, period: int) -> list[int]:
    """Give the positions of the budgets whose campaigns do not run in a period."""
    return [at for at in terms.dated_positions if not terms.levers[at].periods_in(period, period)]


def pinned(
    terms: Terms, previous: LeverValues, low: LeverValues, high: LeverValues, period: int
) -> dict[int, float]:
    """Give, by position, the values that the plan's dates and quiet days leave no choice about.

    A quiet day holds no campaign in a pause, and no value outside its range.
    """
    values = {}
    if terms.is_quiet(period):
        for at, (lever, value) in enumerate(zip(terms.levers, previous, strict=True)):
            if low[at] <= value <= high[at] and (value or lever.kind != "budget"):
                values[at] = value
    return values | dict.fromkeys(outside_dates(terms, period), 0.0)


def reach(terms: Terms, previous: LeverValues, period: int) -> tuple[LeverValues, LeverValues]:
    """The lowest and highest value of each lever in the period after that of `previous`."""
    low = [lever.low for lever in terms.levers]
    high = [lever.high for lever in terms.levers]
    surge = announced_surge(terms, period)
    for at, lever in enumerate(terms.levers):
        if lever.is_low_open or lever.is_high_open:
            low[at], high[at] = range_after(lever, previous[at], surge)
        if (lever.max_change or lever.max_change_share) and (
            change := largest_move(lever, previous[at], period)
        ) < inf:
            least = step_up(previous[at] - change, lever.step)
            most = step_down(previous[at] + change, lever.step)
            low[at], high[at] = (min(max(end, low[at]), high[at]) for end in (least, most))
    for group in terms.groups:
        least, most = (sum(to_micros(ends[at]) for at in group.members) for ends in (low, high))
        if not least <= to_micros(group.total) <= most:
            # The guard has moved the group off its sum; the sum outranks the change limits.
            for at in group.members:
                low[at], high[at] = terms.levers[at].low, terms.levers[at].high
    return tuple(low), tuple(high)


def settle(
    levers: Sequence[LeverTerms],
    groups: Sequence[GroupTerms],
    wanted: Sequence[float],
    low: Sequence[float],
    high: Sequence[float],
) -> LeverValues:
    """The values nearest to `wanted` that keep to the bounds, the steps and the sums."""
    values = [
        nearest_step(float(value), lever.step, least, most)
        for lever, value, least, most in zip(levers, wanted, low, high, strict=True)
    ]
    for group in groups:
        from streamlearn.core.vectors import whole_shares

        step = levers[group.members[0]].step
        point, least, most = (
            [row[at] / step for at in group.members] for row in (wanted, low, high)
        )
        counts = whole_shares(point, least, most, round(group.total / step))
        for at, count in zip(group.members, counts, strict=True):
            values[at] = from_micros(count * to_micros(step))
    return tuple(values)


def presumed_levers(
    terms: Terms,
    metrics: Mapping[str, float],
    channels: Mapping[str, Mapping[str, float]] | None,
) -> dict[str, float]:
    """For a period whose settings nobody recorded: budgets are what was spent, the rest `start`."""
    levers = terms.by_name(terms.start_levers)
    budgets = [terms.levers[at] for at in terms.budget_positions]
    started = sum(lever.start for lever in budgets)
    for lever in budgets:
        if channels and len(budgets) > 1:
            levers[lever.name] = channels.get(lever.channel or lever.name, {}).get("spend", 0.0)
        elif "spend" in metrics:
            share = lever.start / started if started else 1 / len(budgets)
            levers[lever.name] = metrics["spend"] * share
    return levers
