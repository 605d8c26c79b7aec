"""From a survey's shots or continuous records to a normalised panel for each source."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.errors import InputError
from monitor.gather import Gather, Survey
from monitor.kinds.buried_sources.events import SourcePanel, UpgoingRays, cut_panel, find_events
from monitor.kinds.shared.surface_line import left_out, shot_name, sound_part
from monitor.physics.interferometry import FrequencyBins
from monitor.physics.receiver_line import Line

# A panel lasts this many two-way times of the layers, to hold their second multiples. It needs the first.
PANEL_TRIPS, _LEAST_TRIPS = 2.2, 1.1
# A record as long as this many panels is searched for events.
_CONTINUOUS_PANELS = 3
# An event that is located above this share of the last top's depth is not under it, even by rough velocities.
_DEEP_ENOUGH = 0.85


def event_windows(
    gather: Gather, line: Line, rays: UpgoingRays, band_hz: tuple[float, float] | None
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

    panels: list[SourcePanel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    traces_used: int = 0


def cut_panels(survey: Survey, line: Line, rays: UpgoingRays, bins: FrequencyBins) -> Cut:
    """A normalised panel for each source that lies under the layers. Raises `InputError` if there is none."""
    band_hz = float(bins.frequency_hz[0]), float(bins.frequency_hz[-1])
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
            panel = _panel(window, line, rays, band_hz, bins.period_s)
            if isinstance(panel, SourcePanel):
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
    shot: Gather, line: Line, rays: UpgoingRays, band_hz: tuple[float, float], length_s: float
) -> SourcePanel | str:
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
