"""Each advertiser's campaign beside what simpler learners do on the same platform."""

from streamlearn.backtests.runs import Comparison, Row, Run, breaches
from streamlearn.demo.advertisers import DAYS, LEARNER, Advertiser
from streamlearn.demo.loop import SEED, Campaign, in_process, play

RIVALS = ("pacing", "fixed")
NOTES = (
    f"{LEARNER} is streamlearn's default learner, pacing is a feedback controller, and fixed "
    "holds the first day's budgets and bids. The same guard protects all three.",
    "A period is a day. All three meet the same daily traffic; which clicks convert is chance.",
)


def compare(campaigns: list[Campaign]) -> list[Comparison]:
    """Play the rivals, and set them beside the default learner's campaigns."""
    rivals = [play(in_process(), learner=learner) for learner in RIVALS]
    return [
        Comparison(
            _title(campaign.advertiser),
            campaign.advertiser.plan(SEED),
            [_run(LEARNER, campaign), *map(_run, RIVALS, others)],
            notes=NOTES,
        )
        for campaign, *others in zip(campaigns, *rivals, strict=True)
    ]


def _run(learner: str, campaign: Campaign) -> Run:
    rows = [
        Row(day, decision["levers"], decision["status"], campaign.platform.final_metrics(day))
        for day, decision in enumerate(campaign.applied, start=1)
    ]
    return Run(learner, "simulated", rows, breaches(campaign.latest))


def _title(advertiser: Advertiser) -> str:
    title = f"The {advertiser.name}: ${advertiser.budget:,.0f} over {DAYS} days"
    if advertiser.max_cpa is not None:
        title += f", at most ${advertiser.max_cpa} a sale"
    if advertiser.min_roas is not None:
        title += f", at least ${advertiser.min_roas} back per $1"
    if advertiser.checkout_breaks_on is not None:
        title += f"; the checkout breaks on day {advertiser.checkout_breaks_on}"
    return title
