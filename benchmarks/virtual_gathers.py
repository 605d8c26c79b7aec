"""Virtual gathers for the 225 sources and 201 receivers of Draganov et al. (2010), against SciPy.

    python -m benchmarks.virtual_gathers

Exits with 1 unless streaming is five times faster than the loop, agrees with it, and needs no more memory
for 225 sources than for 45.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from monitor.gather import Floats
from monitor.physics.interferometry import FrequencyBins, virtual_gathers

N_SOURCES, N_RECEIVERS, N_SAMPLES, N_LAGS, DT_S = 225, 201, 1000, 500, 0.004
WHOLE_BAND = FrequencyBins.covering(0, 0.5 / DT_S, (N_SAMPLES + N_LAGS) * DT_S, DT_S)
MIDDLE, EVERY = np.array([N_RECEIVERS // 2]), np.arange(N_RECEIVERS)
REQUIRED_RATIO = 5

NOISE = np.random.default_rng(0).standard_normal((N_RECEIVERS + N_SOURCES, N_SAMPLES), np.float32)


def panels(count: int) -> Iterator[Floats]:
    """Fresh arrays, as a reader would give, that cost next to nothing to make."""
    return (NOISE[source : source + N_RECEIVERS].copy() for source in range(count))


def streamed(masters: Floats, count: int = N_SOURCES) -> Floats:
    """Makes every master's gather, and returns the last."""
    spectra = ((1.0, WHOLE_BAND.spectrum(panel, DT_S)) for panel in panels(count))
    for gather in virtual_gathers(spectra, WHOLE_BAND, masters, DT_S, N_LAGS):
        last = gather
    return last


def looped() -> Floats:
    gather = np.zeros((N_RECEIVERS, N_LAGS))
    for panel in panels(N_SOURCES):
        for total, trace in zip(gather, panel, strict=True):
            total += signal.correlate(trace, panel[MIDDLE[0]])[N_SAMPLES - 1 :][:N_LAGS]
    return gather


def cpu_s(work: Callable[[], Floats]) -> tuple[float, Floats]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def peak_mb(work: Callable[[], Floats]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    with threadpool_limits(1):
        loop_s, expected = cpu_s(looped)
        one_s, found = cpu_s(lambda: streamed(MIDDLE))
        every_s, _ = cpu_s(lambda: streamed(EVERY))
        few_mb, many_mb = (peak_mb(lambda count=count: streamed(MIDDLE, count)) for count in (45, N_SOURCES))
        every_mb = peak_mb(lambda: streamed(EVERY))
    error = np.abs(found - expected).max() / np.abs(expected).max()
    print(f"{N_SOURCES} sources by {N_RECEIVERS} receivers by {N_SAMPLES} samples, CPU time on one thread")
    print(f"One gather, loop over correlate  {loop_s:6.2f} s")
    print(f"One gather, streamed             {one_s:6.2f} s, {loop_s / one_s:.0f} times faster")
    print(f"All gathers, streamed            {every_s:6.2f} s, in the time of {every_s / loop_s:.1f} loops")
    print(f"Greatest difference              {error:.1e} of the peak")
    print(
        f"Peak memory, one gather          {few_mb:.0f} MB for 45 sources, {many_mb:.0f} MB for {N_SOURCES}"
    )
    print(f"Peak memory, all gathers         {every_mb:.0f} MB")
    return 0 if loop_s > REQUIRED_RATIO * one_s and error < 1e-5 and many_mb < 1.05 * few_mb else 1


if __name__ == "__main__":
    sys.exit(main())
