"""Which server runs which job. Each function is one transaction.

A server holds a job by a lease, which it renews. When the lease lapses another may claim the job, and every claim
raises the job's fence. A write must name the present fence, so a server that only stalled cannot overwrite anything.
"""

import time
from typing import Any, NamedTuple

import sqlalchemy as sa

from paretod_server.store.schema import UNFINISHED, jobs

_IDS_PER_STATEMENT = 10_000


class Holder(NamedTuple):
    """One run of one server."""

    id: str
    lease_seconds: float


def now(connection: sa.Connection) -> float:
    """Replicas' clocks may differ, so they all read the database's."""
    if connection.dialect.name == "sqlite":
        return time.time()
    return float(connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp())").scalar_one())


def held_by(connection: sa.Connection, holder: Holder) -> dict[str, Any]:
    return {"holder": holder.id, "held_until": now(connection) + holder.lease_seconds}


def release(connection: sa.Connection, holder: Holder | None) -> None:
    """Free the jobs of this holder, or those of all."""
    whose = jobs.c.holder.is_not(None) if holder is None else jobs.c.holder == holder.id
    connection.execute(jobs.update().where(whose).values(holder=None, held_until=0))


def claim_free(connection: sa.Connection, holder: Holder, most: int) -> list[str]:
    free = sa.select(jobs.c.id).where(jobs.c.state.in_(UNFINISHED), jobs.c.held_until < now(connection))
    ids = list(connection.execute(free.order_by(jobs.c.number).limit(most).with_for_update(skip_locked=True)).scalars())
    if ids:
        connection.execute(
            jobs.update().where(jobs.c.id.in_(ids)).values(fence=jobs.c.fence + 1, **held_by(connection, holder))
        )
    return ids


def renew(connection: sa.Connection, holder: Holder, running: list[str]) -> None:
    """Only for jobs that really run: one whose creation was committed but never confirmed must lapse, to be claimed."""
    lease = jobs.update().where(jobs.c.holder == holder.id).values(held_by(connection, holder))
    for start in range(0, len(running), _IDS_PER_STATEMENT):
        connection.execute(lease.where(jobs.c.id.in_(running[start : start + _IDS_PER_STATEMENT])))


def holdings(connection: sa.Connection, holder: Holder) -> dict[str, tuple[int, bool]]:
    """For each job that is still this holder's: its fence, and whether someone has asked to cancel it."""
    query = sa.select(jobs.c.id, jobs.c.fence, jobs.c.cancel_requested).where(jobs.c.holder == holder.id)
    return {row.id: (row.fence, row.cancel_requested) for row in connection.execute(query)}


def request_cancel(connection: sa.Connection, owner: str, job_id: str) -> None:
    unfinished = jobs.update().where(jobs.c.id == job_id, jobs.c.owner == owner, jobs.c.state.in_(UNFINISHED))
    connection.execute(unfinished.values(cancel_requested=True))
