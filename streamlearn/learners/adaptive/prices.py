"""The prices at which the best choices bring what is needed, each found by bisection."""

from collections.abc import Sequence
from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector

LOG_RANGE = -6.0, 5.0  # of a price, around the ratio of the values' size to the gains'
HALVINGS = 11
TURNS = 3
RULE_TURNS = 4
NEARLY = 0.99  # of what can be had at all, when that is not enough


class Requirement(NamedTuple):
    """Requires the chosen settings' gains to add up to at least an amount.

    Arrays are (choice, setting), and each choice takes its best setting on its own.
    """

    gains: Vector
    amount: float  # that the chosen gains must add up to
    weights: Vector  # how many times each choice counts
    rewarded: Vector  # what the price is paid on: the gains, and any incentives that go with them
    ceiling: float = inf  # of the price

    @classmethod
    def once(cls, gains: Vector, amount: float) -> "Requirement":
        """Make a requirement in which each choice counts once."""
        return cls(gains, amount, np.ones(len(gains)), gains)

    def gained(self, values: Vector) -> float:
        """Sum the gains of the settings with the highest `values`."""
        return float(self.gains[np.arange(len(values)), values.argmax(axis=1)] @ self.weights)

    def is_met(self, values: Vector) -> bool:
        return self.gained(values) >= self.amount


class Bracket(NamedTuple):
    """The prices around the one sought. Choices change in steps, so none may meet it exactly."""

    under: float = 0.0  # the highest price that falls short
    nearest: float = 0.0  # that or the lowest that is enough, whichever comes closer


def find_prices(
    values: Vector, requirements: Sequence[Requirement]
) -> tuple[list[float], int | None, Vector]:
    """Return each requirement's price, the index of the last one raised, and the priced values.

    As a rule the tightest meets the others too, so each is first tried alone. Otherwise they take
    turns, each priced anew at the prices of the others.
    """
    prices, binding, priced = [0.0] * len(requirements), None, values
    for turn in range(1 + TURNS):
        for at, requirement in enumerate(requirements):
            if at == binding or (not prices[at] and requirement.is_met(priced)):
                continue
            if not turn:
                prices, binding, priced = [0.0] * len(requirements), None, values
            rest = priced - prices[at] * requirement.rewarded
            prices[at] = find_price(rest, requirement).nearest
            priced = rest + prices[at] * requirement.rewarded
            binding = at if prices[at] else binding
    return prices, binding, priced


class Rule(NamedTuple):
    """A requirement on some of the choices only, such as those of a group of channels."""

    name: str
    rows: np.ndarray  # the choices that it covers
    requirement: Requirement  # whose arrays have those rows
    per_spend: float = 0.0  # by which its amount grows for each unit more that the plan spends
    is_sale: bool = False


class Prices(NamedTuple):
    overall: list[float]
    binding: int | None  # among those
    of_rules: list[float]
    priced: Vector  # the values, with all that the prices add


def find_all_prices(
    values: Vector, requirements: Sequence[Requirement], rules: Sequence[Rule], spend: Requirement
) -> Prices:
    """Price the requirements on all choices, and the rules on some.

    The two take turns. While the first are priced, no choice may give a binding rule less than it
    does, so what a capped group cannot take goes to the others in one turn and not in many.
    """
    prices, binding, priced = find_prices(values, requirements)
    own = [0.0] * len(rules)
    for turn in range(RULE_TURNS if rules else 0):
        more, bound = spend.gained(priced), [price > 0 for price in own]
        priced = values + sum(
            x * each.rewarded for x, each in zip(prices, requirements, strict=True) if x
        )
        for price, rule in zip(own, rules, strict=True):
            if price:
                priced[rule.rows] += price * rule.requirement.rewarded
        for at, (_, rows, requirement, per_spend, _) in enumerate(rules):
            rest = priced[rows] - own[at] * requirement.rewarded
            wanted = requirement._replace(amount=requirement.amount + per_spend * more)
            own[at] = find_price(rest, wanted).nearest
            priced[rows] = rest + own[at] * requirement.rewarded
        if bound == [price > 0 for price in own] or turn == RULE_TURNS - 1:
            break
        prices, binding, priced = find_prices(_kept_to(values, priced, rules, own), requirements)
    return Prices(prices, binding, own, priced)


def _kept_to(
    values: Vector, priced: Vector, rules: Sequence[Rule], prices: Sequence[float]
) -> Vector:
    """Bar each setting that gives a binding rule less than the chosen one does."""
    kept = values.copy()
    for price, (_, rows, requirement, *_) in zip(prices, rules, strict=True):
        if price:
            chosen = np.take_along_axis(requirement.gains, priced[rows].argmax(axis=1)[:, None], 1)
            kept[rows] = np.where(requirement.gains < chosen, -inf, kept[rows])
    return kept


def find_price(values: Vector, requirement: Requirement) -> Bracket:
    """Bisect for the price at which the best settings meet one requirement.

    A value of minus infinity bars a setting.
    """
    firsts = np.arange(0, values.size, values.shape[1])
    gains, weights = requirement.gains, requirement.weights
    short, allowed = float(gains.take(firsts + values.argmax(axis=1)) @ weights), values > -inf
    enough = float(np.where(allowed, gains, -inf).max(axis=1) @ weights)
    amount = min(requirement.amount, short + NEARLY * (enough - short))
    if amount <= short:
        return Bracket()
    scale = _size(values[allowed]) / _size(gains[allowed])
    high = min(LOG_RANGE[1], log(requirement.ceiling / scale))
    low = min(LOG_RANGE[0], high)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        priced = requirement.rewarded * (scale * exp(middle))
        priced += values
        if (gained := float(gains.take(firsts + priced.argmax(axis=1)) @ weights)) >= amount:
            high, enough = middle, gained
        else:
            low, short = middle, gained
    nearest = low if amount - short < enough - amount else high
    return Bracket(scale * exp(low), scale * exp(nearest))


def _size(values: Vector) -> float:
    return sqrt(values @ values) or 1.0
