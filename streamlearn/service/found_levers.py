"""What the platform has before any change is answered, for a plan whose levers a person sets."""

from collections.abc import Mapping

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.store.database import Records, Store
from streamlearn.store.steering import SteeringState


def presumed_levers(stored: StoredPlan) -> dict[str, float | None]:
    """Take each lever to be as in the period before. Before the first, the platform had its own."""
    state = stored.state
    return {**state.terms.by_name(state.previous)} if state.period > 1 else _unknown(stored)


def present_levers(
    stored: StoredPlan, found: Mapping[str, float | None], exported: Mapping[str, float]
) -> dict[str, float | None]:
    """Bring the `found` values up to date from an export, and presume those that both lack.

    A lever that was answered in this period keeps its value, by which a later export is known.
    """
    state = stored.state
    answered = {name for name, answer in state.answers.items() if answer.period == state.period}
    kept = {name: value for name, value in found.items() if name in answered}
    return {**presumed_levers(stored), **found, **exported, **kept}


def record_present_levers(store: Store, stored: StoredPlan) -> None:
    """Record each lever's present value, so that a change stays listed until it is answered."""
    with store.write(stored.key) as records:
        records.actions.put_found_levers(presumed_levers(stored) | records.actions.found_levers())


def record_exported_levers(store: Store, stored: StoredPlan) -> None:
    """Record the settings that the latest export showed, as a plan goes live."""
    with store.write(stored.key) as records:
        campaigns = running_campaigns(records, stored)
        shown = campaigns.levers_in_force(campaigns.rosters)
        records.actions.put_found_levers(_unknown(stored) | shown)


def exported_levers(records: Records, stored: StoredPlan) -> dict[str, float]:
    """Return the settings that the latest export showed, unless the results come another way."""
    state, campaigns = stored.state, running_campaigns(records, stored)
    has_other_source = (state.ledger.reported or state.past_cycles) and not records.book.rosters()
    if has_other_source or is_handed_back_unseen(records, records.steering.load()):
        return {}
    shown = campaigns.levers_in_force(campaigns.rosters)
    if any(each.status for roster in campaigns.rosters.values() for each in roster.values()):
        return shown
    # Without statuses, a campaign that a person has paused would seem to run.
    paused = {name for name, answer in state.answers.items() if not answer.value}
    return {name: value for name, value in shown.items() if name not in paused}


def is_handed_back_unseen(records: Records, state: SteeringState) -> bool:
    """Tell whether a hand-back has changed the account since its latest export."""
    handed_back = state.last_turn if state.phase == "handed back" else None
    return bool(handed_back and not records.book.has_export_since(handed_back))


def running_campaigns(records: Records, stored: StoredPlan) -> Campaigns:
    listed = PlanSetup.of_running(stored.state, records.setups.tables() or {}, {}).campaigns
    return as_running(listed, records.book.rosters(), stored.state)


def _unknown(stored: StoredPlan) -> dict[str, float | None]:
    return dict.fromkeys(stored.state.terms.names)
