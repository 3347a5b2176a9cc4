"""How a running plan stands against its advertiser's own rules, in plain words."""

from streamlearn.accounts.wording import counted
from streamlearn.core.money import format_money
from streamlearn.core.text import first_lines
from streamlearn.runtimes.status import GroupStatus, PlanStatus

RULES_SHOWN = 20


def rule_lines(status: PlanStatus) -> list[str]:
    """Say what fees, worth and groups come to so far, and what the rules that bind cost."""
    lines = [group_sentence(group, status.currency) for group in status.groups]
    if status.valued:
        lines.insert(0, _worth_sentence(status))
    if status.fees:
        fees = format_money(status.fees, status.currency)
        lines.insert(0, f"Another {fees} of the total is kept for fees.")
    return lines + first_lines(status.rules, RULES_SHOWN)


def group_sentence(group: GroupStatus, currency: str | None) -> str:
    """Say what a group has reached so far, beside its limit."""

    def shown(value: float | None) -> str:
        if value is None:
            return "none yet"
        if group.kind == "share":
            return f"{value:.1%}".replace(".0%", "%")
        return f"{value:,.2f}" if group.kind == "roas" else format_money(value, currency)

    ends = {"at least": group.least, "at most": group.most}
    limit = " and ".join(f"{words} {shown(x)}" for words, x in ends.items() if x is not None)
    measure = {"budget": "spent", "share": "share of spend"}.get(group.kind, group.kind.upper())
    members = counted(group.channels, "campaign")
    return f"{group.name!r} ({members}): {measure} {shown(group.reached)}, of {limit}."


def _worth_sentence(status: PlanStatus) -> str:
    """Put the results so far at their worth beside those that were reported."""
    valued = status.valued["totals"] if status.valued else {}
    parts = []
    if "conversions" in valued:
        parts.append(
            f"{valued['conversions']:,.0f} conversions ({status.conversions:,.0f} reported)"
        )
    if "revenue" in valued:
        worth, reported = (
            format_money(x or 0, status.currency) for x in (valued["revenue"], status.revenue)
        )
        parts.append(f"{worth} of revenue ({reported} reported)")
    return f"At their worth, the results so far are {' and '.join(parts) or 'none'}."
