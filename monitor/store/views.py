"""Read queries for the dashboard and the report. Long series come as data frames, with NaN for null."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Any

import pandas as pd
from sqlalchemy import ColumnElement, Select, and_, case, func, select, true

from monitor.errors import GhostmonError
from monitor.site import Site
from monitor.store import baselines, heartbeats, maps, profiles
from monitor.store.database import Transaction
from monitor.store.exports import WIDENS_ESTIMATE, is_stale
from monitor.store.history import ALLOWANCES
from monitor.store.tables import (
    AlertEventRow,
    AlertRow,
    DeliveryRow,
    EstimateRow,
    InputRow,
    LayerRow,
    MapRow,
    PairRow,
    ProfileRow,
    RunRow,
    ScatterRow,
    SurveyRow,
    VibratorRow,
)

_MEASURES = (
    *("velocity_m_s", "velocity_sd_m_s", "q", "q_sd", "dv_pct", "dv_sd_pct", "d_loss", "d_loss_sd"),
    *("saturation", "saturation_low", "saturation_high"),
)


@dataclass(frozen=True)
class Period:
    """Whole days in UTC, both ends included. None leaves an end open."""

    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise GhostmonError(f"the period starts on {self.first}, after its end on {self.last}; swap them")

    @property
    def start(self) -> datetime | None:
        return datetime.combine(self.first, time.min, UTC) if self.first else None

    @property
    def end(self) -> datetime | None:
        return datetime.combine(self.last, time.max, UTC) if self.last else None

    def overlaps(self, start: datetime, end: datetime | None) -> bool:
        """With a span of time, which has not ended if `end` is None."""
        return not (self.end and start > self.end) and not (self.start and end and end < self.start)


ALL_TIME = Period()


def _within(period: Period, moment: Any) -> ColumnElement[bool]:
    return and_(
        moment >= period.start if period.start else true(), moment <= period.end if period.end else true()
    )


def _frame(tx: Transaction, query: Select[*tuple[Any, ...]], **dtypes: str) -> pd.DataFrame:
    result = tx.session.connection().execute(query)
    # Text stays in plain objects, so that a null is None.
    return pd.DataFrame(list(map(tuple, result)), columns=list(result.keys()), dtype=object).astype(dtypes)


def revision(tx: Transaction) -> tuple[object, ...]:
    """Cheap to read, and different whenever a page would be."""
    states = select(SurveyRow.state, func.count()).where(SurveyRow.site_id == tx.site_id)
    sending = select(DeliveryRow.state, func.count()).where(DeliveryRow.site_id == tx.site_id)
    queries: list[Select[*tuple[Any, ...]]] = [
        states.group_by(SurveyRow.state).order_by(SurveyRow.state),
        sending.add_columns(func.count(DeliveryRow.last_error))
        .group_by(DeliveryRow.state)
        .order_by(DeliveryRow.state),
        *(select(func.max(table.id)) for table in (RunRow, InputRow, AlertEventRow)),
    ]
    daemon = heartbeats.latest(tx)
    return (
        *(tuple(map(tuple, tx.session.execute(query))) for query in queries),
        (tx.site.baseline_id, tx.site.baseline_fault, heartbeats.is_alive(daemon), daemon and daemon.problem),
    )


def surveys(tx: Transaction, site: Site, period: Period = ALL_TIME) -> pd.DataFrame:
    """Surveys in any state, oldest first by `at`: when each was acquired or, failing that, first seen."""
    at = func.coalesce(SurveyRow.acquired_at, SurveyRow.first_seen_at)
    stale = case((and_(SurveyRow.run_id.is_not(None), is_stale(tx, site)), True), else_=False)
    query = (
        select(
            SurveyRow.name.label("survey"), at.label("at"), SurveyRow.acquired_at.is_not(None).label("dated")
        )
        .add_columns(SurveyRow.state, SurveyRow.reason, SurveyRow.time_source, stale.label("stale"))
        .add_columns(RunRow.nrms_pct, RunRow.traces_used, RunRow.traces_rejected)
        .outerjoin(RunRow, RunRow.id == SurveyRow.run_id)
        .where(SurveyRow.site_id == tx.site_id, _within(period, at))
        .order_by(at, SurveyRow.name)
    )
    numbers = dict.fromkeys(("nrms_pct", "traces_used", "traces_rejected"), "float")
    frame = _frame(tx, query, at="datetime64[us, UTC]", dated="bool", stale="bool", **numbers)
    return frame.assign(baseline=frame.survey.isin(baseline_names(tx)))


def vibrators(tx: Transaction, period: Period = ALL_TIME) -> pd.DataFrame:
    """A row for each survey and source of raw sweeps, oldest first."""
    measures = ("x_m", "y_m", "runs_used", "high_hz", "strength_pct", "signal_to_noise_db")
    query = (
        _standing(tx, period)
        .join(VibratorRow, VibratorRow.run_id == RunRow.id)
        .add_columns(SurveyRow.name.label("survey"), RunRow.acquired_at.label("at"))
        .add_columns(*(getattr(VibratorRow, name) for name in measures))
        .order_by(RunRow.acquired_at)
    )
    return _frame(tx, query, at="datetime64[us, UTC]", **dict.fromkeys(measures, "float"))


def _standing(tx: Transaction, period: Period) -> Select[*tuple[Any, ...]]:
    query = select(SurveyRow.run_id).join(RunRow, RunRow.id == SurveyRow.run_id)
    return query.where(SurveyRow.site_id == tx.site_id, _within(period, RunRow.acquired_at))


def history(
    tx: Transaction, site: Site, period: Period = ALL_TIME, layer: int | None = None, well: str | None = None
) -> pd.DataFrame:
    """The estimates that stand, oldest first: the reported one of every layer, or every method of one.

    With `well`, they are that well's, and its best count as reported.
    Unlike `exports.estimates`, it reads each survey's own columns once, which is several times faster.
    """
    standing = _standing(tx, period)
    stale = case((is_stale(tx, site), True), else_=False)
    runs = standing.add_columns(SurveyRow.name.label("survey"), RunRow.acquired_at.label("at"))
    runs = runs.add_columns(stale.label("stale")).order_by(RunRow.acquired_at, SurveyRow.name)
    frame = _frame(tx, runs, run_id="int64", at="datetime64[us, UTC]", stale="bool")
    frame["baseline"] = frame.survey.isin(baseline_names(tx))

    reported = EstimateRow.speaks_for_well if well else EstimateRow.reported
    estimates = (
        select(EstimateRow.run_id, EstimateRow.layer, EstimateRow.method, reported.label("reported"))
        .add_columns(EstimateRow.reason, *(getattr(EstimateRow, name) for name in _MEASURES))
        .add_columns(EstimateRow.saturation_method, EstimateRow.saturation_note)
        .add_columns(LayerRow.name.label("layer_name"), LayerRow.top_m, LayerRow.bottom_m)
        .add_columns(*(getattr(ScatterRow, name) for name in ALLOWANCES))
        .select_from(EstimateRow)
        .join(LayerRow, and_(LayerRow.run_id == EstimateRow.run_id, LayerRow.number == EstimateRow.layer))
        .outerjoin(ScatterRow, WIDENS_ESTIMATE)
        .where(EstimateRow.run_id.in_(standing))
        .where(reported if layer is None else EstimateRow.layer == layer)
        .where(EstimateRow.well == well if well else true())
    )
    numbers = dict.fromkeys((*_MEASURES, "top_m", "bottom_m", *ALLOWANCES), "float")
    return frame.merge(_frame(tx, estimates, run_id="int64", layer="int64", reported="bool", **numbers))


def wells(tx: Transaction, period: Period = ALL_TIME) -> list[str]:
    """Those that have a profile."""
    query = _standing(tx, period).join(ProfileRow, ProfileRow.run_id == RunRow.id)
    query = query.with_only_columns(ProfileRow.well).group_by(ProfileRow.well)
    return list(tx.session.scalars(query.order_by(func.min(ProfileRow.position), ProfileRow.well)))


def named_wells(tx: Transaction) -> list[str]:
    """Those of the latest survey, if the site has several sources or wells."""
    query = select(PairRow.well).where(PairRow.run_id == _latest_run(tx)).order_by(PairRow.position)
    return list(dict.fromkeys(tx.session.scalars(query)))


def map_history(tx: Transaction, period: Period = ALL_TIME) -> pd.DataFrame:
    """A row for each map that stands, oldest first."""
    query = maps.standing(tx, MapRow).where(_within(period, RunRow.acquired_at))
    numbers = dict.fromkeys(("changed_m2", "mass_t", "mass_low_t", "mass_high_t"), "float")
    frame = _frame(tx, query, run_id="int64", layer="int64", acquired_at="datetime64[us, UTC]", **numbers)
    return frame.rename(columns={"acquired_at": "at"})


def profile_history(tx: Transaction, well: str, period: Period = ALL_TIME) -> pd.DataFrame:
    """One well's profiles that stand, oldest first. Each of `slices` is as `profiles.as_array` gives it."""
    query = (
        _standing(tx, period)
        .add_columns(SurveyRow.name.label("survey"), RunRow.acquired_at.label("at"), ProfileRow.slices)
        .join(ProfileRow, and_(ProfileRow.run_id == RunRow.id, ProfileRow.well == well))
    )
    # Sorted here, or the database would carry every slice through its sort.
    frame = _frame(tx, query, run_id="int64", at="datetime64[us, UTC]").sort_values(["at", "survey"])
    return frame.assign(slices=frame.slices.map(profiles.as_array)).reset_index(drop=True)


def layer_names(tx: Transaction) -> dict[int, str]:
    """As the latest survey with a result has them."""
    layers = select(LayerRow).where(LayerRow.run_id == _latest_run(tx))
    return {row.number: row.name for row in tx.session.scalars(layers)}


def _latest_run(tx: Transaction) -> int | None:
    latest = select(SurveyRow.run_id).where(SurveyRow.site_id == tx.site_id, SurveyRow.run_id.is_not(None))
    return tx.session.scalar(latest.order_by(SurveyRow.acquired_at.desc()).limit(1))


def baseline_names(tx: Transaction) -> list[str]:
    baseline = baselines.current(tx)
    return [member["survey"] for member in baseline.members] if baseline else []


def baseline_time(tx: Transaction) -> datetime | None:
    """Of its earliest survey."""
    query = select(SurveyRow.acquired_at).where(SurveyRow.site_id == tx.site_id)
    return min(
        filter(None, tx.session.scalars(query.where(SurveyRow.name.in_(baseline_names(tx))))), default=None
    )


def count_stale(tx: Transaction, site: Site) -> int:
    query = select(func.count()).select_from(SurveyRow).join(RunRow, RunRow.id == SurveyRow.run_id)
    return tx.session.scalar(query.where(SurveyRow.site_id == tx.site_id, is_stale(tx, site))) or 0


def runs_of(tx: Transaction, survey: SurveyRow) -> list[RunRow]:
    """The latest first."""
    return list(
        tx.session.scalars(select(RunRow).where(RunRow.survey_id == survey.id).order_by(RunRow.id.desc()))
    )


def deliveries_by_alert(tx: Transaction) -> dict[int, dict[str, int]]:
    """For each alert that has messages, how many are in each state."""
    query = (
        select(AlertEventRow.alert_id, DeliveryRow.state, func.count())
        .join(DeliveryRow, DeliveryRow.event_id == AlertEventRow.id)
        .where(DeliveryRow.site_id == tx.site_id)
        .group_by(AlertEventRow.alert_id, DeliveryRow.state)
    )
    counts: dict[int, dict[str, int]] = defaultdict(dict)
    for alert_id, state, count in tx.session.execute(query):
        counts[alert_id][state] = count
    return dict(counts)


def alerts_during(tx: Transaction, period: Period = ALL_TIME) -> list[AlertRow]:
    """Episodes that were unresolved at some time in the period, the latest first."""
    query = select(AlertRow).where(AlertRow.site_id == tx.site_id)
    rows = tx.session.scalars(query.order_by(AlertRow.opened_at.desc(), AlertRow.id.desc()))
    return [row for row in rows if period.overlaps(row.opened_at, row.resolved_at)]
