import csv
import io
import json

import pytest

from monitor.cli.records import TableName
from monitor.store import exports


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\tx", "\r=1", " \n=HYPERLINK(A1)"])
def test_csv_keeps_text_from_running_as_a_formula_and_numbers_as_numbers(text):
    out = io.StringIO()
    exports.write_csv(
        [{"name": text, "dv": -0.5, "q": None, "note": 'a,"b"\nc'}], ["name", "dv", "q", "note"], out
    )
    assert list(csv.reader(io.StringIO(out.getvalue())))[1] == [f"'{text}", "-0.5", "", 'a,"b"\nc']


def test_every_table_exports_its_fields_and_no_others(any_yard):
    any_yard.configure('[[alerts.layers]]\nlayer = "Seal"\nvelocity_pct = 0.05')
    any_yard.drop_series([0, -1])
    any_yard.run()
    assert set(TableName) == set(exports.FIELDS)
    tables = {}
    for name, fields in exports.FIELDS.items():
        out = io.StringIO()
        exports.write_json(any_yard.table(name), out)
        tables[name] = json.loads(out.getvalue())
        of_others = name in ("sources", "recordings", "pairs", "plume", "maps", "outlines", "limits")
        assert {tuple(row) for row in tables[name]} == (set() if of_others else {fields})
    assert (len(tables["results"]), len(tables["estimates"])) == (6, 12)
    assert [row["baseline"] for row in tables["surveys"]] == [True, False]
    assert [row["dv_detectable_pct"] for row in tables["results"][:3]] == [0.25, 0.08, 0.25]
    last = tables["results"][-1]
    assert (last["acquired_at"], last["bottom_m"], last["stale"]) == (
        "2025-01-02T06:00:00+00:00",
        None,
        False,
    )
    assert [tuple(row.values())[2:] for row in tables["profile"] if row["survey"] == "s01"] == [
        ("vertical", 0, 200, None, None, None, None),
        ("vertical", 200, 208, -1, 0.1, 0, 0.5),
    ]
