"""What a geophysicist needs to see to believe a number, described without a plotting library.

An analysis says what each plot holds. The store keeps that, and the dashboard and the report draw it,
so neither needs to know the kind of survey or to run the chain again.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitor.gather import Floats

# Evidence is kept for every survey for decades, and a screen shows little more than this.
MAX_IMAGE_COLUMNS = 160
MAX_IMAGE_ROWS = 600

Role = Literal["data", "baseline", "model", "guide", "warning"]
"""What a curve or mark means. Colours and dashes follow from it."""


@dataclass(frozen=True, eq=False)
class Image:
    """Signed amplitudes on a grid, scaled to the range -1 to 1. They are stored to 8 bits."""

    x: Floats
    y: Floats
    values: Floats
    """Shape (len(x), len(y)): one trace for each x."""

    @classmethod
    def thinned(cls, x: Floats, y: Floats, values: Floats, clip: float = 1.0) -> "Image":
        """Keep as many columns and rows as are worth storing, and saturate at `clip`."""
        columns = slice(None, None, -(-len(x) // MAX_IMAGE_COLUMNS))
        rows = slice(None, None, -(-len(y) // MAX_IMAGE_ROWS))
        return cls(x[columns], y[rows], np.clip(values[columns, rows] / (clip or 1.0), -1.0, 1.0))


@dataclass(frozen=True, eq=False)
class Curve:
    """A line or a set of points. Curves of one name share a legend entry, and NaN breaks a line."""

    name: str
    x: Floats
    y: Floats
    role: Role = "data"
    points: bool = False


@dataclass(frozen=True)
class Mark:
    """A labelled point, or a line across the plot when only x or only y is given."""

    label: str
    x: float | None = None
    y: float | None = None
    role: Role = "guide"


@dataclass(frozen=True, eq=False)
class Plot:
    """One figure."""

    key: str
    """Unique within a run and the same from survey to survey, such as `q-scan`."""
    section: str
    """The heading under which it is shown, such as `Q scan`."""
    title: str
    caption: str
    """A sentence or two on how to read it."""
    x_label: str
    """With its unit, such as `Depth (m)`."""
    y_label: str
    y_down: bool = False
    layer: int | None = None
    image: Image | None = None
    curves: tuple[Curve, ...] = ()
    marks: tuple[Mark, ...] = ()
