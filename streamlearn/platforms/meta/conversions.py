"""Which of a row's actions are its conversions."""

from collections.abc import Mapping, Sequence

from streamlearn.core.text import list_names
from streamlearn.platforms.api.base import Metrics
from streamlearn.platforms.exports.columns.results import is_shallow
from streamlearn.platforms.exports.files.actions import counting_types
from streamlearn.platforms.exports.vocabulary import WORDS
from streamlearn.platforms.meta.nodes import Action, AdSet, Campaign, Insight, PromotedObject
from streamlearn.platforms.meta.variables import ACTION

# Meta lists one event under several action types. These count it once, as in an export.
Event = dict[str, list[str]]
_EVENTS: Mapping[str, Event] = {
    x: each for each in WORDS["actions"]["events"] for x in each["wholes"]
}
PURCHASE, LEAD = _EVENTS["purchase"], _EVENTS["lead"]
LISTED_EVENTS = 30
LEAD_OBJECTIVES = {"OUTCOME_LEADS", "LEAD_GENERATION"}
# The word that the action types have, for what an optimization goal or a pixel's event bids for.
GOAL_WORDS = {
    "APP_INSTALLS": "app_install",
    "CONVERSATIONS": "messaging_conversation_started",
    "LEAD_GENERATION": "lead",
    "QUALITY_LEAD": "lead",
}
EVENT_WORDS = {"CONTENT_VIEW": "view_content", "INITIATED_CHECKOUT": "initiate_checkout"}
# Under these, the ad set's promoted object names the event.
EVENT_GOALS = {None, "APP_INSTALLS_AND_OFFSITE_CONVERSIONS", "OFFSITE_CONVERSIONS", "VALUE"}


def event_of(campaigns: Sequence[Campaign], action: str | None) -> Event:
    """By objective, which is fixed, so that a day reads the same whichever days are pulled."""
    if action:
        return {"wholes": [action], "parts": []}
    is_for_leads = campaigns and all(each.objective in LEAD_OBJECTIVES for each in campaigns)
    return LEAD if is_for_leads else PURCHASE


def bids_for(ad_set: AdSet, event: Event) -> bool:
    """Tell whether an ad set bids for this event. One that names none is taken to."""
    promoted = ad_set.promoted_object or PromotedObject()
    if ad_set.optimization_goal not in EVENT_GOALS:
        word = GOAL_WORDS.get(ad_set.optimization_goal or "")
    elif promoted.custom_conversion_id:
        word = f"custom.{promoted.custom_conversion_id}"
    elif name := promoted.custom_event_type:
        word = EVENT_WORDS.get(name, name.lower())
    else:
        return True
    return bool(word) and any(f"{word}_" in f"{kind}_" for kind in event["wholes"])


def metrics_of(row: Insight, event: Event) -> Metrics:
    return {
        "spend": row.spend or 0.0,
        "conversions": _amount(row.actions, event),
        "revenue": _amount(row.action_values, event),
        "clicks": row.clicks or 0.0,
    }


def passed_over(rows: Sequence[Insight]) -> tuple[str, ...]:
    """Return a note on the events that these rows have, for when none of them was counted."""
    kinds = sorted({each.action_type for row in rows for each in row.actions or ()})
    if not (kinds := [kind for kind in kinds if not is_shallow(kind)]):
        return ()
    return (
        f"No conversions were counted. Passed over {list_names(kinds, LISTED_EVENTS)}; to count "
        f"one of them, set {ACTION} to it.",
    )


def _amount(actions: Sequence[Action] | None, event: Event) -> float:
    amounts = {each.action_type: each.value for each in actions or ()}
    return sum((amounts[kind] for kind in counting_types(event, amounts)), 0.0)
