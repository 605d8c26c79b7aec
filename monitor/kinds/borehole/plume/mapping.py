"""A layer's lit cells, each with its change and its error, and the bodies that they form."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse, spatial

from monitor.gather import Floats, Indices, Mask
from monitor.kinds.borehole.plume.detection import BODY_SD, SHADOW, WORST_SHADOW, Taken
from monitor.kinds.borehole.plume.patches import Patches
from monitor.kinds.borehole.plume.soundings import Soundings

# A cell is lit if its error, in percent, is well below what gas does.
_LIT_SD_PCT = 2.5
# Rays give a change to this share, and blur it by this share of the body's around.
_AMPLITUDE, _BLUR = 0.2, 0.15
# A body's outline lies at this share of its change, or where that falls to this many errors.
_OUTLINE, _OUTLINE_SD = 0.4, 2.0
# Patches overlap, so each holds about this share of the change that they sum to.
_PATCH_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Lit:
    """Changes are in percent."""

    xy_m: Floats
    change: Floats
    sd: Floats
    body: Indices
    """Numbered from 1, where the cell has changed."""
    resolution_m: Floats
    """The radius of the Fresnel zone of the waves that light it."""
    reads: sparse.csc_array
    """By (sounding, cell): what a patch of 1% there would read, in errors."""
    read: Floats
    """What each sounding does read of this layer, in errors."""


def light(soundings: Soundings, patches: Patches, own: Taken, others: Taken, cell_m: float) -> Lit:
    """`own` are the layer's patches that are beyond doubt, and `others` those of other layers."""
    xy_m = patches.grid(cell_m, max(patches.width_m, cell_m))
    kernel, value = patches.read(xy_m), soundings.value - others.predicted
    error = soundings.sd_beside(SHADOW * others.shadow, own.predicted + others.predicted)
    reads = sparse.csc_array(kernel / error[:, None])
    sd = (reads.power(2).sum(axis=0) + 1e-30) ** -0.5
    shadowed = WORST_SHADOW / 2 * (abs(reads).T @ (others.shadow / error)) * sd**2

    fitted, around = 0 * sd, 0 * sd
    predicted: Floats = 0 * value
    if len(own.change):
        heights, predicted = _heights(soundings, value, patches, own, others)
        fitted = patches.shapes(xy_m, patches.centre_m) @ heights
        held = np.abs(fitted) * (np.abs(fitted) > _OUTLINE_SD * sd)
        around = _typical(xy_m, held, cell_m, 2 * patches.fresnel_m)
    # Where no body is, a cell holds what a patch there would come to.
    weight = (error**2 + (SHADOW * own.shadow) ** 2) ** -1
    left = kernel.T @ (weight * (value - predicted)) / (kernel.power(2).T @ weight + 1e-30)
    bar = np.linalg.norm([sd, shadowed, _AMPLITUDE * fitted, _BLUR * around], axis=0)
    inside = np.abs(fitted) > np.maximum(_OUTLINE_SD * np.hypot(sd, shadowed), _OUTLINE * around)
    strong = np.abs(fitted) > np.maximum(1.5 * _OUTLINE_SD * sd, 2 * _OUTLINE * around)
    body = _bodies(xy_m, np.sign(fitted) * inside, strong, cell_m)

    widest_m = np.zeros(len(value))
    np.maximum.at(widest_m, patches.felt.sounding, patches.felt.fresnel_m)
    resolution_m = np.maximum(reads.power(2).T @ widest_m * sd**2, patches.wavelength_m / 2)
    change = np.where(np.abs(fitted) > sd, fitted, fitted + left)
    # A cell that leans well towards a change, but not enough, is not called unchanged either.
    lit = (body > 0) | ((np.hypot(sd, shadowed) < _LIT_SD_PCT) & (np.abs(change) < BODY_SD * bar))
    ratio = np.exp(change[lit] / 100)
    return Lit(
        xy_m[lit],
        100 * (ratio - 1),
        ratio * bar[lit],
        body[lit],
        resolution_m[lit],
        reads[:, lit],
        value / error,
    )


def _typical(xy_m: Floats, size: Floats, cell_m: float, within_m: float) -> Floats:
    """The mean of the sizes around each cell, in which each counts by its own size."""
    index = tuple(np.rint((xy_m - xy_m.min(axis=0)) / cell_m).astype(int).T)
    grid = np.zeros((2, *(axis.max() + 1 for axis in index)))
    grid[:, *index] = size**2, size
    width = 2 * round(0.9 * within_m / cell_m) + 1
    squares, sizes = ndimage.uniform_filter(grid, (1, width, width), mode="constant")[:, *index]
    return np.asarray(squares / np.maximum(sizes, 1e-9) * (sizes > 1e-9))


def _heights(
    soundings: Soundings, value: Floats, patches: Patches, own: Taken, others: Taken
) -> tuple[Floats, Floats]:
    """Of all the layer's patches, and what they predict. Each has the sign of the nearest that was taken."""
    sign = np.sign(own.change)[spatial.KDTree(own.centre_m).query(patches.centre_m)[1]]
    kernel, predicted, heights = patches.kernel * sign, own.predicted, np.zeros(len(sign))
    seen = np.abs(own.change @ patches.shapes(own.centre_m, own.centre_m).toarray()) / 2
    reflected = np.abs(predicted[patches.felt.sounding[patches.felt.weight == 1]])
    held = (_PATCH_SHARE * max(reflected @ reflected / (reflected.sum() or 1), seen.max() / 4)) ** -2
    for _ in range(2):
        shadow = SHADOW * np.linalg.norm([others.shadow, own.shadow / 2, predicted], axis=0)
        error = soundings.sd_beside(shadow, predicted + others.predicted)
        design = sparse.csc_array(kernel / error[:, None])
        normal, pull = (design.T @ design).toarray() + held * np.eye(len(sign)), design.T @ (value / error)
        free = pull > 0
        for _ in range(12):
            heights[:] = 0
            heights[free] = linalg.solve(normal[np.ix_(free, free)], pull[free], assume_a="pos")
            if np.array_equal(free, free := np.where(free, heights > 0, pull > normal @ heights)):
                break
        heights = heights.clip(min=0)
        predicted = kernel @ heights
    return sign * heights, predicted


def _bodies(xy_m: Floats, sign: Floats, strong: Mask, cell_m: float) -> Indices:
    """Number the groups of cells that have changed alike and hold a strong one. A cell's gap parts none."""
    body, changed = np.zeros(len(xy_m), np.intp), np.flatnonzero(sign)
    one, other = spatial.KDTree(xy_m[changed]).query_pairs(2.3 * cell_m, output_type="ndarray").T
    alike = sign[changed[one]] == sign[changed[other]]
    links = sparse.coo_array((alike[alike], (one[alike], other[alike])), (len(changed),) * 2)
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    for number, kept in enumerate(np.unique(group[strong[changed]]), 1):
        body[changed[group == kept]] = number
    return body
