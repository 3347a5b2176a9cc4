"""What a period can cost.

A platform may spend against the highest amount that a budget has had in it, even one that stood
while its campaigns were paused. So a cut frees nothing until the next period.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import fsum, inf
from typing import Self

from streamlearn.autopilot.decide.controls import Control
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.core.levers import step_down
from streamlearn.core.limits import Limit, floors
from streamlearn.core.money import from_micros
from streamlearn.engine import PlanState
from streamlearn.platforms.api.base import Setting, Snapshot, Value
from streamlearn.store.changes import SettingChange
from streamlearn.store.steering import Levers

ROUNDING = 1e-6


@dataclass(frozen=True)
class Exposure:
    peak: Snapshot
    """The accounts with each budget at its highest in the period, and all on that has been on."""
    budgets: Mapping[str, dict[str, float]]
    """By lever and then by owner, the highest amount of each budget that has run in the period."""

    @classmethod
    def of(
        cls,
        controls: Sequence[Control],
        peak: Snapshot,
        begins: datetime,
        known: Mapping[str, dict[str, float]],
    ) -> Self:
        """Add what the period has shown since it `begins` to the `known` highest budgets."""
        before = cls(peak, known)
        ran = {
            control.lever.name: before._highest(control, control.budgets(peak, begins))
            for control in controls
            if control.is_budget and control.amounts
        }
        return cls(peak, {**known, **ran})

    def so_far(self, control: Control) -> float:
        """Return the sum of the highest amounts of a lever's budgets that have run."""
        return round(control.days * fsum(self._highest(control, ()).values()), 6)

    def if_running(self, control: Control, reading: Reading) -> float:
        """Return that sum if the campaigns that the autopilot has paused were resumed."""
        budgets = self._highest(control, control.budgets(reading.unpaused, reading.now))
        return round(control.days * fsum(budgets.values()), 6)

    def limit_raises(
        self, control: Control, value: float, split: Mapping[Setting, float]
    ) -> dict[Setting, float]:
        """Scale down the raises among a lever's budgets, so that their highest add up to `value`.

        No budget may take over what another has given up, since both may still spend it.
        """
        highest = self._highest(control, split)
        raises = {at: x - highest[at.owner] for at, x in split.items() if x > highest[at.owner]}
        spare = max(0.0, value / control.days - fsum(highest.values()))
        if (asked := fsum(raises.values())) <= spare + ROUNDING:
            return dict(split)
        return dict(split) | {
            at: step_down(highest[at.owner] + more * spare / asked, self.peak.step)
            for at, more in raises.items()
        }

    def _highest(self, control: Control, more: Iterable[Setting]) -> dict[str, float]:
        """Return the highest amounts of a lever's budgets that have run, and of `more`."""
        known = self.budgets.get(control.lever.name, {})
        return known | {at.owner: max(self.peak.amount(at), known.get(at.owner, 0)) for at in more}


def peak_settings(actual: Snapshot, changes: Iterable[SettingChange]) -> Snapshot:
    """Put each budget at its highest through these changes, and switch on all that was on."""
    values: dict[Setting, Value] = {}
    for change in changes:
        at, had = change.setting, [change.old]
        if change.result != "refused":
            had.append(change.new)
        if at.field == "budget" and at in actual.values:
            had.append(values.get(at, actual.values[at]))
            values[at] = max(float(amount or 0) for amount in had)
        elif "enabled" in had:
            values[at] = "enabled"
    return actual.with_values(values)


def admitted(
    plan: PlanState, limits: Sequence[Limit], highest: Levers, if_running: Levers
) -> set[str]:
    """Choose the budget levers that may run for the rest of the period.

    The essential ones come first, and then the largest. None under a limit may run if what has run
    already does not fit in it, since reported spend lags behind the real one. The others must also
    leave what is set aside, after all that the plan has granted and will reserve.
    """
    terms, chosen = plan.terms, set()
    essential = {terms.names[at] for at in terms.essential_positions}
    granted = terms.by_name(plan.grants[0].levers)
    granted = {name: max(value, granted[name]) for name, value in highest.items()}
    under = [{terms.names[at] for at in limit.budgets} for limit in limits]
    spare, free = [], []
    for limit, names in zip(limits, under, strict=True):
        spare.append(from_micros(limit.capacity) - fsum(highest[name] for name in names))
        to_spare = sum(floors(terms, limit.budgets, plan.period).values())  # kept for this
        unclaimed = from_micros(limit.free + to_spare) - fsum(granted[name] for name in names)
        free.append(max(0.0, unclaimed) if limit.free < limit.capacity else inf)
    for name in sorted(if_running, key=lambda x: (x in essential, if_running[x]), reverse=True):
        more = if_running[name] - highest[name]
        beyond = 0.0 if name in essential else max(0.0, if_running[name] - granted[name])
        own = [at for at, names in enumerate(under) if name in names]
        if all(more <= spare[at] + ROUNDING and beyond <= free[at] + ROUNDING for at in own):
            chosen.add(name)
            for at in own:
                spare[at], free[at] = spare[at] - more, free[at] - beyond
    return chosen
