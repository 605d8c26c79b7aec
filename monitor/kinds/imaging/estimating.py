"""From imaged reflectors to each layer's estimate, and from local changes to doubts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.estimates import Baseline, Doubt, Estimate, Layer, Pick
from monitor.gather import Floats
from monitor.kinds.imaging.depth_image import Imager, Spot
from monitor.kinds.shared.units import Unit

METHOD = "migrated reflector"
# Scatterers above a reflector move its envelope by about this many wavelengths.
_DEPTH_SD = 1 / 8
# The share of a change that is model error, and the least error that is believed.
_DV_MODEL_ERROR, _DV_FLOOR_PCT = 0.06, 0.005


def layer_estimate(layer: Layer, imager: Imager, baseline: Baseline, scale: Floats, sd: Floats) -> Estimate:
    i, imaged_m = layer.number - 1, np.append(0.0, baseline.arrays["imaged_m"])
    empty = Estimate(layer.number, METHOD, reported=True)
    if layer.bottom_m is None:
        return replace(empty, reason="The layer has no bottom to reflect from.")
    if np.isnan([imaged_m[i], imaged_m[i + 1], scale[i]]).any():
        return replace(
            empty, reason=f"The layer's {'top' if np.isnan(imaged_m[i]) else 'bottom'} is not imaged."
        )
    thickness_m = layer.bottom_m - layer.top_m
    crossing_s = _imaged_times_s(imager, imaged_m[i : i + 2]) / scale[i]
    velocity_m_s = 2 * thickness_m / float(crossing_s[1] - crossing_s[0])
    depth_sd_m = _DEPTH_SD * imager.wavelength_m[i] * np.sqrt(2 if i else 1)
    dv_pct, noise_pct = 100 * float(scale[i] - 1), max(100 * float(sd[i]), _DV_FLOOR_PCT)
    model_pct = _DV_MODEL_ERROR * 100 * float(np.abs(scale[: i + 1] - 1).max())
    return replace(
        empty,
        velocity_m_s=velocity_m_s,
        velocity_sd_m_s=velocity_m_s * float(np.hypot(depth_sd_m / thickness_m, sd[i])),
        dv_pct=dv_pct,
        dv_sd_pct=float(np.hypot(noise_pct, model_pct)),
        dv_shared_sd_pct=float(np.hypot(noise_pct / np.sqrt(1 + len(baseline.surveys)), model_pct)),
        reason="Imaging does not measure Q, since deconvolution and migration change amplitudes.",
    )


def _imaged_times_s(imager: Imager, depth_m: Floats, scale: Floats | float = 1.0) -> Floats:
    """The vertical two-way times that migration maps to these depths."""
    within_m = np.clip(depth_m[:, None] - imager.top_m, 0, np.diff(imager.top_m, append=np.inf))
    return np.asarray(within_m @ (2 / (imager.velocity_m_s * scale)))


def reflection_picks(
    layers: Sequence[Layer], imager: Imager, imaged_m: Floats, scale: Floats
) -> tuple[Pick, ...]:
    times_s = _imaged_times_s(imager, imaged_m, np.nan_to_num(scale, nan=1.0))
    return tuple(
        Pick("reflection", float(time_s), 1, layer.number)
        for layer, time_s, factor in zip(layers, times_s, scale, strict=True)
        if np.isfinite(time_s * factor)
    )


def place_of(spot: Spot, length: Unit) -> str:
    return f"at a depth of {length.text(spot.depth_m, 4)}, {length.text(spot.x_m, 6)} along the line"


def change_doubts(
    changes: Sequence[Spot], strongest: float, layers: Sequence[Layer], length: Unit
) -> list[Doubt]:
    """One doubt, on the strongest change. A local change also alters the image of all that lies under it."""
    if not changes:
        return []
    spot = changes[0]
    layer = next(layer for layer in reversed(layers) if layer.top_m <= spot.depth_m)
    message = (
        f"The image differs from the baseline's {place_of(spot, length)}, by "
        f"{spot.height / strongest:.0%} of its strongest reflector. Something has changed there or above: "
        "see the difference image."
    )
    return [Doubt("image-change", message, layer.number)]
