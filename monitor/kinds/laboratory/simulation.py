"""The ultrasonic experiment of Draganov et al. (2013, section 3): a plate on aluminium, and then another."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np

from monitor.gather import Floats, Gather, Survey
from monitor.physics.slabs import Recording, Slab, through, with_noise

SANDSTONE = Slab(0.030, 1625.0, 2370.0, q=47.0)
CEMENT = Slab(0.030, 2470.0, 1500.0, q=35.0)
ALUMINIUM = Slab(0.0507, 3170.0, 2700.0, q=150_000.0)


@dataclass(frozen=True)
class Sample:
    """Two plates with free faces, one transducer on the top and a row of them on the bottom."""

    top: Slab = SANDSTONE
    bottom: Slab = ALUMINIUM
    recording: Recording = Recording(1e6, 1e6, dt_s=20e-9, n_samples=6500, delay_s=1.5e-6)  # noqa: RUF009
    offsets_m: tuple[float, ...] = tuple(0.0025 * step for step in range(-8, 9))
    source: Literal["point", "line"] = "point"
    diameter_m: float = 0.0127
    """Of both transducers."""


@lru_cache(maxsize=4)
def _traces(sample: Sample) -> Floats:
    return through(
        (sample.top, sample.bottom),
        np.array(sample.offsets_m),
        sample.recording,
        sample.source,
        sample.diameter_m,
    )


def simulate(sample: Sample, day: int, noise: float = 0.005) -> Survey:
    """A survey as the paper recorded it: one trace for each source. The day seeds the noise."""
    samples = with_noise(_traces(sample), noise, np.random.default_rng(day))
    bottom_m = sample.top.thickness_m + sample.bottom.thickness_m
    gathers = tuple(
        Gather(trace[None], sample.recording.dt_s, np.zeros((1, 3)), (x_m, 0.0, bottom_m), shot=shot)
        for shot, (trace, x_m) in enumerate(zip(samples, sample.offsets_m, strict=True), start=1)
    )
    acquired_at = datetime(2026, 1, 5, 10, tzinfo=UTC) + timedelta(days=day)
    return Survey(f"{acquired_at:%Y-%m-%d}", acquired_at, gathers)
