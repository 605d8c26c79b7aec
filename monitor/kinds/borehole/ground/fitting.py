"""The matches that learn the ground: uniform layers, beds within layers, and beds free of any layer."""

from dataclasses import replace

import numpy as np

from monitor.gather import Floats, Mask
from monitor.kinds.borehole.ground import match
from monitor.kinds.borehole.ground.match import Match, Prior, Unknowns
from monitor.kinds.borehole.ground.panel import Panel
from monitor.kinds.borehole.ground.starting import (
    TYPICAL_LOSS,
    bed_tops,
    from_first_breaks,
    gardner,
    resampled,
)
from monitor.kinds.borehole.ground.tops import GARDNER_EXPONENT
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.physics.layered import Medium

# What is assumed before the data speak, wide enough for any sedimentary rock. Velocity and density are in
# logarithms, and density is what Gardner's rule leaves.
_LOSS_SD = 0.03
_LAYER_VELOCITY_SD, _LAYER_DENSITY_SD = 0.3, 0.15
_BED_VELOCITY_SD, _BED_DENSITY_SD = 0.04, 0.02
_GRADIENT_SD_PER_S = 0.6
# Free beds start on this share of the band, so that a strong top between receivers lands on its own cycle.
_COARSE_BAND = 0.4
# The ground above the first receiver is sought between these changes of ln velocity at the surface.
_SURFACE_RANGE = (-0.6, 0.2)
# Weak multiples leave that scan flat. Its best trial counts if its cost is below this share of the median.
_DECISIVE = 0.75
# A smooth source is accepted if it leaves no more than this many times the misfit of a free one.
_SMOOTH_MISFIT = 1.25


def uniform_layers(top_m: Floats, well: Well, panel: Panel, band: Band) -> Match:
    """Uniform layers, with their tops free to move a little."""
    every, unit = np.arange(len(top_m)), np.eye(len(top_m))
    unknowns = Unknowns(from_first_breaks(top_m, well, band, smoothing=0.1), every, every, with_tops=True)
    top_sd_m = band.shortest_wavelength_m / 20
    prior = _prior(unknowns, unit / _LAYER_VELOCITY_SD**2, unit / _LAYER_DENSITY_SD**2, top_sd_m)
    fit = _settle(match.evaluate(unknowns, prior, [panel]), rounds=2)
    stayed = _close(fit.medium, top_m, band)
    if stayed.all():
        return fit
    # A top that runs off is chasing the reflection of some bed.
    fit.change[unknowns.tops] *= stayed
    prior.precision[unknowns.tops, unknowns.tops] *= np.where(stayed, 1, 1e12)
    return _settle(match.evaluate(unknowns, prior, [panel], fit.change), rounds=2)


def _close(layers: Medium, top_m: Floats, band: Band) -> Mask:
    """Whether each top is within a sixth of a wavelength of the layers' own."""
    return np.abs(layers.top_m - top_m) < layers.velocity_m_s * band.period_s / 6


def bedded_layers(top_m: Floats, guesses: list[Medium], panel: Panel, band: Band) -> Match:
    """Beds that scatter about a gradient in each layer, from whichever guess fits best."""
    bottom_m = panel.spread.depth_m[-1]
    bed_top_m, uniform = bed_tops(top_m, guesses[0], bottom_m, band), resampled(guesses[0], top_m, bottom_m)
    start = resampled(uniform, bed_top_m)
    unknowns = Unknowns(start, np.arange(len(bed_top_m)), np.searchsorted(bed_top_m, top_m))
    changes = [_change_to(guess, unknowns) for guess in guesses]
    best = min(changes, key=lambda change: match.cost_at(unknowns, [panel], change))
    return _settle(match.evaluate(unknowns, _bedding_prior(unknowns), [panel], best), rounds=3)


def regrouped(beds: Match, top_m: Floats) -> Match:
    """The same beds in other layers, whose tops are among the beds'."""
    medium = beds.medium
    start = resampled(resampled(medium, top_m, beds.panels[0].spread.depth_m[-1]), medium.top_m)
    unknowns = Unknowns(start, beds.unknowns.first_beds, np.searchsorted(medium.top_m, top_m))
    change = _change_to(medium, unknowns)
    return _settle(match.evaluate(unknowns, _bedding_prior(unknowns), beds.panels, change), rounds=2)


def _change_to(medium: Medium, unknowns: Unknowns) -> Floats:
    change, beds = np.zeros(unknowns.size), resampled(medium, unknowns.start.top_m)
    change[unknowns.velocity] = np.log(beds.velocity_m_s / unknowns.start.velocity_m_s)
    change[unknowns.density] = np.log(beds.density_kg_m3 / unknowns.start.density_kg_m3)
    return change


def _bedding_prior(unknowns: Unknowns) -> Prior:
    layer = np.searchsorted(unknowns.first_groups, unknowns.first_beds, side="right")
    together, alone = (layer[:, None] == layer).astype(float), np.eye(len(layer))
    time_s = unknowns.start.one_way_time_s(unknowns.start.top_m)
    rise = _GRADIENT_SD_PER_S * (time_s - together @ time_s / together.sum(axis=1))
    return _prior(
        unknowns,
        np.linalg.inv(
            (_LAYER_VELOCITY_SD**2 + np.outer(rise, rise)) * together + _BED_VELOCITY_SD**2 * alone
        ),
        np.linalg.inv(_LAYER_DENSITY_SD**2 * together + _BED_DENSITY_SD**2 * alone),
    )


def free_beds(profile: Medium, panel: Panel, band: Band) -> Match:
    """Beds without layers, under a prior that favours a few large steps."""
    start = resampled(profile, bed_tops(np.zeros(1), profile, panel.spread.depth_m[-1], band))
    count = len(start.top_m)
    unknowns = Unknowns(start, np.arange(count), np.linspace(0, count, 6, endpoint=False).astype(int))
    difference, level = np.diff(np.eye(count), axis=0), np.eye(count) / _LAYER_VELOCITY_SD**2

    def prior(medium: Medium, smallest_step: float) -> Prior:
        steps = np.diff(np.log([medium.velocity_m_s, medium.density_kg_m3 / gardner(medium.velocity_m_s)]))
        stiffness = (difference.T / (smallest_step**2 + np.sum(steps**2, axis=0))) @ difference
        stiff = _prior(unknowns, stiffness + level, 4 * (stiffness + level))
        # The stiffness acts on the profile itself, not on its change.
        stiff.mean[unknowns.velocity] = np.linalg.solve(
            stiffness + level, -stiffness @ np.log(start.velocity_m_s)
        )
        stiff.mean[unknowns.density] = GARDNER_EXPONENT * stiff.mean[unknowns.velocity]
        return stiff

    coarse = _settle(match.evaluate(unknowns, prior(start, 0.04), [panel.lowest(_COARSE_BAND)]), rounds=1)
    fit = _settle(match.evaluate(unknowns, prior(coarse.medium, 0.04), [panel], coarse.change), rounds=1)
    for smallest_step in (0.02, 0.008):
        fit = _settle(replace(fit, prior=prior(fit.medium, smallest_step)), rounds=1)
    return fit


def with_smooth_source(fit: Match, band: Band) -> Match:
    """The match under a source with a smooth spectrum, if the data allow one, and else as it was.

    A free source absorbs the multiples of the ground above the first receiver. A smooth one shows that
    ground, once its travel time is right to a fraction of a period, so that is scanned first.
    """
    unknowns, medium, free = fit.unknowns, fit.medium, fit.panels[0]
    panel = replace(free, source_shape=np.ones(len(free.omega), complex))
    smooth = fit.with_panels([panel])
    height = np.maximum(1 - medium.top_m / free.spread.depth_m[0], 0)
    if not unknowns.with_tops and np.count_nonzero(height) > 2:
        level = fit.change.copy()
        for part in (level[unknowns.velocity], level[unknowns.density]):
            part[height > 0] = np.mean(part[np.count_nonzero(height) :][:4])
        periods = medium.one_way_time_s(free.spread.depth_m[:1])[0] / band.period_s
        trials = np.tile(level, (int(np.clip(5 * periods * np.ptp(_SURFACE_RANGE), 5, 80)), 1))
        trials[:, unknowns.velocity] += np.outer(np.linspace(*_SURFACE_RANGE, len(trials)), height)
        some = [panel.thinned(12)]
        costs = [match.cost_at(unknowns, some, trial) for trial in trials]
        if min(costs) < _DECISIVE * np.median(costs):
            best = min(fit.change, trials[np.argmin(costs)], key=lambda x: match.cost_at(unknowns, some, x))
            smooth = match.evaluate(unknowns, fit.prior, [panel], best)
    smooth = _settle(smooth.reweighted(), rounds=2)
    return smooth if smooth.predictions[0].misfit < _SMOOTH_MISFIT * fit.predictions[0].misfit else fit


def _prior(unknowns: Unknowns, velocity: Floats, density: Floats, top_sd_m: float = 1.0) -> Prior:
    """From the precision of ln velocity, and of ln density less what Gardner's rule gives it."""
    precision, mean = np.zeros((unknowns.size, unknowns.size)), np.zeros(unknowns.size)
    v, d = unknowns.velocity, unknowns.density
    precision[v, v] = velocity + GARDNER_EXPONENT**2 * density
    precision[v, d] = precision[d, v] = -GARDNER_EXPONENT * density
    precision[d, d] = density
    np.fill_diagonal(precision[unknowns.loss, unknowns.loss], _LOSS_SD**-2)
    np.fill_diagonal(precision[unknowns.tops, unknowns.tops], top_sd_m**-2)
    mean[unknowns.loss] = TYPICAL_LOSS - unknowns.start.loss[unknowns.first_beds[unknowns.first_groups]]
    return Prior(mean, precision)


def _settle(fit: Match, rounds: int) -> Match:
    for _ in range(rounds):
        fit = match.descend(fit, max_steps=4, tolerance=0.03).reweighted()
    return fit
