"""Bringing a database's tables to the present schema, beside whatever other applications keep there."""

from pathlib import Path

import sqlalchemy as sa

from paretod_server.observability.logs import log
from paretod_server.store import schema

_LOCK = int.from_bytes(b"paretod")
# The revision is kept in the first of these, unless another application had that name before us.
_USUAL_VERSION_TABLE, _OWN_VERSION_TABLE = "alembic_version", "paretod_version"
# By these every release knows its `jobs` table from another application's.
_MARKS = {"request_digest", "held_until", "fence"}
_OTHER_SCHEMAS = (
    "SELECT table_schema FROM information_schema.columns WHERE table_name = 'jobs' AND column_name = 'fence'"
)
_ADVICE = "give paretod a database of its own, or a PostgreSQL schema with ?options=-csearch_path%3DNAME"


class UnusableDatabase(Exception):
    """Its text completes a sentence that begins with the database's name."""


def upgrade(connection: sa.Connection) -> None:
    """A new or a current database needs no Alembic, which takes a quarter of a second to import."""
    if connection.dialect.name == "postgresql":
        # Replicas that start together take turns.
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
    inspector = sa.inspect(connection)
    ours = inspector.has_table("jobs") and {column["name"] for column in inspector.get_columns("jobs")} >= _MARKS
    if inspector.has_table(_OWN_VERSION_TABLE):
        version = _version_table(_OWN_VERSION_TABLE)
    elif ours and inspector.has_table(_USUAL_VERSION_TABLE):
        version = _version_table(_USUAL_VERSION_TABLE)
    elif ours:
        raise UnusableDatabase(f"has paretod's tables, but has lost the table {_USUAL_VERSION_TABLE}")
    else:
        _create(connection, inspector)
        return
    if schema.REVISION not in connection.execute(version.select()).scalars().all():
        migrate(connection, version.name)


def migrate(connection: sa.Connection, version_table: str = _USUAL_VERSION_TABLE) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection, "version_table": version_table})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise UnusableDatabase("was written by a newer paretod") from None


def _create(connection: sa.Connection, inspector: sa.Inspector) -> None:
    home = None
    if connection.dialect.name == "postgresql":
        if (home := connection.execute(sa.select(sa.func.current_schema())).scalar()) is None:
            raise UnusableDatabase("has no usable schema on its search_path; make one with CREATE SCHEMA")
        if others := connection.exec_driver_sql(_OTHER_SCHEMAS).scalars().all():
            log.warning("jobs outside the search_path are not served", schema=home, jobs_in=others)
    if taken := sorted(schema.metadata.tables.keys() & {*inspector.get_table_names(home)}):
        raise UnusableDatabase(f"has another application's table named {', '.join(taken)}; {_ADVICE}")
    version = _version_table(_OWN_VERSION_TABLE if inspector.has_table(_USUAL_VERSION_TABLE) else _USUAL_VERSION_TABLE)
    schema.metadata.create_all(connection, checkfirst=False)
    version.create(connection)
    connection.execute(version.insert().values(version_num=schema.REVISION))


def _version_table(name: str) -> sa.Table:
    return sa.Table(name, sa.MetaData(), sa.Column("version_num", sa.String(32), primary_key=True))
