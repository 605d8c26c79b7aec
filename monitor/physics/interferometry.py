"""Virtual shot gathers: panels from separate sources, cross-correlated and summed.

G(A, B, t) + G(A, B, -t) ≈ Σ_sources w d(A, t) * d(B, -t) (Draganov et al. 2007 and 2010, equation 1). The sum
is kept as cross-spectra within the band, so each trace is transformed once, the products are matrix
products, and memory does not grow with the number of sources.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from monitor.gather import Complexes, Floats
from monitor.physics.correlation import end_taper
from monitor.physics.filters import ramp

# A deconvolved wavelet has died away this many periods from its peak.
WAVELET_PERIODS = 2.0
# The share of the line of sources that is tapered at each end, where the sum would leave false events.
_SOURCE_TAPER = 0.15
# Panels held at once: enough for the matrix products to run at full speed.
_BATCH_PANELS = 16
# Frequencies multiplied at once, which bounds the temporary product.
_BATCH_FREQUENCIES = 32
# One division by a windowed wavelet leaves some of the source in the spectrum. Three leave next to none.
_DECONVOLUTION_PASSES = 3
# No frequency is raised by more than this, in power, against the strongest.
_MAX_BOOST = 1e4


@dataclass(frozen=True)
class FrequencyBins:
    """The frequencies n / period_s for n from `first` to `last`, which serve records of any sampling."""

    period_s: float
    first: int
    last: int

    @classmethod
    def covering(cls, low_hz: float, high_hz: float, duration_s: float, dt_s: float) -> Self:
        """With a period of at least `duration_s`. For correlation, the record plus the longest lag."""
        size = fft.next_fast_len(int(np.ceil(duration_s / dt_s)), real=True)
        period_s = size * dt_s
        return cls(period_s, int(np.ceil(low_hz * period_s)), min(int(high_hz * period_s), size // 2))

    @property
    def frequency_hz(self) -> Floats:
        return np.arange(self.first, self.last + 1) / self.period_s

    @property
    def centre_hz(self) -> float:
        return (self.first + self.last) / 2 / self.period_s

    def spectrum(self, samples: Floats, dt_s: float) -> Complexes:
        """Of each row, in single precision, with time counted from the first sample."""
        size = round(self.period_s / dt_s)
        if np.isclose(size * dt_s, self.period_s, rtol=1e-9, atol=0) and self.last <= size // 2:
            return np.array(fft.rfft(samples.astype(np.float32), size)[..., self.first : self.last + 1])
        times_s = dt_s * np.arange(min(samples.shape[-1], size))
        kernel = np.exp(-2j * np.pi * np.outer(times_s, self.frequency_hz))
        return np.asarray(samples[..., : len(times_s)] @ kernel, np.complex64)

    def traces(self, spectrum: Complexes, size: int) -> Floats:
        """One period of each row, in `size` samples."""
        whole = np.zeros((*spectrum.shape[:-1], size // 2 + 1), spectrum.dtype)
        whole[..., self.first : self.last + 1] = spectrum
        return np.asarray(fft.irfft(whole, size))


def cross_spectra(panels: Iterable[tuple[float, Complexes]], masters: NDArray[Any] | slice) -> Complexes:
    """Σ w D(receiver) D*(master), as (frequencies, masters, receivers).

    Each panel is a weight and a spectrum by (receiver, frequency). They are read a few at a time.
    """
    stream, total = iter(panels), None
    while batch := list(islice(stream, _BATCH_PANELS)):
        weights = np.array([weight for weight, _ in batch], np.float32)
        spectra = np.stack([spectrum.T for _, spectrum in batch], axis=1)
        reversed_masters = spectra[:, :, masters].conj().transpose(0, 2, 1) * weights
        if total is None:
            total = np.zeros((*reversed_masters.shape[:2], spectra.shape[2]), np.complex64)
        for start in range(0, len(total), _BATCH_FREQUENCIES):
            part = slice(start, start + _BATCH_FREQUENCIES)
            total[part] += reversed_masters[part] @ spectra[part]
    if total is None:
        raise ValueError("there are no panels to correlate")
    return total


def virtual_gathers(
    panels: Iterable[tuple[float, Complexes]],
    bins: FrequencyBins,
    masters: NDArray[Any],
    dt_s: float,
    n_lags: int,
) -> Iterator[Floats]:
    """For each master receiver in turn, the causal part of its gather, by (receiver, lag).

    >>> bins = FrequencyBins.covering(0.0, 0.5, duration_s=6.0, dt_s=1.0)
    >>> panel = bins.spectrum(np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 2.0]]), dt_s=1.0)
    >>> abs(next(virtual_gathers([(1.0, panel)], bins, np.array([0]), 1.0, n_lags=3))).round(4).tolist()
    [[1.0, 0.0, 0.0], [0.0, 0.0, 2.0]]
    """
    total = cross_spectra(panels, masters)
    for master in range(len(masters)):
        yield bins.traces(total[:, master].T, round(bins.period_s / dt_s))[:, :n_lags].copy()


def source_weights(along_m: Floats) -> Floats:
    """The dx of equation 1: the stretch of line that each source stands for, tapered at the line's ends."""
    places_m, which, repeats = np.unique(along_m, return_inverse=True, return_counts=True)
    stretch_m = np.gradient(places_m) if len(places_m) > 1 else np.ones(1)
    return np.asarray((stretch_m * end_taper(places_m, _SOURCE_TAPER) / repeats)[which])


def deconvolve(spectrum: Complexes, bins: FrequencyBins) -> Complexes:
    """Shape a panel so that the wavelet around zero lag in its autocorrelations becomes that of `band_taper`.

    This is the deconvolution of Draganov et al. (2007, section 3), shared between the two traces of each
    correlation. It takes out the source's strength and spectrum, and leaves the events at later lags.
    """
    power = np.mean(np.abs(spectrum.astype(complex)) ** 2, axis=0)
    # A Gaussian window on the lags, three deviations long, is a Gaussian blur of the spectrum.
    blur_steps = 3 * bins.centre_hz * bins.period_s / (2 * np.pi * WAVELET_PERIODS)
    wavelet = np.ones(len(power))
    for _ in range(_DECONVOLUTION_PASSES):
        wavelet *= ndimage.gaussian_filter1d(power / wavelet, blur_steps)
    wavelet = np.maximum(wavelet, wavelet.max() / _MAX_BOOST)
    return np.asarray(spectrum * np.sqrt(band_taper(bins) / wavelet), np.complex64)


def band_taper(bins: FrequencyBins) -> Floats:
    """The spectrum that deconvolved correlations are given: a Hann window, whose wavelet hardly rings."""
    middle = (bins.first + bins.last) / 2
    return ramp(np.abs(np.arange(bins.first, bins.last + 1) - middle), middle - bins.first + 1, 0.0)
