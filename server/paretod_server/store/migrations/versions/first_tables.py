"""Jobs, with their specs, outcomes, snapshots and candidates."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.String, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.String, nullable=False, unique=True),
        sa.Column("owner", sa.String, nullable=False),
        sa.Column("request_id", sa.String),
        sa.Column("request_digest", sa.LargeBinary),
        sa.Column("attached", sa.Boolean, nullable=False),
        sa.Column("state", sa.Integer, nullable=False),
        sa.Column("summary", sa.LargeBinary, nullable=False),
        sa.Column("ended_at", sa.Double),
        sa.Column("holder", sa.String),
        sa.Column("held_until", sa.Double, nullable=False),
        sa.Column("fence", sa.Integer, nullable=False),
        sa.Column("cancel_requested", sa.Boolean, nullable=False),
        sa.Column("issued", sa.BigInteger),
        sa.UniqueConstraint("owner", "request_id", name="jobs_by_request"),
    )
    op.create_index("jobs_by_owner", "jobs", ["owner", "number"])
    op.create_index("jobs_by_state", "jobs", ["state"])
    op.create_index("jobs_by_holder", "jobs", ["holder"])
    op.create_index("jobs_by_end", "jobs", ["ended_at"])
    op.create_table("specs", _job_id(), sa.Column("spec", sa.LargeBinary, nullable=False))
    op.create_table("outcomes", _job_id(), sa.Column("result", sa.LargeBinary), sa.Column("checkpoint", sa.LargeBinary))
    op.create_table(
        "snapshots",
        _job_id(),
        sa.Column("sequence", sa.BigInteger, primary_key=True),
        sa.Column("ordinal", sa.BigInteger, nullable=False),
        sa.Column("message", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "candidates",
        _job_id(),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("point", sa.LargeBinary, nullable=False),
        sa.Column("leased_until", sa.Double, nullable=False),
        sa.Column("request_id", sa.String),
        sa.Column("outcome", sa.LargeBinary),
    )
