"""What is stored comes back, from either database."""

from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from monitor import __version__
from monitor.errors import GhostmonError
from monitor.estimates import Baseline, Doubt, Estimate, Findings, Interval, Layer, Pick, Slice
from monitor.evidence import Curve, Image, Mark, Plot
from monitor.store import encoding, runs, surveys
from monitor.store.database import open_store
from tests.store.records import findings, found_site, store_result

PLOT = Plot(
    *("q-scan", "Q scan", "Layer 2 ±", "How to read it.", "Q", "Amplitude", True, np.int64(2)),
    image=Image(np.arange(2.0), np.arange(3.0), np.array([[-1, 0.5, 7], [np.nan, 0.004, -0.3]])),
    curves=(Curve("scan", np.array([1e-8, 2e-8]), np.array([np.nan, 3.5]), "model", True),),
    marks=(Mark("zero", y=np.float32(0.5), role="warning"),),
)
PLOT_IN_VERSION_1 = bytes.fromhex("""
0178011dc1416ed3401406e0e94d7efd5b1e95eb18849e2235ec58b0e97a18858933a9ac8ec7613cae6342d4721e24cec0017a829e06
a9dff7f7ca187be64358a8e08ff763eb13051c435bba2151c13b8cad4f14b07425062af8d52f21a3c6b7a9aa763714b0f5c7d20d890a
7e1966940139f83dba724d014fdbe8772152c13b0ab86ca3df8548053ff7c7d895691f28e0b2dd0f73a2a2e4290818fd123215b5805d
efef0315679ea8b05c1f1a0a6ced04951370a1c2727d6828b02b27f8e4047cf4710a231596bfba1b0a6c2d5839415db98b80ed941fc3
48853d33f93e50c1b1f589029ea8b05c1f1a0a6ced04f54727e04285e5fad050606b2758354ec03cc44005fb611f22053c0e5d2a2315
254fe1e204ec7d7e18a9b06746bf0b910afe0c79a080272ad214a3800b15d5f50701f31003159c7d4e5dbae7c55d9c79f37c6bde3cdf
1a6336bf374fe6ea757e7957cf2f7f6a63fe3d19f37df31f38db8319
""")


@pytest.fixture
def store(any_yard):
    store = open_store(any_yard.folder, any_yard.site, create=True)
    found_site(store)
    return store


def round_trip(store, found):
    with store.writing() as tx:
        run_id = store_result(tx, 1, found).run_id
    with store.reading() as tx:
        return runs.load_findings(tx, run_id), runs.load_plots(tx, run_id), runs.provenance(tx, run_id)


def check_plot(plot):
    assert replace(plot, image=None, curves=()).__dict__ == replace(PLOT, image=None, curves=()).__dict__
    np.testing.assert_allclose(plot.image.values, [[-1, 0.5, 1], [0, 0.004, -0.3]], atol=0.5 / 127 + 1e-6)
    np.testing.assert_array_equal(plot.image.y, [0, 1, 2])
    (curve,) = plot.curves
    np.testing.assert_allclose([curve.x, curve.y], [[1e-8, 2e-8], [np.nan, 3.5]], rtol=1e-6)
    assert (curve.name, curve.role, curve.points) == ("scan", "model", True)


def test_every_field_of_the_findings_is_kept(store):
    numbers = [field.name for field in fields(Estimate) if field.type == float | None]
    values = {name: np.float64(index) / 3 for index, name in enumerate(numbers, 1)}
    values |= {"saturation_method": "Gassmann", "saturation_note": "It may be pressure."}
    found = Findings(
        layers=(Layer(1, "Cap", 0.0, 12.5), Layer(np.int64(2), "Förmation", np.float32(12.5), None)),
        estimates=(Estimate(2, "match", np.True_, **values), Estimate(1, "none", reason="no ghost")),
        picks=(Pick("ghost", 0.25, 1, 2, -0.1, 0.2),),
        doubts=(Doubt("poor-fit", "the fit is poor", 2),),
        plots=(PLOT,),
        nrms_pct=4.5,
        traces_used=np.int64(60),
        traces_rejected=2,
        notes=("trace 7 hums",),
        profile=(
            Slice("vertical", 0.0, 4321.25),
            Slice("vertical", 4321.25, 4329.1, -0.1, np.float64(0.02), 1.5e-7, 0.3),
            Slice("Öst", 10.0, 20.0, 0.0, 0.5),
        ),
        intervals=(Interval(2, 12.5, 20.0, -0.1, 0.02, np.int64(45)),),
        misfit_pct=np.float32(2.5),
    )
    loaded, (plot,), origin = round_trip(store, found)
    assert vars(loaded) == vars(replace(found, plots=()))
    check_plot(plot)
    assert (origin.run.version, origin.settings, origin.baseline.members[0]["survey"]) == (
        __version__,
        {},
        "base",
    )
    assert [(file.path, file.size_bytes) for file in origin.files] == [("s01.sgy", 3 * 2**31)]


def test_values_that_a_database_would_refuse_or_mangle(store):
    estimate = Estimate(1, "match", True, q=np.inf, dv_pct=np.nan, reason="header \0\udcff")
    loaded, *_ = round_trip(store, replace(findings(0), estimates=(estimate,), notes=("\0\udcff",)))
    assert loaded.estimates == (Estimate(1, "match", True, reason="header \\x00\\udcff"),)


def test_a_profile_s_values_that_are_no_numbers_are_null(store):
    profile = (Slice("vertical", 0.0, 8.0, np.nan, np.inf, 1e300, 1.0),)
    intervals = (Interval(1, 0.0, 8.0, np.nan, np.inf, 1),)
    loaded, *_ = round_trip(store, replace(findings(0), profile=profile, intervals=intervals))
    assert (loaded.profile, loaded.intervals) == ((Slice("vertical", 0.0, 8.0, d_loss_sd=1.0),), ())


def test_times_come_back_as_the_same_moment_in_utc(store):
    local = datetime(2025, 3, 1, 1, 30, 0, 250, tzinfo=timezone(timedelta(hours=9)))
    with store.writing() as tx:
        surveys.get(tx, "base").acquired_at = local
    with store.reading() as tx:
        stored = surveys.get(tx, "base").acquired_at
    assert (stored, stored.tzinfo) == (local, UTC)


def test_plots_written_in_the_first_layout_stay_readable_and_a_later_one_is_refused():
    check_plot(*encoding.decode_plots(PLOT_IN_VERSION_1))
    with pytest.raises(GhostmonError, match="newer ghostmon"):
        encoding.decode_plots(b"\xff" + PLOT_IN_VERSION_1[1:])


def test_a_baseline_comes_back_exactly_and_never_by_pickle():
    arrays = {
        "spectra": (np.arange(6) * (1 + 1j / 3)).reshape(2, 3).T,
        "names": np.array(["Cap", "Förmation"]),
        "scalar": np.array(0.1),
        "nothing": np.zeros((0, 3), bool),
    }
    loaded = encoding.decode_baseline(encoding.encode_baseline(Baseline(("a", "b"), arrays)))
    assert loaded.surveys == ("a", "b")
    for name, array in arrays.items():
        np.testing.assert_array_equal(loaded.arrays[name], array, strict=True)
    with pytest.raises(ValueError, match="only plain numbers"):
        encoding.encode_baseline(Baseline((), {"objects": np.array([None])}))
