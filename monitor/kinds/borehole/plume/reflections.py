"""Soundings from a difference section: the change of each layer, beneath each group of receivers.

Gas slows a *slab* of rock, whose top then reflects with the opposite sign to its base. The slab that best
explains the section is sought first, then the best in another layer, and so on. A layer that shows none is
read as a whole, with those slabs allowed for. What only delays or dims the baseline's reflections is no slab.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, special

from monitor.gather import Floats, Indices
from monitor.kinds.borehole.plume.rays import LEVELS_A_PERIOD, Fan
from monitor.kinds.borehole.plume.section import Section
from monitor.kinds.borehole.plume.soundings import Soundings, Strata, Touches, fresnel_m

# A top's reflection may come this many periods early: a quarter for a small body, and the rest for dip. Gas
# rises, so a slab that begins that little above a top belongs to the layer below it.
_EARLY_PERIODS = 0.45
# A slab is free to choose its ends only at this many errors. The best of so many reaches this many in noise.
_SLAB_SD, _CHOSEN_SD = 4.0, 3.0
# A slab that has sped up must explain this many times as much as the best that has slowed.
_FASTER = 1.2
# The baseline's reflections may be late by this many periods under each top. All may be louder by this share,
# and by this under a slab.
_LATE_PERIODS, _LOUDER, _LOUDER_UNDER_SLAB = 0.1, 0.1, 0.5
# Rays leave out edges, conversions and multiples. These come to this share of a slab's reflections, within
# this many periods of them.
_UNMODELLED, _UNMODELLED_PERIODS = 0.3, 1.5
# Delays of these periods are tried, and one is taken if it leaves this share of the misfit.
_DELAYS, _STRAIGHTENED = (0.05, 0.7, 14), 0.8
# No bed reflects more than this; what seems to is the direct wave or a shear wave. And a patch of the map is
# felt by about this many independent groups.
_STRONGEST, _ALIKE_GROUPS = 0.2, 3

Slab = tuple[int, int]
"""The samples at its top and its base."""


def soundings(section: Section, fan: Fan, strata: Strata, source_m: Floats) -> Soundings:
    traces = (_Trace(section, group, fan, strata) for group in range(len(section.change)))
    return Soundings.joined([one for trace in traces for one in trace.soundings(source_m)])


@dataclass(frozen=True, eq=False)
class _Trace:
    """One group's, with a sample at each level that it lights."""

    section: Section
    group: int
    fan: Fan
    strata: Strata

    @cached_property
    def _levels(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.section.variance[self.group]))

    def _own(self, values: Floats) -> Floats:
        return np.asarray(values[self.group, self._levels])

    @cached_property
    def _cosine(self) -> Floats:
        return self.fan.cosine(self._own(self.section.slowness_s_m), self.fan.depth_m[self._levels])

    @cached_property
    def _time_s(self) -> Floats:
        depth_m = self.fan.depth_m[self._levels]
        step_m = np.diff(depth_m, prepend=depth_m[0])
        return np.asarray(np.cumsum(2 * step_m * self._cosine / self.fan.velocity_m_s[self._levels]))

    @cached_property
    def _steps(self) -> Floats:
        """What the trace would hold if all below each level were faster by 1%. A slab is one less another."""
        steps = self.section.pulse_at(self._time_s - self._time_s[:, None]) / (
            200 * self._cosine[:, None] ** 2
        )
        return np.vstack([steps, np.zeros(len(steps))])

    @cached_property
    def _edges(self) -> Indices:
        """Of the strata, as samples."""
        edges = np.searchsorted(self._levels, self.fan.level_at(self.strata.edge_m))
        return np.append(edges[:-1], len(self._levels))

    @cached_property
    def _starts(self) -> Indices:
        """The first sample at which a slab of each stratum may begin."""
        time_s = np.append(self._time_s, np.inf)[self._edges[:-1]]
        early = np.searchsorted(self._time_s, time_s - _EARLY_PERIODS * self.fan.period_s)
        return np.asarray(np.maximum(early, np.append(0, (self._edges[:-2] + self._edges[1:-1]) // 2)))

    @cached_property
    def _nearby(self) -> Floats:
        """What takes a mean around each sample."""
        lag = (self._time_s - self._time_s[:, None]) / (_UNMODELLED_PERIODS * self.fan.period_s)
        return np.asarray(np.exp(-(lag**2) / 2) / np.exp(-(lag**2) / 2).sum(axis=1, keepdims=True))

    @cached_property
    def _independent(self) -> Floats:
        """The share of an independent sample that each is. Noise is as smooth as the pulse."""
        pulse_s = self.section.pulse_dt_s * (2 * np.sum(self.section.pulse**2) - 1)
        return np.asarray(np.gradient(self._time_s) / pulse_s)

    def _variance(self, signal: Floats) -> Floats:
        return np.asarray(self._noise + 2 * _UNMODELLED**2 * self._nearby @ signal**2)

    @cached_property
    def _noise(self) -> Floats:
        """The season changes the source's echoes, and every bed reflects those. They are the same in all of a
        line's groups, so they do not average away."""
        reflected = np.minimum(self._own(self.section.baseline) ** 2, _STRONGEST**2) * self._independent
        reflected *= self._time_s > self.fan.period_s  # The direct wave is none.
        echoes = reflected @ self.section.coda_at(self._time_s - self._time_s[:, None])
        return np.asarray(self._own(self.section.variance) + _ALIKE_GROUPS * echoes)

    @cached_property
    def _straightened(self) -> tuple[Floats, Floats]:
        """The change and the baseline, once the baseline is delayed below the layer that most calls for it.

        Thick gas delays a strong reflection by too much for its slope to stand in.
        """
        change, baseline = self._own(self.section.change), self._own(self.section.baseline)
        edge_s, period_s = np.append(self._time_s, np.inf)[self._edges[:-1]], self.fan.period_s
        top_s, base_s = (
            x[np.isfinite(edge_s[1:]) & (self._edges[1:-1] > 0)] for x in (edge_s[:-1], edge_s[1:])
        )
        middle_s = np.maximum(base_s - period_s, (top_s + base_s) / 2)
        below = special.expit(8 * (self._time_s - middle_s[:, None]) / period_s)
        late_s = np.multiply.outer(period_s * np.linspace(*_DELAYS), below).reshape(-1, len(change))
        delayed = interpolate.CubicSpline(self._time_s, baseline)(np.maximum(self._time_s - late_s, 0))
        delayed = np.vstack([baseline, delayed])
        misfit = (baseline + change - delayed) ** 2 @ (self._independent / self._noise)
        best = misfit.argmin() * (misfit.min() < _STRAIGHTENED * misfit[0] - _SLAB_SD**2)
        return baseline + change - delayed[best], delayed[best]

    def _solve(self, slabs: list[Slab], beside: Floats, dimming: list[Slab]) -> tuple[Floats, Floats, Floats]:
        """The shapes of these slabs and of all that is allowed for; the covariance of their sizes; and what
        gives those from a trace."""
        sample, baseline = np.arange(len(self._levels)), self._straightened[1]
        late = _LATE_PERIODS * self.fan.period_s * np.gradient(baseline, self._time_s)
        shapes = np.array(
            [
                *(self._steps[top] - self._steps[base] for top, base in slabs),
                *(late * (sample >= start) for start in np.unique(self._starts)),
                *(_LOUDER_UNDER_SLAB * baseline * (sample >= top) for top, _ in dimming),
                _LOUDER * baseline,
            ]
        )
        weighted = shapes * self._independent / self._variance(beside)
        held = np.diag(np.where(np.arange(len(shapes)) < len(slabs), 1e-4, 1.0))
        covariance = np.linalg.inv(weighted @ shapes.T + held)
        return shapes, covariance, covariance @ weighted

    def _slabs(self) -> dict[int, tuple[Slab, Floats]]:
        """By stratum, with what each adds to the trace."""
        change, edges = self._straightened[0], self._edges
        top, base = np.triu_indices(len(self._steps), 1)
        stratum = np.searchsorted(self._starts, top, side="right") - 1
        ends = np.searchsorted(self._levels, self.fan.level_at(self.strata.edge_m[1:]))[stratum]
        fits = (stratum >= 0) & (top < ends) & (base <= ends + LEVELS_A_PERIOD * _EARLY_PERIODS)
        # A thinner bed reflects as one of a quarter wavelength would, but more weakly.
        thick = np.append(self._time_s, np.inf)[base] - self._time_s[top] > 0.45 * self.fan.period_s
        fits &= thick | (base >= ends)
        top, base, stratum = top[fits], base[fits], stratum[fits]
        whole = top <= edges[stratum] + 1
        found: dict[int, Slab] = {}
        signals = np.zeros((0, len(change)))
        while len(top):
            slabs, beside = list(found.values()), signals.sum(axis=0)
            shapes, _, solver = self._solve(slabs, beside, slabs)
            left = (
                (self._steps - self._steps @ solver.T @ shapes) * self._independent / self._variance(beside)
            )
            normal, pull = left @ self._steps.T, left @ change
            information = normal[top, top] + normal[base, base] - 2 * normal[top, base]
            score = (pull[top] - pull[base]) / np.sqrt(np.maximum(information, 1e-30))
            score = np.where(score < 0, -score, whole * score / np.sqrt(_FASTER)) * ~np.isin(
                stratum, list(found)
            )
            if score[best := score.argmax()] < _SLAB_SD:
                break
            found[int(stratum[best])] = int(top[best]), int(base[best])
            shapes, _, solver = self._solve(list(found.values()), beside, slabs)
            signals = ((solver @ change)[:, None] * shapes)[: len(found)]
        return {number: (slab, signal) for (number, slab), signal in zip(found.items(), signals, strict=True)}

    def soundings(self, source_m: Floats) -> Iterator[Soundings]:
        if len(self._levels) < LEVELS_A_PERIOD:
            return
        (change, baseline), found = self._straightened, self._slabs()
        for stratum in range(len(self.strata.number)):
            top, base = found[stratum][0] if stratum in found else self._edges[stratum : stratum + 2]
            if top == base or (stratum not in found and top == 0):
                continue
            others = [slab for other, (slab, _) in found.items() if other != stratum]
            beside = sum((x for other, (_, x) in found.items() if other != stratum), 0 * change)
            shapes, covariance, solver = self._solve([(top, base), *others], beside, others)
            sizes, around = solver @ change, self._nearby @ shapes[0] ** 2
            # What is left around the slab may show that the noise was greater than it seemed.
            left = (change - sizes @ shapes) ** 2 / self._variance(beside + sizes[0] * shapes[0])
            sd = np.sqrt(covariance[0, 0] * max(1.0, np.average(left, weights=around)))
            if stratum in found:
                sd /= np.sqrt(max(1 - (_CHOSEN_SD * sd / sizes[0]) ** 2, 0.25))
            strong = np.sqrt(around @ np.minimum(baseline**2, _STRONGEST**2) / (around @ shapes[0] ** 2))
            above_base_s = self._time_s[self._edges[stratum + 1] - 1] - self._time_s[top]
            low = stratum in found and above_base_s < _UNMODELLED_PERIODS * self.fan.period_s
            touches = self._touches(stratum, top, strong, bool(low), source_m)
            ends_m = self.fan.depth_m[self._levels[[top, min(base, len(self._levels) - 1)]]]
            slab_m = float(np.ptp(ends_m)) if stratum in found else np.nan
            yield Soundings.one(sizes[0], sd * np.sqrt(self.section.overlap), touches, slab_m=slab_m)

    def _touches(self, stratum: int, sample: int, strong_pct: float, low: bool, source_m: Floats) -> Touches:
        """At the reflection; where its ray crosses the layers above, down and up; and in the layer below, if
        the slab lies so `low` that it could be that one's. The baseline's reflections there are as strong as
        a change of `strong_pct` would make, so a delay above may pass for one."""
        strata, level = self.strata, self._levels[sample]
        receiver_m, own_m = self.section.receiver_m[self.group, level], self.fan.depth_m[level]
        middle_m = (strata.edge_m[:stratum] + strata.edge_m[1 : stratum + 1]) / 2
        below = np.arange(stratum + 1, min(stratum + 1 + low, len(strata.number)))
        again = np.flatnonzero(middle_m > receiver_m[2])
        which = np.concatenate([[stratum], below, np.arange(stratum), again]).astype(np.intp)
        depth_m = np.concatenate([[own_m] * (1 + len(below)), middle_m, middle_m[again], receiver_m[2:]])
        slowness = np.asarray(self.section.slowness_s_m[self.group, level])
        away_m, time_s = (np.interp(depth_m, self.fan.depth_m, x) for x in self.fan.along(slowness))
        for x in (away_m, time_s):
            x[-1 - len(again) :] = 2 * x[0] - x[-1 - len(again) :]
        zone_m = fresnel_m(time_s[:-1], time_s[-1], strata.wavelength_m[which], self.fan.period_s)
        turn = 2 * np.pi * strata.thickness_m[which] / strata.wavelength_m[which] / 100
        return Touches.along(
            source_m,
            receiver_m,
            away_m[:-1],
            # A slanted ray's zone is an ellipse, longer along the line.
            zone_m / np.sqrt(self.fan.cosine(slowness, depth_m[:-1])),
            which,
            1.0 * (which == stratum),
            np.where(which < stratum, (1 + turn * strong_pct) / 2, 1),
        )
