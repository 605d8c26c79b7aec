"""Find a file's byte order and where its traces lie, before any sample is read."""

from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.segy import fields
from monitor.formats.segy.fields import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES, ByteOrder
from monitor.formats.segy.samples import FORMATS, IEEE, SampleFormat

_ORDERS: tuple[ByteOrder, ...] = (">", "<")
_MAX_TEXT_HEADERS = 10_000
_MAX_EXTENSIONS = 64
# Floats read in the wrong byte order have exponents all over their range; a recording's span far less.
_MAX_EXPONENT_SPREAD_BITS = 45


@dataclass(frozen=True)
class Layout:
    order: ByteOrder
    sample_format: SampleFormat
    revision: int | None
    """None for SU."""
    binary: Any
    """The binary file header: all zeros for SU."""
    start: int
    header_bytes: int
    runs: list[tuple[int, int]]
    """(traces, samples in each), in the file's order."""


def segy_order(head: bytes) -> ByteOrder | None:
    """The byte order in which this starts like SEG-Y, if any."""
    if len(head) < FILE_HEADER_BYTES:
        return None
    return next((order for order in _ORDERS if _binary(head, order)["sample_format"] in FORMATS), None)


def starts_with_text_header(head: bytes) -> bool:
    cards = head[:TEXT_BYTES:80]
    return len(cards) >= 3 and (set(cards) == {0xC3} or (set(cards) == {ord("C")} and b"\n" not in head[:79]))


def su_order(head: bytes, size: int) -> ByteOrder | None:
    """The byte order in which this looks like SU, if any. `head` must span two traces, if there are two."""
    if len(head) < TRACE_HEADER_BYTES + 4 or head[:TRACE_HEADER_BYTES].count(0) < 60:
        return None
    scores: dict[ByteOrder, tuple[bool, bool, int, float]] = {}
    for order in _ORDERS:
        first = np.frombuffer(head, fields.trace_header(order), 1)[0]
        length = TRACE_HEADER_BYTES + 4 * int(first["n_samples"])
        repeats = head[length + 114 : length + 118] == head[114:118]
        if first["n_samples"] and length <= size and (repeats or size == length):
            exponents = np.frombuffer(head[TRACE_HEADER_BYTES:length], order + "u4") >> 23 & 0xFF
            spread = float(np.std(exponents[exponents > 0])) if exponents.any() else 0.0
            small = sum(abs(int(first[name])) < 2**15 for name in ("in_line", "in_file", "shot", "channel"))
            small += (0 <= first["component"] < 256) + (first["interval_us"] % 25 == 0)
            scores[order] = (size % length == 0, spread < _MAX_EXPONENT_SPREAD_BITS, int(small), -spread)
    return max(scores, key=scores.__getitem__, default=None)


def su_layout(file: BinaryIO, size: int, order: ByteOrder) -> Layout:
    binary = np.zeros(1, fields.file_header(order))[0]
    layout = Layout(order, FORMATS[IEEE], None, binary, 0, TRACE_HEADER_BYTES, [])
    layout.runs.extend(_find_runs(file, layout, size))
    return layout


def segy_layout(file: BinaryIO, size: int) -> Layout:
    head = file.read(FILE_HEADER_BYTES)
    if len(head) < FILE_HEADER_BYTES:
        raise InputError("is truncated: it ends inside SEG-Y's file headers. Copy it again")
    order = segy_order(head)
    if order is None:
        raise InputError("has a SEG-Y text header, but no known sample format in bytes 3225-3226")
    binary = _binary(head, order)
    # Some writers store the revision as one 16-bit number, which little-endian files turn around.
    major, minor = int(binary["major_revision"]), int(binary["minor_revision"])
    revision = major or minor if (major or minor) in (1, 2) else 0
    start, extensions = _first_trace_at(file, binary, revision, size), 0
    if revision == 2:
        extensions = _n_extensions(file, binary, start)
        size -= TEXT_BYTES * max(0, int(binary["n_trailers"]))
        if not 0 <= extensions <= _MAX_EXTENSIONS:
            raise InputError(f"is damaged: bytes 3507-3510 promise {extensions} extra headers a trace")
    form = FORMATS[int(binary["sample_format"])]
    layout = Layout(order, form, revision, binary, start, TRACE_HEADER_BYTES * (1 + extensions), [])
    layout.runs.extend(_find_runs(file, layout, size))
    held = sum(count for count, _ in layout.runs)
    if revision == 2 and binary["n_traces"] > held:
        raise InputError(f"is truncated: its header promises {binary['n_traces']} traces and it holds {held}")
    return layout


def _binary(head: bytes, order: ByteOrder) -> Any:
    return np.frombuffer(head, fields.file_header(order), 1)[0]


def _n_extensions(file: BinaryIO, binary: Any, start: int) -> int:
    """Revision 2.1 keeps the count in two bytes, though some of its writers still use 2.0's four."""
    if not (binary["major_revision"] and binary["minor_revision"]):
        return int(binary["n_extensions"])
    file.seek(min(start, limits.MAX_FILE_BYTES))
    extended = file.read(2 * TRACE_HEADER_BYTES).endswith(fields.EXTENSION_NAME)
    return int(binary["short_n_extensions"] or extended * binary["n_extensions"])


def _first_trace_at(file: BinaryIO, binary: Any, revision: int, size: int) -> int:
    if revision == 2 and binary["first_trace_at"] >= FILE_HEADER_BYTES:
        return int(binary["first_trace_at"])
    count = int(binary["n_text_headers"])
    if count == -1 and revision:
        for count in range(1, _MAX_TEXT_HEADERS):
            block = file.read(TEXT_BYTES)
            if any("endtext" in block.decode(code).lower() for code in ("latin-1", "cp037")):
                return FILE_HEADER_BYTES + count * TEXT_BYTES
        raise InputError("is truncated or damaged: its extended text headers never end")
    start = FILE_HEADER_BYTES + max(0, count) * TEXT_BYTES
    # Revision 0 left these bytes to the writer, so there the count must be borne out by what follows.
    if not revision and (start >= size or 0 < file.read(TRACE_HEADER_BYTES).count(0) < TRACE_HEADER_BYTES):
        return start if start < size and _is_text(file, start - TEXT_BYTES) else FILE_HEADER_BYTES
    return start


def _is_text(file: BinaryIO, at: int) -> bool:
    file.seek(at)
    return 0 not in file.read(TEXT_BYTES).rstrip(b"\0")


def _stated_samples(file: BinaryIO, layout: Layout, at: int) -> int:
    """The length that the trace at this position gives itself; 0 if its header is cut."""
    file.seek(at)
    header = file.read(layout.header_bytes)
    if len(header) < layout.header_bytes:
        return 0
    if header[472:480] == fields.EXTENSION_NAME:
        extension = np.frombuffer(header, fields.trace_header(layout.order, 1), 1, TRACE_HEADER_BYTES)
        if extension["n_samples"][0]:
            return int(extension["n_samples"][0])
    return int(np.frombuffer(header, fields.trace_header(layout.order), 1)["n_samples"][0])


def _find_runs(file: BinaryIO, layout: Layout, end: int) -> list[tuple[int, int]]:
    """Either header's sample count may be wrong, so take the one that the file bears out."""
    body = end - layout.start
    if body < 0:
        raise InputError("is truncated: it ends before the first trace that its header promises")
    if body == 0:
        raise InputError("is truncated: it holds SEG-Y's file headers but no traces")

    def trace_bytes(n_samples: int) -> int:
        return layout.header_bytes + n_samples * layout.sample_format.size

    def borne_out(n_samples: int) -> bool:
        step = trace_bytes(n_samples)
        probes = {layout.start + step * min(1, body // step - 1), end - step}
        return all(_stated_samples(file, layout, at) == own for at in probes)

    own = _stated_samples(file, layout, layout.start)
    long = int(layout.binary["long_n_samples"]) if layout.revision == 2 else 0
    counts = [count for count in (long, int(layout.binary["n_samples"]), own) if count > 0]
    if not counts and body >= layout.header_bytes:
        raise InputError("states no number of samples, in its binary header or in its first trace header")
    fitting = [count for count in counts if body % trace_bytes(count) == 0]
    count = next(filter(borne_out, fitting), None)
    if count is None and (runs := _walk(file, layout, end)):
        return runs
    if count is None and not fitting:
        whole, rest = divmod(body, trace_bytes(counts[0] if counts else 0))
        raise InputError(
            f"is truncated: it ends {rest:,} bytes into trace {whole + 1}, where its headers promise "
            f"{trace_bytes(counts[0] if counts else 0):,} bytes a trace. Copy it again"
        )
    count = count or fitting[0]
    n_traces = body // trace_bytes(count)
    limits.check_size(n_traces, n_traces * count)
    return [(n_traces, count)]


def _walk(file: BinaryIO, layout: Layout, end: int) -> list[tuple[int, int]] | None:
    """Follow traces of varying length. None unless they end where the file does."""
    runs: list[tuple[int, int]] = []
    at, n_traces, total = layout.start, 0, 0
    while at < end and (count := _stated_samples(file, layout, at)):
        at += layout.header_bytes + count * layout.sample_format.size
        runs.append((runs.pop()[0] + 1 if runs and runs[-1][1] == count else 1, count))
        n_traces, total = n_traces + 1, total + count
        if at <= end:
            limits.check_size(n_traces, total)
    return runs if at == end else None
