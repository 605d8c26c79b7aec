"""How the ground is cut into beds, and what is assumed of them before the data speak.

The assumptions are wide enough for any sedimentary or crystalline rock. Velocities, densities and losses are
in logarithms, and density and shear velocity are what is left once they have followed the P velocity.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.ground.starting import bed_tops
from monitor.kinds.borehole.match.prior import Prior, Scatter
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.records.well import wavelength_m
from monitor.physics.band import Band
from monitor.physics.medium import GARDNER_EXPONENT, Medium

_LAYER_VELOCITY_SD, _LAYER_DENSITY_SD, _LAYER_SHEAR_SD, _LAYER_LOSS_SD = 0.3, 0.07, 0.2, 0.6
_GRADIENT_SD_PER_S = 0.6
# From bed to bed: at first, and at most.
_BED_VELOCITY_SD, _BED_DENSITY_SD, _BED_SHEAR_SD = (0.03, 0.07), (0.015, 0.03), (0.015, 0.05)
# Shear waves lose more or less than P waves by this much throughout, and by half as much again in each layer.
_SHEAR_LOSS_SD = 0.4
# Loss is constant over zones of about this many periods, which differ by this much in a layer.
_ZONE_PERIODS, _ZONE_SD = 3.0, 0.03
# The top bed is this share of a wavelength thick, and each is this many times as thick as the one above it.
_TOP_BED, _GROWTH = 0.05, 1.2
# Such beds reach the first receiver, or this many wavelengths. At the surface, weathering may have changed
# velocity by this much, at first and at most; and shear and loss by these.
_WEATHERED = 1.0
_WEATHERED_VELOCITY_SD, _WEATHERED_SHEAR_SD, _WEATHERED_LOSS_SD = (0.5, 1.0), 0.2, 0.7


@dataclass(frozen=True, eq=False)
class Bedding:
    unknowns: Unknowns
    prior: Prior
    change: Floats
    """What gives the guess."""


def weathered_tops(band: Band, first_receiver_m: float) -> Floats:
    """Beds that thicken downward, since slow ground near the surface changes over short distances."""
    top_m = _TOP_BED * wavelength_m(band) * (_GROWTH ** np.arange(30) - 1) / (_GROWTH - 1)
    return np.asarray(top_m[: max(2, np.sum(top_m < min(first_receiver_m, _WEATHERED * wavelength_m(band))))])


def weathering_height(top_m: Floats, first_receiver_m: float, top_bed_m: float) -> Floats:
    """From 0 at the first receiver to 1 at the surface, fastest there. Weathering wanders with this."""
    return np.asarray(np.maximum(1 - np.log1p(top_m / top_bed_m) / np.log1p(first_receiver_m / top_bed_m), 0))


def lay(
    guess: Medium,
    top_m: Floats,
    depth_range_m: Floats,
    band: Band,
    weathered_m: Floats,
    *,
    moving_tops: bool = False,
    least_step: float | None = None,
) -> Bedding:
    """Beds within these layers, thin enough for this band.

    With `least_step`, there are no layers to speak of: from bed to bed, velocity may step by that much or by
    as much as the guess does, which favours a few large steps.
    """
    weathered_m = np.unique(weathered_m.clip(max=0.8 * np.append(top_m, np.inf)[1]))
    bed_m = bed_tops(np.union1d(top_m, weathered_m), guess, depth_range_m[1], band, len(weathered_m) - 1)
    beds, every, first_beds = guess.resampled(bed_m), np.arange(len(bed_m)), np.searchsorted(bed_m, top_m)
    # Changes are counted from uniform layers, the first of which is as it is below the weathering.
    uniform = guess.resampled(np.append(weathered_m[-1], top_m[1:]), depth_range_m[1])
    periods = beds.one_way_time_s(bed_m) / band.period_s
    zones, tops = (
        np.union1d(every[: len(weathered_m)], _zones(first_beds, periods)),
        first_beds[1:][: moving_tops * len(top_m)],
    )
    unknowns = Unknowns(
        replace(uniform, top_m=top_m).resampled(bed_m), every, zones, every, zones, tops, lithology=True
    )

    layer = np.searchsorted(top_m, bed_m, side="right")
    together = (layer[:, None] == layer).astype(float)
    rise = _GRADIENT_SD_PER_S * band.period_s * (periods - together @ periods / together.sum(axis=1))
    velocity, density = (
        (_LAYER_VELOCITY_SD**2 + np.outer(rise, rise)) * together,
        _LAYER_DENSITY_SD**2 * together,
    )
    if least_step:
        logs = np.log([beds.velocity_m_s, beds.density_kg_m3 / beds.velocity_m_s**GARDNER_EXPONENT])
        steps = np.append(0, least_step**2 + np.sum(np.diff(logs) ** 2, axis=0)) * (every > len(weathered_m))
        blocky = np.minimum.outer(*[np.cumsum(steps)] * 2)
        velocity, density = velocity + blocky, density + blocky / 4
        together = np.exp(-np.abs(periods[:, None] - periods) / _ZONE_PERIODS)
    height = weathering_height(bed_m, depth_range_m[0], weathered_m[1])
    return Bedding(
        unknowns, _prior(unknowns, velocity, density, together, height), _change_to(beds, unknowns)
    )


def _prior(unknowns: Unknowns, velocity: Floats, density: Floats, together: Floats, height: Floats) -> Prior:
    """`together` says how alike two beds are in shear and loss."""
    walk, weathered = np.minimum.outer(height, height), np.flatnonzero(height)
    zones = np.ix_(unknowns.loss_zones, unknowns.loss_zones)
    alone = _ZONE_SD**2 * np.eye(len(unknowns.loss))
    loss = _LAYER_LOSS_SD**2 * together[zones] + _WEATHERED_LOSS_SD**2 * walk[zones] + alone
    blocks = [
        (unknowns.velocity, velocity),
        (unknowns.density, density),
        (unknowns.loss, loss),
        (unknowns.tops, np.eye(len(unknowns.tops))),
    ]
    scatters = [Scatter(unknowns.velocity, *_BED_VELOCITY_SD), Scatter(unknowns.density, *_BED_DENSITY_SD)]
    if len(unknowns.shear):
        more = _SHEAR_LOSS_SD**2 * (1 + (together + walk)[zones] / 2) + alone
        blocks.append((unknowns.shear, _LAYER_SHEAR_SD**2 * together + _WEATHERED_SHEAR_SD**2 * walk))
        blocks.append(
            (np.append(unknowns.loss, unknowns.shear_loss), np.block([[loss, loss], [loss, loss + more]]))
        )
        scatters.append(Scatter(unknowns.shear, *_BED_SHEAR_SD))
    pattern = walk[np.ix_(weathered, weathered)]
    scatters.append(Scatter(unknowns.velocity[weathered], *_WEATHERED_VELOCITY_SD, pattern, hidden=True))
    known = np.zeros((unknowns.size, unknowns.size))
    for among, covariance in blocks:
        known[np.ix_(among, among)] = covariance
    return Prior(np.zeros(unknowns.size), known, tuple(scatters))


def _change_to(beds: Medium, unknowns: Unknowns) -> Floats:
    def log_ratio(name: str) -> Floats:
        return np.asarray(np.log(getattr(beds, name) / getattr(unknowns.start, name)))

    change, velocity = np.zeros(unknowns.size), log_ratio("velocity_m_s")
    change[unknowns.velocity] = velocity
    change[unknowns.density] = log_ratio("density_kg_m3") - GARDNER_EXPONENT * velocity
    change[unknowns.loss] = log_ratio("loss")[unknowns.loss_zones]
    if len(unknowns.shear):
        change[unknowns.shear] = log_ratio("shear_m_s") - velocity
        change[unknowns.shear_loss] = log_ratio("shear_loss")[unknowns.loss_zones]
    return change


def _zones(first_beds: Indices, periods: Floats) -> Indices:
    zones = []
    for first, end in zip(first_beds, [*first_beds[1:], len(periods)], strict=True):
        count = max(1, round((periods[end - 1] - periods[first]) / _ZONE_PERIODS))
        zones += np.linspace(first, end, count, endpoint=False).astype(int).tolist()
    return np.array(zones)
