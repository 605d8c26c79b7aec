"""What lies behind a line's cells: its difference gather, and its section at the points that reflected."""

from dataclasses import dataclass

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot
from monitor.gather import Floats, Gather
from monitor.kinds.borehole.plume.difference import Difference
from monitor.kinds.borehole.plume.rays import Fan
from monitor.kinds.borehole.plume.section import Section
from monitor.kinds.borehole.plume.soundings import Strata
from monitor.kinds.borehole.records.well import Well

# Every pair of every survey keeps a gather, so it has no more traces than these, and this many samples a
# period.
_TRACES, _SAMPLES_A_PERIOD = 64, 5
# A gather saturates at this share of the direct wave, and a section at this reflection coefficient.
_GATHER_CLIP, _SECTION_CLIP = 0.15, 0.08
# Where a section's error is greater than this, it shows clutter and is left blank.
_BLANK_SD = 0.03


@dataclass(frozen=True, eq=False)
class Evidence:
    plots: tuple[Plot, Plot]
    section: Gather
    """In vertical two-way time, with each trace's receiver at the point that it shows."""


def evidence(
    well: Well, difference: Difference, section: Section, fan: Fan, strata: Strata, cell_m: float
) -> Evidence:
    away_m, values = _by_distance(section, fan, cell_m)
    heading = well.receivers_m[:, :2].mean(axis=0) - well.source_m[:2]
    xy_m = well.source_m[:2] + away_m[:, None] * heading / (np.linalg.norm(heading) or 1.0)
    x, y, z = well.source_m.tolist()
    step_s = round(2 * float(fan.along(np.zeros(1))[1][0, 1]), 6)
    plot = Plot(
        "difference-section",
        "Map",
        "Difference section",
        "The change in reflection coefficient, at the points that reflected. Gas turns the top of its layer "
        f"negative and the base positive. Colours saturate at {_SECTION_CLIP:g}; unlit ground is blank.",
        "Distance from the source (m)",
        "Depth (m)",
        y_down=True,
        image=Image.thinned(away_m, fan.depth_m, values, _SECTION_CLIP),
        marks=tuple(
            Mark(f"Top {n}", y=float(top))
            for n, top in zip(strata.number[1:], strata.edge_m[1:], strict=False)
        ),
    )
    gather = Gather(
        values.astype(np.float32), step_s, np.column_stack([xy_m, np.zeros(len(xy_m))]), (x, y, z)
    )
    return Evidence((_gather(well, difference, fan, strata), plot), gather)


def _by_distance(section: Section, fan: Fan, cell_m: float) -> tuple[Floats, Floats]:
    """Distances from the source, and the section by (distance, level)."""
    shown = section.variance < _BLANK_SD**2
    point_m = fan.distance_m(section.slowness_s_m)
    ends_m = (point_m[shown].min(), point_m[shown].max()) if shown.any() else (0.0, 0.0)
    step_m = max(min(cell_m / 2, np.ptp(ends_m) / 8), np.ptp(ends_m) / _TRACES, 0.1)
    away_m = np.arange(ends_m[0], ends_m[1] + 1.5 * step_m, step_m)
    values = np.zeros((len(away_m), len(fan.depth_m)))
    for level in np.flatnonzero(shown.any(axis=0)):
        lit = np.flatnonzero(np.isfinite(section.variance[:, level]))
        lit = lit[point_m[lit, level].argsort()]
        values[:, level] = np.interp(away_m, point_m[lit, level], (section.change * shown)[lit, level], 0, 0)
    return away_m, values


def _gather(well: Well, difference: Difference, fan: Fan, strata: Strata) -> Plot:
    times_s = well.dt_s * np.arange(difference.samples.shape[1])
    direct = np.abs(times_s - well.pick_s[:, None]) < fan.period_s
    # One scale for all traces, since a level direct wave hardly shows on its own.
    peak = np.quantile(np.abs(difference.base * direct).max(axis=1) * well.amplitude, 0.75)
    traces = slice(None, None, -(-len(well.pick_s) // _TRACES))
    first = max(int((well.pick_s.min() - 2 * fan.period_s) / well.dt_s), 0)
    samples = slice(first, None, max(1, int(fan.period_s / well.dt_s / _SAMPLES_A_PERIOD)))
    values = (difference.samples * well.amplitude[:, None] / peak)[traces, samples]

    depth_m, offset_m = well.depth_m[traces], well.offset_m[traces]
    late_s = np.nanmedian(well.pick_s - fan.direct(well.depth_m, well.offset_m).time_s)
    reflected_s = fan.reflected(depth_m, offset_m).time_s[:, fan.level_at(strata.edge_m[1:-1])] + late_s
    along_m, later_s = [
        np.pad(x, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        for x in np.broadcast_arrays(depth_m, reflected_s.T)
    ]
    return Plot(
        "difference-gather",
        "Map",
        "Difference gather",
        f"The monitor less the baseline, saturating at {_GATHER_CLIP:.0%} of the direct wave. Changed rock "
        "shows along the reflections. Steeper events that go down are shear waves, which the season moves.",
        "Receiver depth (m)",
        "Time (s)",
        y_down=True,
        image=Image.thinned(depth_m, times_s[samples], values, _GATHER_CLIP),
        curves=(
            Curve("First break", depth_m, well.pick_s[traces], "model"),
            Curve("Reflections from tops", along_m, later_s, "guide"),
        ),
    )
