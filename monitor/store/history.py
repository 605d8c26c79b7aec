"""The results that stand, in order of acquisition, cut down to what the alert rules read."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Select, delete, func, insert, or_, select

from monitor.estimates import Doubt, Estimate, Findings, Interval, Layer
from monitor.maps import Body, LayerMap, PairResult
from monitor.store.database import Transaction
from monitor.store.runs import TABLES, Part, columns_of
from monitor.store.tables import DoubtRow, EstimateRow, InputRow, PairRow, RunRow, ScatterRow, SurveyRow

CLOCK_SLACK = timedelta(days=1)
"""More than any mistake of time zone."""
ALLOWANCES = (
    *("dv_scatter_pct", "d_loss_scatter"),
    *("dv_season_low_pct", "dv_season_high_pct", "d_loss_season_low", "d_loss_season_high"),
)
"""The values of a `ScatterRow`."""


class Standing(NamedTuple):
    survey: str
    acquired_at: datetime
    run_id: int
    findings: Findings


def _current_runs(tx: Transaction) -> Select[int]:
    """Those that stand, and were made against the present baseline."""
    query = select(RunRow.id).join(SurveyRow, SurveyRow.run_id == RunRow.id)
    return query.where(SurveyRow.site_id == tx.site_id, RunRow.baseline_id == tx.site.baseline_id)


def standing(tx: Transaction, only: SurveyRow | None = None) -> list[Standing]:
    """Every survey that has a result against the present baseline, or just this one.

    One that was dated in the future takes the time of its arrival, once a well-dated survey has been acquired
    since. Otherwise it would have the last word on every alert until its date came.
    """
    tx.session.flush()
    connection = tx.session.connection()
    runs = _current_runs(tx).where(SurveyRow.id == only.id) if only else _current_runs(tx)

    def by_run(kind: type[Part], where: Any = True) -> dict[int, list[Part]]:
        table, parts = TABLES[kind], defaultdict(list)
        query = select(table.run_id, *columns_of(kind)).where(table.run_id.in_(runs), where)
        for run_id, *values in connection.execute(query.order_by(*table.__table__.primary_key)):
            parts[run_id].append(kind(*values))
        return parts

    layers, estimates = by_run(Layer), by_run(Estimate, EstimateRow.reported)
    doubts, intervals = by_run(Doubt), by_run(Interval)
    # The first pair says where the wells are, and those that are not mapped what the map cannot show.
    pairs = by_run(PairResult, or_(PairRow.position == 0, PairRow.state != "mapped"))
    maps, bodies = by_run(LayerMap), by_run(Body)

    query = runs.add_columns(SurveyRow.name, RunRow.acquired_at, InputRow.received_at)
    query = query.add_columns(RunRow.notes, RunRow.nrms_pct, RunRow.misfit_pct)
    query = query.join(InputRow, InputRow.id == RunRow.input_id).where(RunRow.acquired_at.is_not(None))
    rows = connection.execute(query).all()
    present = max((at for _, _, at, received_at, *_ in rows if at <= received_at + CLOCK_SLACK), default=None)
    series = []
    for run_id, name, at, received_at, notes, nrms_pct, misfit_pct in rows:
        findings = Findings(
            layers=tuple(layers[run_id]),
            estimates=tuple(estimates[run_id]),
            doubts=tuple(doubts[run_id]),
            nrms_pct=nrms_pct,
            notes=tuple(notes),
            intervals=tuple(intervals[run_id]),
            misfit_pct=misfit_pct,
            pairs=tuple(pairs[run_id]),
            maps=tuple(maps[run_id]),
            bodies=tuple(bodies[run_id]),
        )
        overtaken = present and at > received_at + CLOCK_SLACK and received_at < present
        series.append(Standing(name, received_at if overtaken else at, run_id, findings))
    return sorted(series, key=lambda result: (result.acquired_at, result.survey))


def has_result(tx: Transaction, survey: SurveyRow) -> bool:
    """Against the present baseline."""
    return tx.session.scalar(_current_runs(tx).where(SurveyRow.id == survey.id)) is not None


def doubt(tx: Transaction, survey: SurveyRow, code: str) -> str | None:
    """The message of this doubt about the survey's result, if it has it."""
    query = select(DoubtRow.message).where(DoubtRow.run_id == survey.run_id, DoubtRow.code == code)
    return tx.session.scalar(query.limit(1))


def is_first_result(tx: Transaction, survey: SurveyRow) -> bool:
    """Whether its present files have been analysed just once, so that what they show is news."""
    query = select(func.count()).where(
        RunRow.survey_id == survey.id, RunRow.input_id == survey.input_id, RunRow.outcome == "done"
    )
    return tx.session.scalar(query) == 1


def count_after(tx: Transaction, moment: datetime) -> int:
    """How many surveys acquired later than this have a result against the present baseline."""
    later = _current_runs(tx).where(SurveyRow.acquired_at > moment).subquery()
    return tx.session.scalar(select(func.count()).select_from(later)) or 0


def forget_scatter(tx: Transaction) -> None:
    tx.session.connection().execute(delete(ScatterRow).where(ScatterRow.run_id.in_(_current_runs(tx))))


def save_scatter(
    tx: Transaction,
    widened: Mapping[int, Mapping[tuple[int, str], float]],
    seasons: Mapping[int, Mapping[tuple[int, str], tuple[float, float]]],
) -> None:
    """For each run, by layer and quantity: the error bars that the rules used in place of its own, and the
    lowest and highest change that they put down to the seasons."""
    rows = []
    for run_id, bars in widened.items():
        for layer in {layer for layer, _ in (*bars, *seasons[run_id])}:
            keys = [(layer, "velocity"), (layer, "q")]
            bands = [end for key in keys for end in seasons[run_id].get(key, (None, None))]
            values = dict(zip(ALLOWANCES, [*map(bars.get, keys), *bands], strict=True))
            rows.append({"run_id": run_id, "layer": layer} | values)
    if rows:
        tx.session.connection().execute(insert(ScatterRow), rows)
