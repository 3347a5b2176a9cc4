"""How a plan's levers bear on its channels, and the coordinates in which they are modelled."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.terms import GroupTerms, LeverTerms

WHOLE_PLAN = "all"  # the one channel of a plan whose levers name none
ZERO_OFFSET = 0.1  # of a lever's usual size: added before taking logs, so that 0 has a place
LINEAR_SPAN = 2.0  # a lever with no natural zero spans this, about as much as a bid's logarithm


class Role(IntEnum):
    NONE = 0  # pads the channels that have fewer levers than others
    BUDGET = 1
    SHARE = 2
    BID = 3
    TARGET = 4
    OTHER = 5


class Layout:
    """A block is a set of channels and levers that can be chosen without regard to the rest."""

    def __init__(self, levers: tuple[LeverTerms, ...], groups: tuple[GroupTerms, ...]) -> None:
        homes = _homes(levers)
        self.channels = list(dict.fromkeys(home for home in homes if home is not None))
        roles = [_role(at, levers, groups) for at in range(len(levers))]
        acting = [
            [at for at, home in enumerate(homes) if home in (channel, None)]
            for channel in self.channels
        ]
        width = max(map(len, acting))
        #: For each channel, the positions of the levers that act on it, and their roles.
        self.acting = np.array([row + [0] * (width - len(row)) for row in acting])
        self.roles = np.array(
            [[roles[at] for at in row] + [Role.NONE] * (width - len(row)) for row in acting]
        )
        #: Whether a bid or a target, and not just a budget, decides what each channel buys.
        self.is_bidding = (self.roles == Role.BID) | (self.roles == Role.TARGET)
        self.steered = self.is_bidding.any(axis=1)
        self.is_roas = np.array([lever.is_roas for lever in levers])
        self.is_budget = np.array([role == Role.BUDGET for role in roles])

        owns = np.array([[home == channel for home in homes] for channel in self.channels])
        self.own_budgets = (owns & self.is_budget).astype(float)
        #: Budgets that are only a cap above what a bid or a target spends.
        self.is_headroom = self.is_budget & owns[self.steered].any(axis=0)
        self._uncapped = np.where(self.own_budgets.any(axis=1), 0.0, np.inf)[:, None]
        self._shared_budgets = self.is_budget & ~owns.any(axis=0)
        self._shares = (owns & (np.array(roles) == Role.SHARE)).astype(float)
        self.has_shared_budget = bool(self._shared_budgets.any())

        ties = acting + [list(group.members) for group in groups]
        self.block_of_lever = _components(len(levers), ties)
        blocks = np.arange(self.block_of_lever.max() + 1)[:, None]
        self.block_of_channel = self.block_of_lever[self.acting[:, 0]]
        self.block_levers = (blocks == self.block_of_lever).astype(float)
        self.block_channels = (blocks == self.block_of_channel).astype(float)

        patterned = self.acting, self.roles, self.is_roas, self.own_budgets, self.block_of_lever
        self._pattern = tuple((each.shape, each.tobytes()) for each in patterned)

        self.low, self.high, start = np.array([(x.low, x.high, x.start) for x in levers]).T
        self._is_log = (np.array(roles) != Role.OTHER) & (self.low >= 0) & (self.high > 0)
        usual = np.maximum(start, self.high / 10)
        self._offset = np.where(self._is_log, np.maximum(ZERO_OFFSET * usual - self.low, 0), 0)
        self._unit = np.where(self.high > self.low, (self.high - self.low) / LINEAR_SPAN, 1.0)
        self._least = np.where(self._is_log, (self.low + self._offset) / 100, 1.0)

    # Layouts are equal if only names and ranges differ, so that plans share what is cached by one.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self._pattern == other._pattern

    def __hash__(self) -> int:
        return hash(self._pattern)

    def to_points(self, levers: Vector) -> Vector:
        """Logarithms, where a lever acts in proportion; a plain scale for the rest."""
        logs = np.log(np.maximum(levers + self._offset, self._least))
        return np.where(self._is_log, logs, levers / self._unit)

    def to_levers(self, points: Vector) -> Vector:
        proportional = np.exp(points * self._is_log) - self._offset
        return np.where(self._is_log, proportional, points * self._unit)

    def caps(self, levers: Vector) -> Vector:
        """Each channel's budget (rows) under each setting of the levers; infinite without one."""
        caps: Vector = self.own_budgets @ levers.T + self._uncapped
        if not self.has_shared_budget:
            return caps
        shares = self._shares @ levers.T
        shares /= np.maximum(shares.sum(axis=0), np.finfo(float).tiny)
        shares[~self._shares.any(axis=1)] = 1.0
        caps = np.minimum(caps, shares * self.shared_budget(levers))
        return caps

    def shared_budget(self, levers: Vector) -> Vector:
        total: Vector = levers @ self._shared_budgets
        return total


layout_of = lru_cache(maxsize=1024)(Layout)


def _homes(levers: tuple[LeverTerms, ...]) -> list[str | None]:
    """The channel that each lever acts on; None for one that acts on all."""
    if any(lever.channel for lever in levers):
        return [lever.channel for lever in levers]
    if sum(lever.kind == "budget" for lever in levers) > 1:
        return [lever.name if lever.kind == "budget" else None for lever in levers]
    return [WHOLE_PLAN] * len(levers)


def _role(at: int, levers: tuple[LeverTerms, ...], groups: tuple[GroupTerms, ...]) -> Role:
    lever = levers[at]
    grouped = any(at in group.members for group in groups)
    if lever.kind == "other" and grouped and lever.channel and lever.low >= 0:
        return Role.SHARE
    return Role[lever.kind.upper()]


def _components(count: int, ties: list[list[int]]) -> np.ndarray:
    labels = list(range(count))
    for tie in ties:
        joined = {labels[at] for at in tie}
        labels = [min(joined) if label in joined else label for label in labels]
    order = sorted(set(labels))
    return np.array([order.index(label) for label in labels])
