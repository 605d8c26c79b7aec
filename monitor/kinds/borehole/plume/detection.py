"""Which layers have changed: the fewest patches that explain the soundings of every line.

Patches are taken one by one, the clearest first. What a patch may do to other soundings, by its delay, its
dimming and its edges, is its *shadow*, and adds to their errors. So nothing is found beneath or beside a body
unless it stands out from that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import optimize, sparse, spatial

from monitor.gather import Floats, Indices, Mask
from monitor.kinds.borehole.plume.patches import Patches
from monitor.kinds.borehole.plume.soundings import Soundings

BODY_SD = 5.0
"""A body counts at this many errors. Noise does not reach it in the life of a site."""
SHADOW, WORST_SHADOW = 0.25, 0.6
"""An echo that is out of step mostly cancels. These shares remain in a sounding: as a rule, and at worst."""
# A body may grow by patches of this many errors.
_PATCH_SD = 3.0
_MAX_PATCHES = 300
# No patch is expected to exceed what gas does to soft sand, in percent.
_MOST_PCT = 20.0


@dataclass(frozen=True, eq=False)
class Taken:
    """Patches, and by (patch, sounding) what 1% of each reads and shadows."""

    stratum: Indices
    centre_m: Floats
    change: Floats
    kernel: Floats
    shadows: Floats

    def select(self, which: Mask) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    def plus(self, *patch: Any) -> "Taken":
        """With one more, given field by field."""
        return Taken(*(np.append(old, [new], 0) for old, new in zip(vars(self).values(), patch, strict=True)))

    @property
    def predicted(self) -> Floats:
        return self.change @ self.kernel

    @property
    def shadow(self) -> Floats:
        return np.asarray(np.sqrt(self.change**2 @ self.shadows**2))

    def refitted(self, soundings: Soundings) -> Self:
        """Each patch keeps its sign or is dropped."""
        sign, sd = np.sign(self.change), soundings.sd_beside(SHADOW * self.shadow, self.predicted)
        design = self.kernel * sign[:, None] / sd
        root = np.linalg.cholesky(design @ design.T + np.eye(len(sign)) / _MOST_PCT**2)
        size = optimize.nnls(root.T, np.linalg.solve(root, design @ (soundings.value / sd)))[0]
        return replace(self, change=sign * size).select(size > 0)


def without_vetoes(soundings: Soundings, strata: Sequence[Patches]) -> Soundings:
    """A late line shows nothing of gas that its own baseline held, and must not outvote those that do."""
    if soundings.late.all() or not soundings.late.any():
        return soundings
    early = replace(soundings, sd=np.where(soundings.late, 100 * _MOST_PCT, soundings.sd))
    predicted = detect(early, strata)[0].predicted
    return replace(soundings, sd=soundings.sd_beside(0 * predicted, predicted))


def detect(soundings: Soundings, strata: Sequence[Patches]) -> tuple[Taken, Mask]:
    """The patches of the layers that have changed, and those of them that no shadow explains."""
    taken = _pursue(soundings, strata)
    width_m = np.array([patches.width_m for patches in strata])[taken.stratum]
    touching = spatial.distance.cdist(taken.centre_m, taken.centre_m) < 4 * width_m
    touching &= (taken.stratum[:, None] == taken.stratum) & (np.outer(taken.change, taken.change) > 0)
    count, body = sparse.csgraph.connected_components(touching)
    bodies = [body == number for number in range(count)]
    clear = [(_score(soundings, taken.select(own), taken.select(~own), 0), own) for own in bodies]
    real, certain = np.zeros((2, len(body)), bool)
    # Each body is judged in the shadow of those that are clearer.
    for score, own in sorted(clear, key=lambda each: -each[0]):
        if score >= BODY_SD:
            certain |= own & (
                _score(soundings, taken.select(own), taken.select(real), WORST_SHADOW) >= BODY_SD
            )
            real |= own & np.isin(taken.stratum, taken.stratum[certain])
    return taken.select(real), certain[real]


def _pursue(soundings: Soundings, strata: Sequence[Patches]) -> Taken:
    kernel = sparse.hstack([patches.kernel for patches in strata], format="csc")
    stratum = np.repeat(np.arange(len(strata)), [len(patches.centre_m) for patches in strata])
    centre_m, squared = np.vstack([patches.centre_m for patches in strata]), kernel.power(2)
    none, tried = np.zeros((0, len(soundings.value))), np.zeros(len(stratum), bool)
    taken = Taken(np.zeros(0, np.intp), np.zeros((0, 2)), np.zeros(0), none, none)
    for _ in range(min(_MAX_PATCHES, len(stratum))):
        weight = soundings.sd_beside(SHADOW * taken.shadow, taken.predicted) ** -2
        sd = (squared.T @ weight + 1e-30) ** -0.5
        score = np.where(tried, 0, kernel.T @ (weight * (soundings.value - taken.predicted)) * sd)
        # A slowing's sidelobes look like a speeding up, so that must be clearer.
        best = score.argmax() if score.max() > max(BODY_SD, -1.5 * score.min()) else score.argmin()
        if abs(score[best]) < _PATCH_SD:
            break
        tried[best] = True
        columns = kernel[:, [best]], strata[stratum[best]].shadow(centre_m[[best]])
        taken = taken.plus(
            stratum[best], centre_m[best], score[best] * sd[best], *(x.toarray()[:, 0] for x in columns)
        ).refitted(soundings)
    return taken


def _score(soundings: Soundings, body: Taken, rest: Taken, shadow_share: float) -> float:
    """How many errors a body stands from nothing, if this share of the others' shadow all leans its way.

    Any one sounding may be wild. Neighbours overlap, so half of a real body's score outlives the loss of one.
    """
    sd = soundings.sd_beside(SHADOW * rest.shadow, body.predicted + rest.predicted)
    read, part = (soundings.value - rest.predicted) / sd, body.predicted / sd
    pulls = read * part - shadow_share * rest.shadow / sd * np.abs(part)
    without_each = (pulls.sum() - pulls) / np.sqrt(np.maximum(part @ part - part**2, 1e-12))
    return float(min(pulls.sum() / np.linalg.norm(part), 2 * without_each.min()))
