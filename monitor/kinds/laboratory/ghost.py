"""The Q scan of a two-plate sample, and its correction (Draganov et al. 2013, section 3).

Two pairs of arrivals correlate at the bottom plate's two-way time: the direct one with that plate's echo,
and the same two after one more round trip, x, in the top plate. By the series in `plates`, the later pair is

    -(1 - 2R²) S |x|²

times the earlier, where S is its extra spreading. A gain of exp(a t) multiplies |x|² = exp(-2π f T / Q) by
exp(2 a T), so at one frequency, with a = π f / Q_trial, the ghost vanishes at

    1/Q = 1/Q_trial + ln[(1 - 2R²) S] / (2π f T)

where T is the top plate's two-way time. Both faces are free, so the same holds with the plates exchanged.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from monitor.gather import Complexes, Floats
from monitor.kinds.laboratory.match import PlateMatch
from monitor.kinds.laboratory.plates import ECHOES, Plates
from monitor.kinds.laboratory.transducers import Transducers
from monitor.physics.aligned import AlignedTraces
from monitor.physics.attenuation import SpectralRatio, propagator, spectral_ratio, zero_crossing
from monitor.physics.correlation import end_taper, q_scan

# Trial gains, as 2aT. In steps of 0.05 the crossing is interpolated to a thousandth of a neper.
_TRIAL_NEPERS = np.arange(-1.0, 10.0, 0.05)
# A neighbour weaker than this share of an echo is removed well enough by subtracting its model.
_HARMLESS_NEIGHBOUR = 0.2
_LOSS_RANGE = (-0.05, 0.5)


@dataclass(frozen=True, eq=False)
class PlateScan:
    """The ghost's amplitude against trial loss, and the steps from its crossing to the plate's loss."""

    trial_loss: Floats
    amplitude: Floats
    crossing: float = np.nan
    truncation: float = np.nan
    spreading: float = np.nan
    loss: float = np.nan
    """The sum of those three, and of what the band adds: the later pair is weaker in high frequencies."""


@dataclass(frozen=True, eq=False)
class PlateArrivals:
    """The four contributing arrivals of each trace, muted apart and moved to zero offset between two points.

    Methods take trace weights, so that they can be jackknifed, and a plate: 0 for the top, 1 for the bottom.
    """

    record: AlignedTraces
    plates: Plates
    """As matched, but with the spreading of the declared source."""
    modelled: Complexes
    """The spectra of `ECHOES`, of shape (3, traces, frequencies)."""
    departure: Complexes
    """What their windows hold besides."""

    @classmethod
    def cut(cls, match: PlateMatch, spreading: float) -> "PlateArrivals":
        """A window keeps all that the match does not put down to other arrivals, so none leaks in."""
        record, plates, orders = match.record, match.plates, list(ECHOES)
        delay_s = plates.rays(orders, record.offset_m)[1].sum(axis=-1)
        moveout_s = delay_s - (np.array(orders) @ plates.two_way_s)[:, None]
        shift = np.exp(2j * np.pi * record.frequency_hz * moveout_s[..., None])
        departure = record.spectra(match.residual * record.window(delay_s)) * shift
        response = match.transducers.response(plates, [(0, 0), *orders], record.offset_m, record.frequency_hz)
        # Beyond an echo's own beam there is only noise, which must not be raised.
        departure *= (
            response[0]
            * response[1:].conj()
            / np.maximum(*np.broadcast_arrays(abs(response[1:]), abs(response[0]))) ** 2
        )
        modelled = record.direct * plates.transfer(orders, np.zeros(1), record.frequency_hz)
        return cls(record, replace(plates, spreading=spreading), modelled, departure)

    def between(self, matched: Transducers, other: Transducers) -> "PlateArrivals":
        """As they would have been cut, had the match taken the transducers to be these others."""
        geometry = self.plates, list(ECHOES), self.record.offset_m, self.record.frequency_hz
        ratio = matched.boost(*geometry) / other.boost(*geometry)
        return replace(self, departure=self.echoes * ratio / np.maximum(np.abs(ratio) / 2, 1) - self.modelled)

    @cached_property
    def echoes(self) -> Complexes:
        return np.asarray(self.modelled + self.departure)

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.record.weights * end_taper(self.record.offset_m))

    def overlap(self) -> bool:
        """Whether an echo arrives with another arrival, so that no mute can part them."""
        orders = sorted({*ECHOES, *self.plates.orders_before(self.record.delay_s[-1])})
        transfer = self.plates.transfer(orders, np.zeros(1), self.record.frequency_hz)[:, 0]
        strength = np.sqrt(np.abs(transfer) ** 2 @ self.record.power)
        time_s = np.array(orders) @ self.plates.two_way_s
        close = np.abs(time_s - time_s[:, None]) < self.record.width_s
        rivals = np.sum(close & (strength > _HARMLESS_NEIGHBOUR * strength[:, None]), axis=1) - 1
        return any(rivals[orders.index(echo)] > 0 for echo in ECHOES)

    def signal_to_noise(self) -> Floats:
        """Each echo's amplitude over its error, from all traces together."""
        return self.record.signal_to_noise(self.modelled, self.departure)

    def unexplained(self) -> Floats:
        """What the traces have in common in each echo's window that the match lacks, against the echo."""
        phase = np.exp(-1j * np.angle(self.record.direct)) * self.weights[:, None]
        departure = self.departure * phase
        common = np.sum(np.abs(departure.sum(axis=1)) ** 2 - np.sum(np.abs(departure) ** 2, axis=1), axis=-1)
        echo = np.sum(np.abs(np.sum(self.modelled * phase, axis=1)) ** 2, axis=-1)
        return np.asarray(np.sqrt(np.maximum(common, 0.0) / echo))

    def spectrum_moments(self, plate: int) -> tuple[float, float]:
        """The mean frequency of a plate's echo, and the standard deviation about it."""
        return self.record.moments(self.weights @ np.abs(self.modelled[plate]) ** 2)

    def coefficient(self, weights: Floats) -> float:
        """R, from direct × fourth arrival over the product of the other two, which is 2 - 1/R².

        Both products have made the same round trips, so no loss enters, and no density is needed.
        """
        (top, bottom, both), shape = self.echoes, np.conj(self.modelled[0] * self.modelled[1])
        ratio = np.sum(weights @ (self.record.direct * both * shape)) / np.sum(
            weights @ (top * bottom * shape)
        )
        spread = [self.plates.spreading_loss(order) for order in ECHOES]
        inverse_square = 2 - ratio.real * spread[0] * spread[1] / spread[2]
        return (
            float(np.sign(self.plates.coefficient) / np.sqrt(inverse_square))
            if inverse_square > 1
            else np.nan
        )

    def retrieved(self, weights: Floats, plate: int, gains: Floats) -> tuple[Floats, Floats]:
        """Lags, and the retrieved trace for each gain, up to the event that measures this plate's loss.

        The two pairs are correlated apart, which leaves out the cross-terms that overlap the ghost. The gain
        that the earlier pair receives is divided out.
        """
        record, lag_s = self.record, self.plates.two_way_s[1 - plate]
        pairs = record.traces(
            np.concatenate([record.direct + self.echoes[1 - plate], self.echoes[plate] + self.echoes[2]])
        )
        lags_s = np.arange(0.0, lag_s + record.reach_s, record.dt_s)
        stack = q_scan(pairs, np.tile(weights, 2), record.dt_s, gains, len(lags_s))
        return lags_s, stack * np.exp(-gains * (lag_s + 2 * record.reach_s))[:, None]

    def scan(self, weights: Floats, plate: int, coefficient: float) -> PlateScan:
        """A plate's loss, from the trial gain that cancels the event at the other plate's two-way time."""
        record, plates, other = self.record, self.plates, 1 - plate
        time_s, lag_s = plates.two_way_s[plate], plates.two_way_s[other]
        gains = _TRIAL_NEPERS / (2 * time_s)
        lags_s, stack = self.retrieved(weights, plate, gains)
        # The ghost's amplitude is its projection on the wavelet of the later pair, which is the noisier.
        trip = propagator(record.frequency_hz, lag_s, plates.loss[other], plates.reference_hz)
        wavelet = record.traces(record.weights @ np.abs(self.modelled[plate]) ** 2 * trip)
        wavelet = (wavelet * record.window(lag_s - record.reach_s))[: len(lags_s)]
        amplitude = stack @ wavelet
        per_gain = 1 / (np.pi * record.dominant_hz)
        scan = PlateScan(gains * per_gain, amplitude)

        gain = zero_crossing(gains, amplitude)
        truncation = 1 - 2 * coefficient**2
        if gain is None or not truncation > 0:
            return scan
        spread = [plates.spreading_loss(order) for order in ECHOES]
        spreading = spread[plate] * spread[2] / spread[other]
        # Over a band, |x|² is averaged with the weight that each frequency has in the earlier pair.
        earlier = record.traces(np.array([record.direct, self.echoes[other]]))
        first, second = record.spectra(earlier * np.exp(gain * record.delay_s))
        share = np.real(weights @ (second * first.conj()) * record.spectra(wavelet).conj())[1:]
        gained_hz = record.frequency_hz[1:] + 0.5j * gain / np.pi

        def ghost(loss: float) -> float:
            left = np.abs(propagator(gained_hz, time_s, loss, plates.reference_hz)) ** 2
            return float(1 - truncation * spreading * (share @ left) / share.sum())

        low = max(_LOSS_RANGE[0], -1 / (np.pi * record.dominant_hz * time_s))
        if ghost(low) * ghost(_LOSS_RANGE[1]) >= 0:
            return scan
        per_neper = per_gain / (2 * time_s)
        return replace(
            scan,
            crossing=gain * per_gain,
            truncation=per_neper * np.log(truncation),
            spreading=per_neper * np.log(spreading),
            loss=optimize.brentq(ghost, low, _LOSS_RANGE[1], xtol=1e-9),
        )

    def estimates(self, weights: Floats) -> Floats:
        """Both two-way times, both losses and the coefficient. NaN where there is none."""
        coefficient = self.coefficient(weights)
        losses = np.array([self.scan(weights, plate, coefficient).loss for plate in (0, 1)])
        known = np.where(np.isnan(losses), self.plates.loss, losses)
        return np.array(
            [*(self.two_way_time(weights, plate, known[plate]) for plate in (0, 1)), *losses, coefficient]
        )

    def two_way_time(self, weights: Floats, plate: int, loss: float) -> float:
        """The lag of a plate's event in the retrieved trace, by its phase less this loss's dispersion."""
        record, plates, echoes = self.record, self.plates, self.echoes
        retrieved = weights @ (echoes[plate] * record.direct.conj() + echoes[2] * echoes[1 - plate].conj())
        expected = propagator(record.frequency_hz, plates.two_way_s[plate], loss, plates.reference_hz)
        left, angular = retrieved * expected.conj(), 2 * np.pi * record.frequency_hz
        late_s = -(angular @ left.imag) / (angular**2 @ left.real)
        # This is one Newton step from the match, and holds only within a radian of it.
        return (
            float(plates.two_way_s[plate] + late_s)
            if abs(late_s) * 2 * np.pi * record.dominant_hz < 1
            else np.nan
        )

    def amplitude_spectra(self, weights: Floats, plate: int) -> tuple[Floats, Floats]:
        """Of the direct arrival and a plate's echo. Stacking in phase leaves no floor of noise."""
        direct = np.sqrt(weights @ np.abs(self.record.direct) ** 2)
        return direct, np.abs(weights @ (self.echoes[plate] * self.record.direct.conj())) / direct

    def spectral_ratio(
        self, weights: Floats, plate: int, band_hz: tuple[float, float]
    ) -> SpectralRatio | None:
        # The slope follows the group delay, which is shorter than the phase delay by 1 / (π Q).
        delay_s = self.plates.two_way_s[plate] * (1 - self.plates.loss[plate] / np.pi)
        return spectral_ratio(
            self.record.frequency_hz, *self.amplitude_spectra(weights, plate), delay_s, band_hz
        )
