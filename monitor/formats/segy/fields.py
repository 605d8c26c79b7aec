"""Where the standard (SEG-Y revision 2.0, tables 2 and 3) puts each value. Bytes count from 1."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Literal

import numpy as np

ByteOrder = Literal[">", "<"]

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
BYTE_ORDER_MARK = 0x01020304
EXTENSION_NAME = b"SEG00001"
OWN_NAME = b"GHOSTMON"

_BINARY = {
    "traces_per_shot": (3213, "i2"),
    "interval_us": (3217, "u2"),
    "n_samples": (3221, "u2"),
    "sample_format": (3225, "i2"),
    "length_unit": (3255, "i2"),
    "long_n_samples": (3269, "i4"),
    "exact_interval_us": (3273, "f8"),
    "byte_order": (3297, "u4"),
    "major_revision": (3501, "u1"),
    "minor_revision": (3502, "u1"),
    "fixed_length": (3503, "i2"),
    "n_text_headers": (3505, "i2"),
    "n_extensions": (3507, "i4"),
    "short_n_extensions": (3507, "u2"),  # Revision 2.1 gave the other two bytes to the survey's type.
    "time_basis": (3511, "i2"),
    "n_traces": (3513, "u8"),
    "first_trace_at": (3521, "u8"),
    "n_trailers": (3529, "i4"),
}
_TRACE = {
    "in_line": (1, "i4"),
    "in_file": (5, "i4"),
    "shot": (9, "i4"),
    "channel": (13, "i4"),
    "source_point": (17, "i4"),
    "component": (29, "i2"),
    "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"),
    "surface_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "datum_elevation": (53, "i4"),
    "vertical_scalar": (69, "i2"),
    "horizontal_scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "receiver_x": (81, "i4"),
    "receiver_y": (85, "i4"),
    "coordinate_unit": (89, "i2"),
    "lag_a_ms": (105, "i2"),
    "lag_b_ms": (107, "i2"),
    "delay_ms": (109, "i2"),
    "n_samples": (115, "u2"),
    "interval_us": (117, "u2"),
    "year": (157, "i2"),
    "day": (159, "i2"),
    "hour": (161, "i2"),
    "minute": (163, "i2"),
    "second": (165, "i2"),
    "time_basis": (167, "i2"),
    "weighting": (169, "i2"),
    "time_scalar": (215, "i2"),
}
# Revision 2's first header extension. Its values, where they are not zero, replace those above.
_EXTENSION = {
    "receiver_elevation": (33, "f8"),
    "receiver_depth": (41, "f8"),
    "surface_elevation": (49, "f8"),
    "source_depth": (57, "f8"),
    "datum_elevation": (65, "f8"),
    "source_x": (97, "f8"),
    "source_y": (105, "f8"),
    "receiver_x": (113, "f8"),
    "receiver_y": (121, "f8"),
    "offset": (129, "f8"),
    "n_samples": (137, "u4"),
    "nanosecond": (141, "i4"),
    "interval_us": (145, "f8"),
    "n_extensions": (157, "u2"),
    "name": (233, "S8"),
}
# A proprietary extension, as the standard allows, for a delay that its 16 bits cannot hold.
_OWN = {"delay_s": (1, "f8"), "name": (233, "S8")}


def _dtype(fields: Mapping[str, tuple[int, str]], order: ByteOrder, size: int) -> np.dtype[Any]:
    return np.dtype(
        {
            "names": list(fields),
            "formats": [order + kind for _, kind in fields.values()],
            "offsets": [byte - 1 for byte, _ in fields.values()],
            "itemsize": size,
        }
    )


@cache
def file_header(order: ByteOrder) -> np.dtype[Any]:
    return _dtype(_BINARY, order, FILE_HEADER_BYTES)


@cache
def trace_header(order: ByteOrder, block: int = 0) -> np.dtype[Any]:
    """The standard header (0), its first extension (1), or our own (2)."""
    return _dtype((_TRACE, _EXTENSION, _OWN)[block], order, TRACE_HEADER_BYTES)


def byte_range(name: str) -> str:
    """Where a trace header's field lies, for messages."""
    byte, kind = _TRACE[name]
    return f"bytes {byte}-{byte + int(kind[1]) - 1}"
