"""Profiles of change with depth, measured scatter, and what people have been told of an alert."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _create_for_runs(name: str, key: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("run_id", ID, nullable=False),
        sa.Column(key, sa.Integer(), nullable=False),
        *columns,
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{name}_run_id"),
        sa.PrimaryKeyConstraint("run_id", key, name=f"pk_{name}"),
    )


def upgrade() -> None:
    _create_for_runs(
        "profiles",
        "position",
        sa.Column("well", sa.Text(), nullable=False),
        sa.Column("slices", sa.LargeBinary(), nullable=False),
    )
    _create_for_runs(
        "intervals",
        "position",
        sa.Column("layer", sa.Integer(), nullable=False),
        *(
            sa.Column(name, sa.Double(), nullable=False)
            for name in ("top_m", "bottom_m", "dv_pct", "dv_sd_pct")
        ),
        sa.Column("trials", sa.Integer(), nullable=False),
    )
    _create_for_runs(
        "scatter", "layer", sa.Column("dv_scatter_pct", sa.Double()), sa.Column("d_loss_scatter", sa.Double())
    )
    op.add_column("runs", sa.Column("misfit_pct", sa.Double()))
    op.add_column("deliveries", sa.Column("tone", sa.Text(), nullable=False, server_default="failure"))
    op.execute(
        "UPDATE deliveries SET tone = 'success'"
        " WHERE event_id IN (SELECT id FROM alert_events WHERE kind IN ('resolved', 'withdrawn'))"
    )

    for name in ("top_m", "bottom_m"):
        op.add_column("alerts", sa.Column(name, sa.Double()))
        op.execute(
            f"UPDATE alerts SET {name} = (SELECT layers.{name} FROM layers"
            " JOIN surveys ON surveys.run_id = layers.run_id"
            " WHERE surveys.site_id = alerts.site_id AND surveys.name = alerts.last_survey"
            " AND layers.number = alerts.layer)"
        )
    # What is on record counts as told, so that an upgrade sends nothing.
    for name, size in (("told_fall", "-peak"), ("told_rise", "peak")):
        op.add_column("alerts", sa.Column(name, sa.Double(), nullable=False, server_default="0"))
        op.execute(f"UPDATE alerts SET {name} = {size} WHERE {size} > 0")
