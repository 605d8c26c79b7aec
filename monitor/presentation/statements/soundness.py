"""Was the site watched well enough for the other two statements to mean anything?"""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from monitor.presentation.markup import Cell, Level, link
from monitor.presentation.statements.review import Review, Statement
from monitor.presentation.wording import count, known, listed, number, sentence


def soundness(review: Review) -> Statement:
    received = review.received
    times = [review.start, *(at for at in received["at"][received.state == "done"] if at > review.start)]
    gaps = list(pairwise([*times, max(review.end, times[-1])]))
    spells = [gap for gap in gaps if review.cadence and gap[1] - gap[0] > review.cadence.allowed]
    data = [alert for alert in review.episodes if alert.quantity == "data"]
    standing = list(filter(review.is_standing, data))

    doubts = [Cell(sentence(fault)) for fault in review.faults]
    if spells:
        dates = [f"from {start:%Y-%m-%d} to {end:%Y-%m-%d}" for start, end in spells]
        doubts.append(Cell(f"Blind, with no survey, {listed(dates, 3)}."))
    if data:
        text = f"{count(len(data), 'alert')} on the data, {len(standing) or 'none'} still standing."
        latest = (standing or data)[-1]
        doubts.append(Cell(text, sentence(latest.message), link("alerts", alert=latest.id)))
    if stale := int(received.stale.sum()):
        doubts.append(
            Cell(f"Results of {count(stale, 'survey')} are out of date, and must be processed again.")
        )
    if blind := [review.name(row["layer"]) for row in review.results if not known(row["dv_detectable_pct"])]:
        doubts.append(Cell(f"The last survey did not measure {listed(blind)}."))

    level: Level
    if standing or review.faults or gaps[-1] in spells:
        level, headline = "warning", "The monitoring needs attention."
    elif doubts:
        level, headline = "unsure", "The monitoring has gaps."
    elif not review.results:
        level, headline = "waiting", "Monitoring has not begun."
    else:
        level, headline = "ok", "The monitoring was sound."
    lines = [_attendance(review, gaps), *doubts, *_sharpness(review)]
    return Statement("Monitoring", level, headline, lines, link("surveys"), "Surveys")


def _attendance(review: Review, gaps: list[tuple[datetime, datetime]]) -> Cell:
    """A survey is missed once it is half an interval late."""
    received, span = review.received, f"From {review.start:%Y-%m-%d} to {review.end:%Y-%m-%d}"
    got, unused = (int(received.state.isin(x).sum()) for x in (["done"], ["rejected", "failed"]))
    more = f" {count(unused, 'other')} could not be used." if unused else ""
    if not review.cadence or not review.cadence.interval:
        return Cell(f"{span}: {count(got, 'survey')}.{more}")
    missed = sum(max(int((end - start) / review.cadence.interval - 0.5), 0) for start, end in gaps)
    return Cell(f"{span}: {got:,} of the {count(got + missed, 'survey')} due.{more}")


def _sharpness(review: Review) -> Iterator[Cell]:
    watched = review.layers("containment", "store", "working store")
    rows = [row for row in review.results if row["layer"] in watched and known(row["dv_detectable_pct"])]
    if rows:
        low, high = (number(pick(row["dv_detectable_pct"] for row in rows), 2) for pick in (min, max))
        span = f"{low}%" if low == high else f"{low} to {high}%"
        yield Cell(f"A change of {span} in a layer's velocity would alert.")
