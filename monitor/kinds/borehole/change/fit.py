"""Match a monitor survey to the baseline: the change in each slice, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.gather import Complexes, Floats, Indices
from monitor.kinds.borehole.change import bending, slices
from monitor.kinds.borehole.change.direct import Direct
from monitor.kinds.borehole.change.pairing import Pair, Predictor
from monitor.kinds.borehole.change.start import from_delays, scanned
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match import solver
from monitor.kinds.borehole.match.errors import Solution, replica_pulls
from monitor.kinds.borehole.match.panel import Panel
from monitor.kinds.borehole.match.solver import Match, Step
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
    misread: Floats
    """Errors in each group's ln velocity that no residual shows, one row for each independent cause."""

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


@dataclass(frozen=True, eq=False)
class Matcher:
    """A survey's wells, with what the baseline knows of them."""

    pairs: tuple[Pair, ...]
    """The vertical well's first, if the survey has one."""
    ground: Ground
    band: Band
    omega: Complexes
    acquisition: Acquisition
    high_hz: float = np.inf
    """Where `omega` ends, if short of the band."""

    def fit(self, direct: Direct | None) -> Change:
        """`direct` is None for a horizontal well alone."""
        sliced = slices.unknowns_of(self.ground, self.band)
        match, step = self._from_above(sliced, direct) if direct else self._sideways(sliced)
        pulls, prior = replica_pulls(step.linears), step.match.prior
        even, free = (Solution.of(step, each, pulls) for each in (prior, prior.widest()))
        misread = bending.misread(match.unknowns, even.values, self.ground, self.pairs[0].imprint.misfit)
        return Change(match, even, free, sliced.first_beds, misread)

    def _from_above(self, sliced: Unknowns, direct: Direct) -> tuple[Match, Step]:
        well = self.pairs[0].now
        start = from_delays(well, direct, sliced, self.ground, self.band)
        match, unlit = self._begin(sliced, start), self.ground.top_m[-1] > well.depth_m[-1]
        view = match.views[0]
        # In a record that rings, a misfit that lasts passes for noise. At the direct wave it still shows.
        misfit = max(view.misfit(quantile=0.9) * (10 if unlit else 1), view.misfit(view.panel.direct, 0.9))
        if misfit > _NEAR_ENOUGH:
            starts = (start, from_delays(well, direct, sliced, self.ground, self.band, even=True), 0 * start)
            match = self._begin(*slices.refined(sliced, sliced, self._coarse(sliced, starts), self.ground))
        match, step = solver.descend(match, _MAX_STEPS, _TOLERANCE)
        finer, start = slices.refined(sliced, match.unknowns, match.change, self.ground)
        if finer.size == match.unknowns.size:
            return match, step
        return solver.descend(self._begin(finer, start), _MAX_STEPS, _TOLERANCE)

    def _coarse(self, sliced: Unknowns, starts: Sequence[Floats]) -> Floats:
        """The change that low frequencies give, from the best of these starts."""
        count = np.sum(self.omega.real < 2 * np.pi * _COARSE_REACH * self.band.dominant_hz)
        few, omega = (self.pairs[0].thinned(_COARSE_TRACES),), self.omega[: max(count, 16)]
        low = replace(self, pairs=few, omega=omega, high_hz=float(omega[-1].real) / (2 * np.pi))
        match = min((low._begin(sliced, x) for x in starts), key=lambda match: match.clutter)
        match = scanned(match, self.pairs[0].now, self.ground)
        return solver.descend(match, _MAX_STEPS, _TOLERANCE, echoes_from=None)[0].change

    def _sideways(self, sliced: Unknowns) -> tuple[Match, Step]:
        """A horizontal well sees a change mostly as something that all its traces share, as it would an echo
        of the source. So alone, it is allowed no echoes, and tells only of whole layers."""
        few = replace(self, pairs=(self.pairs[0].thinned(_SCAN_TRACES),))
        start = scanned(few._begin(sliced, np.zeros(sliced.size)), self.pairs[0].now, self.ground).change
        return solver.descend(self._begin(sliced, start), _MAX_STEPS, _TOLERANCE, echoes_from=None)

    def _begin(self, unknowns: Unknowns, start: Floats) -> Match:
        well = self.pairs[0].now
        prior = slices.prior_of(unknowns, self.ground, self.band, float(well.offset_m[0]), well.horizontal)
        views = tuple(self._view(pair, unknowns, start) for pair in self.pairs)
        return Match(unknowns, prior, start, views).reweighted()

    def _view(self, pair: Pair, unknowns: Unknowns, start: Floats) -> View:
        band = self.band.below(self.high_hz)
        predictor = Predictor(pair, unknowns, pair.now.spread(self.acquisition), self.omega)
        now, arrival_s = pair.now, predictor.rays.path_s @ np.exp(-start[unknowns.velocity])
        # A late pick would mute part of the direct wave.
        late_s = now.pick_s - arrival_s
        latest_s = arrival_s + trend(now.position_m, late_s) + band.period_s / 4
        now = replace(now, pick_s=np.minimum(now.pick_s, latest_s))
        panel = Panel.of(now, band, self.omega, float(np.median(late_s)))
        view = solver.begin(panel, predictor, start, pair.setting, predictor.rays.slowness_s_m)

        drift = np.minimum((2 * np.pi * _DRIFT * panel.lag_s / band.period_s) ** 2, 1)
        foreseen = drift * panel.local_power(view.recording.factor * predictor.left_clean)
        recording = replace(view.recording, delay_variance_s2=pair.delay_variance_s2(self.ground))
        if self.acquisition.sensor == "strain_rate":
            recording = recording.with_gains(pair.base.amplitude / now.amplitude)
        return replace(view, panel=replace(panel, foreseen=foreseen), recording=recording)
