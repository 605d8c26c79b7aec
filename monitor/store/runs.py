"""Runs: what each processing of a survey found, and what went into it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
from sqlalchemy import insert, select

from monitor import __version__
from monitor.estimates import Doubt, Estimate, Findings, Interval, Layer, Pick, Vibrator
from monitor.evidence import Plot
from monitor.leaks import Sensitivity
from monitor.maps import Body, LayerMap, PairResult
from monitor.store import maps, profiles
from monitor.store.database import Transaction
from monitor.store.encoding import decode_plots, encode_plots
from monitor.store.tables import (
    BaselineRow,
    BodyRow,
    DoubtRow,
    EstimateRow,
    EvidenceRow,
    FileRow,
    IntervalRow,
    LayerRow,
    MapRow,
    PairRow,
    PickRow,
    RunRow,
    SensitivityRow,
    SettingsRow,
    SurveyRow,
    VibratorRow,
)

Part = TypeVar(
    "Part", Layer, Estimate, Pick, Doubt, Interval, Vibrator, PairResult, LayerMap, Body, Sensitivity
)

TABLES: dict[type, Any] = {
    Layer: LayerRow,
    Estimate: EstimateRow,
    Pick: PickRow,
    Doubt: DoubtRow,
    Interval: IntervalRow,
    Vibrator: VibratorRow,
    PairResult: PairRow,
    LayerMap: MapRow,
    Body: BodyRow,
    Sensitivity: SensitivityRow,
}


@dataclass(frozen=True)
class Provenance:
    run: RunRow
    files: list[FileRow]
    settings: dict[str, Any]
    baseline: BaselineRow | None


def add_run(tx: Transaction, survey: SurveyRow, outcome: str, **columns: Any) -> RunRow:
    """Record that the survey's present files were processed with the present settings and baseline."""
    run = RunRow(
        survey_id=survey.id,
        input_id=survey.input_id,
        settings_id=tx.site.settings_id,
        baseline_id=tx.site.baseline_id,
        version=__version__,
        outcome=outcome,
        acquired_at=survey.acquired_at,
        **columns,
    )
    tx.session.add(run)
    tx.session.flush()
    return run


def save_findings(
    tx: Transaction,
    survey: SurveyRow,
    findings: Findings,
    *,
    encoded_plots: bytes | None = None,
    products: Mapping[str, str] | None = None,
    duration_s: float | None = None,
) -> RunRow:
    """Add a run and make it the survey's result. `encoded_plots` stands in for the findings' own."""
    earlier = select(RunRow.id).where(RunRow.survey_id == survey.id, RunRow.outcome == "done").limit(1)
    if tx.session.scalar(earlier):
        tx.site.rule_state = None  # The rules have seen an earlier result, and any alert of it is on record.
    run = add_run(
        tx,
        survey,
        "done",
        duration_s=duration_s,
        nrms_pct=findings.nrms_pct,
        misfit_pct=findings.misfit_pct,
        traces_used=_plain(findings.traces_used),
        traces_rejected=_plain(findings.traces_rejected),
        notes=list(findings.notes),
        products=dict(products or {}),
    )
    connection = tx.session.connection()
    intervals = [part for part in findings.intervals if math.isfinite(part.dv_pct + part.dv_sd_pct)]
    for parts in (
        findings.layers,
        findings.estimates,
        findings.picks,
        findings.doubts,
        intervals,
        findings.vibrators,
        findings.pairs,
        findings.maps,
        findings.bodies,
        findings.sensitivities,
    ):
        if parts:
            connection.execute(insert(TABLES[type(parts[0])]), _as_rows(run.id, parts))
    profiles.save(tx, run.id, findings.profile)
    maps.save(tx, run.id, findings.maps, findings.cells, findings.pair_plots)
    if blob := encoded_plots or (findings.plots and encode_plots(findings.plots)):
        connection.execute(insert(EvidenceRow), {"run_id": run.id, "plots": blob})
    survey.run_id, survey.state, survey.reason = run.id, "done", None
    return run


def _plain(value: Any) -> Any:
    """SQLite would store a NumPy integer as its raw bytes."""
    return value.item() if isinstance(value, np.generic) else value


def _as_rows(run_id: int, parts: Iterable[Any]) -> list[dict[str, Any]]:
    return [
        {name: _plain(value) for name, value in vars(part).items()}
        | ({"run_id": run_id} if isinstance(part, Layer) else {"run_id": run_id, "position": position})
        for position, part in enumerate(parts)
    ]


def columns_of(kind: type[Part]) -> list[Any]:
    """The columns that hold this type's fields, in the order of its constructor."""
    return [getattr(TABLES[kind], field.name) for field in fields(kind)]


def load_parts(tx: Transaction, kind: type[Part], run_id: int) -> tuple[Part, ...]:
    table = TABLES[kind]
    query = select(*columns_of(kind)).where(table.run_id == run_id).order_by(*table.__table__.primary_key)
    return tuple(kind(*row) for row in tx.session.execute(query))


def load_findings(tx: Transaction, run_id: int) -> Findings:
    """A run's findings, without its plots (see `load_plots`), cells (`maps`) or products (in `RunRow`)."""
    run = tx.session.get_one(RunRow, run_id)
    return Findings(
        layers=load_parts(tx, Layer, run_id),
        estimates=load_parts(tx, Estimate, run_id),
        picks=load_parts(tx, Pick, run_id),
        doubts=load_parts(tx, Doubt, run_id),
        nrms_pct=run.nrms_pct,
        traces_used=run.traces_used,
        traces_rejected=run.traces_rejected,
        notes=tuple(run.notes),
        profile=profiles.load(tx, run_id),
        intervals=load_parts(tx, Interval, run_id),
        misfit_pct=run.misfit_pct,
        vibrators=load_parts(tx, Vibrator, run_id),
        pairs=load_parts(tx, PairResult, run_id),
        maps=load_parts(tx, LayerMap, run_id),
        bodies=load_parts(tx, Body, run_id),
        sensitivities=load_parts(tx, Sensitivity, run_id),
    )


def load_plots(tx: Transaction, run_id: int) -> tuple[Plot, ...]:
    blob = tx.session.scalar(select(EvidenceRow.plots).where(EvidenceRow.run_id == run_id))
    return decode_plots(blob) if blob else ()


def files_of(tx: Transaction, input_id: int | None) -> list[FileRow]:
    return list(
        tx.session.scalars(select(FileRow).where(FileRow.input_id == input_id).order_by(FileRow.path))
    )


def provenance(tx: Transaction, run_id: int) -> Provenance:
    run = tx.session.get_one(RunRow, run_id)
    return Provenance(
        run=run,
        files=files_of(tx, run.input_id),
        settings=tx.session.get_one(SettingsRow, run.settings_id).content,
        baseline=tx.session.get(BaselineRow, run.baseline_id) if run.baseline_id else None,
    )
