"""Who may sign in, and the role that each has on an advertiser."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from sqlalchemy import ColumnElement, Connection, select, true

from streamlearn.store.rows import insert_into
from streamlearn.store.schema import people, roles

Role = Literal["viewer", "editor", "owner"]  # each may do all that those before it may
ROLES: tuple[Role, ...] = get_args(Role)
ALL = ""  # stands for every advertiser, since none has an empty id
NO_PLAN = ""  # in the log, for a change to people


@dataclass(frozen=True)
class Rights:
    """Someone's roles, by advertiser."""

    roles: Mapping[str, Role]

    def role_on(self, advertiser_id: str | None) -> Role | None:
        """Return the highest role that holds for this advertiser, or with None for any."""
        held = (
            x
            for name, x in self.roles.items()
            if advertiser_id is None or name in (advertiser_id, ALL)
        )
        return max(held, key=ROLES.index, default=None)

    def allow(self, least: Role, advertiser_id: str | None) -> bool:
        return self.role_on(advertiser_id) in ROLES[ROLES.index(least) :]

    def advertisers(self, least: Role) -> list[str]:
        """List the advertisers that are named here and have this role or more. `ALL` may be one."""
        return sorted(name for name in self.roles if self.allow(least, name))

    def covering(self, least: Role, advertiser_id: ColumnElement[str]) -> ColumnElement[bool]:
        """Make the condition that a column holds an advertiser with this role or more."""
        return true() if self.allow(least, ALL) else advertiser_id.in_(self.advertisers(least))


OWNER_OF_ALL, VIEWER_OF_ALL = Rights({ALL: "owner"}), Rights({ALL: "viewer"})


class HeldRole(NamedTuple):
    name: str
    advertiser_id: str
    role: Role


class People:
    """The store's people, within a transaction."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def password_hash(self, name: str) -> str | None:
        """Return the hash of a person's password, or None if there is no such person."""
        query = select(people.c.password_hash).where(people.c.name == name)
        password_hash: str | None = self._connection.scalar(query)
        return password_hash

    def rights(self, name: str) -> Rights:
        held = self._connection.execute(select(roles).where(roles.c.name == name))
        return Rights({row.advertiser_id: row.role for row in held})

    def roles_under(self, rights: Rights) -> list[HeldRole]:
        """List the roles on the advertisers that someone with these rights owns."""
        query = select(roles).where(rights.covering("owner", roles.c.advertiser_id))
        return sorted(HeldRole(*row) for row in self._connection.execute(query))

    def put(self, name: str, password_hash: str) -> None:
        """Add a person, or replace their password."""
        new = {"password_hash": password_hash}
        insert = insert_into(self._connection, people).values(name=name, **new)
        self._connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=new))

    def put_role(self, name: str, advertiser_id: str, role: Role | None) -> None:
        """Set a role, or with None take it away. A person who is left with none is removed."""
        is_it = (roles.c.name == name) & (roles.c.advertiser_id == advertiser_id)
        self._connection.execute(roles.delete().where(is_it))
        if role:
            self._connection.execute(roles.insert(), HeldRole(name, advertiser_id, role)._asdict())
        elif not self.rights(name).roles:
            self._connection.execute(people.delete().where(people.c.name == name))
