"""Say what a file of a continuous recording holds, and find when the sources fired."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np

from monitor.formats import names
from monitor.formats.continuous import LONGEST_SWEEP, Contents, Firing
from monitor.formats.continuous.pieces import Piece, Stretch, stretches
from monitor.formats.continuous.shot_log import read_shot_log
from monitor.formats.record import NotTracesError
from monitor.formats.sidecars import matches, reading_of
from monitor.site import Site
from monitor.sweeps.combining import direction_named
from monitor.sweeps.pilot import Sweep, find_sweeps

# A sweep is cut short if, this near to its pilot's end, it still has this share of its greatest amplitude.
_EDGE_S, _LOUD_AT_EDGE = 0.02, 0.1
# The stretches in which a sweep is followed reach this far.
_NEAR_S = 0.5


def contents_of(name: str, path: Path, site: Site) -> Contents:
    """Raises `InputError`."""
    log = site.continuous and site.continuous.shot_log
    if log and matches(name, log):
        return Contents("log", firings=read_shot_log(name, path, site))
    if names.is_sidecar(name):
        return Contents("other")
    try:
        piece = Piece.read(name, path, site)
    except NotTracesError:
        return Contents("other")
    if not piece.is_pilot:
        return Contents("fibre", piece.starts_at, piece.ends_at)
    source = str(reading_of(name, site.input).source_m)
    return Contents("other") if log else Contents("pilot", piece.starts_at, piece.ends_at, source)


def firings_in(files: Mapping[str, Path], site: Site) -> tuple[Firing, ...]:
    """The sweeps that reach into the first of these files. The others are its source's, from about then."""
    pieces = [Piece.read(name, path, site) for name, path in files.items()]
    own = pieces[0]
    return tuple(
        firing
        for stretch in stretches(pieces, own.starts_at - LONGEST_SWEEP, own.ends_at + LONGEST_SWEEP)
        for firing in _firings(stretch, own.name)
        if firing.starts_at < own.ends_at and firing.ends_at > own.starts_at
    )


def _firings(stretch: Stretch, origin: str) -> Iterator[Firing]:
    for sweep in find_sweeps(stretch.samples, stretch.dt_s):
        starts_at, ends_at = (stretch.starts_at + timedelta(seconds=s) for s in (sweep.start_s, sweep.end_s))
        cut_short = _is_cut_short(sweep, stretch)
        yield Firing(starts_at, ends_at, origin, sweep.strength, cut_short, direction=direction_named(origin))


def _is_cut_short(sweep: Sweep, stretch: Stretch) -> bool:
    samples, count = stretch.samples - stretch.samples.mean(), 1 + int(_EDGE_S / stretch.dt_s)
    edges = ((sweep.start_s, samples[:count]), (len(samples) * stretch.dt_s - sweep.end_s, samples[-count:]))
    return any(
        apart_s < _NEAR_S and np.abs(edge).max() > _LOUD_AT_EDGE * sweep.strength for apart_s, edge in edges
    )
