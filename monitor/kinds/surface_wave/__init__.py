"""Surface waves from two sources, along a line across two subvertical boundaries (Draganov et al. 2015).

The three layers lie side by side. In each, the waves that run either way are parted by fitting their
wavenumber, which gives its velocity and Q. The reflections and the middle layer's ghost are then read from
the parted waves. A side or a source is 0 in layer 1, and 1 in layer 3.
"""

from collections.abc import Sequence

import numpy as np

from monitor.errors import InputError
from monitor.estimates import Baseline, Findings, Pick
from monitor.gather import Survey
from monitor.kinds.shared.echoes import Echoes
from monitor.kinds.shared.layers import layers_of
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.shared.readings import compare, remember
from monitor.kinds.surface_wave.crossing import Crossing
from monitor.kinds.surface_wave.findings import doubts, notes, readings
from monitor.kinds.surface_wave.layout import ZoneLayout
from monitor.kinds.surface_wave.plots import plots
from monitor.kinds.surface_wave.repeating import against, conditions, likeness
from monitor.site import Site

# A point sends out circular waves, and a line across the survey's plane sends out straight ones.
_SPREADING = {"point": 0.5, "line": 0.0}


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    layout, first = _measure(surveys[0], site, site.analysis.reference_frequency_hz)
    crossings = [first, *(_measure(survey, site, first.reference_hz)[1] for survey in surveys[1:])]
    names = tuple(survey.name for survey in surveys)
    arrays = remember(names, [readings(each, site) for each in crossings]) | _echoes(layout, first).arrays()
    return Baseline(names, arrays | conditions(first) | {"reference_hz": np.array(first.reference_hz)})


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    layout, crossing = _measure(survey, site, float(baseline.arrays["reference_hz"]))
    traces, spacing_m = _traces_used(layout, crossing), float(np.median(np.diff(np.unique(layout.along_m))))
    nrms_pct, _ = _echoes(layout, crossing).repeatability(Echoes.recalled(baseline), spacing_m / 2)
    found = [against(each, crossing, baseline) for each in readings(crossing, site)]
    estimates, disagreements = compare(survey.name, found, baseline, likeness(crossing, baseline))
    return Findings(
        layers_of(site),
        estimates,
        picks=(Pick("ghost", ghost_s.value, 2, 2),) if (ghost_s := crossing.ghost_time_and_loss[0]) else (),
        doubts=(*traces.doubts, *doubts(layout, crossing), *disagreements),
        plots=tuple(plots(layout, crossing)),
        nrms_pct=nrms_pct,
        traces_used=len(traces.sources_m),
        traces_rejected=len(traces.faults),
        notes=(*traces.notes, *notes(crossing)),
    )


def _measure(survey: Survey, site: Site, reference_hz: float | None) -> tuple[ZoneLayout, Crossing]:
    boundaries_m, settings = np.array([layer.top_m for layer in site.layers[1:]]), site.surface_wave
    traces = Traces.of(survey.name, survey.gathers, site, bell=True)
    layout = ZoneLayout.of(traces, boundaries_m, settings.origin_m)
    crossing = Crossing.of(
        layout,
        _SPREADING[site.acquisition.source],
        traces.reach_s(settings.window_s),
        reference_hz or traces.dominant_hz,
    )
    if crossing is None:
        raise InputError(
            f"{survey.name}: the strongest arrivals do not run along the line from each source. Check the "
            "coordinates, the trigger and analysis.band_hz."
        )
    return layout, crossing


def _traces_used(layout: ZoneLayout, crossing: Crossing) -> Traces:
    strays = np.isin(
        np.arange(len(layout.along_m)), [n for zone in crossing.zones.values() for n in zone.strays]
    )
    return layout.traces.without(np.where(strays, "out of line with the rest", ""))


def _echoes(layout: ZoneLayout, crossing: Crossing) -> Echoes:
    places = np.column_stack([layout.along_m, layout.source * np.ptp(layout.boundaries_m)])
    return_s = max(
        2 * zone.group_slowness_s_m(side) * float(zone.passages[side].away_m[1].max())
        for side, zone in enumerate(crossing.outer)
    )
    reach_s = min(crossing.wanted_s, crossing.middle_s / 2)
    return Echoes.of(layout.traces.pulses, places, reach_s, return_s + crossing.middle_s + reach_s)
