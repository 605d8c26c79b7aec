"""Gathers from a line of receivers on the surface, and the virtual gathers made of them."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.evidence import Image, Plot
from monitor.gather import Floats, Gather, Survey
from monitor.kinds.shared.units import Unit
from monitor.physics.band import measure_band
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


def along_line(length: Unit) -> str:
    return f"Distance along the line ({length.symbol})"


def gather_time(shot: Gather) -> Unit:
    return Unit.for_(min(float(shot.times_s[-1]), 1.0), "s")


def virtual_gather_plot(shots: Sequence[Gather], line: Line, clip: float | None = None) -> Plot:
    shot = shots[len(shots) // 2]
    length, time = Unit.of_length(line.length_m), gather_time(shot)
    return Plot(
        "virtual-gather",
        "Virtual gathers",
        "Virtual shot gather near the middle of the line",
        "The reflection response, retrieved by correlating the panels of all sources with one receiver.",
        along_line(length),
        f"Time ({time.symbol})",
        y_down=True,
        image=Image.thinned(
            line.stations_m / length.size,
            shot.times_s / time.size,
            shot.samples,
            clip or float(np.abs(shot.samples).max()),
        ),
    )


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


def correlation_band_hz(panels: Iterable[tuple[Floats, float]], site: Site) -> tuple[float, float]:
    """The band from the settings, or else that of these panels, each given with its sample interval."""
    if site.analysis.band_hz:
        return site.analysis.band_hz
    bands = [measure_band(samples, dt_s, _BAND_EDGE) for samples, dt_s in panels]
    low_hz, high_hz = np.median([(band.low_hz, band.high_hz) for band in bands], axis=0)
    return _LOW_REACH * float(low_hz), float(high_hz)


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
