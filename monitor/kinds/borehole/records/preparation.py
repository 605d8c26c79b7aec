"""Check, mend and stack one well's shots into one clean gather."""

from collections.abc import Sequence

import numpy as np

from monitor.errors import InputError
from monitor.gather import Floats, Gather
from monitor.kinds.borehole.records import first_breaks, stations
from monitor.kinds.borehole.records.common_noise import without_common_noise
from monitor.kinds.borehole.records.stacking import stack_shots
from monitor.kinds.borehole.records.well import LEAD_PERIODS, MIN_TRACES, Fault, Name, Well, position_m
from monitor.physics import trace_checks
from monitor.physics.band import Band

# A first break this unlike the others, or this weak against the trace's noise, is not one.
_MIN_LIKENESS = 0.5
_MIN_PEAK_OVER_NOISE = 5.0


def prepare(shots: Sequence[Gather], name: Name, band: Band, dt_s: float, fibre: bool = False) -> Well:
    """Raises `InputError` if too little is left."""
    source_m, horizontal = np.mean([shot.source_m for shot in shots], axis=0), name == "horizontal"
    receivers_m = np.vstack([shot.receivers_m for shot in shots])
    along_m, period = position_m(receivers_m, source_m, horizontal), band.period_s / dt_s
    stations.require_one_well(receivers_m[along_m.argsort()], along_m, shots, band)
    station = stations.number(along_m, band)
    ends = np.cumsum([shot.n_traces for shot in shots])[:-1]
    faults: set[Fault] = set()
    traces, places, used = [], [], []
    for shot, its_station, its_m in zip(shots, np.split(station, ends), np.split(along_m, ends), strict=True):
        dead = trace_checks.dead(shot.samples)
        clipped = trace_checks.clipped(shot.samples) & ~dead
        faults |= _faults(its_m[dead], "dead") | _faults(its_m[clipped], "clipped")
        used.append(~dead & ~clipped & (its_station >= 0))
        if not used[-1].any():
            continue
        averaged, present, first = stations.average(shot.samples, its_station, used[-1])
        cleaned, humming = trace_checks.without_hum(trace_checks.resample(averaged, shot.dt_s, dt_s))
        faults |= _faults(its_m[first][humming], "humming", mended=True)
        if fibre and not horizontal and (quieter := without_common_noise(cleaned, period)) is not None:
            cleaned = quieter
            faults |= _faults(its_m[first], "with common noise", mended=True)
        traces.append(cleaned)
        places.append(present)
    _require(len(set().union(*places)), shots, name, faults)
    samples, present, misfires, setting = stack_shots(traces, places, period)
    good = np.concatenate(used)
    totals = [np.bincount(station[good], axis)[present] for axis in (*receivers_m[good].T, None)]
    receivers_m = np.column_stack(totals[:3]) / totals[3][:, None]
    along_m, amplitude = position_m(receivers_m, source_m, horizontal), np.abs(samples).max(axis=1)
    samples = samples / amplitude[:, None]

    breaks = first_breaks.pick(samples, dt_s, band.dominant_hz, along_m, setting)
    clear = (np.abs(breaks.likeness) > _MIN_LIKENESS) & (breaks.peak_over_noise > _MIN_PEAK_OVER_NOISE)
    clear &= breaks.time_s + LEAD_PERIODS * band.period_s < samples.shape[1] * dt_s
    if not horizontal and clear.sum() >= MIN_TRACES:
        clear[clear] = ~first_breaks.too_late(
            breaks.time_s[clear], along_m[clear], band.period_s, bool(setting.any())
        )
    faults |= _faults(along_m[~clear], "without a clear first break")
    faults |= _faults(along_m[clear & (breaks.likeness < 0)], "reversed", mended=True)
    _require(int(clear.sum()), shots, name, faults)
    recorded = int(totals[3][clear].sum())
    well = Well(
        name=name,
        samples=samples * np.sign(breaks.likeness).astype(np.float32)[:, None],
        dt_s=dt_s,
        receivers_m=receivers_m,
        source_m=source_m,
        pick_s=breaks.time_s,
        amplitude=amplitude.astype(float),
        setting=setting,
        t0_s=float(np.median([shot.t0_s for shot in shots])),
        gauge_m=shots[0].gauge_length_m or 0.0,
        stated_dt_s=shots[0].dt_s,
        faults=tuple(sorted(faults, key=lambda fault: (fault.position_m, fault.name))),
        misfires=misfires,
        recorded=recorded,
        rejected=int(np.sum(station >= 0)) - recorded,
    )
    return well.select(clear)


def _faults(along_m: Floats, name: str, mended: bool = False) -> set[Fault]:
    return {Fault(round(float(position), 2), name, mended) for position in along_m}


def _require(usable: int, shots: Sequence[Gather], name: Name, faults: set[Fault]) -> None:
    if usable < MIN_TRACES:
        names = sorted({fault.name for fault in faults if not fault.mended})
        raise InputError(
            f"{', '.join(sorted({shot.origin for shot in shots}))}: the "
            f"{name} well has {usable} usable traces "
            f"and needs {MIN_TRACES}"
            + (
                f"; the others are {' or '.join(names)}. Check the recording"
                if names
                else ". Check the geometry"
            )
        )
