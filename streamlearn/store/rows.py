"""One plan's rows of the store's tables, within a transaction."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, Result, Select, Table, and_, bindparam, select
from sqlalchemy.dialects import postgresql, sqlite

from streamlearn.runtimes.backend import PlanKey

Values = Mapping[str, Any]  # by column


class PlanRows:
    """The base of each kind of record. Its statements reach this plan's rows and no others."""

    def __init__(self, connection: Connection, plan: PlanKey) -> None:
        self._connection, self._plan = connection, plan
        self._plan_columns = dict(zip(("advertiser_id", "plan_id"), plan, strict=True))

    def _is_own(self, table: Table) -> ColumnElement[bool]:
        return _is_of(table, self._plan)

    def _select(
        self, table: Table, *conditions: ColumnElement[bool], columns: Sequence[str] = ()
    ) -> Sequence[Any]:
        """Return the rows that meet the conditions, in the order of the primary key."""
        return self._query(table, conditions, tuple(columns)).all()

    def _value(self, table: Table, column: str, *conditions: ColumnElement[bool]) -> Any:
        """Return a column of the one row that meets the conditions, or None if there is none."""
        return self._query(table, conditions, (column,)).scalar()

    def _query(
        self, table: Table, conditions: Sequence[ColumnElement[bool]], columns: tuple[str, ...]
    ) -> Result[Any]:
        query = _query_for(table, columns)
        query = query.where(*conditions) if conditions else query
        return self._connection.execute(query, self._plan_columns)

    def _insert(self, table: Table, rows: Iterable[Values]) -> None:
        if values := [{**row, **self._plan_columns} for row in rows]:
            self._connection.execute(table.insert(), values)

    def _upsert(self, table: Table, rows: Iterable[Values], key: Sequence[str] = ()) -> None:
        """Insert rows, or update those with the same `key`, which is the primary key by default."""
        if values := [{**row, **self._plan_columns} for row in rows]:
            key = key or table.primary_key.columns.keys()
            statement = insert_into(self._connection, table)
            updated = {name: statement.excluded[name] for name in values[0] if name not in key}
            statement = statement.on_conflict_do_update(index_elements=key, set_=updated)
            self._connection.execute(statement, values)

    def _update(self, table: Table, *conditions: ColumnElement[bool], **values: Any) -> None:
        self._connection.execute(table.update().where(self._is_own(table), *conditions), values)

    def _update_each(self, table: Table, rows: Iterable[Values]) -> None:
        """Update rows by their primary key, which each of them holds. They may be any plan's."""
        key = table.primary_key.columns
        values = [{f"_{k}" if k in key else k: x for k, x in row.items()} for row in rows]
        if values:
            matches = [column == bindparam(f"_{column.name}") for column in key]
            self._connection.execute(table.update().where(*matches), values)

    def _delete(self, table: Table, *conditions: ColumnElement[bool]) -> None:
        self._connection.execute(table.delete().where(self._is_own(table), *conditions))


@cache  # since building it takes longer than running it
def _query_for(table: Table, columns: tuple[str, ...]) -> Select[Any]:
    """Make the query for these columns, or for all, of whichever plan it is run with."""
    is_own = (table.c[name] == bindparam(name) for name in ("advertiser_id", "plan_id"))
    query = select(*(table.c[name] for name in columns or table.c.keys()))
    return query.where(*is_own).order_by(*table.primary_key)


@lru_cache(maxsize=1024)
def _is_of(table: Table, plan: PlanKey) -> ColumnElement[bool]:
    return and_(table.c.advertiser_id == plan[0], table.c.plan_id == plan[1])


def insert_into(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """Begin an INSERT that can take an ON CONFLICT clause."""
    return postgresql.insert(table) if is_postgresql(connection) else sqlite.insert(table)


def is_postgresql(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"
