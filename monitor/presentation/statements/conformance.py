"""Does what is seen in the store agree with what was injected?"""

from collections.abc import Iterator, Sequence

from monitor.maps import LayerMap
from monitor.presentation import wording
from monitor.presentation.injected import Injected
from monitor.presentation.markup import Cell, Level, link
from monitor.presentation.statements.review import Review, Statement
from monitor.presentation.wording import hectares, known, listed, sentence, tonnes

# With this share of its edge against unlit ground, a plume plainly goes on out of sight.
_OPEN_EDGE = 0.1

_Verdict = tuple[Level, str, list[Cell]]


def conformance(review: Review) -> Statement:
    stores = review.layers("store", "working store")
    maps = [x for x in review.maps if x.layer in stores]
    if not review.results:
        verdict: _Verdict = "waiting", "Not known.", [Cell("It takes a survey after the baseline.")]
    elif maps and all(x.mass_t is not None for x in maps):
        verdict = _by_mass(review, maps)
        return Statement("Conformance", *verdict, link("map", layer=maps[0].layer), "Maps")
    else:
        verdict = _without_mass(review, stores, maps)
    page = link("time_lapse", layer=stores[0])
    return Statement("Conformance", *verdict, page, "Change through the period")


def _since_baseline(review: Review, record: Injected) -> tuple[float, bool, Cell]:
    """The tonnes injected up to the last survey, whether the record reaches it, and that in words."""
    amount = record.by(review.last_at) - record.by(review.baseline_at or review.last_at)
    whole = record.ends >= review.last_at
    until = f"{review.last_at:%Y-%m-%d}" if whole else f"{record.ends:%Y-%m-%d}, where the record ends"
    return amount, whole, Cell(f"Injected: {tonnes(amount, 3)}, from the baseline to {until}.")


def _by_mass(review: Review, maps: Sequence[LayerMap]) -> _Verdict:
    best, low, high = (sum(getattr(x, f"mass{end}_t") for x in maps) for end in ("", "_low", "_high"))
    bodies = [body for body in review.bodies if any(x.layer == body.layer for x in maps)]
    area = hectares(sum(x.changed_m2 for x in maps))
    seen = f"Seen: {wording.tonnes_in_range(best, low, high)}, over {area}." if bodies else "Seen: none."
    lines = [Cell(seen), *(Cell(x.mass_note) for x in maps if x.mass_note)]
    if isinstance(review.injected, str):
        return "unsure", "It cannot be compared with injection.", [*lines, Cell(sentence(review.injected))]
    amount, whole, said = _since_baseline(review, review.injected)
    lines.insert(1, said)
    if low > amount and not whole:
        return "unsure", "The injection record is out of date.", lines
    if low > amount:
        why = "Pressure, other gas, or wrong rock properties could do this. Check the record too."
        return "warning", "More gas is seen than was injected.", [*lines, Cell(why)]
    if high >= amount:
        headline = "The gas seen agrees with what was injected." if bodies else "Nothing injected, none seen."
        return ("ok" if whole else "unsure"), headline, lines
    if (edge := max((body.unlit_share for body in bodies), default=0.0)) >= _OPEN_EDGE:
        why = f"{edge:.0%} of the plume's edge lies against ground that no wave reaches."
        return "notice", "Less is seen than was injected: part is out of sight.", [*lines, Cell(why)]
    rows = [row for row in review.limits if row["map_t"] and any(x.layer == row["layer"] for x in maps)]
    least = max((row["map_t"] * row["doubt_factor"] for row in rows), default=0.0)
    if amount - high <= least:
        why = f"Up to {tonnes(least)} in one place could escape the map."
        return "notice", "Less is seen than was injected: too little to show.", [*lines, Cell(why)]
    why = (
        "The map is lit all round the plume, so coverage does not explain it. Gas that has dissolved, or "
        "spread very thin, does not show."
        if bodies
        else f"It may lie outside the {hectares(max(x.lit_m2 for x in maps))} that waves reach."
    )
    return "warning", "Less is seen than was injected.", [*lines, Cell(why)]


def _without_mass(review: Review, stores: Sequence[int], maps: Sequence[LayerMap]) -> _Verdict:
    alerts = [
        a for a in review.episodes if a.layer in stores and a.quantity != "data" and a.code != "boundary"
    ]
    standing = list(filter(review.is_standing, alerts))
    why_not = "Tonnes need the store's porosity, pressure and temperature." if maps else "Tonnes need a map."
    lines = [*_fillings(review, stores), Cell(next((x.mass_note for x in maps if x.mass_note), why_not))]
    amount = None
    if not isinstance(review.injected, str):
        amount, whole, said = _since_baseline(review, review.injected)
        amount, lines = (amount if whole or amount else None), [said, *lines]
    if not any(known(row["dv_pct"]) for row in review.results if row["layer"] in stores):
        return "unsure", "Not known: the store was not measured.", lines
    if odd := [alert for alert in standing if alert.severity != "notice"]:
        return (
            "warning",
            "The store has not changed as gas would change it.",
            [Cell(sentence(odd[-1].message)), *lines],
        )
    if standing and amount == 0 and not review.layers("working store"):
        return "warning", "The store has changed, though nothing was injected.", lines
    if standing:
        return "ok", "The store is changing as expected.", lines
    if amount:
        return "notice", "No injected gas has been seen in the store.", lines
    return "ok", "The store has not changed.", lines


def _fillings(review: Review, stores: Sequence[int]) -> Iterator[Cell]:
    rows = [row for row in review.results if row["layer"] in stores and row["saturation"]]
    if parts := [f"{wording.saturation(row)[1]} of the pores of {review.name(row['layer'])}" for row in rows]:
        yield Cell(f"At the well, gas fills {listed(parts)}.")
