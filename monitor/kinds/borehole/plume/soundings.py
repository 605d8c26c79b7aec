"""What a line's measurements say of the ground, in a form that lines can share.

A *sounding* is one number with an error bar. It depends on the change of velocity where its rays *touch* the
layers: at a reflection, or on the way down and up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from monitor.gather import Floats, Indices, Mask
from monitor.kinds.borehole.plume.rays import Fan


@dataclass(frozen=True, eq=False)
class Strata:
    """The layers that are mapped, from the first receiver down."""

    number: Indices
    edge_m: Floats
    """Their tops, and the bottom of the last."""
    wavelength_m: Floats

    @classmethod
    def of(cls, top_m: Floats, depth_range_m: Floats, fan: Fan) -> Self:
        """Ground above the receivers cannot be told from the season. The last layer counts as far as they
        go, or for a wavelength."""
        wavelength_m = fan.velocity_at(top_m) * fan.period_s
        bottom_m = np.append(top_m[1:], max(depth_range_m[1], top_m[-1] + wavelength_m[-1]))
        first = np.flatnonzero(bottom_m > depth_range_m[0] + wavelength_m / 2)[0]
        edge_m = np.append(max(top_m[first], depth_range_m[0]), bottom_m[first:])
        middle_m = (edge_m[:-1] + edge_m[1:]) / 2
        return cls(1 + np.arange(first, len(top_m)), edge_m, fan.velocity_at(middle_m) * fan.period_s)

    @property
    def thickness_m(self) -> Floats:
        return np.diff(self.edge_m)


@dataclass(frozen=True, eq=False)
class Touches:
    sounding: Indices
    stratum: Indices
    xy_m: Floats
    fresnel_m: Floats
    """The radius of the first Fresnel zone."""
    weight: Floats
    """What the sounding reads for each percent of change here."""
    shadow: Floats
    """How far each percent of change here or nearby may put it wrong."""

    @classmethod
    def along(
        cls,
        source_m: Floats,
        receiver_m: Floats,
        away_m: Floats,
        fresnel_m: Floats,
        stratum: Indices,
        weight: Floats,
        shadow: Floats,
    ) -> Self:
        """At these distances from the source towards a receiver, for a first sounding."""
        heading = receiver_m[:2] - source_m[:2]
        xy_m = source_m[:2] + away_m[:, None] * heading / (np.linalg.norm(heading) or 1.0)
        return cls(np.zeros(len(away_m), np.intp), stratum, xy_m, fresnel_m, weight, shadow)

    @classmethod
    def joined(cls, parts: Sequence["Touches"], first: Sequence[int] | Indices) -> "Touches":
        """Each part's soundings are numbered from its `first`."""
        index, value = np.zeros(0, np.intp), np.zeros(0)
        none = cls(index, index, np.zeros((0, 2)), value, value, value)
        parts = [none, *(replace(x, sounding=x.sounding + n) for x, n in zip(parts, first, strict=True))]
        return cls(*(np.concatenate([getattr(x, field.name) for x in parts]) for field in fields(cls)))

    def select(self, which: Mask) -> "Touches":
        return Touches(*(getattr(self, field.name)[which] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Soundings:
    value: Floats
    sd: Floats
    touches: Touches
    late: Mask
    """Of a line whose baseline is later than the site's. They cannot show what had changed by then."""
    slab_m: Floats
    """The thickness of the rock that changed, where its top and base reflect. Elsewhere it is NaN."""

    @classmethod
    def one(cls, value: float, sd: float, *touches: Touches, slab_m: float = np.nan) -> Self:
        joined = Touches.joined(touches, [0] * len(touches))
        return cls(np.array([value]), np.array([sd]), joined, np.zeros(1, bool), np.array([slab_m]))

    @classmethod
    def joined(cls, parts: Sequence["Soundings"]) -> Self:
        value, sd, late, slab_m = (
            np.concatenate([[], *(getattr(x, name) for x in parts)])
            for name in ("value", "sd", "late", "slab_m")
        )
        first = np.cumsum([0, *(len(x.value) for x in parts)])[:-1]
        return cls(value, sd, Touches.joined([x.touches for x in parts], first), late > 0, slab_m)

    def sd_beside(self, shadow: Floats, predicted: Floats) -> Floats:
        """With this further error. A late sounding that reads less than predicted has next to no say."""
        missed = self.late * np.maximum(np.abs(predicted) - np.abs(self.value), 0)
        return np.asarray(np.linalg.norm([self.sd, shadow, 10 * missed], axis=0))


def fresnel_m(time_s: Floats, whole_s: float, wavelength_m: Floats, period_s: float) -> Floats:
    """At these times along a ray. Near a receiver, a wave still feels a quarter of a wavelength.

    >>> fresnel_m(np.array([0.2]), 0.4, np.array([50.0]), 0.025).round(1)
    array([100.])
    """
    periods = time_s * np.maximum(whole_s - time_s, 0) / whole_s / period_s
    return np.asarray(wavelength_m * np.sqrt(np.maximum(periods, 1 / 16)))
