"""What became of each survey, and where each result came from."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from monitor.estimates import Findings
from monitor.presentation.markup import Banner, Cell, Level, Table, link
from monitor.presentation.wording import MISSING, count, known, layer_label, listed, number, sentence, when
from monitor.store.runs import Provenance
from monitor.store.tables import RunRow, SurveyRow

_LEVELS: dict[str, Level] = {
    "waiting": "waiting",
    "running": "waiting",
    "done": "ok",
    "rejected": "warning",
    "failed": "critical",
}
_WHAT_TO_DO = {
    "rejected": (
        "`ghostmon inspect FILE` shows how a file is read. Put a mended file in the inbox under the same "
        "name, or mend `site.toml`, and the survey is tried again."
    ),
    "failed": (
        "The file may be sound. See the daemon's log for the cause, then try again with "
        "`ghostmon reprocess SITE SURVEY`."
    ),
    "duplicate": "Nothing to do, unless the recorder should have written a new survey.",
    "waiting": "A running daemon takes it up once nothing holds it back.",
    "running": "Its results appear here by themselves.",
}
_GUESSED_TIME = "modification time"
_LONGEST_SETTING = 200


def select(surveys: pd.DataFrame, wanted: Collection[str], words: str) -> pd.DataFrame:
    """Rows of `views.surveys`, the latest first. A filter that is empty lets everything through."""
    named = surveys.survey.str.contains(words.strip(), case=False, regex=False).astype(bool)
    return surveys[named & surveys.state.isin(wanted or surveys.state)].iloc[::-1]


def labels(surveys: pd.DataFrame) -> dict[str, str]:
    """For a list to choose from: surveys with results first, and the latest first."""
    ordered = surveys.iloc[::-1].sort_values("state", key=lambda state: state != "done", kind="stable")
    remarks = ordered.state.where(ordered.state != "done", ordered["at"].dt.strftime("%Y-%m-%d %H:%M UTC"))
    remarks = remarks.mask(ordered.baseline, "baseline")
    return {name: f"{name} ({remark})" for name, remark in zip(ordered.survey, remarks, strict=True)}


def states(surveys: pd.DataFrame) -> Table:
    """Rows of `views.surveys`."""
    rows = []
    for row in surveys.to_dict("records"):
        guessed = "the file's modification time" if row["time_source"] == _GUESSED_TIME else None
        used, rejected = row["traces_used"], row["traces_rejected"]
        remark = "Stale: it is to be processed again." if row["stale"] and row["state"] == "done" else ""
        rows.append(
            [
                Cell(
                    row["survey"],
                    "baseline" if row["baseline"] else None,
                    link("evidence", survey=row["survey"]),
                ),
                Cell(when(row["at"]), guessed)
                if row["dated"]
                else Cell("unknown", f"arrived {when(row['at'])}"),
                Cell(row["state"].capitalize(), level=_LEVELS.get(row["state"])),
                Cell(number(row["nrms_pct"], 3)),
                Cell(number(used), f"{number(rejected)} left out" if known(rejected) and rejected else None),
                Cell(
                    sentence(row["reason"]) if row["reason"] else remark, advice=_WHAT_TO_DO.get(row["state"])
                ),
            ]
        )
    return Table(
        ["Survey", "Acquired (UTC)", "State", "NRMS (%)", "Traces used", "Reason, and what to do"], rows
    )


def cautions(
    survey: SurveyRow, run_id: int | None, findings: Findings | None, stale: bool
) -> Iterator[Banner]:
    """What a reader must know before trusting this survey's numbers, or why it has none."""
    if survey.state != "done":
        reason = Cell(sentence(survey.reason) if survey.reason else "", advice=_WHAT_TO_DO.get(survey.state))
        verb = {"failed": "has failed", "rejected": "was rejected", "duplicate": "is a duplicate"}
        headline = f"This survey {verb.get(survey.state, f'is {survey.state}')}."
        yield Banner(_LEVELS.get(survey.state, "waiting"), headline, [reason])
    if run_id != survey.run_id:
        back = Cell("Show the results that stand", link=link("evidence", survey=survey.name))
        yield Banner("unsure", f"This is run {run_id}, which no longer stands.", [back])
    elif stale:
        why = "Its files, the baseline or the settings have changed since."
        yield Banner(
            "unsure", "These results are stale.", [Cell(why, advice="A running daemon renews them.")]
        )
    if findings and findings.doubts:
        names = {layer.number: layer.name for layer in findings.layers}
        lines = [
            Cell(
                sentence(f"{layer_label(d.layer, names.get(d.layer))}: {d.message}" if d.layer else d.message)
            )
            for d in findings.doubts
        ]
        yield Banner("warning", f"{count(len(lines), 'doubt')} about this survey", lines)


def _members(origin: Provenance) -> list[str]:
    return [member["survey"] for member in origin.baseline.members] if origin.baseline else []


def key_facts(survey: SurveyRow, origin: Provenance) -> dict[str, Cell]:
    run, members = origin.run, _members(origin)
    source = survey.time_source and f"from the {survey.time_source}"
    left_out = None if run.traces_rejected is None else f"{run.traces_rejected:,} left out"
    return {
        "Acquired (UTC)": Cell(when(run.acquired_at), source),
        "Compared with": Cell("This is the baseline" if len(members) == 1 else "A baseline that includes it")
        if survey.name in members
        else Cell(
            listed(members, 3) or MISSING, link=link("evidence", survey=members[0]) if members else None
        ),
        "Repeatability (NRMS)": Cell(
            f"{number(run.nrms_pct, 3)}%" if known(run.nrms_pct) else "not measured"
        ),
        "Traces used": Cell(number(run.traces_used), left_out),
    } | ({"Misfit": Cell(f"{number(run.misfit_pct, 3)}%")} if known(run.misfit_pct) else {})


def provenance(origin: Provenance) -> Table:
    run, baseline = origin.run, origin.baseline
    took = f", in {number(run.duration_s, 2)} s" if known(run.duration_s) else ""
    rows: list[list[Cell | str]] = [
        ["Run", f"{run.id}, by ghostmon {run.version}, finished {when(run.finished_at)} UTC{took}"]
    ]
    for file in origin.files:
        text = f"{file.path}, {file.size_bytes:,} bytes"
        rows.append(["Sidecar" if file.sidecar else "Input", Cell(text, f"SHA-256 {file.sha256}")])
    if baseline:
        chosen = f", chosen by {baseline.chosen_by}" if baseline.chosen_by else ""
        rows.append(
            ["Baseline", Cell(", ".join(_members(origin)), f"built {when(baseline.created_at)} UTC{chosen}")]
        )
    rows += [["Product", Cell(name, path)] for name, path in run.products.items()]
    rows += [["Setting", setting] for setting in _settings(origin.settings)] or [["Settings", "The defaults"]]
    return Table(["What", "Record"], rows)


def _settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Those that differ from the defaults. A table of receivers or a well log is cut short."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{key}.")
        elif key == "layers" and isinstance(value, list):
            for index, layer in enumerate(value, 1):
                yield f"layer {index}: {json.dumps(layer, ensure_ascii=False)}"
        else:
            text = json.dumps(value, ensure_ascii=False)
            if isinstance(value, list) and len(text) > _LONGEST_SETTING:
                text = f"{text[:_LONGEST_SETTING]}… ({len(value):,} entries)"
            yield f"{prefix}{key} = {text}"


def runs(survey: SurveyRow, history: Sequence[RunRow]) -> Table:
    rows: list[list[Cell | str]] = [
        [
            Cell(
                f"Run {run.id}",
                "stands" if run.id == survey.run_id else None,
                link("evidence", survey=survey.name, run=run.id) if run.outcome == "done" else None,
            ),
            Cell(when(run.finished_at)),
            run.version,
            Cell(run.outcome.capitalize(), run.reason and sentence(run.reason)),
        ]
        for run in history
    ]
    return Table(["Run", "Finished (UTC)", "ghostmon", "Outcome"], rows)
