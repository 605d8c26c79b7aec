"""Run every method on one survey against the baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.kinds.borehole.change import direct, pairing
from monitor.kinds.borehole.change.layers import Change, fit_change
from monitor.kinds.borehole.ghosts import identification as events
from monitor.kinds.borehole.ghosts import retrieval
from monitor.kinds.borehole.ground.panel import Prediction
from monitor.kinds.borehole.records.wells import Well
from monitor.kinds.borehole.reference import Reference
from monitor.physics.layered import Medium
from monitor.site import Site


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Reference
    wells: tuple[Well, ...]
    pairs: tuple[pairing.Pair, ...]
    """The vertical well's first, if the survey has one."""
    change: Change | None
    """None where no layered model fits the baseline."""
    direct: direct.Direct | None
    events: events.Events | None
    scans: tuple[retrieval.Scan, retrieval.Scan] | None
    """Of the baseline and of this survey."""
    is_baseline: bool

    @property
    def medium(self) -> Medium:
        return self.change.medium if self.change and not self.is_baseline else self.reference.ground.medium

    @property
    def ghost_layers(self) -> list[int]:
        return sorted(
            {*self.reference.ghost_layers.tolist(), *(self.events.ghost_layers if self.events else ())}
        )

    def prediction(self, pair: pairing.Pair) -> Prediction | None:
        return self.change.predictions.get(pair.now.horizontal) if self.change else None


def compare(wells: Sequence[Well], reference: Reference, site: Site, is_baseline: bool = False) -> Comparison:
    """The baseline has no change, so it is compared with a noisier copy of itself, for its error bars."""
    band, ground = reference.band, reference.ground
    bases = {False: reference.vertical, True: reference.horizontal}
    repeats = [
        replace(w, samples=w.samples + np.sqrt(2, dtype=np.float32) * w.like_noise(band).samples)
        if is_baseline
        else w
        for w in wells
    ]
    both = [(base, now) for now in repeats if (base := bases[now.horizontal]) is not None]
    if not both:
        raise InputError(
            "the survey has only a horizontal well and the baseline has none; "
            "choose a baseline with both wells, with `ghostmon baseline`"
        )

    arrivals = None
    if not both[0][1].horizontal:
        arrivals = direct.measure(*pairing.paired(*both[0], band)[:2], ground, band)
    pairs = tuple(pairing.pair_up(base, now, ground, band, site) for base, now in both)
    matchable = [pair for pair in pairs if pair.fits]
    change = fit_change(matchable, ground, arrivals, band) if ground.fits and matchable else None
    if change is None and arrivals is None:
        raise InputError(
            "the survey has only a horizontal well, whose baseline no flat layers explain; "
            "record the vertical well too"
        )

    result = Comparison(reference, tuple(wells), pairs, change, arrivals, None, None, is_baseline)
    if arrivals is not None:
        line = site.acquisition.source == "line"
        found = events.identify(pairs[0], result.prediction(pairs[0]), ground, result.medium, band, line)
        result = replace(result, events=found)
    if wells[-1].horizontal and reference.horizontal is not None:
        before, after = (retrieval.scan(w, ground, band) for w in (reference.horizontal, wells[-1]))
        result = replace(result, scans=(before, after))
    return result
