"""Build each pair's baseline.

The ground is learnt once for each well, from its nearest source. The well's other pairs keep what that ground
leaves of their own traces, which cancels in every monitor. Layers that are not declared are found in the
longest well, so that all pairs number them alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from monitor.errors import InputError
from monitor.estimates import Baseline
from monitor.gather import Survey
from monitor.kinds.borehole import pair as one_pair
from monitor.kinds.borehole.pairs.layout import Shots, pairs_of
from monitor.kinds.borehole.pairs.roster import Pair, to_baseline
from monitor.kinds.borehole.reference import Arrays, Reference
from monitor.site import Site
from monitor.site.layers import DeclaredLayer
from monitor.stages import Stage, Staged


@dataclass(frozen=True, eq=False)
class _Candidate:
    pair: Pair
    shots: Shots
    survey: Survey
    """Of those shots alone."""
    late: bool


def found(surveys: Sequence[Survey], site: Site) -> Staged[Baseline]:
    """Surveys that only join the baseline add the pairs that it lacks, and are stacked into no other."""
    first = [survey for survey in surveys if not survey.joins]
    candidates: list[_Candidate] = []
    for group in (first, *([survey] for survey in surveys if survey.joins)):
        names, earlier = tuple(survey.name for survey in group), [x.pair for x in candidates]
        for shots in pairs_of([gather for survey in group for gather in survey.gathers])[0]:
            if not any(pair.holds(shots) for pair in earlier):
                pair = Pair.named(shots, group, [x.pair for x in candidates], site)
                survey = Survey(", ".join(names), group[0].acquired_at, shots.gathers)
                candidates.append(_Candidate(pair, shots, survey, group is not first))
    if len(candidates) < 2:
        arrays = one_pair.learnt(first, site).to_arrays()
        return to_baseline([replace(candidates[0].pair, arrays=arrays)])
    candidates.sort(key=lambda x: (x.late, -round(np.ptp(x.shots.track_m[:, 2]), -1), x.shots.offset_m))
    return _next(site, candidates, [], None)


def _next(
    site: Site, waiting: list[_Candidate], built: list[Pair], error: InputError | None
) -> Staged[Baseline]:
    """A pair that fails gives way to its well's next."""
    leads = {pair.well: pair for pair in reversed(built)}
    if not built and (not waiting or waiting[0].late):
        assert error is not None
        raise error
    if not waiting:
        return to_baseline(built)
    if built and not site.layers:
        top_m = Reference.from_arrays(built[0].arrays).ground.top_m
        site = site.model_copy(update={"layers": tuple(DeclaredLayer(top_m=top) for top in top_m)})
    nearest = {
        x.pair.well: x for x in reversed(waiting) if x.pair.well not in leads and (built or not x.late)
    }
    ready = [x for x in waiting if x.pair.well in leads or x is nearest.get(x.pair.well)]
    ready = ready if site.layers else ready[:1]
    # The slow parts go first, so that the quick ones fill the gaps.
    ready.sort(key=lambda x: x.pair.well in leads)
    parts = tuple(partial(_build, x.survey, site, leads.get(x.pair.well)) for x in ready)
    rest = [x for x in waiting if x not in ready]
    return Stage(parts, partial(_gather, site, rest, built, error, [x.pair for x in ready]))


def _build(survey: Survey, site: Site, lead: Pair | None) -> Arrays | InputError:
    try:
        if lead is None:
            return one_pair.learnt([survey], site).to_arrays()
        return one_pair.following(Reference.from_arrays(lead.arrays), survey, site).to_arrays()
    except InputError as error:
        return error


def _gather(
    site: Site,
    waiting: list[_Candidate],
    built: list[Pair],
    error: InputError | None,
    tried: list[Pair],
    results: list[Arrays | InputError],
) -> Staged[Baseline]:
    more = [
        replace(pair, arrays=x)
        for pair, x in zip(tried, results, strict=True)
        if not isinstance(x, InputError)
    ]
    error = error or next((x for x in results if isinstance(x, InputError)), None)
    return _next(site, waiting, built + more, error)
