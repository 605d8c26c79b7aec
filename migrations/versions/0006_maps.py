"""Several sources and wells: their pairs, the maps and the bodies on them; and what a leak would do."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _columns(names: str, kind: Any, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names.split()]


def _of_runs(table: str, key: sa.Column[Any], *columns: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("run_id", _ID, nullable=False),
        key,
        *columns,
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=f"fk_{table}_run_id"),
        sa.PrimaryKeyConstraint("run_id", key.name, name=f"pk_{table}"),
    )


def upgrade() -> None:
    for table, name in (
        ("estimates", "well"),
        ("intervals", "well"),
        ("doubts", "place"),
        ("alerts", "place"),
    ):
        op.add_column(table, sa.Column(name, sa.Text()))
    op.add_column(
        "estimates", sa.Column("speaks_for_well", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("baselines", sa.Column("joined", sa.JSON(none_as_null=True)))
    _of_runs(
        "pairs",
        *_columns("position", sa.Integer()),
        *_columns("source well baseline state", sa.Text()),
        *_columns("source_x_m source_y_m well_x_m well_y_m", sa.Double()),
        *_columns("reason", sa.Text(), nullable=True),
        *_columns("nrms_pct misfit_pct", sa.Double(), nullable=True),
    )
    _of_runs("pair_evidence", *_columns("pair", sa.Text()), *_columns("plots", sa.LargeBinary()))
    _of_runs(
        "maps",
        *_columns("position layer", sa.Integer()),
        *_columns("thickness_m cell_m lit_m2 changed_m2 typical_sd_pct resolution_m", sa.Double()),
        *_columns("faintest_pct_m3", sa.Double()),
        *_columns("mass_t mass_low_t mass_high_t", sa.Double(), nullable=True),
        *_columns("mass_note", sa.Text(), nullable=True),
    )
    _of_runs("cells", *_columns("layer", sa.Integer()), *_columns("cells", sa.LargeBinary()))
    _of_runs(
        "bodies",
        *_columns("position layer", sa.Integer()),
        *_columns("x_m y_m area_m2 change_pct change_sd_pct", sa.Double()),
        *_columns("wells pairs", sa.JSON(none_as_null=True)),
        *_columns("outline", sa.LargeBinary()),
        *_columns("thickness_m unlit_share", sa.Double()),
        *_columns("mass_t mass_low_t mass_high_t", sa.Double(), nullable=True),
    )
    _of_runs(
        "sensitivities",
        *_columns("position layer", sa.Integer()),
        *_columns("rock_assumed", sa.Boolean()),
        *_columns("reason", sa.Text(), nullable=True),
        *_columns("slices", sa.Integer(), nullable=True),
        *_columns("gas_dv_pct sheet_t_m thickness_m slice_m slice_sd_pct", sa.Double(), nullable=True),
        *_columns("map_t doubt_factor", sa.Double(), nullable=True),
    )
