"""When a survey cannot see what the site usually does, or the site not what its thresholds ask."""

import math
import re
import textwrap
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median_high

from monitor.alerts.episode import Observation
from monitor.alerts.readings import Reading
from monitor.estimates import Doubt
from monitor.site.alerts import Alerts

BLIND_FACTOR = 3.0
"""A detection limit this many times the usual is blindness. Noise that differs by day seldom does as much."""
COARSE_FACTOR = 2.0
"""Under a limit of twice its size, a change of two error bars alerts in one survey of forty."""
USUAL_SURVEYS = 9
_CODES = {"velocity": "blind", "q": "blind-q"}
_REMARKS_KEPT = 100
_CAUSES_GIVEN = 2
_CAUSE_CHARACTERS = 250


@dataclass
class _Usual:
    """The detection limit of one quantity of one layer, where None is that of a value not measured.

    It is the best that most of any run of surveys has had, so that a slow decay does not become the norm.
    """

    limit: float | None = None
    recent: list[float | None] = field(default_factory=list)

    def add(self, limit: float | None) -> None:
        self.recent = [*self.recent[1 - USUAL_SURVEYS :], limit]
        if limit is not None and limit < (self.limit or math.inf):
            typical = median_high(each or math.inf for each in self.recent)
            self.limit = typical if typical < (self.limit or math.inf) else self.limit

    def excess(self, reading: Reading) -> float:
        """Its limit over the usual. What was never seen is not missed, nor is a change in plain view."""
        whole = reading.whole
        if self.limit is None or not reading.thresholds.blind:
            return 0.0
        if whole is None:
            return math.inf
        limit = reading.level(whole.sd)
        if abs(whole.value) >= limit:
            return 0.0
        if reading.quantity == "q":  # One bad trace can treble the bar of a loss, so it takes two surveys.
            limit = min(limit, self.recent[-1] or math.inf)
        return limit / self.limit


@dataclass
class Sight:
    usual: dict[str, _Usual] = field(default_factory=dict)
    remarks: list[int] = field(default_factory=list)
    """Checksums of the notes and reasons of recent surveys that saw well, which are no cause."""

    def observe(
        self, seen: Observation, readings: Sequence[Reading], settings: Alerts
    ) -> tuple[list[Doubt], list[Doubt]]:
        """The doubts that open an episode, and those that only keep one open."""
        # Near the surface, error bars swell with the seasons, and under gas with the gas. There only a lost
        # value is a fault.
        steady = [r for r in readings if not (r.whole and (r.season or _is_under_gas(r)))]
        watched = [reading for reading in steady if self._usual(reading).limit]
        excess = {reading.key: self._usual(reading).excess(reading) for reading in watched}
        blind = [reading for reading in watched if excess[reading.key] >= BLIND_FACTOR]
        dim = [self._doubt(reading) for reading in watched if excess[reading.key] >= COARSE_FACTOR]

        # One cause gets one alert: attenuation goes with its layer's velocity, and a layer with the rest.
        lost = {reading.layer for reading in blind if reading.quantity == "velocity"}
        opening = [self._doubt(r) for r in blind if r.quantity == "velocity" or r.layer not in lost]
        for quantity, code in _CODES.items():
            ours = [doubt for doubt in opening if doubt.code == code]
            if 1 < len(ours) == sum(reading.quantity == quantity for reading in watched):
                first = seen.about(ours[0].layer, ours[0].message)
                opening = [doubt for doubt in opening if doubt.code != code]
                opening.append(Doubt(code, f"No layer is seen as well as usual. {first}"))

        for reading in readings:
            self._usual(reading).add(reading.level(reading.whole.sd) if reading.whole else None)
        if not dim:
            reasons = (estimate.reason for estimate in seen.findings.estimates if estimate.reason)
            latest = map(_checksum, (*seen.findings.notes, *reasons))
            self.remarks = list(dict.fromkeys([*latest, *self.remarks]))[:_REMARKS_KEPT]
        return opening + self._weakness(readings, settings), dim

    def _usual(self, reading: Reading) -> _Usual:
        return self.usual.get(reading.key) or self.usual.setdefault(reading.key, _Usual())

    def _doubt(self, reading: Reading) -> Doubt:
        noun, survey = _noun(reading), reading.seen.survey
        message = f"{noun} could not be measured in survey {survey}"
        if reading.whole:
            limit = _size(reading, reading.level(reading.whole.sd))
            usual = _size(reading, self._usual(reading).limit or 0)
            message = f"survey {survey} detects {noun} changes only from {limit}, where {usual} is usual"
        return Doubt(_CODES[reading.quantity], f"{message}. {self._cause(reading)}", reading.layer)

    def _cause(self, reading: Reading) -> str:
        findings = reading.seen.findings
        reasons = [
            e.reason for e in findings.estimates if e.reported and e.layer == reading.layer and e.reason
        ]
        causes = [doubt.message for doubt in findings.doubts if doubt.layer in (None, reading.layer)]
        causes += [text for text in (*reasons, *findings.notes) if _checksum(text) not in self.remarks]
        if not causes and reading.whole is None:
            causes = reasons
        if causes:
            short = (
                textwrap.shorten(text, _CAUSE_CHARACTERS, placeholder="…") for text in causes[:_CAUSES_GIVEN]
            )
            return f"Likely cause: {'; '.join(text.rstrip('.') for text in short)}"
        figures = (("NRMS", findings.nrms_pct), ("misfit", findings.misfit_pct))
        quoted = ", ".join(f"{name} {value:.3g}%" for name, value in figures if value is not None)
        return "Look for more noise or a weaker source" + (f" ({quoted})" if quoted else "")

    def _weakness(self, readings: Sequence[Reading], settings: Alerts) -> list[Doubt]:
        """A layer or two that the geometry hardly shows is no fault, unless a person set limits for it."""
        wanted = [reading for reading in readings if reading.thresholds.blind and not reading.season]
        limits: dict[int, tuple[Reading, float]] = {}
        for reading in wanted:  # Velocity comes first, and attenuation stands in where there is none.
            if limit := self._usual(reading).limit:
                limits.setdefault(reading.layer, (reading, limit))
        if wanted and not limits:
            cause = self._cause(wanted[0])
            return [Doubt("weak-baseline", f"No change can be measured in any layer. {cause}")]
        coarse = [(r, limit) for r, limit in limits.values() if limit > COARSE_FACTOR * r.threshold]
        if 2 * len(coarse) <= len(limits) and all(r.thresholds is settings for r, _ in coarse):
            return []
        layers = "; ".join(
            f"layer {r.layer} {_noun(r)} from {_size(r, limit)} (threshold {r.threshold:g})"
            for r, limit in coarse
        )
        remedy = "Stack several surveys with `ghostmon baseline`, or raise the thresholds to what can be seen"
        return [Doubt("weak-baseline", f"The baseline cannot detect its thresholds. {remedy}: {layers}")]


def _is_under_gas(reading: Reading) -> bool:
    """In or below a mapped body. People must still hear if that hides a slowing where none may happen."""
    watched = reading.duty == "containment" and reading.quantity == "velocity"
    return not watched and any(body.layer <= reading.layer for body in reading.seen.findings.bodies)


@lru_cache(maxsize=256)
def _checksum(text: str) -> int:
    """The same for remarks that differ only in the order of their words, or in numbers of like size."""
    rough = re.sub(r"\d{1,15}(\.\d+)?", lambda number: str(int(float(number[0])).bit_length()), text)
    return zlib.crc32(" ".join(sorted(re.findall(r"\w+", rough))).encode(errors="replace"))


def _noun(reading: Reading) -> str:
    return "velocity" if reading.quantity == "velocity" else "attenuation"


def _size(reading: Reading, size: float) -> str:
    return f"{size:.2f}%" if reading.quantity == "velocity" else f"{size:.1f} in 1000/Q"
