"""From a platform's results to the plan's outcomes, through the import that files go through."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from streamlearn.accounts.exports import DAY, DatedExport
from streamlearn.accounts.imports.importer import import_export
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.records.memory import Memory
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.platforms.api.base import Snapshot
from streamlearn.platforms.api.pulls import UNLISTED, pull, pulled, settled_at


def import_results(
    plan: PlanFile,
    book: Path,
    accounts: AdAccounts,
    running: RunningPlan,
    memory: Memory,
    lookback_days: int,
) -> Iterator[list[str]]:
    """Each account's, once a day and whenever its campaigns change. Gives each import's notes."""
    periods, now = Periods.of(running.state.terms), accounts.now
    for name, snapshot in accounts.snapshots.items():
        account, settled = accounts.unpaused(snapshot), settled_at(accounts.connector(name), now)
        last = _last_whole_day(accounts, name, periods)
        mark = _mark(account, last, now)
        if memory.pulled.get(name) == mark:
            continue
        awaited = [periods.first_day(run.first) for run in running.state.awaited[:1]]
        first = min(max(periods.start, min([last - (lookback_days - 1) * DAY, *awaited])), last)
        with accounts.reading(name) as connector:
            report = pull(accounts.addresses[name].platform, connector, account, first, last, now)
            if all(each.id != UNLISTED.id for each in report.campaigns):  # it may have been there
                report.campaigns.append(pulled(UNLISTED, account, now))
            export = DatedExport(report.export(), settled, time_is_stated=True)
            counting = _counting_unlisted(plan, name)
            imported = import_export(export, counting, book, running.stored, account=name)
            outcomes = [_with_levers(each, running, memory) for each in imported.outcomes]
            running.send([*filter(None, [imported.amendment]), *outcomes])
            memory.pulled[name] = mark
            yield [*report.notes, *(imported.notes if last >= periods.start else ())]


def has_pulled_today(accounts: AdAccounts, memory: Memory, periods: Periods) -> bool:
    return all(
        memory.pulled.get(name, "").startswith(str(_last_whole_day(accounts, name, periods)))
        for name in accounts.addresses
    )


def _last_whole_day(accounts: AdAccounts, name: str, periods: Periods) -> date:
    settled = settled_at(accounts.connector(name), accounts.now)
    return settled.astimezone(ZoneInfo(periods.time_zone)).date() - DAY


def _mark(account: Snapshot, last: date, now: datetime) -> str:
    campaigns = sorted(
        (
            key,
            account.is_running(each, now),
            each.shared_budget or "",
            *sorted({at.field for at in each.settings if "target" in at.field}),
        )
        for key, each in account.campaigns.items()
    )
    return f"{last} {zlib.crc32(ascii(campaigns).encode()):x}"


def _counting_unlisted(plan: PlanFile, name: str) -> PlanFile:
    """Even in a plan that ignores other campaigns, since it may be the spend of its own."""
    listed = plan.campaigns
    if listed.assignment(name, UNLISTED.name) is not False:
        return plan
    counted = {**listed.accounts, name: {**listed.accounts[name], UNLISTED.name: True}}
    return replace(plan, campaigns=replace(listed, accounts=counted))


def _with_levers(outcome: dict[str, Any], running: RunningPlan, memory: Memory) -> dict[str, Any]:
    """So that the learner credits a result to what was in force, and not to what it had decided."""
    period = outcome["period"]
    if running.state.ledger_of(period).entry(period):
        return outcome
    levers = memory.in_force_in(period, set(running.state.terms.names))
    return outcome | {"levers": levers} if levers else outcome
