"""Deconvolve a survey's panels, weigh their sources, and measure the noise in their image."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError, NotABaselineError, SettingsError
from monitor.gather import Complexes, Floats, Gather
from monitor.kinds.imaging import depth_image
from monitor.kinds.imaging.depth_image import Imager
from monitor.kinds.imaging.shots import source_of
from monitor.physics.interferometry import source_weights
from monitor.physics.receiver_line import Line
from monitor.site import Site

# The envelope of noise passes 4 times its rms at one point in ten million; that rms is itself an estimate.
SIGNIFICANT = 4.5


@dataclass(eq=False)
class DeconvolvedPanels:
    """Deconvolved panels, and the source that each belongs to."""

    spectra: Complexes
    source: NDArray[np.intp]
    power: Floats = field(default_factory=lambda: np.empty(0))

    def weights(self, by_source: Floats) -> Floats:
        """Repeats share their source's weight."""
        return np.asarray(by_source[self.source] / np.bincount(self.source)[self.source])

    def image(self, imager: Imager, by_source: Floats, scale: Floats | float = 1.0) -> Complexes:
        return imager.image(self.spectra, self.weights(by_source), np.nan_to_num(scale, nan=1.0))

    def flat_power(self, imager: Imager, by_source: Floats) -> Floats:
        """Weighted and summed for each source that has a weight."""
        member = self.source == np.flatnonzero(by_source)[:, None]
        return np.asarray((member * self.weights(by_source)) @ imager.flat_power(self.spectra))


def deconvolved(
    gathers: Sequence[Gather], sources: Floats, imager: Imager, line: Line, site: Site
) -> DeconvolvedPanels:
    regular = ((line.regular(g.samples, line.along(g.receivers_m)), g.dt_s) for g in gathers)
    spectra, power = zip(*(imager.prepare(samples, dt_s) for samples, dt_s in regular), strict=True)
    source = np.array([source_of(gather, sources, imager, site) for gather in gathers])
    return DeconvolvedPanels(np.array(spectra), source, np.array(power))


def receiver_halves(
    gathers: Sequence[Gather], sources: Floats, imager: Imager, line: Line, site: Site
) -> list[DeconvolvedPanels]:
    """Odd and even receivers: two surveys of the same ground, each with twice the variance of the whole."""
    parts = ([gather.select(slice(start, None, 2)) for gather in gathers] for start in (0, 1))
    return [deconvolved(part, sources, imager, line, site) for part in parts]


def image_noise(halves: Sequence[DeconvolvedPanels], weights: Floats, imager: Imager) -> Floats:
    odd, even = (half.image(imager, weights) for half in halves)
    return depth_image.noise_level(imager, (odd - even) / 2)


def require_signal(image: Complexes, noise: Floats, name: str) -> None:
    if np.abs(image).max() < SIGNIFICANT * noise.max():
        raise InputError(f"{name}: nothing in its image stands clear of the noise. Check the records.")


def weigh_sources(
    panels: DeconvolvedPanels, sources: Floats, imager: Imager, line: Line, site: Site, name: str
) -> Floats:
    """Equation 1's dx / c, times each kind's recorded power, which deconvolution took out."""
    shear, settings = sources[:, 3] == 1, site.imaging
    if shear.any() and settings.s_velocity_m_s is None:
        raise SettingsError(
            "imaging.s_velocity_m_s is needed to weight the panels of S sources. Set it in site.toml."
        )
    if settings.s_velocity_m_s is not None and not shear.any():
        raise NotABaselineError(
            f"{name}: imaging.s_velocity_m_s is set, but no shot is that of an S source. "
            "Check imaging.shear_files and imaging.first_shear_shot."
        )
    layer = max(int(np.searchsorted(imager.top_m, np.median(sources[:, 2]) or np.inf)) - 1, 0)
    weights = np.zeros(len(sources))
    for kind, velocity_m_s in ((~shear, imager.velocity_m_s[layer]), (shear, settings.s_velocity_m_s)):
        if kind.any():
            power = np.median(panels.power[kind[panels.source]])
            weights[kind] = power * source_weights(line.along(sources[kind])) / velocity_m_s
    return np.asarray(weights / weights.sum())


def alternating_signs(weights: Floats, sources: Floats, line: Line) -> Floats:
    order = np.lexsort((line.along(sources), sources[:, 3], weights == 0))
    return np.asarray((-1.0) ** np.argsort(order))
