"""What each vibrator did, and the files and firings of a continuous recording."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def _create(
    name: str, required: Mapping[str, Any], optional: Mapping[str, Any], *keys: sa.Constraint
) -> None:
    kinds = {**required, **optional}
    op.create_table(name, *(sa.Column(key, kinds[key], nullable=key in optional) for key in kinds), *keys)


def _of_a_site(name: str) -> tuple[sa.Constraint, ...]:
    return (
        sa.ForeignKeyConstraint(["site_id"], ["sites.id"], name=f"fk_{name}_site_id"),
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
    )


def upgrade() -> None:
    _create(
        "vibrators",
        {"run_id": ID}
        | dict.fromkeys(("position", "runs_used", "runs_left_out"), sa.Integer)
        | dict.fromkeys(("x_m", "y_m", "low_hz", "high_hz"), sa.Double),
        dict.fromkeys(("strength", "strength_pct", "signal_to_noise_db", "horizontal_ratio"), sa.Double)
        | {"directions": sa.Integer},
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name="fk_vibrators_run_id"),
        sa.PrimaryKeyConstraint("run_id", "position", name="pk_vibrators"),
    )
    _create(
        "recordings",
        {"id": ID, "site_id": ID, "size_bytes": sa.BigInteger, "received_at": TIME}
        | dict.fromkeys(("path", "signature", "sha256", "kind", "source"), sa.Text)
        | dict.fromkeys(("archived", "replaced", "unsearched"), sa.Boolean),
        {"starts_at": TIME, "ends_at": TIME, "problem": sa.Text},
        *_of_a_site("recordings"),
    )
    _create(
        "firings",
        {"id": ID, "site_id": ID, "survey": sa.Text, "state": sa.Text, "revision": sa.Integer}
        | dict.fromkeys(("period_starts_at", "period_ends_at", "starts_at", "ends_at"), TIME)
        | dict.fromkeys(("details", "inputs"), sa.JSON),
        {"sha256": sa.Text, "size_bytes": sa.BigInteger, "fault": sa.Text},
        *_of_a_site("firings"),
    )
    for table, columns in (("recordings", "path ends_at unsearched"), ("firings", "survey ends_at state")):
        for column in columns.split():
            op.create_index(f"ix_{table}_site_id_{column}", table, ["site_id", column])
