"""The tonnes injected, summed from whichever columns of the injection record give a mass."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from monitor.presentation.injection import load_injection
from monitor.site import Site
from monitor.text import TextError

_Form = Literal["cumulative", "rate", "amount"]

# "MT" and "mt" are the metric ton of American reports, and only "Mt" is a million. A bare "ton" is ambiguous.
_TONNES = {"kg": 1e-3, "t": 1.0, "te": 1.0, "tonne": 1.0, "metric ton": 1.0, "mt": 1.0, "kt": 1e3, "Mt": 1e6}
_DAYS = {
    unit: days
    for units, days in (
        ("s sec second", 1 / 86400),
        ("min minute", 1 / 1440),
        ("h hr hour", 1 / 24),
        ("d day", 1.0),
        ("wk week", 7.0),
        ("mo month", 365.25 / 12),
        ("a y yr year", 365.25),
    )
    for unit in units.split()
}
_UNIT = re.compile(
    rf"(?:[(\[,_]\s*)({'|'.join(_TONNES)})s?(?: ?(?:of )?CO[2₂])?"
    rf"(?:(?:\s*/\s*|[ _]per[ _]|p|_)({'|'.join(_DAYS)}))?\s*[)\]]?$",
    re.IGNORECASE,
)
_CUMULATIVE = re.compile(r"(?<![a-z])cum|to[ _]date|running", re.IGNORECASE)
_SUM = re.compile(r"total|all wells", re.IGNORECASE)
_OTHER_MASS = re.compile(
    r"produc|withdraw|vent(?!o)|captur|water|brine|limit|permit|plan(?!t)|target|max|forecast", re.IGNORECASE
)


@dataclass(frozen=True)
class Injected:
    columns: tuple[str, ...]
    """The headings that were summed."""
    tonnes: "pd.Series[float]"
    """Cumulative, and straight between its times. After the last, nothing is known."""

    @property
    def ends(self) -> pd.Timestamp:
        last: pd.Timestamp = self.tonnes.index[-1]
        return last

    def by(self, moment: datetime) -> float:
        return float(np.interp(moment.timestamp(), _seconds(self.tonnes.index), self.tonnes))


def read_injected(folder: Path, site: Site) -> Injected | str:
    try:
        record = load_injection(folder, site)
        return "dashboard.injection names no injection record" if record is None else injected(record)
    except TextError as error:
        return str(error)


def injected(record: pd.DataFrame) -> Injected:
    """A rate holds until the next row, and an amount is spread until then. The last holds for the usual step.

    Cumulative columns come before rates, and rates before amounts. Several of one form are different wells,
    unless one is headed "total". Raises `TextError` if no heading gives a mass.

    >>> days = pd.to_datetime(["2026-01-01", "2026-01-03", "2026-01-05"], utc=True)
    >>> injected(pd.DataFrame({"Rate (t/d)": [0, 100, 200]}, days)).tonnes.tolist()
    [0.0, 0.0, 200.0, 600.0]
    """
    found: dict[_Form, dict[str, pd.Series[float]]] = {"cumulative": {}, "rate": {}, "amount": {}}
    for heading in record.columns:
        unit, values = _UNIT.search(heading), record[heading].dropna().groupby(level=0).last()
        if unit and len(values) and not _OTHER_MASS.search(heading):
            tonnes = values * _TONNES.get(unit[1], _TONNES[unit[1].lower()])
            form: _Form = "rate" if unit[2] else "cumulative" if _is_cumulative(heading, values) else "amount"
            found[form][heading] = _summed(tonnes / _DAYS.get((unit[2] or "").lower(), 1), form)
    columns = next((own for own in found.values() if own), None)
    if not columns:
        raise TextError("no column of the injection record gives a mass. Head one like 'Rate (t/d)'")
    columns = dict([item for item in columns.items() if _SUM.search(item[0])][:1]) or columns
    times = pd.DatetimeIndex(sorted({moment for own in columns.values() for moment in own.index}))
    total = np.sum([np.interp(_seconds(times), _seconds(own.index), own) for own in columns.values()], axis=0)
    return Injected(tuple(columns), pd.Series(total, times))


def _is_cumulative(heading: str, values: "pd.Series[float]") -> bool:
    """A total may be one of wells or one of time. Only the second never falls."""
    grows = values.is_monotonic_increasing and values.nunique() > 2
    return bool(_CUMULATIVE.search(heading) or (_SUM.search(heading) and grows))


def _summed(values: "pd.Series[float]", form: _Form) -> "pd.Series[float]":
    if form == "cumulative":
        return values
    days = np.diff(_seconds(values.index)) / 86400
    days = np.append(days, np.median(days) if len(days) else 1.0)
    times = pd.DatetimeIndex([*values.index, values.index[-1] + pd.Timedelta(days=days[-1])])
    return pd.Series(np.append(0, np.cumsum(values.to_numpy() * (days if form == "rate" else 1))), times)


def _seconds(times: "pd.Index[pd.Timestamp]") -> np.ndarray:
    return np.asarray(pd.DatetimeIndex(times).tz_convert(None).to_numpy().astype("datetime64[s]"), float)
