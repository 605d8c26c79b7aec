"""One source and one well, from clean traces to soundings and their evidence."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.errors import InputError
from monitor.gather import Floats
from monitor.kinds.borehole.plume import delays, difference, reflections, section
from monitor.kinds.borehole.plume.evidence import Evidence, evidence
from monitor.kinds.borehole.plume.rays import Fan
from monitor.kinds.borehole.plume.soundings import Soundings, Strata
from monitor.kinds.borehole.records.well import MIN_TRACES, Well, wavelength_m
from monitor.physics.band import Band
from monitor.physics.medium import Medium
from monitor.site import Site

_CELL_SIZES_M = (1.0, 2.0, 5.0, 10.0, 20.0, 25.0)
# A receiver that has moved by more than this share of a wavelength leaves the baseline's reflections in the
# difference.
_SAME_RECEIVER = 1 / 40


@dataclass(frozen=True, eq=False)
class Frame:
    """What all lines share."""

    fan: Fan
    strata: Strata
    cell_m: float

    @classmethod
    def of(cls, medium: Medium, top_m: Floats, depth_range_m: Floats, band: Band, site: Site) -> Self:
        deepest_m = np.array([max(top_m[-1], depth_range_m[1])])
        below_m = 2 * band.period_s * medium.velocity_m_s[medium.bed_at(deepest_m)]
        fan = Fan.through(medium, (deepest_m + below_m).item(), band.period_s)
        strata = Strata.of(top_m, depth_range_m, fan)
        fitting = [size for size in _CELL_SIZES_M if size <= np.median(strata.wavelength_m) / 3]
        return cls(fan, strata, site.analysis.map_cell_m or max(fitting, default=_CELL_SIZES_M[0]))


def turned_m(well: Well) -> Floats:
    return np.array([fault.position_m for fault in well.faults if fault.name == "reversed"], float)


def sound(
    base: Well, base_turned_m: Floats, now: Well | None, frame: Frame, band: Band, site: Site
) -> tuple[Soundings, Evidence]:
    """Without a monitor, they are those of a repeat that differs only by noise.

    Raises `InputError` if the line can say nothing.
    """
    sensor = site.acquisition.sensor
    if sensor == "strain_rate":
        # No channel of a fibre is wired backwards. It is the direct wave that is, where it comes in level.
        base, now = _turned(base, base_turned_m), now and _turned(now, turned_m(now))
    if now is None:
        now = replace(
            base, samples=base.samples + np.sqrt(2, dtype=np.float32) * base.like_noise(band).samples
        )
    apart_m = np.linalg.norm(base.receivers_m[:, None] - now.receivers_m, axis=2)
    kept = apart_m.min(axis=1) < _SAME_RECEIVER * wavelength_m(band)
    if kept.sum() < max(MIN_TRACES, min(apart_m.shape) / 2):
        raise InputError("its receivers are not at the baseline's depths, so the two cannot be subtracted")
    base, now = base.select(kept), now.select(apart_m.argmin(axis=1)[kept])
    base = replace(base, setting=base.setting * (now.setting.max() + 1) + now.setting)

    two_way_s = 2 * frame.fan.along(np.zeros(1))[1][0, -1]
    end_s = base.pick_s.min() + two_way_s + 4 * band.period_s
    left = difference.subtract(base, now, band, end_s)
    stacked = section.stack(base, left, frame.fan, band, sensor)
    if stacked is None:
        raise InputError("its rays are too near level to give a wavelet")
    soundings = Soundings.joined(
        [
            reflections.soundings(stacked, frame.fan, frame.strata, base.source_m),
            delays.soundings(base, left, frame.fan, frame.strata),
        ]
    )
    return soundings, evidence(base, left, stacked, frame.fan, frame.strata, frame.cell_m)


def _turned(well: Well, depth_m: Floats) -> Well:
    turned = np.any(np.abs(well.depth_m[:, None] - depth_m) < 0.01, axis=1)
    return replace(well, samples=np.where(turned[:, None], -well.samples, well.samples))
