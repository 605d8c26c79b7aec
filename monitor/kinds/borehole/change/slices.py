"""How the ground may change: by slices of depth, each near its layer's mean unless the data say otherwise."""

import numpy as np
from scipy import ndimage

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.ground.bedding import weathering_height
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match.prior import Prior, Scatter
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.records.well import wavelength_m
from monitor.physics.band import Band

# Along the receivers a slice takes this share of a period to cross, or they are as few as this; and likewise
# within this many periods of the surface. Elsewhere it takes a whole period, as does a zone of loss.
_SLICE_PERIODS, _MAX_SLICES, _SHALLOW_PERIODS = 0.25, 80, 2.5
# How far a layer's ln velocity, ln density and 1/Q may change. These only hold what the data leave free.
_LAYER_SD = np.array([0.2, 0.025, 0.03])
# How far its slices may differ from each other, at first and at most, as shares of the above.
_UNEVEN = (0.05, 0.4)
# Above the first receiver, where no unevenness would show, they are taken to differ by this share.
_UNSEEN = 0.1
# Gas changes each bed by its own amount, which shows once velocity changes by this share.
_LARGE = 0.03
# The seasons change weathered ground by about this share at the surface.
_SEASONS = 0.4


def unknowns_of(ground: Ground, band: Band) -> Unknowns:
    medium = ground.medium
    periods = medium.one_way_time_s(medium.top_m) / band.period_s
    ends = medium.bed_at(ground.depth_range_m) + np.array([0, 1])
    edges = np.union1d(ground.first_beds, np.arange(ground.weathered_beds + 1))
    fine = max(_SLICE_PERIODS, np.ptp(periods[ends.clip(max=len(periods) - 1)]) / _MAX_SLICES)
    first_beds = _cut(edges, periods / fine)
    unseen = ((first_beds < ends[0]) & (periods[first_beds] > _SHALLOW_PERIODS)) | (first_beds > ends[1])
    coarse = first_beds[_cut(np.searchsorted(first_beds, edges), periods[first_beds])]
    first_beds = np.union1d(first_beds[~unseen], np.append(coarse, first_beds[first_beds <= ends[0]][-1]))
    zones, shear_zones = (
        np.searchsorted(first_beds, beds)
        for beds in (coarse, np.union1d(edges, first_beds[first_beds <= ends[0]]))
    )
    return Unknowns(medium, first_beds, zones, shear_zones, shear_zones, with_geometry=True)


def refined(sliced: Unknowns, unknowns: Unknowns, change: Floats, ground: Ground) -> tuple[Unknowns, Floats]:
    """Unknowns that can follow this change where it is large or uneven, and the same change in them.

    There each bed is on its own. And where gas fills part of a layer, zones of loss and shear end with it.
    """
    velocity, first_beds = change[unknowns.velocity], unknowns.first_beds
    top_m, layer = ground.medium.top_m[first_beds], ground.layer_of(first_beds)
    seen = (top_m >= ground.depth_range_m[0]) & (top_m < max(ground.depth_range_m[1], ground.top_m[-1]))
    steps = np.abs(np.diff(velocity)) * (np.diff(layer) == 0)
    wanted = (np.abs(velocity) > _LARGE) | (np.maximum(np.append(steps, 0), np.append(0, steps)) > _LARGE / 3)
    wanted[-1] = False
    beds = np.union1d(first_beds, np.flatnonzero((wanted & seen)[unknowns.group]))

    size = ndimage.median_filter(np.abs(velocity), 3, mode="nearest")
    most = ndimage.maximum(size * seen, layer, layer)
    filled = (most > _LARGE) & (size > most / 2)
    contacts = first_beds[1:][np.diff(filled) & seen[:-1] & seen[1:]]
    zones, shear_zones = (
        np.searchsorted(beds, np.union1d(sliced.first_beds[x], contacts))
        for x in (sliced.loss_zones, sliced.shear_zones)
    )
    finer = Unknowns(unknowns.start, beds, zones, shear_zones, shear_zones, with_geometry=True)
    parts = [change[part][unknowns.group[beds]] for part in (unknowns.velocity, unknowns.density)]
    for part, old, new in (
        (unknowns.loss, unknowns.loss_zones, zones),
        (unknowns.shear, unknowns.shear_zones, shear_zones),
        (unknowns.shear_loss, unknowns.shear_zones, shear_zones),
    ):
        parts += [change[part][unknowns.zone(old)[beds[new]]]] if len(part) else []
    return finer, np.concatenate([*parts, change[unknowns.geometry]])


def _cut(firsts: Indices, place: Floats) -> Indices:
    """These first items, and between them others about 1 apart in place."""
    cuts = []
    for first, end in zip(firsts, [*firsts[1:], len(place)], strict=True):
        count = max(1, round(place[min(end, len(place) - 1)] - place[first]))
        cuts += np.linspace(first, end, count, endpoint=False).round().astype(int).tolist()
    return np.unique(np.minimum(cuts, len(place) - 1))


def prior_of(unknowns: Unknowns, ground: Ground, band: Band, offset_m: float, even: bool) -> Prior:
    (known, unseen), scatters = np.zeros((2, unknowns.size, unknowns.size)), []
    top_m, first_m = ground.medium.top_m, float(ground.depth_range_m[0])
    every, (velocity_sd, density_sd, loss_sd) = np.arange(len(unknowns.first_beds)), _LAYER_SD
    # Below the first receiver, a zone of shear begins at a top or at a contact. Each has a mean of its own.
    blocks = unknowns.first_beds[unknowns.shear_zones]
    blocks = np.union1d(ground.first_beds, blocks[top_m[blocks] > first_m])
    for among, groups, sd, learnt in (
        (unknowns.velocity, every, velocity_sd, True),
        (unknowns.density, every, density_sd, True),
        (unknowns.loss, unknowns.loss_zones, loss_sd, True),
        (unknowns.shear, unknowns.shear_zones[: len(unknowns.shear)], velocity_sd / 4, False),
        (unknowns.shear_loss, unknowns.shear_zones[: len(unknowns.shear)], loss_sd / 4, False),
    ):
        beds = unknowns.first_beds[groups]
        layer = np.searchsorted(blocks, beds, side="right")
        above = np.append(top_m[beds[1:]], np.inf)[: len(beds)] <= first_m
        height = above * weathering_height(top_m[beds], first_m, top_m[1])
        pattern = _UNSEEN**2 * (np.outer(above, above) + np.diag(above)) + _SEASONS**2 * np.minimum.outer(
            height, height
        )
        unseen[np.ix_(among, among)] = sd**2 * pattern
        known[np.ix_(among, among)] = sd**2 * ((layer[:, None] == layer) + 1e-8 * np.eye(len(beds)))
        for own in (among[(layer == number) & ~above] for number in np.unique(layer) if learnt and not even):
            if len(own) > 1:
                scatters.append(Scatter(own, _UNEVEN[0] * sd, _UNEVEN[1] * sd))
    # The seasons change shear and P velocities together.
    weathered = np.flatnonzero(top_m[unknowns.first_beds[1:]] <= first_m)[: len(unknowns.shear)]
    height = weathering_height(top_m[unknowns.first_beds[weathered]], first_m, top_m[1])
    both = np.concatenate([unknowns.velocity[weathered], unknowns.shear[weathered]])
    unseen[np.ix_(both, both)] += np.tile(
        (_SEASONS * velocity_sd) ** 2 * np.minimum.outer(height, height), (2, 2)
    )
    among = np.flatnonzero(np.diag(unseen))
    scatters.append(Scatter(among, 1.0, 1.0, unseen[np.ix_(among, among)], least_score=1.5, hidden=True))
    # The source may have moved by half a wavelength, and the receivers slipped by a quarter. Both are rare.
    scale_m = wavelength_m(band)
    for one, most in zip(unknowns.geometry, (scale_m * (offset_m + scale_m / 4), scale_m / 4), strict=True):
        scatters.append(Scatter(np.array([one]), most / 10, most, least_score=4.0))
    return Prior(np.zeros(unknowns.size), known, tuple(scatters))
