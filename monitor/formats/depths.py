"""Turn the headers' vertical coordinate, which may be elevation or depth, into depth below the surface."""

from collections.abc import Callable

import numpy as np

from monitor.formats.record import Account, Record, UnsettledError, advice
from monitor.gather import Floats, Indices
from monitor.site.input import Reading

MAX_ABOVE_GROUND_M = 10.0
"""A fibre or a tool may start this far above the ground, on the rig floor, and no farther."""

_TRACES_PICKED = 200
_ONSET = 0.3
"""A first break is where a trace first reaches this fraction of its peak."""
_CONVINCING_CORRELATION = 0.5
_LEVEL_SLOPE = 0.2
"""A spread whose height varies by less than this fraction of its length lies along the ground or a well."""


def receiver_depths(
    record: Record, used: Indices, offset_m: Floats, reading: Reading, in_wells: bool
) -> Floats | None:
    """Depths of these traces below the surface or, where depth is stored, below its reference point."""
    geometry, account = record.geometry, record.account
    if geometry.receiver_depth is not None:
        depth_m = geometry.receiver_depth[used]
        return (-depth_m if depth_m.max() <= 0 else depth_m) - (reading.depth_reference_m or 0.0)
    if geometry.receiver_z is None or not geometry.receiver_z[used].any():
        return None
    z_m = geometry.receiver_z[used]
    surface_m = surface_elevation(record, used, offset_m, reading)
    below_m = (surface_m or 0.0) - z_m
    stored: str | None = reading.depth_stored_as
    if stored is None:
        if _on_the_ground(below_m, offset_m, surface_m, in_wells):
            account.notes.append("The receivers' elevations follow the ground, so their depth is taken as 0.")
            return np.zeros(len(used))
        stored = _settle(z_m, surface_m, account, lambda depth: _moveout(record, used, depth, offset_m))
    origin = account.origins.get("depths", "the headers")
    if stored == "depth":
        account.origins["depths"] = f"{origin}, read as depth"
        return (-z_m if z_m.max() <= 0 else z_m) - (reading.depth_reference_m or 0.0)
    if surface_m is None and z_m.max() > MAX_ABOVE_GROUND_M:
        datum = geometry.datum_elevation
        if datum is None or datum[used].max() < z_m.max():
            raise UnsettledError(
                f"gives receiver elevations up to {z_m.max():g} m, but not the elevation of the surface. "
                + advice("surface_elevation_m")
            )
        surface_m = float(datum[used].max())
        account.notes.append("The datum is taken for the surface, unless surface_elevation_m is set.")
    elif surface_m is None and geometry.datum_elevation is not None:
        account.notes.append(
            "The headers' datum is not taken for the surface; surface_elevation_m can say so."
        )
    account.origins["depths"] = f"{origin}, read as elevation under a surface at {surface_m or 0:g} m"
    return (surface_m or 0.0) - z_m


def surface_elevation(record: Record, used: Indices, offset_m: Floats, reading: Reading) -> float | None:
    """The setting, or else the surface at the source that is nearest to a receiver."""
    geometry = record.geometry
    if reading.surface_elevation_m is not None or geometry.surface_elevation is None:
        return reading.surface_elevation_m
    surface_m = geometry.surface_elevation[used]
    # Modelling programs put the source's own elevation here, under a surface at zero.
    if geometry.source_depth is not None and np.allclose(surface_m, -geometry.source_depth[used]):
        return None
    return float(surface_m[np.argmin(offset_m)]) or None


def _on_the_ground(below_m: Floats, offset_m: Floats, surface_m: float | None, in_wells: bool) -> bool:
    relief_m = np.ptp(below_m)
    if relief_m > _LEVEL_SLOPE * np.ptp(offset_m):
        return False
    if surface_m is None:
        return not in_wells and below_m.max() < -MAX_ABOVE_GROUND_M
    return bool(np.abs(below_m).min() <= min(relief_m, MAX_ABOVE_GROUND_M) and len(below_m) > 1)


def _settle(
    z_m: Floats, surface_m: float | None, account: Account, moveout: Callable[[Floats], float]
) -> str:
    """The headers decide where only one reading puts the receivers underground; else first breaks do."""
    if z_m.max() <= 0 or (z_m.min() < -MAX_ABOVE_GROUND_M and z_m.max() <= (surface_m or 0.0)):
        return "elevation"
    top_m = z_m.max() if surface_m is None else surface_m
    may_be_elevation = z_m.max() <= top_m + MAX_ABOVE_GROUND_M
    may_be_depth = z_m.min() >= -MAX_ABOVE_GROUND_M
    as_depth, as_elevation = moveout(z_m), moveout(max(top_m, z_m.max()) - z_m)
    if max(as_depth, as_elevation) > _CONVINCING_CORRELATION < abs(as_depth - as_elevation):
        stored = "depth" if as_depth > as_elevation else "elevation"
        if may_be_depth if stored == "depth" else may_be_elevation:
            account.notes.append(f"First breaks show that the headers hold {stored}.")
            account.settled["depth_stored_as"] = stored
            return stored
    elif may_be_depth and (surface_m is None or not may_be_elevation):
        account.notes.append(
            "As elevations, the receivers would be above the ground, so they are read as depths."
        )
        return "depth"
    elif may_be_elevation and (not may_be_depth or np.ptp(z_m) < MAX_ABOVE_GROUND_M):
        return "elevation"
    raise UnsettledError(
        f"gives receiver positions from {z_m.min():g} to {z_m.max():g} m that may be elevations or depths, "
        "and neither the surface's elevation nor the first breaks settle it. "
        + advice('depth_stored_as = "depth" or "elevation" (with surface_elevation_m)')
    )


def _moveout(record: Record, used: Indices, depth_m: Floats, offset_m: Floats) -> float:
    """Rank correlation of first breaks with distance from the source, if these were the depths."""
    picked = np.arange(0, len(used), -(-len(used) // _TRACES_PICKED))
    source = record.geometry.source_depth
    distance_m = np.hypot(offset_m, depth_m - (0.0 if source is None else source[used]))[picked]
    onset_s = np.full(len(picked), np.nan)
    for row, index in enumerate(used[picked]):
        size = np.abs(record.traces[index] - record.traces[index].mean())
        if size.max() > 0:
            onset_s[row] = record.t0_s[index] + record.dt_s[index] * np.argmax(size >= _ONSET * size.max())
    live = np.isfinite(onset_s)
    ranks = [np.unique(values[live], return_inverse=True)[1] for values in (distance_m, onset_s)]
    if live.sum() < 3 or not all(rank.any() for rank in ranks):
        return 0.0
    correlation = float(np.corrcoef(ranks[0], ranks[1])[0, 1])
    # Chance gives correlations of about 1 / sqrt(n - 1), so few traces must line up almost perfectly.
    return correlation if abs(correlation) >= min(0.95, 3 / np.sqrt(live.sum() - 1)) else 0.0
