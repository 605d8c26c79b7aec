"""Survey files in, gathers out.

A reader turns one format into a `Record`: every trace, and what the headers say. The steps after that are
the same for all formats: choose the traces, place them, sort them into gathers, and date the survey.
"""

from monitor.formats.names import is_sidecar, survey_name
from monitor.formats.segy.writer import write_segy
from monitor.formats.survey import open_survey, read_survey

__all__ = ["is_sidecar", "open_survey", "read_survey", "survey_name", "write_segy"]
