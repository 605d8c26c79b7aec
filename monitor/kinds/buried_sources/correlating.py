"""From a survey's panels to its zero-offset beams and its virtual shots."""

from collections.abc import Sequence

import numpy as np

from monitor.errors import InputError
from monitor.gather import Gather
from monitor.kinds.buried_sources.events import SourcePanel
from monitor.kinds.buried_sources.zero_offset import Beams
from monitor.kinds.shared.surface_line import as_shots, spread_masters
from monitor.physics import interferometry
from monitor.physics.interferometry import FrequencyBins
from monitor.physics.receiver_line import Line
from monitor.site import Site

# Errors come from the scatter between sources, which fewer than this cannot show.
_MIN_SOURCES = 4
# A source whose weight is under this share of the greatest is not worth modelling.
_NEGLIGIBLE = 0.01


def form_beams(
    panels: Sequence[SourcePanel], bins: FrequencyBins, length_s: float, name: str
) -> tuple[list[SourcePanel], Beams]:
    """The panels that count in the zero-offset trace, and their beams. A wavelet may last `length_s`."""
    if len({panel.dt_s for panel in panels}) > 1:
        raise InputError(f"{name}: the surveys of a baseline need one sample interval.")
    beams = Beams.form(panels, bins, length_s)
    counts = beams.weight > _NEGLIGIBLE * beams.weight.max()
    if beams.effective_count < _MIN_SOURCES - 0.5:
        raise InputError(
            f"{name}: {_MIN_SOURCES} or more clear sources must lie under the line, and its "
            f"{len(panels)} panels are worth {beams.effective_count:.1f}. Put more sources into one survey."
        )
    chosen = [panel for panel, count in zip(panels, counts, strict=True) if count]
    return chosen, Beams.of(beams.samples[counts], beams.times_s, bins, length_s, beams.weight[counts])


def virtual_shots(
    panels: Sequence[SourcePanel], line: Line, bins: FrequencyBins, last_s: float, site: Site
) -> tuple[Gather, ...]:
    dt_s, longest_s = panels[0].dt_s, max(float(panel.times_s[-1]) for panel in panels)
    bins = FrequencyBins.covering(bins.frequency_hz[0], bins.frequency_hz[-1], longest_s + last_s, dt_s)
    weights = interferometry.source_weights(np.array([panel.source_m[0] for panel in panels]))
    regular = (line.regular(panel.samples, panel.along_m) for panel in panels)
    spectra = (interferometry.deconvolve(bins.spectrum(samples, dt_s), bins) for samples in regular)
    masters = spread_masters(line, site.buried_sources.virtual_sources)
    weighted = zip(weights / weights.sum(), spectra, strict=True)
    gathers = interferometry.virtual_gathers(weighted, bins, masters, dt_s, int(last_s / dt_s))
    return as_shots(gathers, dt_s, line, masters)
