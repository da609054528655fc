"""Reading and writing jobs. Each function is one transaction, for `Database.transact`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from paretod.v1 import job_pb2
from paretod_server.store import candidates, claims
from paretod_server.store.candidates import Terms as LeaseTerms
from paretod_server.store.entries import Entry
from paretod_server.store.prepared import Prepared, for_each
from paretod_server.store.schema import UNFINISHED, jobs, labels, outcomes, snapshots, specs
from paretod_server.store.trials import Told

_THE_JOB = jobs.c.id == sa.bindparam("job")
_INSERT_JOB = Prepared(jobs.insert(), *(column.name for column in jobs.c if not column.primary_key))
_INSERT_SPEC, _INSERT_OUTCOME = Prepared(specs.insert(), "job_id", "spec"), Prepared(outcomes.insert(), "job_id")
_INSERT_LABELS = labels.insert()
_INSERT_SNAPSHOTS = "INSERT INTO snapshots (job_id, sequence, ordinal, message) VALUES (?, ?, ?, ?)"
_HELD_JOB = jobs.update().where(_THE_JOB, jobs.c.fence == sa.bindparam("held"), jobs.c.holder.is_not(None))
_UPDATE_JOB = Prepared(_HELD_JOB, "state", "summary")
_END_JOB = Prepared(_HELD_JOB, "state", "summary", "ended_at", "holder")
_UPDATE_OUTCOME = Prepared(outcomes.update().where(outcomes.c.job_id == sa.bindparam("job")), "checkpoint", "result")
_ITS_SNAPSHOTS = snapshots.c.job_id == sa.bindparam("job")
_DROP_SNAPSHOTS = snapshots.delete().where(_ITS_SNAPSHOTS, snapshots.c.sequence == sa.bindparam("dropped"))
_DROP_LATER_SNAPSHOTS = Prepared(
    snapshots.delete().where(_ITS_SNAPSHOTS, snapshots.c.sequence >= sa.bindparam("first"))
)
_LATER_SNAPSHOTS = sa.select().where(_ITS_SNAPSHOTS, snapshots.c.sequence > sa.bindparam("after"))
_LATER_SNAPSHOTS = _LATER_SNAPSHOTS.order_by(snapshots.c.sequence)
_SNAPSHOT_SIZES = _LATER_SNAPSHOTS.add_columns(snapshots.c.sequence, sa.func.length(snapshots.c.message))
_READ_SNAPSHOTS = _LATER_SNAPSHOTS.add_columns(snapshots.c.sequence, snapshots.c.ordinal, snapshots.c.message)
_READ_SNAPSHOTS = _READ_SNAPSHOTS.where(snapshots.c.sequence <= sa.bindparam("last"))
_SUMMARY = jobs.c.summary, jobs.c.issued
_READ_SUMMARY = sa.select(*_SUMMARY).where(_THE_JOB, jobs.c.owner == sa.bindparam("who"))
_READ_JOB = sa.select(*_SUMMARY, outcomes.c.result).join(outcomes).where(_THE_JOB, jobs.c.owner == sa.bindparam("who"))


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
    external: bool
    spec: bytes
    fence: int = 0
    checkpoint: bytes | None = None
    history: Sequence[Entry] = ()
    cancel_requested: bool = False


class Progress(NamedTuple):
    job: job_pb2.Job
    fence: int
    checkpoint: bytes | None
    result: bytes | None
    added: Sequence[Entry]
    dropped: Sequence[int]
    # Replaces the candidates, unless it is None.
    candidates: Sequence[tuple[int, bytes]] | None = None
    # At the end of a caller-evaluated job: how many of the stored outcomes its result counts.
    told: int | None = None
    # Those of an Ask that is waiting for the new candidates.
    lease: LeaseTerms | None = None
    # All the present candidates with their outcomes, if those may not be stored yet.
    trials: Sequence[Told] = ()


def insert(connection: sa.Connection, record: Record, request: Request, holder: claims.Holder) -> bool:
    """False if an earlier call with this request id got there first."""
    job = record.job
    row = {"id": job.id, "owner": record.owner, "attached": record.attached, "issued": 0 if record.external else None}
    row |= {
        "request_id": request.id,
        "request_digest": request.digest,
        "fence": record.fence,
        "cancel_requested": False,
        "ended_at": None,
    }
    row |= {"holder": holder.id, "held_until": claims.now(connection) + holder.lease_seconds, **_summary(job)}
    try:
        _INSERT_JOB.run(connection, **row)
    except sa.exc.IntegrityError:
        connection.rollback()
        return False
    _INSERT_SPEC.run(connection, job_id=job.id, spec=record.spec)
    _INSERT_OUTCOME.run(connection, job_id=job.id)
    if pairs := label_pairs(job.name, job.labels):
        number = connection.execute(sa.select(jobs.c.number).where(jobs.c.id == job.id)).scalar_one()
        place = {"number": number, "owner": record.owner}
        connection.execute(_INSERT_LABELS, [place | {"key": key, "value": value} for key, value in pairs])
    return True


def label_pairs(name: str, given: Mapping[str, str]) -> list[tuple[str, str]]:
    """A name and labels as the index holds them."""
    return [("", name)] * bool(name) + sorted(given.items())


def _summary(job: job_pb2.Job) -> dict[str, Any]:
    ended = {"ended_at": job.end_time.ToNanoseconds() / 1e9, "holder": None} if job.HasField("end_time") else {}
    return {"state": job.state, "summary": job.SerializeToString(), **ended}


def _job_in(row: "sa.Row[*tuple[Any, ...]]") -> job_pb2.Job:
    job = job_pb2.Job.FromString(row.summary)
    # The summaries of version 0.1.0 do not say so themselves.
    job.external = row.issued is not None
    return job


def find_request(connection: sa.Connection, request: Request) -> tuple[str, bytes] | None:
    """The job that an earlier call with this request id made, and the digest of that call's spec."""
    query = sa.select(jobs.c.id, jobs.c.request_digest).where(jobs.c.owner == request.owner)
    row = connection.execute(query.where(jobs.c.request_id == request.id)).first()
    return (row.id, row.request_digest) if row else None


def save_summary(connection: sa.Connection, job: job_pb2.Job, fence: int) -> bool:
    update = _END_JOB if job.HasField("end_time") else _UPDATE_JOB
    return bool(update.run(connection, job=job.id, held=fence, **_summary(job)))


def save(connection: sa.Connection, progress: Progress) -> bool:
    """False, and nothing is written, if the job has been deleted or claimed by another server."""
    job = progress.job
    if not save_summary(connection, job, progress.fence):
        return False
    if progress.trials and (progress.candidates is None or progress.told is not None):
        candidates.set_outcomes(connection, job.id, [(id_, outcome) for id_, _, outcome in progress.trials])
    if progress.told is not None:
        candidates.require_told(connection, job.id, progress.told)
    _UPDATE_OUTCOME.run(connection, job=job.id, checkpoint=progress.checkpoint, result=progress.result)
    if progress.dropped:
        connection.execute(_DROP_SNAPSHOTS, [{"job": job.id, "dropped": sequence} for sequence in progress.dropped])
    if progress.added:
        # A commit whose answer was lost may have stored some of them already.
        _DROP_LATER_SNAPSHOTS.run(connection, job=job.id, first=progress.added[0].sequence)
        for_each(connection, _INSERT_SNAPSHOTS, [(job.id, *entry) for entry in progress.added])
    if progress.candidates is not None:
        candidates.replace(connection, job.id, progress.candidates, progress.lease, progress.trials)
    return True


def reopen(connection: sa.Connection, record: Record, holder: claims.Holder, most_untold: int | None) -> bool:
    """Make an ended job this holder's again, under the record's spec and fence. False if that has happened already.

    Of the candidates that were still out, up to `most_untold` are offered again.
    """
    job = record.job
    ended = jobs.update().where(jobs.c.id == job.id, jobs.c.fence == record.fence - 1, jobs.c.state.not_in(UNFINISHED))
    fresh = {"fence": record.fence, "attached": False, "cancel_requested": False, "ended_at": None, **_summary(job)}
    if not connection.execute(ended.values(fresh | claims.held_by(connection, holder))).rowcount:
        return False
    connection.execute(specs.update().where(specs.c.job_id == job.id).values(spec=record.spec))
    _UPDATE_OUTCOME.run(connection, job=job.id, checkpoint=record.checkpoint, result=None)
    if record.external:
        candidates.offer_again(connection, job.id, most_untold)
    return True


def read_job(connection: sa.Connection, owner: str, job_id: str) -> job_pb2.Job | None:
    row = connection.execute(_READ_JOB, {"job": job_id, "who": owner}).first()
    if row is None:
        return None
    job = _job_in(row)
    if row.result is not None:
        job.result.ParseFromString(row.result)
    return job


def read_snapshots(connection: sa.Connection, job_id: str, after: int, most_bytes: int) -> list[Entry]:
    """Up to and including the one that passes `most_bytes`. A driver may fetch all that a query selects."""
    last = after
    for last, size in connection.execute(_SNAPSHOT_SIZES, {"job": job_id, "after": after}).all():  # noqa: B007
        if (most_bytes := most_bytes - size) < 0:
            break
    if last == after:
        return []
    return [Entry(*row) for row in connection.execute(_READ_SNAPSHOTS, {"job": job_id, "after": after, "last": last})]


def read_news(
    connection: sa.Connection, owner: str, job_id: str, after: int, most_bytes: int
) -> tuple[job_pb2.Job, list[Entry], bool] | None:
    """The job, its next snapshots, and whether those are the last, in which case the job has its result."""
    if (row := connection.execute(_READ_SUMMARY, {"job": job_id, "who": owner}).first()) is None:
        return None
    job, entries = _job_in(row), read_snapshots(connection, job_id, after, most_bytes)
    caught_up = sum(len(entry.message) for entry in entries) <= most_bytes
    whole = read_job(connection, owner, job_id) if caught_up and job.state not in UNFINISHED else job
    return whole and (whole, entries, caught_up)


def ordinal_at(connection: sa.Connection, job_id: str, sequence: int) -> int:
    query = sa.select(sa.func.max(snapshots.c.ordinal)).where(_ITS_SNAPSHOTS, snapshots.c.sequence <= sequence)
    return connection.execute(query, {"job": job_id}).scalar() or 0


def read_page(
    connection: sa.Connection,
    owner: str,
    states: Sequence[int],
    before: int | None,
    size: int,
    wanted: Sequence[tuple[str, str]] = (),
) -> list[tuple[int, job_pb2.Job]]:
    """Jobs with their numbers, newest first, that have all of the `wanted` label pairs."""
    query, matches = sa.select(jobs.c.number, *_SUMMARY), [labels.alias() for _ in wanted]
    for match, (key, value) in zip(matches, wanted, strict=True):
        query = query.join_from(jobs, match).where(match.c.owner == owner, match.c.key == key, match.c.value == value)
    # Following the first pair's index, which is in order already, touches only the jobs that have it.
    leader = matches[0] if matches else jobs
    query = query.where(leader.c.owner == owner).order_by(leader.c.number.desc())
    if states:
        query = query.where(jobs.c.state.in_(states))
    if before is not None:
        query = query.where(leader.c.number < before)
    return [(row.number, _job_in(row)) for row in connection.execute(query.limit(size))]


def read_record(connection: sa.Connection, job_id: str, with_history: bool = True) -> Record | None:
    query = sa.select(jobs, specs.c.spec, outcomes.c.checkpoint).select_from(jobs.join(specs).join(outcomes))
    if (row := connection.execute(query.where(_THE_JOB), {"job": job_id}).first()) is None:
        return None
    history = read_snapshots(connection, job_id, 0, 2**62) if with_history else []
    job = _job_in(row)
    return Record(
        job, row.owner, row.attached, job.external, row.spec, row.fence, row.checkpoint, history, row.cancel_requested
    )


def read_external_spec(connection: sa.Connection, owner: str, job_id: str) -> bytes | None:
    query = sa.select(specs.c.spec).join(jobs).where(jobs.c.id == job_id, jobs.c.owner == owner)
    return connection.execute(query.where(jobs.c.issued.is_not(None))).scalar()


def delete_ended_before(connection: sa.Connection, moment: float) -> int:
    """A hundred at a time, so that other transactions get their turn."""
    old = sa.select(jobs.c.id).where(jobs.c.ended_at < moment).limit(100)
    return connection.execute(jobs.delete().where(jobs.c.id.in_(old), jobs.c.ended_at < moment)).rowcount


def delete(connection: sa.Connection, owner: str, job_id: str) -> bool:
    return bool(connection.execute(jobs.delete().where(jobs.c.id == job_id, jobs.c.owner == owner)).rowcount)
