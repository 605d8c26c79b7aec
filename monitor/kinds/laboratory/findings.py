"""What one matched survey says of each plate, by each method, with its doubts and evidence."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.estimates import Doubt
from monitor.evidence import Plot
from monitor.gather import Floats
from monitor.kinds.laboratory.ghost import PlateArrivals, PlateScan
from monitor.kinds.laboratory.match import PlateMatch
from monitor.kinds.laboratory.plates import ECHOES
from monitor.kinds.laboratory.plots import record_plots, scan_plots
from monitor.kinds.shared.echoes import Echoes
from monitor.kinds.shared.pulse_plots import spectral_ratio_plot
from monitor.kinds.shared.pulse_traces import Traces
from monitor.kinds.shared.readings import LayerReading
from monitor.kinds.shared.units import Unit
from monitor.physics.aligned import MIN_ECHO_SD, fitting_range_hz
from monitor.physics.attenuation import SpectralRatio
from monitor.physics.measured import jackknife, measured
from monitor.site import Site

GHOST, MATCH, RATIO = "ghost", "layered match", "spectral ratio"
# A power of the path that is off by this much biases the Q scan by several percent.
_SPREADING_TOLERANCE = 0.2
# Transducers are told from points if their area is this many errors from none.
_WIDE_SD = 4.0
# How well the bottom plate's velocity is known beforehand, from site.toml.
DECLARED_SHARE = 0.05
THICKNESS_TOLERANCE = 0.01
# Even on exact wavefields, ray theory misses this share of an echo.
_RAY_ERROR = 0.02
# Echoes that the match misses by more than this share are doubted, and then refused.
_POOR_FIT, NO_FIT = 0.3, 0.8


@dataclass(frozen=True, eq=False)
class MatchedSurvey:
    """One survey, matched and cut. A plate is 0 for the top and 1 for the bottom."""

    site: Site
    traces: Traces
    match: PlateMatch
    arrivals: PlateArrivals

    @cached_property
    def echoes(self) -> Echoes:
        record = self.match.record
        return Echoes.of(record.pulses, record.offset_m[:, None], record.reach_s, record.delay_s[-1])

    @cached_property
    def unexplained(self) -> Floats:
        """For each plate, the share of its echo that is not accounted for."""
        return np.asarray(np.hypot(self.arrivals.unexplained()[:2], _RAY_ERROR))

    @cached_property
    def obstacle(self) -> str | None:
        """Why the ghost cannot be scanned."""
        fitted, declared = self.match.plates.spreading, self.arrivals.plates.spreading
        if self.arrivals.overlap():
            return "the arrivals that make the ghost overlap others, so no mute can part them"
        if self.arrivals.signal_to_noise()[2] < MIN_ECHO_SD:
            return "the fourth arrival, which has crossed both plates three times, is lost in the noise"
        if abs(fitted - declared) > max(_SPREADING_TOLERANCE, 4 * self.match.noise_sd[5]):
            return (
                f"echoes fade as path to the power {fitted:.2f}, not the {declared:g} of acquisition.source"
            )
        return None

    @cached_property
    def scan(self) -> PlateScan:
        weights = self.arrivals.weights
        return self.arrivals.scan(weights, 0, self.arrivals.coefficient(weights))

    @cached_property
    def wider(self) -> PlateArrivals:
        """The arrivals if the transducers are wider by their error."""
        matched = self.match.transducers
        diameter_m = float(np.sqrt(matched.diameter_m**2 + self.match.noise_sd[6]))
        return self.arrivals.between(matched, replace(matched, diameter_m=diameter_m))

    def ratio(self, plate: int, weights: Floats | None = None) -> SpectralRatio | None:
        weights = self.arrivals.weights if weights is None else weights
        return self.arrivals.spectral_ratio(weights, plate, self.ratio_bands[plate])

    @cached_property
    def ratio_bands(self) -> list[tuple[float, float]]:
        own = [fitting_range_hz(*self.arrivals.spectrum_moments(plate)) for plate in (0, 1)]
        return [self.site.laboratory.spectral_ratio_band_hz or band_hz for band_hz in own]

    def readings(self) -> list[LayerReading]:
        plates = self.match.plates
        if self.obstacle:
            ghost = [LayerReading(layer, GHOST, reason=self.obstacle) for layer in (1, 2)]
        else:
            values, noise_sd = jackknife(self.arrivals.estimates, self.arrivals.weights)
            by_width = np.nan_to_num(self.wider.estimates(self.arrivals.weights) - values)
            ghost = self._pair(GHOST, values, np.hypot(noise_sd, by_width))
        matched = self._pair(
            MATCH, np.array([*plates.two_way_s, *plates.loss, plates.coefficient]), self.match.noise_sd
        )
        return [*ghost, *matched, self._ratio_reading(0), self._ratio_reading(1)]

    def _pair(self, method: str, values: Floats, noise_sd: Floats) -> list[LayerReading]:
        """Both plates' readings. What is unexplained of an echo counts as error in amplitude and phase."""
        plates, share = self.match.plates, self.unexplained
        mean_hz, sd_hz = np.transpose([self.arrivals.spectrum_moments(plate) for plate in (0, 1)])
        if method == GHOST:
            spreading = np.log(
                [plates.spreading_loss(echo) / self.arrivals.plates.spreading_loss(echo) for echo in ECHOES]
            )
            # Both plates' echoes are in each scan.
            loss_sd = np.hypot(np.linalg.norm(share), spreading[:2]) / (np.pi * mean_hz * plates.two_way_s)
        else:
            # With the spreading free, loss rests on a spectrum's slope, which takes up half of the error.
            loss_sd = share / (2 * np.pi * sd_hz * plates.two_way_s)
        # Unequal losses make the coefficient complex, which rays ignore. It matters at a weak contrast.
        phase_sd = np.hypot(share, np.ptp(plates.loss) / (4 * plates.coefficient))
        model_sd = [*(phase_sd / (2 * np.pi * mean_hz)), *loss_sd, share.max() * abs(plates.coefficient)]
        top_s, bottom_s, top_loss, bottom_loss, coefficient = (
            measured(*row) for row in zip(values, noise_sd, model_sd, strict=False)
        )
        readings = []
        for plate, (time_s, loss) in enumerate([(top_s, top_loss), (bottom_s, bottom_loss)]):
            velocity = time_s.dividing(2 * float(plates.thickness_m[plate])) if time_s else None
            reason = (
                None
                if loss
                else "no trial Q cancels the ghost, as happens when the reflection coefficient nears 0.71"
            )
            readings.append(LayerReading(plate + 1, method, velocity, loss, reason=reason))
        ghost_s = None if self.arrivals.overlap() else bottom_s
        return [
            readings[0],
            replace(readings[1], coefficient=coefficient, ghost_time=ghost_s, loss_above=top_loss),
        ]

    def _ratio_reading(self, plate: int) -> LayerReading:
        ratio = self.ratio(plate)
        if ratio is None or self.arrivals.overlap():
            return LayerReading(
                plate + 1,
                RATIO,
                reason="the band holds too little of the echo" if ratio is None else self.obstacle,
            )
        _, noise_sd = jackknife(
            lambda weights: np.array([(self.ratio(plate, weights) or ratio).loss]), self.arrivals.weights
        )
        slope_sd = self.unexplained[plate] / (np.pi * self.arrivals.spectrum_moments(plate)[1])
        model_sd = np.hypot(ratio.band_sd, slope_sd / (2 * self.match.plates.two_way_s[plate]))
        wider = self.wider.spectral_ratio(self.arrivals.weights, plate, self.ratio_bands[plate]) or ratio
        by_width = wider.loss - ratio.loss
        return LayerReading(
            plate + 1, RATIO, loss=measured(ratio.loss, np.hypot(noise_sd[0], by_width), model_sd)
        )

    def plots(self, before: Echoes) -> Iterator[Plot]:
        yield from record_plots(self.match, self.echoes, before)
        if not self.obstacle and np.isfinite(self.scan.loss):
            yield from scan_plots(self.arrivals, self.scan)
        if (fit := self.ratio(0)) and not self.arrivals.overlap():
            direct, echo = self.arrivals.amplitude_spectra(self.arrivals.weights, 0)
            yield spectral_ratio_plot(
                1, self.match.record.frequency_hz, echo / direct, fit, self.ratio_bands[0]
            )

    def doubts(self) -> Iterator[Doubt]:
        for plate in map(int, np.flatnonzero(self.unexplained > _POOR_FIT)):
            yield Doubt(
                "poor-fit",
                f"Two plates with free faces leave {self.unexplained[plate]:.0%} of this plate's echo "
                "unexplained. Look for side-wall reflections, converted waves, a poor bond or a mistake in "
                "[[layers]].",
                plate + 1,
            )
        declared_m = float(self.match.plates.thickness_m.sum())
        apart_m = float(np.median(np.abs(self.traces.receivers_m - self.traces.sources_m)[:, 2]))
        if apart_m and abs(apart_m / declared_m - 1) > THICKNESS_TOLERANCE:
            yield Doubt(
                "wrong-thickness",
                f"The headers put the transducers {apart_m:g} m apart in depth, but [[layers]] makes the "
                f"sample {declared_m:g} m thick. Velocities follow [[layers]].",
            )

    def notes(self) -> Iterator[str]:
        plates, dominant_hz = self.match.plates, self.match.record.dominant_hz
        frequency = Unit.for_(dominant_hz, "Hz")
        yield f"Velocities hold at {Unit.for_(plates.reference_hz, 'Hz').text(plates.reference_hz)}."
        diameter_m, area_sd = self.match.transducers.diameter_m, self.match.noise_sd[6]
        if area_sd and diameter_m**2 > _WIDE_SD * area_sd:
            length = Unit.for_(diameter_m, "m")
            error = length.text(area_sd / diameter_m / 2, 1)
            yield f"The transducers act as if {length.text(diameter_m)} wide, ± {error}."
        if outside := len(self.traces.sources_m) - len(self.match.record.samples):
            yield f"{outside} traces lie outside the transducers' beam, and are not used."
        if abs(np.log(plates.two_way_s[0] / plates.two_way_s[1])) < 2 * DECLARED_SHARE:
            yield "The echoes are so close that telling them apart may rest on layer 2's velocity_m_s."
        if self.obstacle:
            yield f"The Q scan is not used: {self.obstacle}."
        elif np.isfinite((scan := self.scan).loss):
            band = scan.loss - scan.crossing - scan.truncation - scan.spreading
            yield (
                f"The ghost vanishes at a trial 1000/Q of {1000 * scan.crossing:.1f}, with the gain taken at "
                f"{frequency.text(dominant_hz)}. The truncated series adds {1000 * scan.truncation:+.1f}, "
                f"spreading {1000 * scan.spreading:+.1f} and the band {1000 * band:+.1f}, which gives "
                f"{1000 * scan.loss:.1f}."
            )
        if (
            (ratio := self.ratio(0))
            and min(ratio.loss, *ratio.loss_by_band) > 0
            and not self.arrivals.overlap()
        ):
            low_hz, high_hz = self.ratio_bands[0]
            yield (
                f"The spectral ratio gives the top plate a Q of {1 / ratio.loss:.1f} between "
                f"{frequency.text(low_hz)} and {frequency.text(high_hz)}. Moving either edge by a quarter of "
                f"the band gives {1 / max(ratio.loss_by_band):.1f} to {1 / min(ratio.loss_by_band):.1f}."
            )
        if density := self.site.layers[1].density_kg_m3:
            top_m_s, bottom_m_s = plates.velocity_m_s
            density *= bottom_m_s / top_m_s * (1 - plates.coefficient) / (1 + plates.coefficient)
            yield f"For a perfect bond, the contrast implies a top plate of {round(density, -1):g} kg/m³."
