"""What a proposed plan aims for: its objective, and a CPA or ROAS near the past one."""

from collections.abc import Mapping, Sequence
from typing import Any

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.levers import rounded
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.warnings import LISTED_COLUMNS
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError

LEEWAY = 0.1  # a target at the past average would be missed half the time by luck alone


def choose_objective(
    options: ProposalOptions, earned: Mapping[str, float], exports: Sequence[DatedExport]
) -> str:
    """Return the objective that was asked for, or else the best one that the exports show."""
    if options.objective:
        return options.objective
    if options.max_cpa is not None or options.min_roas is not None:
        return "conversions" if options.min_roas is None else "revenue"
    # Revenue under spend is as a rule a nominal value on each lead, and not money taken.
    if earned.get("revenue", 0) > earned["spend"]:
        return "revenue"
    for metric in "conversions", "revenue":
        if earned.get(metric, 0) > 0:
            return metric
    if unread := [name for export in exports for name in export.content.unread_conversions]:
        passed = list_names(dict.fromkeys(unread), LISTED_COLUMNS)
        raise StreamlearnError(
            f"no conversions were read, but {passed} may hold them; "
            "name their column with --conversions-column, or give --objective clicks"
        )
    if any(
        export.content.total("conversions") or export.content.total("revenue") for export in exports
    ):
        raise StreamlearnError(
            "only some exports, or only campaigns that no longer run, have conversions; add them "
            "to every export, or choose with --objective"
        )
    if earned.get("clicks", 0) > 0:
        return "clicks"
    raise StreamlearnError(
        "the exports show no conversions, revenue or clicks, so there is nothing to aim for; "
        "name their column with --conversions-column"
    )


def achieved_returns(earned: Mapping[str, float]) -> dict[str, float]:
    """Return the CPA and the ROAS of these totals, where they have one."""
    spend, achieved = earned["spend"], {}
    if spend > 0 and earned.get("conversions", 0) > 0:
        achieved["cpa"] = spend / earned["conversions"]
    if spend > 0 and earned.get("revenue", 0) > 0:
        achieved["roas"] = earned["revenue"] / spend
    return achieved


def choose_targets(
    options: ProposalOptions, objective: str, achieved: Mapping[str, float]
) -> list[dict[str, Any]]:
    """Return the CPA and ROAS constraints asked for, or else one a little looser than the past."""
    cpa, roas = options.max_cpa, options.min_roas
    if cpa is None and roas is None:
        if objective == "conversions" and "cpa" in achieved:
            cpa = rounded(achieved["cpa"] * (1 + LEEWAY))
        elif objective == "revenue" and "roas" in achieved:
            roas = rounded(achieved["roas"] * (1 - LEEWAY))
    bounds = ("cpa", "max", cpa), ("roas", "min", roas)
    return [
        {"name": kind, "kind": kind, end: bound} for kind, end, bound in bounds if bound is not None
    ]
