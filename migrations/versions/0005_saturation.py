"""Saturation, the shear and density that narrow it, and what the seasons allow."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_MEASURES = {
    "estimates": """
        frequency_hz shear_m_s shear_sd_m_s d_shear_pct d_shear_sd_pct d_density_pct d_density_sd_pct
        saturation saturation_low saturation_high
    """,
    "scatter": "dv_season_low_pct dv_season_high_pct d_loss_season_low d_loss_season_high",
}


def upgrade() -> None:
    for table, names in _MEASURES.items():
        for name in names.split():
            op.add_column(table, sa.Column(name, sa.Double()))
    for name in ("saturation_method", "saturation_note"):
        op.add_column("estimates", sa.Column(name, sa.Text()))
