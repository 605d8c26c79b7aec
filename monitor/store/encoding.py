"""Plots and baseline arrays as bytes, without pickle, readable for good.

Version 1 is the byte 1, then, deflated: the length of a JSON header in four little-endian bytes, the
header, and the arrays' bytes one after another. The header refers to an array by its dtype, shape and
offset. A later layout takes the next number, and this one stays readable.
"""

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.errors import GhostmonError
from monitor.estimates import Baseline
from monitor.evidence import Curve, Image, Mark, Plot

VERSION = 1
FULL_SCALE = 127
"""The 8-bit value of an image amplitude of 1."""


class _Packer:
    def __init__(self) -> None:
        self._chunks: list[bytes] = []
        self._size = 0

    def add(self, values: ArrayLike, dtype: str | None = None) -> list[Any]:
        array = np.asarray(values, dtype=dtype)
        if array.dtype.hasobject or array.dtype.names:
            raise ValueError(f"only plain numbers and strings can be stored, not {array.dtype}")
        reference = [array.dtype.str, array.shape, self._size]
        self._chunks.append(array.tobytes())
        self._size += array.nbytes
        return reference

    def pack(self, header: Any, level: int) -> bytes:
        text = json.dumps(header, default=lambda scalar: scalar.item()).encode()
        body = b"".join([len(text).to_bytes(4, "little"), text, *self._chunks])
        # Noisy samples hold few repeated strings. Searching only for runs is several times faster.
        deflate = zlib.compressobj(level, strategy=zlib.Z_RLE)
        return bytes([VERSION]) + deflate.compress(body) + deflate.flush()


class _Unpacker:
    def __init__(self, blob: bytes) -> None:
        if blob[0] != VERSION:
            raise GhostmonError("this record was written by a newer ghostmon; upgrade to read it")
        body = memoryview(zlib.decompress(blob[1:]))
        end = 4 + int.from_bytes(body[:4], "little")
        self.header = json.loads(bytes(body[4:end]))
        self._data = body[end:]

    def array(self, reference: list[Any]) -> NDArray[Any]:
        dtype, shape, offset = reference
        return np.frombuffer(self._data, dtype, math.prod(shape), offset).reshape(shape).copy()


def is_whole(blob: bytes) -> bool:
    """Whether it passes the checksum that deflating gave it."""
    try:
        _Unpacker(blob)
    except (zlib.error, GhostmonError, IndexError, TypeError):
        return False
    return True


def _fields(item: Any) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def encode_plots(plots: Sequence[Plot]) -> bytes:
    """Images keep 8 bits, and coordinates 32."""
    packer = _Packer()

    def with_axes(item: Curve | Image) -> dict[str, Any]:
        return _fields(item) | {"x": packer.add(item.x, "<f4"), "y": packer.add(item.y, "<f4")}

    def image(item: Image) -> dict[str, Any]:
        levels = np.rint(np.clip(item.values, -1, 1) * FULL_SCALE)
        levels[np.isnan(levels)] = 0
        return with_axes(item) | {"values": packer.add(levels, "i1")}

    header = [
        _fields(plot)
        | {
            "image": plot.image and image(plot.image),
            "curves": [with_axes(curve) for curve in plot.curves],
            "marks": [_fields(mark) for mark in plot.marks],
        }
        for plot in plots
    ]
    return packer.pack(header, level=1)


def decode_plots(blob: bytes) -> tuple[Plot, ...]:
    source = _Unpacker(blob)

    def with_axes(item: dict[str, Any]) -> dict[str, Any]:
        return item | {"x": source.array(item["x"]), "y": source.array(item["y"])}

    def image(item: dict[str, Any]) -> Image:
        return Image(**with_axes(item) | {"values": source.array(item["values"]) / np.float32(FULL_SCALE)})

    return tuple(
        Plot(
            **plot
            | {
                "image": plot["image"] and image(plot["image"]),
                "curves": tuple(Curve(**with_axes(curve)) for curve in plot["curves"]),
                "marks": tuple(Mark(**mark) for mark in plot["marks"]),
            }
        )
        for plot in source.header
    )


def encode_baseline(baseline: Baseline) -> bytes:
    """Exact, so that results do not depend on whether the baseline was just built or read back."""
    packer = _Packer()
    arrays = {name: packer.add(array) for name, array in baseline.arrays.items()}
    return packer.pack({"surveys": baseline.surveys, "arrays": arrays}, level=0)


def decode_baseline(blob: bytes) -> Baseline:
    source = _Unpacker(blob)
    arrays = {name: source.array(reference) for name, reference in source.header["arrays"].items()}
    return Baseline(tuple(source.header["surveys"]), arrays)
