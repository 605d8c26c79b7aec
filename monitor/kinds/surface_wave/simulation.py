"""The experiment of Draganov et al. (2015): surface waves on PVC welded to grooved aluminium."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np

from monitor.gather import Floats, Gather, Survey
from monitor.kinds.surface_wave.elastic_zones import Groove, surface_motion
from monitor.physics.slabs import Recording, Slab, along, with_noise

PVC = Slab(0.067, 990.0, 1360.0, q=12.35, poisson=0.38)
ALUMINIUM = Slab(0.0305, 2900.0, 2700.0, q=150_000.0, poisson=0.34)
BEYOND_GROOVE = replace(ALUMINIUM, thickness_m=0.143)

# The elastic mesh resolves up to this multiple of the wavelet's peak frequency, above which it is weak.
_RESOLVED = 1.5


@dataclass(frozen=True)
class Blocks:
    """Zones side by side from x = 0, with a source in the first and one in the last.

    A line source gives elastic waves, in which a zone's velocity is the Rayleigh wave's. A point source gives
    circular scalar waves, with no groove, between two walls that reflect with the coefficient `wall`.
    """

    zones: tuple[Slab, ...] = (PVC, ALUMINIUM, BEYOND_GROOVE)
    recording: Recording = Recording(200e3, 200e3, dt_s=0.25e-6, n_samples=480, delay_s=7e-6)  # noqa: RUF009
    sources_m: tuple[float, float] = (0.022, 0.1405)
    first_receiver_m: float = 0.0354
    spacing_m: float = 0.001016
    n_receivers: int = 88
    groove: Groove | None = Groove(0.002, 0.01)  # noqa: RUF009
    source: Literal["point", "line"] = "line"
    wall: float = 0.0

    @property
    def receivers_m(self) -> Floats:
        return self.first_receiver_m + self.spacing_m * np.arange(self.n_receivers)


@lru_cache(maxsize=8)
def _traces(blocks: Blocks) -> tuple[Floats, Floats]:
    if blocks.source == "line":
        recording = blocks.recording
        layout = blocks.zones, blocks.groove, blocks.sources_m, blocks.receivers_m
        finest_hz = _RESOLVED * recording.peak_hz
        motion = [
            surface_motion(*layout, hz, recording.reference_hz, finest_hz) for hz in recording.frequency_hz
        ]
        first, second = np.stack(motion, axis=-1)
        return recording.traces(first), recording.traces(second)
    length_m = sum(zone.thickness_m for zone in blocks.zones)
    first_m, second_m = blocks.sources_m
    mirrored_m = length_m - blocks.receivers_m[::-1]
    return (
        along(blocks.zones, first_m, blocks.receivers_m, blocks.recording, blocks.wall),
        along(blocks.zones[::-1], length_m - second_m, mirrored_m, blocks.recording, blocks.wall)[::-1],
    )


def simulate(blocks: Blocks, day: int, noise: float = 0.01) -> Survey:
    """A survey of one gather for each source. The day seeds the noise."""
    rng = np.random.default_rng(day)
    receivers_m = np.outer(blocks.receivers_m, (1.0, 0.0, 0.0))
    gathers = tuple(
        Gather(
            with_noise(samples, noise, rng), blocks.recording.dt_s, receivers_m, (x_m, 0.0, 0.0), shot=shot
        )
        for shot, (samples, x_m) in enumerate(zip(_traces(blocks), blocks.sources_m, strict=True), start=1)
    )
    acquired_at = datetime(2026, 1, 5, 10, tzinfo=UTC) + timedelta(days=day)
    return Survey(f"{acquired_at:%Y-%m-%d}", acquired_at, gathers)
