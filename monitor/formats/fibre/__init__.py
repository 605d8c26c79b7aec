"""Fibre interrogators' files (HDF5, TDMS, Sintela), through DASCore.

DASCore can unpickle: a pickle file, and through PyTables any attribute of an HDF5 file. So it is asked about
formats by name, and the two layouts that it reads with PyTables are read here with h5py.
"""

import struct
import warnings
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from monitor.errors import InputError, InstallationError
from monitor.formats import limits
from monitor.formats.fibre import hdf5, libraries, vendors
from monitor.formats.fibre.patch import Patch
from monitor.formats.fibre.vendors import VendorHeader
from monitor.formats.record import Account, Record, integer_span, interval_s, is_the_machines, packed
from monitor.site.input import Reading
from monitor.text.numbers import METRES

_HDF5_FORMATS = (
    *("PRODML", "OptoDAS", "TERRA15", "Silixa_H5", "febus", "APSensing"),
    *("GDR_DAS", "DASHDF5", "NeubrexDAS", "DASVader", "Uptech_H5"),
)
_SINTELA = b"\x44\x33\x22\x11"
# Time stamps come from a computer's clock and jitter, but one that is off by more shows a decimated file.
_STAMP_ERROR = 0.01
# A difference that moves no velocity by more than a thousandth of a percent.
_NEGLIGIBLE = 1e-5
_TDMS_LEAD_IN = struct.Struct("<4s8xQQ")


def read(path: Path, reading: Reading, lazily: bool = False) -> Record:
    account = Account(dict.fromkeys(("sample interval", "time"), "the time axis"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            name, patches, header = _load(path, account)
    except (InputError, InstallationError, MemoryError):
        raise
    except ImportError as error:
        raise InstallationError(
            f"DASCore cannot read this kind of fibre file without {error.name}"
        ) from error
    except Exception as error:  # Each vendor's reader fails in its own way.
        if is_the_machines(error):
            raise
        cause = str(error).replace(str(path), "")[:160] or type(error).__name__
        raise InputError(
            f"is a fibre file that is truncated, damaged or of an unknown kind: {cause}"
        ) from None
    return _record(name, patches, header, reading, account, lazily)


def _load(path: Path, account: Account) -> tuple[str, list[Patch], VendorHeader]:
    with path.open("rb") as file:
        head = file.read(_TDMS_LEAD_IN.size)
    if head.startswith(b"TDSm"):
        return _load_tdms(path, head, account)
    if head.startswith(_SINTELA):
        return *_through_dascore(path, ("Sintela_Binary",)), VendorHeader()
    with libraries.load("h5py").File(path) as file:
        hdf5.check(file, path.stat().st_size)
        groups = list(file["waveforms"].values()) if "__DASDAE_version__" in file.attrs else [file]
        if patches := [patch for group in groups if (patch := hdf5.plain_patch(group))]:
            return "HDF5" if groups == [file] else "DASDAE", patches, VendorHeader()
        name, patches = _through_dascore(path, _HDF5_FORMATS)
        # What is read of a header describes the first recording only.
        return name, patches, vendors.of_hdf5(file, name.split()[0]) if len(patches) == 1 else VendorHeader()


def _load_tdms(path: Path, head: bytes, account: Account) -> tuple[str, list[Patch], VendorHeader]:
    name, patches = _through_dascore(path, ("TDMS",))
    _, promised, metadata_bytes = _TDMS_LEAD_IN.unpack(head)
    held = path.stat().st_size - _TDMS_LEAD_IN.size
    if held < promised:
        # An extract, or a recording stopped early, keeps its header but ends on a whole sample.
        if held - metadata_bytes != patches[0].samples.nbytes:
            raise InputError(f"is truncated: its header promises {promised:,} bytes. Copy it again")
        account.notes.append("It is shorter than its header says: an extract, or a recording cut short.")
    with path.open("rb") as file:
        return name, patches, vendors.of_tdms(file.read(_TDMS_LEAD_IN.size + min(metadata_bytes, held)))


def _through_dascore(path: Path, formats: tuple[str, ...]) -> tuple[str, list[Patch]]:
    dascore = libraries.load("dascore")
    for candidate in formats:
        try:
            name, version = dascore.get_format(path, file_format=candidate)
        except dascore.exceptions.UnknownFiberFormatError:
            continue
        patches = []
        for patch in dascore.read(path, file_format=name, file_version=version):
            across = next(dim for dim in patch.dims if dim != "time")
            distance = patch.get_coord("distance").convert_units("m") if across == "distance" else None
            samples, times = patch.transpose(across, "time").data, patch.get_coord("time").values
            patches.append(Patch(samples, times, distance and distance.values, patch.attrs.model_dump()))
        return f"{name} {version}", patches
    raise InputError(f"is in none of the fibre layouts that ghostmon reads ({', '.join(formats)})")


def _interval_s(patch: Patch, reading: Reading) -> float:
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


def _settled_s(stamped_s: float, header: VendorHeader, account: Account) -> float:
    """The header's interval, which is the digitiser's own, if the time stamps roughly agree."""
    if not header.interval_s or not stamped_s:
        return stamped_s
    apart = abs(header.interval_s / stamped_s - 1)
    if apart < _STAMP_ERROR and not header.stamps_rule:
        account.origins["sample interval"] = "the header's sampling rate"
        return header.interval_s
    if apart > _NEGLIGIBLE:
        account.notes.append(
            f"The header gives a sample interval of {header.interval_s:.7g} s, and the time stamps "
            f"{stamped_s:.7g} s. The stamps are used, unless sample_interval_s is set."
        )
    return stamped_s


def _gauge_length_m(attributes: dict[str, Any]) -> float | None:
    unit = str(attributes.get("gauge_length_units") or "m").split()[-1].lower()
    try:
        length_m = float(attributes["gauge_length"]) * METRES[unit]
    except (KeyError, TypeError, ValueError):
        return None
    return length_m if 0 < length_m < np.inf else None


def _record(
    name: str, patches: list[Patch], header: VendorHeader, reading: Reading, account: Account, lazily: bool
) -> Record:
    counts = [len(patch.samples) for patch in patches]
    limits.check_size(sum(counts), sum(patch.samples.size for patch in patches))
    stated_s = np.repeat(
        [_settled_s(_interval_s(patch, reading), header, account) for patch in patches], counts
    )
    # Most files are stored time by time, and a copy by channel doubles the memory.
    blocks = [
        patch.samples if lazily else np.ascontiguousarray(patch.samples, np.float32) for patch in patches
    ]
    first, attributes = patches[0].times[0], patches[0].attributes
    gauge_m = _gauge_length_m(attributes) or _gauge_length_m({"gauge_length": header.gauge_length_m})
    if attributes.get("data_type") == "strain_rate" or (
        attributes.get("data_units") and "ϵ / s" in str(attributes["data_units"])
    ):
        account.settled["sensor"] = "strain_rate"
        if gauge_m:
            account.settled["gauge_length_m"] = round(gauge_m, 3)
    distances = [patch.distance_m for patch in patches if patch.distance_m is not None]
    if distances and header.first_channel_m is not None:
        distances[0] = distances[0] - distances[0][0] + header.first_channel_m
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
        span=np.repeat([integer_span(patch.samples.dtype) for patch in patches], counts),
        acquired_at=first.astype("datetime64[us]").item().replace(tzinfo=UTC) if dated else None,
        header_text="\n".join(f"{key} {attributes[key]}" for key in shown if attributes.get(key)),
    )
