"""Who may sign in, and their roles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Form, Request, Response

from streamlearn.console.offers import Offer
from streamlearn.console.pages import page
from streamlearn.console.reach import NotAllowedError
from streamlearn.console.refusals import keep_typed
from streamlearn.console.routes.doing import Doing
from streamlearn.console.routes.requests import AS_OWNER, Address, Fields, Here, SignedIn, Who
from streamlearn.console.security import OWN_PASSWORD, signing_in
from streamlearn.console.sessions import NotRecognisedError
from streamlearn.console.workspace import UnavailableError
from streamlearn.errors import StreamlearnError
from streamlearn.service import passwords, people
from streamlearn.service.service import Deed, Service
from streamlearn.store.actions import Actor
from streamlearn.store.people import ALL, NO_PLAN, People, Role

router = APIRouter(include_in_schema=False)
Text = Annotated[str, Form()]
OF = "of "  # before an advertiser's id in a form, so that `ALL` is not a field left empty


def _advertiser(over: Text) -> str:
    return over.removeprefix(OF)


def _someone_else(who: Who, name: Text) -> str:
    if (name := people.plain_name(name)) == who.name:
        raise NotAllowedError("another owner must do that for you")
    return name


Advertiser = Annotated[str, Depends(_advertiser)]
Name = Annotated[str, Depends(_someone_else)]


@router.get("/people")
def everyone(request: Request, here: Here, who: Who) -> Response:
    """Show a person their own roles, and an owner the roles on their advertisers."""
    with here.store.reading() as connection:
        held = People(connection).roles_under(who.rights)
    owned = {*who.rights.advertisers("owner"), *(each.advertiser_id for each in held)}
    if owns_all := ALL in owned:
        with suppress(UnavailableError):  # so that a person can be removed all the same
            owned |= {plan.advertiser_id for plan in here.plans()}
    last_is_all = sorted(owned, key=lambda name: (name == ALL, name.casefold()))
    return page(
        request,
        "people",
        held=held,
        others={each.name: each.name for each in held if each.name != who.name},
        advertisers={OF + name: name or "All advertisers" for name in last_is_all},
        of=OF,
        owns_all=owns_all,
        shortest=passwords.SHORTEST,
    )


@router.post("/people/add", dependencies=[AS_OWNER])
def add(
    doing: Doing, name: Name, password: Text, over: Advertiser, role: Annotated[Role, Form()]
) -> Response:
    return _done(
        doing, over, lambda service: people.add_person(service, name, password, over, role)
    )


@router.post("/people/role", dependencies=[AS_OWNER])
def set_role(
    doing: Doing,
    who: Who,
    sessions: SignedIn,
    name: Name,
    over: Advertiser,
    role: Annotated[Role, Form()],
    remove: Annotated[bool, Form()] = False,
) -> Response:
    def act(service: Service) -> Deed:
        deed = people.set_role(service, name, over, None if remove else role, who.rights)
        sessions.forget(name)
        return deed

    return _done(doing, over, act)


@router.post("/people/reset", dependencies=[AS_OWNER])
def reset_password(doing: Doing, sessions: SignedIn, name: Name, password: Text) -> Response:
    """Set another's password. That opens all their plans, so it takes an owner of all."""

    def act(service: Service) -> Deed:
        deed = people.set_password(service, name, password)
        sessions.forget(name)
        return deed

    return _done(doing, ALL, act)


@router.post(OWN_PASSWORD)
def change_password(
    request: Request, here: Here, who: Who, sessions: SignedIn, address: Address, fields: Fields
) -> Response:
    """Change one's own password, which signs every other browser out."""
    typed = keep_typed(request, fields.multi_items())
    present, new, again = (str(typed.get(name)) for name in ("present", "password", "again"))
    if not who.is_person:
        raise StreamlearnError("a token has no password")
    if new != again:
        raise StreamlearnError("the two new passwords differ")
    try:
        sessions.check_password(who.name, present, address)
    except NotRecognisedError:
        raise StreamlearnError("that is not your present password") from None
    # Not the request's own service, which refuses all of a viewer's changes.
    people.set_password(
        Service(here.backend, here.store, Actor(who.name, address), here.clock), who.name, new
    )
    sessions.forget(who.name)
    password_hash = sessions.check_password(who.name, new, address)
    return signing_in(request, who.name, password_hash, "/people?changed=1")


def _done(doing: Doing, advertiser_id: str, act: Callable[[Service], Deed]) -> Response:
    return doing.at_once(Offer((advertiser_id, NO_PLAN), act, then="/people"))
