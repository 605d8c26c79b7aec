"""Match a monitor survey to the baseline: the change in each slice, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.gather import Complexes, Floats, Indices
from monitor.kinds.borehole.change import slices
from monitor.kinds.borehole.change.direct import Direct
from monitor.kinds.borehole.change.pairing import Pair, Predictor
from monitor.kinds.borehole.change.start import from_delays, scanned
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match import solver
from monitor.kinds.borehole.match.errors import Solution, replica_pulls
from monitor.kinds.borehole.match.panel import Panel
from monitor.kinds.borehole.match.solver import Match
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.match.view import View
from monitor.kinds.borehole.records.first_breaks import trend
from monitor.physics.band import Band
from monitor.physics.medium import Medium
from monitor.site.borehole import Acquisition

# A wave that the model misses may answer a change otherwise than the direct wave does. It is taken to drift
# against it by this share of its lag, which is a change well worth an alert.
_DRIFT = 0.005
# A start that misses more than this share of some traces could skip a cycle; a tenth of it, where only
# reflections show a layer.
_NEAR_ENOUGH = 0.2
# The match then begins on the band up to this multiple of the dominant frequency, and on this many traces.
_COARSE_REACH, _COARSE_TRACES = 0.9, 40
# A scan of a horizontal well uses this many.
_SCAN_TRACES = 12
# The match ends when a step changes the prediction by this share of χ², or after this many.
_TOLERANCE, _MAX_STEPS = 0.015, 12


@dataclass(frozen=True, eq=False)
class Change:
    match: Match
    even: Solution
    """With each layer's slices as near its mean as the data allow. Layers' values come from this."""
    free: Solution
    """With the slices left free. The profile comes from this."""
    slice_beds: Indices
    """The first bed of each of the profile's slices. They are the same in every survey."""

    @property
    def unknowns(self) -> Unknowns:
        return self.match.unknowns

    @property
    def medium(self) -> Medium:
        return self.unknowns.medium(self.even.values)

    @property
    def offset_squared_m2(self) -> float:
        """By which the source's exceeds what the headers give."""
        return float(self.even.values[self.unknowns.geometry[0]])

    @property
    def receivers_deeper_m(self) -> float:
        """Than the headers say, to a tenth of a metre."""
        return round(float(self.even.values[self.unknowns.geometry[1]]), 1)


def fit_change(
    pairs: Sequence[Pair],
    direct: Direct | None,
    ground: Ground,
    band: Band,
    omega: Complexes,
    acquisition: Acquisition,
) -> Change:
    def begin(some: Sequence[Pair], unknowns: Unknowns, start: Floats, part: Band, omega: Complexes) -> Match:
        prior = slices.prior_of(unknowns, ground, band, float(pairs[0].now.offset_m[0]), even=direct is None)
        views = tuple(_view(pair, start, unknowns, ground, part, omega, acquisition) for pair in some)
        return Match(unknowns, prior, start, views).reweighted()

    sliced, first = slices.unknowns_of(ground, band), pairs[0]
    if direct is None:
        # A horizontal well sees a change mostly as something that all its traces share, as it would an echo
        # of the source. So alone, it is allowed no echoes, and tells only of whole layers.
        start = scanned(
            begin([first.thinned(_SCAN_TRACES)], sliced, np.zeros(sliced.size), band, omega),
            first.now,
            ground,
        ).change
        match, step = solver.descend(
            begin(pairs, sliced, start, band, omega), _MAX_STEPS, _TOLERANCE, echoes_from=None
        )
    else:
        start = from_delays(first.now, direct, sliced, ground, band)
        match = begin(pairs, sliced, start, band, omega)
        unlit = ground.top_m[-1] > first.now.depth_m[-1]
        if match.views[0].misfit(quantile=0.9) > _NEAR_ENOUGH / (10 if unlit else 1):
            low = omega[: max(np.sum(omega.real < 2 * np.pi * _COARSE_REACH * band.dominant_hz), 16)]
            low_band, few = band.below(float(low[-1].real) / (2 * np.pi)), [first.thinned(_COARSE_TRACES)]
            coarse = min(
                (begin(few, sliced, x, low_band, low) for x in (start, 0 * start)), key=lambda x: x.clutter
            )
            coarse, _ = solver.descend(
                scanned(coarse, first.now, ground), _MAX_STEPS, _TOLERANCE, echoes_from=None
            )
            match = begin(pairs, *slices.refined(sliced, coarse.change, ground), band, omega)
        match, step = solver.descend(match, _MAX_STEPS, _TOLERANCE)
        finer, start = slices.refined(match.unknowns, match.change, ground)
        if finer.size > match.unknowns.size:
            match, step = solver.descend(begin(pairs, finer, start, band, omega), _MAX_STEPS, _TOLERANCE)
    pulls, prior = replica_pulls(step.linears), step.match.prior
    return Change(
        match, Solution.of(step, prior, pulls), Solution.of(step, prior.widest(), pulls), sliced.first_beds
    )


def _view(
    pair: Pair,
    start: Floats,
    unknowns: Unknowns,
    ground: Ground,
    band: Band,
    omega: Complexes,
    acquisition: Acquisition,
) -> View:
    predictor = Predictor(pair, unknowns, pair.now.spread(acquisition), omega)
    now, arrival_s = pair.now, predictor.rays.path_s @ np.exp(-start[unknowns.velocity])
    # A wrong pick would mute part of the direct wave.
    late_s = now.pick_s - arrival_s
    now = replace(
        now, pick_s=arrival_s + np.minimum(late_s, trend(now.position_m, late_s) + band.period_s / 4)
    )
    panel = Panel.of(now, band, omega, float(np.median(late_s)))
    view = solver.begin(panel, predictor, start, pair.setting, predictor.rays.slowness_s_m)
    drift = np.minimum((2 * np.pi * _DRIFT * panel.lag_s / band.period_s) ** 2, 1)
    panel = replace(panel, foreseen=panel.local_power(view.recording.factor * predictor.left_clean) * drift)
    recording = replace(view.recording, delay_variance_s2=pair.delay_variance_s2(ground))
    if predictor.spread.sensor == "strain_rate":
        recording = recording.with_gains(pair.imprint.well.amplitude[pair.neighbours[0]] / now.amplitude)
    return replace(view, panel=panel, recording=recording)
