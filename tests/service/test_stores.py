"""One contract for SQLite and PostgreSQL."""

import asyncio
import time

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from paretod.v1 import job_pb2
from paretod_server.errors import StartupError
from paretod_server.store import candidates, claims, records, schema, trials
from paretod_server.store.database import Database, StoreRejected
from paretod_server.store.entries import Entry
from paretod_server.store.upgrade import migrate

FIRST, SECOND, LAPSED = claims.Holder("first", 60), claims.Holder("second", 60), claims.Holder("lapsed", -1)


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    return (
        str(tmp_path / "jobs.db") if request.param == "sqlite" else request.getfixturevalue("new_postgres_database")()
    )


@pytest.fixture
def store(location):
    database = Database(location, 60)

    async def transact(*arguments):
        return await database.transact(*arguments)

    yield lambda *arguments: asyncio.run(transact(*arguments))
    database.close()


def add(store, name, holder=FIRST, owner="me", request_id=None):
    record = records.Record(job_pb2.Job(id=name, state=job_pb2.JOB_STATE_QUEUED), owner, False, True, b"spec")
    return store(records.insert, record, records.Request(owner, request_id, b"digest"), holder)


def progress(name, fence=0, ended=False, added=(), dropped=(), points=None):
    job = job_pb2.Job(id=name, state=job_pb2.JOB_STATE_SUCCEEDED if ended else job_pb2.JOB_STATE_RUNNING)
    if ended:
        job.end_time.GetCurrentTime()
    result = job_pb2.Result(front={"feasible": True}).SerializeToString() if ended else None
    return records.Progress(job, fence, b"state", result, [Entry(n, n, b"%d" % n) for n in added], dropped, points)


def test_pages_by_name_and_labels_match_a_plain_search(store):
    jobs = [
        job_pb2.Job(id=str(n), name=f"n{n % 2}", labels={"a": str(n % 3), "name": "%"} if n % 5 else {})
        for n in range(30)
    ]
    for job in jobs:
        owner = "you" if job.id == "6" else "me"
        assert store(records.insert, records.Record(job, owner, False, False, b""), records.Request(owner), FIRST)
    # SQLite gives the newest job's number to the next, which must not inherit its labels.
    assert store(records.delete, "me", "29")
    add(store, "plain")
    mine = [job for job in reversed(jobs) if job.id not in ("6", "29")]
    filters = [("n1", {}), ("", {"a": "0"}), ("n0", {"a": "1", "name": "%"}), ("%", {}), ("N1", {}), ("", {"a": ""})]
    for name, labels in filters:
        found, before = [], None
        while page := store(records.read_page, "me", (), before, 2, records.label_pairs(name, labels)):
            found += [job for _, job in page]
            before = page[-1][0]
        assert found == [j for j in mine if name in ("", j.name) and labels.items() <= dict(j.labels).items()]


def test_the_migrations_give_the_schema_of_a_new_database(store):
    def from_nothing(connection):
        schema.metadata.drop_all(connection)
        connection.execute(sa.text("DELETE FROM alembic_version"))
        migrate(connection)
        context = MigrationContext.configure(connection)
        return context.get_current_revision(), compare_metadata(context, schema.metadata)

    assert store(from_nothing) == (schema.REVISION, [])


def test_a_newer_database_is_refused(location):
    database = Database(location, 60)
    asyncio.run(
        database.transact(lambda connection: connection.execute(sa.text("UPDATE alembic_version SET version_num='99'")))
    )
    database.close()
    with pytest.raises(StartupError, match="newer paretod"):
        Database(location, 60)


def execute(location, *statements):
    """As another application would. Returns the first value of each query."""
    url = location.replace("postgresql:", "postgresql+psycopg:") if "://" in location else f"sqlite:///{location}"
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        return [rows.scalar() for rows in map(connection.exec_driver_sql, statements) if rows.returns_rows]


@pytest.mark.parametrize("revision", ["1", "ae1027a6acf"])
def test_another_applications_revision_is_neither_taken_for_ours_nor_touched(location, revision):
    execute(
        location,
        "CREATE TABLE alembic_version (version_num text)",
        f"INSERT INTO alembic_version VALUES ('{revision}')",
    )
    for _ in range(2):
        Database(location, 60).close()
    assert execute(location, "SELECT * FROM alembic_version", "SELECT count(*) FROM jobs") == [revision, 0]
    execute(location, "UPDATE paretod_version SET version_num='99'")
    with pytest.raises(StartupError, match="newer paretod"):
        Database(location, 60)


def test_another_applications_table_is_named(location):
    execute(location, "CREATE TABLE jobs (title text)")
    with pytest.raises(StartupError, match="another application's table named jobs"):
        Database(location, 60)


def test_a_value_that_cannot_be_stored_is_rejected(store):
    with pytest.raises(StoreRejected):
        store(lambda connection: connection.execute(schema.jobs.insert().values(number=2**70)))
    assert add(store, "a")


def test_a_job_comes_back_whole(store):
    add(store, "a")
    store(records.save, progress("a", added=[1, 2, 3]))
    store(records.save, progress("a", ended=True, added=[3, 4], dropped=[2]))
    record = store(records.read_record, "a")
    assert (record.spec, record.checkpoint, [entry.message for entry in record.history]) == (
        b"spec",
        b"state",
        [b"1", b"3", b"4"],
    )
    assert store(records.read_job, "me", "a").result.front.feasible
    assert store(records.read_job, "you", "a") is None
    assert (store(records.ordinal_at, "a", 2), store(records.read_snapshots, "a", 1, 0)) == (1, [Entry(3, 3, b"3")])


def test_request_ids_and_pages_are_per_owner(store):
    assert [
        add(store, name, owner=owner, request_id="r") for name, owner in (("a", "me"), ("b", "me"), ("c", "you"))
    ] == [*(True, False, True)]
    add(store, "d")
    assert store(records.find_request, records.Request("me", "r")) == ("a", b"digest")
    [(number, newest)] = store(records.read_page, "me", (), None, 1)
    assert [newest.id, *(job.id for _, job in store(records.read_page, "me", (), number, 9))] == ["d", "a"]


def test_only_a_lapsed_lease_is_claimed_and_the_old_holder_is_fenced_off(store):
    add(store, "held")
    add(store, "lapsed", LAPSED)
    [claimed] = store(claims.claim_free, SECOND, 10)
    assert (claimed.job.id, claimed.fence, store(claims.holdings, LAPSED)) == ("lapsed", 1, {})
    assert not store(records.save, progress("lapsed", fence=0, ended=True, added=[1]))
    assert store(records.read_record, "lapsed").history == []
    assert store(records.save, progress("lapsed", fence=1))
    store(claims.release, FIRST)
    assert [record.job.id for record in store(claims.claim_free, SECOND, 10)] == ["held"]


def test_a_renewed_lease_holds_and_a_cancel_reaches_its_holder(store):
    add(store, "a", LAPSED)
    store(claims.renew, LAPSED._replace(lease_seconds=60), ["a"])
    store(claims.request_cancel, "me", "a")
    assert (store(claims.claim_free, SECOND, 10), store(claims.holdings, LAPSED)) == ([], {"a": (0, True)})


def test_candidates(store):
    add(store, "a")
    store(records.save, progress("a", points=[(1, b"p"), (2, b"q")]))
    assert store(candidates.lease, "me", "a", candidates.Terms(1, 60, "r1")).points == [(1, b"p")]
    assert store(candidates.lease, "me", "a", candidates.Terms(1, 60, "r1")).points == [(1, b"p")]
    assert store(candidates.lease, "me", "a", candidates.Terms(9, -1, "r2")).points == [(2, b"q")]
    assert store(candidates.lease, "me", "a", candidates.Terms(9, 60, "r3")).points == [(2, b"q")]
    assert store(candidates.tell, "me", "a", {2: b"first"}) == (1, (), None)
    assert store(candidates.tell, "me", "a", {2: b"again", 1: b"one"}) == (1, [(1, b"one"), (2, b"first")], None)
    store(records.save, progress("a", points=[(1, b"p"), (2, b"q")]))
    assert store(candidates.read_outcomes, "a") == ([(1, b"one"), (2, b"first")], True)
    assert store(candidates.completed_batches, FIRST.id) == ["a"]
    assert store(candidates.tell, "you", "a", {}) is None


def test_trials_outlive_their_generation(store, monkeypatch):
    monkeypatch.setattr(trials, "_ROW_BYTES", 4)
    add(store, "a")
    store(records.save, progress("a", points=[(1, b"p"), (2, b"q"), (3, b"r")]))
    store(candidates.tell, "me", "a", {1: b"P", 2: b"Q", 3: b"R"})
    for _ in range(2):
        store(records.save, progress("a", points=[(4, b"s")]))
    everything = [(1, b"p", b"P"), (2, b"q", b"Q"), (3, b"r", b"R"), (4, b"s", None)]
    for after in range(5):
        assert store(trials.read_page, "me", "a", after, 2) == (everything[after : after + 2], 0)
    assert store(trials.read_page, "you", "a", 0, 9) is None
    assert not store(candidates.renew, "you", "a", [4], 60)
    assert store(candidates.renew, "me", "a", [1, 4], 60)
    assert not store(candidates.lease, "me", "a", candidates.Terms(9, 60, "r")).points
    store(records.delete, "me", "a")
    assert not store(lambda connection: connection.execute(schema.trials.select()).all())


def test_deleting_leaves_nothing(store):
    for name in "ab":
        add(store, name)
        store(records.save, progress(name, ended=name == "b", added=[1], points=[(1, b"p")]))
    assert store(records.delete_ended_before, time.time() + 60) == 1
    assert (store(records.delete, "you", "a"), store(records.delete, "me", "a")) == (False, True)
    assert not store(records.save, progress("a"))
    assert not any(
        store(lambda c, table=table: c.execute(table.select()).all()) for table in schema.metadata.sorted_tables
    )
