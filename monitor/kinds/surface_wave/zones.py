"""A zone's velocity and loss: those of the wavenumber that best parts both sources' waves in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.surface_wave.separation import Passage, Separation
from monitor.kinds.surface_wave.start import first_law
from monitor.physics.attenuation import dispersion
from monitor.physics.filters import ramp
from monitor.physics.measured import MIN_TRACES, Measured, jackknife_sd, measured

Waves = Mapping[int, Separation]
"""By source."""

# Within this many wavelengths of a source or a boundary, the field is no sum of travelling waves.
_NEAR_FIELD = 0.5
# Even on exact wavefields, ray spreading and the record's end miss this share of a wave's energy.
_LEAST_CLUTTER = 0.01**2
# The shares of the other waves' amplitude that pass for a change of slowness, and of loss. They are measured
# on elastic wavefields by benchmarks/plates_and_zones.py, whose errors should average one error bar.
_MIMICRY = np.array([0.33, 0.08])
# Other waves with this share of the energy are no longer the weak ones that the body waves stand for. Those
# are then held down, or they would share out the surface wave among themselves.
_STRONG_CLUTTER = 0.15**2
# Slowness is expected to vary as a power of frequency within about this of zero. It steadies a short zone.
_USUAL_DISPERSION = 0.15
# Q is expected to vary so within about this power. Only a reflection can show that it does.
_USUAL_TILT, _SLIGHT_LOSS = 0.2, 0.005
# A trace is astray if the waves explain less of it than this share of what they explain of the typical one.
_ASTRAY = 0.4
# With more than this share of the traces' energy unexplained, the zone has no surface wave.
_NO_WAVE = 0.7
# Q from 2 up, and a noisy zero loss.
_LOSS_RANGE = (-0.1, 0.5)
# Steps in ln slowness and in loss that are too small to show in any result.
_CONVERGED = np.array([5e-5, 2e-4])
_GROUPS, _FIRST_STEPS, _MAX_STEPS = 10, 4, 12


def wavenumber(law: Floats, frequency_hz: Floats, reference_hz: float) -> Complexes:
    """A law is ln slowness and the loss at the reference frequency, and how they vary with ln f.

    Slowness has two terms of a parabola, beyond what constant Q implies, and loss has a slope.
    """
    return np.asarray(2 * np.pi * frequency_hz * np.exp(_terms(frequency_hz, reference_hz) @ law))


def _terms(frequency_hz: Floats, reference_hz: float) -> Complexes:
    ratio, constant_q = (
        np.log(frequency_hz / reference_hz),
        dispersion(2 * np.pi * frequency_hz, reference_hz),
    )
    return np.column_stack([np.ones(len(ratio)), constant_q, ratio, ratio**2, -0.5j * ratio])


@dataclass(frozen=True, eq=False)
class Zone:
    passages: Mapping[int, Passage]
    """By source."""
    law: Floats
    reference_hz: float
    body: Mapping[int, Complexes] | None = None
    """Each source's body waves. They are held still, or the S wave could take the surface wave's place."""
    held_trust: Mapping[int, float] | None = None
    """Each source's weight, held from before the body waves so that it cannot feed on itself."""
    strays: tuple[int, ...] = ()
    """The survey's traces that were left out, for being unlike their neighbours."""

    @classmethod
    def fitted(
        cls, passages: Mapping[int, Passage], leading: list[int], reference_hz: float
    ) -> "Zone | None":
        """Starting from the waves of one of the `leading` sources. None if they hold no surface wave."""
        laws = (first_law(passages[source], reference_hz) for source in leading)
        starts = [cls(passages, law, reference_hz) for law in laws if law is not None]
        if not starts:
            return None
        zone = min(starts, key=lambda start: min(each.unexplained for each in start.waves.values()))
        zone = zone._clear_of_ends().converged(_FIRST_STEPS)
        if min(zone.waves[source].unexplained for source in leading) > _NO_WAVE:
            return None
        zone = zone._without_strays()
        body = {
            source: each.passage.body_waves(each.wavenumber) / (1 + (each.clutter / _STRONG_CLUTTER) ** 2)
            for source, each in zone.waves.items()
        }
        return replace(zone, body=body, held_trust=zone._trust).converged()

    @cached_property
    def waves(self) -> Waves:
        return self._separated(self.law)

    @property
    def velocity_m_s(self) -> float:
        return float(np.exp(-self.law[0]))

    def group_slowness_s_m(self, source: int) -> float:
        around_hz = self.passages[source].centre_hz * np.array([0.99, 1.01])
        return float(
            np.ptp(wavenumber(self.law, around_hz, self.reference_hz).real) / np.ptp(2 * np.pi * around_hz)
        )

    @cached_property
    def velocity_and_loss(self) -> tuple[Measured, Measured | None]:
        """There is no loss if the fit ran into its limit."""
        noise_sd = jackknife_sd(np.array([law for law, _ in self._resampled]))
        model_sd, velocity = self._model_sd, self.velocity_m_s
        return (
            Measured(velocity, velocity * float(noise_sd[0]), velocity * float(model_sd[0])),
            Measured(float(self.law[1]), float(noise_sd[1]), float(model_sd[1]))
            if self.law[1] not in _LOSS_RANGE
            else None,
        )

    def measure(self, estimate: Callable[[Waves], Floats]) -> list[Measured | None]:
        """Anything that follows from the waves, with the errors that it takes from noise and from the law."""
        values = estimate(self.waves)
        noise_sd = jackknife_sd(np.array([estimate(waves) for _, waves in self._resampled]))
        model_sd = np.linalg.norm([estimate(waves) - values for waves in self._strained], axis=0)
        return [measured(*row) for row in zip(values, noise_sd, model_sd, strict=True)]

    def loss_within(self, source: int, low_hz: float, high_hz: float) -> Measured:
        """From a narrow band, in which it rests on how the reflection fades along the line."""
        narrow = replace(self, passages={source: self.passages[source].within(low_hz, high_hz)}, body=None)
        normal, gradient = narrow._equations(narrow.waves[source])
        inverse = np.linalg.pinv(normal[:2, :2])
        loss = self.law[1] + self.law[4] * np.log((low_hz + high_hz) / 2 / self.reference_hz)
        # So narrow a band parts no arrivals by time, so they mimic a loss as well as they do a slowness.
        size = _MIMICRY[0] * np.sqrt(narrow.waves[source].unexplained + _LEAST_CLUTTER)
        return Measured(float(loss + inverse[1] @ gradient[:2]), 0.0, float(size * np.sqrt(inverse[1, 1])))

    def _separated(self, law: Floats, without: int | None = None) -> Waves:
        """A group is every tenth receiver, so that the groups' scatter holds noise and not smooth misfit."""
        return {
            source: Separation(
                each,
                wavenumber(law, each.frequency_hz, self.reference_hz),
                each.weights * (np.arange(len(each.weights)) % self._groups != without),
                self.body[source] if self.body else np.zeros((*each.spectra.shape, 0), complex),
            )
            for source, each in self.passages.items()
        }

    @property
    def _groups(self) -> int:
        return min(_GROUPS, *(len(each.weights) for each in self.passages.values()))

    @cached_property
    def _trust(self) -> Mapping[int, float]:
        """Strong clutter misleads by more than its energy says."""
        return self.held_trust or {
            source: 1 / ((each.unexplained + _LEAST_CLUTTER) * (1 + each.clutter / _STRONG_CLUTTER))
            for source, each in self.waves.items()
        }

    def _equations(self, at: Separation) -> tuple[Floats, Floats]:
        return at.normal_equations(
            at.wavenumber[:, None] * _terms(at.passage.frequency_hz, self.reference_hz)
        )

    def _step(self, waves: Waves) -> Floats:
        """Each source counts as much as its waves are clean."""
        normal = self._prior
        gradient = -normal @ self.law
        for source, each in waves.items():
            own, pull = self._equations(each)
            normal, gradient = normal + self._trust[source] * own, gradient + self._trust[source] * pull
        return np.asarray(np.linalg.lstsq(normal, gradient)[0])

    @cached_property
    def _prior(self) -> Floats:
        """Its weight is the data's variance over its own. Clutter, unlike noise, does not average out."""
        clutter = np.mean([each.clutter * self._trust[source] for source, each in self.waves.items()])
        noise = np.mean(
            [
                each.unexplained * self._trust[source] / each.passage.spectra.size
                for source, each in self.waves.items()
            ]
        )
        slowness, loss = _MIMICRY**2 * clutter + noise
        tilt = _USUAL_TILT * max(self.law[1], _SLIGHT_LOSS)
        return np.diag([0.0, 0.0, *[slowness / _USUAL_DISPERSION**2] * 2, loss / tilt**2])

    def converged(self, steps: int = _MAX_STEPS) -> "Zone":
        zone = self
        for _ in range(steps):
            step = zone._step(zone.waves)
            law = zone.law + step / max(1.0, float(np.abs(step).max()) / 0.1)
            law[1] = np.clip(law[1], *_LOSS_RANGE)
            zone = replace(zone, law=law)
            if (np.abs(step[:2]) < _CONVERGED).all():
                break
        return zone

    def _from_ends(self, passage: Passage) -> Floats:
        """In wavelengths."""
        return np.asarray(passage.away_m.min(axis=0) * passage.centre_hz / self.velocity_m_s)

    def _clear_of_ends(self) -> "Zone":
        def tapered(passage: Passage) -> Passage:
            taper = ramp(self._from_ends(passage), -0.1 * _NEAR_FIELD, _NEAR_FIELD)
            return replace(passage, weights=passage.weights * taper)

        return replace(self, passages={source: tapered(each) for source, each in self.passages.items()})

    def _without_strays(self) -> "Zone":
        """Where other waves are as strong as the surface wave, a poor trace is not a faulty one."""
        passages, strays = dict(self.passages), []
        for source, each in self.waves.items():
            explained = 1 - each.unexplained_by_trace
            sound = (explained > _ASTRAY * np.median(explained)) | (
                self._from_ends(each.passage) < _NEAR_FIELD
            )
            if np.quantile(explained, 0.25) > _NO_WAVE and MIN_TRACES <= sound.sum() < len(sound):
                passages[source] = each.passage.select(sound)
                strays += each.passage.traces[~sound].tolist()
        return replace(self, passages=passages, strays=tuple(strays))

    @cached_property
    def _resampled(self) -> list[tuple[Floats, Waves]]:
        laws = [self.law + self._step(self._separated(self.law, group)) for group in range(self._groups)]
        return [(law, self._separated(law, group)) for group, law in enumerate(laws)]

    @cached_property
    def _model_sd(self) -> Floats:
        """Of ln slowness and of loss: what they would take up of the clutter, if it had just their shape."""
        normal, spread = self._prior.copy(), np.zeros(self._prior.shape)
        for source, each in self.waves.items():
            own = self._equations(replace(each, body=each.body[..., :0]))[0]
            normal += self._trust[source] * own
            spread += self._trust[source] ** 2 * (each.clutter + _LEAST_CLUTTER) * own
        inverse = np.linalg.pinv(normal)
        return np.asarray(_MIMICRY * np.sqrt(np.diag(inverse @ spread @ inverse)[:2]))

    @cached_property
    def _strained(self) -> list[Waves]:
        """With the slowness, and then the loss, off by its model error."""
        return [
            self._separated(self.law + shift) for shift in np.eye(2, len(self.law)) * self._model_sd[:, None]
        ]
