"""Every point of a caller-evaluated job: its earlier generations, and then its present candidates."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from paretod_server.store.prepared import Prepared
from paretod_server.store.schema import candidates, jobs, trials

# An id, a point, and its outcome if it has been told.
Trial = tuple[int, bytes, bytes | None]
Told = tuple[int, bytes, bytes]

# So that a page need not read the whole of a large generation.
_ROW_BYTES = 1 << 20
_CANDIDATES = sa.select(candidates.c.id, candidates.c.point, candidates.c.outcome).order_by(candidates.c.id)
_CANDIDATES = _CANDIDATES.where(candidates.c.job_id == sa.bindparam("job"))
_TOLD = Prepared(_CANDIDATES.where(candidates.c.outcome.is_not(None)))
_INSERT = Prepared(trials.insert(), "job_id", "last_id", "ids", "points", "outcomes")
_NEXT_RUN = sa.select(trials.c.ids, trials.c.points, trials.c.outcomes).order_by(trials.c.last_id).limit(1)
_NEXT_RUN = _NEXT_RUN.where(trials.c.job_id == sa.bindparam("job"), trials.c.last_id > sa.bindparam("after"))


class Page(NamedTuple):
    trials: list[Trial]
    # How many points came before the first that is stored.
    unrecorded: int


def keep_generation(connection: sa.Connection, job_id: str, told: Sequence[Told]) -> None:
    """Part of the transaction that replaces the candidates. Unless they are given as `told`, it reads them."""
    if not (told := told or _TOLD.rows(connection, job=job_id)):
        return
    size = max(1, _ROW_BYTES // sum(map(len, told[0][1:])))
    for start in range(0, len(told), size):
        ids, points, outcomes = zip(*told[start : start + size], strict=True)
        run = {"ids": struct.pack(f"<{len(ids)}q", *ids), "points": b"".join(points), "outcomes": b"".join(outcomes)}
        _INSERT.run(connection, job_id=job_id, last_id=ids[-1], **run)


def read_page(connection: sa.Connection, owner: str, job_id: str, after: int, most: int) -> Page | None:
    """None if there is no such job."""
    # The lock keeps a generation from moving between the two tables while they are read.
    job = sa.select(jobs.c.id).where(jobs.c.id == job_id, jobs.c.owner == owner).with_for_update(read=True)
    if connection.execute(job).first() is None:
        return None
    found = _read(connection, job_id, after, most)
    first = _read(connection, job_id, 0, 1) if after else found
    return Page(found, first[0][0] - 1 if first else 0)


def _read(connection: sa.Connection, job_id: str, after: int, most: int) -> list[Trial]:
    found: list[Trial] = []
    while len(found) < most and (run := connection.execute(_NEXT_RUN, {"job": job_id, "after": after}).first()):
        ids = struct.unpack(f"<{len(run.ids) // 8}q", run.ids)
        rows = zip(ids, _split(run.points, len(ids)), _split(run.outcomes, len(ids)), strict=True)
        found += [row for row in rows if row[0] > after]
        after = ids[-1]
    if len(found) < most:
        present = _CANDIDATES.where(candidates.c.id > after).limit(most - len(found))
        found += [(id_, point, outcome) for id_, point, outcome in connection.execute(present, {"job": job_id})]
    return found[:most]


def _split(joined: bytes, count: int) -> list[bytes]:
    size = len(joined) // count
    return [joined[place * size : (place + 1) * size] for place in range(count)]
