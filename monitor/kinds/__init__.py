"""One chain for each kind of survey: gathers in, estimates out.

A chain is a pure function of gathers, settings and baseline. It is a folder named for its kind, whose
`__init__.py` has the two functions of `Chain`. A kind imports `physics` and `shared`, and never another kind.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Protocol, cast

from monitor.estimates import Baseline, Findings
from monitor.gather import Survey
from monitor.site import Site
from monitor.stages import Staged, after, complete

REVISION = 4
"""Raise this when a chain's baseline arrays change meaning, so that stored baselines are built again."""


class Chain(Protocol):
    def build_baseline(self, surveys: Sequence[Survey], site: Site) -> Staged[Baseline]: ...

    def analyse(self, survey: Survey, site: Site, baseline: Baseline) -> Staged[Findings]: ...


def _chain(site: Site) -> Chain:
    site.require_layers()
    chain = cast(Chain, import_module(f"{__name__}.{site.kind.replace('-', '_')}"))
    if site.acquisition.sweep is None:
        return chain
    from monitor.sweeps.chain import SweptChain

    return SweptChain(chain)


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    """Learn a site from one survey or a stack of several.

    Raises `NotABaselineError` if they could only serve as monitors, and `InputError` if they are of no use.
    """
    return complete(start_baseline(surveys, site))


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    """Estimate each layer and its change. The baseline's own surveys go through here too.

    Raises `InputError` if the survey is of no use.
    """
    return complete(start_analysis(survey, site, baseline))


def start_baseline(surveys: Sequence[Survey], site: Site) -> Staged[Baseline]:
    """Like `build_baseline`, but leaves any parts that may run side by side to the caller."""
    return _chain(site).build_baseline(surveys, site)


def start_analysis(survey: Survey, site: Site, baseline: Baseline) -> Staged[Findings]:
    return after(_chain(site).analyse(survey, site, baseline), partial(_finished, survey.notes, site))


def _finished(notes: tuple[str, ...], site: Site, findings: Findings) -> Findings:
    if any(layer.porosity for layer in site.layers):
        from monitor.kinds.shared.saturation import with_saturations
        from monitor.kinds.shared.tonnes import with_masses, with_sensitivities

        findings = with_masses(with_saturations(findings, site), site)
        findings = with_sensitivities(findings, site) if site.kind == "borehole" else findings
    return replace(findings, notes=(*notes, *findings.notes))
