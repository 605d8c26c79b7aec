"""Learn the ground from the baseline's vertical well: layers, beds within them, shear, and Q."""

import numpy as np
from scipy import ndimage

from monitor.gather import Floats
from monitor.kinds.borehole.ground import starting, weathering
from monitor.kinds.borehole.ground.fitting import Fitter, medium_of, moved_tops
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.ground.summary import summarise
from monitor.kinds.borehole.ground.tops import find_tops, without_faint
from monitor.kinds.borehole.match.panel import power
from monitor.kinds.borehole.match.solver import Match
from monitor.kinds.borehole.match.view import View
from monitor.kinds.borehole.records.well import NOISE_ALLOWANCE, Well, wavelength_m
from monitor.physics.medium import Medium
from monitor.site import Site

# The bands that are matched in turn end at these multiples of the dominant frequency. Shear waves are slower,
# so they need a lower start and smaller steps.
_P_REACHES, _SHEAR_REACHES = (0.65, 1.0, 1.5), (0.5, 0.7, 1.0, 1.5)
# Scalar waves will do if they leave this share of the shallow traces; and the weathering, if it leaves this.
_SCALAR_ENOUGH, _SHEAR_EXPLAINED = 0.03, 0.08
# The direct shear wave has also been found once the logarithm of the clutter's power falls by this much.
_CLEAR_GAIN = 0.4
# Without layers, velocity may step from bed to bed by this much; and as the steps sharpen, by this.
_FIRST_STEP, _LAST_STEP = 0.03, 0.01
# Tops are read from the band up to this multiple of the dominant frequency.
_TOPS_REACH = 2.0


def learn(fitter: Fitter, site: Site) -> Ground:
    top_m = np.array([layer.top_m for layer in site.layers] or [0.0])
    guess = starting.with_log(fitter.profile, site.well_log, fitter.band) if site.well_log else fitter.profile
    options = {} if site.layers else {"least_step": _FIRST_STEP}
    fit = fitter.climb(guess, top_m, _P_REACHES, **options)
    if not _explains(fitter, fit, _SCALAR_ENOUGH):
        fit = min(fit, _elastic(fitter, guess, top_m, options), key=lambda fit: fit.clutter)
    if not site.layers:
        fit, top_m = _with_tops(fitter, fit)
    fit, step = fitter.finish(medium_of(fit), top_m, moving_tops=not site.layers)
    return summarise(fit, step, moved_tops(fit, top_m), fitter, site.analysis.reference_frequency_hz)


def _elastic(fitter: Fitter, guess: Medium, top_m: Floats, options: dict[str, float]) -> Match:
    """P waves and their conversions first; then the direct shear wave, if some weathering gives it."""
    best = smothered = fitter.climb(
        weathering.solid(guess, fitter.depth_range_m[0]), top_m, _P_REACHES, **options
    )
    for attempt in range(len(weathering.DEEP_ERRORS)):
        if best.clutter < smothered.clutter - _CLEAR_GAIN or _explains(fitter, best, _SHEAR_EXPLAINED):
            break
        weathered = weathering.search(fitter, medium_of(best), top_m, attempt)
        best = min(
            best, fitter.climb(weathered, top_m, _SHEAR_REACHES, **options), key=lambda fit: fit.clutter
        )
    return best


def _with_tops(fitter: Fitter, fit: Match) -> tuple[Match, Floats]:
    """Beds that straddle a top ring around it, so tops are read again once beds end on them."""
    well, scale_m, period_s = fitter.wells[0], wavelength_m(fitter.band), fitter.band.period_s
    # Near the source, a slight error of geometry looks like a top, so none is sought there.
    from_m = max(well.depth_m[0], np.clip(2.5 * well.offset_m[0], scale_m / 2, 2 * scale_m))

    def read(fit: Match) -> Floats:
        beds, view, matched = medium_of(fit), fit.views[0], fitter.matched(fit.views[0].panel.band)[0]
        found_m = np.append(0.0, find_tops(beds, period_s, from_m, well.depth_m[-1]))
        misfit = ndimage.median_filter(_direct_misfit(view, matched), 5, mode="mirror")
        return without_faint(beds, found_m, period_s, np.interp(found_m, matched.depth_m, misfit))

    fit = fitter.climb(medium_of(fit), np.zeros(1), (_TOPS_REACH,), least_step=_LAST_STEP)
    fit = fitter.climb(medium_of(fit), read(fit), (_TOPS_REACH,), moving_tops=True)
    return fit, read(fit)


def _direct_misfit(view: View, well: Well) -> Floats:
    """The share of each direct wave's rms that neither the model nor the well's noise explains."""
    panel = view.panel
    whole, left, noise = (
        np.sum(power(panel.in_time(x)) * panel.direct, axis=1)
        for x in (panel.observed, panel.observed - view.predicted, panel.noise_of(well))
    )
    return np.asarray(np.sqrt(np.maximum(left - NOISE_ALLOWANCE * noise, 0) / whole))


def _explains(fitter: Fitter, fit: Match, within: float) -> bool:
    """Whether the shallow traces, where shear is strongest, fit to this share beyond noise."""
    view, well = fit.views[0], fitter.wells[0]
    panel, well = view.panel, well.select(slice(max(len(well.pick_s) // 6, 3)))
    noise, whole = (w.spectra(panel.band, panel.omega, 0.0) for w in (well.like_noise(panel.band), well))
    chance = np.mean(np.linalg.norm(noise, axis=1) / np.linalg.norm(whole, axis=1))
    left = np.mean(view.unexplained[: max(len(panel.observed) // 6, 3)])
    return bool(left**2 < NOISE_ALLOWANCE * chance**2 + within**2)
