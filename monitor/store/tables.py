"""The schema. A change here needs a migration, and a test holds the two equal.

The record is append-only: settings, inputs, files, baselines, runs and all that hangs from a run, and
alert events. Sites, surveys and alerts hold the present state and point into the record. Jobs,
deliveries and daemons are the daemon's working state.
"""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, MetaData, UniqueConstraint, false
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from monitor.store.columns import Identifier, Measure, Moment, Words, now

Id = Annotated[int, mapped_column(Identifier, primary_key=True)]
Ref = Annotated[int, mapped_column(Identifier)]
SiteId = Annotated[int, mapped_column(Identifier, ForeignKey("sites.id"))]
SurveyId = Annotated[int, mapped_column(Identifier, ForeignKey("surveys.id"))]
RunKey = Annotated[int, mapped_column(Identifier, ForeignKey("runs.id"), primary_key=True, sort_order=-1)]
Now = Annotated[datetime, mapped_column(Moment, default=now)]


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Words,
        float: Measure,
        datetime: Moment,
        dict[str, Any]: JSON(none_as_null=True),
        list[Any]: JSON(none_as_null=True),
    }


class SiteRow(Base):
    """Writers lock this row, so that one site's changes happen one at a time."""

    __tablename__ = "sites"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[Now]
    owns_database: Mapped[bool] = mapped_column(default=False)
    """This is the site's default database, in its own folder, where it is known even if it is renamed."""
    settings_id: Mapped[Ref | None]
    baseline_id: Mapped[Ref | None]
    baseline_fault: Mapped[str | None]
    """Why the baseline cannot be built with the present settings. Analysis waits while this is set."""
    baseline_refusal: Mapped[str | None]
    """Why the baseline that a person last asked for was not adopted."""
    last_arrival_at: Mapped[datetime | None]
    """When the latest usable survey reached the inbox."""
    rule_state: Mapped[dict[str, Any] | None]
    """A cache of where the alert rules stand after the latest survey. Null means replay the history."""


class SettingsRow(Base):
    """One version of the settings on which results depend."""

    __tablename__ = "settings"
    __table_args__ = (UniqueConstraint("site_id", "digest"),)

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    digest: Mapped[str]
    content: Mapped[dict[str, Any]]
    created_at: Mapped[Now]


class SurveyRow(Base):
    __tablename__ = "surveys"
    __table_args__ = (
        UniqueConstraint("site_id", "name"),
        Index(None, "site_id", "acquired_at"),
        Index(None, "site_id", "state"),
        Index(None, "site_id", "content_digest"),
        Index(None, "site_id", "input_id"),
    )

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    name: Mapped[str]
    state: Mapped[str]
    """waiting, running, done, rejected, failed or duplicate."""
    reason: Mapped[str | None]
    acquired_at: Mapped[datetime | None]
    time_source: Mapped[str | None]
    first_seen_at: Mapped[Now]
    signature: Mapped[str | None]
    """Of the names, sizes and time stamps last seen in the inbox. It saves hashing the files again."""
    content_digest: Mapped[str | None]
    """Of the traces' bytes alone, whatever the files are called."""
    input_id: Mapped[Ref | None]
    run_id: Mapped[Ref | None]
    """The run whose results stand. It stays in place while a newer one is awaited."""


class InputRow(Base):
    """One version of a survey's files."""

    __tablename__ = "inputs"

    id: Mapped[Id]
    survey_id: Mapped[SurveyId] = mapped_column(index=True)
    received_at: Mapped[Now]


class FileRow(Base):
    __tablename__ = "files"

    input_id: Mapped[int] = mapped_column(Identifier, ForeignKey("inputs.id"), primary_key=True)
    path: Mapped[str] = mapped_column(primary_key=True)
    """Relative to the inbox."""
    sha256: Mapped[str]
    """Also its name in the archive."""
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    modified_at: Mapped[datetime]
    sidecar: Mapped[bool]


class RecordingRow(Base):
    """One version of one file of a continuous recording."""

    __tablename__ = "recordings"
    __table_args__ = tuple(Index(None, "site_id", column) for column in ("path", "ends_at", "unsearched"))

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    path: Mapped[str]
    """Relative to the inbox."""
    signature: Mapped[str]
    """Of its size and time stamps, and the settings that it was read with."""
    sha256: Mapped[str]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    received_at: Mapped[Now]
    archived: Mapped[bool]
    replaced: Mapped[bool] = mapped_column(default=False)
    kind: Mapped[str]
    """fibre, pilot, log or other."""
    source: Mapped[str]
    """The same for all the pilots of one source."""
    starts_at: Mapped[datetime | None]
    ends_at: Mapped[datetime | None]
    unsearched: Mapped[bool]
    """A pilot whose sweeps are still to be found."""
    problem: Mapped[str | None]


class FiringRow(Base):
    """One sweep in a continuous recording."""

    __tablename__ = "firings"
    __table_args__ = tuple(Index(None, "site_id", column) for column in ("survey", "ends_at", "state"))

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    survey: Mapped[str]
    """The name of its period's survey, which may not exist yet."""
    period_starts_at: Mapped[datetime]
    period_ends_at: Mapped[datetime]
    starts_at: Mapped[datetime]
    ends_at: Mapped[datetime]
    details: Mapped[dict[str, Any]]
    """The fields of `monitor.formats.continuous.Firing`."""
    state: Mapped[str]
    """waiting, reduced or delivered."""
    revision: Mapped[int]
    """How often it has been reopened."""
    sha256: Mapped[str | None]
    """Of its run's file in the archive."""
    size_bytes: Mapped[int | None] = mapped_column(BigInteger)
    fault: Mapped[str | None]
    """Why that holds no traces."""
    inputs: Mapped[list[Any]]
    """The hashes of the files that it was made from."""


class BaselineRow(Base):
    """A choice of baseline surveys, as built with one version of the settings and of the analysis."""

    __tablename__ = "baselines"

    id: Mapped[Id]
    site_id: Mapped[SiteId] = mapped_column(index=True)
    settings_id: Mapped[int] = mapped_column(Identifier, ForeignKey("settings.id"))
    revision: Mapped[int]
    members: Mapped[list[Any]]
    """For each survey: `survey` (its name), `input_id`, `acquired_at` and `time_source`."""
    joined: Mapped[list[Any] | None]
    """Likewise, later surveys that are the baseline of the sources and wells that were new in them."""
    cause: Mapped[str]
    """first, chosen, rewritten, settings or joined."""
    chosen_by: Mapped[str | None]
    alerts_from: Mapped[datetime | None]
    """Changes in surveys before a baseline that a person chose are history, and raise nothing."""
    created_at: Mapped[Now]
    arrays: Mapped[bytes | None] = mapped_column(deferred=True)
    """A cache, dropped when another baseline takes over."""


class RunRow(Base):
    """One processing of a survey, with what went into it."""

    __tablename__ = "runs"

    id: Mapped[Id]
    survey_id: Mapped[SurveyId] = mapped_column(index=True)
    input_id: Mapped[int] = mapped_column(Identifier, ForeignKey("inputs.id"))
    settings_id: Mapped[int] = mapped_column(Identifier, ForeignKey("settings.id"))
    baseline_id: Mapped[int | None] = mapped_column(Identifier, ForeignKey("baselines.id"))
    version: Mapped[str]
    """Of ghostmon."""
    outcome: Mapped[str]
    """done, rejected or failed."""
    reason: Mapped[str | None]
    acquired_at: Mapped[datetime | None]
    finished_at: Mapped[Now]
    duration_s: Mapped[float | None]
    nrms_pct: Mapped[float | None]
    misfit_pct: Mapped[float | None]
    traces_used: Mapped[int | None]
    traces_rejected: Mapped[int | None]
    notes: Mapped[list[Any]] = mapped_column(default=list)
    products: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """Each product's name, and its SEG-Y file relative to the site's folder."""


class LayerRow(Base):
    """Layers belong to a run, since a new baseline can move their tops."""

    __tablename__ = "layers"

    run_id: Mapped[RunKey]
    number: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    top_m: Mapped[float]
    bottom_m: Mapped[float | None]


class EstimateRow(Base):
    """The fields of `monitor.estimates.Estimate`."""

    __tablename__ = "estimates"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    layer: Mapped[int]
    method: Mapped[str]
    reported: Mapped[bool]
    velocity_m_s: Mapped[float | None]
    velocity_sd_m_s: Mapped[float | None]
    q: Mapped[float | None]
    q_sd: Mapped[float | None]
    ghost_time_s: Mapped[float | None]
    ghost_time_sd_s: Mapped[float | None]
    q_overburden: Mapped[float | None]
    q_overburden_sd: Mapped[float | None]
    reflection_coefficient: Mapped[float | None]
    reflection_coefficient_sd: Mapped[float | None]
    dv_pct: Mapped[float | None]
    dv_sd_pct: Mapped[float | None]
    dv_shared_sd_pct: Mapped[float | None]
    d_loss: Mapped[float | None]
    d_loss_sd: Mapped[float | None]
    d_loss_shared_sd: Mapped[float | None]
    reason: Mapped[str | None]
    frequency_hz: Mapped[float | None]
    shear_m_s: Mapped[float | None]
    shear_sd_m_s: Mapped[float | None]
    d_shear_pct: Mapped[float | None]
    d_shear_sd_pct: Mapped[float | None]
    d_density_pct: Mapped[float | None]
    d_density_sd_pct: Mapped[float | None]
    saturation: Mapped[float | None]
    saturation_low: Mapped[float | None]
    saturation_high: Mapped[float | None]
    saturation_method: Mapped[str | None]
    saturation_note: Mapped[str | None]
    well: Mapped[str | None]
    speaks_for_well: Mapped[bool] = mapped_column(server_default=false())


class ProfileRow(Base):
    """One well's slices, as `profiles` lays them out."""

    __tablename__ = "profiles"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    well: Mapped[str]
    slices: Mapped[bytes]


class IntervalRow(Base):
    """The fields of `monitor.estimates.Interval`."""

    __tablename__ = "intervals"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    layer: Mapped[int]
    top_m: Mapped[float]
    bottom_m: Mapped[float]
    dv_pct: Mapped[float]
    dv_sd_pct: Mapped[float]
    trials: Mapped[int]
    well: Mapped[str | None]


class PairRow(Base):
    """The fields of `monitor.maps.PairResult`."""

    __tablename__ = "pairs"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    source: Mapped[str]
    well: Mapped[str]
    source_x_m: Mapped[float]
    source_y_m: Mapped[float]
    well_x_m: Mapped[float]
    well_y_m: Mapped[float]
    baseline: Mapped[str]
    state: Mapped[str]
    reason: Mapped[str | None]
    nrms_pct: Mapped[float | None]
    misfit_pct: Mapped[float | None]


class PairEvidenceRow(Base):
    """One pair's plots, as `encoding.encode_plots` gives them."""

    __tablename__ = "pair_evidence"

    run_id: Mapped[RunKey]
    pair: Mapped[str] = mapped_column(primary_key=True)
    plots: Mapped[bytes]


class MapRow(Base):
    """The fields of `monitor.maps.LayerMap`."""

    __tablename__ = "maps"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    layer: Mapped[int]
    thickness_m: Mapped[float]
    cell_m: Mapped[float]
    lit_m2: Mapped[float]
    changed_m2: Mapped[float]
    typical_sd_pct: Mapped[float]
    resolution_m: Mapped[float]
    faintest_pct_m3: Mapped[float]
    mass_t: Mapped[float | None]
    mass_low_t: Mapped[float | None]
    mass_high_t: Mapped[float | None]
    mass_note: Mapped[str | None]


class CellsRow(Base):
    """One map's cells, as `maps` lays them out."""

    __tablename__ = "cells"

    run_id: Mapped[RunKey]
    layer: Mapped[int] = mapped_column(primary_key=True)
    cells: Mapped[bytes]


class BodyRow(Base):
    """The fields of `monitor.maps.Body`."""

    __tablename__ = "bodies"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    layer: Mapped[int]
    x_m: Mapped[float]
    y_m: Mapped[float]
    area_m2: Mapped[float]
    change_pct: Mapped[float]
    change_sd_pct: Mapped[float]
    wells: Mapped[list[Any]]
    pairs: Mapped[list[Any]]
    outline: Mapped[bytes]
    thickness_m: Mapped[float]
    unlit_share: Mapped[float]
    mass_t: Mapped[float | None]
    mass_low_t: Mapped[float | None]
    mass_high_t: Mapped[float | None]


class SensitivityRow(Base):
    """The fields of `monitor.leaks.Sensitivity`."""

    __tablename__ = "sensitivities"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    layer: Mapped[int]
    rock_assumed: Mapped[bool]
    reason: Mapped[str | None]
    gas_dv_pct: Mapped[float | None]
    sheet_t_m: Mapped[float | None]
    thickness_m: Mapped[float | None]
    slice_m: Mapped[float | None]
    slice_sd_pct: Mapped[float | None]
    slices: Mapped[int | None]
    map_t: Mapped[float | None]
    doubt_factor: Mapped[float | None]


class VibratorRow(Base):
    """The fields of `monitor.estimates.Vibrator`."""

    __tablename__ = "vibrators"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    x_m: Mapped[float]
    y_m: Mapped[float]
    runs_used: Mapped[int]
    runs_left_out: Mapped[int]
    low_hz: Mapped[float]
    high_hz: Mapped[float]
    strength: Mapped[float | None]
    strength_pct: Mapped[float | None]
    signal_to_noise_db: Mapped[float | None]
    directions: Mapped[int | None]
    horizontal_ratio: Mapped[float | None]


class ScatterRow(Base):
    """What the alert rules allowed for, having seen earlier surveys. A replay rewrites it.

    That is the error bars that they widened to the scatter, and the changes that the seasons explain.
    """

    __tablename__ = "scatter"

    run_id: Mapped[RunKey]
    layer: Mapped[int] = mapped_column(primary_key=True)
    dv_scatter_pct: Mapped[float | None]
    d_loss_scatter: Mapped[float | None]
    dv_season_low_pct: Mapped[float | None]
    dv_season_high_pct: Mapped[float | None]
    d_loss_season_low: Mapped[float | None]
    d_loss_season_high: Mapped[float | None]


class PickRow(Base):
    __tablename__ = "picks"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    time_s: Mapped[float]
    first_layer: Mapped[int]
    last_layer: Mapped[int]
    amplitude_above: Mapped[float | None]
    amplitude_below: Mapped[float | None]


class DoubtRow(Base):
    __tablename__ = "doubts"

    run_id: Mapped[RunKey]
    position: Mapped[int] = mapped_column(primary_key=True)
    code: Mapped[str]
    message: Mapped[str]
    layer: Mapped[int | None]
    place: Mapped[str | None]


class EvidenceRow(Base):
    """All of a run's plots, as `encoding.encode_plots` gives them."""

    __tablename__ = "evidence"

    run_id: Mapped[RunKey]
    plots: Mapped[bytes]


class JobRow(Base):
    """Work still to do: one row for each survey that awaits a run, and at most one to build a baseline."""

    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "site_id", "kind", "troubled", "acquired_at", "name"),
        Index(None, "site_id", "lease_until"),
        Index(None, "site_id", "rerun"),
    )

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    survey_id: Mapped[SurveyId | None] = mapped_column(unique=True)
    kind: Mapped[str]
    """read (its time is not known yet), analyse or baseline."""
    acquired_at: Mapped[datetime | None]
    name: Mapped[str]
    """The survey's time and name again, so that one index gives the order of the queue."""
    request: Mapped[dict[str, Any] | None]
    """For a baseline: its members, the cause, and who asked."""
    rerun: Mapped[bool] = mapped_column(default=False)
    """The survey has a result already, which this job will replace."""
    monitor_only: Mapped[bool] = mapped_column(default=False)
    """These files were tried as a baseline and will not do."""
    troubled: Mapped[bool] = mapped_column(default=False)
    """It has gone wrong before, so other surveys no longer wait for it."""
    faults: Mapped[int] = mapped_column(default=0)
    interruptions: Mapped[int] = mapped_column(default=0)
    """Times that its daemon died, which is seldom the survey's doing."""
    not_before: Mapped[Now]
    daemon_id: Mapped[str | None]
    token: Mapped[str | None] = mapped_column(index=True)
    """New for each lease. A result is taken only from the holder of the present one."""
    lease_until: Mapped[datetime | None]


class AlertRow(Base):
    """An episode. `raised_at` and `acknowledged_at` are the clock's; other times are those of its surveys."""

    __tablename__ = "alerts"
    __table_args__ = (Index(None, "site_id", "state"), Index(None, "site_id", "opened_at"))

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    quantity: Mapped[str]
    """velocity, q or data."""
    code: Mapped[str]
    """change, drift, plume or boundary; for data, a doubt's code, or silence, rejections or no-baseline."""
    place: Mapped[str | None]
    """What tells it from others of its kind: a source, a well, a pair, or a body on the map."""
    layer: Mapped[int | None]
    layer_name: Mapped[str | None]
    top_m: Mapped[float | None]
    bottom_m: Mapped[float | None]
    """The layer's, by which it is known again when a new baseline numbers the layers anew."""
    severity: Mapped[str]
    """notice, warning or critical."""
    state: Mapped[str]
    """open, acknowledged or resolved."""
    withdrawn: Mapped[bool] = mapped_column(default=False)
    """Resolved because the results or rules that raised it were replaced."""
    message: Mapped[str]
    survey: Mapped[str | None]
    """The name of the survey that opened it."""
    opened_at: Mapped[datetime]
    last_survey: Mapped[str | None]
    """The latest survey that showed it."""
    last_at: Mapped[datetime]
    peak: Mapped[float | None]
    """The largest change, with its sign, in percent or in 1000/Q."""
    told_fall: Mapped[float] = mapped_column(server_default="0")
    told_rise: Mapped[float] = mapped_column(server_default="0")
    """The largest changes down and up that people have been told of, without their signs."""
    resolved_survey: Mapped[str | None]
    resolved_at: Mapped[datetime | None]
    raised_at: Mapped[Now]
    acknowledged_by: Mapped[str | None]
    acknowledged_at: Mapped[datetime | None]
    note: Mapped[str | None]


class AlertEventRow(Base):
    """The audit trail of an episode."""

    __tablename__ = "alert_events"

    id: Mapped[Id]
    alert_id: Mapped[int] = mapped_column(Identifier, ForeignKey("alerts.id"), index=True)
    at: Mapped[Now]
    kind: Mapped[str]
    """opened, escalated, grew, acknowledged, revised, resolved, withdrawn or reopened."""
    severity: Mapped[str]
    survey: Mapped[str | None]
    actor: Mapped[str | None]
    message: Mapped[str]


class DeliveryRow(Base):
    """The outbox: one event on its way to one channel."""

    __tablename__ = "deliveries"
    __table_args__ = (Index(None, "site_id", "state", "channel"),)

    id: Mapped[Id]
    site_id: Mapped[SiteId]
    event_id: Mapped[int] = mapped_column(Identifier, ForeignKey("alert_events.id"), index=True)
    channel: Mapped[str]
    title: Mapped[str]
    body: Mapped[str]
    tone: Mapped[str] = mapped_column(server_default="failure")
    """failure or success, by which paging services open an incident or close it."""
    state: Mapped[str] = mapped_column(default="pending")
    """pending, sent, superseded by a later one, unconfirmed when it was given up on though some may have it,
    or dropped when its channel has left the settings."""
    reached: Mapped[list[Any] | None]
    """Checksums of the recipients who have it, if some do and others do not."""
    unanswered: Mapped[int] = mapped_column(server_default="0")
    """Tries that the service took without answering."""
    attempts: Mapped[int] = mapped_column(default=0)
    not_before: Mapped[Now]
    last_error: Mapped[str | None]
    created_at: Mapped[Now]
    sent_at: Mapped[datetime | None]


class DaemonRow(Base):
    """A daemon's heartbeat at one site."""

    __tablename__ = "daemons"

    site_id: Mapped[SiteId] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True)
    host: Mapped[str]
    pid: Mapped[int]
    version: Mapped[str]
    started_at: Mapped[Now]
    beat_at: Mapped[datetime]
    alive_until: Mapped[datetime]
    """Without another beat by then, it is taken for dead."""
    stopped_at: Mapped[datetime | None]
    problem: Mapped[str | None]
    """What keeps it from working properly, such as a missing inbox."""
