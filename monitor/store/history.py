"""The results that stand, in order of acquisition, cut down to what the alert rules read."""

from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Result, func, select

from monitor.estimates import Doubt, Estimate
from monitor.store.database import Transaction
from monitor.store.tables import DoubtRow, EstimateRow, LayerRow, RunRow, SurveyRow

_CHANGES = ("dv_pct", "dv_sd_pct", "dv_shared_sd_pct", "d_loss", "d_loss_sd", "d_loss_shared_sd")


class Standing(NamedTuple):
    survey: str
    acquired_at: datetime
    estimates: list[Estimate]
    doubts: list[Doubt]
    layer_names: dict[int, str]


def standing(tx: Transaction, only: SurveyRow | None = None) -> list[Standing]:
    """Every survey that has a result against the present baseline, or just this one."""
    tx.session.flush()
    connection = tx.session.connection()
    if only:
        wanted: Any = [only.run_id]
    else:
        wanted = select(SurveyRow.run_id).where(SurveyRow.site_id == tx.site_id)

    def rows(table: Any, *columns: str, where: Any = True) -> Result[*tuple[Any, ...]]:
        query = select(table.run_id, *(getattr(table, name) for name in columns))
        return connection.execute(
            query.where(table.run_id.in_(wanted), where).order_by(*table.__table__.primary_key)
        )

    estimates, doubts = defaultdict(list), defaultdict(list)
    names: dict[int, dict[int, str]] = defaultdict(dict)
    for run_id, layer, *values in rows(EstimateRow, "layer", *_CHANGES, where=EstimateRow.reported):
        estimates[run_id].append(Estimate(layer, "", True, **dict(zip(_CHANGES, values, strict=True))))
    for run_id, *values in rows(DoubtRow, "code", "message", "layer"):
        doubts[run_id].append(Doubt(*values))
    for run_id, number, name in rows(LayerRow, "number", "name"):
        names[run_id][number] = name

    query = (
        select(RunRow.acquired_at, SurveyRow.name, RunRow.id)
        .join(SurveyRow, SurveyRow.id == RunRow.survey_id)
        .where(RunRow.id.in_(wanted), RunRow.baseline_id == tx.site.baseline_id)
    )
    return [
        Standing(name, at, estimates[run_id], doubts[run_id], names[run_id])
        for at, name, run_id in sorted(connection.execute(query))
        if at is not None
    ]


def count_after(tx: Transaction, moment: datetime) -> int:
    """How many surveys acquired later than this have a result."""
    query = select(func.count()).where(
        SurveyRow.site_id == tx.site_id, SurveyRow.run_id.is_not(None), SurveyRow.acquired_at > moment
    )
    return tx.session.scalar(query) or 0
