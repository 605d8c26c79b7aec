"""The evidence for a laboratory survey."""

from collections.abc import Iterator

import numpy as np

from monitor.evidence import Curve, Image, Mark, Plot
from monitor.kinds.laboratory.ghost import PlateArrivals, PlateScan
from monitor.kinds.laboratory.match import PlateMatch
from monitor.kinds.laboratory.plates import ECHOES
from monitor.kinds.shared.echoes import Echoes
from monitor.kinds.shared.units import Unit

# The scan is shown up to this multiple of the crossing, and a few trials more.
_SCAN_SHOWN, _SPARE_TRIALS = 1.3, 4


def record_plots(match: PlateMatch, now: Echoes, before: Echoes) -> Iterator[Plot]:
    record, plates = match.record, match.plates
    time, length = Unit.for_(plates.two_way_s.sum(), "s"), Unit.of_length(float(plates.thickness_m.sum()))
    offset, delay = record.offset_m / length.size, record.delay_s / time.size
    delay_label, nearest = f"Time after the direct arrival ({time.symbol})", int(np.argmin(np.abs(offset)))
    polarity = np.sign(np.real(record.direct @ record.direct[nearest].conj()))[:, None]
    names = ("Echo in the top plate", "Echo in the bottom plate", "Echo in both")
    times = plates.rays(list(ECHOES), record.offset_m)[1].sum(axis=-1) / time.size
    yield Plot(
        "arrivals",
        "Arrivals",
        "The record and the four contributing arrivals",
        "Traces are aligned on the direct arrival and clipped. Only it and the marked echoes are correlated.",
        f"Offset ({length.symbol})",
        delay_label,
        y_down=True,
        image=Image.thinned(offset, delay, record.samples * polarity, float(np.abs(record.later).max()) / 2),
        curves=tuple(Curve("Contributing echoes", offset, each, "guide") for each in times),
        marks=tuple(
            Mark(name, float(offset.mean()), float(each[nearest]))
            for name, each in zip(names, times, strict=True)
        ),
    )
    yield Plot(
        "match",
        "Arrivals",
        "The nearest trace and its match",
        "The model is the trace's own direct arrival, sent along every path. Any misfit widens the errors.",
        delay_label,
        "Amplitude against the direct arrival",
        curves=(
            Curve("Recorded", delay, record.later[nearest]),
            Curve("Matched", delay, match.modelled[nearest], "model"),
        ),
    )
    top, bottom = map(float, plates.two_way_s / time.size)
    yield Plot(
        "retrieved",
        "Retrieved trace",
        "The retrieved trace against the baseline's",
        "The mean autocorrelation. The ghost moves with the bottom plate, the reflection with the top.",
        f"Lag ({time.symbol})",
        "Amplitude against zero lag",
        curves=(
            Curve("Baseline", before.lag_s / time.size, before.values.mean(axis=0), "baseline"),
            Curve("This survey", now.lag_s / time.size, now.values.mean(axis=0)),
        ),
        marks=(Mark("Reflection", top), Mark("Ghost", bottom)),
    )


def scan_plots(arrivals: PlateArrivals, scan: PlateScan) -> Iterator[Plot]:
    record, ghost_s = arrivals.record, float(arrivals.plates.two_way_s[1])
    spare = _SPARE_TRIALS * (scan.trial_loss[1] - scan.trial_loss[0])
    shown = scan.trial_loss > min(0.0, scan.crossing) - spare
    shown &= scan.trial_loss < _SCAN_SHOWN * max(scan.crossing, scan.loss) + spare
    trials, time = scan.trial_loss[shown], Unit.for_(ghost_s, "s")
    lag_s, gained = arrivals.retrieved(arrivals.weights, 0, np.pi * record.dominant_hz * trials)
    near = lag_s > ghost_s - record.reach_s
    crossing = Mark("Ghost vanishes", 1000 * float(scan.crossing))
    yield Plot(
        "q-scan",
        "Q scan",
        "The ghost under each trial Q",
        "Each column is the retrieved trace for one trial Q. The ghost reverses, its low frequencies first.",
        "1000 / trial Q",
        f"Lag ({time.symbol})",
        y_down=True,
        layer=2,
        image=Image.thinned(
            1000 * trials, lag_s[near] / time.size, gained[:, near], float(np.abs(gained[0, near]).max())
        ),
        marks=(crossing,),
    )
    amplitude = scan.amplitude[shown] / np.interp(0.0, scan.trial_loss, scan.amplitude)
    yield Plot(
        "q-crossing",
        "Q scan",
        "Where the ghost vanishes",
        "The top plate's 1000/Q is the crossing, corrected for the truncated series, spreading and the band.",
        "1000 / trial Q",
        "Ghost amplitude against no gain",
        layer=1,
        curves=(
            Curve("Ghost", 1000 * trials, amplitude),
            Curve("Corrected 1000/Q", np.array([1000 * scan.loss]), np.zeros(1), "model", points=True),
        ),
        marks=(crossing,),
    )
