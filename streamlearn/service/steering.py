"""What a person asks of the autopilot. Each request waits in the store, whether or not one runs."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import Setting
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.service import Service, named, plan_names
from streamlearn.store.actions import Difference
from streamlearn.store.database import Records, Store
from streamlearn.store.directory import steered_plans
from streamlearn.store.steering import Request


class PausedCampaign(NamedTuple):
    status: Setting
    name: str
    since: datetime | None
    """When the pause was first seen, if it is not known to be the autopilot's own."""


def find_steered(
    store: Store, advertiser_id: str | None, plan_id: str | None, log_name: str | None = None
) -> list[PlanKey]:
    """Return the plans of these names that an autopilot has had: any, or the one with this log."""
    if not (known := steered_plans(store, log_name)):
        raise StreamlearnError(f"{store} holds no plan yet: the autopilot prints what it waits for")
    if not (keys := named(known, advertiser_id, plan_id)):
        raise StreamlearnError(f"{store} holds no such plan, only {plan_names(known)}")
    return keys


def ask(service: Service, key: PlanKey, request: Request) -> None:
    """Ask for a plan to be handed back, or to be taken over."""
    with service.recording(key, request.capitalize()) as deed, service.store.write(key) as records:
        records.steering.set_request(request)
        phase = records.steering.load().phase
        deed.changes.append(Difference(path=["autopilot"], old=phase, new=f"asked to {request}"))


def choose_mode(
    service: Service, key: PlanKey, mode: Literal["approve", "automatic"] | None
) -> None:
    """Have a plan steered in this mode from its next turn, or with None in its autopilot's own."""
    with service.recording(key, "Change the mode") as deed, service.store.write(key) as records:
        chosen = records.choices.load()
        records.choices.save(chosen._replace(mode=mode))
        _ask_for_turn(records)
        deed.changes.append(Difference(path=["mode"], old=chosen.mode, new=mode))


def paused_campaigns(records: Records) -> list[PausedCampaign]:
    """List the campaigns that were paused while they were steered, as last read."""
    by_hand = records.changes.pauses_by_hand()
    return [
        PausedCampaign(at, x.campaign, None if x.is_paused_by_autopilot else by_hand[at])
        for at, x in records.changes.tracked().items()
        if x.is_steered and x.known == "paused" and (x.is_paused_by_autopilot or at in by_hand)
    ]


def resume_campaigns(service: Service, key: PlanKey, names: Collection[str] | None) -> list[str]:
    """Lift other people's pauses of these campaigns, or of all. Returns their names."""
    with service.recording(key, "Resume campaigns"):
        with service.store.read(key) as records:
            paused = [campaign for campaign in paused_campaigns(records) if campaign.since]
        if unknown := set(names or ()) - {campaign.name for campaign in paused}:
            raise StreamlearnError(
                f"no one else has paused {list_names(sorted(unknown))}; see `streamlearn autopilot "
                "paused`"
            )
        chosen = [campaign for campaign in paused if names is None or campaign.name in names]
        lift_pauses(service, key, chosen)
    return [campaign.name for campaign in chosen]


def lift_pauses(service: Service, key: PlanKey, campaigns: Sequence[PausedCampaign]) -> None:
    """Make these pauses the autopilot's, which switches each on when the plan has money for it."""
    with service.recording(key, "Resume campaigns") as deed, service.store.write(key) as records:
        tracked = records.changes.tracked()
        chosen = [each for each in campaigns if each.status in tracked]  # or it was handed back
        records.changes.track(
            {at: tracked[at]._replace(found="enabled", changed_by_hand=None) for at, *_ in chosen}
        )
        if chosen:
            _ask_for_turn(records)
        for _, name, _ in chosen:
            deed.changes.append(Difference(path=["campaigns", name], old="paused", new="enabled"))


def _ask_for_turn(records: Records) -> None:
    records.steering.set_request(records.steering.request() or "turn")
