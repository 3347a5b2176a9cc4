"""`streamlearn autopilot setup`: from credentials to a proposed plan."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.store import DEFAULT_LOG, Database, Log
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.files import BudgetAllowance, NoTargets, require_new, write_proposal
from streamlearn.core.text import printable
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.platforms.api.base import Connector, Setting
    from streamlearn.platforms.api.registry import Address


def setup(
    account: Annotated[
        str | None,
        typer.Argument(metavar="PLATFORM[:ACCOUNT]", help="Such as meta, or google:1234567890."),
    ] = None,
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="The new plan file to write.")
    ] = Path("plan.toml"),
    budget: Annotated[float | None, flag("AMOUNT", "asked", "To spend each month.")] = None,
    budget_allowance: BudgetAllowance = None,
    max_cpa: Annotated[float | None, typer.Option(metavar="AMOUNT", help="A CPA target.")] = None,
    min_roas: Annotated[float | None, typer.Option(metavar="RATIO", help="A ROAS target.")] = None,
    no_targets: NoTargets = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Take the proposed budget without asking.")
    ] = False,
    log: Log = DEFAULT_LOG,
    database: Database = None,
) -> None:
    """Go from credentials to a proposed monthly plan. It changes nothing in the account."""
    from dataclasses import replace
    from datetime import UTC, datetime

    from streamlearn.accounts.exports import DatedExport
    from streamlearn.accounts.proposals.options import ProposalOptions
    from streamlearn.accounts.proposals.propose import propose
    from streamlearn.accounts.pulls import HISTORY_DAYS, pausing_faults
    from streamlearn.cli.pull import pull_report
    from streamlearn.platforms.api.connectors import Connectors
    from streamlearn.platforms.api.registry import CONNECTORS, Address
    from streamlearn.platforms.api.secrets import read_variables, save_variables

    require_new(output)
    options = ProposalOptions(
        budget=budget, max_cpa=max_cpa, min_roas=min_roas, recurs="month", targets=not no_targets
    )
    account = account or _ask(f"Platform ({' or '.join(CONNECTORS)})").lower()
    address = None if account in CONNECTORS else Address.parse(account)
    platform, variables = address.platform if address else account, read_variables()
    entered = _ask_credentials(platform, variables)
    with Connectors(variables | entered) as connectors:
        address = address or _choose_account(platform, connectors(platform))
        resumed = _paused_by_autopilot(
            log, database
        )  # for an earlier plan, so this one takes them over
        report = pull_report(connectors(platform), address, days=HISTORY_DAYS, resumed=resumed)
        for fault in pausing_faults(connectors(platform), address):
            tell(fault)
    if entered and typer.confirm("Save the credentials for later commands?", True, err=True):
        tell(f"Saved them in {save_variables(entered)}, which only you can read.")

    exports, now = [DatedExport(report.export(), report.settled_at, True)], datetime.now(UTC)
    options = replace(options, advertiser_id=f"{platform}-{address.account_id}")
    if budget is None and not yes:
        usual = propose(exports, options, now).event["constraints"][0]["total"]
        question = f"Budget for each month, in {report.currency}"
        chosen = typer.prompt(question, default=float(usual), type=float, err=True)
        options = replace(options, budget=None if chosen == usual else chosen)
    if budget_allowance is None and not yes and sys.stdin.isatty():  # a script expects no question
        budget_allowance = _ask_allowance(propose(exports, options, now).event, report.currency)
    options = replace(options, budget_allowance=budget_allowance or 0.0)
    write_proposal(propose(exports, options, now), {}, output, now)
    command = f"streamlearn autopilot --plan {shlex.quote(str(output))}"
    typer.echo()
    typer.echo(printable(f"To see what it would change:  {command} --once"))
    typer.echo(printable(f"To go live:                   {command} --mode approve"))


def _paused_by_autopilot(log: Path, database: str | None) -> list["Setting"]:
    from streamlearn.store.database import Store
    from streamlearn.store.directory import paused_by_autopilot
    from streamlearn.store.earlier_files import take_in_log
    from streamlearn.store.location import Location

    if not (store := Location(database, None, log).open()).exists():
        if not log.exists():
            return []
        take_in_log(store := Store.in_memory(), log)
    return paused_by_autopilot(store)


def _ask_allowance(event: dict[str, Any], currency: str) -> float:
    from streamlearn.accounts.plans.file import terms_of
    from streamlearn.accounts.plans.statement import allowance_for_last_nights
    from streamlearn.core.cycles import cycle_terms
    from streamlearn.core.money import format_money

    terms = cycle_terms(terms_of(event))
    allowance = allowance_for_last_nights(terms, terms.constraints[0])
    question = (
        "To never pass the budget, the ads must pause on a month's last nights. Keep them on "
        "instead? They are still paused once the budget is spent, but at worst a month costs "
        f"{format_money(allowance, currency)} more"
    )
    return allowance if typer.confirm(question, False, err=True) else 0.0


def _ask(question: str, is_secret: bool = False, is_required: bool = True) -> str:
    default = None if is_required else ""
    answer = typer.prompt(question, default, hide_input=is_secret, show_default=False, err=True)
    return str(answer).strip()


def _ask_credentials(platform: str, variables: Mapping[str, str]) -> dict[str, str]:
    from streamlearn.platforms.api.registry import package_of

    answers = {}
    for each in package_of(platform).missing_credentials(variables):
        if answer := _ask(each.prompt, each.is_secret, each.is_required):
            answers[each.variable] = answer
            if each.suffices:
                break
    return answers


def _choose_account(platform: str, connector: "Connector") -> "Address":
    from streamlearn.platforms.api.registry import Address

    accounts = connector.accounts()
    if not accounts:
        raise StreamlearnError("these credentials reach no ad account")
    if len(accounts) == 1:
        return Address(platform, *accounts)
    for account_id, name in accounts.items():
        typer.echo(printable(f"{account_id:>20}  {name}"), err=True)
    return Address.parse(f"{platform}:{_ask('Account id')}")
