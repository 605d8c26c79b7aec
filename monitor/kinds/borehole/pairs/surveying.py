"""Analyse one survey, pair by pair. Whatever goes wrong with a pair costs only that pair."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from monitor.errors import InputError
from monitor.estimates import Baseline, Doubt, Findings
from monitor.gather import Survey
from monitor.kinds.borehole import pair as one_pair
from monitor.kinds.borehole import records
from monitor.kinds.borehole.pairs import charting, combining, roster
from monitor.kinds.borehole.pairs.layout import Shots, apart_m, pairs_of
from monitor.kinds.borehole.pairs.roster import Pair
from monitor.kinds.borehole.plume import line
from monitor.kinds.borehole.plume.evidence import Evidence
from monitor.kinds.borehole.plume.soundings import Soundings
from monitor.kinds.borehole.reference import Reference
from monitor.maps import PairResult, PairState
from monitor.site import Site
from monitor.stages import Stage, Staged

# With these doubts, a difference from the baseline is not the rock's.
_NOT_MAPPED = ("moved-source", "stretched", "poor-fit")


@dataclass(frozen=True, eq=False)
class _Outcome:
    findings: Findings | None = None
    soundings: Soundings | None = None
    evidence: Evidence | None = None
    reason: str | None = None
    """Why one of them is missing."""

    @property
    def state(self) -> PairState:
        if self.findings:
            return "mapped" if self.soundings else "unmapped"
        return "unusable" if self.reason else "absent"


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Staged[Findings]:
    pairs, (every, left_out) = roster.from_baseline(baseline), pairs_of(survey.gathers)
    note = f"{left_out} horizontal wells were left out, as each needs a vertical well of its own."
    notes = (note,) if left_out else ()
    if len(pairs) == 1:
        return _alone(survey, site, pairs[0], every, notes)
    shots = [next((x for x in every if pair.holds(x)), None) for pair in pairs]
    lead = Reference.from_arrays(pairs[0].arrays)
    frame = line.Frame.of(lead.ground.medium, lead.ground.top_m, lead.ground.depth_range_m, lead.band, site)
    leading = {pair.well: pair for pair in reversed(pairs)}
    parts = tuple(
        partial(
            _examine,
            Survey(survey.name, survey.acquired_at, own.gathers),
            site,
            pair,
            frame,
            pair is leading[pair.well],
        )
        for pair, own in zip(pairs, shots, strict=True)
        if own
    )
    new = _has_usable([x for x in every if x not in shots], site)
    if not parts and not new:
        raise InputError(
            f"{survey.name}: no source and well are where the baseline's are. Check the geometry"
        )
    bare = [replace(pair, arrays={}) for pair in pairs]
    blank = Findings(one_pair.layers(lead, site), (), notes=notes, has_new_pairs=new)
    due = [
        own is not None or pair.began_at <= survey.acquired_at for pair, own in zip(pairs, shots, strict=True)
    ]
    return Stage(
        parts, partial(_sum_up, survey.name, site, bare, [x is not None for x in shots], due, frame, blank)
    )


def _alone(
    survey: Survey, site: Site, pair: Pair, every: Sequence[Shots], notes: tuple[str, ...]
) -> Findings:
    """With nothing else to go by, the nearest source and well stand in for the baseline's."""
    own = min(
        every,
        key=lambda x: apart_m(pair.track_m, x.track_m) + np.linalg.norm(pair.source_m - x.source_m),
        default=None,
    )
    others, reference = [x for x in every if x is not own], Reference.from_arrays(pair.arrays)
    found = one_pair.cleaned(
        replace(survey, gathers=own.gathers) if own and others else survey, site, reference
    )
    try:
        findings = one_pair.analyse(found, site, reference, is_baseline=pair.surveys == (survey.name,))
    except InputError as error:
        raise InputError(f"{survey.name}: {error}") from None
    return replace(findings, notes=(*findings.notes, *notes), has_new_pairs=_has_usable(others, site))


def _has_usable(every: Sequence[Shots], site: Site) -> bool:
    for shots in every:
        source_m = np.array(shots.gathers[0].source_m)
        try:
            band, dt_s = records.choose_band(records.stations.split(shots.gathers, False), source_m, site)
            if "vertical" not in records.clean(shots.gathers, site, band, dt_s, source_m).lost:
                return True
        except InputError:
            continue
    return False


def _examine(survey: Survey, site: Site, pair: Pair, frame: line.Frame, with_plots: bool) -> _Outcome:
    reference, is_baseline = Reference.from_arrays(pair.arrays), pair.surveys == (survey.name,)
    try:
        found = one_pair.cleaned(survey, site, reference)
        findings = one_pair.analyse(found, site, reference, is_baseline=is_baseline, with_plots=with_plots)
    except InputError as error:
        return _Outcome(reason=str(error))
    if doubt := next((doubt for doubt in findings.doubts if doubt.code in _NOT_MAPPED), None):
        return _Outcome(findings, reason=doubt.message)
    if found.wells[0].horizontal:
        return _Outcome(findings, reason="a horizontal well alone gives no map")
    base, now = reference.vertical.well, None if is_baseline else found.wells[0]
    try:
        return _Outcome(findings, *line.sound(base, reference.turned_m, now, frame, reference.band, site))
    except InputError as error:
        return _Outcome(findings, reason=str(error))


def _sum_up(
    name: str,
    site: Site,
    pairs: Sequence[Pair],
    present: Sequence[bool],
    due: Sequence[bool],
    frame: line.Frame,
    blank: Findings,
    results: list[_Outcome],
) -> Findings:
    given = iter(results)
    outcomes = [next(given) if there else _Outcome() for there in present]
    listed = [(pair, x) for pair, x, is_due in zip(pairs, outcomes, due, strict=True) if is_due]
    if not any(x.findings for x in results) and not blank.has_new_pairs:
        raise InputError(f"{name}: no pair of source and well is usable. For one, {results[0].reason}")
    first = pairs[0].surveys
    findings = combining.combined(blank, [(pair, x.findings) for pair, x in listed if x.findings], first)
    lines = [
        None
        if x.soundings is None
        else charting.Line(pair, x.soundings, pair.surveys != first, pair.surveys == (name,))
        for pair, x in listed
    ]
    sections = [replace(x.evidence.section, shot=n) for n, (_, x) in enumerate(listed, 1) if x.evidence]
    return replace(
        charting.charted(findings, lines, frame),
        doubts=(*_losses(listed, site), *findings.doubts),
        pairs=tuple(_result(pair, outcome) for pair, outcome in listed),
        pair_plots={pair.name: x.evidence.plots for pair, x in listed if x.evidence},
        products={"difference-sections": tuple(sections)} if first != (name,) else {},
    )


def _result(pair: Pair, outcome: _Outcome) -> PairResult:
    found = outcome.findings
    (source_x, source_y), (well_x, well_y) = pair.source_m[:2].tolist(), pair.track_m[0, :2].tolist()
    return PairResult(
        pair.source,
        pair.well,
        source_x,
        source_y,
        well_x,
        well_y,
        pair.surveys[0],
        outcome.state,
        outcome.reason,
        found.nrms_pct if found else None,
        found.misfit_pct if found else None,
    )


def _losses(listed: Sequence[tuple[Pair, _Outcome]], site: Site) -> Iterator[Doubt]:
    """One doubt for a source or a well that is lost whole, and one for each other pair that is."""
    lost = [(pair, x.reason) for pair, x in listed if not x.findings and not pair.is_retired(site)]
    for what in ("well", "source"):
        working = {getattr(pair, what) for pair, x in listed if x.findings}
        for name in dict.fromkeys(getattr(pair, what) for pair, _ in lost):
            own = [reason for pair, reason in lost if getattr(pair, what) == name]
            if name not in working:
                advice = f"If it is gone for good, mark it retired under [[{what}s]]"
                cause = next(filter(None, own), f"the survey has no trace of it. {advice}")
                yield Doubt(
                    f"lost-{what}", f"{name} is lost, and its {len(own)} pairs with it: {cause}.", place=name
                )
        lost = [(pair, reason) for pair, reason in lost if getattr(pair, what) in working]
    for pair, reason in lost:
        yield Doubt(
            "lost-pair", f"{pair.name} is lost: {reason or 'the survey has no trace of it'}.", place=pair.name
        )
