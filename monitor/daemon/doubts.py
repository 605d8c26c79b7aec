"""What only the daemon can know to be amiss with a survey."""

from collections.abc import Iterator
from datetime import UTC, datetime

from monitor.alerts.conditions import MISDATED
from monitor.estimates import Doubt
from monitor.formats.names import time_in_name
from monitor.site import Site
from monitor.store import baselines, surveys
from monitor.store.database import Transaction
from monitor.store.history import CLOCK_SLACK
from monitor.store.tables import SurveyRow
from monitor.text import TextError

NAME_SLACK = 2 * CLOCK_SLACK
"""A name seldom gives the time of day."""


def doubts_of(tx: Transaction, site: Site, survey: SurveyRow) -> Iterator[Doubt]:
    if survey.time_source == "modification time":
        message = f"{survey.name} states no time, so its modification time is used; put a date in its name"
        yield Doubt("undated", message)
    member = baselines.member_named(baselines.current(tx), survey.name)
    if member and member["input_id"] != survey.input_id:
        message = (
            f"the baseline survey {survey.name} was overwritten by files that are not a usable copy of it. "
            "The archived original remains the baseline, until `ghostmon baseline` changes it"
        )
        yield Doubt("baseline-overwritten", message)
    if survey.acquired_at and (fault := _fault_of_time(tx, site, survey, survey.acquired_at)):
        message = (
            f"{survey.name} is dated {survey.acquired_at:%Y-%m-%d %H:%M} UTC by its {survey.time_source}, "
            f"{fault}. Check the recorder's clock; `time_from` says which time to trust"
        )
        yield Doubt(MISDATED, message)


def _fault_of_time(tx: Transaction, site: Site, survey: SurveyRow, acquired_at: datetime) -> str | None:
    received_at = surveys.received_at(tx, survey)
    if acquired_at > received_at + CLOCK_SLACK:
        return "which was in the future when it arrived"
    named = _time_in_name(survey.name, site) if survey.time_source == "headers" else None
    if named and abs(acquired_at - named) > NAME_SLACK and not site.input.time_from:
        return f"but {named:%Y-%m-%d} by its name"
    if (founding := baselines.founding(tx)) and received_at > founding.created_at:
        first = founding.members[0]
        if acquired_at < datetime.fromisoformat(first["acquired_at"]) and first["survey"] != survey.name:
            return "which is before the baseline, though it arrived after"
    return None


def _time_in_name(name: str, site: Site) -> datetime | None:
    try:
        named = time_in_name(name, site.input.date_order)
    except TextError:  # An ambiguous date contradicts nothing for certain.
        return None
    return named and named.replace(tzinfo=named.tzinfo or UTC)
