"""Any kind's chain, for a site of vibrators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from monitor.estimates import Baseline, Doubt, Estimate, Findings, Vibrator
from monitor.evidence import Plot
from monitor.gather import Survey
from monitor.site import Site
from monitor.stages import Staged, after
from monitor.sweeps import SweptSurvey, health

if TYPE_CHECKING:
    from monitor.kinds import Chain

_OTHER_FORCE = "The source's force is not the baseline's, as one of the two lacks a direction of turning."


@dataclass(frozen=True)
class SweptChain:
    """It keeps what the vibrators did in the baseline, and judges them in each survey."""

    chain: "Chain"

    def build_baseline(self, surveys: Sequence[Survey], site: Site) -> Staged[Baseline]:
        arrays = health.to_arrays(_vibrators(surveys))
        return after(self.chain.build_baseline(surveys, site), partial(_with_arrays, arrays))

    def analyse(self, survey: Survey, site: Site, baseline: Baseline) -> Staged[Findings]:
        """A source whose force has changed measures nothing."""
        bases, arrays = health.split_arrays(baseline.arrays)
        baseline = replace(baseline, arrays=arrays)
        if not isinstance(survey, SweptSurvey):
            return self.chain.analyse(survey, site, baseline)
        vibrators = [health.against(now, health.counterpart(now, bases)) for now in _vibrators([survey])]
        changed = [now for now in vibrators if health.force_differs(now, health.counterpart(now, bases))]
        unsound = [
            gather
            for gather, its in zip(survey.gathers, survey.vibrators, strict=False)
            if any(health.stand_together(its, now) for now in changed)
        ]
        if sound := tuple(gather for gather in survey.gathers if gather not in unsound):
            work = self.chain.analyse(replace(survey, gathers=sound), site, baseline)
        else:
            work = after(self.chain.analyse(survey, site, baseline), _withheld)
        doubts = (*health.doubts(vibrators, bases), *survey.doubts)
        return after(work, partial(_with_health, doubts, survey.plots, tuple(vibrators)))


def _with_arrays(arrays: Mapping[str, NDArray[Any]], baseline: Baseline) -> Baseline:
    return replace(baseline, arrays={**baseline.arrays, **arrays})


def _with_health(
    doubts: Sequence[Doubt], plots: Sequence[Plot], vibrators: tuple[Vibrator, ...], findings: Findings
) -> Findings:
    return replace(
        findings, doubts=(*doubts, *findings.doubts), plots=(*findings.plots, *plots), vibrators=vibrators
    )


def _vibrators(surveys: Sequence[Survey]) -> list[Vibrator]:
    """One for each source: from a spread that lacks a direction, or else the one that best shows both."""
    every = [(s.joins, each) for s in surveys if isinstance(s, SweptSurvey) for each in s.vibrators]
    chosen: list[Vibrator] = []
    for _, vibrator in sorted(
        every, key=lambda x: (x[0], x[1].directions or 0, -(x[1].horizontal_ratio or 0))
    ):
        if not any(health.stand_together(vibrator, other) for other in chosen):
            chosen.append(vibrator)
    return sorted(chosen, key=lambda each: (each.x_m, each.y_m))


def _withheld(findings: Findings) -> Findings:
    estimates = tuple(
        Estimate(e.layer, e.method, e.reported, reason=_OTHER_FORCE) for e in findings.estimates
    )
    return Findings(findings.layers, estimates, nrms_pct=findings.nrms_pct, notes=findings.notes)
