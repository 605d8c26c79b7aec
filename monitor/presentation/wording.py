"""Numbers, times and layers in words."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any, TypeGuard

from monitor.maps import Body, LayerMap
from monitor.site import Site
from monitor.site.alerts import Change

if TYPE_CHECKING:  # It brings pandas, which the terminal's status does without.
    from monitor.store.views import Period

MISSING = "–"

_STARTS_WITH_A_NAME = re.compile(r"\S*[^\s,a-z]|[^:]*\.[a-z]\w*:")


@dataclass(frozen=True)
class Quantity:
    """One of the two things that are watched, and the fields that hold it."""

    key: Change
    noun: str
    change: str
    change_sd: str
    scatter: str
    """The wider error bar that the alert rules used, if any."""
    season: tuple[str, str]
    """The lowest and highest change that they put down to the seasons, if any."""
    change_unit: str
    absolute: str
    absolute_sd: str
    absolute_label: str
    gas_sign: int
    """The sign of the change that gas causes, which is drawn in the warm colour."""

    @property
    def change_label(self) -> str:
        return f"{self.noun.capitalize()} change ({self.change_unit})"


VELOCITY = Quantity(
    "velocity",
    "velocity",
    "dv_pct",
    "dv_sd_pct",
    "dv_scatter_pct",
    ("dv_season_low_pct", "dv_season_high_pct"),
    "%",
    "velocity_m_s",
    "velocity_sd_m_s",
    "Velocity (m/s)",
    -1,
)
ATTENUATION = Quantity(
    "q",
    "attenuation",
    "d_loss",
    "d_loss_sd",
    "d_loss_scatter",
    ("d_loss_season_low", "d_loss_season_high"),
    "1000/Q",
    "q",
    "q_sd",
    "Q (dimensionless)",
    1,
)
QUANTITIES = (VELOCITY, ATTENUATION)
SUBJECTS = {"velocity": "velocity", "q": "attenuation", "data": "data"}


def known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 4) -> str:
    """
    >>> number(12345.6), number(-0.000123456), number(2.0), number(None)
    ('12346', '−0.0001235', '2', '–')
    """
    if not known(value):
        return MISSING
    return (f"{value:.0f}" if 10**digits <= abs(value) + 1 < 1e9 else f"{value:.{digits}g}").replace("-", "−")


def measured(value: float | None, sd: float | None, *, signed: bool = False) -> str:
    """A value to the precision of its error bar, which keeps a second digit when its first is 1 or 2.

    >>> measured(-5.5234, 0.043, signed=True), measured(1800.27, 12.3), measured(-0.001, 0.05, signed=True)
    ('−5.52 ± 0.04', '1800 ± 12', '0.00 ± 0.05')
    """
    if not known(value):
        return MISSING
    if not known(sd) or sd <= 0:
        return f"{'+' if signed and value > 0 else ''}{number(value)}"
    decimals = min(max(-math.floor(math.log10(sd / 3)), 0), 9)
    rounded = round(value, decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):.{decimals}f} ± {sd:.{decimals}f}"


def change(quantity: Quantity, value: float, sd: float | None) -> str:
    """
    >>> change(VELOCITY, -0.52, 0.04), change(ATTENUATION, 5.71, 0.4)
    ('velocity down 0.52 ± 0.04%', 'attenuation up 5.7 ± 0.4 in 1000/Q')
    """
    unit = "%" if quantity is VELOCITY else f" in {quantity.change_unit}"
    return f"{quantity.noun} {'down' if value < 0 else 'up'} {measured(abs(value), sd)}{unit}"


def saturation(row: Mapping[Any, Any]) -> tuple[str, str]:
    """A result's saturation, and its range, which is rounded outwards.

    >>> saturation({"saturation": 0.154, "saturation_low": 0.0062, "saturation_high": 0.171})
    ('15%', '0.6 to 18%')
    """

    def percent(share: float, rounded: Callable[[float], int]) -> str:
        return f"{rounded(1000 * share) / 10:g}" if share < 0.1 else f"{rounded(100 * share)}"

    low, high = percent(row["saturation_low"], math.floor), percent(row["saturation_high"], math.ceil)
    return f"{percent(row['saturation'], round)}%", f"{low} to {high}%"


def saturation_in_full(row: Mapping[Any, Any]) -> str:
    """With its method and any note. It is empty for a layer without rock properties."""
    note: str = row["saturation_note"] or ""
    if not known(row["saturation"]):
        return note
    best, ends = saturation(row)
    return f"Saturation {best}, in a 95% range of {ends} ({row['saturation_method']}). {note}".strip()


def season(row: Mapping[Any, Any], quantity: Quantity) -> str | None:
    """The changes that a result's seasons allow, if its layer has any."""
    low, high = (row[name] for name in quantity.season)
    return f"{number(round(low, 2), 2)} to {number(round(high, 2), 2)}" if known(low) else None


def on_the_map(bodies: Sequence[Body]) -> str:
    """Of one layer's."""
    largest, wells = (
        max(bodies, key=lambda body: body.area_m2),
        sorted({x for body in bodies for x in body.wells}),
    )
    area = hectares(sum(body.area_m2 for body in bodies))
    where = (
        f"around {listed(wells)}"
        if wells
        else f"around x {largest.x_m:.0f}, y {largest.y_m:.0f}, touching no well,"
    )
    return f"{area} changed {where} on the map"


def hectares(area_m2: float) -> str:
    return f"{number(area_m2 / 1e4, 2)} ha"


def tonnes(amount: float, digits: int = 2) -> str:
    """
    >>> tonnes(123456), tonnes(0.4321), tonnes(123456, 3)
    ('120,000 t', '0.43 t', '123,000 t')
    """
    return f"{float(f'{amount:.{digits}g}'):,.12g} t".replace("-", "−")


def tonnes_in_range(best: float, low: float, high: float) -> str:
    return f"about {tonnes(best)} ({tonnes(low)[:-2]} to {tonnes(high)})"


def mass(of: Body | LayerMap) -> str | None:
    if of.mass_t is None or of.mass_low_t is None or of.mass_high_t is None:
        return None
    return tonnes_in_range(of.mass_t, of.mass_low_t, of.mass_high_t)


def length_unit(deepest_m: float) -> tuple[str, float]:
    """A unit that suits a well or a laboratory sample, and how many of it make a metre."""
    return ("mm", 1e3) if 0 < deepest_m < 1 else ("m", 1.0)


def position_name(kind: str) -> str:
    """What a layer's top and bottom measure."""
    return Site.kinds()[kind].position_name


def time_unit(longest_s: float) -> tuple[str, float]:
    return ("µs", 1e6) if 0 < longest_s < 1e-3 else ("ms", 1e3)


def layer_label(layer: int, name: str | None) -> str:
    """
    >>> layer_label(3, "Reservoir"), layer_label(3, "Layer 3")
    ('Reservoir (layer 3)', 'Layer 3')
    """
    return f"Layer {layer}" if name in (None, "", f"Layer {layer}") else f"{name} (layer {layer})"


def when(moment: datetime | None) -> str:
    """In UTC, which the heading or the sentence around it must say."""
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M}" if moment else MISSING


def duration(span: timedelta) -> str:
    """
    >>> [duration(timedelta(seconds=s)) for s in (5, 75, 9000, 3e5, 1e8)]
    ['under a minute', '1 minute', '2 hours', '3 days', '3 years']
    """
    seconds = abs(span.total_seconds())
    for noun, length in (("year", 365.25 * 86400), ("month", 30.44 * 86400), ("day", 86400), ("hour", 3600)):
        if seconds >= 2 * length:
            return count(int(seconds / length), noun)
    return count(int(seconds / 60), "minute") if seconds >= 60 else "under a minute"


def age(moment: datetime, now: datetime) -> str:
    ahead = moment - now >= timedelta(minutes=1)  # Clocks differ a little.
    return f"{duration(now - moment)} {'in the future' if ahead else 'ago'}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(items: Sequence[str], most: int = 4) -> str:
    """
    >>> listed(["a"]), listed(["a", "b", "c"]), listed(list("abcdef"))
    ('a', 'a, b and c', 'a, b, c and 3 more')
    """
    items = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    """A reason, which may lack its capital and its full stop. One that starts with a file's name keeps it.

    >>> sentence("no ghost was found"), sentence("a.sgy is cut short.")
    ('No ghost was found.', 'a.sgy is cut short.')
    """
    text = text.strip()
    text = text[:1].upper() + text[1:] if not _STARTS_WITH_A_NAME.match(text) else text
    return text if text.endswith((".", "?", "!")) else f"{text}."


def period_name(period: "Period") -> str:
    if period.first and period.last:
        return f"{period.first} to {period.last}"
    return (
        f"from {period.first}" if period.first else f"up to {period.last}" if period.last else "whole record"
    )
