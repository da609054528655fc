"""Bringing a database's tables to the present schema."""

from pathlib import Path

import sqlalchemy as sa

from paretod_server.store import schema

_LOCK = int.from_bytes(b"paretod")
_version = sa.Table("alembic_version", sa.MetaData(), sa.Column("version_num", sa.String(32), primary_key=True))


class UnknownRevision(Exception):
    """The database was written by a newer release."""


def upgrade(connection: sa.Connection) -> None:
    """A new or a current database needs no Alembic, which takes a quarter of a second to import."""
    if connection.dialect.name == "postgresql":
        # Replicas that start together take turns.
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
    if not sa.inspect(connection).has_table(_version.name):
        schema.metadata.create_all(connection, checkfirst=False)
        _version.create(connection)
        connection.execute(_version.insert().values(version_num=schema.REVISION))
    elif connection.execute(_version.select()).scalar() != schema.REVISION:
        migrate(connection)


def migrate(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError:
        raise UnknownRevision from None
