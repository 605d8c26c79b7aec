"""Constant Q: how it shapes a wave, and three ways to measure it.

Amplitude decays as exp(-π f t / Q). Sums and errors are linear in the loss, 1/Q, which is also finite for a
lossless layer, so these functions speak of loss and `quality` turns it into Q at the end.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.gather import Complexes, Floats

# A loss within two errors of zero sets no upper bound on Q.
_RESOLVED_SD = 2.0
# Each edge of a band is moved by this share of its width, as in Draganov et al. (2013, section 4).
_EDGE_SHIFT = 0.25
# A line, and one more point to judge it by.
_MIN_FREQUENCIES = 3


def dispersion(omega: ArrayLike, reference_hz: float) -> Complexes:
    """d ln(slowness) / d(1/Q), for NumPy's exp(+iωt). ω may be complex, ω - iε, but not zero.

    This is Kjartansson's (1979) causal law, slowness ∝ (iω / ω_ref)^-γ, with γ = 1 / (πQ). The imaginary
    part, -1/2, is the decay exp(-π f t / Q).

    >>> complex(dispersion(2 * np.pi * 30.0, 30.0).round(12)).imag
    -0.5
    """
    return np.asarray(-np.log(1j * np.asarray(omega) / (2 * np.pi * reference_hz)) / np.pi)


def slowness_factor(frequency_hz: ArrayLike, loss: ArrayLike, reference_hz: float) -> Complexes:
    """Complex slowness over its size at the reference frequency. Frequencies may be complex, f - iε.

    That size is the phase slowness to within 1 / (8 Q²), which is 0.03% at a Q of 20.

    >>> complex(slowness_factor(30.0, 1 / 50, 30.0).round(3))
    (1-0.01j)
    """
    # The law has no limit at zero, where nothing travels.
    omega = 2 * np.pi * np.where(np.equal(frequency_hz, 0), reference_hz, frequency_hz)
    return np.asarray(np.exp(np.asarray(loss) * dispersion(omega, reference_hz)))


def propagator(frequency_hz: ArrayLike, time_s: ArrayLike, loss: ArrayLike, reference_hz: float) -> Complexes:
    """What multiplies a spectrum over a path that takes `time_s` at the reference frequency."""
    delay_s = np.asarray(time_s) * slowness_factor(frequency_hz, loss, reference_hz)
    return np.asarray(np.exp(-2j * np.pi * np.asarray(frequency_hz) * delay_s))


def quality(loss: float, loss_sd: float) -> tuple[float, float] | tuple[None, None]:
    """Q and its error, or None for both where the loss cannot be told from zero.

    >>> quality(0.25, 0.0625), quality(0.001, 0.002)
    ((4.0, 1.0), (None, None))
    """
    if not loss > _RESOLVED_SD * loss_sd:
        return None, None
    return float(1 / loss), float(loss_sd / loss**2)


@dataclass(frozen=True)
class SpectralRatio:
    """The line ln(late / early) = intercept + slope_s f, whose slope is -π t / Q."""

    slope_s: float
    intercept: float
    loss: float
    loss_sd: float
    """From the scatter about the line."""
    loss_by_band: tuple[float, ...]
    """The loss again, with each edge of the band moved in and out by a quarter of its width."""

    @property
    def band_sd(self) -> float:
        """How much the loss depends on the choice of band."""
        return float(np.sqrt(np.mean((np.array(self.loss_by_band) - self.loss) ** 2)))


def spectral_ratio(
    frequency_hz: Floats,
    early: Floats,
    late: Floats,
    delay_s: float,
    band_hz: tuple[float, float],
    resolution_hz: float = 0.0,
) -> SpectralRatio | None:
    """The loss between the amplitude spectra of two arrivals `delay_s` apart. None if the band is too narrow.

    Points are weighted for white noise of one level in both spectra. `resolution_hz` is one over the length
    of the time window: frequencies closer than that are not independent, and the error allows for it.
    """
    usable = (early > 0) & (late > 0)
    frequency_hz, early, late = frequency_hz[usable], early[usable], late[usable]
    log_ratio, weight = np.log(late / early), early * late / np.hypot(early, late)

    def line(low_hz: float, high_hz: float) -> tuple[float, float, float] | None:
        inside = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        if inside.sum() < _MIN_FREQUENCIES:
            return None
        f, y, w = frequency_hz[inside], log_ratio[inside], weight[inside] ** 2
        centred = f - np.average(f, weights=w)
        slope = np.sum(w * centred * y) / np.sum(w * centred**2)
        intercept = np.average(y - slope * f, weights=w)
        independent = min(len(f), float(np.ptp(f)) / resolution_hz + 1) if resolution_hz else len(f)
        scatter = np.sum(w * (y - intercept - slope * f) ** 2) / max(independent - 2, 1)
        return float(slope), float(intercept), float(np.sqrt(scatter / np.sum(w * centred**2)))

    low, high = band_hz
    best = line(low, high)
    if best is None:
        return None
    shift = _EDGE_SHIFT * (high - low)
    others = [
        line(low - shift, high),
        line(low + shift, high),
        line(low, high - shift),
        line(low, high + shift),
    ]
    scale = np.pi * delay_s
    by_band = tuple(-(other or best)[0] / scale for other in others)
    return SpectralRatio(best[0], best[1], -best[0] / scale, best[2] / abs(scale), by_band)


def zero_crossing(trials: Floats, amplitude: Floats) -> float | None:
    """The first trial value at which a ghost changes sign, by linear interpolation. None if it never does.

    >>> zero_crossing(np.array([0.0, 1.0, 2.0]), np.array([3.0, 1.0, -3.0]))
    1.25
    """
    changes = np.flatnonzero((amplitude[:-1] != 0) & (np.sign(amplitude[:-1]) != np.sign(amplitude[1:])))
    if not len(changes):
        return None
    i = changes[0]
    return float(trials[i] + (trials[i + 1] - trials[i]) * amplitude[i] / (amplitude[i] - amplitude[i + 1]))


def strip_layers(time_s: Floats, effective_loss: Floats, effective_sd: Floats) -> tuple[Floats, Floats]:
    """Each layer's loss and its error, from the effective loss down to each layer's bottom.

    Equation 4 of Draganov et al. (2013) says that T_n / Q_eff,n = Σ t_i / Q_i, where t_i is `time_s`, the
    time through layer i, and T_n their sum. So a layer needs only the values at its own top and bottom. They
    are taken as independent, and NaN in one spoils only the two layers that it bounds.
    """
    total_s = np.cumsum(time_s)
    decay, variance = total_s * effective_loss, (total_s * effective_sd) ** 2
    return np.diff(decay, prepend=0.0) / time_s, np.sqrt(variance + np.append(0.0, variance[:-1])) / time_s
