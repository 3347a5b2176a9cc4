"""Copying plans and people from one store to another: for backups, restores and dry runs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Table, func, select, true, tuple_, union

from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.database import Store
from streamlearn.store.people import NO_PLAN
from streamlearn.store.rows import insert_into, is_postgresql
from streamlearn.store.schema import PARTS, PEOPLE_TABLES, PLAN_TABLES, actions, people

ROWS_AT_ONCE = 1000


def copy_plans(
    source: Store,
    target: Store,
    plans: Collection[PlanKey] | None = None,
    tables: Sequence[Table] = PLAN_TABLES,
) -> None:
    """Copy these plans, or all, as they are at one moment."""
    with source.reading() as reading, target.writing() as writing:
        for table in tables:
            is_chosen = true() if plans is None else _plan_of(table).in_(plans)
            query = select(table).where(is_chosen).order_by(*table.primary_key)
            result = reading.execute(query, execution_options={"yield_per": ROWS_AT_ONCE})
            insert_rows(writing, table, result.mappings().partitions())


def carry_over(source: Store, target: Store, parts: Iterable[Sequence[Table]] = PARTS) -> None:
    """Copy each part of each plan that the source has and the target lacks.

    People go along only into a PostgreSQL store that has never had any, since another file may be
    another console's, and since those who were removed must not come back.
    """
    if source.is_same(target) or not source.exists():
        return
    takes_people = parts is PARTS and target.engine.dialect.name == "postgresql"
    if takes_people and has_had_people(source) and not has_had_people(target):
        copy_plans(source, target, tables=PEOPLE_TABLES)
    for part in parts:
        if (plans := plans_in(source, part[:1])) and (new := plans - plans_in(target, part[:1])):
            copy_plans(source, target, new, part)


def has_had_people(store: Store) -> bool:
    on_record = select(actions.c.id).where(actions.c.plan_id == NO_PLAN, actions.c.result == "done")
    with store.reading() as connection:
        return any(connection.scalar(x.limit(1)) for x in (select(people.c.name), on_record))


def plans_in(store: Store, tables: Sequence[Table] = PLAN_TABLES) -> set[PlanKey]:
    """Return the plans that have a row in any of these tables."""
    query = union(*(select(*table.c["advertiser_id", "plan_id"]).distinct() for table in tables))
    with store.reading() as connection:
        return {(advertiser, plan) for advertiser, plan in connection.execute(query)}


def insert_rows(
    connection: Connection,
    table: Table,
    batches: Iterable[Sequence[Mapping[Any, Any]]],
    keeps_numbers: bool = False,
) -> None:
    """Insert rows from elsewhere, but for those that are there already.

    Unless told to, they keep their numbers only in a table that has none yet.
    """
    keeps_numbers |= "id" in table.c and connection.scalar(select(table.c.id).limit(1)) is None
    for batch in filter(None, batches):
        rows = [{k: x for k, x in row.items() if k != "id" or keeps_numbers} for row in batch]
        connection.execute(insert_into(connection, table).on_conflict_do_nothing(), rows)
        if keeps_numbers and is_postgresql(connection):
            sequence = func.pg_get_serial_sequence(table.name, "id")
            last = func.greatest(func.max(table.c.id), func.nextval(sequence) - 1)
            connection.execute(select(func.setval(sequence, last)))


def _plan_of(table: Table) -> Any:
    return tuple_(table.c.advertiser_id, table.c.plan_id)
