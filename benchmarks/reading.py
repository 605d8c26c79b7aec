"""Speed and memory of reading SEG-Y, against segyio on the same files in one run.

Usage: python -m benchmarks.reading
"""

import tempfile
import time
import tracemalloc
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import segyio

from monitor.formats import read_survey, write_segy
from monitor.gather import Gather
from monitor.site import Site

SITE = Site(name="benchmark")


def ours(path):
    return read_survey("survey", {"survey.sgy": path}, SITE)


def theirs(path):
    """The samples and the seven header fields of the plainest geometry."""
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:], [file.attributes(byte)[:] for byte in (41, 69, 71, 73, 77, 81, 85)]


def cpu_s(read, path):
    times_s = []
    for _ in range(7):
        start_s = time.process_time()
        read(path)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def main():
    print("| Traces × samples | CPU time | Against segyio | Peak memory over the samples' size |")
    print("| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.sgy"
        for shape in ((100, 2000), (4000, 8000)):
            samples = np.random.default_rng(0).standard_normal(shape, np.float32)
            receivers_m = np.outer(np.arange(shape[0]), (0, 0, 1.0))
            write_segy(path, [Gather(samples, 0.001, receivers_m)], datetime.now(UTC))
            ours_s, theirs_s = cpu_s(ours, path), cpu_s(theirs, path)
            tracemalloc.start()
            ours(path)
            peak = tracemalloc.get_traced_memory()[1] / samples.nbytes
            tracemalloc.stop()
            size = f"{shape[0]:,} × {shape[1]:,}"
            print(f"| {size} | {1000 * ours_s:.1f} ms | {ours_s / theirs_s:.2f} | {peak:.2f} |")


if __name__ == "__main__":
    main()
