"""Each advertiser's month beside two baselines on the same account, for the report."""

from collections.abc import Sequence
from typing import NamedTuple

from streamlearn.backtests.loop import breaches
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Comparison, Run, Trajectory, mean_rows
from streamlearn.demo.advertisers import ADVERTISERS, DAYS, LEARNER, SEED
from streamlearn.simulation.accounts import Account, Holder, Manager, Scenario, play, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.accounts.plans import lever_names, plan_on

BY_HAND = {"manager": Manager, "holding": Holder}
REPEATS = 6  # what a learner does depends on which clicks happened to convert
CHARTED_BUDGETS = 6
DESCRIPTIONS = {
    LEARNER: "is streamlearn's default learner",
    "manager": "paces daily and moves money to the better campaigns weekly",
    "holding": "only paces",
    "pacing": "is a feedback controller under the same guard",
    "fixed": "asks the guard for the first day's budgets throughout",
}
NOTES = (
    f"A period is a day. Figures are means of {REPEATS} runs of one account, which differ in who "
    "happens to buy. Results are expected values, free of that luck. Another account would give "
    "another gap.",
    f"Up to {CHARTED_BUDGETS} of the largest campaigns' budgets are charted.",
)


class Month(NamedTuple):
    days: Trajectory
    broken: list[str]


def compare() -> list[Comparison]:
    jobs = [
        (advertiser, name, luck)
        for advertiser in ADVERTISERS
        for name in _run_names(advertiser)
        for luck in range(REPEATS)
    ]
    months = dict(zip(jobs, run_all(_play, jobs, "Running the baselines"), strict=True))
    comparisons = []
    for advertiser in ADVERTISERS:
        account, names = Account(advertiser, SEED, DAYS), _run_names(advertiser)
        runs = [
            _run(name, account, [months[advertiser, name, luck] for luck in range(REPEATS)])
            for name in names
        ]
        plan = plan_on(1, account, LEARNER)
        budgets = [lever for lever in plan["levers"] if lever["kind"] == "budget"]
        plan["levers"] = sorted(budgets, key=lambda each: -each["start"])[:CHARTED_BUDGETS]
        legend = "; ".join(f"{name} {DESCRIPTIONS[name]}" for name in names)
        comparisons.append(Comparison(_title(account), plan, runs, notes=(f"{legend}.", *NOTES)))
    return comparisons


def _run_names(advertiser: Scenario) -> list[str]:
    """No guard holds a person to a target's allowance, so learners stand in for them there."""
    return [LEARNER, *(("pacing", "fixed") if advertiser.target else BY_HAND)]


def _play(job: tuple[Scenario, str, int]) -> Month:
    advertiser, name, luck = job
    account = Account(advertiser, SEED, DAYS, luck)
    if name in BY_HAND:
        platform, statuses = play_by_hand(account, BY_HAND[name]), ["learning"] * DAYS
        broken = ["budget"] if platform.spend > account.total else []
    else:
        platform, applied, latest, _ = play(account, name)
        statuses, broken = [decision["status"] for decision in applied], breaches(latest)
    return Month(Trajectory(platform.budgets[HISTORY:], statuses, platform.expected()), broken)


def _run(name: str, account: Account, months: Sequence[Month]) -> Run:
    rows = mean_rows(lever_names(account), [month.days for month in months])
    broken = sorted({constraint for month in months for constraint in month.broken})
    totals = [float(month.days.metrics[account.objective].sum()) for month in months]
    return Run(name, "simulated", rows, broken, samples=totals)


def _title(account: Account) -> str:
    scenario = account.scenario
    title = f"The {scenario.name}: {scenario.campaigns} campaigns, ${account.total:,.0f}"
    title += f" over {DAYS} days"
    if account.max_cpa is not None:
        title += f", at most ${account.max_cpa:.2f} a sale"
    if account.min_roas is not None:
        title += f", at least ${account.min_roas:.2f} back per $1"
    if scenario.bidding:
        title += f", steered by each campaign's target {scenario.bidding.upper()}"
    if scenario.checkout_breaks_on is not None:
        title += f"; the checkout breaks on day {scenario.checkout_breaks_on}"
    return title
