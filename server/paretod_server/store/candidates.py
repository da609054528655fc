"""The candidates of caller-evaluated jobs, with their leases. Each function is one transaction."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from paretod_server.store import claims, trials
from paretod_server.store.schema import UNFINISHED, candidates, jobs

_OF_THE_JOB = candidates.c.job_id == sa.bindparam("job")
_UNTOLD = candidates.c.outcome.is_(None)
# Locking the job's row makes asks and tells take turns with each other, and with the change of generation.
_LOCK_JOB = sa.select(jobs.c.state, jobs.c.issued).where(
    jobs.c.id == sa.bindparam("job"), jobs.c.owner == sa.bindparam("who")
)
_LOCK_JOB = _LOCK_JOB.with_for_update()
_OFFERED = (
    sa.select(candidates.c.id, candidates.c.point)
    .where(_OF_THE_JOB, _UNTOLD)
    .where((candidates.c.leased_until <= sa.bindparam("now")) | (candidates.c.request_id == sa.bindparam("request")))
    .order_by(candidates.c.id)
    .limit(sa.bindparam("most"))
)
_LEASE = candidates.update().where(_OF_THE_JOB, candidates.c.id.in_(sa.bindparam("ids", expanding=True)))
_UNTOLD_IDS = sa.select(candidates.c.id).where(_OF_THE_JOB, _UNTOLD)
_OUTCOMES = sa.select(candidates.c.id, candidates.c.outcome).where(_OF_THE_JOB).order_by(candidates.c.id)
_TRIALS = sa.select(candidates.c.point, candidates.c.outcome).where(
    _OF_THE_JOB, candidates.c.id <= sa.bindparam("last")
)
_TRIALS = _TRIALS.order_by(candidates.c.id)
_CLEAR, _INSERT = candidates.delete().where(_OF_THE_JOB), candidates.insert()
_ISSUED = sa.select(jobs.c.issued).where(jobs.c.id == sa.bindparam("job"))
_COUNT_ISSUED = jobs.update().where(jobs.c.id == sa.bindparam("job"))
# These run for every candidate. As plain SQL they are spared SQLAlchemy's work on each row's parameters.
_INSERT_FREE = "INSERT INTO candidates (job_id, id, point, leased_until) VALUES (?, ?, ?, 0)"
_SET_OUTCOME = "UPDATE candidates SET outcome = ? WHERE job_id = ? AND id = ?"
# Both databases bound the number of parameters in a statement.
MOST_PER_ASK = 10_000


class ToldMeanwhile(Exception):
    """A tell was acknowledged after the job's result was worked out, so that result must not be stored."""


class Offer(NamedTuple):
    ended: bool
    # Ids, each with its variables' values as raw doubles.
    points: Sequence[tuple[int, bytes]] = ()


class Receipt(NamedTuple):
    accepted: int
    # The whole generation's ids and outcomes, once none is missing.
    batch: Sequence[tuple[int, bytes]] = ()
    # An id that was never issued, in which case nothing is accepted.
    unknown_id: int | None = None


def lease(
    connection: sa.Connection, owner: str, job_id: str, most: int, seconds: float, request_id: str
) -> Offer | None:
    """Lease candidates that are free, or that this same request holds already. None if there is no such job."""
    if (job := connection.execute(_LOCK_JOB, {"job": job_id, "who": owner}).first()) is None:
        return None
    if job.state not in UNFINISHED:
        return Offer(ended=True)
    now = claims.now(connection)
    offered = connection.execute(_OFFERED, {"job": job_id, "now": now, "request": request_id, "most": most})
    rows = [(candidate, point) for candidate, point in offered.all()]
    if rows:
        lease = {"leased_until": now + seconds, "request_id": request_id}
        connection.execute(_LEASE, {"job": job_id, "ids": [candidate for candidate, _ in rows], **lease})
    return Offer(False, rows)


def renew(connection: sa.Connection, owner: str, job_id: str, ids: Sequence[int], seconds: float) -> bool:
    """False if there is no such job."""
    if connection.execute(_LOCK_JOB, {"job": job_id, "who": owner}).first() is None:
        return False
    held = sorted({*ids}.intersection(connection.execute(_UNTOLD_IDS, {"job": job_id}).scalars()))
    until = claims.now(connection) + seconds
    for start in range(0, len(held), MOST_PER_ASK):
        connection.execute(_LEASE, {"job": job_id, "ids": held[start : start + MOST_PER_ASK], "leased_until": until})
    return True


def tell(
    connection: sa.Connection, owner: str, job_id: str, outcomes: Mapping[int, bytes], with_batch: bool = True
) -> Receipt | None:
    """The first outcome of each candidate counts, whoever holds its lease. None if there is no such job."""
    if (job := connection.execute(_LOCK_JOB, {"job": job_id, "who": owner}).first()) is None:
        return None
    for unknown_id in (candidate for candidate in outcomes if not 0 < candidate <= job.issued):
        return Receipt(0, unknown_id=unknown_id)
    untold = connection.execute(_UNTOLD_IDS, {"job": job_id}).scalars().all() if job.state in UNFINISHED else []
    news = [(outcomes[id_], job_id, id_) for id_ in untold if id_ in outcomes]
    if news:
        _for_each(connection, _SET_OUTCOME, news)
    return Receipt(len(news), read_outcomes(connection, job_id)[0] if with_batch and len(news) == len(untold) else ())


def read_outcomes(connection: sa.Connection, job_id: str) -> tuple[list[tuple[int, bytes]], bool]:
    """What has been told of this generation, and whether that is all of it."""
    rows = connection.execute(_OUTCOMES, {"job": job_id}).all()
    told = [(candidate, outcome) for candidate, outcome in rows if outcome is not None]
    return told, len(told) == len(rows)


def replace(connection: sa.Connection, job_id: str, points: Sequence[tuple[int, bytes]]) -> None:
    # A commit whose answer was lost may have stored these already, and some may have been told since.
    if points and connection.execute(_ISSUED, {"job": job_id}).scalar() == points[-1][0]:
        return
    trials.keep_generation(connection, job_id)
    connection.execute(_CLEAR, {"job": job_id})
    if points:
        _for_each(connection, _INSERT_FREE, [(job_id, id_, point) for id_, point in points])
        connection.execute(_COUNT_ISSUED, {"job": job_id, "issued": points[-1][0]})


def read_trials(connection: sa.Connection, job_id: str) -> tuple[list[tuple[bytes, bytes | None]], int]:
    """Of a job that goes trial by trial, and so keeps them all here: each point with its outcome, and the last id."""
    issued = connection.execute(_ISSUED, {"job": job_id}).scalar() or 0
    return [(point, outcome) for point, outcome in connection.execute(_TRIALS, {"job": job_id, "last": issued})], issued


def add_leased(
    connection: sa.Connection,
    owner: str,
    job_id: str,
    issued: int,
    points: Sequence[bytes],
    seconds: float,
    request_id: str,
) -> Offer | None:
    """Nothing is added if another ask has added points since `issued`. None if there is no such job."""
    if (job := connection.execute(_LOCK_JOB, {"job": job_id, "who": owner}).first()) is None:
        return None
    if job.state not in UNFINISHED or job.issued != issued:
        return Offer(ended=job.state not in UNFINISHED)
    lease = {"job_id": job_id, "leased_until": claims.now(connection) + seconds, "request_id": request_id}
    numbered = list(enumerate(points, issued + 1))
    connection.execute(_INSERT, [lease | {"id": id_, "point": point} for id_, point in numbered])
    connection.execute(_COUNT_ISSUED, {"job": job_id, "issued": issued + len(points)})
    return Offer(False, numbered)


def require_told(connection: sa.Connection, job_id: str, count: int) -> None:
    told = sa.select(sa.func.count(candidates.c.outcome)).where(_OF_THE_JOB)
    if connection.execute(told, {"job": job_id}).scalar() != count:
        raise ToldMeanwhile


def offer_again(connection: sa.Connection, job_id: str, most: int | None) -> None:
    """End every lease, and withdraw the untold candidates beyond the first `most`."""
    connection.execute(candidates.update().where(_OF_THE_JOB), {"job": job_id, "leased_until": 0, "request_id": None})
    untold = connection.execute(_UNTOLD_IDS.order_by(candidates.c.id), {"job": job_id}).scalars().all()
    if most is not None and most < len(untold):
        connection.execute(_CLEAR.where(_UNTOLD, candidates.c.id >= untold[most]), {"job": job_id})


def completed_batches(connection: sa.Connection, holder: str) -> Sequence[str]:
    """This holder's jobs whose every candidate has been told."""
    query = sa.select(candidates.c.job_id).join(jobs).where(jobs.c.holder == holder).group_by(candidates.c.job_id)
    return connection.execute(query.having(sa.func.count(candidates.c.outcome) == sa.func.count())).scalars().all()


def _for_each(connection: sa.Connection, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
    connection.exec_driver_sql(statement if connection.dialect.name == "sqlite" else statement.replace("?", "%s"), rows)
