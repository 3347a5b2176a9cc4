"""Figures by day for whichever holds each budget, removed campaigns and ad sets included."""

from datetime import date

from streamlearn.platforms.api.base import LiveCampaign, Metrics, Results, Snapshot
from streamlearn.platforms.meta.conversions import event_of, metrics_of, passed_over
from streamlearn.platforms.meta.errors import unless_refused
from streamlearn.platforms.meta.graph import Graph
from streamlearn.platforms.meta.insights import STATUSES, read_insights
from streamlearn.platforms.meta.nodes import AdSetInsight, Campaign, CampaignInsight, Insight

IDS_IN_A_FILTER = 100
LISTABLE = [status for status in STATUSES["campaign"] if status != "DELETED"]


def read_results(
    graph: Graph,
    account: Snapshot,
    first: date,
    last: date,
    known: dict[str, Campaign],
    action: str | None,
) -> Results:
    """`known` has campaigns by id, and gains those that had to be looked up."""
    account_id = account.account_id
    totals = read_insights(graph, account_id, Insight, first, last)
    # A campaign's own row includes its deleted ad sets, so it is never added up from them.
    rows = read_insights(graph, account_id, CampaignInsight, first, last)
    ids = {row.campaign_id for row in rows}
    _look_up(graph, account_id, [each for each in sorted(ids) if each not in known], known)

    # A removed campaign keeps the keys that it had, or its spend would be counted a second time.
    parents = {each for each in ids if each in known and not known[each].holds_budget}
    parents -= account.campaigns.keys()
    parents |= {each.id for each in account.campaigns.values() if each.ad_set_id}
    rows = [row for row in rows if row.campaign_id not in parents]
    if parents:
        ad_sets = read_insights(graph, account_id, AdSetInsight, first, last)
        rows += (row for row in ad_sets if row.campaign_id in parents)

    campaigns = {each: known.get(each) or Campaign(id=each) for each in ids | parents}
    events = {each: event_of([campaign], action) for each, campaign in campaigns.items()}
    days: dict[date, dict[str, Metrics]] = {}
    removed = {}
    for row in rows:
        key = row.adset_id if isinstance(row, AdSetInsight) else row.campaign_id
        days.setdefault(row.date_start, {})[key] = metrics_of(row, events[row.campaign_id])
        if key not in account.campaigns:
            removed[key] = _described(row)
    event = event_of(list(campaigns.values()), action)
    by_day = {row.date_start: metrics_of(row, event) for row in totals}
    has_counted = any(row["conversions"] for each in days.values() for row in each.values())
    return Results(days, by_day, removed, () if has_counted else passed_over(rows))


def _look_up(graph: Graph, account_id: str, ids: list[str], known: dict[str, Campaign]) -> None:
    """Archived campaigns can be listed. Deleted ones can only be read one at a time."""
    for at in range(0, len(ids), IDS_IN_A_FILTER):
        among = {"field": "id", "operator": "IN", "value": ids[at : at + IDS_IN_A_FILTER]}
        with unless_refused():
            path = f"act_{account_id}/campaigns"
            listed = graph.edge(path, Campaign, effective_status=LISTABLE, filtering=[among])
            known.update({each.id: each for each in listed})
    for campaign_id in ids:
        if campaign_id not in known:
            with unless_refused():
                known[campaign_id] = graph.node(campaign_id, Campaign)


def _described(row: CampaignInsight) -> LiveCampaign:
    name = row.campaign_name or row.campaign_id
    if isinstance(row, AdSetInsight):
        return LiveCampaign(row.campaign_id, name, row.adset_id, row.adset_name or row.adset_id)
    return LiveCampaign(row.campaign_id, name)
