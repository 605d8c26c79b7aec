"""NumPy's .npy and .npz. Object arrays are pickles, and are refused from their header alone."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import (
    Account,
    Record,
    StatedGeometry,
    advice,
    integer_span,
    interval_s,
    is_the_machines,
)
from monitor.gather import Floats
from monitor.site.input import Reading
from monitor.text import parse_time

Arrays = Mapping[str, NDArray[Any]]

_SAMPLES = ("samples", "data", "traces")
_MAX_MEMBERS = 1000


def read(path: Path, reading: Reading) -> Record:
    size = path.stat().st_size
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
        file.seek(0)
        arrays = read_members(file, size) if zipped else {"samples": _array(file, size)}
    account = Account()
    samples = _samples(arrays)
    depth_m = _numbers(arrays, "receiver_depth_m", "depth_m", "depths_m")
    receivers_m = _numbers(arrays, "receivers_m")
    counted = next(
        (len(a) for a in (depth_m, receivers_m, reading.receivers) if a is not None and len(a)), None
    )
    if samples.ndim > 1 and _in_columns(samples.shape[-2:], counted, reading, account):
        samples = samples.swapaxes(-1, -2)
    samples = samples.reshape((1,) * (3 - samples.ndim) + samples.shape)
    n_shots, n_receivers, n_samples = samples.shape
    limits.check_size(n_shots * n_receivers, samples.size)

    dt_s, t0_s = _number(arrays, "dt_s", "sample_interval_s", "dt"), _number(arrays, "t0_s", "first_sample_s")
    if dt_s is not None:
        account.origins["sample interval"] = "the archive"
    moment = arrays.get("acquired_at")
    return Record(
        format="NumPy archive" if zipped else "NumPy array",
        traces=np.ascontiguousarray(samples, dtype=np.float32).reshape(-1, n_samples),
        dt_s=interval_s(dt_s, n_shots * n_receivers, reading, account),
        t0_s=np.full(n_shots * n_receivers, t0_s or 0.0),
        account=account,
        geometry=_geometry(depth_m, receivers_m, _numbers(arrays, "source_m"), n_shots, n_receivers),
        shots=np.repeat(np.arange(1, n_shots + 1), n_receivers) if n_shots > 1 else None,
        channels=list(map(str, range(n_receivers))) * n_shots,
        span=np.full(n_shots * n_receivers, integer_span(samples.dtype)),
        acquired_at=None
        if moment is None
        else parse_time("".join(map(str, moment.flat[:1])), reading.date_order),
    )


def _array(file: IO[bytes], size: int) -> NDArray[Any]:
    try:
        major, _ = np.lib.format.read_magic(file)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError("holds Python objects as a pickle, which is never loaded. Save plain numbers")
        promised = math.prod(shape) * dtype.itemsize
        if promised > size - file.tell():
            raise InputError(f"is truncated: its header promises {promised:,} bytes, in a file of {size:,}")
        limits.check_size(1, max(1, math.prod(shape)))
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, TokenError, OverflowError, RecursionError) as error:
        raise InputError(f"is a truncated or damaged NumPy file: {str(error)[:120]}") from None


def read_members(file: IO[bytes], size: int) -> Arrays:
    try:
        with zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if not members:
                raise InputError("is a zip archive or a workbook. Unpack it into a folder, or save it as CSV")
            if len(members) > _MAX_MEMBERS:
                raise InputError(f"holds {len(members):,} arrays, over the limit of {_MAX_MEMBERS:,}")
            limits.check_expansion(sum(member.file_size for member in members), size)
            return {m.filename[:-4].lower(): _array(archive.open(m), m.file_size) for m in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        if is_the_machines(error):
            raise
        raise InputError(f"is a truncated or damaged zip file: {str(error)[:120]}") from None


def _samples(arrays: Arrays) -> NDArray[Any]:
    found = [arrays[name] for name in _SAMPLES if name in arrays][:1]
    found = found or [
        a for name, a in arrays.items() if len(arrays) == 1 or (a.ndim > 1 and name != "receivers_m")
    ]
    if len(found) != 1:
        raise InputError(f"holds {', '.join(list(arrays)[:8])}. Name the array of traces `samples`")
    (samples,) = found
    if samples.dtype.kind not in "iuf" or not 1 <= samples.ndim <= 3:
        raise InputError(
            f"holds {samples.dtype.name} in {samples.ndim} dimensions. It must hold real numbers, "
            "as (traces, samples) or (shots, traces, samples)"
        )
    limits.check_size(1, samples.size)
    return samples


def _numbers(arrays: Arrays, *names: str) -> Floats | None:
    name = next((name for name in names if name in arrays), None)
    if name is None:
        return None
    if arrays[name].dtype.kind not in "iuf" or not arrays[name].size:
        raise InputError(f"its array {name} must hold numbers")
    return np.atleast_1d(arrays[name]).astype(float)


def _number(arrays: Arrays, *names: str) -> float | None:
    values = _numbers(arrays, *names)
    return None if values is None else float(values.flat[0])


def _in_columns(shape: tuple[int, ...], n_receivers: int | None, reading: Reading, account: Account) -> bool:
    if reading.traces_in:
        return reading.traces_in == "columns"
    rows, columns = shape
    if n_receivers in shape:
        return n_receivers != rows
    if columns == 1:
        return True
    if rows > columns:
        raise InputError(
            f"has {rows} rows and {columns} columns, and either may be its traces. "
            + advice('traces_in = "rows" or "columns"')
        )
    account.notes.append("Each row is taken for a trace, unless traces_in is set.")
    return False


def _geometry(
    depth_m: Floats | None,
    receivers_m: Floats | None,
    source_m: Floats | None,
    n_shots: int,
    n_receivers: int,
) -> StatedGeometry:
    geometry = StatedGeometry()
    if receivers_m is None and depth_m is not None:
        receivers_m = np.outer(depth_m, (0, 0, 1))
    if receivers_m is not None:
        if receivers_m.shape != (n_receivers, 3):
            raise InputError(f"has {n_receivers} traces a shot, but positions for {len(receivers_m)}")
        every = np.tile(receivers_m, (n_shots, 1))
        geometry.receiver_xy, geometry.receiver_depth = every[:, :2], every[:, 2]
    if source_m is not None:
        if source_m.shape not in ((3,), (n_shots, 3)):
            raise InputError("its array source_m must be (x, y, depth), once or for each shot")
        every = np.repeat(np.broadcast_to(source_m, (n_shots, 3)), n_receivers, axis=0)
        geometry.source_xy, geometry.source_depth = every[:, :2], every[:, 2]
    return geometry
