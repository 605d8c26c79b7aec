"""Is the gas staying in the store?"""

from collections.abc import Iterator, Sequence

from monitor.alerts.fronts import BOUNDARY
from monitor.presentation import status, wording
from monitor.presentation.markup import Cell, Level, link
from monitor.presentation.statements.review import Review, Statement
from monitor.presentation.wording import hectares, known, listed, sentence, tonnes
from monitor.store.tables import AlertRow


def containment(review: Review) -> Statement:
    changes = [alert for alert in review.episodes if alert.quantity != "data"]
    breaches = status.breaches(changes, review.site)
    fronts = [alert for alert in changes if alert.code == BOUNDARY and review.is_standing(alert)]
    above = review.layers("containment", "near-surface")
    others = [alert for alert in changes if alert.layer in above and alert not in (*breaches, *fronts)]
    nearing = [Cell(sentence(alert.message), link=link("map", layer=alert.layer)) for alert in fronts]

    def about(level: Level, headline: str, lines: Sequence[Cell], alerts: Sequence[AlertRow]) -> Statement:
        return Statement("Containment", level, headline, lines, link("alerts", alert=alerts[0].id), "Alerts")

    if standing := list(filter(review.is_standing, breaches)):
        lines = [*_slowings(review, standing), *nearing, Cell("Gas slows rock. Have this looked into now.")]
        return about("critical", "Gas may be leaving the store.", lines, standing)
    if fronts:
        reached = any(alert.severity == "critical" for alert in fronts)
        headline = f"The gas {'has reached' if reached else 'is nearing'} the boundary."
        return about(status.worst(fronts), headline, [*nearing, *_slowings(review, breaches)], fronts)
    if breaches:
        headline = "Rock above the store slowed for a time."
        return about("warning", headline, [*_slowings(review, breaches), *_limits(review)], breaches)
    if others:
        lines = [Cell(sentence(alert.message)) for alert in others[-2:]]
        return about("warning", "Something has changed above the store.", [*lines, *_limits(review)], others)
    return Statement("Containment", *_without_alerts(review), link("time_lapse"), "Change through the period")


def _without_alerts(review: Review) -> tuple[Level, str, list[Cell]]:
    watched = [row for row in review.results if row["layer"] in review.layers("containment")]
    if not review.results:
        return "waiting", "Not known.", [Cell("No survey in this period was compared with the baseline.")]
    if not watched:
        return "unsure", "Not known.", [Cell("No layer lies between the store and the near surface.")]
    if over := [review.name(row["layer"]) for row in watched if status.beyond_limit(row, wording.VELOCITY)]:
        return (
            "unsure",
            "A change awaits its alert.",
            [Cell(f"Velocity is beyond its limit in {listed(over)}.")],
        )
    blind = [review.name(row["layer"]) for row in watched if not known(row["dv_detectable_pct"])]
    if len(blind) == len(watched):
        return "unsure", "Not known.", [Cell("The last survey measured no layer above the store.")]
    lines = [Cell(f"Nothing above the store had slowed by {review.last_at:%Y-%m-%d}."), *_limits(review)]
    if blind:
        return (
            "unsure",
            "No sign of a leak, where it can be seen.",
            [Cell(f"Not seen: {listed(blind)}."), *lines],
        )
    return "ok", "No sign of a leak.", lines


def _slowings(review: Review, alerts: Sequence[AlertRow]) -> Iterator[Cell]:
    for layer in dict.fromkeys(alert.layer for alert in alerts):
        own = [alert for alert in alerts if alert.layer == layer]
        since, ends = (
            f"{own[0].opened_at:%Y-%m-%d}",
            [a.resolved_at for a in own if not review.is_standing(a)],
        )
        if len(ends) == len(own):
            yield Cell(f"{review.name(layer)} was slower from {since} to {max(filter(None, ends)):%Y-%m-%d}.")
            continue
        text = f"{review.name(layer)}, above the store, has been slower since {since}."
        if not (bodies := [body for body in review.bodies if body.layer == layer and body.change_pct < 0]):
            yield Cell(text)
            continue
        mass = next((wording.mass(x) for x in review.maps if x.layer == layer and x.mass_t), None)
        more = f"It shows as {wording.on_the_map(bodies)}." + (f" That is {mass}." if mass else "")
        yield Cell(text, more, link("map", layer=layer))


def _limits(review: Review) -> Iterator[Cell]:
    """A leak need only show in one layer, but which it will reach is not known. So both ends are given."""
    rows = [row for row in review.limits if row["layer"] in review.layers("containment")]
    if wells := [row["well_t"] for row in rows if row["well_t"]]:
        yield Cell(f"At a well, a leak would show from about {_span(wells)}.")
    elif not review.limits:
        yield Cell("", advice="For limits in tonnes, give the store's porosity, pressure and temperature.")
    lit_m2 = [x.lit_m2 for x in review.maps if x.layer in review.layers("containment")]
    if not lit_m2:
        yield Cell("Only the rock beside the wells is watched.")
    elif mapped := [row["map_t"] for row in rows if row["map_t"]]:
        yield Cell(f"In the {hectares(max(lit_m2))} that waves reach, from about {_span(mapped)}.")
    else:
        yield Cell(f"Waves reach up to {hectares(max(lit_m2))}. Nothing is known beyond that.")


def _span(values: Sequence[float]) -> str:
    low, high = tonnes(min(values)), tonnes(max(values))
    return low if low == high else f"{low} to {high}, depending on the layer"
