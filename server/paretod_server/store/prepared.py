"""Statements on the path of every job and every generation."""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

_SQLITE = sqlite.dialect(paramstyle="named")


class Prepared:
    """A statement that goes straight to SQLite's driver, since SQLAlchemy would take longer than SQLite does.

    Values and rows are therefore the driver's own: numbers, text and bytes. PostgreSQL gets it through SQLAlchemy.
    """

    def __init__(self, statement: sa.Select[Any] | sa.Insert | sa.Update | sa.Delete, *columns: str) -> None:
        """`columns` are those that an insert or an update sets."""
        compiled = statement.compile(dialect=_SQLITE, column_keys=list(columns))
        self._statement, self._text = statement, str(compiled)
        self._constants = {name: value for name, value in compiled.params.items() if value is not None}

    def rows(self, connection: sa.Connection, **values: object) -> Sequence[Any]:
        rows: Sequence[Any] = self._execute(connection, values).fetchall()
        return rows

    def first(self, connection: sa.Connection, **values: object) -> Any:
        """The first row, or None."""
        return next(iter(self.rows(connection, **values)), None)

    def run(self, connection: sa.Connection, **values: object) -> int:
        """Returns the number of rows that were changed."""
        changed: int = self._execute(connection, values).rowcount
        return changed

    def _execute(self, connection: sa.Connection, values: Mapping[str, object]) -> Any:
        if connection.dialect.name != "sqlite":
            return connection.execute(self._statement, values)
        return as_sqlalchemy_would(_driver(connection).execute, self._text, {**self._constants, **values})


def for_each(connection: sa.Connection, text: str, rows: Sequence[tuple[object, ...]]) -> None:
    """Run plain SQL, with a ? for each value, on many rows."""
    if connection.dialect.name == "sqlite":
        as_sqlalchemy_would(_driver(connection).executemany, text, rows)
    else:
        connection.exec_driver_sql(text.replace("?", "%s"), rows)


def as_sqlalchemy_would(execute: Callable[[str, Any], sqlite3.Cursor], text: str, values: Any = ()) -> sqlite3.Cursor:
    """Raises SQLAlchemy's errors, so that callers need know only those."""
    try:
        return execute(text, values)
    except sqlite3.Error as error:
        raise sa.exc.DBAPIError.instance(text, None, error, sqlite3.Error) from error


def _driver(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection
