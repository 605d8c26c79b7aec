"""From files of raw runs to one gather for each source."""

import re
from datetime import timedelta

import numpy as np
import pytest
from scipy import signal

from monitor.errors import InputError
from monitor.formats import open_survey, write_segy
from monitor.formats.draft import draft_from
from monitor.formats.inspection import inspect_file
from monitor.gather import Gather
from monitor.site import Site, load_site
from monitor.site.template import site_toml
from monitor.store.encoding import decode_plots, encode_plots
from tests.sweeps import vibrators
from tests.sweeps.vibrators import (
    AT,
    DT_S,
    RECEIVERS_M,
    Orbital,
    Vibroseis,
    band_of,
    error,
    record,
    site,
    survey,
    write,
)

ONE_WAY, OTHER_WAY = record(Orbital(1, 80)), record(Orbital(-1, 77, 8.3))
BAND_HZ = band_of(ONE_WAY[1], OTHER_WAY[1])


def test_two_directions_make_a_vertical_force_whatever_their_names(tmp_path):
    found = survey(tmp_path, {"a": ONE_WAY, "b": OTHER_WAY})
    (gather,), (vibrator,) = found.gathers, found.vibrators
    assert error(gather, BAND_HZ) < 0.005
    assert gather.t0_s < -0.1
    sizes = [np.linalg.norm([arrival[force] for arrival in vibrators.ARRIVALS], axis=0) for force in (1, 2)]
    assert vibrator.horizontal_ratio == pytest.approx(np.median(sizes[1] / sizes[0]), rel=0.02)
    assert (vibrator.directions, vibrator.runs_used, found.doubts, found.acquired_at) == (2, 2, (), AT)
    titles = [plot.title.split(",")[0].split(":")[0] for plot in decode_plots(encode_plots(found.plots))]
    assert {"Pilot's frequency", "Before", "After"} < set(titles)


def test_directions_count_alike_however_many_runs_each_has(tmp_path):
    more = {f"more{top_hz}": record(Orbital(1, top_hz)) for top_hz in (79, 81, 82)}
    found = survey(tmp_path, {"a": ONE_WAY, "b": OTHER_WAY} | more)
    assert error(found.gathers[0], band_of(*(run[1] for run in (ONE_WAY, OTHER_WAY, *more.values())))) < 0.005
    assert found.vibrators[0].runs_used == 5


def test_repeats_are_weighted_by_each_traces_noise(tmp_path):
    levels = np.where(np.arange(24) % 2, 0.05, 0.5)[:, None]
    runs = {"a": record(Vibroseis(), levels), "b": record(Vibroseis(), levels[::-1], seed=1)}
    band_hz = band_of(runs["a"][1])
    quiet = error(survey(tmp_path / "quiet", {"a": record(Vibroseis(), 0.05)}, "linear").gathers[0], band_hz)
    assert error(survey(tmp_path / "mixed", runs, "linear").gathers[0], band_hz) < 1.1 * quiet


def test_noisy_repeats_are_still_repeats(tmp_path):
    runs = {f"{i}": record(Orbital((-1) ** i, 78 + i), noise=0.4) for i in range(6)}
    found = survey(tmp_path, runs)
    assert (found.vibrators[0].runs_used, found.vibrators[0].directions) == (6, 2)


@pytest.mark.parametrize(
    ("bad", "why"),
    [
        (record(Orbital(1, 45)), "swept"),
        ((record(Orbital(1, 78))[0], ONE_WAY[1]), "unlike|no response"),
        ((record(Orbital(strength=0.0))[0], ONE_WAY[1]), "no response"),
        ((ONE_WAY[0], 0 * ONE_WAY[1]), "no sweeps"),
    ],
    ids=["stalled", "another run's pilot", "fibre dark", "pilot dead"],
)
def test_a_bad_run_is_left_out_and_named(tmp_path, bad, why):
    found = survey(tmp_path, {"0": bad, "a": ONE_WAY, "b": OTHER_WAY})
    assert error(found.gathers[0], BAND_HZ, free_pulse=True) < 0.01
    (doubt,) = found.doubts
    assert doubt.code == "bad-runs" and re.search(rf"1 of 3 .*0.sgy .*({why})", doubt.message)
    assert found.vibrators[0].runs_used == 2


def test_runs_that_all_turn_one_way_are_one_direction_unless_no_well_could_tell(tmp_path):
    assert survey(tmp_path / "a", {"a": ONE_WAY, "b": record(Orbital(1, 78))}).vibrators[0].directions == 1
    unseen = {"sov_CW": record(Orbital(0, 80)), "sov_CCW": record(Orbital(0, 78))}
    assert survey(tmp_path / "b", unseen).vibrators[0].directions == 2


def test_each_source_has_its_gather_and_a_trace_lost_in_one_run_costs_only_itself(tmp_path):
    for source_m in ((0.0, 0.0, 0.0), (0.0, 60.0, 0.0)):
        write(tmp_path / f"{source_m[1]}-a.sgy", *ONE_WAY, source_m=source_m)
        write(
            tmp_path / f"{source_m[1]}-b.sgy",
            OTHER_WAY[0][1:],
            OTHER_WAY[1],
            source_m=source_m,
            receivers_m=RECEIVERS_M[1:],
        )
    found = open_survey(tmp_path, site("orbital"))
    assert [(gather.source_m[1], gather.n_traces) for gather in found.gathers] == [(0, 23), (60, 23)]
    assert [vibrator.directions for vibrator in found.vibrators] == [2, 2]


def test_a_separate_recorder_with_one_long_file_and_a_wrong_clock(tmp_path):
    sources, starts_s = (Orbital(1, 80), Orbital(-1, 77, 8.3)), (5.0, 25.4321)
    for name, source, start_s in zip("ab", sources, starts_s, strict=True):
        traces, _ = record(source, start_s=1 + start_s % 1)
        write(tmp_path / f"{name}.sgy", traces, at=AT + timedelta(seconds=int(start_s) - 1))
    times_s = np.arange(40 * 400) / 400 * (1 + 8e-5)
    pilot = sum(source.pilot(times_s - start_s) for source, start_s in zip(sources, starts_s, strict=True))
    np.savez(tmp_path / "Pilot_0600.npz", samples=pilot, dt_s=1 / 400, acquired_at="2026-03-01T06:00:03.25Z")
    found = open_survey(tmp_path, site("orbital"))
    assert found.vibrators[0].directions == 2
    assert error(found.gathers[0], BAND_HZ, free_pulse=True) < 0.01


def test_a_described_sweep_an_unmarked_pilot_and_no_pilot(tmp_path):
    traces, pilot = record(Vibroseis(harmonics=(0.3,)), start_s=0.9)
    write(tmp_path / "bare.sgy", traces)
    write(tmp_path / "unmarked.sgy", traces, pilot, code=1)
    described = open_survey(tmp_path / "bare.sgy", site("linear", sweep_hz=(8, 90), sweep_s=8))
    vibrator = described.vibrators[0]
    assert error(described.gathers[0], (vibrator.low_hz, vibrator.high_hz), free_pulse=True) < 0.01
    assert vibrator.strength is None
    chosen = open_survey(tmp_path / "unmarked.sgy", site("linear", {"pilot_trace": 1}))
    assert error(chosen.gathers[0], band_of(pilot)) < 0.01
    with pytest.raises(InputError, match=r"bare.sgy has no pilot.*pilot_trace"):
        open_survey(tmp_path / "bare.sgy", site("linear"))
    with pytest.raises(InputError, match=r'bare.sgy: .*raw sweep.*sweep = "linear"'):
        open_survey(tmp_path / "bare.sgy", Site(name="impulsive"))


def test_correlated_records_with_a_pilot_left_in_read_as_they_are(tmp_path):
    traces, pilot = record(Vibroseis())
    correlated = signal.fftconvolve(traces - 0.3, pilot[None, ::-1])[:, len(pilot) - 1 :]
    klauder = signal.fftconvolve(pilot, pilot[::-1])[len(pilot) - 1 :]
    for name, left_in, length in (("whole", pilot, None), ("cut", pilot, 1000), ("klauder", klauder, 1000)):
        write(tmp_path / f"{name}.sgy", correlated[:, :length], left_in[:length])
        for settings in (site("linear"), Site(name="impulsive")):
            (gather,) = open_survey(tmp_path / f"{name}.sgy", settings).gathers
            assert np.array_equal(gather.samples, correlated[:, :length].astype(np.float32))


def test_horizontal_components_are_reduced_beside_their_verticals(tmp_path):
    traces, _ = record(Vibroseis())
    write_segy(
        tmp_path / "3c.sgy",
        [Gather(traces, DT_S, RECEIVERS_M, horizontals=np.array([2 * traces, -traces]))],
        AT,
    )
    (gather,) = open_survey(tmp_path / "3c.sgy", site("linear", sweep_hz=(8, 90), sweep_s=8)).gathers
    assert gather.horizontals == pytest.approx(np.array([2 * gather.samples, -gather.samples]), abs=1e-3)


def test_samples_that_are_no_numbers_are_refused_by_trace(tmp_path):
    traces = ONE_WAY[0].copy()
    traces[3, 100] = np.nan
    write(tmp_path / "run.sgy", traces, ONE_WAY[1])
    with pytest.raises(InputError, match=r"run.sgy: has NaN.*skip_traces = \[5\]"):
        open_survey(tmp_path, site("orbital"))
    assert open_survey(tmp_path, site("orbital", {"skip_traces": [5]})).gathers[0].n_traces == 23


def test_inspect_describes_the_pilot(tmp_path):
    write(tmp_path / "run.sgy", *ONE_WAY)
    summary = inspect_file(tmp_path / "run.sgy", site("orbital")).summary()
    assert (summary["n_traces"], len(summary["receiver_depth_m"]), summary["problems"]) == (25, 24, [])
    assert "The pilot is trace 1, with one sweep" in summary["notes"][0]


@pytest.mark.parametrize(
    ("run", "sweep"),
    [(ONE_WAY, "orbital"), (record(Vibroseis()), "linear"), (record(Vibroseis())[:1], "linear")],
)
def test_a_drafted_site_reads_raw_records_or_says_what_it_lacks(tmp_path, run, sweep):
    write(tmp_path / "run.sgy", *run)
    (tmp_path / "site.toml").write_text(text := site_toml("drafted", draft_from(tmp_path / "run.sgy")))
    assert load_site(tmp_path).acquisition.sweep == sweep
    assert ("has no pilot" in text) == (len(run) == 1)
