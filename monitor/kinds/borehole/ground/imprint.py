"""A baseline well split into what the model explains and what it does not. Monitors are matched to both."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.gather import Complexes
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.ground.starting import origin_s
from monitor.kinds.borehole.match import solver
from monitor.kinds.borehole.match.panel import Panel
from monitor.kinds.borehole.match.view import Modelled, View
from monitor.kinds.borehole.records.first_breaks import trend
from monitor.kinds.borehole.records.well import MIN_TRACES, NOISE_ALLOWANCE, Well
from monitor.physics.band import Band
from monitor.physics.medium import Medium
from monitor.physics.waves.response import response
from monitor.site.borehole import Acquisition

# Further along a horizontal well, dip and anisotropy outgrow a flat model, and the sum over wavenumbers grows
# with the offset in wavelengths.
_MAX_OFFSET_OVER_DEPTH, _MAX_OFFSET_WAVELENGTHS = 0.6, 9


@dataclass(frozen=True, eq=False)
class Imprint:
    """The well's spectra are `factor` × the model's response + `left`."""

    well: Well
    factor: Complexes
    left: Complexes
    left_clean: Complexes
    """The part of `left` that stands above the noise."""
    misfit: float
    """The share of a typical trace's rms that neither the model nor noise explains."""

    @classmethod
    def of(cls, well: Well, view: View) -> Self:
        panel, left = view.panel, view.panel.observed - view.predicted
        noise = panel.noise_of(well)
        damped = np.exp(2 * panel.omega[0].imag * panel.lag_s)
        chance = (
            np.mean((panel.local_power(noise) / damped)[:, panel.lag_s > 0], axis=1, keepdims=True) * damped
        )
        real = np.maximum(1 - 2 * chance / (panel.local_power(left) + 1e-30), 0).astype(np.float32)
        noise_share = np.linalg.norm(noise, axis=1) / np.linalg.norm(panel.observed, axis=1)
        return cls(
            replace(well, setting=view.recording.setting),
            view.recording.factor.astype(np.complex64),
            left.astype(np.complex64),
            panel.scaled(left, real),
            float(np.sqrt(max(np.median(view.unexplained**2 - NOISE_ALLOWANCE * noise_share**2), 0))),
        )


def near_source(well: Well, medium: Medium, band: Band) -> Well:
    """The part of a horizontal well that is matched."""
    depth_m = well.depth_m.mean(keepdims=True)
    wavelength_m = (depth_m / medium.one_way_time_s(depth_m)).item() * band.period_s
    limit_m = min(_MAX_OFFSET_OVER_DEPTH * depth_m.item(), _MAX_OFFSET_WAVELENGTHS * wavelength_m)
    return well.select(well.offset_m <= max(limit_m, np.sort(well.offset_m)[: 2 * MIN_TRACES][-1]))


def view_of(well: Well, medium: Medium, band: Band, omega: Complexes, acquisition: Acquisition) -> View:
    """Every trace of the well against this medium, with only the recording fitted."""
    panel = Panel.of(well, band, omega, origin_s(well, medium))
    traced = rays.trace(medium, well.depth_m, well.offset_m)
    modelled = Modelled(response(medium, well.spread(acquisition), omega))
    # The model was not learnt from a horizontal well, whose traces dip and anisotropy delay.
    late_s = trend(well.position_m, panel.arrival_s - traced.time_s) * well.horizontal
    late = np.exp(-1j * np.outer(late_s, omega.real)).astype(np.complex64)
    view = solver.begin(
        panel, lambda *_: Modelled(modelled.response * late), np.zeros(0), well.setting, traced.slowness_s_m
    )
    view = replace(
        view, modelled=modelled, recording=replace(view.recording, common=view.recording.common * late)
    )
    if well.horizontal:
        return solver.refit(solver.refit(view.reweighted()).reweighted()).reweighted()
    return solver.refit(solver.refit(view.reweighted()), 4, learn=True).reweighted()
