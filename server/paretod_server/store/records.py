"""Reading and writing jobs. Each function is one transaction, for `Database.transact`."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from paretod.v1 import job_pb2
from paretod_server.history import Entry, within
from paretod_server.store.schema import jobs, outcomes, snapshots, specs

UNFINISHED = (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING)

# Statements on the path of every job are built once.
_THE_JOB = jobs.c.id == sa.bindparam("job")
_INSERT_JOB, _INSERT_SPEC, _INSERT_OUTCOME = jobs.insert(), specs.insert(), outcomes.insert()
_INSERT_SNAPSHOTS = snapshots.insert()
_UPDATE_JOB = jobs.update().where(_THE_JOB)
_UPDATE_OUTCOME = outcomes.update().where(outcomes.c.job_id == sa.bindparam("job"))
_ITS_SNAPSHOTS = snapshots.c.job_id == sa.bindparam("job")
_DROP_SNAPSHOTS = snapshots.delete().where(_ITS_SNAPSHOTS, snapshots.c.sequence == sa.bindparam("dropped"))
_READ_SNAPSHOTS = (
    sa.select(snapshots.c.sequence, snapshots.c.ordinal, snapshots.c.message)
    .where(_ITS_SNAPSHOTS, snapshots.c.sequence > sa.bindparam("after"))
    .order_by(snapshots.c.sequence)
)
_READ_JOB = (
    sa.select(jobs.c.summary, outcomes.c.result).join(outcomes).where(_THE_JOB, jobs.c.owner == sa.bindparam("who"))
)


class Request(NamedTuple):
    """Who asks for a job, and how a retry of the call is recognised."""

    owner: str
    id: str | None = None
    digest: bytes | None = None


class Record(NamedTuple):
    """All that is needed to go on with a job."""

    job: job_pb2.Job
    owner: str
    attached: bool
    spec: bytes
    checkpoint: bytes | None = None
    history: Sequence[Entry] = ()


class Progress(NamedTuple):
    job: job_pb2.Job
    checkpoint: bytes | None
    result: bytes | None
    added: Sequence[Entry]
    dropped: Sequence[int]


def insert(connection: sa.Connection, record: Record, request: Request) -> None:
    job = record.job
    row = {"id": job.id, "owner": record.owner, "attached": record.attached, "state": job.state}
    row |= {"summary": job.SerializeToString(), "request_id": request.id, "request_digest": request.digest}
    connection.execute(_INSERT_JOB, row)
    connection.execute(_INSERT_SPEC, {"job_id": job.id, "spec": record.spec})
    connection.execute(_INSERT_OUTCOME, {"job_id": job.id})


def find_request(connection: sa.Connection, request: Request) -> tuple[str, bytes] | None:
    """The job that an earlier call with this request id made, and the digest of that call's spec."""
    query = sa.select(jobs.c.id, jobs.c.request_digest).where(jobs.c.owner == request.owner)
    row = connection.execute(query.where(jobs.c.request_id == request.id)).first()
    return (row.id, row.request_digest) if row else None


def save(connection: sa.Connection, progress: Progress) -> None:
    job = progress.job
    if not connection.execute(
        _UPDATE_JOB, {"job": job.id, "state": job.state, "summary": job.SerializeToString()}
    ).rowcount:
        return
    connection.execute(_UPDATE_OUTCOME, {"job": job.id, "checkpoint": progress.checkpoint, "result": progress.result})
    if progress.dropped:
        connection.execute(_DROP_SNAPSHOTS, [{"job": job.id, "dropped": sequence} for sequence in progress.dropped])
    if progress.added:
        connection.execute(_INSERT_SNAPSHOTS, [{"job_id": job.id, **entry._asdict()} for entry in progress.added])


def read_job(connection: sa.Connection, owner: str, job_id: str) -> job_pb2.Job | None:
    row = connection.execute(_READ_JOB, {"job": job_id, "who": owner}).first()
    if row is None:
        return None
    job = job_pb2.Job.FromString(row.summary)
    if row.result is not None:
        job.result.ParseFromString(row.result)
    return job


def read_snapshots(connection: sa.Connection, job_id: str, after: int, most_bytes: int) -> list[Entry]:
    with connection.execute(_READ_SNAPSHOTS, {"job": job_id, "after": after}) as rows:
        return within((Entry(*row) for row in rows), most_bytes)


def ordinal_at(connection: sa.Connection, job_id: str, sequence: int) -> int:
    query = sa.select(sa.func.max(snapshots.c.ordinal)).where(_ITS_SNAPSHOTS, snapshots.c.sequence <= sequence)
    return connection.execute(query, {"job": job_id}).scalar() or 0


def read_page(
    connection: sa.Connection, owner: str, states: Sequence[int], before: int | None, size: int
) -> list[tuple[int, job_pb2.Job]]:
    """Jobs with their numbers, newest first."""
    query = sa.select(jobs.c.number, jobs.c.summary).where(jobs.c.owner == owner).order_by(jobs.c.number.desc())
    if states:
        query = query.where(jobs.c.state.in_(states))
    if before is not None:
        query = query.where(jobs.c.number < before)
    return [(number, job_pb2.Job.FromString(summary)) for number, summary in connection.execute(query.limit(size))]


def unfinished(connection: sa.Connection) -> list[Record]:
    ids = connection.execute(sa.select(jobs.c.id).where(jobs.c.state.in_(UNFINISHED)).order_by(jobs.c.number))
    return [read_record(connection, job_id) for job_id in ids.scalars().all()]


def read_record(connection: sa.Connection, job_id: str) -> Record:
    columns = (jobs.c.summary, jobs.c.owner, jobs.c.attached, specs.c.spec, outcomes.c.checkpoint)
    query = sa.select(*columns).select_from(jobs.join(specs).join(outcomes)).where(_THE_JOB)
    summary, owner, attached, spec, checkpoint = connection.execute(query, {"job": job_id}).one()
    history = [Entry(*row) for row in connection.execute(_READ_SNAPSHOTS, {"job": job_id, "after": 0})]
    return Record(job_pb2.Job.FromString(summary), owner, attached, spec, checkpoint, history)


def delete(connection: sa.Connection, owner: str, job_id: str) -> bool:
    return bool(connection.execute(jobs.delete().where(jobs.c.id == job_id, jobs.c.owner == owner)).rowcount)
