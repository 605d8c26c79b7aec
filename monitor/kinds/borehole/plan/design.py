"""The rock and the geometry that a site's settings describe. What they leave out is usual for sediments."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import SettingsError
from monitor.gather import Floats
from monitor.kinds.borehole.plume.simulation import Installation
from monitor.kinds.borehole.records.well import MIN_TRACES
from monitor.kinds.borehole.simulation import Rock
from monitor.physics.medium import gardner
from monitor.site import Site

# Without a log, beds are this share of a wavelength thick, and their velocities scatter by this share.
_BED, _BEDDING = 0.1, 0.02
# The weathered ground: its depth, and the share of its velocity that is left at the surface.
_WEATHERED_M, _AT_SURFACE = 15.0, 0.6
# More than these take many minutes to simulate. The analysis uses no more receivers anyway.
_MOST_BEDS, _MOST_PERIODS, _MOST_RECEIVERS = 300, 50, 200


@dataclass(frozen=True)
class Design:
    """What `site.toml` does not say."""

    peak_hz: float = 30.0
    noise_pct: float = 0.5
    """Rms, against each trace's peak."""
    q: float = 80.0
    receivers_m: tuple[float, float, float] | None = None
    """The first depth, the last and the spacing. By default they reach a wavelength below the last top."""
    offset_m: float = 50.0
    """Of the one source, where the site places none."""


def installation(site: Site, design: Design) -> tuple[Installation, float]:
    """With the noise of its traces. Wells are vertical. Raises `SettingsError` if too little is said."""
    if site.kind != "borehole":
        raise SettingsError(f"a plan is of a borehole site, and this is a {site.kind} site")
    rock = _rock(site, design)
    depth_m, averaged = _depths(rock, site, design)
    periods = rock.medium.one_way_time_s(depth_m[-1:]).item() * design.peak_hz
    if not 1 < periods < _MOST_PERIODS:
        raise SettingsError(
            f"at {design.peak_hz:g} Hz the last receiver is {periods:.2g} wavelengths deep, and a plan needs "
            f"between 1 and {_MOST_PERIODS}. Check the peak frequency and the depths"
        )
    wells = [(x.x_m, x.y_m) for x in site.wells if not x.retired]
    sources = [(x.x_m, x.y_m) for x in site.sources if not x.retired]
    if sources and not wells:
        raise SettingsError("[[sources]] are placed, so a plan needs the places of [[wells]] too")
    heads_m = np.array(wells or [(0.0, 0.0)])
    sources_m = np.array(sources or [heads_m[0] + (design.offset_m, 0)])
    farthest_m = float(np.linalg.norm(sources_m[:, None] - heads_m, axis=2).max())
    if farthest_m > 3 * depth_m[-1]:
        raise SettingsError(
            f"a source is {farthest_m:,.0f} m from a well, over three times the depth of the last receiver. "
            "Check their places"
        )
    rock = _with_beds(rock, site, 1.3 * depth_m[-1]).weathered(
        min(_WEATHERED_M, 0.7 * depth_m[0]), _AT_SURFACE
    )
    receivers_m = np.array([(*head_m, z) for head_m in heads_m for z in depth_m])
    length_s = (periods * (2.2 + np.hypot(1, farthest_m / depth_m[-1])) + 12) / design.peak_hz
    made = Installation(rock, sources_m, receivers_m, site.acquisition, float(length_s))
    return made, design.noise_pct / 100 / np.sqrt(averaged)


def _rock(site: Site, design: Design) -> Rock:
    """The log, and above and below it the layers that have a velocity."""
    log, top_m = site.well_log, [layer.top_m for layer in site.layers]
    beds = [(x.top_m, x.velocity_m_s, x.density_kg_m3) for x in site.layers if x.velocity_m_s]
    if log:
        logged = zip(
            log.depth_m, log.velocity_m_s, log.density_kg_m3 or [None] * len(log.depth_m), strict=True
        )
        beds = sorted([*(x for x in beds if not log.depth_m[0] <= x[0] <= log.depth_m[-1]), *logged])
    elif not beds or len(beds) < len(site.layers):
        raise SettingsError("a plan needs a well_log, or [[layers]] that each have a velocity_m_s")
    depth_m, velocity, density = np.array(beds, float).T
    density = np.where(np.isnan(density), gardner(velocity), density)
    # The mudrock line of Castagna and others (1985).
    p_over_s = np.clip(velocity / np.maximum(0.862 * velocity - 1172, 1), 1.6, 3.0)
    rock = Rock.layered(
        np.append(0, depth_m[1:]), velocity, density, np.full(len(beds), design.q), design.peak_hz, p_over_s
    )
    return replace(rock, top_m=np.array([0.0, *top_m[1:]]))


def _wavelength_m(rock: Rock, depth_m: float) -> float:
    """The mean above this depth."""
    return depth_m / rock.medium.one_way_time_s(np.array([depth_m])).item() / rock.medium.reference_hz


def _with_beds(rock: Rock, site: Site, to_m: float) -> Rock:
    bed_m = max(_BED * _wavelength_m(rock, to_m), to_m / _MOST_BEDS)
    if not site.well_log:
        return rock.bedded(bed_m, _BEDDING, to_m, np.random.default_rng(0))
    return replace(rock, medium=rock.medium.resampled(np.union1d(np.arange(0, to_m, bed_m), rock.top_m)))


def _depths(rock: Rock, site: Site, design: Design) -> tuple[Floats, float]:
    """Of the receivers that are simulated, and how many real ones each stands for."""
    last_top_m = rock.top_m[-1] or rock.medium.top_m[-1]
    if not (design.receivers_m or last_top_m):
        raise SettingsError("with one layer and no log, a plan needs the receivers' depths")
    wavelength_m = _wavelength_m(rock, last_top_m or 1.0)
    first_m, last_m, step_m = design.receivers_m or (
        wavelength_m / 2,
        last_top_m + wavelength_m * bool(site.layers),
        wavelength_m / 8,
    )
    if not (first_m > 0 and step_m > 0 and np.inf > (last_m - first_m) / step_m >= MIN_TRACES - 1):
        raise SettingsError(f"a plan needs at least {MIN_TRACES} receivers, all below the surface")
    count = int((last_m - first_m) / step_m + 1e-9) + 1
    depth_m = np.linspace(first_m, first_m + (count - 1) * step_m, min(count, _MOST_RECEIVERS))
    return depth_m, float(np.clip(min(depth_m[1] - depth_m[0], wavelength_m / 8) / step_m, 1, None))
