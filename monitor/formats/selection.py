"""Choose the traces that analysis should use, and sort them into gathers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats import horizontals, limits
from monitor.formats.lags import with_lags
from monitor.formats.overflow import unwrapped
from monitor.formats.placing import Placed
from monitor.formats.record import AUXILIARY, Record, UnsettledError, advice
from monitor.gather import Floats, Gather, Indices
from monitor.site.input import Reading
from monitor.text.nulls import NULLS

_MAX_COMPONENTS = 4
_NULLS = np.array(sorted(NULLS), np.float32)
_NULL_OUTLIER = 5.0
_SHIFT_TOLERANCE = 0.01
"""Delays that differ by whole samples, to within this part of one, need no interpolation."""


def choose_traces(record: Record, reading: Reading, sensor: str) -> Indices:
    """Leave out auxiliary traces, those that the user skips, and all components but one."""
    components = np.array(record.components or [""] * len(record))
    live = components != AUXILIARY
    if not live.any():
        raise UnsettledError(
            "marks every trace as dead or auxiliary. If it is wrong in that, "
            + advice("header_bytes.component").replace("Set", "set", 1)
        )
    present = list(dict.fromkeys(components[live].tolist()))
    wanted = str(reading.component or "").lower()
    wanted = "vertical" if wanted == "z" else wanted
    if wanted in present and wanted:
        chosen = wanted
    elif wanted == "all" or (isinstance(reading.component, int) and len(present) == 1):
        return np.flatnonzero(live)
    elif len(present) == 1 and present[0] in ("", "vertical", "pressure") and wanted in ("", "vertical"):
        chosen = present[0]
    else:
        preferred = ("pressure", "", "vertical") if sensor == "pressure" else ("vertical", "")
        found = None if wanted else next((name for name in preferred if name in present), None)
        if found is None and (wanted or len(present) > 1):
            listed = ", ".join(repr(name or "unmarked") for name in present[:8])
            raise UnsettledError(
                f"has no {wanted or 'vertical'} component, only {listed}. {advice('component')}"
            )
        chosen = present[0] if found is None else found
    if chosen:
        record.account.origins["component"] = chosen
    return np.flatnonzero(components == chosen)


def check_finite(record: Record, used: Indices) -> None:
    traces = record.traces
    if isinstance(traces, np.ndarray):
        extremes = np.column_stack([traces.min(axis=1), traces.max(axis=1)])[used]
    else:
        extremes = np.array([(traces[index].min(), traces[index].max()) for index in used]).reshape(-1, 2)
    _refuse(used[~np.isfinite(extremes).all(axis=1)], len(used), "NaN or infinite samples")
    suspects = used[np.isin(extremes, _NULLS).any(axis=1)].tolist()
    nulls = np.array([index for index in suspects if _has_nulls(traces[index])], np.intp)
    _refuse(nulls, len(used), "null values, such as -999.25, in place of samples")


def _has_nulls(trace: Floats) -> bool:
    """A wave may peak at -999 by chance, but not far above the rest of it."""
    null = np.isin(trace, _NULLS)
    return bool(np.abs(trace[null]).max() > _NULL_OUTLIER * np.abs(trace[~null]).max(initial=0))


def _refuse(faulty: Indices, n_used: int, fault: str) -> None:
    if numbers := (np.sort(faulty) + 1).tolist():
        shown = ", ".join(map(str, numbers[:10])) + (", ..." if len(numbers) > 10 else "")
        raise InputError(
            f"has {fault} in {len(numbers)} of its {n_used} traces. To go on without "
            f"them, set skip_traces = [{shown}] in a sidecar, or under [input] in site.toml"
        )


def _labels(*columns: NDArray[Any]) -> Indices:
    """A number for each distinct row, in order of first appearance."""
    rows = np.column_stack(columns)
    if (rows == rows[0]).all():
        return np.zeros(len(rows), np.intp)
    seen: dict[tuple[float, ...], int] = {}
    return np.array([seen.setdefault(tuple(row), len(seen)) for row in rows.tolist()])


def _groups(labels: Indices) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def make_gathers(name: str, record: Record, placed: Placed, reading: Reading, in_wells: bool) -> list[Gather]:
    """One gather for each shot, by ascending depth."""
    traces = placed.traces
    dt_s = record.dt_s[traces]
    shots = np.ones(len(traces), np.intp) if record.shots is None else record.shots[traces]
    # A tool of one level takes a shot for each receiver. Together they make the gather, and any repeats.
    level_by_level = len(np.unique(shots)) == len(traces) and _labels(placed.receivers_m).any()
    kept = ~np.isin(traces + 1, reading.skip_traces)
    takes = [
        rows
        for shot in _groups(_labels(shots * (not level_by_level), placed.sources_m, dt_s))
        for take in (_in_turns(shot, placed) if level_by_level else _takes(shot, record, placed, reading))
        if len(rows := take[kept[take]])
    ]
    if not takes:
        raise InputError("has no traces left after skip_traces")
    used = traces[np.concatenate(takes)]
    check_finite(record, used)
    # A gap spoils a shot, but only thins a continuous record.
    if record.has_gaps is not None and in_wells:
        _refuse(used[record.has_gaps[used]], len(used), "gaps")
    partners = horizontals.partners(record, reading.skip_traces) if in_wells else None
    takes = [rows[np.lexsort(placed.receivers_m[rows].T[[1, 0, 2]])] for rows in takes]
    record = _mended(record, [traces[_along_wells(rows, placed)] for rows in takes], partners, reading)
    gathers = []
    for rows in takes:
        east_m, north_m, down_m = placed.sources_m[rows[0]].tolist()
        samples, t0_s = _aligned(record, traces[rows]), float(record.t0_s[traces[rows]].min())
        beside = None if partners is None else partners[:, traces[rows]]
        gathers.append(
            Gather(
                samples=samples,
                dt_s=float(dt_s[rows[0]]),
                receivers_m=placed.receivers_m[rows],
                source_m=(east_m, north_m, down_m),
                t0_s=t0_s,
                shot=int(shots[rows[0]]),
                origin=name,
                horizontals=_horizontals(record, beside, t0_s, samples.shape[1]),
                gauge_length_m=record.gauge_length_m,
            )
        )
    return gathers


def _along_wells(by_depth: Indices, placed: Placed) -> Indices:
    """The order with the shorter path: by depth, or well by well."""
    by_place = by_depth[np.lexsort(placed.receivers_m[by_depth].T[::-1])]

    def path_m(rows: Indices) -> float:
        return float(np.linalg.norm(np.diff(placed.receivers_m[rows], axis=0), axis=1).sum())

    return min(by_depth, by_place, key=path_m)


def _mended(record: Record, shots: list[Indices], partners: Indices | None, reading: Reading) -> Record:
    """Undo the faults that only neighbouring traces can show."""
    if reading.unwrap is not False:
        others = [] if partners is None else [row[shot] for shot in shots for row in partners]
        record = unwrapped(record, [*shots, *(row[row != horizontals.ABSENT] for row in others)])
    return with_lags(record, shots, reading)


def _in_turns(rows: Indices, placed: Placed) -> list[Indices]:
    """The first trace at each receiver, then the second, and so on."""
    turns = np.empty(len(rows), np.intp)
    for group in _groups(_labels(placed.receivers_m[rows])):
        turns[group] = np.arange(len(group))
    return [rows[group] for group in _groups(turns)]


def _takes(rows: Indices, record: Record, placed: Placed, reading: Reading) -> list[Indices]:
    """Sort out a shot that has several traces at each receiver: they are components, or repeats."""
    receivers = _labels(placed.receivers_m[rows])
    counts = np.bincount(receivers)
    if counts.max() == 1:
        return [rows]
    if record.repeats is not None:
        repeats = _labels(record.repeats[placed.traces[rows]])
        # A number that changes with every trace of a spread counts traces, not recordings.
        if 0 < repeats.max() < len(rows) - 1 or (repeats.max() and len(counts) == 1):
            return [take for part in _groups(repeats) for take in _takes(rows[part], record, placed, reading)]
    takes = _in_turns(rows, placed)
    marked = "component" in record.account.origins
    # A fibre that turns at the bottom of the well passes each depth twice.
    if marked or reading.channel_map or str(reading.component).lower() == "all":
        return takes
    if isinstance(reading.component, int) and reading.component <= len(takes):
        record.account.origins["components"] = f"trace {reading.component} of {len(takes)} at each receiver"
        # Where a trace is missing, there is no telling which component the others are.
        whole = counts[receivers] == counts.max()
        if not whole.all():
            record.account.notes.append("Receivers that lack a component are left out.")
        return [np.intersect1d(rows[whole], takes[reading.component - 1])]
    if np.median(counts) == 1:
        return [rows]
    kind = "components or repeat shots" if counts.max() <= _MAX_COMPONENTS else "repeat shots or misplaced"
    raise UnsettledError(
        f"has {counts.max()} traces of one shot at the same receiver position, which may be {kind}. "
        + advice(f'component (1 to {counts.max()} to choose one, or "all" for repeats) or receivers')
    )


def _aligned(record: Record, traces: Indices) -> Floats:
    """These traces on one time axis: a view where they lie evenly in the file, padded where they differ."""
    t0_s = record.t0_s[traces]
    exact = (t0_s - t0_s.min()) / record.dt_s[traces]
    shifts = np.round(exact)
    if isinstance(record.traces, np.ndarray) and exact.max() <= _SHIFT_TOLERANCE:
        if (np.diff(traces) == 1).all():
            return record.traces[traces[0] : traces[-1] + 1]
        return record.traces[traces]
    lengths = np.array([len(record.traces[index]) for index in traces])
    if shifts.max() > lengths.max():
        raise UnsettledError(
            f"has delays in one shot that differ by more than a trace's length. {advice('first_sample_s')}"
        )
    n_samples = int((shifts + lengths).max())
    limits.check_size(len(traces), len(traces) * n_samples, stored_bytes=4 * int(lengths.sum()))
    samples = np.zeros((len(traces), n_samples), np.float32)
    for row, (index, shift) in enumerate(zip(traces, shifts.astype(int), strict=True)):
        samples[row, shift : shift + lengths[row]] = _delayed(record.traces[index], exact[row] - shift)
    return samples


def _horizontals(record: Record, partners: Indices | None, t0_s: float, n_samples: int) -> Floats | None:
    """These traces on their verticals' time axis, with zeros for any that is absent or not finite."""
    if partners is None or (partners == horizontals.ABSENT).all():
        return None
    samples = np.zeros((*partners.shape, n_samples), np.float32)
    for row, index in zip(samples.reshape(-1, n_samples), partners.ravel().tolist(), strict=True):
        if index != horizontals.ABSENT and np.isfinite(record.traces[index]).all():
            exact = (record.t0_s[index] - t0_s) / record.dt_s[index]
            shift = round(exact)
            part = _delayed(record.traces[index], exact - shift)[max(0, -shift) : max(0, n_samples - shift)]
            row[max(0, shift) :][: len(part)] = part
    return samples


def _delayed(trace: Floats, fraction: float) -> Floats:
    """The trace, later by this part of a sample. Mirroring it keeps its ends from ringing."""
    if abs(fraction) <= _SHIFT_TOLERANCE:
        return trace
    spectrum = np.fft.rfft(np.concatenate([trace, trace[::-1]]))
    turn = np.exp(-2j * np.pi * fraction * np.fft.rfftfreq(2 * len(trace)))
    return np.fft.irfft(spectrum * turn)[: len(trace)]
