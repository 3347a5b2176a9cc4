"""What another budget or target would bring, and adopting one."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response

from streamlearn.console.charts import what_if_figure
from streamlearn.console.links import link
from streamlearn.console.offers import Offer
from streamlearn.console.pages import page
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import AMOUNT, Here, Key
from streamlearn.console.views.what_if import (
    chosen_limit,
    is_extrapolated,
    limits_of,
    obstacles,
    what_if,
)
from streamlearn.core.limit_words import limit_name, limit_value
from streamlearn.core.money import format_money
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.service.edits import in_present_cycle, limit_version, set_allowance, set_limit
from streamlearn.service.service import Deed, Service

router = APIRouter(include_in_schema=False)
_AMOUNT: dict[str, Any] = AMOUNT
Amount = Annotated[float | None, Query(**_AMOUNT)]
_ALLOWANCE: dict[str, Any] = AMOUNT | {"gt": None, "ge": 0}
Allowance = Annotated[float, Query(**_ALLOWANCE)]
AMEND = "Amend the plan"
EXTRAPOLATED = "The forecast is extrapolated: the plan has not seen such a pace of spend."


@router.get("/what-if")
def curve(request: Request, here: Here, key: Key, constraint: str | None = None) -> Response:
    stored = in_present_cycle(here.plan(key), here.clock())
    view = what_if(stored.state, constraint)
    return page(
        request,
        "what_if",
        stored=stored,
        view=view,
        figure=what_if_figure(view) if len(view.points) > 1 else None,
        limits=limits_of(stored.state),
        obstacles=obstacles(stored, view),
    )


@router.get("/what-if/adopt")
def preview_limit(
    here: Here,
    doing: Doing,
    key: Key,
    constraint: str | None = None,
    limit: Amount = None,
    more: Amount = None,
    onward: bool = False,
) -> Response:
    """Show what a new `limit` would do, or a top-up of the budget by `more`."""
    stored = in_present_cycle(here.plan(key), here.clock())
    plan, chosen = stored.state, chosen_limit(stored.state, constraint)
    if more and chosen.kind == "budget":
        limit = round(chosen.total + more, 6)
    if limit is None:
        raise StreamlearnError("give an amount")
    offer = _new_limit(stored, chosen.name, limit, onward, limit_version(stored, chosen.name))
    offer.back = link("/what-if", key, constraint=chosen.name)
    offer.cautions = [EXTRAPOLATED] if is_extrapolated(plan, chosen.name, limit) else []
    if (recurrence := plan.terms.recurrence) and plan.cycle.horizon < plan.terms.horizon:
        lasting = f"this {recurrence.length} only" if onward else f"later {recurrence.length}s too"
        other = link(
            "/what-if/adopt", key, constraint=chosen.name, limit=limit, onward=int(not onward)
        )
        offer.alternatives = {f"Make it for {lasting}": other}
    return doing.after_preview(offer)


@router.post("/what-if/adopt")
def adopt(
    here: Here,
    doing: Doing,
    key: Key,
    constraint: Annotated[str, Form()],
    limit: Annotated[float, Form(**_AMOUNT)],
    version: Annotated[str, Form()],
    onward: Annotated[bool, Form()] = False,
) -> Response:
    stored = in_present_cycle(here.plan(key), here.clock())
    return doing.after_preview(_new_limit(stored, constraint, limit, onward, version))


@router.get("/what-if/allowance")
def preview_allowance(here: Here, doing: Doing, key: Key, allowance: Allowance) -> Response:
    """Show what another allowance for the budget would do."""
    stored = in_present_cycle(here.plan(key), here.clock())
    name = chosen_limit(stored.state, None).name
    return doing.after_preview(_new_allowance(stored, name, allowance, limit_version(stored, name)))


@router.post("/what-if/allowance")
def allow(
    here: Here,
    doing: Doing,
    key: Key,
    constraint: Annotated[str, Form()],
    allowance: Annotated[float, Form(**_ALLOWANCE)],
    version: Annotated[str, Form()],
) -> Response:
    return doing.after_preview(_new_allowance(here.plan(key), constraint, allowance, version))


def _new_limit(stored: StoredPlan, name: str, limit: float, onward: bool, version: str) -> Offer:
    key, terms, chosen = stored.key, stored.state.terms, chosen_limit(stored.state, name)
    old, new = (limit_value(x, terms.currency) for x in (chosen, chosen.with_limit(limit)))
    what = f"Set the {limit_name(chosen)} from {old} to {new}"
    if terms.recurrence:
        what += ", from now on" if onward else f", for this {terms.recurrence.length}"

    def act(service: Service) -> Deed:
        with service.recording(key, what):
            return set_limit(service, key, name, limit, onward, version)

    hidden = {"constraint": name, "limit": limit, "version": version, "onward": int(onward)}
    return Offer(key, act, question=f"{what}?", button=AMEND, hidden=hidden)


def _new_allowance(stored: StoredPlan, name: str, allowance: float, version: str) -> Offer:
    key, amount = stored.key, format_money(allowance, stored.state.terms.currency)
    what = f"Set the allowance of the {limit_name(chosen_limit(stored.state, name))} to {amount}"

    def act(service: Service) -> Deed:
        with service.recording(key, what) as deed:
            deed.notes.append("The plan still aims at its limit. This is room for the worst case.")
            return set_allowance(service, key, name, allowance, version)

    hidden = {"constraint": name, "allowance": allowance, "version": version}
    return Offer(key, act, question=f"{what}?", button=AMEND, hidden=hidden)
