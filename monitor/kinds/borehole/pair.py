"""The chain of one source and one vertical well, with the horizontal well beside it if there is one.

`records` cleans the traces. For the baseline, `ground` learns the beds and `ghosts` identifies the ghosts.
For a monitor, `change` compares it with them. Both fit an exact wavefield by the solver in `match`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.errors import InputError, NotABaselineError
from monitor.estimates import Findings, Layer
from monitor.gather import Survey
from monitor.kinds.borehole import plots, records
from monitor.kinds.borehole.change import doubts, methods
from monitor.kinds.borehole.change.comparison import Comparison, compare, repeatability_pct
from monitor.kinds.borehole.change.profile import profile
from monitor.kinds.borehole.ghosts import autocorrelations, identification, retrieval
from monitor.kinds.borehole.ground import starting
from monitor.kinds.borehole.ground.fitting import Fitter
from monitor.kinds.borehole.ground.imprint import Imprint, near_source, view_of
from monitor.kinds.borehole.ground.learning import learn
from monitor.kinds.borehole.ground.summary import USELESS_MISFIT
from monitor.kinds.borehole.plume.line import turned_m
from monitor.kinds.borehole.records import stations
from monitor.kinds.borehole.records.well import MIN_TRACES, Well
from monitor.kinds.borehole.reference import Reference
from monitor.site import Site

# No rock is faster.
_FASTEST_M_S = 10_000.0
_RECEIVERS_TO_FIND_LAYERS = 12


def learnt(surveys: Sequence[Survey], site: Site) -> Reference:
    gathers = [gather for survey in surveys for gather in survey.gathers]
    shots = stations.split(gathers, horizontal=False)
    if sum(shot.n_traces for shot in shots) < MIN_TRACES:
        raise NotABaselineError(
            f"{', '.join(survey.name for survey in surveys)}: a baseline needs at least {MIN_TRACES} "
            "receivers in a vertical well, since that is where ghosts are tied to layers"
        )
    nearest = min(shots, key=lambda shot: (np.median(shot.offset_m), -shot.n_traces))
    band, dt_s = records.choose_band(shots, np.array(nearest.source_m), site)
    found = records.clean(gathers, site, band, dt_s, np.array(nearest.source_m))
    if "vertical" in found.lost:
        raise InputError(found.lost["vertical"])
    vertical = found.wells[0]
    _check_baseline(vertical, site, nearest.origin)

    first_breaks = starting.first_break_profile(vertical, band)
    band = band if site.analysis.band_hz else starting.resolvable(band, first_breaks, vertical.depth_m[-1])
    fitter = Fitter(
        tuple(well for well in found.wells if not well.horizontal), band, site.acquisition, first_breaks
    )
    ground, omega = learn(fitter, site), fitter.omega(band)

    wells = [near_source(well, ground.medium, band) if well.horizontal else well for well in found.wells]
    views = [view_of(well, ground.medium, band, omega, site.acquisition) for well in wells]
    seen = identification.sight(views[0], vertical, ground, ground.medium, site.acquisition.source == "line")
    return Reference(
        band,
        omega,
        ground,
        seen,
        autocorrelations.correlate(views[0].panel, vertical.depth_m, ground, ground.medium, seen).steps,
        turned_m(vertical),
        scan=retrieval.scan(found.wells[-1], ground, band) if wells[-1].horizontal else None,
        **{well.name: Imprint.of(well, view) for well, view in zip(wells, views, strict=True)},
    )


def following(lead: Reference, survey: Survey, site: Site) -> Reference:
    """For another source into the same well, whose ground is known."""
    source_m = np.array(survey.gathers[0].source_m)
    found = records.clean(survey.gathers, site, lead.band, lead.vertical.well.dt_s, source_m)
    if "vertical" in found.lost:
        raise InputError(found.lost["vertical"])
    imprints = {
        well.name: Imprint.of(
            well, view_of(well, lead.ground.medium, lead.band, lead.omega, site.acquisition)
        )
        for well in found.wells
        if not well.horizontal
    }
    unexplained = max(lead.ground.unexplained, min(imprints["vertical"].misfit / USELESS_MISFIT, 1.0))
    return replace(
        lead,
        ground=replace(lead.ground, offset_m=float(found.wells[0].offset_m[0]), unexplained=unexplained),
        turned_m=turned_m(found.wells[0]),
        vertical=imprints["vertical"],
        radial=imprints.get("radial"),
        horizontal=None,
        scan=None,
    )


def cleaned(survey: Survey, site: Site, reference: Reference) -> records.Records:
    base = reference.vertical.well
    return records.clean(survey.gathers, site, reference.band, base.dt_s, base.source_m)


def analyse(
    found: records.Records, site: Site, reference: Reference, *, is_baseline: bool, with_plots: bool = True
) -> Findings:
    comparison = compare(found.wells, reference, site, is_baseline)
    estimates, doubted, withheld = doubts.examine(comparison, methods.estimates(comparison), found.lost)
    first, counted = comparison.pairs[0].now, [well for well in found.wells if well.name != "radial"]
    slices, intervals = profile(comparison.change, reference.ground, first, is_baseline)
    nrms_pct = [
        0.0 if is_baseline else repeatability_pct(*x)
        for x in zip(comparison.pairs, comparison.views, strict=True)
    ]
    return Findings(
        layers=layers(reference, site),
        estimates=tuple(estimates),
        picks=comparison.correlations.picks if comparison.correlations else (),
        doubts=tuple(doubted),
        plots=tuple(plots.plots(comparison)) if with_plots else (),
        nrms_pct=nrms_pct[0],
        traces_used=sum(well.recorded for well in counted),
        traces_rejected=sum(well.rejected for well in counted),
        notes=tuple(_notes(comparison, found, nrms_pct)),
        profile=() if withheld else tuple(slices),
        intervals=() if withheld else tuple(intervals),
        misfit_pct=100 * (reference.vertical.misfit if is_baseline else comparison.views[0].misfit()),
    )


def _check_baseline(well: Well, site: Site, origin: str) -> None:
    distance_m = np.hypot(well.depth_m, well.offset_m)
    # Near the surface, a distant source's P wave may be too weak to pick.
    deeper = slice(len(distance_m) // 2, None)
    if np.polyfit(distance_m[deeper], well.pick_s[deeper], 1)[0] < 1 / _FASTEST_M_S:
        raise InputError(
            f"{origin}: first breaks do not come later with depth as they do in rock. "
            "Check the receivers' depths and the sample interval with `ghostmon inspect --plot`"
        )
    if not site.layers and len(distance_m) < _RECEIVERS_TO_FIND_LAYERS:
        raise NotABaselineError(
            f"{origin}: {len(distance_m)} usable receivers are too few to find layers. "
            "Declare [[layers]] in site.toml"
        )


def layers(reference: Reference, site: Site) -> tuple[Layer, ...]:
    top_m = [layer.top_m for layer in site.layers] or reference.ground.top_m.round(1).tolist()
    names = [layer.name for layer in site.layers] or [None] * len(top_m)
    return tuple(
        Layer(number, name or f"Layer {number}", top, bottom)
        for number, (name, top, bottom) in enumerate(zip(names, top_m, [*top_m[1:], None], strict=True), 1)
    )


def _notes(comparison: Comparison, found: records.Records, nrms_pct: Sequence[float]) -> Iterator[str]:
    band, medium = comparison.reference.band, comparison.reference.ground.medium
    yield f"Band {band.low_hz:.3g} to {band.high_hz:.3g} Hz; velocities hold at {medium.reference_hz:.3g} Hz."
    yield (
        f"The baseline's {'scalar' if medium.shear_m_s is None else 'elastic'} model leaves "
        f"{comparison.reference.vertical.misfit:.1%} of it unexplained, beyond noise."
    )
    yield from found.lost.values()
    if found.other_sources:
        yield f"{found.other_sources} shots from other source positions were left out"
    for well in comparison.wells:
        counts = Counter(f"{f.name} ({'mended' if f.mended else 'rejected'})" for f in well.faults)
        if counts:
            yield f"Traces of the {well.label}: {', '.join(f'{n} {name}' for name, n in counts.items())}."
        if well.misfires:
            yield f"Shots into the {well.label} not stacked, being unlike the others: {well.misfires}."
    for pair, view, nrms in zip(comparison.pairs, comparison.views, nrms_pct, strict=True):
        if not comparison.is_baseline:
            yield f"NRMS of the {pair.now.label}: {nrms:.1f}%."
        if settings := view.recording.setting.max():
            yield f"The {pair.now.label} has {settings + 1} tool settings, each with its own trigger."
        if pair.now.gauge_m and pair.base.gauge_m not in (0, pair.now.gauge_m):
            gauges = f"{pair.now.gauge_m:g} m and the baseline's {pair.base.gauge_m:g}"
            yield f"The gauge is {gauges}; the match allows for it."
    if slip_m := comparison.change.receivers_deeper_m:
        yield f"The receivers are {slip_m:+.1f} m deeper than the headers say; the match allows for it."
