"""Tell which of the baseline's sources each shot repeats, and which shots can be used."""

from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np

from monitor.errors import InputError
from monitor.gather import Floats, Gather, Survey
from monitor.kinds.imaging.depth_image import Imager
from monitor.kinds.shared.surface_line import left_out, shot_name, sound_part
from monitor.physics.receiver_line import Line
from monitor.site import Site

# Fewer sources give no stationary phase, and no scatter to take an error from.
MIN_SOURCES = 5
# Shots of one kind within this many wavelengths of each other are repeats.
_SAME_PLACE = 1 / 8


def is_shear(gather: Gather, site: Site) -> bool:
    pattern, first = site.imaging.shear_files, site.imaging.first_shear_shot
    names = gather.origin.lower(), PurePosixPath(gather.origin).name.lower()
    by_name = pattern is not None and any(fnmatchcase(name, pattern.lower()) for name in names)
    return by_name or (first is not None and gather.shot >= first)


def source_of(gather: Gather, sources: Floats, imager: Imager, site: Site) -> int | None:
    """Which row of (x, y, depth, is it an S source) this shot repeats."""
    apart_m = np.linalg.norm(sources[:, :3] - gather.source_m, axis=1)
    apart_m[sources[:, 3] != is_shear(gather, site)] = np.inf
    return int(np.argmin(apart_m)) if np.any(apart_m < _SAME_PLACE * imager.wavelength_m.min()) else None


def sound_gathers(survey: Survey, line: Line) -> tuple[list[Gather], list[str]]:
    parts = [(gather, sound_part(gather, line)) for gather in survey.gathers]
    sound = [part for _, part in parts if part is not None]
    if not sound:
        raise InputError(
            f"{survey.name}: no shot has sound traces along most of the baseline's line. "
            "Check the receivers and their coordinates."
        )
    names = [shot_name(gather) for gather, part in parts if part is None]
    return sound, left_out(names, "with too few sound traces")


def comparable_gathers(
    survey: Survey, sources: Floats, imager: Imager, line: Line, site: Site
) -> tuple[list[Gather], list[str]]:
    gathers, notes = sound_gathers(survey, line)
    if max(gather.dt_s for gather in gathers) * imager.bins.frequency_hz[-1] > 0.5:
        raise InputError(f"{survey.name}: it is sampled too coarsely for the baseline's band.")
    found = [source_of(gather, sources, imager, site) for gather in gathers]
    repeated = len(set(found) - {None})
    if repeated < max(MIN_SOURCES, len(sources) / 3):
        raise InputError(
            f"{survey.name}: it repeats only {repeated} of the baseline's {len(sources)} sources. "
            "Check the source coordinates, and how the panels of S sources are named or numbered."
        )
    strays = [shot_name(gather) for gather, source in zip(gathers, found, strict=True) if source is None]
    notes += left_out(strays, "as the baseline has no such source there")
    if repeated < len(sources):
        notes.append(
            f"{len(sources) - repeated} of the baseline's sources are missing, and left out of both images."
        )
    return [gather for gather, source in zip(gathers, found, strict=True) if source is not None], notes
