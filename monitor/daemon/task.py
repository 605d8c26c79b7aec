"""What a worker is asked to do, and what it answers. It needs the archived files and nothing else."""

import pickle
import time
import traceback
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from monitor import kinds
from monitor.errors import GhostmonError, NotABaselineError
from monitor.estimates import Baseline, Findings
from monitor.formats import read_survey
from monitor.formats.continuous import Contents, Firing
from monitor.gather import Survey
from monitor.kinds import Chain
from monitor.site import Site
from monitor.stages import Stage, after, complete
from monitor.store.encoding import decode_baseline, encode_baseline, encode_plots

BASELINES_KEPT = 4
"""Decoded baselines that a worker holds, for a daemon that serves several sites in turn."""


@dataclass(frozen=True)
class Source:
    """One version of one survey."""

    name: str
    files: Mapping[str, Path]
    modified_at: datetime
    joins: bool = False
    """It gives a baseline only the sources and wells that were new in it."""


@dataclass(frozen=True)
class Task:
    kind: Literal["read", "analyse", "baseline", "index", "search", "reduce", "part", "resume"]
    site: Site
    sources: tuple[Source, ...]
    chain: Chain | None = None
    """By default, the chain for the site's kind of survey."""
    baseline_key: str = ""
    baseline: bytes | None = None
    """Encoded. It may be left out for a worker whose last analysis had the same key."""
    firing: Firing | None = None
    """To reduce, from two sources: the fibre's files and the pilot's."""
    hashes: Mapping[str, str] = field(default_factory=dict)
    spread: bool = False
    """If its work comes in parts, they are handed back for other workers to share."""
    work: tuple[bytes, ...] = ()
    """Pickled: a part; or, to resume, what follows the parts and then what each returned."""


@dataclass(frozen=True)
class Dated:
    """The survey can be read, and was acquired then."""

    acquired_at: datetime
    time_source: str


@dataclass(frozen=True)
class Built:
    baseline: bytes


@dataclass(frozen=True)
class Analysed:
    dated: Dated
    findings: Findings
    """Without its plots, which come encoded."""
    plots: bytes | None
    duration_s: float


@dataclass(frozen=True)
class Split:
    """A `Stage`, pickled so that the daemon need not load the analysis to pass it on."""

    parts: tuple[bytes, ...]
    then: bytes
    dated: Dated | None


@dataclass(frozen=True)
class Returned:
    value: bytes


@dataclass(frozen=True)
class Found:
    firings: tuple[Firing, ...]


@dataclass(frozen=True)
class Reduced:
    content: bytes
    """Of the run's file."""
    fault: str | None

    @classmethod
    def failed(cls, firing: Firing, hashes: Mapping[str, str], reason: str) -> Self:
        from monitor.formats.continuous.run_file import RunFile

        fault = f"could not be reduced: {reason}"
        return cls(RunFile(firing, hashes, fault).encode(), fault)


@dataclass(frozen=True)
class Refused:
    """The input is at fault, and another try would end the same."""

    reason: str
    dated: Dated | None = None
    may_monitor: bool = False


@dataclass(frozen=True)
class Fault:
    """The worker hung, died or met an error that nobody foresaw. Another try may do better."""

    reason: str
    trace: str | None = None


@dataclass(frozen=True)
class NoWorker:
    """The task never ran, which is not the survey's fault."""

    reason: str


Outcome = (
    Dated | Built | Analysed | Split | Returned | Contents | Found | Reduced | Refused | Fault | NoWorker
)

_baselines: OrderedDict[str, Baseline] = OrderedDict()


def perform(task: Task) -> Outcome:
    started = time.perf_counter()
    chain, dated = task.chain, None
    try:
        if task.work:
            step, *results = map(pickle.loads, task.work)
            return Returned(pickle.dumps(step())) if task.kind == "part" else _outcome(step(results), task)
        baseline = _baseline(task) if task.kind == "analyse" else None
        if missing := _missing(task):
            return missing
        if task.kind in ("index", "search", "reduce"):
            return _of_continuous(task)
        read = [
            replace(read_survey(s.name, s.files, task.site, s.modified_at), joins=s.joins)
            for s in task.sources
        ]
        if task.kind == "baseline":
            building = (chain.build_baseline if chain else kinds.start_baseline)(read, task.site)
            return _outcome(after(building, _built), task)
        survey: Survey = read[0]
        dated = Dated(survey.acquired_at, survey.time_source)
        if baseline is None:
            return dated
        analysing = (chain.analyse if chain else kinds.start_analysis)(survey, task.site, baseline)
        outcome = _outcome(after(analysing, partial(_analysed, dated)), task, dated)
        return (
            replace(outcome, duration_s=time.perf_counter() - started)
            if isinstance(outcome, Analysed)
            else outcome
        )
    except GhostmonError as error:
        return Refused(str(error), dated, may_monitor=isinstance(error, NotABaselineError))
    except MemoryError:
        return Fault("the worker ran out of memory")
    except Exception as error:
        return Fault(f"an unforeseen error, {type(error).__name__}: {error}", traceback.format_exc())


def _built(baseline: Baseline) -> Outcome:
    return Built(encode_baseline(baseline))


def _analysed(dated: Dated, findings: Findings) -> Outcome:
    plots = encode_plots(findings.plots) if findings.plots else None
    return Analysed(dated, replace(findings, plots=()), plots, 0.0)


def _outcome(work: Any, task: Task, dated: Dated | None = None) -> Outcome:
    if task.spread and isinstance(work, Stage):
        return Split(tuple(map(pickle.dumps, work.parts)), pickle.dumps(work.then), dated)
    outcome: Outcome = complete(work)
    return outcome


def _of_continuous(task: Task) -> Outcome:
    from monitor.formats.continuous import cutting, finding

    files = task.sources[0].files
    if task.firing:
        run = cutting.reduce_firing(task.firing, files, task.sources[1].files, task.hashes, task.site)
        return Reduced(run.encode(), run.fault)
    if task.kind == "search":
        return Found(finding.firings_in(files, task.site))
    ((name, path),) = files.items()
    return finding.contents_of(name, path, task.site)


def _missing(task: Task) -> Fault | None:
    for source in task.sources:
        for name, path in source.files.items():
            if not path.is_file():
                return Fault(f"the archive has lost {name} ({path.name}); restore it from a backup")
    return None


def _baseline(task: Task) -> Baseline:
    if task.baseline_key not in _baselines:
        _baselines[task.baseline_key] = decode_baseline(task.baseline or b"")
    _baselines.move_to_end(task.baseline_key)
    while len(_baselines) > BASELINES_KEPT:
        _baselines.popitem(last=False)
    return _baselines[task.baseline_key]
