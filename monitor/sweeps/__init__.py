"""Raw vibrator records in, impulsive gathers out, with what a survey shows of its vibrators.

Readers call `reduction` for each run, and `assemble` for the survey. A kind's chain then works as it does on
any gathers, within `chain.SweptChain`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.estimates import Doubt, Vibrator
from monitor.evidence import Plot
from monitor.gather import Survey
from monitor.sweeps import health, plots
from monitor.sweeps.combining import Combined, Shot, by_spread, combine

# One bad run among many is weather. This share of them is a fault.
_MOST_BAD_RUNS = 0.25
_REMARKS_GIVEN, _SPREADS_DRAWN = 12, 8


@dataclass(frozen=True, eq=False)
class SweptSurvey(Survey):
    vibrators: tuple[Vibrator, ...] = ()
    """One for each of the first gathers. Any after those came correlated."""
    doubts: tuple[Doubt, ...] = ()
    plots: tuple[Plot, ...] = ()


def assemble(
    survey: Survey, shots: Sequence[Shot], bad_runs: Mapping[str, str], orbital: bool
) -> SweptSurvey:
    """Add the combined runs to a survey's gathers. `bad_runs` says why others could not be reduced."""
    spreads = [combine(spread, orbital) for spread in by_spread(shots)]
    left_out = dict(bad_runs) | {name: why for spread in spreads for name, why in spread.left_out.items()}
    faults = [f"{name} {why}" for name, why in left_out.items()]
    remarks = [f"{shot.name}: {remark}." for shot in shots for remark in shot.run.remarks]
    doubts = []
    if len(left_out) >= _MOST_BAD_RUNS * (total := len(shots) + len(bad_runs)):
        doubts.append(
            Doubt("bad-runs", f"{len(left_out)} of {total} runs are left out: {'; '.join(faults[:3])}.")
        )
    notes = [*map(_summary, spreads), *(f"Left out: {fault}." for fault in faults), *remarks[:_REMARKS_GIVEN]]
    return SweptSurvey(
        survey.name,
        survey.acquired_at,
        (*(spread.gather for spread in spreads), *survey.gathers),
        survey.time_source,
        (*survey.notes, *notes),
        tuple(spread.vibrator for spread in spreads),
        tuple(doubts),
        tuple(
            plot for n, spread in enumerate(spreads[:_SPREADS_DRAWN], 1) for plot in plots.plots(spread, n)
        ),
    )


def _summary(spread: Combined) -> str:
    vibrator = spread.vibrator
    turning = {None: "", 1: " in one direction", 2: " in both directions"}[vibrator.directions]
    band = f"{vibrator.low_hz:.0f} to {vibrator.high_hz:.0f} Hz"
    return f"The {health.label(vibrator)} swept {band}; runs used{turning}: {vibrator.runs_used}."
