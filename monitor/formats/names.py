"""What a file's name says: its survey, whether it holds traces, and perhaps its date."""

import re
from datetime import UTC, datetime
from pathlib import PurePosixPath

from monitor.site.tables import GEOMETRY_TABLES
from monitor.text import DateOrder, TextError, parse_time
from monitor.text.dates import AmbiguousDateError

SETTINGS_ENDINGS = (".toml", ".json")

_PAPERWORK_ENDINGS = (
    *(".md", ".pdf", ".log", ".doc", ".docx", ".rtf", ".xls", ".xlsx", ".htm", ".html", ".xml"),
    *(".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".md5", ".sha1", ".sha256", ".tdms_index"),
)
_PAPERWORK = re.compile(r"(readme|licen[cs]e|notes?|(md5|sha256)sums)(\.txt)?|thumbs\.db|desktop\.ini")
_TRACE_ENDING = re.compile(r"\.(se?gy|su|se?g2|dat|m(ini)?seed|ms|h5|hdf5|tdms|csv|tsv|txt|np[yz])$", re.I)
_GZIP_ENDING = re.compile(r"(?<=.)\.gz$", re.IGNORECASE)
_TABLE = re.compile(rf"(?:(.*)\.)?({'|'.join(GEOMETRY_TABLES)})\.(?:csv|tsv|txt)", re.IGNORECASE)

_CLOCK = r"(?:[T_ .-]{0,2}([01]\d|2[0-3])[:_.h-]?([0-5]\d)(?:[:_.m-]?([0-5]\d)(?:\.?\d{3,6})?)?)?"
_ZONE = r"(?!\d)([_ ]?(?:Z|UTC)(?![a-z]))?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_DATES = (
    r"(?:19|20)\d\d[-_.]\d\d?[-_.]\d\d?",
    r"(?:19|20)\d\d[01]\d[0-3]\d",
    rf"\d\d?[-_. ]?{_MONTH}[-_. ]?(?:19|20)\d\d",
    rf"{_MONTH}[-_. ]?\d\d?[-_., ]+(?:19|20)\d\d",
    r"\d\d?[-_.]\d\d?[-_.](?:19|20)\d\d",
)


def survey_name(relative: str) -> str:
    """The survey that a file in the inbox belongs to: its top folder, or else its stem.

    >>> [survey_name(name) for name in ("may/vertical.sgy", "may.sgy.gz", "may.sgy.toml", "may.sources.csv")]
    ['may', 'may', 'may', 'may']
    """
    top, *rest = PurePosixPath(relative).parts
    return top if rest else stem(top)


def is_sidecar(relative: str) -> bool:
    """Whether this file describes a survey but holds no traces: settings, a geometry table, or paperwork."""
    name = PurePosixPath(relative).name.lower()
    known = name.endswith(SETTINGS_ENDINGS + _PAPERWORK_ENDINGS)
    return known or bool(_TABLE.fullmatch(name) or _PAPERWORK.fullmatch(name))


def stem(name: str) -> str:
    """The name without its endings. Digits are no ending, so `shot.001` and `2026.01.05` stay whole."""
    if not is_sidecar(name):
        return re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", _GZIP_ENDING.sub("", name))
    table = _TABLE.fullmatch(name)
    described = (table[1] or table[2]) if table else PurePosixPath(name).stem
    return _TRACE_ENDING.sub("", _GZIP_ENDING.sub("", described)) or name


def table_setting(name: str) -> str | None:
    """The setting that a table stands for by its name, as `receivers.csv` and `may.receivers.csv` do."""
    table = _TABLE.fullmatch(name)
    return table[2].lower() if table else None


def time_in_name(name: str, order: DateOrder | None) -> datetime | None:
    """The date in a name, with the time of day if one follows. Raises `AmbiguousDateError`.

    >>> print(time_in_name("vsp_20260105_0630.sgy", None))
    2026-01-05 06:30:00
    """
    for pattern in _DATES:
        for match in re.finditer(rf"(?<!\d)({pattern}){_CLOCK}{_ZONE}", name, re.IGNORECASE):
            try:
                day = parse_time(match[1].replace("_", "-"), order)
            except AmbiguousDateError:
                raise
            except TextError:
                continue
            hour, minute, second = (int(part or 0) for part in match.group(2, 3, 4))
            return day.replace(hour=hour, minute=minute, second=second, tzinfo=UTC if match[5] else None)
    return None
