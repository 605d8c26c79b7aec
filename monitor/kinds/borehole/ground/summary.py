"""From the baseline's match to the ground that is kept, with the errors of its layers."""

import numpy as np

from monitor.gather import Complexes, Floats
from monitor.kinds.borehole.ground import starting
from monitor.kinds.borehole.ground.fitting import Fitter, medium_of
from monitor.kinds.borehole.ground.model import Ground, impedance_steps, time_shares
from monitor.kinds.borehole.match.errors import Solution, replica_pulls
from monitor.kinds.borehole.match.solver import Match, Step
from monitor.physics.medium import GARDNER_EXPONENT, Medium
from monitor.physics.waves.response import response

# Bedding finer than the model's moves the time at each top, as this many periods of it would.
_UNRESOLVED_PERIODS = 0.15
# No residual shows a slight dip, or scattering that passes for loss, so velocity and loss are unsure by these
# shares.
_VELOCITY_SD, _LOSS_SD = 0.0007, 0.05
# Where there is no receiver, other beds fit as well as those that were found, which leaves these. Velocity is
# between the two, as the model explains all of the record or none.
_UNSEEN_VELOCITY_SD, _UNSEEN_LOSS_SD = (0.015, 0.2), 0.25
# A model that leaves this share of a trace unexplained adds nothing to the first breaks.
USELESS_MISFIT = 0.2
# Beds are kept if they change a typical trace by this share.
_BEDS_MUST_EXPLAIN = 0.015


def summarise(fit: Match, step: Step, top_m: Floats, fitter: Fitter, reference_hz: float | None) -> Ground:
    unknowns, medium, view, band = fit.unknowns, medium_of(fit), fit.views[0], fitter.band
    frequency_hz, source = view.panel.omega.real / (2 * np.pi), np.abs(view.recording.smooth).mean(axis=0)
    peak_hz = np.average(frequency_hz, weights=(source / source.max()) ** 8)
    medium = medium.at_frequency(
        reference_hz or float(np.clip(peak_hz, *band.dominant_hz * np.array([0.75, 1.25])))
    )

    first_m, last_m = fitter.depth_range_m
    solution = Solution.of(step, step.match.prior, replica_pulls(step.linears))
    share, contrast = time_shares(medium, top_m, last_m), impedance_steps(medium, top_m)
    velocity, loss, reflection = np.zeros((3, len(top_m), unknowns.size))
    velocity[:, unknowns.velocity] = share
    loss[:, unknowns.loss] = np.add.reduceat(share * medium.loss, unknowns.loss_zones, axis=1)
    reflection[:, unknowns.velocity] = (1 + GARDNER_EXPONENT) * contrast / 2
    reflection[:, unknowns.density] = contrast / 2

    unseen = share @ ((medium.top_m < first_m) | (medium.top_m > last_m))
    periods = np.diff(medium.one_way_time_s(np.append(top_m, max(last_m, top_m[-1] + 1)))) / band.period_s
    unexplained = min(float(np.median(view.unexplained)) / USELESS_MISFIT, 1.0)
    bedding = step.match.prior.scatters[0].sd
    velocity_errors = (
        solution.combined(velocity).sd,
        unexplained * _untimed(fitter, medium, top_m),
        np.interp(unexplained, (0, 1), _UNSEEN_VELOCITY_SD) * unseen,
        np.hypot(_VELOCITY_SD, _UNRESOLVED_PERIODS * bedding / periods),
    )
    # Loss is fitted in logarithms, so it may well be greater by more than it may be less.
    layer_loss, fitted = share @ medium.loss, solution.combined(loss)
    skew = np.exp(np.minimum(fitted.sd / layer_loss, 2) / 2)
    loss_variance = (
        np.hypot(_LOSS_SD, _UNSEEN_LOSS_SD * unseen) * np.maximum(layer_loss, starting.TYPICAL_LOSS)
    ) ** 2
    top_sd_m = np.zeros(len(top_m))
    if len(unknowns.tops):
        top_sd_m[1:] = (
            np.hypot(
                solution.sd[unknowns.tops],
                np.minimum(bedding / np.abs(contrast[1:] @ np.log(medium.velocity_m_s)), 0.5),
            )
            * unknowns.top_unit_m
        )

    weathered = min(len(fitter.weathered_m) - 1, len(medium.top_m) - 1)
    fewer = _fewer_beds(fitter, medium, top_m, weathered, view.panel.omega)
    return Ground(
        medium=fewer,
        first_beds=np.searchsorted(fewer.top_m, top_m),
        weathered_beds=weathered,
        depth_range_m=fitter.depth_range_m,
        velocity_sd=np.linalg.norm(velocity_errors, axis=0),
        loss_covariance=fitted.covariance * np.outer(skew, skew) + np.diag(loss_variance),
        top_sd_m=top_sd_m,
        reflection_sd=solution.combined(reflection).sd,
        offset_m=float(fitter.wells[0].offset_m[0]),
        unexplained=unexplained,
    )


def _fewer_beds(fitter: Fitter, medium: Medium, top_m: Floats, weathered: int, omega: Complexes) -> Medium:
    """Beds slow every later match, so they are merged in threes if the rock is too uniform to need them."""
    first_beds = np.union1d(np.searchsorted(medium.top_m, top_m), np.arange(weathered + 1))
    bed = np.arange(len(medium.top_m))
    fewer = medium.resampled(
        medium.top_m[(bed - first_beds[np.searchsorted(first_beds, bed, side="right") - 1]) % 3 == 0]
    )
    spread = fitter.wells[0].spread(fitter.acquisition)
    before, after = (response(x, spread, omega[: len(omega) * 2 // 3]) for x in (medium, fewer))
    return (
        fewer
        if np.median(np.linalg.norm(after - before, axis=1) / np.linalg.norm(before, axis=1))
        < _BEDS_MUST_EXPLAIN
        else medium
    )


def _untimed(fitter: Fitter, medium: Medium, top_m: Floats) -> Floats:
    """The error in each layer's velocity that comes of not knowing when a distant source fired.

    Reflections and shear waves tell, as far as the model explains them. What it does not, first breaks leave
    open.
    """
    well, band = fitter.wells[0], fitter.band
    origin_s = starting.origin_s(well, fitter.profile)
    late, early = (starting.fit_first_breaks(well, band, origin_s + x * band.period_s)[0] for x in (1, -1))
    late_m_s, early_m_s, own_m_s = (
        x.resampled(top_m, well.depth_m[-1]).velocity_m_s for x in (late, early, medium)
    )
    apart = np.hypot(np.log(late_m_s / early_m_s) / 2, np.log(own_m_s / np.sqrt(late_m_s * early_m_s)))
    return np.asarray(apart)
