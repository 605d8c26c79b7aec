"""Ultrasonic waves through two plates with free faces (Draganov et al. 2013, section 3).

Every survey is measured on its own, since a plate may have been swapped. A match of ray theory finds the
arrivals; the ghost is then scanned for Q, with the spectral ratio alongside.
"""

from collections.abc import Sequence

import numpy as np

from monitor.estimates import Baseline, Findings, Pick
from monitor.gather import Survey
from monitor.kinds.laboratory.findings import DECLARED_SHARE, MATCH, THICKNESS_TOLERANCE
from monitor.kinds.laboratory.measuring import measure
from monitor.kinds.shared.echoes import Echoes
from monitor.kinds.shared.layers import layers_of
from monitor.kinds.shared.readings import LayerReading, compare, recall, remember
from monitor.site import Site

# How well the bottom plate's velocity is known beforehand, from a baseline.
_BASELINE_SHARE = 0.01


def build_baseline(surveys: Sequence[Survey], site: Site) -> Baseline:
    rough_m_s, reference_hz, samples = _rough_velocity(site), site.analysis.reference_frequency_hz, []
    for survey in surveys:
        samples.append(measure(survey, site, rough_m_s, DECLARED_SHARE, reference_hz))
        reference_hz = samples[0].match.plates.reference_hz
    names = tuple(survey.name for survey in surveys)
    arrays = remember(names, [each.readings() for each in samples]) | samples[0].echoes.arrays()
    return Baseline(names, arrays | {"reference_hz": np.array(reference_hz)})


def analyse(survey: Survey, site: Site, baseline: Baseline) -> Findings:
    bottom = recall(baseline, LayerReading(2, MATCH), "velocity")
    rough_m_s = bottom.value if bottom else _rough_velocity(site)
    sample = measure(survey, site, rough_m_s, _BASELINE_SHARE, float(baseline.arrays["reference_hz"]))
    plates, traces, before = sample.match.plates, sample.traces, Echoes.recalled(baseline)
    nrms_pct, likeness = sample.echoes.repeatability(before, THICKNESS_TOLERANCE * plates.thickness_m.sum())
    estimates, disagreements = compare(survey.name, sample.readings(), baseline, likeness)
    top_s, bottom_s = map(float, plates.two_way_s)
    return Findings(
        layers_of(site),
        estimates,
        picks=()
        if sample.arrivals.overlap()
        else (Pick("reflection", top_s, 1, 1), Pick("ghost", bottom_s, 2, 2)),
        doubts=(*traces.doubts, *sample.doubts(), *disagreements),
        plots=tuple(sample.plots(before)),
        nrms_pct=nrms_pct,
        traces_used=len(sample.match.record.samples),
        traces_rejected=len(traces.faults),
        notes=(*traces.notes, *sample.notes()),
    )


def _rough_velocity(site: Site) -> float:
    assert site.layers[1].velocity_m_s is not None  # see Site.require_layers
    return site.layers[1].velocity_m_s
