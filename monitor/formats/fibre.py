"""Fibre interrogators' files (HDF5, TDMS, Sintela), through DASCore.

DASCore can unpickle: a pickle file, and through PyTables any attribute of an HDF5 file. So it is asked about
formats by name, and the two layouts that it reads with PyTables are read here with h5py.
"""

import struct
import warnings
from datetime import UTC
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import Account, Record, interval_s, packed
from monitor.gather import Floats
from monitor.site.input import Reading
from monitor.text.numbers import METRES

_HDF5_FORMATS = (
    *("PRODML", "OptoDAS", "TERRA15", "Silixa_H5", "febus", "APSensing"),
    *("GDR_DAS", "DASHDF5", "NeubrexDAS", "DASVader", "Uptech_H5"),
)
_TDMS_LEAD_IN = struct.Struct("<4s8xQQ")


class _Patch(NamedTuple):
    samples: NDArray[Any]
    """Shape (channels, samples)."""
    times: NDArray[Any]
    """Dates or durations."""
    distance_m: Floats | None
    attributes: dict[str, Any]


def read(path: Path, reading: Reading) -> Record:
    account = Account(dict.fromkeys(("sample interval", "time"), "the time axis"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            name, patches = _load(path, account)
    except ModuleNotFoundError as error:
        raise InputError(
            f"is a fibre (DAS) file, which needs {error.name}. Install ghostmon with its extra `das`: "
            "pip install '.[das]' in its folder, or 'ghostmon[das]' from wherever it was installed"
        ) from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each vendor's reader fails in its own way.
        cause = str(error).replace(str(path), "")[:160] or type(error).__name__
        raise InputError(
            f"is a fibre file that is truncated, damaged or of an unknown kind: {cause}"
        ) from None
    return _record(name, patches, reading, account)


def _load(path: Path, account: Account) -> tuple[str, list[_Patch]]:
    with path.open("rb") as file:
        head = file.read(_TDMS_LEAD_IN.size)
    if head.startswith(b"TDSm"):
        name, patches = _through_dascore(path, ("TDMS",))
        _, promised, metadata_bytes = _TDMS_LEAD_IN.unpack(head)
        held = path.stat().st_size - _TDMS_LEAD_IN.size
        if held < promised:
            # An extract, or a recording stopped early, keeps its header but ends on a whole sample.
            if held - metadata_bytes != patches[0].samples.nbytes:
                raise InputError(f"is truncated: its header promises {promised:,} bytes. Copy it again")
            account.notes.append("It is shorter than its header says: an extract, or a recording cut short.")
        return name, patches
    if not head.startswith(b"\x89HDF"):
        return _through_dascore(path, ("Sintela_Binary",))
    import h5py

    with h5py.File(path) as file:
        _check_hdf5(file, path.stat().st_size)
        groups = list(file["waveforms"].values()) if "__DASDAE_version__" in file.attrs else [file]
        if patches := [patch for group in groups if (patch := _plain_patch(group))]:
            return "HDF5" if groups == [file] else "DASDAE", patches
    return _through_dascore(path, _HDF5_FORMATS)


def _check_hdf5(file: Any, size: int) -> None:
    """A dataset can claim any size, or draw on other files, which the archive would not hold."""
    import h5py

    names: list[str] = []
    file.visit_links(names.append)
    n_values = 0
    for name in names:
        link = file.get(name, getlink=True)
        node = file[name] if isinstance(link, h5py.HardLink) else None
        is_array = isinstance(node, h5py.Dataset)
        if isinstance(link, h5py.ExternalLink) or (is_array and node and (node.is_virtual or node.external)):
            raise InputError(f"keeps {name} in another file. Export it as one whole file")
        n_values += (node.size or 0) * max(1, node.dtype.itemsize // 8) if is_array and node else 0
    limits.check_size(1, n_values, stored_bytes=size)


def _plain_patch(group: Any) -> _Patch | None:
    """An array beside its times: DASCore's own layout, and the simplest that anyone writes."""

    def dataset(*names: str) -> Any:
        return next((group[name] for name in names if hasattr(group.get(name), "shape")), None)

    data, time = dataset("data", "raw"), dataset("_coord_time", "time", "timestamp", "timestamps")
    if data is None or time is None or data.ndim != 2:
        return None
    times = time[:]
    if times.dtype.kind == "f" or "_coord" not in time.name:
        times = times if times.dtype.kind in "iu" and times[0] > 1e17 else np.round(times * 1e9)
    is_date = time.attrs.get("is_datetime64", times[0] > 1e17)
    times = times.astype(np.int64).view("datetime64[ns]" if is_date else "timedelta64[ns]")
    attributes = {key.removeprefix("_attrs_"): _text(group.attrs[key]) for key in group.attrs if _wanted(key)}
    dims = attributes.get("_dims") or attributes.get("dims") or ("time" if len(data) == len(times) else "")
    samples = data[:].T if str(dims).startswith("time") else data[:]
    distance = dataset("_coord_distance", "distance")
    metres = _distance_unit_m(attributes)
    return _Patch(
        samples, times, None if distance is None or not metres else distance[:] * metres, attributes
    )


def _distance_unit_m(attributes: dict[str, Any]) -> float | None:
    """DASCore keeps units inside a pickle, which is only searched as text. None if it names several."""
    words = f"{attributes.get('distance_units', '')} {attributes.get('coords', '')}".split()
    units = {METRES[unit] for word in words if (unit := word.removeprefix("V")) in METRES}
    return None if len(units) > 1 else max(units, default=1.0)


def _wanted(key: str) -> bool:
    return key.endswith(
        ("dims", "data_type", "gauge_length", "gauge_length_units", "distance_units", "coords")
    )


def _text(value: Any) -> Any:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value


def _through_dascore(path: Path, formats: tuple[str, ...]) -> tuple[str, list[_Patch]]:
    import dascore
    from dascore.exceptions import UnknownFiberFormatError

    for candidate in formats:
        try:
            name, version = dascore.get_format(path, file_format=candidate)
        except UnknownFiberFormatError:
            continue
        patches = []
        for patch in dascore.read(path, file_format=name, file_version=version):
            across = next(dim for dim in patch.dims if dim != "time")
            distance = patch.get_coord("distance").convert_units("m") if across == "distance" else None
            samples, times = patch.transpose(across, "time").data, patch.get_coord("time").values
            patches.append(_Patch(samples, times, distance and distance.values, patch.attrs.model_dump()))
        return f"{name} {version}", patches
    raise InputError(f"is in none of the fibre layouts that ghostmon reads ({', '.join(formats)})")


def _interval_s(patch: _Patch, reading: Reading) -> float:
    if patch.samples.shape[1] != len(patch.times) or patch.samples.dtype.kind not in "iuf":
        raise InputError("is damaged: its samples are not real numbers, one for each of its times")
    steps_s = np.diff(patch.times) / np.timedelta64(1, "s")
    if not len(steps_s):
        return 0.0
    if (
        np.abs(steps_s - np.median(steps_s)).max() > 0.5 * np.median(steps_s)
        and not reading.sample_interval_s
    ):
        raise InputError("has gaps in its times. If only its clock is at fault, set sample_interval_s")
    return float(steps_s.mean())


def _gauge_length_m(attributes: dict[str, Any]) -> float | None:
    unit = str(attributes.get("gauge_length_units") or "m").split()[-1].lower()
    try:
        length_m = float(attributes["gauge_length"]) * METRES[unit]
    except (KeyError, TypeError, ValueError):
        return None
    return length_m if 0 < length_m < np.inf else None


def _record(name: str, patches: list[_Patch], reading: Reading, account: Account) -> Record:
    counts = [len(patch.samples) for patch in patches]
    limits.check_size(sum(counts), sum(patch.samples.size for patch in patches))
    stated_s = np.repeat([_interval_s(patch, reading) for patch in patches], counts)
    blocks = [np.ascontiguousarray(patch.samples, dtype=np.float32) for patch in patches]
    first, attributes = patches[0].times[0], patches[0].attributes
    gauge_m = _gauge_length_m(attributes)
    if attributes.get("data_type") == "strain_rate" or (
        attributes.get("data_units") and "ϵ / s" in str(attributes["data_units"])
    ):
        account.settled["sensor"] = "strain_rate"
        if gauge_m:
            account.settled["gauge_length_m"] = round(gauge_m, 3)
    distances = [patch.distance_m for patch in patches if patch.distance_m is not None]
    dated = first.dtype.kind == "M" and first > np.datetime64("1971")
    shown = ("data_type", "data_units", "gauge_length", "gauge_length_units", "instrument_id")
    return Record(
        format=f"fibre, {name}",
        traces=blocks[0] if len(blocks) == 1 else packed([trace for block in blocks for trace in block]),
        dt_s=interval_s(stated_s, sum(counts), reading, account),
        t0_s=np.full(sum(counts), first / np.timedelta64(1, "s") if first.dtype.kind == "m" else 0.0),
        account=account,
        shots=np.repeat(np.arange(1, len(counts) + 1), counts) if len(counts) > 1 else None,
        channels=[str(channel) for count in counts for channel in range(count)],
        distance_m=np.concatenate(distances) if list(map(len, distances)) == counts else None,
        gauge_length_m=gauge_m,
        acquired_at=first.astype("datetime64[us]").item().replace(tzinfo=UTC) if dated else None,
        header_text="\n".join(f"{key} {attributes[key]}" for key in shown if attributes.get(key)),
    )
