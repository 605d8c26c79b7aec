"""Simulate a baseline and an unchanged monitor, and read the limits from their analysis."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from monitor import kinds
from monitor.estimates import Findings, Layer
from monitor.gather import Survey
from monitor.kinds.borehole.plume.simulation import Installation
from monitor.leaks import Limit
from monitor.site import Site

# The weathered ground is this much slower in the monitor, as in a wet season.
_SEASON_PCT = -3.0
_NO_ROCK = "Tonnes need one layer's porosity, pressure_mpa and temperature_c."


@dataclass(frozen=True)
class Forecast:
    """Of one layer. Fields are named as in the exports `results`, `limits` and `maps`."""

    layer: int
    layer_name: str | None
    top_m: float
    dv_sd_pct: float | None
    dv_detectable_pct: float | None
    d_loss_detectable: float | None
    ghost_time_s: float | None
    """Where its ghost should show."""
    well_t: float | None
    sheet_m: float | None
    map_t: float | None
    doubt_factor: float | None
    lit_m2: float | None
    reason: str | None


def rehearse(site: Site, made: Installation, noise: float) -> list[Forecast]:
    """The same every time."""
    site = site.model_copy(update={"acquisition": site.acquisition.model_copy(update={"sweep": None})})
    rng, now = np.random.default_rng(0), datetime.now(UTC)
    dt_s = 0.002 * 2.0 ** min(np.floor(np.log2(45 / made.rock.medium.reference_hz)), 2)
    baseline, monitor = (
        Survey(name, now, made.shoot([], season_pct, rng, dt_s, noise))
        for name, season_pct in (("planned baseline", 0.0), ("planned monitor", _SEASON_PCT))
    )
    findings = kinds.analyse(monitor, site, kinds.build_baseline([baseline], site))
    return [forecast(layer, findings, site) for layer in findings.layers]


def forecast(layer: Layer, findings: Findings, site: Site) -> Forecast:
    thresholds = site.alerts.for_layer(layer.number, layer.name)
    own = [e for e in findings.estimates if e.layer == layer.number]
    reported = next(e for e in own if e.reported)
    gas = next((x for x in findings.sensitivities if x.layer == layer.number), None)
    limit = thresholds.smallest_leak(gas, reported.dv_sd_pct) if gas else Limit(reason=_NO_ROCK)
    return Forecast(
        layer.number,
        layer.name,
        layer.top_m,
        reported.dv_sd_pct,
        thresholds.detectable("velocity", reported.dv_sd_pct),
        thresholds.detectable("q", reported.d_loss_sd),
        next((e.ghost_time_s for e in own if e.ghost_time_s), None),
        limit.well_t,
        limit.sheet_m,
        gas.map_t if gas else None,
        gas.doubt_factor if gas else None,
        next((x.lit_m2 for x in findings.maps if x.layer == layer.number), None),
        " ".join(filter(None, (reported.reason, limit.reason))) or None,
    )
