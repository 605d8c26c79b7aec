"""What maps of change against depth and date share: their colours, and their stretches of time."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from monitor.presentation.figures.style import GREY, faded
from monitor.presentation.wording import Quantity, number

COLOURED_FROM_SIGMAS = 3
"""A poorly measured layer would otherwise be the most colourful."""

_TIME_SLOTS = 160
"""Where surveys share a slot, the largest change is shown."""
_WIDEST_GAP = 3
"""In usual intervals. A longer gap between surveys is left blank."""
COOL, WARM = "#1470b4", "#cf5000"
_SCALE = [
    (0, COOL),
    (0.47, faded(COOL, 0.16)),
    (0.5, faded(GREY, 0.16)),
    (0.53, faded(WARM, 0.16)),
    (1, WARM),
]


@dataclass(frozen=True)
class Colouring:
    """asinh(change / threshold): linear below the threshold, logarithmic above, and centred on zero."""

    quantity: Quantity
    threshold: float
    largest: float

    @classmethod
    def spanning(cls, quantity: Quantity, threshold: float, changes: Any) -> Self:
        largest = float(np.abs(np.nan_to_num(changes)).max(initial=4 * threshold))
        return cls(quantity, threshold, _rounded_up(largest))

    def of(self, change: Any) -> Any:
        return np.arcsinh(change / self.threshold) / np.arcsinh(self.largest / self.threshold)

    def axis(self, place: dict[str, Any]) -> dict[str, Any]:
        """`place` says where its colour bar goes."""
        ticks = [self.threshold, float(f"{math.sqrt(self.threshold * self.largest):.1g}"), self.largest]
        ticks = sorted([0.0, *ticks, *(-tick for tick in ticks)])
        bar = place | {"thickness": 10, "ypad": 0, "outlinewidth": 0, "tickangle": 0}
        bar |= {"tickvals": [self.of(tick) for tick in ticks]}
        bar |= {"ticktext": [f"{'+' if tick > 0 else ''}{number(tick)}" for tick in ticks]}
        reverse = self.quantity.gas_sign < 0
        return {"cmin": -1, "cmax": 1, "colorscale": _SCALE, "reversescale": reverse, "colorbar": bar}


def _rounded_up(size: float) -> float:
    """
    >>> _rounded_up(5.52), _rounded_up(1.0), _rounded_up(13.0)
    (6.0, 1.0, 20.0)
    """
    step = 10.0 ** math.floor(math.log10(size))
    return math.ceil(size / step) * step


def with_slots(history: pd.DataFrame) -> pd.DataFrame:
    """Add the `start` and `end` of the stretch of the date axis that each row colours."""
    first = history["at"].min()
    seconds = (history["at"] - first).dt.total_seconds()
    slot = (seconds / (seconds.max() or 1.0) * _TIME_SLOTS).round()
    centres = seconds.groupby(slot).mean()
    gaps = np.diff(centres)
    usual = float(np.median(gaps)) if len(gaps) else 86400.0
    reach = np.where(gaps > _WIDEST_GAP * usual, usual, gaps) / 2
    start, end = centres - np.append(usual / 2, reach), centres + np.append(reach, usual / 2)
    return history.assign(
        start=first + pd.to_timedelta(slot.map(start), unit="s"),
        end=first + pd.to_timedelta(slot.map(end), unit="s"),
    )
