"""Updating a campaign or an ad set, under the rules that Meta documents."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.meta.ad_account import AdAccount, Holder
from streamlearn.simulation.stand_ins.meta.messages import GraphError, Request, broken_rule, invalid
from streamlearn.simulation.stand_ins.meta.objects import ROAS_SCALE, bid_strategy, start_time

Change = Callable[[], None]

HOUR = timedelta(hours=1)
CHANGES_IN_AN_HOUR = 4
ABOVE_SPEND = 1.1
ROAS_FLOORS = range(100, 10_000_001)
NOT_FIELDS = "access_token", "appsecret_proof", "execution_options"


@dataclass
class Target:
    """A simulated campaign's own node, or one of its ad sets, or both in one."""

    account: AdAccount
    holder: Holder
    holds_budget: bool
    ad_set: int | None  # its number in the holder

    def update(self, request: Request) -> None:
        """All of it or none."""
        if self.account.live.is_read_only:
            raise GraphError(200, "(#200) Requires ads_management permission to manage the object")
        if self.holder.campaign.status == "removed":
            raise broken_rule("An archived or deleted object cannot be edited.")
        changes = [self._change(request, name) for name in request.params if name not in NOT_FIELDS]
        if not request.only_validates:
            for change in changes:
                change()

    def _change(self, request: Request, name: str) -> Change:
        match name, self.ad_set:
            case "status", _ if self.holds_budget and request.params[name] in ("ACTIVE", "PAUSED"):
                is_on = request.params[name] == "ACTIVE"
                return partial(self.account.set_status, self.holder, is_on)
            case "daily_budget", _:
                return self._budget(_integer(request.json(name), name))
            case "bid_amount", int(number):
                return self._cost_cap(number, _integer(request.json(name), name))
            case "bid_constraints", int(number):
                return self._roas_floor(number, request.json(name))
            case "end_time", int(number):
                return self._end(number, _time(request.params[name]))
        raise invalid(f"The stand-in cannot set {name} to that on this object")

    def _budget(self, units: int) -> Change:
        account, campaign, now = self.account, self.holder.campaign, self.account.live.now
        amount = units / account.offset
        if not self.holds_budget:
            raise broken_rule("A budget is on the campaign or on its ad sets, not both.", 1885621)
        if not campaign.budget.is_daily:
            raise broken_rule("A lifetime budget cannot become a daily one.")
        if amount < (least := account.minimum_budget * len(self.holder.ad_set_ids)):
            raise broken_rule(f"The budget is too low. It must be at least {least:.2f}.", 1885272)
        ad_sets = (account.ad_set_fields.get(each, {}) for each in self.holder.ad_set_ids)
        if units < sum(int(each.get("daily_min_spend_target", 0)) for each in ad_sets):
            raise broken_rule("The ad sets' minimum spend is above the budget.", 1885648)
        if amount < campaign.budget.amount:
            spent = account.live.results(account.live.today).get(campaign.id, {}).get("spend", 0)
            if amount < (least := round(ABOVE_SPEND * spent, 6)):
                raise broken_rule(f"After what is spent, the budget must be at least {least:.2f}.")
        recent = [x for x in account.budget_changes.get(campaign.id, ()) if x > now - HOUR]
        if len(recent) >= CHANGES_IN_AN_HOUR and account.blocked_until.get(campaign.id, now) <= now:
            account.blocked_until[campaign.id] = now + HOUR
        if account.blocked_until.get(campaign.id, now) > now:
            raise GraphError(613, "(#613) The budget has changed 4 times in an hour", 1487632)

        def change() -> None:
            campaign.budget.amount, account.budget_changes[campaign.id] = amount, [*recent, now]

        return change

    def _cost_cap(self, number: int, units: int) -> Change:
        if bid_strategy(self.holder) != "COST_CAP":
            raise broken_rule("This bid strategy takes no bid amount.")
        cap = units / self.account.offset
        return partial(self.account.set_one, self.holder, number, "target_cpa", cap)

    def _roas_floor(self, number: int, constraints: object) -> Change:
        if bid_strategy(self.holder) != "LOWEST_COST_WITH_MIN_ROAS":
            raise broken_rule("This bid strategy takes no ROAS floor.")
        name = "roas_average_floor"
        floor = _integer(constraints.get(name) if isinstance(constraints, dict) else None, name)
        if floor not in ROAS_FLOORS:
            raise broken_rule("The ROAS floor must be between 0.01 and 1000.")
        return partial(self.account.set_one, self.holder, number, "target_roas", floor / ROAS_SCALE)

    def _end(self, number: int, end: datetime | None) -> Change:
        account, holder = self.account, self.holder
        is_daily = holder.campaign.budget.is_daily
        if end is None and not is_daily:
            raise broken_rule("A lifetime budget needs an end time.")
        if end and end != account.spread(holder, "end")[number]:
            if end <= account.live.now:
                raise broken_rule("The end time must be in the future.", 1487033)
            if is_daily and end - start_time(account, holder) <= DAY:
                raise broken_rule("A daily budget must run for more than 24 hours.")
        return partial(account.set_one, holder, number, "end", end)


def find(account: AdAccount, node_id: str) -> Target | None:
    """An ad set under a campaign's budget has that campaign's id and one more digit."""
    live, ids = account.live, {int(x) for x in (node_id, node_id[:-1]) if x.isdecimal()}
    for at, campaign in enumerate(live.all_campaigns):
        if campaign.id in ids and campaign in live.campaigns:
            holder, is_own = Holder(campaign, at), node_id == str(campaign.id)
            number = holder.ad_set_ids.index(node_id) if node_id in holder.ad_set_ids else None
            if is_own or number is not None:
                return Target(account, holder, is_own, number)
    return None


def _integer(value: object, name: str) -> int:
    if type(value) is not int or value < 1:
        raise invalid(f"Param {name} must be a positive integer")
    return value


def _time(text: str) -> datetime | None:
    try:
        if text.isdigit():
            return datetime.fromtimestamp(int(text), UTC) if int(text) else None
        if (time := datetime.fromisoformat(text)).tzinfo:
            return time.astimezone(UTC)
    except (OSError, OverflowError, ValueError):
        pass
    raise invalid("Param end_time must be a Unix time, or a time with its offset")
