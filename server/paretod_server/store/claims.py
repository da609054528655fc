"""Which server runs which job. Each function is one transaction.

A server holds a job by a lease, which it renews. When the lease lapses another may claim the job, and every claim
raises the job's fence. A write must name the present fence, so a server that only stalled cannot overwrite anything.
"""

import time
from collections.abc import Container
from typing import Any, NamedTuple

import sqlalchemy as sa

from paretod.v1 import job_pb2
from paretod_server.store.schema import UNFINISHED, jobs, outcomes, specs

_IDS_PER_STATEMENT = 10_000


class Holder(NamedTuple):
    """One run of one server."""

    id: str
    lease_seconds: float


class Claim(NamedTuple):
    """A job that this server holds, without what is large."""

    job: job_pb2.Job
    owner: str
    fence: int
    # Someone has asked to cancel it, or the Solve call that it belonged to is gone.
    unwanted: bool
    spec_bytes: int
    state_bytes: int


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


def claim_free(
    connection: sa.Connection, holder: Holder, most: int, kept: Container[str] = (), spare_attached: bool = False
) -> list[Claim]:
    """Claim jobs that nobody holds.

    `kept` are those that the holder has never let go of, whatever their leases say. Claiming the job of a Solve call
    cancels it, so `spare_attached` leaves those to their holders for now.
    """
    size = sa.func.length(specs.c.spec), sa.func.coalesce(sa.func.length(outcomes.c.checkpoint), 0)
    columns = jobs.c.id, jobs.c.holder, jobs.c.summary, jobs.c.owner, jobs.c.fence, jobs.c.attached
    free = sa.select(*columns, jobs.c.cancel_requested, *size).select_from(jobs.join(specs).join(outcomes))
    free = free.where(jobs.c.state.in_(UNFINISHED), jobs.c.held_until < now(connection))
    if spare_attached:
        free = free.where(~jobs.c.attached | jobs.c.holder.is_(None))
    rows = connection.execute(free.order_by(jobs.c.number).limit(most).with_for_update(skip_locked=True, of=jobs)).all()
    lapsed = [row.id for row in rows if row.holder == holder.id and row.id in kept]
    if lapsed:
        renew(connection, holder, lapsed)
    if rows := [row for row in rows if row.id not in lapsed]:
        taken = jobs.update().where(jobs.c.id.in_([row.id for row in rows]))
        connection.execute(taken.values(fence=jobs.c.fence + 1, **held_by(connection, holder)))
    return [
        Claim(job_pb2.Job.FromString(r.summary), r.owner, r.fence + 1, r.attached or r.cancel_requested, *r[-2:])
        for r in rows
    ]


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
