"""Match a monitor survey to the baseline's model: each layer's change, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.analysis.borehole.ground import MAX_MISFIT, Ground
from monitor.analysis.borehole.record import frequencies, origin_s, record_length_s
from monitor.analysis.borehole.wells import MIN_TRACES, Band, Well
from monitor.gather import Floats
from monitor.physics import match
from monitor.physics.layered import Complexes, Medium, response
from monitor.physics.match import Match, Prior, Unknowns
from monitor.physics.panel import Panel, Prediction, predict
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

# Beyond about 30 degrees from the vertical, converted waves and anisotropy outgrow a scalar model.
_MAX_OFFSET_OVER_DEPTH = 0.6
# How far a layer may plausibly change. These only hold in place what the data leave free.
_VELOCITY_SD, _DENSITY_SD, _LOSS_SD = 0.2, 0.05, 0.03
# A match that leaves more than this beyond the noise may have skipped a cycle.
_RESCUE_MISFIT = 0.06
# The last step is taken without a new wavefield once it promises less than this share of χ².
_TOLERANCE = 1e-3
# The changes in ln velocity among which a skipped cycle is sought.
_SCAN_RANGE = (-0.3, 0.15)


@dataclass(frozen=True, eq=False)
class Pair:
    """One well in the baseline and in a monitor survey, trace for trace, and their spectra."""

    base: Well
    now: Well
    panel: Panel
    before: Complexes
    """The baseline's spectra."""
    origin_s: float
    noise: Complexes
    """Like the noise in the difference between the two."""
    nrms_pct: float
    fits: bool
    """Whether the baseline's model explains this well's baseline."""


@dataclass(frozen=True, eq=False)
class Change:
    """Arrays are by layer."""

    medium: Medium
    predictions: dict[bool, Prediction]
    """By whether the well is horizontal."""
    log_velocity: Floats
    log_velocity_sd: Floats
    loss: Floats
    loss_covariance: Floats
    noise_share: tuple[Floats, Floats]
    """The share of each variance that is noise, for velocity and for loss."""
    offset_squared_m2: float
    offset_squared_sd_m2: float
    misfit: float
    """The share of a typical trace's rms that neither the change nor noise explains."""


def paired(base: Well, now: Well, band: Band) -> tuple[Well, Well, Floats]:
    """The traces of `now`, each with the baseline's nearest, and whether that one is in the same place."""
    apart_m = np.linalg.norm(now.receivers_m[:, None] - base.receivers_m, axis=2)
    nearest = apart_m.argmin(axis=1)
    same = apart_m.min(axis=1) < band.shortest_wavelength_m / 10
    keep = same if same.sum() >= max(MIN_TRACES, len(same) / 2) else np.ones(len(same), bool)
    return base.select(nearest[keep]), now.select(keep), same[keep]


def pair_up(base: Well, now: Well, ground: Ground, band: Band, site: Site) -> Pair:
    """Both surveys' spectra over the record that they share, with what the baseline's model left unexplained."""
    if now.horizontal:
        limit_m = max(
            _MAX_OFFSET_OVER_DEPTH * now.depth_m.mean(), np.sort(now.offset_m)[: 2 * MIN_TRACES][-1]
        )
        now = now.select(now.offset_m <= limit_m)
    base, now, same = paired(base, now, band)
    base_origin_s, now_origin_s = (origin_s(ground.medium, well, site) for well in (base, now))
    length_s = min(
        record_length_s(ground.medium, base, band),
        base.length_s(band) - base_origin_s,
        now.length_s(band) - now_origin_s,
    )
    omega, spread = frequencies(band, length_s), base.spread(site.acquisition)
    before = base.spectra(band, omega, base_origin_s, length_s)
    after = now.spectra(band, omega, now_origin_s, length_s)

    # Dip and anisotropy delay a horizontal well's traces, the same in every survey.
    statics = replace(Panel.of(spread, omega, before), delay_sd_s=band.period_s * base.horizontal)
    modelled = predict(statics, response(ground.medium, spread, omega))
    statics_s = np.exp(1j * np.outer(modelled.delay_s, omega.real)).astype(np.complex64)
    panel = replace(
        Panel.of(now.spread(site.acquisition), omega, after * statics_s),
        source_shape=modelled.source,
        unexplained=(before / modelled.factor - modelled.response) * same[:, None],
        unexplained_at_s=match.arrival_time_s(ground.medium, spread),
    )
    shaped = predict(Panel.of(panel.spread, omega, after), before).factor
    base_noise = base.like_noise(band).spectra(band, omega, base_origin_s, length_s)
    now_noise = now.like_noise(band).spectra(band, omega, now_origin_s, length_s)
    noise = np.hypot(np.abs(base_noise * shaped), np.abs(now_noise))
    nrms = float(np.median(nrms_pct(after, shaped * before)))
    return Pair(
        base,
        now,
        panel,
        before,
        now_origin_s,
        noise,
        nrms,
        not base.horizontal or modelled.misfit_beyond(base_noise) < MAX_MISFIT,
    )


def fit_change(pairs: Sequence[Pair], ground: Ground, start: Floats, band: Band) -> Change:
    """Fit each layer's velocity, density and loss, from a rough change in ln velocity."""
    unknowns = Unknowns(ground.medium, ground.first_beds, np.arange(len(ground.first_beds)), with_offset=True)
    sd, change = np.empty(unknowns.size), np.zeros(unknowns.size)
    sd[unknowns.velocity], sd[unknowns.density], sd[unknowns.loss] = _VELOCITY_SD, _DENSITY_SD, _LOSS_SD
    sd[unknowns.offset] = (band.shortest_wavelength_m / 2) ** 2
    change[unknowns.velocity] = start
    prior = Prior(np.zeros(unknowns.size), np.diag(sd**-2))

    fit = _converge(match.evaluate(unknowns, prior, [pair.panel for pair in pairs], change), pairs)
    if _misfit(fit, pairs) > _RESCUE_MISFIT:
        fit = min(fit, _rescue(fit, pairs, ground, band), key=lambda fit: _misfit(fit, pairs))
    change = fit.change + fit.step()[0]
    noise, model = fit.covariance()
    variance = np.diag(noise + model)
    v, q = unknowns.velocity, unknowns.loss
    return Change(
        medium=unknowns.medium(change),
        predictions={p.panel.spread.horizontal: p for p in fit.predictions},
        log_velocity=change[v],
        log_velocity_sd=np.sqrt(variance[v]),
        loss=change[q],
        loss_covariance=(noise + model)[q, q],
        noise_share=(np.diag(noise)[v] / variance[v], np.diag(noise)[q] / variance[q]),
        offset_squared_m2=float(change[unknowns.offset][0]),
        offset_squared_sd_m2=float(np.sqrt(variance[unknowns.offset][0])),
        misfit=_misfit(fit, pairs),
    )


def _converge(fit: Match, pairs: Sequence[Pair]) -> Match:
    """Descend, then free the source or the trace delays if the residual asks for it, and descend again."""
    fit = match.descend(fit, max_steps=12, tolerance=0.05).reweighted()
    fit = match.descend(fit, max_steps=6, tolerance=_TOLERANCE)
    panels = []
    for prediction in fit.predictions:
        panel = replace(prediction.panel, delay_sd_s=prediction.timing_scatter_s())
        # A horizontal well sees a change mostly as something that all its traces share.
        rough = not panel.spread.horizontal and prediction.source_is_rough()
        panels.append(replace(panel, source_shape=None) if rough else panel)
    if any(panel.delay_sd_s or panel.source_shape is None for panel in panels):
        fit = match.descend(fit.with_panels(panels).reweighted(), max_steps=6, tolerance=_TOLERANCE)
    return fit.reweighted()


def _rescue(fit: Match, pairs: Sequence[Pair], ground: Ground, band: Band) -> Match:
    """Start again from the one layer's change that fits best, sought a third of a period at a time."""
    unknowns, panels = fit.unknowns, [pair.panel for pair in pairs]
    deepest_m = max(pair.now.depth_m.max() for pair in pairs)
    two_way_s = 2 * np.diff(
        ground.medium.one_way_time_s(np.minimum(np.append(ground.top_m, np.inf), deepest_m))
    )
    trials = []
    for layer, time_s in enumerate(two_way_s):
        count = min(round(np.ptp(_SCAN_RANGE) * time_s / (band.period_s / 3)), 24)
        for log_velocity in np.linspace(*_SCAN_RANGE, count + 2):
            trials.append(np.zeros(unknowns.size))
            trials[-1][layer] = log_velocity
    best = min(trials, key=lambda trial: match.cost_at(unknowns, panels, trial))
    return _converge(match.evaluate(unknowns, fit.prior, panels, best), pairs)


def _misfit(fit: Match, pairs: Sequence[Pair]) -> float:
    return max(p.misfit_beyond(pair.noise) for p, pair in zip(fit.predictions, pairs, strict=True))
