"""From a survey to its matched and cut traces."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from monitor.errors import InputError
from monitor.gather import Floats, Gather, Survey
from monitor.kinds.laboratory.findings import NO_FIT, MatchedSurvey
from monitor.kinds.laboratory.ghost import PlateArrivals
from monitor.kinds.laboratory.match import BOTTOM_RANGE, match_plates
from monitor.kinds.laboratory.plates import Plates
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.shared.units import Unit
from monitor.physics.aligned import MIN_ECHO_SD, AlignedTraces
from monitor.physics.measured import MIN_TRACES
from monitor.physics.pulses import SPIKED
from monitor.physics.receiver_line import Line
from monitor.site import Site

_SPREADING = {"point": 1.0, "line": 0.5}
# A trace with this many times the usual energy after its first arrival began with a spike, or holds a burst.
_STRAY_ENERGY = 4.0


def measure(
    survey: Survey, site: Site, bottom_m_s: float, known_share: float, reference_hz: float | None
) -> "MatchedSurvey":
    traces = Traces.of(survey.name, [_muted(gather, site) for gather in survey.gathers], site)
    reach_s = traces.reach_s(site.laboratory.window_s)
    late = traces.pulses.times_s > traces.pulses.arrival_s[:, None] + reach_s
    energy = np.sum(traces.pulses.samples**2 * late, axis=1)
    order = np.argsort(_offsets(traces))
    # Wide transducers make the echoes grow with offset, so each trace is held against its neighbours.
    usual = np.maximum(ndimage.median_filter(energy[order], MIN_TRACES, mode="nearest"), np.median(energy))
    usual[[0, -1]] = np.maximum(energy[order][[1, -2]], np.median(energy))
    traces = traces.select(order).without(np.where(energy[order] > _STRAY_ENERGY * usual, SPIKED, ""))

    thickness_m = np.diff([0.0, site.layers[1].top_m, site.layers[1].bottom_m or 0.0])
    spreading = _SPREADING[site.acquisition.source]
    record = AlignedTraces.aligned(traces.pulses, _offsets(traces), reach_s)
    record = record.until(record.recorded_s.min() - reach_s)
    expected = Plates(
        thickness_m,
        2 * thickness_m / bottom_m_s,
        np.zeros(2),
        0.0,
        spreading,
        reference_hz or record.dominant_hz,
    )
    match = match_plates(
        record,
        expected,
        known_share,
        site.laboratory.transducer_diameter_m,
        site.acquisition.source == "line",
    )
    needed_s = (match.plates if match else expected).two_way_s.sum() + reach_s
    time = Unit.for_(needed_s, "s")
    if match is None or record.delay_s[-1] < needed_s:
        raise InputError(
            f"{survey.name}: the record must run for about {time.text(needed_s)} after the direct arrival, "
            f"and each plate's echo must come clear of a pulse {time.text(2 * reach_s)} long. It runs for "
            f"{time.text(record.delay_s[-1])}. Record for longer, or check [[layers]] and "
            "laboratory.window_s."
        )
    arrivals = PlateArrivals.cut(match, spreading)
    if match.at_limit or not (arrivals.signal_to_noise()[:2] > MIN_ECHO_SD).all():
        raise InputError(
            f"{survey.name}: no echo from inside each plate could be matched. The bottom plate's was "
            f"sought within a factor of {BOTTOM_RANGE} of {time.text(expected.two_way_s[1])} after the "
            "direct arrival. Check [[layers]], the coupling and the bond between the plates. If a strong "
            "event comes before the direct arrival, set laboratory.mute_before_s."
        )
    if (unexplained := arrivals.unexplained()[:2].max()) > NO_FIT:
        raise InputError(
            f"{survey.name}: there are echoes, but two plates with free faces miss {unexplained:.0%} of one. "
            "Check [[layers]], the transducers' places and laboratory.transducer_diameter_m."
        )
    return MatchedSurvey(site, traces, match, arrivals)


def _muted(gather: Gather, site: Site) -> Gather:
    first = int(np.searchsorted(gather.times_s, site.laboratory.mute_before_s or -np.inf))
    return replace(gather, samples=gather.samples[:, first:], t0_s=gather.t0_s + first * gather.dt_s)


def _offsets(traces: Traces) -> Floats:
    """Horizontal distance between the transducers, negative on one side. Either may be the source."""
    apart_m = traces.receivers_m - traces.sources_m
    apart_m = np.where(apart_m[:, 2:] < 0, -apart_m, apart_m)
    side = (
        np.copysign(1.0, Line.through(apart_m).along(apart_m))
        if np.ptp(apart_m[:, :2], axis=0).any()
        else 1.0
    )
    return np.asarray(side * np.hypot(apart_m[:, 0], apart_m[:, 1]))
