"""Each advertiser's campaign beside what simpler learners do on the same platform."""

from dataclasses import replace
from statistics import fmean, stdev

from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Comparison, Row, Run, Table, breaches
from streamlearn.backtests.scorecard import objective, scores
from streamlearn.demo.advertisers import DAYS, LEARNER, Advertiser
from streamlearn.demo.loop import SEED, Campaign, in_process, play

LEARNERS = (LEARNER, "pacing", "fixed")
# One campaign cannot tell skill from luck, so each is played again under other seeds.
SEEDS = range(SEED, SEED + 6)
STUDENT_T = 2.015  # For a 90% interval from six seeds.
NOTES = (
    f"{LEARNER} is streamlearn's default learner, pacing is a feedback controller, and fixed "
    "holds the first day's budgets and bids. The same guard protects all three.",
    "A period is a day. All three meet the same daily traffic; which clicks convert is chance.",
    "The charts show one campaign. Its interval is how far luck can have moved its total, "
    f"judged from {len(SEEDS)} campaigns.",
)


def compare(campaigns: list[Campaign]) -> list[Comparison]:
    """Play the rivals, and set them beside the default learner's campaigns."""
    jobs = [(learner, seed) for learner in LEARNERS for seed in SEEDS][1:]
    played = dict(zip(jobs, run_all(_play, jobs, "Playing the rivals"), strict=True))
    played[LEARNER, SEED] = [_run(LEARNER, campaign) for campaign in campaigns]
    return [
        _comparison(
            campaign.advertiser,
            [[played[learner, seed][n] for seed in SEEDS] for learner in LEARNERS],
        )
        for n, campaign in enumerate(campaigns)
    ]


def _play(job: tuple[str, int]) -> list[Run]:
    learner, seed = job
    return [_run(learner, campaign) for campaign in play(in_process(), seed, learner)]


def _run(learner: str, campaign: Campaign) -> Run:
    rows = [
        Row(day, decision["levers"], decision["status"], campaign.platform.final_metrics(day))
        for day, decision in enumerate(campaign.applied, start=1)
    ]
    return Run(learner, "simulated", rows, breaches(campaign.latest))


def _comparison(advertiser: Advertiser, repeats: list[list[Run]]) -> Comparison:
    blank = Comparison(_title(advertiser), advertiser.plan(SEED), [], notes=NOTES)
    shown: list[Run] = []
    rows: list[list[str | float | None]] = []
    for runs in repeats:
        scored = scores(replace(blank, runs=runs))
        totals = [score.total for score in scored]
        luck = STUDENT_T * stdev(totals)
        broken = sorted({name for run in runs for name in run.broken})
        interval = (max(totals[0] - luck, 0.0), totals[0] + luck)
        shown.append(replace(runs[0], interval=interval, broken=broken))
        kept = sum(not score.missed and not score.run.broken for score in scored)
        rows.append([runs[0].name, fmean(totals), min(totals), max(totals), kept])
    header = ["Run", f"Mean {objective(blank)}", "Lowest", "Highest", "Times within limits"]
    return replace(blank, runs=shown, tables=[Table(f"Over {len(SEEDS)} campaigns", header, rows)])


def _title(advertiser: Advertiser) -> str:
    title = f"The {advertiser.name}: ${advertiser.budget:,.0f} over {DAYS} days"
    if advertiser.max_cpa is not None:
        title += f", at most ${advertiser.max_cpa} a sale"
    if advertiser.min_roas is not None:
        title += f", at least ${advertiser.min_roas} back per $1"
    if advertiser.checkout_breaks_on is not None:
        title += f"; the checkout breaks on day {advertiser.checkout_breaks_on}"
    return title
