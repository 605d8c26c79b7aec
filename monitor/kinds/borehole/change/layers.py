"""Match a monitor survey to the baseline's model: each layer's change, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.change.direct import Direct
from monitor.kinds.borehole.change.pairing import Pair
from monitor.kinds.borehole.ground import match, starting
from monitor.kinds.borehole.ground.first_breaks import interval_slopes, path_lengths_m
from monitor.kinds.borehole.ground.match import Match, Prior, Unknowns
from monitor.kinds.borehole.ground.model import Ground, time_shares
from monitor.kinds.borehole.ground.panel import Prediction
from monitor.kinds.borehole.records.wells import Band
from monitor.physics.layered import Medium

# How far a layer's ln velocity, ln density and 1/Q may change. These only hold what the data leave free.
_CHANGE_SD = (0.2, 0.05, 0.03)
# The match starts from the direct arrivals' change where that is this many errors from zero.
_START_SD = 2.0
# The last step is taken without a new wavefield once it promises less than this share of χ².
_TOLERANCE = 1e-3
# When model error is this many times the noise, in variance, a better match is sought.
_SUSPECT_EXCESS = 1.5
# A horizontal well alone gives no start, so a skipped cycle is sought among these changes of ln velocity.
_SCAN_RANGE = (-0.3, 0.15)
# With a vertical well, its receivers may have slipped, if that leaves only this share of the error.
_SLIP_LEAVES = 0.1
# Failing that, layers are cut into slices, which are kept if they take away this share of that error.
_UNEVEN_GAIN = 0.6
# A layer's mean is then unsure by this share of what slices altered. Its travel time is well held however
# wrong the even match was, so for velocity that stops at this share of the largest change.
_SLICE_DOUBT, _SLICE_DOUBT_LIMIT = 0.35, 0.05
# Slices are a quarter of a wavelength thick, or as few as this, and differ by about this share of
# `_CHANGE_SD`.
_MAX_SLICES, _SLICE_SHARE = 80, 0.15


@dataclass(frozen=True, eq=False)
class Change:
    """Arrays are by layer. A layer that changed unevenly is given its mean over travel time."""

    medium: Medium
    predictions: dict[bool, Prediction]
    """By whether the well is horizontal."""
    log_velocity: Floats
    log_velocity_sd: Floats
    largest_log_velocity: Floats
    """The size of the largest change anywhere in the layer."""
    loss: Floats
    loss_covariance: Floats
    noise_variance: tuple[Floats, Floats]
    """The part of each variance that is noise, for velocity and for loss."""
    offset_squared_m2: float
    offset_squared_sd_m2: float
    receivers_deeper_m: float
    """Than the headers say, in the vertical well."""
    misfit: float
    """The share of a typical trace's rms that neither the change nor noise explains."""
    even_misfit: float | None = None
    """The misfit of changes that are even within each layer, if those did not do."""


def fit_change(pairs: Sequence[Pair], ground: Ground, direct: Direct | None, band: Band) -> Change:
    """Fit each layer's velocity, density and loss. Direct arrivals give a start that skips no cycle."""
    every = np.arange(len(ground.first_beds))
    unknowns = Unknowns(ground.medium, ground.first_beds, every, with_geometry=True)
    start = np.zeros(unknowns.size)
    if direct:
        start[unknowns.velocity] = direct.rough_change(_START_SD)
    prior = _prior(unknowns, np.eye(len(every)), band)
    fit = _converge(match.evaluate(unknowns, prior, [pair.panel for pair in pairs], start))
    # Where the baseline's model is off, so are its derivatives, and no better match of the change exists.
    if fit.predictions[0].coherent_misfit() < ground.misfit * pairs[0].nrms_pct / 100:
        return _summarise(fit, pairs, ground)
    if not direct and _excess(fit) > _SUSPECT_EXCESS:
        fit = min(fit, _rescue(fit, pairs, ground, band), key=lambda fit: fit.predictions[0].misfit)
    if direct and _excess(fit) > _SUSPECT_EXCESS / 4:
        loose = _prior(unknowns, np.eye(len(every)), band, depth_sd_m=band.shortest_wavelength_m / 4)
        slipped = _converge(replace(fit, prior=loose).with_panels([pair.panel for pair in pairs]))
        if _excess(slipped) < _SLIP_LEAVES * _excess(fit):
            fit = slipped
    if direct and _excess(fit) > _SUSPECT_EXCESS:
        sliced = _sliced(fit, pairs, ground, direct, band)
        if (
            _excess(sliced) < (1 - _UNEVEN_GAIN) * _excess(fit)
            or _misfit(sliced, pairs) < _misfit(fit, pairs) / 2
        ):
            return _hedged(_summarise(sliced, pairs, ground), _summarise(fit, pairs, ground))
    return _summarise(fit, pairs, ground)


def _hedged(sliced: Change, even: Change) -> Change:
    """Slices can mimic model error and so hide it. Their means stay unsure by part of what they altered."""
    velocity = _SLICE_DOUBT * np.abs(sliced.log_velocity - even.log_velocity)
    velocity = np.minimum(velocity, _SLICE_DOUBT_LIMIT * np.abs(sliced.log_velocity).max())
    loss = _SLICE_DOUBT * (sliced.loss - even.loss)
    return replace(
        sliced,
        log_velocity_sd=np.hypot(sliced.log_velocity_sd, velocity),
        loss_covariance=sliced.loss_covariance + np.diag(loss**2),
        even_misfit=even.misfit,
    )


def _prior(unknowns: Unknowns, covariance: Floats, band: Band, depth_sd_m: float = 1e-4) -> Prior:
    """`covariance` is between groups, in units of `_CHANGE_SD`."""
    precision, inverse = np.zeros((unknowns.size, unknowns.size)), np.linalg.inv(covariance)
    for part, sd in zip((unknowns.velocity, unknowns.density, unknowns.loss), _CHANGE_SD, strict=True):
        precision[part, part] = inverse / sd**2
    geometry_sd = [(band.shortest_wavelength_m / 2) ** 2, depth_sd_m]
    precision[unknowns.geometry, unknowns.geometry] = np.diag(np.power(geometry_sd, -2.0))
    return Prior(np.zeros(unknowns.size), precision)


def _converge(fit: Match) -> Match:
    """Descend, then free the source or the trace delays if the residual asks for it, and descend again."""
    fit = match.descend(fit, max_steps=12, tolerance=0.05).reweighted()
    fit = match.descend(fit, max_steps=5, tolerance=_TOLERANCE)
    panels = []
    for prediction in fit.predictions:
        panel = replace(
            prediction.panel, delay_sd_s=max(prediction.panel.delay_sd_s, prediction.timing_scatter_s())
        )
        # A horizontal well sees a change mostly as something that all its traces share.
        rough = not panel.spread.horizontal and prediction.source_is_rough()
        panels.append(replace(panel, source_shape=None) if rough else panel)
    if any(panel.delay_sd_s or panel.source_shape is None for panel in panels):
        fit = match.descend(fit.with_panels(panels).reweighted(), max_steps=5, tolerance=_TOLERANCE)
    return fit.reweighted()


def _rescue(fit: Match, pairs: Sequence[Pair], ground: Ground, band: Band) -> Match:
    """Start again from the one layer's change that fits best, sought a third of a period at a time."""
    unknowns, some = fit.unknowns, [pair.panel.thinned(12) for pair in pairs]
    edge_m = np.minimum(np.append(ground.top_m, np.inf), pairs[0].now.depth_m.max())
    trials = []
    for layer, time_s in enumerate(2 * np.diff(ground.medium.one_way_time_s(edge_m))):
        count = min(round(np.ptp(_SCAN_RANGE) * time_s / (band.period_s / 3)), 40)
        for log_velocity in np.linspace(*_SCAN_RANGE, count + 2):
            trials.append(np.zeros(unknowns.size))
            trials[-1][layer] = log_velocity
    best = min(trials, key=lambda trial: match.cost_at(unknowns, some, trial))
    return _converge(match.evaluate(unknowns, fit.prior, [pair.panel for pair in pairs], best))


def _sliced(even: Match, pairs: Sequence[Pair], ground: Ground, direct: Direct, band: Band) -> Match:
    """Let each layer change by slices, as it does around a plume, or where a top was missed."""
    medium, well = ground.medium, pairs[0].now
    end_s = float(medium.one_way_time_s(well.depth_m[-1:])[0])
    top_m = starting.cut(ground.top_m, medium, end_s, max(band.period_s / 4, end_s / _MAX_SLICES))
    if len(medium.top_m) == len(ground.top_m):
        medium = starting.resampled(medium, top_m)
    first_beds = np.unique(np.searchsorted(medium.top_m, top_m).clip(max=len(medium.top_m) - 1))
    unknowns, top_m = (
        Unknowns(medium, first_beds, np.arange(len(first_beds)), with_geometry=True),
        medium.top_m[first_beds],
    )
    layer = np.searchsorted(ground.top_m, top_m, side="right") - 1
    within = np.arange(len(layer)) - np.searchsorted(layer, layer)
    covariance = (layer[:, None] == layer) * (1 + _SLICE_SHARE**2 * np.minimum.outer(within, within))

    starts = np.zeros((2, unknowns.size))
    starts[0, unknowns.velocity] = even.change[even.unknowns.velocity][layer]
    paths_s = (
        path_lengths_m(top_m, well.depth_m, well.offset_m) / starting.resampled(medium, top_m).velocity_m_s
    )
    starts[1, unknowns.velocity] = -np.log1p(interval_slopes(paths_s, direct.delay_s, 1.0)[0].clip(-0.3, 0.5))
    panels = [pair.panel for pair in pairs]
    start = min(starts, key=lambda change: match.cost_at(unknowns, panels, change))
    return _converge(match.evaluate(unknowns, _prior(unknowns, covariance, band), panels, start))


def _summarise(fit: Match, pairs: Sequence[Pair], ground: Ground) -> Change:
    unknowns, change = fit.unknowns, fit.change + fit.step()[0]
    medium = unknowns.medium(change)
    share = np.add.reduceat(
        time_shares(medium, ground.top_m, ground.depth_range_m[1]), unknowns.first_beds, axis=1
    )
    layers = len(share)
    combine = np.zeros((2 * layers + 1, unknowns.size))
    v, q = slice(0, layers), slice(layers, -1)
    combine[v, unknowns.velocity], combine[q, unknowns.loss], combine[-1, -2] = share, share, 1
    noise, model = fit.covariance(combine)
    variance = np.diag(noise + model)
    return Change(
        medium=medium,
        predictions={prediction.panel.spread.horizontal: prediction for prediction in fit.predictions},
        log_velocity=np.log(ground.velocity_m_s(medium) / ground.velocity_m_s(ground.medium)),
        log_velocity_sd=np.sqrt(variance[v]),
        largest_log_velocity=np.max((share > 0) * np.abs(change[unknowns.velocity]), axis=1),
        loss=share @ change[unknowns.loss],
        loss_covariance=(noise + model)[q, q],
        noise_variance=(np.diag(noise)[v], np.diag(noise)[q]),
        offset_squared_m2=float(change[-2]),
        offset_squared_sd_m2=float(np.sqrt(variance[-1])),
        receivers_deeper_m=float(change[-1]),
        misfit=_misfit(fit, pairs),
    )


def _misfit(fit: Match, pairs: Sequence[Pair]) -> float:
    return max(p.misfit_beyond(pair.noise) for p, pair in zip(fit.predictions, pairs, strict=True))


def _excess(fit: Match) -> float:
    return fit.predictions[0].coherent_excess()
