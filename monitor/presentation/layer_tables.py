"""What one survey showed, as tables."""

from collections.abc import Sequence

from monitor.alerts.fronts import BOUNDARY, PLUME
from monitor.estimates import Findings
from monitor.presentation import wording
from monitor.presentation.markup import Cell, Table, link
from monitor.presentation.status import beyond_limit, breaches, detection_limit, worst
from monitor.presentation.wording import MISSING, QUANTITIES, Quantity, known, layer_label, measured, number
from monitor.site import Site
from monitor.store.exports import Record
from monitor.store.tables import AlertRow

LAYERS_CAPTION = (
    "Changes are against the baseline, with one standard deviation. The detection limit is the smallest "
    "change that this one survey would alert on."
)
_FAINT_SHARE = 0.2
"""A ghost is often so weak above its layer that its sign there says nothing."""
_PICKS = {"ghost": "Ghost", "multi-layer ghost": "Ghost of several layers", "reflection": "Reflection"}


def layers(results: Sequence[Record], alerts: Sequence[AlertRow], site: Site, *, baseline: bool) -> Table:
    """The reported estimate of each layer. Every number leads to its evidence."""
    unit, scale = wording.length_unit(max(row["bottom_m"] or row["top_m"] or 0 for row in results))
    headings = [
        "Layer",
        f"{wording.position_name(site.kind)} ({unit})",
        "Finding",
        *(q.change_label for q in QUANTITIES),
    ]
    porous = any(wording.saturation_in_full(row) for row in results)
    headings += ["Saturation"] * porous
    rows = []
    for row in results:
        evidence = link("evidence", survey=row["survey"], layer=row["layer"])
        top, bottom = (number(row[end] and row[end] * scale) for end in ("top_m", "bottom_m"))
        cells = [
            Cell(layer_label(row["layer"], row["layer_name"]), link=link("time_lapse", layer=row["layer"])),
            Cell(f"{top} to {bottom}" if known(row["bottom_m"]) else f"from {top}"),
            _finding(row, [a for a in alerts if a.layer == row["layer"]], site, baseline),
            *(_change(row, quantity, evidence) for quantity in QUANTITIES),
            *[_saturation(row, evidence)] * porous,
        ]
        for quantity in QUANTITIES:
            text = measured(row[quantity.absolute], row[quantity.absolute_sd])
            cells.append(Cell(text, link=None if text == MISSING else evidence))
        rows.append(
            [
                *cells,
                Cell(
                    row["method"] + (f", {row['well']}" if row["well"] else ""),
                    row["reason"] and wording.sentence(row["reason"]),
                ),
            ]
        )
    return Table([*headings, "Velocity (m/s)", "Q", "Method"], rows)


def _finding(row: Record, alerts: Sequence[AlertRow], site: Site, baseline: bool) -> Cell:
    stale = "stale" if row["stale"] else None
    if changes := [alert for alert in alerts if alert.quantity != "data"]:
        first = min(changes, key=lambda alert: alert.opened_at)
        since = f"since {first.opened_at:%Y-%m-%d}{', stale' if stale else ''}"
        level = worst(changes)
        text = (
            "Containment alarm"
            if breaches(changes, site)
            else "As expected"
            if level == "notice"
            else "Changed"
        )
        if all(alert.code in (PLUME, BOUNDARY) for alert in changes):
            return Cell(text, f"away from the wells, {since}", link("map", layer=row["layer"]), level)
        return Cell(text, since, link("alerts", alert=first.id), level)
    if baseline:
        return Cell("Baseline", stale)
    if any(beyond_limit(row, quantity) for quantity in QUANTITIES):
        return Cell("Beyond its limit", stale, level="warning")
    seen = [q.noun for q in QUANTITIES if known(row[q.change]) and known(row[q.change_sd])]
    if not seen:
        return Cell("Not measured", stale, level="unsure")
    if alerts:
        return Cell("In doubt", "a data alert stands", link("alerts", alert=alerts[-1].id), "unsure")
    if stale:
        return Cell("Stale", level="unsure")
    return Cell("Within limits", f"in {seen[0]} alone" if len(seen) == 1 else None, level="ok")


def _change(row: Record, quantity: Quantity, evidence: str) -> Cell:
    if not known(row[quantity.change]):
        return Cell("not measured")
    limit = detection_limit(row, quantity)
    text = measured(row[quantity.change], row[quantity.change_sd], signed=True)
    why = ", allowing for scatter" if known(row[quantity.scatter]) else ""
    if season := wording.season(row, quantity):
        why = f" beyond the seasons' {season}{why}"
    return Cell(
        text, f"detection limit {number(limit, 2)}{why}" if known(limit) else "no error bar", evidence
    )


def _saturation(row: Record, evidence: str) -> Cell:
    if not known(row["saturation"]):
        return Cell("not measured" if row["saturation_note"] else MISSING, row["saturation_note"])
    best, ends = wording.saturation(row)
    detail = f"95% range {ends}. {row['saturation_method']}. {row['saturation_note'] or ''}"
    return Cell(best, detail.strip(), evidence)


def _scaled(value: float | None, scale: float) -> float | None:
    return None if value is None else value * scale


def methods(findings: Findings, layer: int | None = None) -> Table:
    """Every method's estimate, without the columns that none of them fills."""
    names = {item.number: item.name for item in findings.layers}
    chosen = [estimate for estimate in findings.estimates if layer in (None, estimate.layer)]
    chosen.sort(key=lambda estimate: (estimate.layer, not estimate.reported))
    unit, scale = wording.time_unit(max((e.ghost_time_s or 0 for e in findings.estimates), default=0))
    columns = {
        wording.VELOCITY.change_label: [measured(e.dv_pct, e.dv_sd_pct, signed=True) for e in chosen],
        wording.ATTENUATION.change_label: [measured(e.d_loss, e.d_loss_sd, signed=True) for e in chosen],
        "Velocity (m/s)": [measured(e.velocity_m_s, e.velocity_sd_m_s) for e in chosen],
        "Q": [measured(e.q, e.q_sd) for e in chosen],
        f"Ghost time ({unit})": [
            measured(_scaled(e.ghost_time_s, scale), _scaled(e.ghost_time_sd_s, scale)) for e in chosen
        ],
        "Shear velocity (m/s)": [measured(e.shear_m_s, e.shear_sd_m_s) for e in chosen],
        "Shear change (%)": [measured(e.d_shear_pct, e.d_shear_sd_pct, signed=True) for e in chosen],
        "Density change (%)": [measured(e.d_density_pct, e.d_density_sd_pct, signed=True) for e in chosen],
        "Saturation": [
            "{} ({})".format(*wording.saturation(vars(e))) if known(e.saturation) else MISSING for e in chosen
        ],
        "Effective Q above": [measured(e.q_overburden, e.q_overburden_sd) for e in chosen],
        "Reflection coefficient": [
            measured(e.reflection_coefficient, e.reflection_coefficient_sd, signed=True) for e in chosen
        ],
    }
    filled = {heading: texts for heading, texts in columns.items() if set(texts) != {MISSING}}
    rows: list[list[Cell | str]] = []
    for index, estimate in enumerate(chosen):
        first = index == 0 or chosen[index - 1].layer != estimate.layer
        rows.append(
            [
                layer_label(estimate.layer, names.get(estimate.layer)) if first else "",
                Cell(
                    f"{estimate.method} (reported)" if estimate.reported else estimate.method,
                    estimate.reason and wording.sentence(estimate.reason),
                ),
                *(Cell(texts[index]) for texts in filled.values()),
            ]
        )
    return Table(["Layer", "Method", *filled], rows)


def _polarity(above: float | None, below: float | None) -> str:
    if above is None or not below:
        return MISSING
    if above * below < 0:
        return "reverses"
    return "faint above" if abs(above) < _FAINT_SHARE * abs(below) else "keeps its sign"


def picks(findings: Findings, layer: int | None = None) -> Table:
    unit, scale = wording.time_unit(max((pick.time_s for pick in findings.picks), default=0))
    rows = []
    for pick in sorted(findings.picks, key=lambda pick: pick.time_s):
        if layer is not None and not pick.first_layer <= layer <= pick.last_layer:
            continue
        above, below = pick.amplitude_above, pick.amplitude_below
        rows.append(
            [
                number(pick.time_s * scale),
                _PICKS.get(pick.kind, pick.kind),
                " to ".join(map(str, sorted({pick.first_layer, pick.last_layer}))),
                *(number(amplitude and round(amplitude, 4), 2) for amplitude in (above, below)),
                _polarity(above, below),
            ]
        )
    amplitudes = [f"Amplitude {side} (zero lag = 1)" for side in ("above", "below")]
    return Table([f"Two-way time ({unit})", "Taken for", "Layers", *amplitudes, "Polarity"], rows)


LIMITS_CAPTION = (
    "The smallest leak that one survey would alert on. At a well it is a sheet of gas, a wavelength in "
    "radius, that fills 10 to 40% of the pores. On the map it is a patch in a typical lit place. Gas that is "
    "dissolved, or lies where no wave goes, is not seen at any size."
)


def limits(rows: Sequence[Record]) -> Table:
    """Of `exports.limits`."""

    def cells(row: Record) -> list[Cell | str]:
        at_well = Cell("Not known", row["reason"])
        if row["well_t"]:
            at_well = Cell(
                wording.tonnes(row["well_t"]), f"a sheet {wording.number(row['sheet_m'], 2)} m thick"
            )
        return [
            wording.layer_label(row["layer"], row["layer_name"]),
            at_well,
            wording.tonnes(row["map_t"]) if row["map_t"] else "Not mapped",
            f"× or ÷ {row['doubt_factor']:.1f}" if row["doubt_factor"] else wording.MISSING,
            "Assumed from its depth and velocity" if row["rock_assumed"] else "As stated",
        ]

    return Table(["Layer", "At a well", "On the map", "Unsure by", "Rock properties"], list(map(cells, rows)))
