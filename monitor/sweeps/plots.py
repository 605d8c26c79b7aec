"""The evidence for a reduction: the pilot, the spectra, and the traces before and after."""

from collections.abc import Iterator

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot, Role
from monitor.gather import Floats, Gather
from monitor.sweeps.combining import Combined, Shot
from monitor.sweeps.health import label

_RUNS_SHOWN = 8
_SECTION = "Sweeps"


def plots(combined: Combined, number: int) -> Iterator[Plot]:
    """`number` tells this source and spread from the survey's others."""
    source, shots = label(combined.vibrator), combined.used[:_RUNS_SHOWN]
    for row, name, axis in (
        (1, "frequency", "Frequency (Hz)"),
        (2, "amplitude", "Amplitude (the pilot's unit)"),
    ):
        yield Plot(
            f"sweep-{name}-{number}",
            _SECTION,
            f"Pilot's {name}, {source}",
            "One line for each run that was used. A motor that labours or stalls shows here first.",
            "Time in the record (s)",
            axis,
            curves=tuple(Curve(name, run.track[0], run.track[row]) for name, _, run in shots),
        )
    yield _spectra(shots[0], combined, f"sweep-spectra-{number}")
    run = shots[0].run
    yield Plot(
        f"sweep-raw-{number}",
        _SECTION,
        f"Before: {shots[0].name}",
        "A moment in the middle of the sweep, as recorded, with each trace scaled to its peak.",
        "Trace, in the file's order",
        "Time in the record (s)",
        y_down=True,
        image=Image(run.excerpt_traces + 1.0, run.excerpt_times_s, run.excerpt / _peaks(run.excerpt)),
    )
    yield _after(combined, f"sweep-reduced-{number}", combined.gather.samples, f"After: {source}")
    if combined.horizontal is not None:
        title = f"Taken out: the horizontal force, {source}"
        yield _after(combined, f"sweep-horizontal-{number}", combined.horizontal, title)


def _peaks(samples: Floats) -> Floats:
    peaks = np.abs(samples).max(axis=1, keepdims=True)
    return np.where(peaks > 0, peaks, 1)


def _spectra(shot: Shot, combined: Combined, key: str) -> Plot:
    frequency_hz, pilot, recorded, left = shot.run.spectra
    lines: tuple[tuple[str, Floats, Role], ...] = (
        ("Pilot", pilot / pilot.max(), "model"),
        ("Clearest traces", recorded / recorded.max(), "data"),
        ("Left unexplained", left / recorded.max(), "warning"),
    )
    band = (combined.vibrator.low_hz, combined.vibrator.high_hz)
    return Plot(
        key,
        _SECTION,
        f"Spectra of {shot.name}",
        "What the pilot leaves unexplained should be noise, far below the traces throughout the band.",
        "Frequency (Hz)",
        "Power (dB)",
        curves=tuple(Curve(name, frequency_hz, 10 * np.log10(y + 1e-10), role) for name, y, role in lines),
        marks=tuple(Mark(f"{edge_hz:.0f} Hz", x=edge_hz) for edge_hz in band),
    )


def _after(combined: Combined, key: str, samples: Floats, title: str) -> Plot:
    gather = combined.gather
    position_m, axis = _positions(gather)
    order = np.argsort(position_m, kind="stable")
    both = (each for each in (gather.samples, combined.horizontal) if each is not None)
    latest = max(np.median(np.abs(each).argmax(axis=1)) for each in both)
    shown = (gather.times_s >= 0) & (gather.times_s <= 2 * gather.times_s[int(latest)] + 0.3)
    return Plot(
        key,
        _SECTION,
        title,
        f"From {len(combined.used)} runs, each deconvolved by its pilot. Each trace is scaled to the peak "
        "that it has in the analysis.",
        axis,
        "Time (s)",
        y_down=True,
        image=Image.thinned(
            position_m[order], gather.times_s[shown], (samples[:, shown] / _peaks(gather.samples))[order], 0.5
        ),
    )


def _positions(gather: Gather) -> tuple[Floats, str]:
    if len(np.unique(gather.depth_m)) == gather.n_traces:
        return gather.depth_m, "Receiver depth (m)"
    return np.arange(1.0, gather.n_traces + 1), "Receiver, by depth"
