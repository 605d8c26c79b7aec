"""Read SEG-Y and SU a block at a time, so that the samples are in memory only once."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.record import AUXILIARY, Account, Record, TracesOnDisk, advice
from monitor.formats.segy import encoding, samples
from monitor.formats.segy.fields import TEXT_BYTES
from monitor.formats.segy.headers import TraceHeaders
from monitor.formats.segy.layout import Layout, segy_layout, su_layout, su_order
from monitor.gather import Floats
from monitor.site.input import Reading

SU_HEAD_BYTES = 2**19
"""Spans the longest SU trace and the header after it."""

_BLOCK_BYTES = 2**20
_MAX_WEIGHTING = 64
# Enough of the samples to judge their format by.
_TRACES_JUDGED, _SAMPLES_JUDGED = 8, 2048


def read_segy(path: Path, reading: Reading, lazily: bool = False) -> Record:
    with path.open("rb") as file:
        layout = segy_layout(file, path.stat().st_size)
        record = _read(file, layout, reading, path if lazily else None)
        file.seek(0)
        record.header_text = _text(file.read(TEXT_BYTES))
    if len(record) < (promised := layout.binary["traces_per_shot"]):
        record.account.notes.append(
            f"The binary header speaks of {promised} traces a shot. The file may be an extract, or truncated."
        )
    return record


def read_su(path: Path, reading: Reading) -> Record:
    size = path.stat().st_size
    with path.open("rb") as file:
        order = su_order(file.read(SU_HEAD_BYTES), size)
        if order is None:
            raise InputError("is not an SU file")
        return _read(file, su_layout(file, size, order), reading)


def _read(file: BinaryIO, layout: Layout, reading: Reading, left_in: Path | None = None) -> Record:
    """With `left_in`, the file's path, traces of one length stay there until they are asked for."""
    account = Account()
    layout = _as_set(layout, reading)
    form = layout.sample_format
    left_in = left_in if len(layout.runs) == 1 else None
    file.seek(layout.start)
    runs = (
        [_read_headers(file, layout)] if left_in else [_read_run(file, layout, *run) for run in layout.runs]
    )
    raw_headers, blocks = zip(*runs, strict=True)
    traces = blocks[0] if len(blocks) == 1 else [trace for block in blocks for trace in block]
    headers = TraceHeaders(np.concatenate(raw_headers), layout, reading, account)
    weighting, scales = headers.standard["weighting"], np.ones(len(traces))
    if form.kind in "iu" and weighting.min() >= 0 and 0 < weighting.max() <= _MAX_WEIGHTING:
        scales = 2.0**-weighting
        for trace, scale in zip(traces, scales.tolist(), strict=True):
            trace *= scale
    span = scales * (2.0 ** (8 * form.size) if form.kind == "i" else np.inf)
    if left_in:
        traces = TracesOnDisk(partial(_read_trace, left_in, layout, scales), *layout.runs[0])
    components = headers.components()
    live = np.array(components) != AUXILIARY
    live |= not live.any()
    channels = headers.numbers("channel")
    kind = "SU" if layout.revision is None else f"SEG-Y revision {layout.revision}"
    return Record(
        format=f"{kind}, {'big' if layout.order == '>' else 'little'}-endian, {form.name}",
        traces=traces,
        dt_s=headers.dt_s(live),
        t0_s=headers.t0_s(),
        account=account,
        geometry=headers.geometry(),
        shots=headers.numbers("shot"),
        repeats=headers.standard["source_point"].astype(int),
        channels=list(map(str, channels.tolist())) if channels.any() else None,
        components=components,
        pilots=headers.pilots(),
        sample_problem=None if reading.sample_format else _format_problem(file, layout),
        span=span,
        lags_s=headers.lags_s(),
        acquired_at=headers.acquired_at(live),
    )


def _as_set(layout: Layout, reading: Reading) -> Layout:
    if reading.sample_format is None:
        return layout
    if layout.sample_format.size != 4:
        raise InputError(f"holds {layout.sample_format.name}, and sample_format is for four bytes. Remove it")
    return replace(layout, sample_format=samples.FORMATS[samples.NAMED[reading.sample_format]])


def _format_problem(file: BinaryIO, layout: Layout) -> str | None:
    """The user settles it, so that every survey of a site is read alike, however little its samples show."""
    stated, (n_traces, n_samples) = layout.sample_format, layout.runs[0]
    rows = []
    for trace in range(0, n_traces, 1 + n_traces // _TRACES_JUDGED):
        file.seek(layout.start + (trace + 1) * layout.header_bytes + trace * n_samples * stated.size)
        rows.append(np.frombuffer(file.read(min(n_samples, _SAMPLES_JUDGED) * stated.size), np.uint8))
    found = encoding.borne_out(np.array(rows), stated, layout.order)
    if found == stated:
        return None
    names = {samples.FORMATS[code]: name for name, code in samples.NAMED.items()}
    return f"has a header that says {stated.name}, but samples that look like {found.name}. " + advice(
        f'sample_format = "{names[found]}" (or "{names[stated]}", if the header is right)'
    )


def _read_run(
    file: BinaryIO, layout: Layout, n_traces: int, n_samples: int
) -> tuple[NDArray[np.uint8], Floats]:
    split = layout.header_bytes
    trace_bytes = split + n_samples * layout.sample_format.size
    headers = np.empty((n_traces, split), np.uint8)
    traces = np.empty((n_traces, n_samples), np.float32)
    step = min(n_traces, max(1, _BLOCK_BYTES // trace_bytes))
    buffer = np.empty((step, trace_bytes), np.uint8)
    for start in range(0, n_traces, step):
        block = buffer[: n_traces - start]
        if file.readinto(block) < block.size:  # type: ignore[attr-defined]
            raise InputError("was truncated while it was being read")
        headers[start : start + step] = block[:, :split]
        traces[start : start + step] = samples.decode(block[:, split:], layout.sample_format, layout.order)
    return headers, traces


def _trace_bytes(layout: Layout) -> int:
    return layout.header_bytes + layout.runs[0][1] * layout.sample_format.size


def _bytes_at(file: BinaryIO, start: int, count: int) -> NDArray[np.uint8]:
    file.seek(start)
    if len(data := file.read(count)) < count:
        raise InputError("was truncated while it was being read")
    return np.frombuffer(data, np.uint8)


def _read_headers(file: BinaryIO, layout: Layout) -> tuple[NDArray[np.uint8], Floats]:
    """As `_read_run`, with no samples."""
    starts = layout.start + _trace_bytes(layout) * np.arange(layout.runs[0][0])
    headers = np.array([_bytes_at(file, start, layout.header_bytes) for start in starts.tolist()])
    return headers, np.empty((len(headers), 0), np.float32)


def _read_trace(path: Path, layout: Layout, scales: Floats, index: int) -> Floats:
    size = _trace_bytes(layout)
    with path.open("rb") as file, np.errstate(all="ignore"):
        raw = _bytes_at(file, layout.start + index * size, size)[layout.header_bytes :]
        return samples.decode(raw, layout.sample_format, layout.order).astype(np.float32) * float(
            scales[index]
        )


def _text(raw: bytes) -> str:
    """The text header, in ASCII or EBCDIC, without its empty cards."""
    text = raw.decode("cp037" if raw.count(0x40) > raw.count(0x20) else "latin-1").replace("\0", " ")
    cards = (text[at : at + 80].rstrip() for at in range(0, len(text), 80))
    return "\n".join(card for card in cards if card.lstrip("C 0123456789"))
