"""`streamlearn backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from streamlearn.cli.options.export_reading import with_read_options
from streamlearn.cli.options.export_time import read_dated_export
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.backtests.auctions.backtest import AuctionBacktest
    from streamlearn.backtests.response_model.findings import Findings
    from streamlearn.backtests.response_model.log import Log
    from streamlearn.platforms.exports import ReadOptions
    from streamlearn.runtimes.kafka.settings import Settings

DEFAULT_SHARE = 0.125


@with_kafka_options
@with_read_options
def backtest(
    kafka: KafkaOptions,
    reading: "ReadOptions",
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plan file, to try on its history.")
    ] = None,
    history: Annotated[
        list[Path] | None,
        typer.Option(metavar="EXPORT", help="Try the plan on this export; repeat for more."),
    ] = None,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plan and its outcomes, as JSON Lines.")
    ] = None,
    prefix: Prefix = None,
    advertiser: Annotated[
        str | None, typer.Option(metavar="ID", help="Which advertiser, if there are several.")
    ] = None,
    plan_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Which plan, if there are several.")
    ] = None,
    learner: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A learner to try; repeat for more. By default, all."),
    ] = None,
    budget: Annotated[float | None, typer.Option(help="Try another total budget.")] = None,
    max_cpa: Annotated[float | None, typer.Option(help="Try another CPA target.")] = None,
    min_roas: Annotated[float | None, typer.Option(help="Try another ROAS target.")] = None,
    auctions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An auction log, in place of outcomes.")
    ] = None,
    budget_share: Annotated[
        float | None,
        typer.Option(
            help="The budget, as a share of the cost of winning every auction.",
            show_default=str(DEFAULT_SHARE),
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write an HTML report.")
    ] = None,
) -> None:
    """Find what another learner, budget or target would have done."""
    from streamlearn.backtests.loop import known_learners
    from streamlearn.learners import LEARNERS

    settings = None if plan or events or auctions else kafka.settings(prefix=prefix)
    from_kafka = settings.broker is not None if settings else kafka.asked_for
    if sum(source is not None for source in (plan, events, auctions)) + from_kafka != 1:
        raise StreamlearnError(
            "say what to backtest: give exactly one of --plan, --events, --broker and --auctions"
        )
    if history and not plan:
        raise StreamlearnError("--history needs a plan to try on it. Add --plan FILE.")
    if plan and (advertiser or plan_id):
        raise StreamlearnError(
            "a plan file names its own advertiser and plan. Leave out --advertiser and --plan-id."
        )
    if report:
        from streamlearn.backtests.report import check_report_path, write_report

        check_report_path(report)
    learners = known_learners(learner or LEARNERS)
    asked = {"budget": budget, "cpa": max_cpa, "roas": min_roas}
    bounds = {kind: bound for kind, bound in asked.items() if bound is not None}
    result: AuctionBacktest | Findings
    if auctions:
        from streamlearn.backtests.auctions.backtest import backtest_auctions
        from streamlearn.backtests.auctions.log import read_auctions

        if bounds or advertiser or plan_id:
            raise StreamlearnError(
                "--auctions takes --budget-share, and has no plan to change. Leave out --budget, "
                "--max-cpa, --min-roas, --advertiser and --plan-id."
            )
        share = DEFAULT_SHARE if budget_share is None else budget_share
        result = backtest_auctions(read_auctions(auctions), share, learners)
    else:
        from streamlearn.backtests.response_model.backtest import backtest_history

        if budget_share is not None:
            raise StreamlearnError("--budget-share is for --auctions. Use --budget instead.")
        if plan:
            log = _backtest_plan(plan, history or [], reading)
        else:
            log = _read(events or cast("Settings", settings), advertiser, plan_id)
        result = backtest_history(
            log.plan, log.past, learners, bounds, log.notes, hindsight=log.hindsight
        )

    if report:  # first, since a reader that stops early, as `head` does, ends the command
        write_report(report, [result.comparison])
    if as_json:
        import json

        typer.echo(json.dumps(result.summary()))
    else:
        from streamlearn.cli.output.comparison import print_comparison

        print_comparison(result.comparison)


def _backtest_plan(plan: Path, exports: list[Path], reading: "ReadOptions") -> "Log":
    from streamlearn.accounts.plans.backtest import plan_backtest
    from streamlearn.accounts.plans.file import read_plan_file
    from streamlearn.accounts.plans.reading import with_flags
    from streamlearn.backtests.response_model.log import Log

    plan_file = read_plan_file(plan)
    reading = with_flags(plan_file.reading, reading)
    moved = plan_backtest(plan_file, [read_dated_export(path, reading) for path in exports])
    return Log(*moved, hindsight=[each.name for each in plan_file.terms.constraints])


def _read(source: "Path | Settings", advertiser: str | None, plan_id: str | None) -> "Log":
    from streamlearn.backtests.response_model.log import file_events, read_log
    from streamlearn.events import receive

    if isinstance(source, Path):
        return read_log(file_events(source), advertiser, plan_id)
    from streamlearn.runtimes.kafka.repair.history import read_events

    messages = read_events(source.connection(), source.prefix, [advertiser] if advertiser else None)
    return read_log((receive(message).event for message in messages), advertiser, plan_id)
