"""A plan's name and its end."""

from typing import Annotated

from fastapi import APIRouter, Form, Response

from streamlearn.console.offers import Offer
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import AS_OWNER, Here, Key
from streamlearn.console.routes.steering import PAGE
from streamlearn.console.views.steering import autopilot_view
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service import lifecycle
from streamlearn.service.service import Deed, Service

router = APIRouter(include_in_schema=False)

NOT_PAUSED_YET = "The autopilot has not paused its ads yet, and you may miss its warnings."


@router.post("/plan/rename")
def rename(doing: Doing, key: Key, title: Annotated[str, Form()] = "") -> Response:
    return doing.at_once(Offer(key, lambda service: lifecycle.rename(service, key, title), PAGE))


@router.post("/plan/end", dependencies=[AS_OWNER])
def end(doing: Doing, key: Key) -> Response:
    return doing.after_preview(
        Offer(
            key,
            lambda service: lifecycle.end(service, key),
            PAGE,
            question="End the plan?",
            button="End the plan",
            cautions=["An ended plan cannot be resumed. To stop for a while, pause it."],
        )
    )


@router.post("/plan/archive", dependencies=[AS_OWNER])
def archive(here: Here, doing: Doing, key: Key) -> Response:
    has_ads = autopilot_view(doing.service, here.plan(key)).stage == "ending"
    note = "It leaves the list of plans. Its figures and its log are kept."
    return doing.after_preview(_archiving(key, True, note, [NOT_PAUSED_YET] if has_ads else []))


@router.post("/plan/unarchive", dependencies=[AS_OWNER])
def unarchive(doing: Doing, key: Key) -> Response:
    note = "It is listed among the plans again. No ads are started."
    return doing.after_preview(_archiving(key, False, note, []))


def _archiving(key: PlanKey, is_archived: bool, note: str, cautions: list[str]) -> Offer:
    what = f"{'Archive' if is_archived else 'Unarchive'} the plan"

    def act(service: Service) -> Deed:
        with service.recording(key, what) as deed:
            lifecycle.set_archived(service, key, is_archived)
            deed.notes.append(note)
        return deed

    return Offer(key, act, PAGE, f"{what}?", what, cautions)
