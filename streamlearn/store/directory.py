"""Questions about all of a store's plans at once."""

from collections.abc import Collection

from sqlalchemy import select

from streamlearn.platforms.api.base import Setting
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.actions import Action, latest_actions
from streamlearn.store.database import Store
from streamlearn.store.schema import actions, queued_events, seen_files, settings, setups, steering


def steered_plans(store: Store) -> dict[PlanKey, set[Address]]:
    """Return each plan that an autopilot has had, with its ad accounts."""
    query = select(steering.c["advertiser_id", "plan_id", "addresses"])
    with store.reading() as connection:
        rows = sorted(connection.execute(query))
    return {(row[0], row[1]): {Address(*pair) for pair in row.addresses} for row in rows}


def connected_plans(store: Store) -> dict[PlanKey, set[Address]]:
    """Return each plan whose setup says where its ad accounts are, with those accounts."""
    with store.reading() as connection:
        return {
            (row.advertiser_id, row.plan_id): set(map(Address.parse, accounts.values()))
            for row in connection.execute(select(setups.c["advertiser_id", "plan_id", "tables"]))
            if (accounts := row.tables.get("accounts"))
        }


def plans_last_at(store: Store, paths: Collection[str]) -> set[PlanKey]:
    """Return the plans whose files these were, when they could last be read."""
    query = select(seen_files.c["advertiser_id", "plan_id"]).where(seen_files.c.path.in_(paths))
    with store.reading() as connection:
        return {(advertiser, plan) for advertiser, plan in connection.execute(query)}


def open_requests(store: Store) -> set[tuple[PlanKey, object]]:
    """Return what people have asked for and no autopilot has taken up, each with its plan."""
    asked = select(steering.c["advertiser_id", "plan_id", "request"])
    queued = select(queued_events.c["advertiser_id", "plan_id", "id"])
    with store.reading() as connection:
        rows = [*connection.execute(asked.where(steering.c.request > "")), *connection.execute(queued)]
    return {((advertiser, plan), request) for advertiser, plan, request in rows}


def paused_by_autopilot(store: Store) -> list[Setting]:
    """Return the status of each campaign that an autopilot has paused, for any plan."""
    query = select(settings.c["owner", "field"]).where(
        settings.c.is_steered, settings.c.found == "enabled", settings.c.known == "paused"
    )
    with store.reading() as connection:
        return [Setting(*row) for row in connection.execute(query)]


def actions_of_people(store: Store, count: int) -> list[Action]:
    with store.reading() as connection:
        return latest_actions(connection, count)


def find_action(store: Store, number: int) -> Action | None:
    with store.reading() as connection:
        return next(iter(latest_actions(connection, 1, actions.c.id == number)), None)
