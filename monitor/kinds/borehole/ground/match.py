"""Match a layered medium to panels, by damped Gauss-Newton steps, and say how sure the result is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg, ndimage

from monitor.gather import Complexes, Floats, Indices
from monitor.kinds.borehole.ground.panel import Panel, Prediction, predict
from monitor.physics.attenuation import dispersion
from monitor.physics.layered import Medium, Spread, Wavenumbers, response, sensitivity

# Single-precision numbers in one block of work: small enough for the cache, and a bound on memory.
_BLOCK = 120_000
# No step changes a velocity or a density by more than this share.
_LARGEST_STEP = 0.25
# Gains and the source take up some of the noise on the direct arrival, where it counts most; and an estimated
# variance has heavier tails than a known one.
_FITTED_NOISE = 1.4


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The ways in which a medium may change. A vector of changes holds, in this order:

    ln velocity and ln density of each group of beds, 1/Q of each layer, then if asked for the depth of each
    group's top, and for the vertical well the square of the source's offset and the receivers' depth.
    """

    start: Medium
    first_beds: Indices
    """The first bed of each group."""
    first_groups: Indices
    """The first group of each layer."""
    with_tops: bool = False
    with_geometry: bool = False

    @cached_property
    def _edges(self) -> list[int]:
        groups = len(self.first_beds)
        sizes = [groups, groups, len(self.first_groups), groups * self.with_tops, 2 * self.with_geometry]
        return [0, *np.cumsum(sizes).tolist()]

    @property
    def velocity(self) -> slice:
        return slice(*self._edges[0:2])

    @property
    def density(self) -> slice:
        return slice(*self._edges[1:3])

    @property
    def loss(self) -> slice:
        return slice(*self._edges[2:4])

    @property
    def tops(self) -> slice:
        return slice(*self._edges[3:5])

    @property
    def geometry(self) -> slice:
        return slice(*self._edges[4:6])

    @property
    def size(self) -> int:
        return self._edges[-1]

    def medium(self, change: Floats) -> Medium:
        group = np.searchsorted(self.first_beds, np.arange(len(self.start.top_m)), side="right") - 1
        layer = np.searchsorted(self.first_groups, group, side="right") - 1
        top_m = self.start.top_m.copy()
        if self.with_tops:
            top_m[self.first_beds[1:]] += change[self.tops][1:]
        return Medium(
            top_m,
            self.start.velocity_m_s * np.exp(change[self.velocity][group]),
            self.start.density_kg_m3 * np.exp(change[self.density][group]),
            self.start.loss + change[self.loss][layer],
            self.start.reference_hz,
        )

    def spread(self, spread: Spread, change: Floats) -> Spread:
        if not self.with_geometry or spread.horizontal:
            return spread
        offset_squared_m2, deeper_m = change[self.geometry]
        # A negative square gives an imaginary offset, for which the kernels still hold.
        offset_m = np.emath.sqrt(spread.offset_m**2 + offset_squared_m2)
        return replace(
            spread, offset_m=offset_m, depth_m=np.maximum(spread.depth_m + deeper_m, spread.depth_m / 2)
        )


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Floats
    precision: Floats

    def cost(self, change: Floats) -> float:
        return float((change - self.mean) @ self.precision @ (change - self.mean))


@dataclass(frozen=True, eq=False)
class Match:
    """A vector of changes, and the linear problem around it."""

    unknowns: Unknowns
    prior: Prior
    change: Floats
    predictions: tuple[Prediction, ...]
    raw_columns: tuple[Complexes, ...]
    """Each panel's derivatives of the response, by (unknown, trace, frequency)."""

    @property
    def medium(self) -> Medium:
        return self.unknowns.medium(self.change)

    @property
    def panels(self) -> list[Panel]:
        return [prediction.panel for prediction in self.predictions]

    @cached_property
    def cost(self) -> float:
        return sum(prediction.cost for prediction in self.predictions) + self.prior.cost(self.change)

    def with_panels(self, panels: Sequence[Panel]) -> "Match":
        """The same medium against the same data, with other weights or nuisance terms."""
        pairs = zip(panels, self.predictions, strict=True)
        predictions = [_predict(self.unknowns, self.change, panel, old.response) for panel, old in pairs]
        return replace(self, predictions=tuple(predictions))

    def reweighted(self) -> "Match":
        return self.with_panels([prediction.reweighted() for prediction in self.predictions])

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats]:
        normal, gradient = self.prior.precision.copy(), self.prior.precision @ (self.prior.mean - self.change)
        for prediction, (columns, delays) in zip(self.predictions, self._columns, strict=True):
            flat, residual = columns.reshape(len(columns), -1), prediction.residual.ravel()
            for start in range(0, flat.shape[1], 4096):
                block = flat[:, start : start + 4096].view(np.float32).astype(float)
                normal += 2 * (block @ block.T)
                gradient += 2 * (block @ residual[start : start + 4096].view(np.float32))
            if prediction.panel.delay_sd_s:
                normal += delays.astype(float) @ delays.T
                gradient += delays @ prediction.delay_s / prediction.panel.delay_sd_s
        return normal, gradient

    @cached_property
    def _columns(self) -> list[tuple[Complexes, Floats]]:
        """Weighted derivatives without what the nuisance terms absorb, and the delays that they call for."""
        result = []
        for prediction, raw in zip(self.predictions, self.raw_columns, strict=True):
            columns = raw * (prediction.factor * prediction.panel.weight).astype(np.complex64)
            parts = np.array_split(columns, -(-columns.size // (16 * _BLOCK)))
            result.append((columns, np.vstack([prediction.remove_nuisance(part) for part in parts])))
        return result

    def step(self, damping: float = 0.0) -> tuple[Floats, float]:
        """The Gauss-Newton step, and the fall in cost that it promises."""
        normal, gradient = self._normal_equations
        step = _solve(normal + damping * np.diag(np.diag(normal)), gradient)
        return step, float(step @ gradient)

    def formal_covariance(self) -> Floats:
        """The covariance if residuals were independent and as large as the weights say."""
        normal = self._normal_equations[0]
        return _solve(normal, np.eye(len(normal)))

    def covariance(self, combine: Floats) -> tuple[Floats, Floats]:
        """The covariance of `combine` @ change that the residuals bear out: from noise, and from model error.

        Noise is a sandwich estimate: each sample counts with the residual's power around it in time, so
        damping, mutes and wrong weights are allowed for. Model error is the residual power that neighbouring
        traces share beyond chance; it does not average away, and widens the bars in proportion.
        """
        solver = combine @ self.formal_covariance()
        noise, model = solver @ self.prior.precision @ solver.T, np.zeros((len(solver), len(solver)))
        for prediction, (columns, delays) in zip(self.predictions, self._columns, strict=True):
            power = _power_in_time(prediction)
            kernels = (solver @ columns.reshape(len(columns), -1).view(np.float32)).view(complex)
            kernels = fft.ifft(kernels.reshape(-1, *power.shape), norm="ortho") * np.sqrt(power)
            flat = kernels.reshape(len(solver), -1).view(float)
            scatter = 2 * _FITTED_NOISE * (flat @ flat.T)
            noise += scatter + (solver @ delays) @ (solver @ delays).T
            model += scatter * prediction.coherent_excess()
        return noise, model


def evaluate(
    unknowns: Unknowns, prior: Prior, panels: Sequence[Panel], change: Floats | None = None
) -> Match:
    """The match at this vector of changes, with derivatives."""
    change = np.zeros(unknowns.size) if change is None else change
    medium = unknowns.medium(change)
    predictions, raw = [], []
    for panel in panels:
        modelled, columns = _derivatives(unknowns, medium, unknowns.spread(panel.spread, change), panel.omega)
        predictions.append(_predict(unknowns, change, panel, modelled))
        raw.append(columns)
    return Match(unknowns, prior, change, tuple(predictions), tuple(raw))


def cost_at(unknowns: Unknowns, panels: Sequence[Panel], change: Floats) -> float:
    """The data's χ² alone, without derivatives, for scans."""
    medium = unknowns.medium(change)
    responses = (response(medium, unknowns.spread(panel.spread, change), panel.omega) for panel in panels)
    return sum(_predict(unknowns, change, *pair).cost for pair in zip(panels, responses, strict=True))


def descend(match: Match, max_steps: int, tolerance: float) -> Match:
    """Step until the next step promises less than this share of the cost, or none lowers it."""
    damping, unknowns = 0.0, match.unknowns
    for _ in range(max_steps):
        step, promise = match.step(damping)
        if promise < tolerance * match.cost:
            break
        step *= min(1.0, _LARGEST_STEP / max(np.abs(step[: unknowns.loss.start]).max(), 1e-12))
        medium = unknowns.medium(match.change + step)
        if np.all(np.diff(medium.top_m) > 0) and np.abs(medium.loss).max() < 0.5:
            trial = evaluate(unknowns, match.prior, match.panels, match.change + step)
            if trial.cost < match.cost:
                match, damping = trial, damping / 30
                continue
        damping = max(30 * damping, 1e-4)
    return match


def _predict(unknowns: Unknowns, change: Floats, panel: Panel, modelled: Complexes) -> Prediction:
    if panel.unexplained is None:
        return predict(panel, modelled)
    return predict(
        panel, modelled, arrival_time_s(unknowns.medium(change), unknowns.spread(panel.spread, change))
    )


def arrival_time_s(medium: Medium, spread: Spread) -> Floats:
    """Time of the direct arrival, by the hyperbola of rms velocity."""
    vertical_s = medium.one_way_time_s(spread.depth_m)
    rms_squared = medium.integral(medium.velocity_m_s, spread.depth_m) / vertical_s
    return np.asarray(np.sqrt(np.abs(vertical_s**2 + (spread.offset_m**2).real / rms_squared)))


def _derivatives(
    unknowns: Unknowns, medium: Medium, spread: Spread, omega: Complexes
) -> tuple[Complexes, Complexes]:
    wavenumbers = Wavenumbers.choose(medium, spread, omega)
    modelled = np.empty((len(spread.depth_m), len(omega)), np.complex64)
    columns = np.zeros((unknowns.size, *modelled.shape), np.complex64)
    nodes = len(medium.top_m) + len(np.unique(spread.depth_m))
    width = max(_BLOCK // (nodes * len(wavenumbers.k)), 24)
    for part in (slice(start, start + width) for start in range(0, len(omega), width)):
        to = sensitivity(medium, spread, omega[part], wavenumbers, unknowns.first_beds, unknowns.with_tops)
        by_layer = np.add.reduceat(to.to_log_slowness, unknowns.first_groups)
        modelled[:, part] = to.response
        columns[unknowns.velocity, :, part] = -to.to_log_slowness
        columns[unknowns.density, :, part] = to.to_log_density
        columns[unknowns.loss, :, part] = by_layer * dispersion(omega[part], medium.reference_hz)
        if to.to_top_m is not None:
            columns[unknowns.tops, :, part][1:] = to.to_top_m[1:]
        if unknowns.with_geometry and not spread.horizontal:
            columns[unknowns.geometry, :, part] = to.to_offset_squared, to.to_receiver_depth
    return modelled, columns


def _power_in_time(prediction: Prediction) -> Floats:
    """The weighted residual's power by trace and time.

    One trace has too few samples to say, so it is mostly the mean of all, lined up on their direct arrivals.
    """
    power = np.abs(fft.ifft(prediction.residual, norm="ortho")) ** 2
    arrival, count = np.abs(fft.ifft(prediction.weighted)).argmax(axis=1)[:, None], power.shape[1]
    pooled = np.take_along_axis(power, (np.arange(count) + arrival) % count, axis=1).mean(axis=0)
    pooled = ndimage.uniform_filter1d(pooled, 5, mode="wrap")[(np.arange(count) - arrival) % count]
    return np.asarray(np.abs(0.8 * pooled + 0.2 * ndimage.uniform_filter1d(power, 5, mode="wrap")))


def _solve(normal: Floats, right: Floats) -> Floats:
    scale = 1 / np.sqrt(np.diag(normal))
    factor = linalg.cho_factor(normal * np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    return np.asarray((scale * linalg.cho_solve(factor, (scale * right.T).T).T).T)
