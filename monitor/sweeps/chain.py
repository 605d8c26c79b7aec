"""Any kind's chain, for a site of vibrators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from monitor.estimates import Baseline, Estimate, Findings, Vibrator
from monitor.gather import Survey
from monitor.site import Site
from monitor.sweeps import SweptSurvey, health

if TYPE_CHECKING:
    from monitor.kinds import Chain

_OTHER_FORCE = "The source's force is not the baseline's, as one of the two lacks a direction of turning."


@dataclass(frozen=True)
class SweptChain:
    """It keeps what the vibrators did in the baseline, and judges them in each survey."""

    chain: "Chain"

    def build_baseline(self, surveys: Sequence[Survey], site: Site) -> Baseline:
        baseline = self.chain.build_baseline(surveys, site)
        return replace(baseline, arrays={**baseline.arrays, **health.to_arrays(_vibrators(surveys))})

    def analyse(self, survey: Survey, site: Site, baseline: Baseline) -> Findings:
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
        # Layers are measured from the source nearest the receivers, and no other can stand in for it.
        if min(survey.gathers, key=lambda gather: np.median(gather.offset_m)) in unsound:
            findings = _withheld(self.chain.analyse(survey, site, baseline))
        else:
            sound = tuple(gather for gather in survey.gathers if gather not in unsound)
            findings = self.chain.analyse(replace(survey, gathers=sound), site, baseline)
        return replace(
            findings,
            doubts=(*health.doubts(vibrators, bases), *survey.doubts, *findings.doubts),
            plots=(*findings.plots, *survey.plots),
            vibrators=tuple(vibrators),
        )


def _vibrators(surveys: Sequence[Survey]) -> list[Vibrator]:
    """One for each source: from a spread that lacks a direction, or else the one that best shows both."""
    every = [each for survey in surveys if isinstance(survey, SweptSurvey) for each in survey.vibrators]
    chosen: list[Vibrator] = []
    for vibrator in sorted(every, key=lambda each: (each.directions or 0, -(each.horizontal_ratio or 0))):
        if not any(health.stand_together(vibrator, other) for other in chosen):
            chosen.append(vibrator)
    return sorted(chosen, key=lambda each: (each.x_m, each.y_m))


def _withheld(findings: Findings) -> Findings:
    estimates = tuple(
        Estimate(e.layer, e.method, e.reported, reason=_OTHER_FORCE) for e in findings.estimates
    )
    return Findings(findings.layers, estimates, nrms_pct=findings.nrms_pct, notes=findings.notes)
