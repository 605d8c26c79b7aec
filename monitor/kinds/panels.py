"""From the gathers of a line of receivers on the surface to panels, for `buried-sources` and `imaging`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.estimates import Doubt, Layer
from monitor.gather import Floats, Gather, Survey
from monitor.physics.band import measure_band
from monitor.physics.events import Panel, Rays, cut_panel, find_events
from monitor.physics.interferometry import Band
from monitor.physics.receiver_line import Line, sound_traces
from monitor.site import Site

# Fewer cannot tell a wave's direction, or be split into two groups.
MIN_RECEIVERS = 8
# A receiver belongs to the line if it lies within this share of the line's length from it.
_MAX_ASIDE = 0.02
# A panel needs sound traces at this share of the stations.
_MIN_COVER = 0.7
# Deconvolution flattens the band, so it ends where power is down to this share of the peak's.
_BAND_EDGE = 0.1
# The taper that follows is zero at the edges, and low frequencies shorten the wavelet, so it starts lower.
_LOW_REACH = 0.75
# A panel lasts this many two-way times of the layers, to hold their second multiples. It needs the first.
PANEL_TRIPS, _LEAST_TRIPS = 2.2, 1.1
# The default thresholds of a velocity alert, in percent and in errors.
_UNRESOLVED_PCT, _UNRESOLVED_SD = 0.25, 4.0
# A record as long as this many panels is searched for events.
_CONTINUOUS_PANELS = 3
# An event that is located above this share of the last top's depth is not under it, even by rough velocities.
_DEEP_ENOUGH = 0.85


def declared_layers(site: Site) -> tuple[tuple[Layer, ...], Floats]:
    """The layers and their rough velocities. The last may do without, and then takes the one above."""
    velocities = [layer.velocity_m_s for layer in site.layers]
    if len(velocities) > 1 and velocities[-1] is None:
        velocities[-1] = velocities[-2]
    bottoms = [*(layer.top_m for layer in site.layers[1:]), site.layers[-1].bottom_m]
    layers = tuple(
        Layer(number, layer.name or f"Layer {number}", layer.top_m, bottom_m)
        for number, (layer, bottom_m) in enumerate(zip(site.layers, bottoms, strict=True), start=1)
    )
    return layers, np.array(velocities, float)


def receiver_line(survey: Survey) -> Line:
    """The line of the gather that has the most receivers."""
    places = (np.unique(gather.receivers_m[:, :2], axis=0) for gather in survey.gathers)
    receivers_m = max(places, key=len, default=np.empty((0, 2)))
    if len(receivers_m) < MIN_RECEIVERS:
        raise InputError(
            f"{survey.name}: a shot needs receivers at {MIN_RECEIVERS} or more places, and the "
            f"fullest has {len(receivers_m)}. Check the receiver coordinates in the headers."
        )
    line = Line.through(receivers_m)
    if line.aside(receivers_m).max() > _MAX_ASIDE * line.length_m:
        raise InputError(f"{survey.name}: the receivers do not lie on a straight line. Supply one line only.")
    return line


def sound_part(gather: Gather, line: Line) -> Gather | None:
    """The gather's sound traces on the line, in order along it. None if they cover too little of it."""
    along_m = line.along(gather.receivers_m)
    on_line = line.aside(gather.receivers_m) <= _MAX_ASIDE * line.length_m
    on_line &= np.abs(along_m - line.stations_m.mean()) <= line.length_m / 2 + line.spacing_m
    order = np.flatnonzero(on_line)[np.argsort(along_m[on_line])]
    order = order[sound_traces(gather.samples[order], along_m[order])]
    enough = len(order) >= MIN_RECEIVERS and line.covered(along_m[order]) >= _MIN_COVER
    return gather.select(order) if enough else None


def usable_band(panels: Iterable[tuple[Floats, float]], site: Site) -> tuple[float, float]:
    """The band from the settings, or else that of these panels, each given with its sample interval."""
    if site.analysis.band_hz:
        return site.analysis.band_hz
    bands = [measure_band(samples, dt_s, _BAND_EDGE) for samples, dt_s in panels]
    low_hz, high_hz = np.median([(band.low_hz, band.high_hz) for band in bands], axis=0)
    return _LOW_REACH * float(low_hz), float(high_hz)


def event_windows(
    gather: Gather, line: Line, rays: Rays, band_hz: tuple[float, float] | None
) -> list[Gather]:
    """A stretch around each event of a long record without a source depth. Any other gather is one shot."""
    apex_s, end_s = rays.time_s(np.array([0, line.length_m]), rays.top_m[-1])
    length_s, crossing_s = PANEL_TRIPS * 2 * apex_s, max(apex_s, (end_s - apex_s) / 2)
    if gather.source_m[2] > 0 or gather.n_samples * gather.dt_s < _CONTINUOUS_PANELS * length_s:
        return [gather]
    windows = []
    for time_s in find_events(gather.samples, gather.dt_s, crossing_s, length_s, band_hz):
        limits_s = max(time_s - 2 * crossing_s, 0), time_s + max(length_s, crossing_s) + crossing_s
        start, end = (int(limit_s / gather.dt_s) for limit_s in limits_s)
        windows.append(replace(gather, samples=gather.samples[:, start:end], t0_s=start * gather.dt_s))
    return windows


@dataclass(eq=False)
class Cut:
    """A survey's panels, and what became of the rest."""

    panels: list[Panel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    traces_used: int = 0


def cut_panels(survey: Survey, line: Line, rays: Rays, band: Band) -> Cut:
    """A normalised panel for each source that lies under the layers. Raises `InputError` if there is none."""
    band_hz = float(band.frequency_hz[0]), float(band.frequency_hz[-1])
    if len({gather.dt_s for gather in survey.gathers}) > 1 or survey.gathers[0].dt_s * band_hz[1] > 0.5:
        raise InputError(
            f"{survey.name}: its shots need one sample interval, fine enough for {band_hz[1]:.4g} Hz."
        )
    cut, refused = Cut(), defaultdict[str, list[str]](list)
    for gather in survey.gathers:
        sound, before = sound_part(gather, line), len(cut.panels)
        windows = [] if sound is None else event_windows(sound, line, rays, band_hz)
        if not windows:
            refused["with no event" if sound else "with too few sound traces"].append(shot_name(gather))
        for window in windows:
            panel = _panel(window, line, rays, band_hz, band.period_s)
            if isinstance(panel, Panel):
                cut.panels.append(panel)
            else:
                event = "" if window is sound else f"the event after {window.t0_s:.1f} s in "
                refused[panel].append(event + shot_name(gather))
        cut.traces_used += windows[0].n_traces if len(cut.panels) > before else 0
    cut.notes = [note for why, names in refused.items() for note in left_out(names, why)]
    if not cut.panels:
        raise InputError(" ".join([f"{survey.name}: no panel can be used.", *cut.notes]))
    return cut


def _panel(
    shot: Gather, line: Line, rays: Rays, band_hz: tuple[float, float], length_s: float
) -> Panel | str:
    """The shot's panel, or why it has none."""
    panel = cut_panel(shot.samples, shot.dt_s, line.along(shot.receivers_m), rays, band_hz, length_s)
    if panel is None:
        return "with no clear first arrival"
    source_m, top_m = np.array(shot.source_m), rays.top_m[-1]
    if placed := source_m[2] > 0:
        panel = replace(
            panel, source_m=(float(line.along(source_m)), float(line.aside(source_m)), source_m[2])
        )
    if panel.source_m[2] < top_m * (1 if placed else _DEEP_ENOUGH):
        return f"with a source above {top_m:g} m"
    least_s = _LEAST_TRIPS * 2 * float(rays.time_s(np.zeros(1), top_m)[0])
    if panel.times_s[-1] - panel.arrival_s.min() < least_s:
        return f"with under {least_s:.3g} s of record after the first arrival"
    return panel


def merged_layers(bottom_seen: NDArray[np.bool_]) -> list[slice]:
    """Runs of two or more layers that lie between reflectors, with none to tell them apart."""
    edges = [0, *(np.flatnonzero(bottom_seen) + 1)]
    return [slice(first, end) for first, end in pairwise(edges) if end - first > 1]


def unresolved_change(layers: Sequence[Layer], dv_pct: float, sd_pct: float) -> list[Doubt]:
    """These layers have no estimates of their own to alert on, so a change in them together is a doubt."""
    if not abs(dv_pct) > max(_UNRESOLVED_PCT, _UNRESOLVED_SD * sd_pct):
        return []
    message = (
        f"Velocity from {layers[0].name} to {layers[-1].name} has changed by {dv_pct:+.2f} ± {sd_pct:.2f}%. "
        "No boundary between them reflects, so which of them changed is not known."
    )
    return [Doubt("unresolved-change", message, layers[0].number)]


def shot_name(gather: Gather) -> str:
    return f"shot {gather.shot} of {gather.origin}" if gather.origin else f"shot {gather.shot}"


def left_out(names: Sequence[str], why: str) -> list[str]:
    """A note on the panels that were not used, if there are any."""
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    return [f"Left out, {why}: {listed}."] if names else []


def spread_masters(line: Line, count: int) -> NDArray[np.intp]:
    """Stations for so many virtual sources, at the middles of equal stretches of the line."""
    return np.unique(((np.arange(count) + 0.5) * len(line.stations_m) / count).astype(np.intp))


def as_shots(
    gathers: Iterable[Floats], dt_s: float, line: Line, masters: NDArray[np.intp]
) -> tuple[Gather, ...]:
    """Virtual gathers with their geometry. The field record number is that of the master's station."""
    receivers_m = line.positions(line.stations_m)
    return tuple(
        Gather(samples, dt_s, receivers_m, (float(x), float(y), 0.0), shot=int(master) + 1)
        for samples, master, (x, y, _) in zip(gathers, masters, receivers_m[masters], strict=True)
    )
