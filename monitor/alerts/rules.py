"""When a change alerts. Pure: observations in order of acquisition go in, and episodes come out.

An episode opens on a *step*, one survey that passes both its threshold and its error bar, or on a *drift*,
a smaller change that persists over several. It ends only on evidence that the change has gone.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Literal

from monitor.estimates import Doubt, Estimate
from monitor.site.alerts import Alerts, Change, Severity, Thresholds

REVISION = 1
"""Raise this when the rules or their state change meaning, so that stored state is computed again."""

QUIET_SHARE = 0.5
"""Hysteresis: a survey counts as quiet below this share of the level that alerts."""
LOG_ODDS_GONE = 7.0
"""An episode ends when no change is a thousand times likelier than the change last seen."""

DRIFT_SHARE = 0.5
"""A drift is a sustained change beyond this share of the threshold: CUSUM's usual half of the shift."""
DRIFT_DECISION = 16.0
"""CUSUM's decision interval h, in standard deviations of one survey's own error. With the least allowance
k = 0.5 the mean run between false alarms is about 2 exp(h + 1.17), or 5e7 surveys (Siegmund's
approximation). A site has some twenty such sums, and real errors have heavier tails than the normal."""
DRIFT_STEP_LIMIT = 3.0
"""The most that one survey adds, so that a drift takes six surveys and a few outliers cannot make one."""
LEAST_OWN_SHARE = 0.3
"""An error bar that is nearly all shared does not make a survey's own scatter nil."""


@dataclass(frozen=True)
class Observation:
    """What the rules need of one survey."""

    survey: str
    acquired_at: datetime
    estimates: Sequence[Estimate]
    doubts: Sequence[Doubt] = ()
    layer_names: Mapping[int, str] = field(default_factory=dict)


@dataclass
class Episode:
    quantity: Literal["velocity", "q", "data"]
    code: str
    """change or drift, by what opened it; for data, the doubt's code."""
    layer: int | None
    layer_name: str | None
    survey: str
    """The survey that opened it."""
    opened_at: datetime
    last_survey: str
    """The latest survey that showed it."""
    last_at: datetime
    message: str
    severity: Severity = "warning"
    peak: float | None = None
    resolved_survey: str | None = None
    resolved_at: datetime | None = None


@dataclass
class _Cusum:
    """Page's cumulative sum in one direction: S = max(0, S + (x - k) / sigma)."""

    total: float = 0.0
    surveys: int = 0
    weight: float = 0.0
    weighted_sum: float = 0.0

    def add(self, value: float, allowance: float, own_sd: float) -> None:
        self.total += min((value - allowance) / own_sd, DRIFT_STEP_LIMIT)
        if self.total <= 0:
            self.total, self.surveys, self.weight, self.weighted_sum = 0.0, 0, 0.0, 0.0
        else:
            self.surveys += 1
            self.weight += own_sd**-2
            self.weighted_sum += value * own_sd**-2


@dataclass
class _Track:
    """One quantity of one layer, or one kind of doubt."""

    episode: Episode | None = None
    size: float = 0.0
    """Of the change when it was last seen, without its sign."""
    quiet_surveys: int = 0
    log_odds_gone: float = 0.0
    rising: _Cusum = field(default_factory=_Cusum)
    falling: _Cusum = field(default_factory=_Cusum)


@dataclass
class Watch:
    """Where the rules stand after the surveys seen so far. It holds plain data only, and can be stored."""

    changes: dict[str, _Track] = field(default_factory=dict)
    doubts: dict[str, _Track] = field(default_factory=dict)

    @property
    def open_episodes(self) -> list[Episode]:
        return [track.episode for track in (*self.changes.values(), *self.doubts.values()) if track.episode]

    def observe(self, seen: Observation, settings: Alerts) -> list[Episode]:
        """Take in the next survey. Returns the episodes that it ended."""
        ended = self._observe_doubts(seen, settings.resolve_after)
        for estimate in seen.estimates:
            if not estimate.reported:
                continue
            thresholds = settings.for_layer(estimate.layer, seen.layer_names.get(estimate.layer))
            for reading in _readings(seen, estimate, thresholds):
                key = f"{estimate.layer} {reading.quantity}"
                track = self.changes.get(key) or self.changes.setdefault(key, _Track())
                if abs(reading.value) >= reading.level:
                    _step(track, reading)
                elif track.episode is None:
                    _drift(track, reading)
                elif _has_gone(track, reading, settings.resolve_after):
                    ended.append(_end(track.episode, seen))
                    del self.changes[key]
        return ended

    def _observe_doubts(self, seen: Observation, resolve_after: int) -> list[Episode]:
        raised = {f"{doubt.layer} {doubt.code}": doubt for doubt in seen.doubts}
        for key, doubt in raised.items():
            track = self.doubts.setdefault(key, _Track())
            track.quiet_surveys = 0
            _show(track, seen, "data", doubt.code, doubt.layer, doubt.message)
        ended = []
        for key in [key for key in self.doubts if key not in raised]:
            track = self.doubts[key]
            track.quiet_surveys += 1
            if track.episode and track.quiet_surveys >= resolve_after:
                ended.append(_end(track.episode, seen))
                del self.doubts[key]
        return ended


def episodes(series: Iterable[Sequence[Estimate]], settings: Alerts | None = None) -> list[Episode]:
    """The episodes that a series of surveys raises, each survey named by its index.

    >>> series = [[Estimate(3, "match", True, dv_pct=dv, dv_sd_pct=0.05)] for dv in (0, -0.1, -0.5, -2, 0, 0)]
    >>> [(e.survey, e.layer, e.quantity, e.severity, e.resolved_survey) for e in episodes(series)]
    [('2', 3, 'velocity', 'critical', '5')]
    """
    watch, settings = Watch(), settings or Alerts()
    found = []
    for index, estimates in enumerate(series):
        day = datetime.fromtimestamp(0, UTC) + timedelta(days=index)
        found += watch.observe(Observation(str(index), day, estimates), settings)
    return sorted(found + watch.open_episodes, key=lambda episode: episode.opened_at)


@dataclass
class _Reading:
    seen: Observation
    layer: int
    quantity: Change
    value: float
    sd: float
    shared_sd: float
    level: float
    """The size of change that alerts."""
    thresholds: Thresholds


def _readings(seen: Observation, estimate: Estimate, thresholds: Thresholds) -> Iterable[_Reading]:
    """A value without an error bar, like no value, says nothing either way."""
    measured: tuple[tuple[Change, float | None, float | None, float | None], ...] = (
        ("velocity", estimate.dv_pct, estimate.dv_sd_pct, estimate.dv_shared_sd_pct),
        ("q", estimate.d_loss, estimate.d_loss_sd, estimate.d_loss_shared_sd),
    )
    for quantity, value, sd, shared_sd in measured:
        level = thresholds.detectable(quantity, sd)
        if value is None or sd is None or level is None or not math.isfinite(value + sd):
            continue
        sd = max(sd, 1e-6 * level)  # Noise-free data must not divide by zero.
        if shared_sd is None or not math.isfinite(shared_sd):
            shared_sd = sd / math.sqrt(2)  # As if the baseline were as noisy as the monitor.
        yield _Reading(
            seen, estimate.layer, quantity, float(value), float(sd), float(shared_sd), level, thresholds
        )


def _step(track: _Track, reading: _Reading) -> None:
    threshold = reading.thresholds.threshold(reading.quantity)
    message = (
        f"{_change(reading.quantity, reading.value, reading.sd)} in survey {reading.seen.survey} "
        f"(threshold {threshold:g}{'%' if reading.quantity == 'velocity' else ''})"
    )
    episode = _show(track, reading.seen, reading.quantity, "change", reading.layer, message, reading.value)
    if abs(reading.value) >= reading.thresholds.critical_factor * threshold:
        episode.severity = "critical"
    track.size, track.quiet_surveys, track.log_odds_gone = abs(reading.value), 0, 0.0


def _drift(track: _Track, reading: _Reading) -> None:
    """Sums run only between episodes, so a step that has gone leaves nothing in them."""
    thresholds = reading.thresholds
    if not thresholds.drift:
        return
    own_sd = math.sqrt(max(reading.sd**2 - reading.shared_sd**2, (LEAST_OWN_SHARE * reading.sd) ** 2))
    # No number of surveys averages the shared error away, so the allowance must clear it by itself.
    allowance = max(
        DRIFT_SHARE * thresholds.threshold(reading.quantity),
        math.hypot(thresholds.sigmas * reading.shared_sd, own_sd / 2),
    )
    for sign, cusum in ((1, track.rising), (-1, track.falling)):
        cusum.add(sign * reading.value, allowance, own_sd)
        if cusum.total >= DRIFT_DECISION:
            track.size = cusum.weighted_sum / cusum.weight
            mean, sd = sign * track.size, math.sqrt(reading.shared_sd**2 + 1 / cusum.weight)
            message = (
                f"slow drift: {_change(reading.quantity, mean, sd)} on average over the {cusum.surveys} "
                f"surveys up to {reading.seen.survey}"
            )
            _show(track, reading.seen, reading.quantity, "drift", reading.layer, message, mean)
            return


def _has_gone(track: _Track, reading: _Reading, resolve_after: int) -> bool:
    """Wald's sequential test of no change against the change last seen, m.

    Each survey adds the log likelihood ratio m (m / 2 - |x|) / sd², so one too noisy to tell adds nothing.
    """
    size = abs(reading.value)
    evidence = track.size * (track.size / 2 - size) / reading.sd**2
    track.log_odds_gone = max(0.0, track.log_odds_gone + evidence)
    if size >= QUIET_SHARE * reading.level:
        track.quiet_surveys = 0
        return False
    track.quiet_surveys += 1
    return track.quiet_surveys >= resolve_after and track.log_odds_gone >= LOG_ODDS_GONE


def _change(quantity: Change, value: float, sd: float) -> str:
    if quantity == "velocity":
        return f"velocity {'down' if value < 0 else 'up'} {abs(value):.2f}% ± {sd:.2f}"
    return f"attenuation {'down' if value < 0 else 'up'} {abs(value):.1f} ± {sd:.1f} in 1000/Q"


def _show(
    track: _Track,
    seen: Observation,
    quantity: Literal["velocity", "q", "data"],
    code: str,
    layer: int | None,
    message: str,
    value: float | None = None,
) -> Episode:
    """Open the track's episode or extend it. Its message tells of the largest change, or the first doubt."""
    name = None if layer is None else seen.layer_names.get(layer)
    if layer is not None:
        named = "" if name in (None, f"Layer {layer}") else f" ({name})"
        message = f"Layer {layer}{named}: {message}"
    if track.episode is None:
        at = seen.acquired_at
        track.episode = Episode(quantity, code, layer, name, seen.survey, at, seen.survey, at, message)
    episode = track.episode
    episode.last_survey, episode.last_at = seen.survey, seen.acquired_at
    if value is not None and abs(value) > abs(episode.peak or 0):
        episode.peak, episode.message = value, message
    return episode


def _end(episode: Episode, seen: Observation) -> Episode:
    episode.resolved_survey, episode.resolved_at = seen.survey, seen.acquired_at
    return episode
