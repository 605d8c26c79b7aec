"""Set a monitor survey's well beside the baseline's, trace for trace."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.gather import Complexes, Mask
from monitor.kinds.borehole.ground import match
from monitor.kinds.borehole.ground.model import MAX_MISFIT, Ground
from monitor.kinds.borehole.ground.panel import Panel, predict
from monitor.kinds.borehole.ground.sampling import frequencies, origin_s, record_length_s
from monitor.kinds.borehole.records.wells import MIN_TRACES, Band, Well
from monitor.physics.layered import response
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

# Beyond about 30 degrees from the vertical, converted waves and anisotropy outgrow a scalar model.
_MAX_OFFSET_OVER_DEPTH = 0.6
# The sum over wavenumbers grows with the offset in wavelengths.
_MAX_OFFSET_WAVELENGTHS = 9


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
    """Whether the baseline's model explains this well's baseline. It was not learnt from a horizontal well,
    which is allowed twice the misfit."""


def paired(base: Well, now: Well, band: Band) -> tuple[Well, Well, Mask]:
    """The traces of `now`, each with the baseline's nearest, and whether that one is in the same place."""
    apart_m = np.linalg.norm(now.receivers_m[:, None] - base.receivers_m, axis=2)
    nearest, apart_m = apart_m.argmin(axis=1), apart_m.min(axis=1)
    same = apart_m < band.shortest_wavelength_m / 10
    among = same | (apart_m < np.median(np.diff(base.position_m)))
    keep = same if same.sum() >= max(MIN_TRACES, among.sum() / 2) else among
    if len(np.unique(nearest[keep])) < MIN_TRACES:
        raise InputError(
            f"the {now.name} well's receivers are not where the baseline's are. Check the geometry"
        )
    return base.select(nearest[keep]), now.select(keep), same[keep]


def pair_up(base: Well, now: Well, ground: Ground, band: Band, site: Site) -> Pair:
    """Both surveys' spectra over the record that they share, and what the baseline's model leaves."""
    if now.horizontal:
        depth_m = base.depth_m.mean(keepdims=True)
        wavelength_m = (depth_m / ground.medium.one_way_time_s(depth_m)).item() * band.period_s
        limit_m = min(_MAX_OFFSET_OVER_DEPTH * depth_m.item(), _MAX_OFFSET_WAVELENGTHS * wavelength_m)
        limit_m = max(limit_m, np.sort(now.offset_m)[: 2 * MIN_TRACES][-1])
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
    statics = replace(
        Panel.of(spread, omega, before),
        delay_sd_s=band.period_s if base.horizontal else base.timing_sd_s(band),
    )
    modelled = predict(statics, response(ground.medium, spread, omega))
    statics_s = np.exp(1j * np.outer(modelled.delay_s * base.horizontal, omega.real)).astype(np.complex64)
    panel = replace(
        Panel.of(now.spread(site.acquisition), omega, after * statics_s),
        # Shaping shots to each other leaves some noise in the stack's source spectrum.
        source_shape=None if (base.stacked or now.stacked) and not now.horizontal else modelled.source,
        delay_sd_s=max(now.timing_sd_s(band), base.timing_sd_s(band)),
        unexplained=(before / modelled.factor - modelled.response) * same[:, None],
        unexplained_at_s=match.arrival_time_s(ground.medium, spread),
    )
    shaped = predict(Panel.of(panel.spread, omega, after), before).factor
    base_noise = base.like_noise(band).spectra(band, omega, base_origin_s, length_s)
    now_noise = now.like_noise(band).spectra(band, omega, now_origin_s, length_s)
    noise = np.hypot(np.abs(base_noise * shaped), np.abs(now_noise))
    nrms = float(np.median(nrms_pct(after, shaped * before, axis=1)))
    return Pair(
        base,
        now,
        panel,
        before,
        now_origin_s,
        noise,
        nrms,
        not base.horizontal or modelled.misfit_beyond(base_noise) < 2 * MAX_MISFIT,
    )
