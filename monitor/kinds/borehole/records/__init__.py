"""From gathers to clean traces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.gather import Floats, Gather
from monitor.kinds.borehole.records import components, stations
from monitor.kinds.borehole.records.preparation import prepare
from monitor.kinds.borehole.records.well import Name, Well, wavelength_m
from monitor.physics import trace_checks
from monitor.physics.band import Band, measure_band
from monitor.physics.filters import window
from monitor.site import Site

# Frequencies with less than this share of the peak's power add only time to a match.
_LEAST_POWER = 1e-3
# Nor do those above this multiple of the dominant one, where the clamps of geophones ring.
_HIGHEST = 3.0


@dataclass(frozen=True, eq=False)
class Records:
    wells: tuple[Well, ...]
    """The vertical well's first, if it is usable."""
    lost: dict[Name, str]
    """Why a well that has traces in the survey is not."""
    other_sources: int
    """How many shots were left out for being fired somewhere else."""


def clean(gathers: Sequence[Gather], site: Site, band: Band, dt_s: float, source_m: Floats) -> Records:
    """The usable wells, from the shots nearest the site's source. Raises `InputError` if there is none."""
    wells, lost, others = [], {}, 0
    names: tuple[Name, ...] = ("vertical", "horizontal")
    for name in names:
        if not (shots := stations.split(gathers, name == "horizontal")):
            continue
        near = _nearest(shots, source_m, band)
        others += len(shots) - len(near)
        try:
            wells.append(prepare(near, name, band, dt_s, site.acquisition.sensor == "strain_rate"))
        except InputError as error:
            lost[name] = str(error)
            continue
        if name == "vertical" and (turned := [x for shot in near if (x := components.radial(shot, band))]):
            try:
                wells.append(prepare(turned, "radial", band, dt_s))
            except InputError as error:
                lost["radial"] = str(error)
    if not wells:
        files = ", ".join(sorted({gather.origin for gather in gathers}))
        raise InputError(
            "; ".join(lost.values()) or f"{files}: no receiver is below the surface. Check the geometry"
        )
    return Records(tuple(wells), lost, others)


def choose_band(shots: Sequence[Gather], source_m: Floats, site: Site) -> tuple[Band, float]:
    """The band of the direct P wave in this source's shots, and the interval at which to analyse it."""
    shot = max(
        (shot for shot in shots if np.array_equal(shot.source_m, source_m)), key=lambda shot: shot.n_traces
    )
    if trace_checks.dead(shot.samples).all() or shot.n_samples < 64:
        raise InputError(f"{shot.origin}: the traces are dead or shorter than 64 samples")
    band = measure_band(shot.samples, shot.dt_s, _LEAST_POWER)
    # The strongest arrival may be a slower one, of lower frequency.
    well = prepare(_nearest(shots, source_m, band), "vertical", band, _interval_s(band, shot.dt_s, 2))
    times_s = well.dt_s * np.arange(well.samples.shape[1])
    until = window(times_s, -np.inf, well.pick_s + 1.5 * band.period_s, band.period_s)
    band = measure_band(well.samples * until, well.dt_s, _LEAST_POWER)
    band = replace(band, high_hz=min(band.high_hz, _HIGHEST * band.dominant_hz))
    if site.analysis.band_hz:
        low_hz, high_hz = site.analysis.band_hz
        dominant_hz = float(np.clip(band.dominant_hz, 1.2 * low_hz, high_hz / 1.2))
        band = replace(band, low_hz=low_hz, dominant_hz=dominant_hz, high_hz=high_hz)
    if band.high_hz > 0.5 / shot.dt_s:
        raise InputError(
            f"{shot.origin}: analysis.band_hz passes the Nyquist frequency, {0.5 / shot.dt_s:g} Hz"
        )
    return band, _interval_s(band, shot.dt_s)


def _nearest(shots: Sequence[Gather], source_m: Floats, band: Band) -> list[Gather]:
    apart_m = np.linalg.norm([shot.source_m for shot in shots] - source_m, axis=1)
    return [
        shot
        for shot, far in zip(shots, apart_m - apart_m.min(), strict=True)
        if far < wavelength_m(band) / 10
    ]


def _interval_s(band: Band, recorded_s: float, room: float = 1.0) -> float:
    """Eight samples a period are enough to pick peaks between them."""
    return recorded_s * max(1, int(1 / (room * max(8 * band.dominant_hz, 3 * band.high_hz) * recorded_s)))
