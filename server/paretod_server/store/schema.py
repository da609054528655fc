"""The tables. A change here needs a migration beside it.

Messages are kept in their protobuf encoding, which later releases can always read. What is large or fixed has a table
of its own, so that updating a job does not rewrite it.
"""

import sqlalchemy as sa

from paretod.v1 import job_pb2

# That of the latest migration.
REVISION = "2"
UNFINISHED = (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING)

metadata = sa.MetaData()
_NUMBER = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.String, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


jobs = sa.Table(
    "jobs",
    metadata,
    # The order of creation, which pages follow.
    sa.Column("number", _NUMBER, primary_key=True),
    sa.Column("id", sa.String, nullable=False, unique=True),
    sa.Column("owner", sa.String, nullable=False),
    sa.Column("request_id", sa.String),
    sa.Column("request_digest", sa.LargeBinary),
    # Whether the job lives only as long as its Solve call.
    sa.Column("attached", sa.Boolean, nullable=False),
    sa.Column("state", sa.Integer, nullable=False),
    # A Job message without its result.
    sa.Column("summary", sa.LargeBinary, nullable=False),
    sa.Column("ended_at", sa.Double),
    # The server that runs the job; see `claims`.
    sa.Column("holder", sa.String),
    sa.Column("held_until", sa.Double, nullable=False),
    sa.Column("fence", sa.Integer, nullable=False),
    sa.Column("cancel_requested", sa.Boolean, nullable=False),
    # The last candidate id of a caller-evaluated job. Null for other jobs.
    sa.Column("issued", sa.BigInteger),
    sa.UniqueConstraint("owner", "request_id", name="jobs_by_request"),
    sa.Index("jobs_by_owner", "owner", "number"),
    sa.Index("jobs_by_state", "state"),
    sa.Index("jobs_by_holder", "holder"),
    sa.Index("jobs_by_end", "ended_at"),
)
specs = sa.Table("specs", metadata, _job_id(), sa.Column("spec", sa.LargeBinary, nullable=False))
outcomes = sa.Table(
    "outcomes",
    metadata,
    _job_id(),
    sa.Column("result", sa.LargeBinary),
    # The engine's State, in its own versioned format.
    sa.Column("checkpoint", sa.LargeBinary),
)
snapshots = sa.Table(
    "snapshots",
    metadata,
    _job_id(),
    sa.Column("sequence", sa.BigInteger, primary_key=True),
    sa.Column("ordinal", sa.BigInteger, nullable=False),
    sa.Column("message", sa.LargeBinary, nullable=False),
)
# The present generation of a caller-evaluated job, or all points of one that goes trial by trial.
# Points and outcomes are little-endian doubles.
candidates = sa.Table(
    "candidates",
    metadata,
    _job_id(),
    sa.Column("id", sa.BigInteger, primary_key=True),
    sa.Column("point", sa.LargeBinary, nullable=False),
    sa.Column("leased_until", sa.Double, nullable=False),
    sa.Column("request_id", sa.String),
    sa.Column("outcome", sa.LargeBinary),
)
# The earlier generations of a caller-evaluated job, only ever added to. A row holds a run of candidates: their ids as
# little-endian 64-bit integers, and their points and outcomes end to end. The prefix keeps it clear of the tables that
# other applications may have beside an older database.
trials = sa.Table(
    "paretod_trials",
    metadata,
    _job_id(),
    sa.Column("last_id", sa.BigInteger, primary_key=True),
    sa.Column("ids", sa.LargeBinary, nullable=False),
    sa.Column("points", sa.LargeBinary, nullable=False),
    sa.Column("outcomes", sa.LargeBinary, nullable=False),
)
# An index to the names and labels in the jobs' summaries. A name has the empty key, which no label may have.
labels = sa.Table(
    "paretod_labels",
    metadata,
    sa.Column("number", _NUMBER, sa.ForeignKey("jobs.number", ondelete="CASCADE"), primary_key=True),
    sa.Column("key", sa.String, primary_key=True),
    sa.Column("value", sa.String, nullable=False),
    sa.Column("owner", sa.String, nullable=False),
    sa.Index("paretod_labels_by_value", "owner", "key", "value", "number"),
)
