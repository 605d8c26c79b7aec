"""An inspection in words."""

from collections.abc import Iterator

import numpy as np

from monitor.formats.inspection import Inspection
from monitor.formats.record import AUXILIARY
from monitor.text import printable

_SHOTS_SHOWN = 6
_HEADER_LINES_SHOWN = 40


def describe(inspection: Inspection) -> str:
    """Labelled lines of plain text, with no control characters, whatever the file holds."""
    lines = [printable(f"{label:<17}{value}".rstrip()) for label, value in _facts(inspection)]
    if header := inspection.record.header_text.split("\n")[:_HEADER_LINES_SHOWN]:
        lines += ["", "Header", *(f"  {printable(line[:160])}" for line in header)] if any(header) else []
    return "\n".join(lines)


def _facts(inspection: Inspection) -> Iterator[tuple[str, str]]:
    record, gathers, summary = inspection.record, inspection.gathers, inspection.summary()

    def sourced(text: str, key: str) -> str:
        origin = record.account.origins.get(key)
        return f"{text}  (from {origin})" if origin else text

    yield "File", inspection.name
    yield "Format", record.format
    if inspection.sidecars:
        yield "Sidecars", ", ".join(inspection.sidecars)
    auxiliary = list(record.components or ()).count(AUXILIARY)
    counts = [f"{len(record)} of {summary['n_samples']} samples"]
    counts += [f"{auxiliary} auxiliary or dead"] if auxiliary else []
    counts += [f"{sum(gather.n_traces for gather in gathers)} used"] if gathers else []
    yield "Traces", ", ".join(counts)
    if record.channels:
        yield "Channels", f"{record.channels[0]} to {record.channels[-1]}"
    if record.distance_m is not None:
        yield "Along the fibre", f"{record.distance_m[0]:g} to {record.distance_m[-1]:g} m"
    if component := record.account.origins.get("component") or record.account.origins.get("components"):
        yield "Component", component
    yield "Sample interval", sourced(f"{summary['dt_s']:.7g} s", "sample interval")
    yield "First sample", sourced(f"{summary['t0_s']:.7g} s", "first sample")
    unknown = "not known, so the file's modification time would be used"
    yield "Acquired", sourced(summary["acquired_at"], "time") if inspection.dated else unknown
    if depth_m := summary["receiver_depth_m"]:
        yield "Receiver depths", sourced(f"{depth_m[0]:g} to {depth_m[-1]:g} m", "depths")
        yield (
            "Source",
            sourced("x, y, depth = {:.10g}, {:.10g}, {:g} m".format(*gathers[0].source_m), "source"),
        )
    else:
        yield "Receiver depths", "not known"
    for gather in gathers[:_SHOTS_SHOWN]:
        near_m, far_m = np.percentile(gather.offset_m, (0, 100))
        yield (
            f"Shot {gather.shot}",
            f"{gather.n_traces} traces, {near_m:g} to {far_m:g} m from the source in plan",
        )
    if len(gathers) > _SHOTS_SHOWN:
        yield "", f"and {len(gathers) - _SHOTS_SHOWN} more shots"
    for note in record.account.notes:
        yield "Note", note
