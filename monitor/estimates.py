"""What an analysis returns. None means not measurable, and `_sd` is one standard deviation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from monitor.evidence import Plot
from monitor.gather import Gather
from monitor.leaks import Sensitivity
from monitor.maps import Body, Cells, LayerMap, PairResult


@dataclass(frozen=True)
class Layer:
    """A layer, numbered from 1 at the top."""

    number: int
    name: str
    top_m: float
    bottom_m: float | None


@dataclass(frozen=True)
class Estimate:
    """One method's result for one layer of one survey.

    A baseline of one survey has no change by definition, and carries the error bar that a repeat of it
    would have.
    """

    layer: int
    method: str
    reported: bool = False
    """Exactly one estimate of each layer is reported: it is the one exported and alerted on."""
    velocity_m_s: float | None = None
    velocity_sd_m_s: float | None = None
    q: float | None = None
    q_sd: float | None = None
    ghost_time_s: float | None = None
    ghost_time_sd_s: float | None = None
    q_overburden: float | None = None
    q_overburden_sd: float | None = None
    reflection_coefficient: float | None = None
    reflection_coefficient_sd: float | None = None
    dv_pct: float | None = None
    dv_sd_pct: float | None = None
    dv_shared_sd_pct: float | None = None
    """The part of `dv_sd_pct` that every survey shares, such as the baseline's noise. Averaging keeps it."""
    d_loss: float | None = None
    d_loss_sd: float | None = None
    d_loss_shared_sd: float | None = None
    reason: str | None = None
    """Why values are missing."""
    frequency_hz: float | None = None
    """At which the velocities hold."""
    shear_m_s: float | None = None
    shear_sd_m_s: float | None = None
    d_shear_pct: float | None = None
    d_shear_sd_pct: float | None = None
    d_density_pct: float | None = None
    """Against the layers beside it, since waves show only contrasts of density."""
    d_density_sd_pct: float | None = None
    saturation: float | None = None
    """The share of the pores that the stored fluid fills, were it spread through the whole layer."""
    saturation_low: float | None = None
    saturation_high: float | None = None
    """With the last, a 95% range."""
    saturation_method: str | None = None
    saturation_note: str | None = None
    """Why a layer with rock properties has no saturation, or what else could explain its change."""
    well: str | None = None
    """The one that it is from, where a site has several sources or wells."""
    speaks_for_well: bool = False
    """It is that well's best of this layer."""


@dataclass(frozen=True)
class Slice:
    """The change in one thin slice of depth along a well. Neighbours' errors are not independent."""

    well: str
    top_m: float
    bottom_m: float
    dv_pct: float | None = None
    dv_sd_pct: float | None = None
    d_loss: float | None = None
    d_loss_sd: float | None = None


@dataclass(frozen=True)
class Interval:
    """The run of slices in a layer that slowed most clearly, in error bars. In unchanged rock it is noise."""

    layer: int
    top_m: float
    bottom_m: float
    dv_pct: float
    dv_sd_pct: float
    trials: int
    """How many intervals of the layer were tested to find it."""
    well: str | None = None


@dataclass(frozen=True)
class Pick:
    """A flat event in the autocorrelations, and what it was taken for."""

    kind: Literal["ghost", "multi-layer ghost", "reflection"]
    time_s: float
    first_layer: int
    """The event's time is the two-way time from the top of this layer to the bottom of the last."""
    last_layer: int
    amplitude_above: float | None = None
    """Relative to zero lag, on receivers above the first layer's top."""
    amplitude_below: float | None = None


@dataclass(frozen=True)
class Doubt:
    """A reason to distrust a survey or one layer of it. It raises a `data` alert."""

    code: str
    """The same for every doubt of one kind, such as `moved-source`."""
    message: str
    layer: int | None = None
    place: str | None = None
    """The source, well or pair that it is about, where a site has several."""


@dataclass(frozen=True)
class Vibrator:
    """What one source of raw sweeps did in one survey."""

    x_m: float
    y_m: float
    runs_used: int
    runs_left_out: int
    """For being unlike the rest. A run that gives no response at all has no position, and is not counted."""
    low_hz: float
    high_hz: float
    strength: float | None = None
    """The pilot's greatest amplitude, in its own unit."""
    strength_pct: float | None = None
    """Of the baseline's."""
    signal_to_noise_db: float | None = None
    """A typical trace's peak over its noise, after stacking."""
    directions: int | None = None
    """How many ways an orbital vibrator was seen to turn."""
    horizontal_ratio: float | None = None
    """The rms of its horizontal force's waves over that of its vertical force's."""


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that one survey showed."""

    layers: tuple[Layer, ...]
    estimates: tuple[Estimate, ...]
    picks: tuple[Pick, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    plots: tuple[Plot, ...] = ()
    nrms_pct: float | None = None
    """Repeatability against the baseline, from 0 (the same) to 200."""
    traces_used: int | None = None
    traces_rejected: int | None = None
    notes: tuple[str, ...] = ()
    """Facts about the processing that raise no alert, such as which traces were left out and why."""
    products: Mapping[str, tuple[Gather, ...]] = field(default_factory=dict)
    """Gathers for other software, by name. The daemon writes each as a SEG-Y file."""
    profile: tuple[Slice, ...] = ()
    intervals: tuple[Interval, ...] = ()
    """At most one for each layer."""
    misfit_pct: float | None = None
    """The share of a typical trace's rms that neither the analysis nor noise explains."""
    vibrators: tuple[Vibrator, ...] = ()
    pairs: tuple[PairResult, ...] = ()
    """Empty for a site of one source and one well."""
    pair_plots: Mapping[str, tuple[Plot, ...]] = field(default_factory=dict)
    """By pair: what lies behind its cells."""
    maps: tuple[LayerMap, ...] = ()
    cells: Mapping[int, Cells] = field(default_factory=dict)
    """By layer, for each of `maps`."""
    bodies: tuple[Body, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()
    """For each layer, if any has rock properties."""
    has_new_pairs: bool = False
    """It holds a source or well that the baseline lacks, and should join the baseline for those."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """What an analysis learnt from the baseline surveys and reuses for every monitor.

    It is a cache: the archived inputs are the record, and it is built again from them when the
    settings or the analysis change.
    """

    surveys: tuple[str, ...]
    arrays: Mapping[str, NDArray[Any]]
    """Numbers or strings, never objects, so that they are stored without pickle."""
