"""`[dashboard]`: what the dashboard and the report show beside the results."""

from pydantic import Field

from monitor.site.section import Section
from monitor.text import DateOrder


class Dashboard(Section):
    injection: str | None = Field(default=None, min_length=1)
    """A CSV of dates with injection rates or pressures. It is read when shown, as it grows all the time."""
    injection_date_order: DateOrder | None = None
    """For dates such as 03/04/2026, where no day above 12 settles it."""
