"""What interrogators' own headers state, where DASCore derives something else or leaves it out."""

import math
import struct
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from monitor.text.numbers import METRES

_SILIXA_START, _GAUGE = ("Start Distance (m)", "Zero Offset (m)"), "GaugeLength"
_TDMS_NUMBERS = {3: "<i", 4: "<q", 7: "<I", 8: "<Q", 9: "<f", 10: "<d"}


class VendorHeader(NamedTuple):
    """None where the header is silent, or DASCore already follows it."""

    first_channel_m: float | None = None
    interval_s: float | None = None
    gauge_length_m: float | None = None
    stamps_rule: bool = False
    """The interval is only a check on that of the time stamps."""


def of_hdf5(file: Any, layout: str) -> VendorHeader:
    """`layout` is DASCore's name for it."""

    def attributes(path: str) -> Mapping[str, Any]:
        return file[path].attrs if path in file else {}

    match layout.lower():
        case "silixa_h5":
            return _silixa(attributes("Acoustic"))
        case "prodml":
            return _prodml(attributes("Acquisition"), attributes("Acquisition/Raw[0]"))
        case "gdr_das":
            return _at_rate(attributes("DasMetadata/Interrogator/Acquisition"), "AcquisitionSampleRate")
        case "terra15":
            return VendorHeader(interval_s=_number(file.attrs, "dt_computer"), stamps_rule=True)
    return VendorHeader()


def of_tdms(metadata: bytes) -> VendorHeader:
    """A property is its name's length, its name, a code for its type, and its value."""
    properties = {}
    for name in (*_SILIXA_START, _GAUGE):
        rest = metadata.partition(struct.pack("<I", len(name)) + name.encode())[2][:12]
        with suppress(KeyError, struct.error):
            properties[name] = struct.unpack_from(_TDMS_NUMBERS[struct.unpack_from("<I", rest)[0]], rest, 4)[
                0
            ]
    return _silixa(properties)


def _silixa(header: Mapping[str, Any]) -> VendorHeader:
    """`StartPosition`, from which DASCore counts, includes the fibre inside the interrogator."""
    return VendorHeader(_number(header, *_SILIXA_START), gauge_length_m=_number(header, _GAUGE))


def _prodml(acquisition: Mapping[str, Any], raw: Mapping[str, Any]) -> VendorHeader:
    """A recording has a first locus of its own, and DASCore takes the whole acquisition's."""
    key = "SpatialSamplingInterval"
    locus, spacing = _number(raw, "StartLocusIndex"), _number(acquisition, key)
    metres = METRES.get(text(acquisition.get(f"{key}Unit", acquisition.get(f"{key}.uom", "m"))))
    first_m = locus * spacing * metres if locus is not None and spacing and metres else None
    return _at_rate(raw, "OutputDataRate")._replace(first_channel_m=first_m)


def _at_rate(header: Mapping[str, Any], key: str) -> VendorHeader:
    rate_hz = _number(header, key)
    return VendorHeader(interval_s=1 / rate_hz if rate_hz else None)


def _number(header: Mapping[str, Any], *keys: str) -> float | None:
    for key in keys:
        with suppress(KeyError, TypeError, ValueError):
            if math.isfinite(value := float(header[key])):
                return value
    return None


def text(value: Any) -> Any:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
