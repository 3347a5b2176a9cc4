"""An advertiser's own rules, less those that a backtest cannot play. A note tells of each."""

from collections.abc import Collection, Mapping
from typing import Any

from streamlearn.backtests.response_model.plans import ended_channels, terms_of
from streamlearn.core.conflicts import conflicts
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names

Noted = tuple[Mapping[str, Any], list[str]]


def without_channel_rules(plan: Mapping[str, Any], terms: Terms) -> Noted:
    """Leave out the worth and the groups that only figures by channel could count."""
    notes, cause = [], "The history has no figures by campaign that add up to its totals, so"
    if len(set(terms.worth_of(terms.channels))) > 1:
        plan = {**plan, "worth": {}}
        notes.append(f"{cause} worth is left out: every result counts as it was reported.")
    if len(terms.channels) != 1 and (groups := [x.name for x in terms.constraints if x.scope]):
        plan = _without_constraints(plan, groups)
        notes.append(f"{cause} the rules on groups are not tested: {list_names(groups)}.")
    return plan, notes


def playable(plan: Mapping[str, Any]) -> Noted:
    """Make a plan one that the engine would start, though campaigns went and totals changed."""
    terms, notes = terms_of(plan), []
    if idle := _idle_groups(terms):
        plan = _without_constraints(plan, idle)
        notes.append(f"Rules that cover no running campaign are left out: {list_names(idle)}.")
    plan = _without_retired(plan, set(terms.channels))
    while found := conflicts(terms_of(plan)):
        conflict = found[0]
        plan = _without_need(plan, need := conflict.needs[-1])
        notes.append(
            f"In this test {conflict.cap!r} leaves too little for {need!r}, so no money is kept "
            "for it."
        )
    return plan, notes


def _idle_groups(terms: Terms) -> list[str]:
    running = tuple(set(terms.channels) - ended_channels(terms))
    return [x.name for x in terms.constraints if x.scope and not x.scope.among(running)]


def _without_constraints(plan: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {**plan, "constraints": [x for x in plan["constraints"] if x["name"] not in names]}


def _without_retired(plan: Mapping[str, Any], channels: Collection[str]) -> dict[str, Any]:
    """Drop the names of channels that have left. Only a running plan may keep those."""

    def is_known(entry: str) -> bool:
        return entry in channels or "*" in entry

    constraints = [
        x | {"channels": list(filter(is_known, x["channels"]))} if x.get("channels") else x
        for x in plan["constraints"]
    ]
    worth = {entry: factor for entry, factor in plan.get("worth", {}).items() if is_known(entry)}
    return {**plan, "constraints": constraints, "worth": worth}


def _without_need(plan: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Release the money that a share, an essential budget or a sale of this name needs."""
    shares = [x["name"] for x in plan["constraints"] if x["kind"] == "share"]
    released = _without_constraints(plan, {name}.intersection(shares))
    for field, release in ("levers", {"essential": False}), ("adjustments", {"reserve": 0}):
        released[field] = [x | release if x["name"] == name else x for x in plan.get(field, ())]
    return released
