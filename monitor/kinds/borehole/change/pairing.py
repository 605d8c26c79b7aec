"""Set a monitor's well beside the baseline's, trace for trace, and predict it from a change in the rock.

The prediction is the model's response, times the baseline's recording, plus what that left of the baseline.
This last part is moved and damped as the direct ray is. So what repeats cancels, whether or not the model
explains it; and where the model explains nothing, the match becomes one of direct arrivals.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.gather import Complexes, Floats, Indices
from monitor.kinds.borehole.change.cycles import aligned_picks_s
from monitor.kinds.borehole.ground import rays
from monitor.kinds.borehole.ground.imprint import Imprint
from monitor.kinds.borehole.ground.model import Ground
from monitor.kinds.borehole.match.unknowns import Unknowns
from monitor.kinds.borehole.match.view import Modelled
from monitor.kinds.borehole.records.well import MIN_TRACES, Well, wavelength_m
from monitor.physics.attenuation import dispersion
from monitor.physics.band import Band
from monitor.physics.waves.response import Spread


@dataclass(frozen=True, eq=False)
class Pair:
    imprint: Imprint
    now: Well
    neighbours: Indices
    """The baseline's traces on either side of each of `now`: shape (2, traces)."""
    shares: Floats
    """What each counts for. A trace in the baseline's own place has one neighbour."""

    @cached_property
    def nearest(self) -> Indices:
        return np.asarray(np.take_along_axis(self.neighbours, self.shares.argmax(axis=0)[None], 0)[0])

    @cached_property
    def base(self) -> Well:
        return self.imprint.well.select(self.nearest)

    @cached_property
    def setting(self) -> Indices:
        """A setting of either survey has a wavelet and trigger of its own."""
        both = self.now.setting * (self.base.setting.max() + 1) + self.base.setting
        return np.asarray(np.unique(both, return_inverse=True)[1])

    def delay_variance_s2(self, ground: Ground) -> Floats:
        """Between the baseline's receivers, thin beds make the direct wave's time a random walk.

        Neighbouring traces err alike, which doubles what it counts for.
        """
        medium, base = ground.medium, self.imprint.well
        now_s, base_s = medium.one_way_time_s(self.now.depth_m), medium.one_way_time_s(base.depth_m)
        beds = np.setdiff1d(np.arange(*medium.bed_at(ground.depth_range_m) + 1), ground.first_beds)
        bed_s = np.diff(medium.one_way_time_s(medium.top_m), prepend=0)[beds]
        steps = np.diff(np.log(medium.velocity_m_s), prepend=0)[beds]
        per_s = float(np.sum(steps**2 / 2 * bed_s)) / max(len(beds), 1)
        return np.asarray(2 * per_s * np.abs(now_s - base_s[self.nearest]) * self.shares[0])

    def thinned(self, count: int) -> "Pair":
        keep = slice(None, None, max(1, len(self.nearest) // count))
        return Pair(self.imprint, self.now.select(keep), self.neighbours[:, keep], self.shares[:, keep])


def pair_up(imprint: Imprint, now: Well, band: Band) -> Pair:
    """Raises `InputError` if too few receivers are among the baseline's."""
    base = imprint.well
    apart_m = np.linalg.norm(now.receivers_m[:, None] - base.receivers_m, axis=2)
    nearest, apart_m = apart_m.argmin(axis=1), apart_m.min(axis=1)
    same = apart_m < wavelength_m(band) / 10
    among = same | (apart_m < np.median(np.diff(base.position_m)))
    keep = same if same.sum() >= max(MIN_TRACES, among.sum() / 2) else among
    if len(np.unique(nearest[keep])) < MIN_TRACES:
        raise InputError(
            f"the {now.name} well's receivers are not where the baseline's are. Check the geometry"
        )
    now, nearest, apart_m = now.select(keep), nearest[keep], apart_m[keep]
    now = replace(now, pick_s=aligned_picks_s(base.select(nearest), now, band))
    beyond_m = (now.position_m - base.position_m[nearest]) * (not now.horizontal)
    other = np.clip(nearest + np.sign(beyond_m).astype(int), 0, len(base.pick_s) - 1)
    gap_m = np.abs(base.position_m[other] - base.position_m[nearest])
    between = (
        (gap_m > 0) & (apart_m > wavelength_m(band) / 100) & (base.setting[other] == base.setting[nearest])
    )
    share = np.where(between, np.abs(beyond_m) / np.maximum(gap_m, 1e-9), 0)
    return Pair(imprint, now, np.array([nearest, other]), np.array([1 - share, share]))


class Predictor:
    """A pair's monitor traces, but for their own recording, as a function of the change."""

    def __init__(self, pair: Pair, unknowns: Unknowns, spread: Spread, omega: Complexes) -> None:
        self._unknowns, self.spread, self._omega = unknowns, spread, omega
        self._movable, imprint = not pair.now.horizontal, pair.imprint
        slices = unknowns.groups()
        self.rays = rays.trace(slices, spread.depth_m, spread.offset_m)
        self._loss, self._law = slices.loss, dispersion(omega, slices.reference_hz)
        velocity, slowness = slices.velocity_m_s, self.rays.slowness_s_m
        vertical = np.sqrt(np.maximum(velocity[slices.bed_at(spread.depth_m)] ** -2.0 - slowness**2, 0))
        self._by_geometry = (
            np.column_stack([0.5 / (self.rays.path_s @ velocity**2), vertical]) * self._movable
        )

        later_s = (
            self.rays.time_s
            - rays.trace(slices, imprint.well.depth_m, imprint.well.offset_m).time_s[pair.neighbours]
        )
        factors = imprint.factor[pair.neighbours, : len(omega)]
        # Neighbours differ in gain and polarity.
        gain = np.sum(factors * factors[0].conj(), axis=2).real / np.sum(np.abs(factors[0]) ** 2, axis=1)
        weights = (pair.shares / np.where(pair.shares > 0, gain, 1))[..., None]
        moved = weights * np.exp(-1j * later_s[..., None] * omega)
        if (before_m := imprint.well.gauge_m) and pair.now.gauge_m not in (0, before_m):
            cycles = np.outer(vertical, omega.real) / (2 * np.pi)
            moved = moved * np.sinc(cycles * pair.now.gauge_m) / np.maximum(np.sinc(cycles * before_m), 0.3)
        self.factor = np.sum(weights * factors, axis=0).astype(np.complex64)
        self.left, self.left_clean = (
            np.sum(moved * x[pair.neighbours, : len(omega)], axis=0).astype(np.complex64)
            for x in (imprint.left, imprint.left_clean)
        )

    def __call__(self, change: Floats, with_columns: bool) -> Modelled:
        unknowns, omega, law = self._unknowns, self._omega, self._law
        response, columns = unknowns.respond(self.spread, omega, change, with_columns, self._movable)
        path_s = self.rays.path_s * np.exp(-change[unknowns.velocity])
        loss = self._loss + change[unknowns.loss][unknowns.zone(unknowns.loss_zones)[unknowns.first_beds]]
        delay_s = path_s.sum(axis=1) - self.rays.time_s + self._by_geometry @ change[unknowns.geometry]
        decay_s = path_s @ loss - self.rays.path_s @ self._loss
        moved = np.exp((-1j * omega * (delay_s[:, None] + decay_s[:, None] * law)).astype(np.complex64))
        response, clean = self.factor * response, self.left_clean * moved
        if columns is not None:
            columns *= self.factor[..., None]
            later = (-1j * omega * clean).astype(np.complex64)[..., None]
            for part, by_time, per_s in (
                (unknowns.velocity, later, -path_s),
                (
                    unknowns.loss,
                    later * law[:, None].astype(np.complex64),
                    np.add.reduceat(path_s, unknowns.loss_zones, axis=1),
                ),
                (unknowns.geometry, later, self._by_geometry),
            ):
                columns[..., part[0] : part[-1] + 1] += by_time * per_s[:, None].astype(np.float32)
        return Modelled(response + self.left * moved, columns, response + clean)
