"""A plan's autopilot: how it stands, its mode, and handing the account back."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response

from streamlearn.console.offers import Offer
from streamlearn.console.pages import page
from streamlearn.console.routes.doing import Doer, Doing
from streamlearn.console.routes.requests import AS_OWNER, Acting, Here, Key
from streamlearn.console.views.steering import Autopilot, autopilot_view, unapproved_levers
from streamlearn.console.wording.changes import lever_value
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.service import steering
from streamlearn.service.lifecycle import MAX_TITLE
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.store.actions import Difference

router = APIRouter(include_in_schema=False)
PAGE = "/steering"
NOT_RUNNING = "No autopilot is running for this plan, so this waits until one is."
MODE_NOTES = {
    "automatic": "From its next turn, the autopilot makes every change without asking.",
    "approve": (
        "What is in force stays. From its next turn, the autopilot's changes wait for approval, "
        "but for stops and the cuts that the guarantee needs."
    ),
    None: "Whichever autopilot steers the plan will use the mode in which it was started.",
}


@router.get(PAGE)
def show(request: Request, here: Here, acting: Acting, key: Key) -> Response:
    stored = here.plan(key)
    view, chosen = autopilot_view(acting, stored), here.kept([stored])[0].chosen
    return page(request, "steering", stored=stored, view=view, chosen=chosen, longest=MAX_TITLE)


@router.post("/steering/mode", dependencies=[AS_OWNER])
def choose_mode(
    doing: Doing, key: Key, mode: Annotated[Literal["approve", "automatic", "own"], Form()]
) -> Response:
    chosen = None if mode == "own" else mode

    def act(service: Service, deed: Deed, stored: StoredPlan, view: Autopilot) -> None:
        steering.choose_mode(service, key, chosen)
        deed.notes.append(MODE_NOTES[new := chosen or view.own_mode])
        if view.stage != "steering":
            deed.notes.append("Nothing is sent to the platform until the autopilot steers it.")
        elif new == "automatic":
            with service.store.read(key) as records:
                levers = unapproved_levers(stored, records, service.clock())
            deed.notes.append("It sends these changes:" if levers else "No change waits now.")
            for name, old in levers.items():
                value = stored.decision["levers"][name]
                deed.changes.append(Difference(path=["levers", name], old=old, new=value))

    return _ask(doing, key, "Change the mode", act)


@router.post("/steering/hand-back", dependencies=[AS_OWNER])
def hand_back(doing: Doing, key: Key) -> Response:
    def act(service: Service, deed: Deed, stored: StoredPlan, view: Autopilot) -> None:
        if view.stage in ("none", "handed back"):
            raise OutdatedError("no autopilot has this plan's account, so there is no hand-back")
        steering.ask(service, key, "hand back")
        deed.notes.append(
            "At its next turn the autopilot stops steering, and puts these back on the platform:"
            if view.to_put_back
            else "At its next turn the autopilot stops steering. It has nothing to put back."
        )
        deed.notes += view.to_put_back

    caution = "Once the account is handed back, nothing but the platform limits what it spends."
    return _ask(doing, key, "Ask for the account back", act, caution)


@router.post("/steering/take-over", dependencies=[AS_OWNER])
def take_over(doing: Doing, key: Key) -> Response:
    def act(service: Service, deed: Deed, stored: StoredPlan, view: Autopilot) -> None:
        status = stored.state.verdict.status
        if view.stage == "none" or status == "completed":
            raise OutdatedError(
                "only a plan that runs, and has had an autopilot, can be taken over"
            )
        steering.ask(service, key, "take over")
        if stored.state.terms.shadow:
            deed.notes.append("In shadow mode the autopilot only watches, and sets nothing.")
        elif status in ("paused", "hard_stop"):
            deed.notes.append("The plan allows no spend now, so the autopilot pauses its ads.")
        else:
            deed.notes.append(MODE_NOTES[view.chosen_mode or view.own_mode])
            deed.notes.append("It first takes in the latest results. Before those, the plan has:")
            terms, levers = stored.state.terms, stored.decision["levers"]
            deed.notes += [
                f"{x.name!r} at {lever_value(levers[x.name], x, terms.currency)}"
                for x in terms.levers
            ]
        deed.notes += [f"{name!r} is no longer left as it was set by hand." for name in view.held]
        deed.notes.append("Campaigns that a person has paused stay paused.")

    return _ask(doing, key, "Ask the autopilot to take over", act)


@router.post("/steering/resume")
def resume(
    here: Here, doing: Doing, key: Key, campaign: Annotated[list[str] | None, Form()] = None
) -> Response:
    # A preview's copy lacks the log of changes, which tells whose each pause is.
    with doing.service.store.read(here.plan(key).key) as records:
        paused = steering.paused_campaigns(records)
    chosen = [each for each in paused if each.since and each.name in (campaign or ())]

    def act(service: Service, deed: Deed, stored: StoredPlan, view: Autopilot) -> None:
        if not chosen:
            raise StreamlearnError("tick the campaigns to resume, among those that are listed")
        steering.lift_pauses(service, key, chosen)
        deed.notes.append("The autopilot switches these on as soon as the plan has money for them:")
        deed.notes += [repr(each.name) for each in chosen]

    return _ask(doing, key, "Resume campaigns", act)


def _ask(
    doing: Doer,
    key: PlanKey,
    what: str,
    act: Callable[[Service, Deed, StoredPlan, Autopilot], None],
    *cautions: str,
) -> Response:
    """Preview a request to the autopilot, and say if none is there to take it up."""

    def recorded(service: Service) -> Deed:
        with service.recording(key, what) as deed:
            view = autopilot_view(service, stored := service.plan(key))
            deed.notes += [] if view.is_running else [NOT_RUNNING]
            act(service, deed, stored, view)
        return deed

    return doing.after_preview(Offer(key, recorded, PAGE, f"{what}?", what, cautions))
