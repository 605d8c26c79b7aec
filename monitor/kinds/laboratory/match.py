"""Find the echoes in a record through two plates, and match ray theory to them.

Each trace's own direct arrival stands for the source, so nothing depends on the wavelet, or on a trace's
trigger, gain or polarity.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft, optimize

from monitor.gather import Complexes, Floats, Mask
from monitor.kinds.laboratory.plates import Order, Plates
from monitor.kinds.laboratory.transducers import Transducers
from monitor.physics.aligned import AlignedTraces
from monitor.physics.attenuation import propagator
from monitor.physics.measured import MIN_TRACES, jackknife

BOTTOM_RANGE = 1.25
"""The bottom plate's echo is sought within this factor of its expected time, the top plate's anywhere."""

# Echoes hardly move out within this share of the sample's thickness from zero offset.
_NEAR_OFFSET = 0.15
# Decays that the search tries for each echo, in nepers at the dominant frequency.
_TRIAL_DECAYS = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0])
# Ratios of the top plate's time to the bottom one's at which strong echoes coincide, and the grid about each:
# shifts in periods, and coefficients.
_COINCIDENCES = (1.0, 2.0)
_TRIAL_SHIFTS = np.linspace(-0.8, 0.8, 21)
_TRIAL_COEFFICIENTS = (-0.8, -0.5, -0.2, 0.2, 0.5, 0.8)
_WEAK_POWER = 0.02
# The search must tell one crest of a ringing pulse from the next, so it interpolates.
_OVERSAMPLING = 4
# Pairs of times that are matched, and how many pulse widths apart. Multiples make false ones.
_CANDIDATES, _CANDIDATES_APART = 4, 2.0
_TRIAL_TRACES, _TRIAL_STEPS, _FULL_STEPS = 6, 4, 30
# What a record counts for against the expected time. It holds more, but real misfits are not random.
_INDEPENDENT_SAMPLES = 200
# Limits on the match: Q above 4, a noisy zero loss, and spreading from a focused beam to a leaking one.
_LOSS_RANGE, _MAX_COEFFICIENT, _SPREADING_RANGE = (-0.02, 0.25), 0.98, (-0.5, 2.0)
# Widths that are tried for the transducers, in radii of the direct arrival's first Fresnel zone.
_TRIAL_WIDTHS, _MAX_WIDTH = np.arange(0.0, 3.1, 0.25), 4.0
# A trace is within the beam if its direct arrival keeps this share of the amplitude of the innermost one.
_IN_BEAM = 0.4


@dataclass(frozen=True, eq=False)
class PlateMatch:
    plates: Plates
    transducers: Transducers
    noise_sd: Floats
    """Of the two times, the two losses, the coefficient, the spreading and the diameter squared."""
    record: AlignedTraces
    """The traces within the beam, cut after the fourth arrival."""
    modelled: Floats

    @property
    def at_limit(self) -> bool:
        """Whether the match ran into its limit on loss, as it does when it takes a slow swell for an echo."""
        return bool(np.isclose(self.plates.loss, _LOSS_RANGE[1]).any())

    @property
    def residual(self) -> Floats:
        return np.asarray((self.record.later - self.modelled) * (self.record.delay_s > self.record.reach_s))


@dataclass(frozen=True, eq=False)
class _Fit:
    plates: Plates
    transducers: Transducers
    solution: optimize.OptimizeResult


def match_plates(
    record: AlignedTraces, expected: Plates, expected_share: float, diameter_m: float | None, line: bool
) -> PlateMatch | None:
    """The plates that best explain the record, or None if it ends before the bottom plate's echo could come.

    Of `expected`, only the thicknesses, a first spreading and the bottom plate's time are used. That time is
    known to within `expected_share` of itself. The transducers' diameter is fitted too, unless it is given.
    """
    candidates = _candidates(record, expected)
    if not candidates:
        return None
    distance_m, free = np.abs(record.offset_m), diameter_m is None
    inner = record.select(distance_m <= max(np.median(distance_m), np.sort(distance_m)[MIN_TRACES - 1]))
    common = inner.until(max(plates.two_way_s.sum() for plates in candidates)).thinned(_TRIAL_TRACES)

    def badness(fit: _Fit) -> float:
        surprise = np.log(fit.plates.two_way_s[1] / expected.two_way_s[1]) / expected_share
        return float(_INDEPENDENT_SAMPLES / 2 * np.log(fit.solution.cost) + np.log1p(surprise**2))

    transducers = Transducers(diameter_m or 0.0, line)
    if free:
        transducers = _first_width(record.until(0.0), candidates[0], transducers)
    best = min((_fit(common, plates, transducers, False, _TRIAL_STEPS) for plates in candidates), key=badness)
    plates, transducers = best.plates, best.transducers
    record = record.select(_in_beam(record, plates, transducers)).until(plates.two_way_s.sum())
    fits = [_fit(record, plates, transducers, free, _FULL_STEPS)]
    # Exchanging the plates' times changes only moveout and spreading, so it takes a full match to tell.
    if abs(np.log(plates.two_way_s[0] / expected.two_way_s[1])) < np.log(BOTTOM_RANGE):
        exchanged = replace(
            plates, two_way_s=plates.two_way_s[::-1], loss=plates.loss[::-1], coefficient=-plates.coefficient
        )
        fits.append(_fit(record, exchanged, transducers, free, _FULL_STEPS))
    best = min(fits, key=badness)
    plates, transducers, solution = best.plates, best.transducers, best.solution

    by_trace = solution.jac.reshape(len(record.weights), -1, len(solution.x))
    normal = np.einsum("tsi,tsj->tij", by_trace, by_trace)
    gradient = np.einsum("tsi,ts->ti", by_trace, solution.fun.reshape(len(record.weights), -1))
    _, sd = jackknife(
        lambda kept: np.linalg.pinv(np.tensordot(kept, normal, 1)) @ (kept @ gradient), np.ones(len(normal))
    )
    orders = _orders(record, plates)
    modelled = _modelled(
        record, plates, orders, transducers.boost(plates, orders, record.offset_m, record.frequency_hz)
    )
    scales = _scales(record, plates)
    return PlateMatch(plates, transducers, np.pad(sd, (0, len(scales) - len(sd))) * scales, record, modelled)


def _fresnel_m(record: AlignedTraces, plates: Plates) -> float:
    return float(np.sqrt(plates.thickness_m @ plates.velocity_m_s / record.dominant_hz))


def _first_width(record: AlignedTraces, plates: Plates, transducers: Transducers) -> Transducers:
    """The width that best gives the direct arrival's loss of high frequencies with offset."""
    direct, nearest = np.abs(record.direct), np.argmin(np.abs(record.offset_m))

    def likeness(trial: Transducers) -> float:
        response = np.abs(trial.response(plates, [(0, 0)], record.offset_m, record.frequency_hz)[0])
        expected = direct[nearest] * response / response[nearest]
        norms = np.linalg.norm(direct, axis=1) * np.linalg.norm(expected, axis=1)
        return float(np.mean(np.sum(direct * expected, axis=1) / norms).round(6))  # Of equals, the narrowest.

    return max(
        (replace(transducers, diameter_m=each * _fresnel_m(record, plates)) for each in _TRIAL_WIDTHS),
        key=likeness,
    )


def _in_beam(record: AlignedTraces, plates: Plates, transducers: Transducers) -> Mask:
    """Further out, the direct arrival is the transducers' edges more than it is the source."""
    distance_m = np.abs(record.offset_m)
    response, nearest = (
        transducers.response(plates, [(0, 0)], distance_m, record.frequency_hz)[0],
        np.argmin(distance_m),
    )
    energy = np.abs(response / response[nearest] * record.direct[nearest]) ** 2 @ np.ones(
        len(record.frequency_hz)
    )
    return np.asarray(
        (energy > _IN_BEAM**2 * energy[nearest]) | (distance_m <= np.sort(distance_m)[MIN_TRACES - 1])
    )


def _candidates(record: AlignedTraces, expected: Plates) -> list[Plates]:
    """Pairs of times at which there are echoes of opposite sign, with a third echo at their sum."""
    lag_s, strength, amplitude, decay_s = _echoes(record, expected)
    earliest = int(np.searchsorted(lag_s, record.reach_s + record.width_s))
    top = np.arange(earliest, len(lag_s))[:, None]
    bottom = top[np.abs(np.log(lag_s[top] / expected.two_way_s[1])) < np.log(BOTTOM_RANGE)][None, :]
    if not bottom.size:
        return []
    apart = np.abs(lag_s[top] - lag_s[bottom]) > record.width_s
    opposite = amplitude[top] * amplitude[bottom] < 0
    at_sum = np.append(strength, 0.0)[np.minimum(top + bottom, len(lag_s))]
    score = strength[bottom] + at_sum + np.where(apart & opposite, strength[top], 0.0)

    candidates = []
    for _ in range(_CANDIDATES):
        row, column = np.unravel_index(np.argmax(score), score.shape)
        lags = np.array([top[row, 0], bottom[0, column]])
        plates = replace(expected, two_way_s=lag_s[lags], loss=decay_s[lags] / lag_s[lags])
        if not apart[row, column]:
            both_s = decay_s[min(lags.sum(), len(lag_s) - 1)]
            plates = replace(plates, loss=np.array([both_s / lag_s[lags[0]], 0.0]))
        coefficient = np.clip(amplitude[lags[1]] / plates.spreading_loss((0, 1)), -0.9, 0.9)
        candidates.append(replace(plates, coefficient=float(coefficient)))
        near = (
            np.abs(lag_s[index] - lag_s[lag]) < _CANDIDATES_APART * record.width_s
            for index, lag in zip((top, bottom), lags, strict=True)
        )
        score[np.logical_and(*near)] = -1.0
    strongest = bottom[0, np.argmax(strength[bottom])]
    return candidates + [_coinciding(record, expected, ratio, lag_s[strongest]) for ratio in _COINCIDENCES]


def _coinciding(record: AlignedTraces, expected: Plates, ratio: float, bottom_s: float) -> Plates:
    """The best plates whose times are nearly in this ratio, so that their echoes cannot be picked apart.

    The grid is searched with the series in closed form, in which every round trip spreads as the first does.
    """
    cross, power = _near_stack(record, expected.thickness_m.sum())
    strong = power > _WEAK_POWER * power.max()
    frequency_hz, cross, power = record.frequency_hz[strong], cross[strong], power[strong]
    centre = replace(expected, two_way_s=np.array([ratio, 1.0]) * bottom_s)
    shifts_s = _TRIAL_SHIFTS / record.dominant_hz
    top_s, bottoms_s = centre.two_way_s[0] + 2 * shifts_s, bottom_s + shifts_s
    losses = _TRIAL_DECAYS[::2] / (np.pi * record.dominant_hz * centre.two_way_s[0])
    x = propagator(frequency_hz, top_s[:, None, None, None], losses[:, None, None], expected.reference_hz)
    y = propagator(frequency_hz, bottoms_s[:, None], 0.0, expected.reference_hz)
    x, y = (
        np.complex64(centre.spreading_loss(order)) * trip.astype(np.complex64)
        for order, trip in (((1, 0), x), ((0, 1), y))
    )
    misfit = []
    for coefficient in _TRIAL_COEFFICIENTS:
        later = 1 / (1 + coefficient * (x - y) - x * y) - 1
        misfit.append(np.abs(later) ** 2 @ power - 2 * (later @ cross.conj()).real)
    best = np.unravel_index(np.argmin(misfit), np.shape(misfit))
    times_s, loss = np.array([top_s[best[1]], bottoms_s[best[3]]]), np.array([losses[best[2]], 0.0])
    return replace(expected, two_way_s=times_s, loss=loss, coefficient=_TRIAL_COEFFICIENTS[best[0]])


def _near_stack(record: AlignedTraces, thickness_m: float) -> tuple[Complexes, Floats]:
    """Near zero offset, the echoes' cross-spectrum with the direct arrival, and that arrival's power."""
    distance_m = np.abs(record.offset_m)
    weights = record.weights * (distance_m <= max(_NEAR_OFFSET * thickness_m, np.sort(distance_m)[2]))
    return weights @ (record.spectra(record.later) * record.direct.conj()), weights @ np.abs(
        record.direct
    ) ** 2


def _echoes(record: AlignedTraces, expected: Plates) -> tuple[Floats, Floats, Floats, Floats]:
    """At each lag, the decayed copy of the direct arrival that fits best: its energy, amplitude and t/Q."""
    (cross, power), frequency_hz = _near_stack(record, expected.thickness_m.sum()), record.frequency_hz
    decay_s = _TRIAL_DECAYS / (np.pi * record.dominant_hz)
    long_s = record.size * record.dt_s  # A whole period of the transform, so that it shifts nothing.
    decayed = propagator(frequency_hz, long_s, decay_s[:, None] / long_s, expected.reference_hz)
    energy = np.abs(decayed) ** 2 @ power

    size = _OVERSAMPLING * record.size
    lag_s = np.arange(0.0, record.delay_s[-1], record.dt_s / _OVERSAMPLING)
    amplitude = fft.irfft(cross * decayed.conj(), size)[:, : len(lag_s)] * size / (2 * energy[:, None])
    strength = amplitude**2 * energy[:, None]
    best = strength.argmax(axis=0), np.arange(len(lag_s))
    return lag_s, strength[best], amplitude[best], decay_s[best[0]]


def _modelled(record: AlignedTraces, plates: Plates, orders: list[Order], boost: Complexes) -> Floats:
    transfer = plates.transfer(orders, record.offset_m, record.frequency_hz) * boost
    return record.traces(record.direct * transfer.sum(axis=0))


def _orders(record: AlignedTraces, plates: Plates) -> list[Order]:
    return plates.orders_before(max(record.delay_s[-1], plates.two_way_s.min()) + record.reach_s)


def _scales(record: AlignedTraces, plates: Plates) -> Floats:
    """The change in each unknown that alters an echo by about its own size."""
    radian_s = 1 / (2 * np.pi * record.dominant_hz)
    return np.array(
        [radian_s, radian_s, *(2 * radian_s / plates.two_way_s), 1.0, 1.0, _fresnel_m(record, plates) ** 2]
    )


def _fit(record: AlignedTraces, start: Plates, transducers: Transducers, free: bool, max_steps: int) -> _Fit:
    """If the diameter is `free`, its square is the last unknown, as a narrow face's effect goes as that."""
    count, orders = 6 + free, _orders(record, start)
    scales = _scales(record, start)[:count]
    weights = np.sqrt(record.weights)[:, None] * (record.delay_s > record.reach_s)
    first = np.array(
        [*start.two_way_s, *start.loss, start.coefficient, start.spreading, transducers.diameter_m**2]
    )
    time_ranges = [(time_s - record.width_s, time_s + record.width_s) for time_s in start.two_way_s]
    ranges = _LOSS_RANGE, _LOSS_RANGE, (-_MAX_COEFFICIENT, _MAX_COEFFICIENT), _SPREADING_RANGE
    limits = np.array([*time_ranges, *ranges, (0.0, (_MAX_WIDTH * _fresnel_m(record, start)) ** 2)])[:count].T
    first = np.clip(first[:count], *limits)

    def unpacked(step: Floats) -> tuple[Plates, Transducers]:
        x = first + scales * (step - 1)  # From 1, as the solver's first stride is the length of its start.
        plates = replace(start, two_way_s=x[:2], loss=x[2:4], coefficient=float(x[4]), spreading=float(x[5]))
        return plates, replace(
            transducers, diameter_m=float(np.sqrt(max(x[6], 0.0)))
        ) if free else transducers

    @lru_cache(maxsize=2)
    def boost(trial: Transducers) -> Complexes:
        """The rays move too little in a match to change it."""
        return trial.boost(start, orders, record.offset_m, record.frequency_hz)

    def residual(step: Floats) -> Floats:
        plates, trial = unpacked(step)
        return np.ravel(weights * (_modelled(record, plates, orders, boost(trial)) - record.later))

    solution = optimize.least_squares(
        residual,
        np.ones(count),
        bounds=(limits - first) / scales + 1,
        method="dogbox",
        max_nfev=max_steps,
        ftol=1e-5,
    )
    return _Fit(*unpacked(solution.x), solution)
