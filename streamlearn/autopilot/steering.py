"""Bringing the platform to the agreed levers, as far as the guard allows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import fsum

import orjson

from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.agreement import reason_for
from streamlearn.autopilot.controls import Control
from streamlearn.autopilot.exposure import Exposure, admitted
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.records.memory import Levers, Memory
from streamlearn.autopilot.spend import Spend
from streamlearn.autopilot.writes import Wish, Writer
from streamlearn.core.guard import Verdict
from streamlearn.core.levers import step_up
from streamlearn.engine.transitions import allowed, capacity
from streamlearn.platforms.api.base import LiveCampaign, Setting, Snapshot
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import idle_targets

# Ads are paused this long before their decision runs out, which leaves time to try again.
EXPIRY_MARGIN = timedelta(minutes=30)
# An end date is moved on once it is this near, and not every day.
RENEWAL = timedelta(days=2)
LAST_SECOND = timedelta(seconds=1)
PARKING_MARGIN = 0.95  # for spend that is reported late

EXPIRING = "Paused until this period's results are in, since the budget cannot risk the next too."
OVERRUN = "Paused for today, since it has spent more than the platform says it can."
EXPOSED = "Paused for this period, since it may spend against the highest budget that it has had."
PARKED = "Lowered while paused, so that it can run in the next period."
STUCK = "Paused, since the platform did not take a cut that the guarantee needs."
BELOW_MINIMUM = "Paused, since its share of the budget is under the platform's minimum."
RESUMED = "Resumed, since the plan has a budget for it again."
RESTORED = "Back to its agreed value, now that the guard allows it."
END_DATE = "The ads stop then unless the autopilot is still running."
NO_END_DATE = "The autopilot no longer sets end dates."


@dataclass
class Steering:
    stored: StoredPlan
    controls: Sequence[Control]
    accounts: AdAccounts
    memory: Memory
    options: Options
    exposure: Exposure
    spend: Spend
    agreed: Levers

    def __post_init__(self) -> None:
        self._terms, self._now = self.stored.state.terms, self.accounts.now
        self.writer = Writer(self.accounts)
        self._found = self.accounts.as_found(self.accounts.actual)
        self._unpaused = self.accounts.unpaused(self.accounts.actual)
        self._off = {
            x["name"] for x in orjson.loads(self.stored.state.source)["levers"] if not x["max"]
        }
        self.idle = idle_targets(self.stored.state)
        self._wanted = {control.lever.name: self._wanted_of(control) for control in self.controls}
        self._highest, self.exposed = self._admit()
        wanted = self._wanted | dict.fromkeys(self.exposed, 0.0)
        self.verdict = self._allowed(wanted)
        self.valid_until = self._valid_until(self.verdict)
        is_safe = self.verdict.levers == self._terms.safe_levers
        self.is_expiring = not is_safe and is_near(self.valid_until, self._now, self.options)
        values = self._terms.safe_levers if self.is_expiring else self.verdict.levers
        self._levers = self._terms.by_name(values)
        self._reasons = {each.lever.name: self._reason(each) for each in self.controls}
        granted = self._terms.by_name(self.verdict.levers)
        self.cut_holds = [name for name, x in self.memory.holds.items() if granted[name] < x.value]
        self.is_overrunning = False  # it has to pause ads, and could not

    def apply(self) -> bool:
        """Whether all is set. Cuts go first, and raises only once they have landed."""
        if not self.writer.cut(self._wishes()):
            return False
        stuck = self._above_levers()
        if stuck and is_near(self.affordable_until(self._once_lifted()), self._now, self.options):
            self._levers |= dict.fromkeys(stuck, 0.0)
            self._reasons |= dict.fromkeys(stuck, STUCK)
            if not self.writer.cut(self._wishes()) or self._above_levers():
                self.is_overrunning = bool(self._above_levers())
                return False
        wishes = self._wishes()
        if stuck:  # the end dates were worked out for lower budgets
            wishes = {setting: x for setting, x in wishes.items() if setting.field != "end"}
        if not self.writer.lift(wishes):
            return False
        self.writer.cut(dict(self._parked()))  # last, since nothing is at risk if it fails
        return not stuck and not self.writer.differing(wishes)

    def affordable_until(self, in_force: Levers) -> datetime | None:
        """None if they need never end."""
        levers = self._levers | {
            each.lever.name: in_force[each.lever.name]
            for each in self.controls
            if each.is_budget and each.lever.name in in_force
        }
        if levers == self._terms.by_name(self._terms.safe_levers):
            return None
        verdict = self._allowed(levers)
        is_allowed = self._terms.by_name(verdict.levers) == levers
        return self._valid_until(verdict) if is_allowed else self._now

    def _wanted_of(self, control: Control) -> float:
        lever, now = control.lever, self._now
        agreed = self.agreed.get(lever.name, self.stored.decision["levers"][lever.name])
        if not control.is_budget:
            return agreed
        present = control.value(self._unpaused, now)
        if present == 0 or lever.name in self.memory.overruns or lever.name in self._off:
            return 0.0
        if control.obstacle:
            return agreed and (present or agreed)
        return agreed and max(agreed, control.least(self._unpaused, now))

    def _admit(self) -> tuple[Levers, list[str]]:
        """The period's highest values once all that may run does, and the levers that may not."""
        budgets = {each.lever.name: each for each in self.controls if each.is_budget}
        highest = {name: self.memory.highest.get(name, 0.0) for name in budgets}
        if self.stored.state.verdict.status not in ("learning", "throttled"):
            return highest, []
        asked = {k: self.exposure.if_running(x) for k, x in budgets.items() if self._wanted[k]}
        running = {k: asked[k] for k in admitted(highest, asked, capacity(self.stored.state))}
        return highest | running, [name for name in asked if name not in running]

    def _allowed(self, levers: Levers) -> Verdict:
        state, names = self.stored.state, self._terms.names
        highest = tuple(self._highest.get(name, 0.0) for name in names)
        return allowed(state, tuple(levers[name] for name in names), highest)

    def _valid_until(self, verdict: Verdict) -> datetime:
        decided, through = self.stored.state.verdict, verdict.valid_through
        if verdict.levers == decided.levers:
            through = min(through, decided.valid_through)
        assert self._terms.calendar
        return self._terms.calendar.start_of(through + 1)

    def _reason(self, control: Control) -> str:
        name, verdict = control.lever.name, self.verdict
        value = self._levers[name]
        if name in self.memory.overruns:
            return OVERRUN
        if name in self.exposed:
            return EXPOSED
        if self.is_expiring:
            is_last = verdict.valid_through >= self._terms.horizon
            return "The plan is ending." if is_last else EXPIRING
        if value == self.stored.decision["levers"][name]:
            return reason_for(self.stored, name, control.value(self._unpaused, self._now))
        if value == self._wanted[name]:
            return RESTORED
        action = "Limited" if value else "Paused"
        return f"{action} so that one bad period cannot break {verdict.throttled_by!r}."

    def _wishes(self) -> dict[Setting, Wish]:
        wishes: dict[Setting, Wish] = {}
        for control in self.controls:
            if control.is_budget:
                wishes |= self._for_budget(control)
        for control in self.controls:
            if not (control.is_budget or control.obstacle or control.lever.name in self.idle):
                wishes |= self._for_target(control, wishes)
        return wishes

    def _for_budget(self, control: Control) -> Iterator[tuple[Setting, Wish]]:
        """Only campaigns that their owner has running are touched, so only those are resumed."""
        value, reason = self._levers[control.lever.name], self._reasons[control.lever.name]
        if control.obstacle:
            budgets = {}
            fixed = control.value(self.accounts.unpaused(self.accounts.actual), self._now)
            runs = value > 0 and value >= (fixed or 0)
        else:
            budgets = self.exposure.limited(control, value, self._split(control, value))
            yield from ((setting, Wish(amount, reason)) for setting, amount in budgets.items())
        for campaign in control.running(self._found, self._now):
            (status,) = campaign.having("status")
            if runs if control.obstacle else campaign.having("budget")[0] in budgets:
                yield status, Wish("enabled", RESUMED)
                yield from self._ends(campaign)
            else:
                yield (
                    status,
                    Wish("paused", reason if control.obstacle or not value else BELOW_MINIMUM),
                )

    def _split(self, control: Control, value: float) -> dict[Setting, float]:
        """Budgets that add up to it but for their rounding are left as they are."""
        account = self.accounts.unpaused(self.accounts.actual)
        present = {at: account.amount(at) for at in control.budgets(account, self._now)}
        if 0 <= value / control.days - fsum(present.values()) < account.step * (len(present) - 1):
            return present
        held = self.memory.holds.get(control.lever.name)
        return control.split(value, held.over(self._found) if held else self._found, self._now)

    def _parked(self) -> Iterator[tuple[Setting, Wish]]:
        """Paused campaigns' budgets will count in the next period, so they must fit in it."""
        state, account = self.stored.state, self.accounts.unpaused(self.accounts.actual)
        is_needed = self.is_expiring or (self.exposed and not state.awaited)  # figures free room
        if not is_needed or state.period >= state.cycle.horizon:
            return
        controls = {x.lever.name: x for x in self.controls if x.is_budget}
        controls = {name: x for name, x in controls.items() if name not in self._off}
        is_running = any(self._levers[name] for name in controls)
        gone = (
            fsum(self._highest.values())
            if is_running
            else self.spend.in_period / self._terms.overdelivery
        )
        left = max(0.0, capacity(state) - gone)
        if fsum(each.value(account, self._now) or 0.0 for each in controls.values()) <= left:
            return
        usual = {
            k: self._wanted[k] or x.value(self._found, self._now) or 0.0
            for k, x in controls.items()
        }
        share = PARKING_MARGIN * left / (fsum(usual.values()) or 1)
        for name, control in controls.items():
            if not (control.obstacle or self._levers[name]):
                for at, amount in self._split(control, share * usual[name]).items():
                    floor = self.spend.floors[at] / PARKING_MARGIN
                    amount = max(amount, step_up(floor, account.step))
                    if amount < PARKING_MARGIN * account.amount(at):
                        yield at, Wish(amount, PARKED)

    def _for_target(self, control: Control, others: Mapping[Setting, Wish]) -> dict[Setting, Wish]:
        """A paused campaign keeps its target, since every change sets its bidding back."""
        name, actual = control.lever.name, self.accounts.actual
        if control.value(actual, self._now) == self._levers[name]:
            return {}
        wish = Wish(control.target(self._levers[name], actual), self._reasons[name])
        amounts, own = set(control.amounts), dict[Setting, Wish]()
        for campaign in control.running(self._found, self._now):
            if others.get(campaign.having("status")[0], wish).value != "paused":
                own |= {setting: wish for setting in campaign.settings if setting in amounts}
        return own

    def _ends(self, campaign: LiveCampaign) -> Iterator[tuple[Setting, Wish]]:
        """A lifetime budget's end sets its pace, so that is left alone."""
        assert self._terms.calendar
        limit = self._terms.calendar.instant(self.valid_until - LAST_SECOND)
        for setting in campaign.having("end") if campaign.having("budget") else ():
            found, actual = (_end(each, setting) for each in (self._found, self.accounts.actual))
            if not self.options.end_dates:
                yield setting, Wish(self._found.values[setting], NO_END_DATE)
            elif actual is None or actual > limit or actual < self._now + RENEWAL:
                end = self._found.values[setting] if found and found <= limit else limit.isoformat()
                yield setting, Wish(end, END_DATE)

    def _once_lifted(self) -> Levers:
        """What will be in force when the raises have landed too."""
        raises = self.writer.raises(self._wishes())
        account = self.accounts.actual.with_values({each.setting: each.new for each in raises})
        levers = dict(self._levers)
        last_seen = self.memory.in_force_in(self.memory.period, levers)
        for control in filter(lambda each: each.is_budget, self.controls):
            name, value = control.lever.name, control.value(account, self._now)
            levers[name] = last_seen.get(name, levers[name]) if value is None else value
        return levers

    def _above_levers(self) -> list[str]:
        return [name for name, x in self._once_lifted().items() if x > self._levers[name] + 1e-6]


def is_near(valid_until: datetime | None, now: datetime, options: Options) -> bool:
    """Whether this is the time to pause."""
    lead = EXPIRY_MARGIN + options.every * options.once
    return valid_until is not None and now + lead >= valid_until


def _end(account: Snapshot, setting: Setting) -> datetime | None:
    value = account.values[setting]
    return datetime.fromisoformat(str(value)) if value else None
