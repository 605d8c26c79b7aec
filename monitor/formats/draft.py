"""Draft a site's settings from its first survey."""

import re
from pathlib import Path

from monitor.errors import InputError
from monitor.formats.inspection import Inspection, inspect_file
from monitor.formats.raw.describing import sweep_of
from monitor.site import Site
from monitor.site.borehole import Acquisition
from monitor.site.template import Draft

_ULTRASONIC_INTERVAL_S = 1e-6


def draft_from(path: Path) -> Draft:
    """The settings that this file shows, and what it leaves for the user to settle."""
    try:
        inspection = inspect_file(path, Site(name="draft"))
        if sweep := sweep_of(inspection.record):
            inspection = inspect_file(path, Site(name="draft", acquisition=Acquisition(sweep=sweep)))
            inspection.record.account.settled["sweep"] = sweep
    except InputError as error:
        # A refusal that a setting would lift belongs in the draft. Any other is the user's to hear now.
        if not re.search(r"\b[Ss]et [a-z]+_[a-z]", str(error)):
            raise
        return Draft(to_settle=[str(error)])
    draft = Draft(
        values=dict(inspection.record.account.settled),
        remarks=[_describe(inspection), *inspection.record.account.notes],
        to_settle=[f"{path.name}: {problem}" for problem in inspection.problems],
    )
    if inspection.record.dt_s.max() < _ULTRASONIC_INTERVAL_S:
        kinds = " or ".join(f'"{name}"' for name, table in Site.kinds().items() if table.ultrasonic)
        draft.to_settle.append(f"The sampling is ultrasonic. For a sample, set kind = {kinds} and its layers")
    elif inspection.gathers and not any(gather.depth_m.any() for gather in inspection.gathers):
        draft.to_settle.append("Every receiver is on the surface. Set kind, or say where the depths are")
    if inspection.dated is None:
        draft.remarks.append(
            "It states no time: put a date in each survey's name, or acquired_at in a sidecar."
        )
    return draft


def _describe(inspection: Inspection) -> str:
    summary = inspection.summary()
    text = (
        f"Drafted from {inspection.name} ({summary['format']}): {summary['n_traces']} traces of "
        f"{summary['n_samples']} samples at {summary['dt_s']:g} s"
    )
    if depth_m := summary["receiver_depth_m"]:
        text += f", from {depth_m[0]:g} to {depth_m[-1]:g} m deep"
    return text + "."
