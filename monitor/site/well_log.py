"""Read a LAS file's sonic and density curves."""

import io
import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.gather import Floats
from monitor.site.deviation import below_ground
from monitor.site.input import Reading
from monitor.text import TextError, decode
from monitor.text.nulls import NULLS, without_nulls
from monitor.text.numbers import METRES

STEP_M = 0.5
"""Finer logs are averaged over this length, which is far below any seismic wavelength."""

_PLAUSIBLE_M_S = (200.0, 9000.0)
_PLAUSIBLE_KG_M3 = (900.0, 5500.0)
_DEEPEST_M = 15_000.0
_DEPTH = ("TVD", "DEPT", "DEPTH", "MD")
_SONIC = ("DT", "DTC", "DTCO", "DTP", "DT4P", "DTLN", "DT24", "AC", "SONIC", "VP", "VEL", "PVEL", "VELP")
_DENSITY = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY")
_SLOWNESS_S_M = {"us/m": 1e-6, "us/f": 1e-6 / 0.3048, "us/ft": 1e-6 / 0.3048, "uspf": 1e-6 / 0.3048}
_VELOCITY_M_S = {"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048, "f/s": 0.3048}
_DENSITY_KG_M3 = {"kg/m3": 1.0, "k/m3": 1.0} | dict.fromkeys(("g/cm3", "g/cc", "g/c3", "gm/cc", "g/cm"), 1e3)


def read_log(data: bytes, name: str, reading: Reading) -> dict[str, Any]:
    """The fields of a `WellLog`. Nulls and impossible readings are bridged by interpolation."""
    curves = _curves(data, name)
    depth, sonic = _find(curves, _DEPTH), _find(curves, _SONIC)
    held = ", ".join(_mnemonic(curve) + ("" if _count(curve) else " (all null)") for curve in curves)
    if depth is None:
        raise TextError(f"{name} has no depth curve ({', '.join(_DEPTH)}). It has {held}")
    if sonic is None:
        raise TextError(f"{name} has no sonic curve ({', '.join(_SONIC)}). It has {held}")
    with np.errstate(all="ignore"):
        depth_m = _in_si(depth, METRES, name)
        depth_m = np.where(np.abs(depth_m) < _DEEPEST_M, depth_m, -1.0)
        vertical = _mnemonic(depth) == "TVD"
        depth_m = depth_m - (reading.depth_reference_m or 0.0) if vertical else below_ground(depth_m, reading)
        values = _in_si(sonic, _SLOWNESS_S_M | _VELOCITY_M_S, name)
        velocity_m_s = values if _unit(sonic) in _VELOCITY_M_S else 1 / values
        placed = depth_m >= 0
        good = placed & _within(velocity_m_s, _PLAUSIBLE_M_S)
    if good.sum() < max(2, 0.5 * (placed & (velocity_m_s > 0)).sum()):
        raise TextError(
            f"{name}: {sonic.mnemonic} in {sonic.unit} gives no velocities of rock. Check its unit"
        )
    # Averaging slowness keeps the travel time.
    centres_m, slowness_s_m = _averaged(depth_m[good], 1 / velocity_m_s[good])
    log = {"depth_m": centres_m.round(4).tolist(), "velocity_m_s": (1 / slowness_s_m).round(2).tolist()}
    if (density := _find(curves, _DENSITY)) is not None:
        density_kg_m3 = _in_si(density, _DENSITY_KG_M3, name)
        good = placed & _within(density_kg_m3, _PLAUSIBLE_KG_M3)
        if good.any():
            averaged = _averaged(depth_m[good], density_kg_m3[good])
            log["density_kg_m3"] = np.interp(centres_m, *averaged).round(1).tolist()
        elif (density_kg_m3 > 0).any():
            raise TextError(f"{name}: {density.mnemonic} in {density.unit} gives no densities of rock")
    return log


def _curves(data: bytes, name: str) -> list[Any]:
    """With NaN for every null, be it the one that the file declares or not."""
    import lasio

    logging.getLogger("lasio").setLevel(logging.ERROR)
    text = re.sub(r"(?m)^\s*~(\w)", lambda title: f"~{title[1].upper()}", decode(data))
    if (count := len(re.findall(r"(?m)^~W", text))) > 1:
        raise TextError(f"{name} holds {count} wells. Save this site's in a file of its own")
    try:
        # Given a string, lasio would take it for a path or an address.
        las = lasio.read(io.StringIO(text), engine="normal")
    except Exception as error:
        raise TextError(f"{name} is not a LAS file that can be read: {str(error).strip()[-160:]}") from None
    if not las.curves:
        raise TextError(f"{name} has no curves. Is it a LAS file?")
    if not las.curves[0].unit and "STRT" in las.well:
        las.curves[0].unit = las.well["STRT"].unit
    for curve in las.curves:
        if curve.data.dtype.kind == "f" and _mnemonic(curve) in _DEPTH:
            curve.data = np.array(without_nulls(curve.data.tolist()), float)
        elif curve.data.dtype.kind == "f":
            curve.data = np.where(np.isin(curve.data, list(NULLS)), np.nan, curve.data)
    return list(las.curves)


def _mnemonic(curve: Any) -> str:
    return str(curve.original_mnemonic).upper()


def _count(curve: Any) -> int:
    """Of its readings. A curve that was never logged may also be filled with zeros."""
    return int(
        np.count_nonzero(np.nan_to_num(curve.data)) if curve.data.dtype.kind == "f" else curve.data.size
    )


def _find(curves: Sequence[Any], mnemonics: tuple[str, ...]) -> Any:
    """The first of these curves that has over half as many readings as the fullest of them."""
    found = [curve for mnemonic in mnemonics for curve in curves if _mnemonic(curve) == mnemonic]
    most = max(map(_count, found), default=0)
    return next((curve for curve in found if 2 * _count(curve) > most), None)


def _unit(curve: Any) -> str:
    return re.sub("[\xb5\u03bc]", "u", str(curve.unit).lower()).replace("sec", "s").replace("³", "3")


def _in_si(curve: Any, units: Mapping[str, float], name: str) -> Floats:
    if _unit(curve) not in units:
        raise TextError(
            f"{name}: the unit {curve.unit!r} of {curve.mnemonic} is not one of {', '.join(units)}"
        )
    try:
        return np.asarray(curve.data.astype(float) * units[_unit(curve)])
    except ValueError as error:
        raise TextError(f"{name}: {curve.mnemonic} holds text among its numbers ({error})") from None


def _within(values: Floats, bounds: tuple[float, float]) -> Any:
    return (values >= bounds[0]) & (values <= bounds[1])


def _averaged(depth_m: Floats, values: Floats) -> tuple[Floats, Floats]:
    _, bins, counts = np.unique(np.floor(depth_m / STEP_M + 1e-6), return_inverse=True, return_counts=True)
    return np.bincount(bins, depth_m) / counts, np.bincount(bins, values) / counts
