"""Which levers act on which channels, and the coordinates in which they are modelled."""

import zlib
from enum import IntEnum
from functools import lru_cache

import numpy as np

from streamlearn.core.terms import GroupTerms, LeverTerms, Terms
from streamlearn.core.vectors import Vector

WHOLE_PLAN = "all"  # the one channel of a plan whose levers name none
ZERO_OFFSET = 0.1  # of a lever's usual size: added before taking logs, so that 0 has a place
LINEAR_SPAN = 2.0  # a lever with no natural zero spans this, about as much as a bid's logarithm
ABSENT = -1  # in place of a lever's position


class Role(IntEnum):
    """What a lever does to the channels that it acts on."""

    NONE = 0  # pads the channels that have fewer levers than others
    BUDGET = 1
    SHARED_BUDGET = 2
    SHARE = 3
    BID = 4
    TARGET_CPA = 5
    TARGET_ROAS = 6
    OTHER = 7


TARGETS = Role.TARGET_CPA, Role.TARGET_ROAS
BIDDING = Role.BID, *TARGETS
Levers = tuple[LeverTerms, ...]


class LeverLayout:
    """Sorts a plan's levers by channel and by role, and converts their values to model inputs.

    A *cap* is a budget beside a bid or a target: it only stands above what those spend, and follows
    them. Every other lever is a *control*, whose value the learner chooses. Each channel has a row
    of *slots*, one for each control that acts on it. A *point* is a control's value as the models
    see it: as a rule its logarithm, signed so that a higher point buys more.
    """

    def __init__(self, levers: Levers, groups: tuple[GroupTerms, ...], weighed: frozenset[str]):
        sums = {at: group.total for group in groups for at in group.members}
        own, common = _levers_by_channel(levers)
        self.channels, shared = list(own), set(common)
        roles = [_role(lever, at in sums, at in shared) for at, lever in enumerate(levers)]
        table = np.array([(lever.low, lever.high, lever.start, lever.safe) for lever in levers])
        self.low, self.high, self.start, self.safe = table.T
        tied = {at for at, lever in enumerate(levers) if at in sums or lever.name in weighed}
        self._find_caps(list(own.values()), common, roles, tied)
        self._fill_slots([row + common for row in own.values()], np.array(roles))
        self._find_budgets(list(own.values()), np.array(roles), sums)
        self._set_coordinates()
        self._describe_channels([[levers[at] for at in row + common] for row in own.values()])
        self.is_high_open = np.array([lever.is_high_open for lever in levers])
        #: The channels whose one control is a budget of their own, which no sum or rule ties.
        self.has_lone_budget = (self.roles[:, 0] == Role.BUDGET) & (self.is_filled.sum(axis=1) == 1)
        self.has_lone_budget &= ~np.isin(self.controls[self.slots[:, 0]], list(tied))
        self.groups = [(np.searchsorted(self.controls, g.members), g.total) for g in groups]
        #: Tells whether what was stored in these coordinates still holds.
        self.checksum = zlib.crc32(
            table.astype("<f8").tobytes() + bytes(self.roles.ravel().tolist())
        )

    def to_points(self, controls: Vector) -> Vector:
        """Convert (control, setting) values to points: logs, where a lever acts in proportion."""
        logs = np.log(np.maximum(controls + self._offset, self._least))
        return np.where(self._is_log, logs, controls) / self._unit

    def to_values(self, points: Vector) -> Vector:
        """Convert (control, setting) points back to the levers' own units."""
        scaled = points * self._unit
        return np.where(self._is_log, np.exp(scaled * self._is_log) - self._offset, scaled)

    def by_control(self, by_slot: Vector) -> Vector:
        """Sum rows for each (channel, slot) into a row for each control."""
        rows = by_slot.reshape(-1, *by_slot.shape[2:])[self._order]
        return rows if len(rows) == len(self.controls) else np.add.reduceat(rows, self._firsts)

    def budgets(self, values: Vector, usual: Vector) -> Vector:
        """Give what each channel may spend, caps aside, under (channel, setting, slot) values.

        A shared budget with no levers to split it is split as the `usual` spends are.
        """
        own = np.vecdot(values, self._own) + self._unlimited
        if not self._has_shared_budget:
            return own
        is_split = self._shares.any(axis=2)
        shares = np.where(is_split, np.vecdot(values, self._shares), usual / usual.sum(axis=0))
        return np.minimum(own, shares * np.vecdot(values, self._shared))

    def own_caps(self, levers: Vector) -> Vector:
        """Pick each channel's cap from (lever, setting) values. Without one it is infinite."""
        return np.where(self._has_cap[:, None], levers[self._caps], np.inf)

    def under_caps(self, by_channel: Vector) -> Vector:
        """Sum the channels' amounts, on the last axis, for each of `cap_levers`."""
        own = by_channel[..., self._has_cap]
        if self.shared_cap == ABSENT:
            return own
        return np.concatenate([own, by_channel.sum(axis=-1, keepdims=True)], axis=-1)

    def _find_caps(
        self, rows: list[list[int]], common: list[int], roles: list[Role], tied: set[int]
    ) -> None:
        """Find the budgets that are only caps. One that a sum or a rule has `tied` never is."""

        def sole(positions: list[int], role: Role) -> int:
            found = [at for at in positions if roles[at] == role]
            return found[0] if len(found) == 1 and found[0] not in tied else ABSENT

        movable = np.flatnonzero(self.low < self.high).tolist()
        bids = {at for at in movable if roles[at] in BIDDING}
        #: Whether a bid or a target, and not just a budget, decides what each channel buys.
        self.is_bidding = np.array([not bids.isdisjoint(row + common) for row in rows])
        self._caps = np.array(
            [ABSENT if bids.isdisjoint(r) else sole(r, Role.BUDGET) for r in rows]
        )
        self._has_cap = self._caps != ABSENT
        self.has_caps = bool(self._has_cap.any())
        budgeted = np.array([any(roles[at] == Role.BUDGET for at in row) for row in rows])
        is_split = (budgeted | self.is_bidding).all() and Role.SHARE not in roles
        self.shared_cap = sole(common, Role.SHARED_BUDGET) if is_split else ABSENT
        caps = np.append(self._caps, self.shared_cap)
        self.cap_levers = caps[caps != ABSENT]
        self.caps_above = self._has_cap + float(self.shared_cap != ABSENT)

    def _fill_slots(self, acting: list[list[int]], roles: np.ndarray) -> None:
        """Give each channel a slot for each control that acts on it."""
        caps = set(self.cap_levers.tolist())
        rows = [[at for at in row if at not in caps] for row in acting]
        width = max(map(len, rows))
        positions = np.array([row + [ABSENT] * (width - len(row)) for row in rows])
        self.is_filled = positions != ABSENT
        self.controls = np.unique(positions[self.is_filled])
        #: By channel and slot: an index into `controls`, and that lever's role.
        self.slots = np.searchsorted(self.controls, positions)
        self.roles = np.where(self.is_filled, roles[positions], Role.NONE)
        self.bid_slots = np.isin(self.roles, BIDDING)
        self.target_slots = np.isin(self.roles, TARGETS)
        #: The bids under which a cap can close, once they can go no lower.
        self.closable = self.bid_slots & (self.caps_above > 0)[:, None]
        self.control_roles = roles[self.controls]
        self.is_budget = np.isin(self.control_roles, (Role.BUDGET, Role.SHARED_BUDGET))
        self.is_bid = np.isin(self.control_roles, BIDDING)
        self.is_target = np.isin(self.control_roles, TARGETS)
        self.has_other_levers = bool((self.control_roles == Role.OTHER).any())
        self._order = np.argsort(self.slots, axis=None, kind="stable")
        self._firsts = np.searchsorted(self.slots.ravel()[self._order], range(len(self.controls)))

    def _find_budgets(
        self, rows: list[list[int]], roles: np.ndarray, sums: dict[int, float]
    ) -> None:
        """Note which slots hold a channel's own budget, a shared one, or a share of that."""
        self._own = (self.roles == Role.BUDGET)[:, None] * 1.0
        self._unlimited = np.where(self._own.any(axis=2), 0.0, np.inf)
        self._shared = (self.roles == Role.SHARED_BUDGET)[:, None] * 1.0
        self._has_shared_budget = bool(self._shared.any())
        wholes = np.array([sums.get(at) or 1.0 for at in self.controls.tolist()])
        self._shares = ((self.roles == Role.SHARE) / wholes[self.slots])[:, None]

        owned = [(c, at) for c, row in enumerate(rows) for at in row if roles[at] == Role.BUDGET]
        #: The budgets that belong to one channel, caps too, and which channel that is.
        self.budget_channels, self.own_budgets = np.array(owned, int).reshape(-1, 2).T
        starts = np.bincount(self.budget_channels, self.start[self.own_budgets], len(rows))
        shares = starts / starts.sum() if starts.any() else np.full(len(rows), 1 / len(rows))
        self.start_shares = shares[:, None]
        is_budget = np.isin(roles, (Role.BUDGET, Role.SHARED_BUDGET))
        self.start_budget = float(self.start @ is_budget)
        self.most_budget = float(self.high @ is_budget)

    def _describe_channels(self, acting: list[list[LeverTerms]]) -> None:
        """Collect what the plan's levers say of each channel."""
        self.has_target = self.target_slots.any(axis=1) & self.is_bidding
        guesses = ([lever.elasticity for lever in row if lever.elasticity] for row in acting)
        #: The plan's guess for each channel; NaN without one.
        self.elasticities = np.array([guess[0] if guess else np.nan for guess in guesses])
        self.is_dated_by_conversion = np.array(
            [any(lever.is_dated_by_conversion for lever in row) for row in acting]
        )

    def _set_coordinates(self) -> None:
        """Choose each control's mapping to points: logarithmic or linear, with offset and unit."""
        low, high, start = (
            column[self.controls, None] for column in (self.low, self.high, self.start)
        )
        roles = self.control_roles[:, None]
        # A campaign that has ended keeps the logarithm in which its past was seen.
        self._is_log = (roles != Role.OTHER) & (low >= 0)
        usual = np.where(high > 0, np.maximum(start, high / 10), 1.0)
        self._offset = np.where(self._is_log, np.maximum(ZERO_OFFSET * usual - low, 0), 0)
        self._least = np.where(self._is_log, (low + self._offset) / 100, 1.0)
        span = np.where(self._is_log | (low == high), 1.0, (high - low) / LINEAR_SPAN)
        # Points rise with what is bought, and a higher target ROAS buys less.
        self._unit = np.where(roles == Role.TARGET_ROAS, -span, span)


def layout_of(terms: Terms) -> LeverLayout:
    """Return the layout of a plan's levers, which is cached."""
    weighed = frozenset(
        name for constraint in terms.constraints for name in constraint.lever_weights
    )
    return _cached_layout(terms.levers, terms.groups, weighed)


_cached_layout = lru_cache(maxsize=1024)(LeverLayout)


def _levers_by_channel(levers: Levers) -> tuple[dict[str, list[int]], list[int]]:
    """Return the positions of each channel's own levers, and of those that act on all."""
    homes = [lever.channel for lever in levers]
    if not any(homes) and sum(lever.kind == "budget" for lever in levers) > 1:
        homes = [lever.name if lever.kind == "budget" else None for lever in levers]
    names = list(dict.fromkeys(filter(None, homes))) or [WHOLE_PLAN]
    # With one channel all levers are its own, unless it has a budget beneath the plan's.
    budget_homes = {
        home for home, lever in zip(homes, levers, strict=True) if lever.kind == "budget"
    }
    if len(names) == 1 and len(budget_homes) < 2:
        return {names[0]: list(range(len(levers)))}, []
    own: dict[str, list[int]] = {name: [] for name in names}
    common: list[int] = []
    for at, home in enumerate(homes):
        (own[home] if home else common).append(at)
    return own, common


def _role(lever: LeverTerms, is_grouped: bool, is_common: bool) -> Role:
    if lever.kind == "budget":
        return Role.SHARED_BUDGET if is_common else Role.BUDGET
    if lever.kind == "target":
        return Role.TARGET_ROAS if lever.is_roas else Role.TARGET_CPA
    if lever.kind == "other" and is_grouped and lever.channel and lever.low >= 0:
        return Role.SHARE
    return Role[lever.kind.upper()]
