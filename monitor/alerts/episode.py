"""What the alert rules take in, and what they give out."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, Self

from monitor.estimates import Findings, Layer
from monitor.site.alerts import Severity, outranks

Quantity = Literal["velocity", "q", "data"]

GROWTH = 2.0
"""People hear again of a change that has grown to this many times what they were last told."""


@dataclass(frozen=True)
class Observation:
    """One survey, and what it showed."""

    survey: str
    acquired_at: datetime
    findings: Findings

    def layer(self, number: int | None) -> Layer | None:
        return next((layer for layer in self.findings.layers if layer.number == number), None)

    def about(self, number: int | None, message: str) -> str:
        """The message, headed by the layer that it is about, if any."""
        layer = self.layer(number)
        named = f" ({layer.name})" if layer and layer.name != f"Layer {number}" else ""
        return message if number is None else f"Layer {number}{named}: {message}"


@dataclass
class Extreme:
    """An episode's largest change in one direction."""

    size: float
    survey: str
    at: datetime
    message: str


@dataclass
class Episode:
    quantity: Quantity
    code: str
    """change, drift, plume or boundary, by what opened it; for data, the doubt's code."""
    layer: int | None
    survey: str
    """The survey that opened it."""
    opened_at: datetime
    last_survey: str
    """The latest survey that showed it."""
    last_at: datetime
    message: str
    """Of the largest change among the most severe, or of the first doubt."""
    place: str | None = None
    layer_name: str | None = None
    top_m: float | None = None
    bottom_m: float | None = None
    severity: Severity = "warning"
    peak: float | None = None
    fall: Extreme | None = None
    rise: Extreme | None = None
    resolved_survey: str | None = None
    resolved_at: datetime | None = None

    @classmethod
    def open(
        cls,
        seen: Observation,
        quantity: Quantity,
        code: str,
        number: int | None,
        message: str,
        place: str | None = None,
    ) -> Self:
        at = seen.acquired_at
        episode = cls(
            quantity, code, number, seen.survey, at, seen.survey, at, seen.about(number, message), place
        )
        if layer := seen.layer(number):
            episode.layer_name, episode.top_m, episode.bottom_m = layer.name, layer.top_m, layer.bottom_m
        return episode

    def extend(self, seen: Observation) -> None:
        self.last_survey, self.last_at = seen.survey, seen.acquired_at

    def measure(self, seen: Observation, value: float, message: str, severity: Severity) -> None:
        """Extend it by a survey that showed a change of this size."""
        self.extend(seen)
        if self.peak is None or outranks(severity, self.severity):
            self.severity, self.peak, self.message = severity, value, seen.about(self.layer, message)
        former = self.fall if value < 0 else self.rise
        if former and former.size >= abs(value):
            return
        extreme = Extreme(abs(value), seen.survey, seen.acquired_at, seen.about(self.layer, message))
        self.fall, self.rise = (extreme, self.rise) if value < 0 else (self.fall, extreme)
        if abs(value) > abs(self.peak) and severity == self.severity:
            self.peak, self.message = value, extreme.message

    def end(self, seen: Observation) -> Self:
        self.resolved_survey, self.resolved_at = seen.survey, seen.acquired_at
        return self
