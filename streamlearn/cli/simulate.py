"""`streamlearn simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.simulation.markets.worlds import World

DEFAULT_MARKET = "budget_split"


def simulate(
    market: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="budget_split (the default), autobidding, assortment, posted_prices, or your own "
            "as module:attribute. Repeat for several.",
        ),
    ] = None,
    world: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="stochastic, corrupted, adversarial, periodic or ergodic. By default all.",
        ),
    ] = None,
    learner: Annotated[
        list[str] | None, Option(metavar="NAME", help="A learner to run. By default all.")
    ] = None,
    horizon: Annotated[
        list[int] | None,
        Option(metavar="T", help="Periods. Repeat for a growth exponent. By default 28, 56, 112."),
    ] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Runs of each. By default 4.")] = None,
    delta: Annotated[
        int | None, Option(metavar="N", help="Corrupted periods. By default the root of T.")
    ] = None,
    q: Annotated[int, Option(metavar="N", help="The periodic world's cycle.")] = 7,
    kappa: Annotated[int, Option(metavar="N", help="The ergodic world's mixing time.")] = 10,
    with_paper: Annotated[
        bool,
        Option("--paper", help="Measure the paper's table of regret by world. It takes minutes."),
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a report with charts.")
    ] = None,
) -> None:
    """Run the learners on a simulated market, and measure their regret."""
    import orjson

    from streamlearn.backtests.report import check_report_path, write_report
    from streamlearn.cli.output.comparison import print_comparison, print_table
    from streamlearn.learners import LEARNERS
    from streamlearn.simulation import MARKETS
    from streamlearn.simulation.markets.loading import load_market
    from streamlearn.simulation.regret import paper, presentation, study

    if with_paper and learner not in (None, [], [paper.LEARNER]):
        raise StreamlearnError(f"--paper is about {paper.LEARNER} alone; leave out --learner")
    if report:
        check_report_path(report)
    worlds = _worlds(world or [], delta, q, kappa)
    names = market or (list(MARKETS) if with_paper else [DEFAULT_MARKET])
    markets = {name: load_market(name) for name in names}
    defaults = paper if with_paper else study
    studies = {
        name: study.simulate(
            each,
            worlds,
            [paper.LEARNER] if with_paper else learner or list(LEARNERS),
            horizons=horizon or defaults.HORIZONS,
            seeds=defaults.SEEDS if seeds is None else seeds,
        )
        for name, each in markets.items()
    }
    pairs = [(name, each) for name in studies for each in studies[name]]
    comparisons = [presentation.comparison(name, each) for name, each in pairs]
    claims = [paper.table(name, studies[name]) for name in studies] if with_paper else []

    if report:  # first, since a reader that stops early, as `head` does, ends the command
        first, *rest = comparisons
        write_report(report, [replace(first, tables=[*first.tables, *claims]), *rest])
    if as_json:
        figures = [
            presentation.as_json(name, each)
            | ({"claim": paper.claim(each)._asdict()} if with_paper else {})
            for name, each in pairs
        ]
        typer.echo(orjson.dumps({"studies": figures}, option=orjson.OPT_INDENT_2))
    elif with_paper:
        for table in claims:
            print_table(table)
            typer.echo()
        for _, each in pairs:
            for warning in each.warnings:
                tell(warning)
    else:
        for comparison in comparisons:
            print_comparison(comparison)


def _worlds(names: list[str], delta: int | None, q: int, kappa: int) -> list["World"]:
    from streamlearn.simulation import Adversarial, Corrupted, Ergodic, Periodic, Stochastic

    five: list[World] = [Stochastic(), Corrupted(delta), Adversarial(), Periodic(q), Ergodic(kappa)]
    worlds = {world.name: world for world in five}
    for name in names:
        if name not in worlds:
            raise StreamlearnError(f"world: expected one of {', '.join(worlds)}, got {name!r}")
    return [worlds[name] for name in dict.fromkeys(names or worlds)]
