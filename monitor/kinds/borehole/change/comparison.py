"""Run every method on one survey against the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.kinds.borehole.change import direct
from monitor.kinds.borehole.change.fit import Change, Matcher
from monitor.kinds.borehole.change.pairing import Pair, pair_up
from monitor.kinds.borehole.ghosts import autocorrelations, identification, retrieval
from monitor.kinds.borehole.ground import imprint
from monitor.kinds.borehole.match.panel import power
from monitor.kinds.borehole.match.view import View
from monitor.kinds.borehole.records.well import Well
from monitor.kinds.borehole.reference import Reference
from monitor.physics.medium import Medium
from monitor.physics.trace_checks import nrms_pct
from monitor.site import Site

# A ghost that the baseline did not show is sought again once its reflections have grown by this factor.
_GROWN = 1.3


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Reference
    wells: tuple[Well, ...]
    pairs: tuple[Pair, ...]
    """The vertical well's first, if the survey has one."""
    change: Change
    medium: Medium
    direct: direct.Direct | None
    sightings: identification.Sightings
    correlations: autocorrelations.Autocorrelations | None
    scan: retrieval.Scan | None
    is_baseline: bool

    @property
    def views(self) -> tuple[View, ...]:
        """One for each pair."""
        return self.change.match.views

    @property
    def ghost_layers(self) -> list[int]:
        return sorted({*self.reference.sightings.ghost_layers, *self.sightings.ghost_layers})


def compare(wells: Sequence[Well], reference: Reference, site: Site, is_baseline: bool) -> Comparison:
    """The baseline has no change, so it is compared with a noisier copy of itself, for its error bars."""
    band, ground, pairs = reference.band, reference.ground, []
    for well in wells:
        if is_baseline:
            well = replace(
                well, samples=well.samples + np.sqrt(2, dtype=np.float32) * well.like_noise(band).samples
            )
        if well.name in reference.imprints:
            try:
                pairs.append(pair_up(reference.imprints[well.name], well, band))
            except InputError:
                if well.name != "radial":
                    raise
    if not pairs:
        raise InputError(
            "the survey has only a horizontal well and the baseline has none; "
            "choose a baseline with both wells, with `ghostmon baseline`"
        )
    first = pairs[0].now
    arrivals = None if first.horizontal else direct.measure(pairs[0], pairs[0].setting, ground, band)
    change = Matcher(tuple(pairs), ground, band, reference.omega, site.acquisition).fit(arrivals)
    medium, seen, correlations = ground.medium if is_baseline else change.medium, reference.sightings, None
    if arrivals:
        if not np.array_equal(setting := change.match.views[0].recording.setting, arrivals.setting):
            arrivals = direct.measure(pairs[0], setting, ground, band)
        before, now = (np.abs(ground.reflection_coefficients(m)) for m in (ground.medium, medium))
        grown = 2 + np.flatnonzero(now[1:-1] * now[2:] > _GROWN * before[1:-1] * before[2:])
        if np.setdiff1d(grown, seen.ghost_layers).size:
            alone = imprint.view_of(first, medium, band, reference.omega, site.acquisition)
            seen = identification.sight(alone, first, ground, medium, site.acquisition.source == "line")
        correlations = autocorrelations.correlate(
            change.match.views[0].panel, first.depth_m, ground, medium, seen
        )
    scan = retrieval.scan(wells[-1], ground, band) if wells[-1].horizontal and reference.scan else None
    return Comparison(
        reference, tuple(wells), tuple(pairs), change, medium, arrivals, seen, correlations, scan, is_baseline
    )


def repeatability_pct(pair: Pair, view: View) -> float:
    """The median NRMS against the baseline, once sources and gains are made equal."""
    panel, base = view.panel, pair.base
    before = base.spectra(panel.band, panel.omega, float(np.median(base.pick_s - panel.arrival_s)))
    cross, auto = panel.observed * before.conj(), power(before)
    together, gain = (
        (view.recording.setting[:, None] == view.recording.setting).astype(np.float32),
        np.ones((len(before), 1)),
    )
    for _ in range(3):
        source = (together @ (gain * cross)) / (together @ (gain**2 * auto))
        gain = np.sum((cross * source.conj()).real, axis=1, keepdims=True) / np.sum(
            auto * power(source), axis=1, keepdims=True
        )
    return float(np.median(nrms_pct(panel.observed, gain * source * before, axis=1)))
