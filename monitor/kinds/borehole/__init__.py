"""A surface source, and receivers in a vertical well, a horizontal one or both (Draganov et al. 2013)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.errors import InputError, NotABaselineError
from monitor.estimates import Baseline, Findings, Layer
from monitor.gather import Floats, Gather, Survey
from monitor.kinds.borehole import plots
from monitor.kinds.borehole.change import doubts, methods
from monitor.kinds.borehole.change.comparison import Comparison, compare
from monitor.kinds.borehole.ground.learning import learn
from monitor.kinds.borehole.ground.starting import resolvable
from monitor.kinds.borehole.records import wells
from monitor.kinds.borehole.records.wells import Band, Well
from monitor.kinds.borehole.reference import Reference
from monitor.site import Site

# No rock is faster.
_FASTEST_M_S = 10_000.0
_RECEIVERS_TO_FIND_LAYERS = 12


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    gathers = [gather for survey in surveys for gather in survey.gathers]
    vertical = wells.split(gathers, horizontal=False)
    if sum(shot.n_traces for shot in vertical) < wells.MIN_TRACES:
        raise NotABaselineError(
            f"{', '.join(survey.name for survey in surveys)}: a baseline needs at least {wells.MIN_TRACES} "
            "receivers in a vertical well, since that is where ghosts are tied to layers"
        )
    nearest = min(vertical, key=lambda shot: (np.median(shot.offset_m), -shot.n_traces))
    band = wells.measure_band(nearest, site.analysis.band_hz)
    found, _ = _prepare(gathers, band, np.array(nearest.source_m), need_vertical=True)
    _check_baseline(found[0], site, nearest.origin)
    band = band if site.analysis.band_hz else resolvable(band, found[0])
    horizontal = found[1] if len(found) > 1 else None
    reference = Reference(band, learn(found[0], band, site), found[0], horizontal, np.zeros(0, int))
    ghost_layers = compare(found[:1], reference, site, is_baseline=True).ghost_layers
    reference = replace(reference, ghost_layers=np.array(ghost_layers, int))
    return Baseline(tuple(survey.name for survey in surveys), reference.to_arrays())


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    reference = Reference.from_arrays(baseline.arrays)
    found, left_out = _prepare(survey.gathers, reference.band, reference.vertical.source_m)
    try:
        comparison = compare(found, reference, site, is_baseline=baseline.surveys == (survey.name,))
    except InputError as error:
        raise InputError(f"{survey.name}: {error}") from None
    estimates, doubted = doubts.examine(comparison, methods.estimates(comparison))
    return Findings(
        layers=_layers(reference, site),
        estimates=tuple(estimates),
        picks=comparison.events.picks if comparison.events else (),
        doubts=tuple(doubted),
        plots=tuple(plots.plots(comparison)),
        nrms_pct=0.0 if comparison.is_baseline else comparison.pairs[0].nrms_pct,
        traces_used=sum(well.recorded for well in found),
        traces_rejected=sum(well.rejected for well in found),
        notes=(*left_out, *_notes(comparison)),
    )


def _check_baseline(well: Well, site: Site, origin: str) -> None:
    distance_m = np.hypot(well.depth_m, well.offset_m)
    if np.polyfit(distance_m, well.pick_s, 1)[0] < 1 / _FASTEST_M_S:
        raise InputError(
            f"{origin}: first breaks do not come later with depth as they do in rock. "
            "Check the receivers' depths and the sample interval with `ghostmon inspect --plot`"
        )
    if not site.layers and len(distance_m) < _RECEIVERS_TO_FIND_LAYERS:
        raise NotABaselineError(
            f"{origin}: {len(distance_m)} usable receivers are too few to find layers. "
            "Declare [[layers]] in site.toml"
        )


def _prepare(
    gathers: Sequence[Gather], band: Band, source_m: Floats, need_vertical: bool = False
) -> tuple[list[Well], list[str]]:
    """The usable wells, vertical first, from the shots nearest the site's source; and what was left out."""
    found, left_out = [], []
    for horizontal in (False, True):
        shots = wells.split(gathers, horizontal)
        if not shots:
            continue
        apart_m = np.linalg.norm([shot.source_m for shot in shots] - source_m, axis=1)
        near = apart_m < apart_m.min() + band.shortest_wavelength_m / 10
        if not near.all():
            left_out.append(f"{np.sum(~near)} shots from other source positions were left out")
        try:
            found.append(
                wells.prepare([s for s, keep in zip(shots, near, strict=True) if keep], horizontal, band)
            )
        except InputError as error:
            if need_vertical and not horizontal:
                raise
            left_out.append(str(error))
    if not found:
        names = ", ".join(sorted({gather.origin for gather in gathers}))
        raise InputError(
            "; ".join(left_out) or f"{names}: no receiver is below the surface. Check the geometry"
        )
    return found, left_out


def _layers(reference: Reference, site: Site) -> tuple[Layer, ...]:
    top_m = [layer.top_m for layer in site.layers] or reference.ground.top_m.round(1).tolist()
    names = [layer.name for layer in site.layers] or [None] * len(top_m)
    return tuple(
        Layer(number, name or f"Layer {number}", top, bottom)
        for number, (name, top, bottom) in enumerate(zip(names, top_m, [*top_m[1:], None], strict=True), 1)
    )


def _notes(comparison: Comparison) -> Iterator[str]:
    band, ground = comparison.reference.band, comparison.reference.ground
    beds, reference_hz = len(ground.medium.top_m), ground.medium.reference_hz
    yield f"Band {band.low_hz:.3g} to {band.high_hz:.3g} Hz; velocities hold at {reference_hz:.3g} Hz."
    yield f"The baseline's model of {beds} beds leaves {ground.misfit:.1%} of it unexplained, beyond noise."
    if not ground.fits:
        yield "That is too much for a match, or to find tops well. Check [acquisition], and declare layers."
    for well in comparison.wells:
        counts = Counter(f"{f.name} ({'mended' if f.mended else 'rejected'})" for f in well.faults)
        if counts:
            yield f"Traces of the {well.name} well: {', '.join(f'{n} {name}' for name, n in counts.items())}."
        if well.misfires:
            yield f"Shots into the {well.name} well not stacked, being unlike the others: {well.misfires}."
    for pair in comparison.pairs:
        if not comparison.is_baseline:
            yield f"NRMS of the {pair.now.name} well: {pair.nrms_pct:.1f}%."
        if comparison.change and not pair.fits:
            yield f"Flat layers do not explain the {pair.now.name} well's baseline, so it was not matched."
    if comparison.change and (slip_m := round(comparison.change.receivers_deeper_m, 1)):
        yield f"The receivers are {slip_m:+.1f} m deeper than the headers say; the match allows for it."
    if comparison.change and comparison.change.even_misfit is not None:
        yield "The change is uneven within a layer, so layers were matched in slices and given their means."
