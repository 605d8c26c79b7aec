"""When a change in one quantity of one layer opens an episode, and when it ends one.

An episode opens on a *step*, one survey in which the layer or an interval of it passes both the threshold
and its error bar, or on a *drift*, a smaller change that persists. It ends only on evidence that it has gone.
"""

import math
from dataclasses import dataclass, field

from monitor.alerts.episode import Episode
from monitor.alerts.readings import Reading, Whole, has_slowed
from monitor.site.alerts import raised_sigmas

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
class _Slowing:
    """An interval as it was last seen, with the whole layer's error bar in that survey."""

    size: float
    sd: float
    layer_sd: float | None

    def is_ruled_out(self, reading: Reading) -> bool:
        """Whether this survey would have shown it.

        The survey gives only its clearest interval, so ours has slowed by no more error bars than that one
        has, or than noise reaches. Our error bar is taken to have changed as the whole layer's has.
        """
        now = reading.interval
        if now is None:
            return False
        sd = max(self.sd, now.dv_sd_pct)
        if reading.whole and self.layer_sd:
            sd = self.sd * reading.whole.sd / self.layer_sd
        noise = raised_sigmas(QUIET_SHARE * reading.thresholds.sigmas, now.trials)
        return max(noise, -now.dv_pct / now.dv_sd_pct if now.dv_sd_pct else 0.0) * sd < self.size


@dataclass
class Track:
    """It is of no more use once its episode has ended, so a step that has gone leaves no drift behind."""

    episode: Episode | None = None
    size: float = 0.0
    """Of the whole layer's change when that was last seen, without its sign."""
    slowing: _Slowing | None = None
    quiet_surveys: int = 0
    log_odds_gone: float = 0.0
    rising: _Cusum = field(default_factory=_Cusum)
    falling: _Cusum = field(default_factory=_Cusum)

    def observe(self, reading: Reading, resolve_after: int) -> Episode | None:
        """Returns the episode, if this survey has ended it."""
        whole, part = reading.whole, reading.interval
        stepped = False
        if whole and abs(whole.value) >= reading.level(whole.sd):
            self._step(reading, whole.value, whole.sd, reading.where)
            self.size, self.log_odds_gone, stepped = abs(whole.value), 0.0, True
        if part and has_slowed(part, reading.thresholds):
            where = f" between {part.top_m:.0f} and {part.bottom_m:.0f} m" + (
                f" in {part.well}" if part.well else ""
            )
            self._step(reading, float(part.dv_pct), part.dv_sd_pct, where)
            self.slowing = _Slowing(-float(part.dv_pct), float(part.dv_sd_pct), whole.sd if whole else None)
            stepped = True
        if self.episode is None:
            if whole and reading.thresholds.drift:
                self._drift(reading, whole)
        elif not stepped and self._has_gone(reading, resolve_after):
            return self.episode.end(reading.seen)
        return None

    def _show(self, reading: Reading, code: str, value: float, message: str) -> None:
        severity, heading, ending = reading.judged(value, drift=code == "drift")
        message = heading + message + ending
        self.episode = self.episode or Episode.open(
            reading.seen, reading.quantity, code, reading.layer, message
        )
        self.episode.measure(reading.seen, value, message, severity)

    def _step(self, reading: Reading, value: float, sd: float, where: str) -> None:
        message = (
            f"{_change(reading, value, sd)}{where} in survey {reading.seen.survey} "
            f"(threshold {reading.threshold:g}{'%' if reading.quantity == 'velocity' else ''})"
        )
        self._show(reading, "change", value, message)
        self.quiet_surveys = 0

    def _drift(self, reading: Reading, whole: Whole) -> None:
        own_sd = whole.own_sd
        # No number of surveys averages the shared error away, so the allowance must clear it by itself.
        allowance = max(
            DRIFT_SHARE * reading.threshold,
            math.hypot(reading.thresholds.sigmas * whole.shared_sd, own_sd / 2),
        )
        for sign, cusum in ((1, self.rising), (-1, self.falling)):
            cusum.add(sign * whole.value, allowance, own_sd)
            if cusum.total >= DRIFT_DECISION:
                self.size = cusum.weighted_sum / cusum.weight
                mean, sd = sign * self.size, math.sqrt(whole.shared_sd**2 + 1 / cusum.weight)
                message = (
                    f"slow drift: {_change(reading, mean, sd)}{reading.where} on average over the "
                    f"{cusum.surveys} surveys up to {reading.seen.survey}"
                )
                self._show(reading, "drift", mean, message)
                return

    def _has_gone(self, reading: Reading, resolve_after: int) -> bool:
        """Whatever showed the change, the layer or an interval, must show that it has gone.

        For the layer that is Wald's sequential test of no change against the change last seen, m. Each survey
        adds the log likelihood ratio m (m / 2 - |x|) / sd², so one too noisy to tell adds nothing.
        """
        whole, part = reading.whole, reading.interval
        if whole:
            evidence = self.size * (self.size / 2 - abs(whole.value)) / whole.sd**2
            self.log_odds_gone = max(0.0, self.log_odds_gone + evidence)
        if (whole and abs(whole.value) >= reading.level(whole.sd, share=QUIET_SHARE)) or (
            part and -part.dv_pct >= reading.level(part.dv_sd_pct, part.trials, QUIET_SHARE)
        ):
            self.quiet_surveys = 0
            return False
        if (self.size and not whole) or (self.slowing and not self.slowing.is_ruled_out(reading)):
            return False
        self.quiet_surveys += 1
        return self.quiet_surveys >= resolve_after and (not self.size or self.log_odds_gone >= LOG_ODDS_GONE)


def _change(reading: Reading, value: float, sd: float) -> str:
    way, beyond = "down" if value < 0 else "up", " beyond the seasons" if reading.season else ""
    if reading.quantity == "velocity":
        return f"velocity {way} {abs(value):.2f}% ± {sd:.2f}{beyond}"
    return f"attenuation {way} {abs(value):.1f} ± {sd:.1f} in 1000/Q{beyond}"
