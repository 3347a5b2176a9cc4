"""A proposal as a plan file, with comments that explain it to the advertiser."""

from collections.abc import Mapping
from typing import Any

from streamlearn.accounts.plans.listing import described
from streamlearn.accounts.plans.writing import Comments, Place, plan_toml
from streamlearn.accounts.proposals.propose import ProposedPlan
from streamlearn.accounts.proposals.targets import LEEWAY

TITLE = "# A streamlearn plan. Edit it, then run `streamlearn plan check` on it."
FIELD_COMMENTS = {
    "end": "The last day",
    "recurs": "The budget and the target start afresh each time, and learning carries on",
    "rollover": "If true, what is left unspent is added to the next total",
    "time_zone": "Your ad account's time zone, which decides when a day is over",
    "currency": "An export in another currency is refused",
    "platform": "Tells how far the platform may spend over a budget",
    "overdelivery": "The platform may spend up to this many times a budget",
    "objective": "What to get the most of",
    "shadow": "If true, you go on choosing budgets yourself, and decisions are only advice",
    "adopt_targets": "If true, the target of a campaign that launches later is steered too",
    "total": "Spend never exceeds this",
    "allowance": "The most that you may spend beyond what the target allows; then the ads pause",
}
ALLOWANCE_COMMENTS = {
    "total": "The ads are paused once this is spent",
    "allowance": "At worst, spend passes the total by this much",
}
LEVERS_COMMENT = """\
Each channel's budget for one {period}, and its target if it has one.
A ROAS target is a ratio: 4.5 is 450%. Beside a target, the budget is only a cap.
While a max, or a target's min, is as `proposed`, it follows the lever, by up to three
times its latest value each period. Edit it, or remove `proposed`, and it stays."""
YEAR_SHAPE_COMMENT = """\
Each day's demand as a multiple of the usual, learned from earlier years. Remove
it if those were not typical. An adjustment's demand replaces it on its own days."""
CAMPAIGNS_COMMENT = """\
Each ad account's campaigns, and the channel of each; false leaves one out.
One that is not listed gets a budget of its own once it spends. To prevent that, add
"*" = true (its spend only counts) or "*" = false (it is outside the plan).
A period counts only once you have imported it for every account here."""
READING_COMMENT = "How exports are read, as the flags of the same names. A flag beats this."
FORM_COMMENT = "What was worked out about this form of export. Later ones are read alike."
ACCOUNTS_COMMENT = "Where the autopilot finds each ad account."
HISTORY_COMMENT = (
    "Past results, to learn from and to backtest on. Leave them, even if start changes."
)


def to_toml(proposal: ProposedPlan, reading: Mapping[str, Any] | None = None) -> str:
    """Return the proposal's plan file. `reading` is its table of how exports are read."""
    document = _document(proposal, reading or {})
    return f"{TITLE}\n\n{plan_toml(document, _comments(proposal, reading or {}))}"


def _document(proposal: ProposedPlan, reading: Mapping[str, Any]) -> dict[str, Any]:
    event = proposal.event
    tables = {
        "constraints": event["constraints"],
        "levers": event["levers"],
        "year_shape": event.get("year_shape"),
        "reading": reading,
        "accounts": proposal.addresses,
        "campaigns": {account: _campaigns(proposal, account) for account in proposal.accounts},
        "history": [
            {"date": day, "metrics": past["metrics"], "channels": past["channels"] or None}
            for day, past in proposal.history.items()
        ],
    }
    fields = {key: value for key, value in event.items() if key != "type" and key not in tables}
    fields["adopt_targets"] = proposal.adopts_targets
    return fields | {name: table for name, table in tables.items() if table}


def _campaigns(proposal: ProposedPlan, account: str) -> dict[str, Any]:
    """List an account's campaigns, each with its channel and whatever else is known of it."""
    listed = {}
    for key, channel in proposal.accounts[account].items():
        details = described(key, proposal.rosters[account].get(key))
        listed[key] = {"channel": channel} | details if details else channel
    return listed


def _comments(proposal: ProposedPlan, reading: Mapping[str, Any]) -> Comments:
    above: dict[Place, str] = {
        ("levers", 0): LEVERS_COMMENT.format(period=proposal.event["period_length"]),
        ("year_shape",): YEAR_SHAPE_COMMENT,
        ("accounts",): ACCOUNTS_COMMENT,
        ("campaigns",): CAMPAIGNS_COMMENT,
        ("history", 0): HISTORY_COMMENT,
    }
    if reading.keys() - {"forms"}:
        above["reading",] = READING_COMMENT
    for name in reading.get("forms", {}):
        above["reading", "forms", name] = FORM_COMMENT
    beside: dict[Place, str] = {(key,): text for key, text in FIELD_COMMENTS.items()}
    for position, constraint in enumerate(proposal.event["constraints"]):
        beside |= {("constraints", position, key): text for key, text in FIELD_COMMENTS.items()}
        if constraint["kind"] == "budget" and "allowance" in constraint:
            beside |= {("constraints", position, key): x for key, x in ALLOWANCE_COMMENTS.items()}
        if achieved := proposal.achieved.get(constraint["kind"]):
            above["constraints", position] = (
                f"{constraint['kind'].upper()} was {achieved:,.2f} over {proposal.basis}.\n"
                f"Unless you chose it, the target is {LEEWAY:.0%} looser, in case of bad luck."
            )
    return Comments(above, beside)
