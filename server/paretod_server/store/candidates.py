"""The candidates of caller-evaluated jobs, with their leases. Each function is one transaction."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from paretod_server.store import claims, trials
from paretod_server.store.prepared import Prepared, for_each
from paretod_server.store.schema import UNFINISHED, candidates, jobs

_OF_THE_JOB = candidates.c.job_id == sa.bindparam("job")
_UNTOLD = candidates.c.outcome.is_(None)
# Locking the job's row makes asks and tells take turns with each other, and with the change of generation.
_LOCK_JOB = Prepared(
    sa.select(jobs.c.state, jobs.c.issued)
    .where(jobs.c.id == sa.bindparam("job"), jobs.c.owner == sa.bindparam("who"))
    .with_for_update()
)
_ON_OFFER = sa.and_(
    _OF_THE_JOB,
    _UNTOLD,
    (candidates.c.leased_until <= sa.bindparam("now")) | (candidates.c.request_id == sa.bindparam("request")),
)
_OFFERED = Prepared(
    sa.select(candidates.c.id, candidates.c.point)
    .where(_ON_OFFER)
    .order_by(candidates.c.id)
    .limit(sa.bindparam("most"))
)
_LEASE = Prepared(
    candidates.update().where(_ON_OFFER, candidates.c.id <= sa.bindparam("last")), "leased_until", "request_id"
)
_RENEW = candidates.update().where(_OF_THE_JOB, candidates.c.id.in_(sa.bindparam("ids", expanding=True)))
_UNTOLD_IDS = Prepared(sa.select(candidates.c.id).where(_OF_THE_JOB, _UNTOLD).order_by(candidates.c.id))
_OUTCOMES = Prepared(sa.select(candidates.c.id, candidates.c.outcome).where(_OF_THE_JOB).order_by(candidates.c.id))
_TRIALS = Prepared(
    sa.select(candidates.c.point, candidates.c.outcome)
    .where(_OF_THE_JOB, candidates.c.id <= sa.bindparam("last"))
    .order_by(candidates.c.id)
)
_CLEAR = Prepared(candidates.delete().where(_OF_THE_JOB))
_ISSUED = Prepared(sa.select(jobs.c.issued).where(jobs.c.id == sa.bindparam("job")))
_COUNT_ISSUED = Prepared(jobs.update().where(jobs.c.id == sa.bindparam("job")), "issued")
_INSERT = "INSERT INTO candidates (job_id, id, point, leased_until, request_id) VALUES (?, ?, ?, ?, ?)"
_SET_OUTCOME = "UPDATE candidates SET outcome = ? WHERE job_id = ? AND id = ?"
# Both databases bound the number of parameters in a statement.
MOST_PER_ASK = 10_000


class ToldMeanwhile(Exception):
    """A tell was acknowledged after the job's result was worked out, so that result must not be stored."""


class _LockedJob(NamedTuple):
    state: int
    issued: int


class Terms(NamedTuple):
    """What an Ask wants to lease."""

    most: int
    seconds: float
    request_id: str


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


def lease(connection: sa.Connection, owner: str, job_id: str, terms: Terms) -> Offer | None:
    """Lease candidates that are free, or that this same request holds already. None if there is no such job."""
    if (job := _locked(connection, owner, job_id)) is None:
        return None
    if job.state not in UNFINISHED:
        return Offer(ended=True)
    now = claims.now(connection)
    on_offer = {"job": job_id, "now": now, "request": terms.request_id}
    rows = [(candidate, point) for candidate, point in _OFFERED.rows(connection, **on_offer, most=terms.most)]
    if rows:
        until = now + terms.seconds
        _LEASE.run(connection, **on_offer, last=rows[-1][0], leased_until=until, request_id=terms.request_id)
    return Offer(False, rows)


def renew(connection: sa.Connection, owner: str, job_id: str, ids: Sequence[int], seconds: float) -> bool:
    """False if there is no such job."""
    if _locked(connection, owner, job_id) is None:
        return False
    held = sorted({*ids}.intersection(_untold(connection, job_id)))
    until = claims.now(connection) + seconds
    for start in range(0, len(held), MOST_PER_ASK):
        connection.execute(_RENEW, {"job": job_id, "ids": held[start : start + MOST_PER_ASK], "leased_until": until})
    return True


def tell(
    connection: sa.Connection, owner: str, job_id: str, outcomes: Mapping[int, bytes], with_batch: bool = True
) -> Receipt | None:
    """The first outcome of each candidate counts, whoever holds its lease. None if there is no such job."""
    if (job := _locked(connection, owner, job_id)) is None:
        return None
    for unknown_id in (candidate for candidate in outcomes if not 0 < candidate <= job.issued):
        return Receipt(0, unknown_id=unknown_id)
    untold = _untold(connection, job_id) if job.state in UNFINISHED else []
    if news := [(id_, outcomes[id_]) for id_ in untold if id_ in outcomes]:
        set_outcomes(connection, job_id, news)
    return Receipt(len(news), read_outcomes(connection, job_id)[0] if with_batch and len(news) == len(untold) else ())


def set_outcomes(connection: sa.Connection, job_id: str, outcomes: Sequence[tuple[int, bytes]]) -> None:
    for_each(connection, _SET_OUTCOME, [(outcome, job_id, id_) for id_, outcome in outcomes])


def read_outcomes(connection: sa.Connection, job_id: str) -> tuple[list[tuple[int, bytes]], bool]:
    """What has been told of this generation, and whether that is all of it."""
    rows = _OUTCOMES.rows(connection, job=job_id)
    told = [(candidate, outcome) for candidate, outcome in rows if outcome is not None]
    return told, len(told) == len(rows)


def replace(
    connection: sa.Connection,
    job_id: str,
    points: Sequence[tuple[int, bytes]],
    terms: Terms | None,
    told: Sequence[trials.Told],
) -> None:
    """Store the next generation. Its first points are leased on `terms`, if an Ask is waiting for them."""
    # A commit whose answer was lost may have stored these already, and some may have been told since.
    if points and _issued(connection, job_id) == points[-1][0]:
        return
    trials.keep_generation(connection, job_id, told)
    _CLEAR.run(connection, job=job_id)
    if points:
        _add(connection, job_id, points, terms)


def _add(connection: sa.Connection, job_id: str, points: Sequence[tuple[int, bytes]], terms: Terms | None) -> None:
    leased, until, request_id = 0, 0.0, None
    if terms:
        leased, until, request_id = terms.most, claims.now(connection) + terms.seconds, terms.request_id
    rows: list[tuple[object, ...]] = [(job_id, id_, point, until, request_id) for id_, point in points[:leased]]
    for_each(connection, _INSERT, rows + [(job_id, id_, point, 0.0, None) for id_, point in points[leased:]])
    _COUNT_ISSUED.run(connection, job=job_id, issued=points[-1][0])


def read_trials(connection: sa.Connection, job_id: str) -> tuple[list[tuple[bytes, bytes | None]], int]:
    """Of a job that goes trial by trial, and so keeps them all here: each point with its outcome, and the last id."""
    issued = _issued(connection, job_id)
    return [(point, outcome) for point, outcome in _TRIALS.rows(connection, job=job_id, last=issued)], issued


def add_leased(
    connection: sa.Connection, owner: str, job_id: str, issued: int, points: Sequence[bytes], terms: Terms
) -> Offer | None:
    """Nothing is added if another ask has added points since `issued`. None if there is no such job."""
    if (job := _locked(connection, owner, job_id)) is None:
        return None
    if job.state not in UNFINISHED or job.issued != issued:
        return Offer(ended=job.state not in UNFINISHED)
    numbered = list(enumerate(points, issued + 1))
    _add(connection, job_id, numbered, terms._replace(most=len(points)))
    return Offer(False, numbered)


def require_told(connection: sa.Connection, job_id: str, count: int) -> None:
    told = sa.select(sa.func.count(candidates.c.outcome)).where(_OF_THE_JOB)
    if connection.execute(told, {"job": job_id}).scalar() != count:
        raise ToldMeanwhile


def offer_again(connection: sa.Connection, job_id: str, most: int | None) -> None:
    """End every lease, and withdraw the untold candidates beyond the first `most`."""
    connection.execute(candidates.update().where(_OF_THE_JOB), {"job": job_id, "leased_until": 0, "request_id": None})
    untold = _untold(connection, job_id)
    if most is not None and most < len(untold):
        withdrawn = candidates.delete().where(_OF_THE_JOB, _UNTOLD, candidates.c.id >= untold[most])
        connection.execute(withdrawn, {"job": job_id})


def completed_batches(connection: sa.Connection, holder: str) -> Sequence[str]:
    """This holder's jobs whose every candidate has been told."""
    query = sa.select(candidates.c.job_id).join(jobs).where(jobs.c.holder == holder).group_by(candidates.c.job_id)
    return connection.execute(query.having(sa.func.count(candidates.c.outcome) == sa.func.count())).scalars().all()


def _locked(connection: sa.Connection, owner: str, job_id: str) -> _LockedJob | None:
    row = _LOCK_JOB.first(connection, job=job_id, who=owner)
    return None if row is None else _LockedJob(*row)


def _untold(connection: sa.Connection, job_id: str) -> list[int]:
    return [candidate for (candidate,) in _UNTOLD_IDS.rows(connection, job=job_id)]


def _issued(connection: sa.Connection, job_id: str) -> int:
    row = _ISSUED.first(connection, job=job_id)
    return (row and row[0]) or 0
