"""The exported tables. Their names and fields are public, and keep their meaning for good."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from typing import Any, TextIO

from sqlalchemy import ColumnElement, Select, and_, case, or_, select

from monitor.leaks import Sensitivity
from monitor.site import Site
from monitor.store import alerts, maps, profiles
from monitor.store.database import Transaction, digest
from monitor.store.history import ALLOWANCES
from monitor.store.tables import (
    AlertEventRow,
    AlertRow,
    BaselineRow,
    BodyRow,
    EstimateRow,
    LayerRow,
    MapRow,
    PairRow,
    ProfileRow,
    RecordingRow,
    RunRow,
    ScatterRow,
    SensitivityRow,
    SettingsRow,
    SurveyRow,
    VibratorRow,
)

Record = dict[str, Any]

_RESULTS = """
    survey acquired_at layer layer_name top_m bottom_m method ghost_time_s velocity_m_s velocity_sd_m_s q q_sd
    q_overburden reflection_coefficient dv_pct dv_sd_pct d_loss d_loss_sd
    dv_detectable_pct d_loss_detectable reason stale dv_scatter_pct d_loss_scatter
"""
_OF_ROLES_AND_ROCK = """
    role dv_season_low_pct dv_season_high_pct d_loss_season_low d_loss_season_high
    saturation saturation_low saturation_high saturation_method saturation_note
"""
_ELASTIC = "frequency_hz shear_m_s shear_sd_m_s d_shear_pct d_shear_sd_pct d_density_pct d_density_sd_pct"
_MORE_OF_EACH_METHOD = """
    reported ghost_time_sd_s q_overburden_sd reflection_coefficient_sd dv_shared_sd_pct d_loss_shared_sd
"""
FIELDS: dict[str, tuple[str, ...]] = {
    name: tuple(names.split())
    for name, names in {
        "surveys": """
            survey acquired_at state reason time_source baseline nrms_pct traces_used traces_rejected
            misfit_pct notes
        """,
        "results": f"{_RESULTS} {_OF_ROLES_AND_ROCK} well",
        "wells": f"{_RESULTS} {_OF_ROLES_AND_ROCK} well reported",
        "estimates": f"{_RESULTS} {_MORE_OF_EACH_METHOD} {_OF_ROLES_AND_ROCK} {_ELASTIC} well",
        "pairs": """
            survey acquired_at source well source_x_m source_y_m well_x_m well_y_m baseline state reason
            nrms_pct misfit_pct
        """,
        "plume": """
            survey acquired_at layer layer_name x_m y_m state change change_sd cell_m resolution_m source well
            baseline
        """,
        "maps": """
            survey acquired_at layer layer_name cell_m lit_m2 changed_m2 typical_sd_pct resolution_m
            mass_t mass_low_t mass_high_t mass_note
        """,
        "outlines": """
            survey acquired_at layer layer_name x_m y_m area_m2 change change_sd wells pairs thickness_m
            unlit_share mass_t mass_low_t mass_high_t
        """,
        "limits": """
            survey acquired_at layer layer_name well_t map_t doubt_factor sheet_m gas_dv_pct rock_assumed
            reason
        """,
        "profile": "survey acquired_at well top_m bottom_m dv_pct dv_sd_pct d_loss d_loss_sd",
        "alerts": """
            id survey layer quantity severity state message layer_name code opened_at raised_at last_survey
            resolved_at withdrawn acknowledged_by acknowledged_at note place
        """,
        "sources": """
            survey acquired_at x_m y_m runs_used runs_left_out directions low_hz high_hz strength strength_pct
            signal_to_noise_db horizontal_ratio
        """,
        "recordings": "path kind starts_at ends_at size_bytes sha256 archived replaced problem",
        "alert-events": "alert at event severity survey by message",
    }.items()
}

WIDENS_ESTIMATE = and_(
    ScatterRow.run_id == EstimateRow.run_id, ScatterRow.layer == EstimateRow.layer, EstimateRow.reported
)

_BATCH_ROWS = 2000
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001


def records(tx: Transaction, site: Site, table: str) -> Iterator[Record]:
    """The rows of one of the tables in `FIELDS`, oldest first."""
    rows: Iterable[Mapping[Any, Any]]
    match table:
        case "surveys":
            rows = _surveys(tx)
        case "results" | "estimates":
            rows = estimates(tx, site, reported_only=table == "results")
        case "wells":
            rows = (
                x for x in estimates(tx, site, reported_only=False) if x["speaks_for_well"] or x["reported"]
            )
        case "pairs" | "maps":
            rows = _stream(tx, maps.standing(tx, PairRow if table == "pairs" else MapRow))
        case "plume":
            rows = maps.every_cell(tx)
        case "outlines":
            rows = outlines(tx)
        case "limits":
            rows = limits(tx, site)
        case "profile":
            rows = _profile(tx)
        case "sources":
            rows = vibrators(tx)
        case "recordings":
            rows = _recordings(tx)
        case "alerts":
            rows = map(vars, alerts.list_alerts(tx))
        case _:
            rows = _alert_events(tx)
    return ({field: row[field] for field in FIELDS[table]} for row in rows)


def _stream(tx: Transaction, query: Select[*tuple[Any, ...]]) -> Iterator[Record]:
    result = tx.session.connection().execute(query.execution_options(yield_per=_BATCH_ROWS))
    keys = list(result.keys())
    return (dict(zip(keys, row, strict=True)) for row in result)


def _surveys(tx: Transaction) -> Iterator[Record]:
    baseline = tx.session.get(BaselineRow, tx.site.baseline_id) if tx.site.baseline_id else None
    members = {member["survey"] for member in baseline.members} if baseline else set()
    query = (
        select(SurveyRow.name.label("survey"), SurveyRow.acquired_at, SurveyRow.time_source)
        .add_columns(SurveyRow.state, SurveyRow.reason)
        .add_columns(
            RunRow.nrms_pct, RunRow.traces_used, RunRow.traces_rejected, RunRow.misfit_pct, RunRow.notes
        )
        .outerjoin(RunRow, RunRow.id == SurveyRow.run_id)
        .where(SurveyRow.site_id == tx.site_id)
        .order_by(SurveyRow.acquired_at.nulls_last(), SurveyRow.name)
    )
    for row in _stream(tx, query):
        yield row | {"baseline": row["survey"] in members, "notes": "\n".join(row["notes"] or ()) or None}


def _profile(tx: Transaction) -> Iterator[Record]:
    query = (
        select(SurveyRow.name.label("survey"), RunRow.acquired_at, ProfileRow.well, ProfileRow.slices)
        .join(RunRow, RunRow.id == SurveyRow.run_id)
        .join(ProfileRow, ProfileRow.run_id == RunRow.id)
        .where(SurveyRow.site_id == tx.site_id)
        .order_by(RunRow.acquired_at, SurveyRow.name, ProfileRow.position)
    )
    for row in _stream(tx, query):
        yield from (row | vars(part) for part in profiles.as_slices(row["well"], row["slices"]))


def vibrators(tx: Transaction) -> Iterator[Record]:
    return _stream(tx, maps.standing(tx, VibratorRow))


def outlines(tx: Transaction) -> Iterator[Record]:
    """The bodies on the maps that stand, each with its `outline`."""
    for row in _stream(tx, maps.standing(tx, BodyRow)):
        names = {key: "\n".join(row[key]) or None for key in ("wells", "pairs")}
        yield row | names | {"change": row["change_pct"], "change_sd": row["change_sd_pct"]}


def limits(tx: Transaction, site: Site, survey_id: int | None = None) -> Iterator[Record]:
    """The smallest leaks that would alert, by the thresholds now in force."""
    same = (EstimateRow.run_id == SensitivityRow.run_id) & (EstimateRow.layer == SensitivityRow.layer)
    query = (
        maps.standing(tx, SensitivityRow)
        .join(EstimateRow, same & EstimateRow.reported)
        .outerjoin(ScatterRow, WIDENS_ESTIMATE)
        .add_columns(EstimateRow.dv_sd_pct, ScatterRow.dv_scatter_pct)
    )
    for row in _stream(tx, query if survey_id is None else query.where(SurveyRow.id == survey_id)):
        of = Sensitivity(**{field.name: row[field.name] for field in fields(Sensitivity)})
        thresholds = site.alerts.for_layer(row["layer"], row["layer_name"])
        yield row | vars(thresholds.smallest_leak(of, row["dv_sd_pct"], row["dv_scatter_pct"]))


def _recordings(tx: Transaction) -> Iterator[Record]:
    query = select(*RecordingRow.__table__.columns).where(RecordingRow.site_id == tx.site_id)
    return _stream(tx, query.order_by(RecordingRow.starts_at.nulls_last(), RecordingRow.id))


def is_stale(tx: Transaction, site: Site) -> ColumnElement[bool]:
    """For a query that joins surveys to their runs: the files, baseline or settings have changed since."""
    settings_id = tx.session.scalar(
        select(SettingsRow.id).where(
            SettingsRow.site_id == tx.site_id, SettingsRow.digest == digest(site.analysis_settings())
        )
    )
    return or_(
        RunRow.input_id != SurveyRow.input_id,
        RunRow.baseline_id.is_distinct_from(tx.site.baseline_id),
        RunRow.settings_id.is_distinct_from(settings_id),
    )


def estimates(
    tx: Transaction, site: Site, *, reported_only: bool = True, survey_id: int | None = None
) -> Iterator[Record]:
    """The estimates that stand, with their layers and detection limits."""
    query = (
        select(SurveyRow.name.label("survey"), RunRow.acquired_at, *EstimateRow.__table__.columns)
        .add_columns(LayerRow.name.label("layer_name"), LayerRow.top_m, LayerRow.bottom_m)
        .add_columns(case((is_stale(tx, site), True), else_=False).label("stale"))
        .add_columns(*(getattr(ScatterRow, name) for name in ALLOWANCES))
        .select_from(SurveyRow)
        .join(RunRow, RunRow.id == SurveyRow.run_id)
        .join(EstimateRow, EstimateRow.run_id == RunRow.id)
        .outerjoin(LayerRow, and_(LayerRow.run_id == RunRow.id, LayerRow.number == EstimateRow.layer))
        .outerjoin(ScatterRow, WIDENS_ESTIMATE)
        .where(SurveyRow.site_id == tx.site_id)
        .order_by(RunRow.acquired_at, SurveyRow.name, EstimateRow.layer, EstimateRow.position)
    )
    if reported_only:
        query = query.where(EstimateRow.reported)
    if survey_id is not None:
        query = query.where(SurveyRow.id == survey_id)
    roles = {number: layer.role for number, layer in enumerate(site.layers, 1)}
    for row in _stream(tx, query):
        row["role"] = roles.get(row["layer"])
        thresholds = site.alerts.for_layer(row["layer"], row["layer_name"])
        row["dv_detectable_pct"] = thresholds.detectable(
            "velocity", row["dv_scatter_pct"] or row["dv_sd_pct"]
        )
        row["d_loss_detectable"] = thresholds.detectable("q", row["d_loss_scatter"] or row["d_loss_sd"])
        yield row


def _alert_events(tx: Transaction) -> Iterator[Record]:
    event = AlertEventRow
    query = (
        select(event.alert_id.label("alert"), event.at, event.kind.label("event"), event.severity)
        .add_columns(event.survey, event.actor.label("by"), event.message)
        .join(AlertRow)
        .where(AlertRow.site_id == tx.site_id)
        .order_by(event.id)
    )
    return _stream(tx, query)


def write_json(rows: Iterable[Mapping[str, Any]], out: TextIO) -> None:
    """A list of objects, one to a line."""
    out.write("[")
    for index, row in enumerate(rows):
        out.write(",\n" if index else "\n")
        out.write(json.dumps(row, default=datetime.isoformat, allow_nan=False))
    out.write("\n]\n")


def write_geojson(rows: Iterable[Mapping[str, Any]], crs: str | None, out: TextIO) -> None:
    """Of `outlines`: in longitude and latitude if the coordinate system is known, or else in metres."""
    from monitor.site.geography import as_geojson

    out.write('{"type": "FeatureCollection", "features": ')
    write_json(
        (
            {
                "type": "Feature",
                "geometry": as_geojson(row["outline"], crs),
                "properties": {field: row[field] for field in FIELDS["outlines"]},
            }
            for row in rows
        ),
        out,
    )
    out.write("}\n")


def write_csv(rows: Iterable[Mapping[str, Any]], fields: Sequence[str], out: TextIO) -> None:
    """CSV in which text stays text: what a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(out)
    writer.writerow([_cell(field) for field in fields])
    writer.writerows([_cell(row[field]) for field in fields] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and (
        value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
    ):
        return f"'{value}"
    return value
