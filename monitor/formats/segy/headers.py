"""What the trace headers say of sampling, geometry and time."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.formats.geodesy import local_metres
from monitor.formats.record import AUXILIARY, Account, StatedGeometry, advice, interval_s, stated
from monitor.formats.segy import fields, samples
from monitor.formats.segy.layout import Layout
from monitor.gather import Floats, Mask
from monitor.site.input import HeaderField, HeaderName, Reading
from monitor.text.dates import full_year
from monitor.text.numbers import METRES

# Trace identification codes. Those not listed here or as auxiliary are seismic data of no stated kind.
_COMPONENTS = {11: "pressure", 12: "vertical", 13: "cross-line", 14: "in-line"}
_COMPONENTS |= {15: "vertical", 16: "transverse", 17: "radial"}
_AUXILIARY_CODES = {*range(2, 11), *range(18, 23)}
# A sweep; a vibrator's estimated ground force, and its reference.
_PILOT_CODES = (6, 20, 21)
_FEET, _ARC_SECONDS, _DEGREES, _SEXAGESIMAL = 2, 2, 3, 4
_GMT, _UTC, _GPS = 2, 4, 5
_GPS_AHEAD_OF_UTC = timedelta(seconds=18)  # Since 2017; at most 5 s less since 1999.
_OFFSET_BYTE = 37
_LARGEST_SIGNED = 2**15 - 1


def _factors(scalars: NDArray[Any]) -> tuple[Floats, Floats]:
    """A positive scalar multiplies, a negative one divides, and zero means one."""
    values = scalars.astype(float)
    return np.maximum(values, 1), np.maximum(-values, 1)


class TraceHeaders:
    def __init__(self, raw: NDArray[np.uint8], layout: Layout, reading: Reading, account: Account) -> None:
        self._raw, self._layout, self._reading, self._account = raw, layout, reading, account
        self.standard = self._block(0, 0)
        self._extension = self._named_block(fields.EXTENSION_NAME, 1)

    def _block(self, position: int, kind: int) -> NDArray[Any]:
        start = position * fields.TRACE_HEADER_BYTES
        columns = self._raw[:, start : start + fields.TRACE_HEADER_BYTES]
        return columns.view(fields.trace_header(self._layout.order, kind))[:, 0]

    def _named_block(self, name: bytes, kind: int) -> NDArray[Any] | None:
        blocks = (self._block(at, kind) for at in range(1, self._raw.shape[1] // fields.TRACE_HEADER_BYTES))
        return next((block for block in blocks if block["name"][0] == name), None)

    def _at(self, place: HeaderField) -> Floats:
        form = samples.FORMATS[samples.NAMED[place.type]]
        raw = self._raw[:, place.byte - 1 : place.byte - 1 + form.size]
        values = samples.decode(raw, form, self._layout.order)[:, 0].astype(float)
        return np.asarray(values * (1 if place.scale is None else place.scale))

    def numbers(self, name: HeaderName) -> NDArray[np.int64]:
        place = self._reading.header_bytes.get(name)
        return (self._at(place) if place else self.standard[name]).astype(np.int64)

    def components(self) -> list[str]:
        codes = self.numbers("component").tolist()
        if "component" in self._reading.header_bytes:
            return [str(code) for code in codes]
        return [AUXILIARY if code in _AUXILIARY_CODES else _COMPONENTS.get(code, "") for code in codes]

    def pilots(self) -> Mask | None:
        own_codes = "component" in self._reading.header_bytes
        return None if own_codes else np.isin(self.standard["component"], _PILOT_CODES)

    def dt_s(self, live: Mask) -> Floats:
        stated_s = None if self._reading.sample_interval_s else self._interval_us(live) / 1e6
        return interval_s(stated_s, len(live), self._reading, self._account)

    def _interval_us(self, live: Mask) -> Floats | float:
        binary, origins = self._layout.binary, self._account.origins
        if self._extension is not None and self._extension["interval_us"].all():
            origins["sample interval"] = "the trace header extension"
            return np.asarray(self._extension["interval_us"], dtype=float)
        if self._layout.revision == 2 and binary["exact_interval_us"]:
            origins["sample interval"] = "binary header bytes 3273-3280"
            return float(binary["exact_interval_us"])
        own = self.standard["interval_us"]
        in_file, in_traces = {int(binary["interval_us"])} - {0}, set(own[live].tolist()) - {0}
        # Before revision 2 these were signed, and a negative value is no interval.
        values = {v for v in in_file | in_traces if v <= _LARGEST_SIGNED} or in_file | in_traces
        origins["sample interval"] = "binary header bytes 3217-3218" if values & in_file else "bytes 117-118"
        if len(values) <= 1:
            return float(max(values, default=0))
        if in_file <= in_traces and own.all() and not binary["fixed_length"]:
            origins["sample interval"] = "bytes 117-118"
            return own.astype(float)
        raise InputError(
            f"states more than one sample interval: {binary['interval_us']} µs in the binary header and "
            f"{', '.join(map(str, sorted(in_traces)[:4]))} µs in the trace headers. "
            + advice("sample_interval_s")
        )

    def t0_s(self) -> Floats:
        if (own := self._named_block(fields.OWN_NAME, 2)) is not None:
            self._account.origins["first sample"] = "the trace header extension"
            return np.asarray(own["delay_s"], dtype=float)
        self._account.origins["first sample"] = fields.byte_range("delay_ms")
        return self._seconds("delay_ms")

    def lags_s(self) -> Floats | None:
        return stated(np.column_stack([self._seconds("lag_a_ms"), self._seconds("lag_b_ms")]))

    def _seconds(self, name: str) -> Floats:
        scalars = self.standard["time_scalar"]
        # Revision 0 and SU keep other things in the scalar's bytes.
        valid = np.isin(np.abs(scalars), (10, 100, 1000, 10_000)) & bool(self._layout.revision)
        times, over = _factors(np.where(valid, scalars, 1))
        return np.asarray(self.standard[name] * times / (over * 1000))

    def _scaled(self, name: Any, scalar: str | None) -> Floats:
        times, over = _factors(self.standard[scalar]) if scalar else (np.ones(1), np.ones(1))
        if place := self._reading.header_bytes.get(name):
            takes_scalar = place.scale is None and place.type.startswith("int")
            return self._at(place) * times / over if takes_scalar else self._at(place)
        values = np.zeros(len(self._raw)) if name == "receiver_depth" else self.standard[name] * times / over
        if self._extension is not None:
            values = np.where(self._extension[name] != 0, self._extension[name], values)
        return values

    def geometry(self) -> StatedGeometry:
        unit = self._reading.length_unit or ("ft" if self._layout.binary["length_unit"] == _FEET else "m")
        if unit != "m":
            self._account.notes.append(f"Lengths in the headers are in {unit}.")

        def vertical(name: str) -> Floats | None:
            return stated(self._scaled(name, "vertical_scalar") * METRES[unit])

        receiver, source = (
            stated(np.column_stack([self._scaled(f"{end}_{axis}", "horizontal_scalar") for axis in "xy"]))
            for end in ("receiver", "source")
        )
        receiver, source = self._in_metres([receiver, source], METRES[unit])
        moved = self._reading.header_bytes
        depth = None if "receiver_elevation" in moved else vertical("receiver_depth")
        place = moved.get("receiver_depth") or moved.get("receiver_elevation")
        where = "the trace header extension" if depth is not None else fields.byte_range("receiver_elevation")
        self._account.origins["depths"] = f"byte {place.byte} (header_bytes)" if place else where
        offset_reused = any(field.byte == _OFFSET_BYTE for field in moved.values())
        if receiver is None and self._named_block(fields.OWN_NAME, 2) is not None:
            receiver = np.zeros((len(self._raw), 2))  # We wrote it, so these zeros are a position.
        return StatedGeometry(
            receiver_xy=receiver,
            receiver_z=vertical("receiver_elevation"),
            receiver_depth=depth,
            source_xy=source,
            source_depth=vertical("source_depth"),
            surface_elevation=vertical("surface_elevation"),
            datum_elevation=vertical("datum_elevation"),
            offset=None if offset_reused else stated(self._scaled("offset", None) * METRES[unit]),
        )

    def _in_metres(self, points: list[Floats | None], metres: float) -> list[Floats | None]:
        unit = self.standard["coordinate_unit"].max()
        if unit in (_ARC_SECONDS, _DEGREES, _SEXAGESIMAL) and not self._reading.length_unit:
            degrees = [None if xy is None else _degrees(xy, unit) for xy in points]
            given = [xy for xy in degrees if xy is not None]
            if given and all((np.abs(xy) <= (360, 90)).all() for xy in given):
                origin = np.round(given[0][given[0].any(axis=1)][0])
                self._account.notes.append(
                    f"Coordinates are angles, given here in metres from {origin[0]:g}° E, {origin[1]:g}° N."
                )
                return [None if xy is None else local_metres(xy, origin) for xy in degrees]
        return [None if xy is None else xy * metres for xy in points]

    def acquired_at(self, live: Mask) -> datetime | None:
        """When the earliest trace was recorded."""
        clock = np.column_stack([self.standard[name] for name in ("year", "day", "hour", "minute", "second")])
        year = clock[:, 0]
        valid = live & ((clock[:, 1:] >= (1, 0, 0, 0)) & (clock[:, 1:] <= (366, 24, 59, 60))).all(axis=1)
        valid &= ((year > 0) & (year < 200)) | ((year >= 1950) & (year < 2200))
        if not valid.any():
            return None
        rows = np.flatnonzero(valid)
        first = rows[np.lexsort(clock[rows].T[::-1])[0]]
        year, day, hour, minute, second = clock[first].tolist()
        nanosecond = 0 if self._extension is None else int(self._extension["nanosecond"][first])
        # C programs count years from 1900.
        moment = datetime(year + 1900 if 100 <= year < 200 else full_year(year), 1, 1, tzinfo=UTC)
        moment += timedelta(day - 1, second, nanosecond // 1000, minutes=minute, hours=hour)
        self._account.origins["time"] = "bytes 157-168"
        basis = self.standard["time_basis"][first]
        if not basis and self._layout.revision == 2:
            basis = self._layout.binary["time_basis"]
        if basis == _GPS:
            return moment - _GPS_AHEAD_OF_UTC
        return moment if basis in (_GMT, _UTC) else moment.replace(tzinfo=None)


def _degrees(xy: Floats, unit: int) -> Floats:
    if unit == _SEXAGESIMAL:
        size = np.abs(xy)  # DDDMMSS.ss
        return np.asarray(np.sign(xy) * (size // 10_000 + size // 100 % 100 / 60 + size % 100 / 3600))
    return xy / 3600 if unit == _ARC_SECONDS else xy
