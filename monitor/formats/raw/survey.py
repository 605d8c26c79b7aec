"""Reduce the files of a survey of raw sweeps, one at a time, and combine their runs."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from monitor.errors import InputError
from monitor.formats.continuous import RUN_ENDING
from monitor.formats.continuous.run_file import RunFile
from monitor.formats.detection import read_record
from monitor.formats.files import File, naming, read_files
from monitor.formats.raw import pilots
from monitor.formats.raw.reducing import Reduced, looks_correlated, reduce_record
from monitor.formats.record import Account, UnsettledError, advice
from monitor.formats.sidecars import FileSettings, reading_of
from monitor.formats.timing import file_time
from monitor.gather import Survey
from monitor.site import Site
from monitor.sweeps import SweptSurvey, assemble
from monitor.sweeps.combining import Shot
from monitor.sweeps.reduction import Run
from monitor.text import printable

_FAULTS_GIVEN = 4


class RawFiles:
    """Raises `InputError`. If the records prove to be correlated already, `reduced` is empty."""

    def __init__(
        self, survey: str, files: Mapping[str, Path], settings: Mapping[str, FileSettings], site: Site
    ) -> None:
        self.reduced: list[File] = []
        self._site = site
        self._runs: dict[str, dict[int, tuple[str, Run]]] = {}
        self._bad_runs: dict[str, str] = {}
        stored = {name: own for name, own in settings.items() if name.endswith(RUN_ENDING)}
        for name, own in stored.items():
            self._add_stored(name, files[name], own)
        recorded, receivers = _separate_pilots(
            files, {n: own for n, own in settings.items() if n not in stored}
        )
        all_impulsive = not stored
        for file in read_files(survey, files, receivers, lazily=True) if receivers or not stored else ():
            if file.settings.reading.correlated:
                self.reduced.append(file)
                continue
            with naming(file.name):
                reduced = reduce_record(
                    file.record, file.settings.reading, site.acquisition, recorded, start_of(file)
                )
                all_impulsive &= not reduced.runs and looks_correlated(file.record)
            self._add(file, reduced)
            del file  # Before the next is read.
        if not self._runs and all_impulsive:
            self.reduced = []
        elif not self._runs:
            faults = [f"{name} {why}" for name, why in self._bad_runs.items()]
            shown = "; ".join(faults[:_FAULTS_GIVEN])
            remedy = "" if stored else f". {advice('correlated = true for records that are correlated')}"
            raise InputError(printable(f"{survey}: no run can be used: {shown}{remedy}"))

    def _add_stored(self, name: str, path: Path, settings: FileSettings) -> None:
        """A run that was reduced from continuous files is placed by the present settings for those."""
        with naming(name):
            stored = RunFile.read(path)
        if stored.record is None or stored.run is None:
            self._bad_runs[name] = stored.fault or ""
            return
        of_fibre, of_source = (
            reading_of(each, self._site.input) for each in (stored.fibre, stored.firing.origin)
        )
        source_m = stored.firing.source_m or of_source.source_m or of_fibre.source_m
        reading = of_fibre.model_copy(update={"source_m": source_m, "time_from": None})
        self._add(
            File(name, stored.record, settings._replace(reading=reading)),
            Reduced(stored.record, {1: stored.run}, {}),
        )

    def _add(self, file: File, reduced: Reduced) -> None:
        def name(shot: int) -> str:
            return (
                file.name if len(reduced.runs) + len(reduced.bad_runs) == 1 else f"{file.name}, shot {shot},"
            )

        self._bad_runs |= {name(shot): why for shot, why in reduced.bad_runs.items()}
        if reduced.record is not None:
            self._runs[file.name] = {shot: (name(shot), run) for shot, run in reduced.runs.items()}
            reading = file.settings.reading.model_copy(update={"correlated": True})
            self.reduced.append(File(file.name, reduced.record, file.settings._replace(reading=reading)))

    def assembled(self, survey: Survey) -> SweptSurvey:
        """From the survey that `reduced` gives, with a gather for each run."""
        shots = []
        for gather in survey.gathers:
            if (runs := self._runs.get(gather.origin)) and gather.samples.any():
                name, run = runs.get(gather.shot) or next(iter(runs.values()))
                shots.append(Shot(name, gather, run))
        correlated = tuple(gather for gather in survey.gathers if gather.origin not in self._runs)
        if not shots:
            raise InputError(printable(f"{survey.name}: every receiver's trace is dead or clipped"))
        orbital = self._site.acquisition.sweep == "orbital"
        return assemble(replace(survey, gathers=correlated), shots, self._bad_runs, orbital)


def start_of(file: File) -> datetime | None:
    try:
        dated = file_time(file.name, replace(file.record, account=Account()), file.settings)
    except UnsettledError:
        return None
    return dated.moment if dated else None


def _separate_pilots(
    files: Mapping[str, Path], settings: Mapping[str, FileSettings]
) -> tuple[list[pilots.Recorded], dict[str, FileSettings]]:
    """The sweeps in a separate recorder's files, and the settings of all the other files."""
    recorded, others = [], dict(settings)
    for name, own in settings.items():
        if pilots.may_be_pilot(name, own.reading):
            with naming(name):
                record = read_record(files[name], own.reading, lazily=True)
                if pilots.is_pilot(name, record, own.reading):
                    recorded += pilots.recorded_in(record, own.reading, start_of(File(name, record, own)))
                    del others[name]
    if settings and not others:
        raise InputError(
            printable(f"{next(iter(settings))}: is a pilot, with no record of receivers beside it")
        )
    return recorded, others
