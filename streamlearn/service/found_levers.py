"""What the platform has before any change is answered, for a plan whose levers a person sets."""

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.store.database import Store


def presumed_levers(stored: StoredPlan) -> dict[str, float | None]:
    """Take each lever to be as in the period before. Before the first, the platform had its own."""
    state = stored.state
    return {**state.terms.by_name(state.previous)} if state.period > 1 else _unknown(stored)


def record_present_levers(store: Store, stored: StoredPlan) -> None:
    """Record each lever's present value, so that a pause stays listed until it is answered."""
    with store.write(stored.key) as records:
        records.actions.put_found_levers(presumed_levers(stored) | records.actions.found_levers())


def record_exported_levers(store: Store, stored: StoredPlan) -> None:
    """Record the settings that the latest export showed, as a plan goes live."""
    with store.write(stored.key) as records:
        listed = PlanSetup.of_running(stored.state, records.setups.tables() or {}, {}).campaigns
        campaigns = as_running(listed, records.book.rosters(), stored.state)
        shown = campaigns.levers_in_force(campaigns.rosters)
        records.actions.put_found_levers(_unknown(stored) | shown)


def _unknown(stored: StoredPlan) -> dict[str, float | None]:
    return dict.fromkeys(stored.state.terms.names)
