import errno
import json
import os
import pickle
import subprocess
import sys

import dascore
import h5py
import numpy as np
import pytest

from monitor.errors import InputError
from monitor.formats.detection import read_record
from monitor.site.input import Reading
from tests.formats.files import DEPTHS_M, SAMPLES, TIME, prodml, read, read_one

TABLE = list(DEPTHS_M)


@pytest.fixture
def no_unpickling(monkeypatch):
    """Notes any attempt, since the libraries that make them would swallow an exception."""
    attempts = []
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *args, **kwargs: attempts.append(args))
    yield
    assert not attempts


def simple(path, times_s=None):
    with h5py.File(path, "w") as file:
        file["data"], file["time"] = (
            SAMPLES.T,
            TIME.timestamp() + 0.002 * np.arange(120) if times_s is None else times_s,
        )
        file.attrs["note"] = np.bytes_(pickle.dumps([1], 0))
    return path


@pytest.mark.parametrize("ties", [[("channel", 2), ("channel", 6)], [("distance_m", 54), ("distance_m", 62)]])
def test_a_map_by_channel_or_by_distance(tmp_path, ties):
    channel_map = [{key: at, "depth_m": depth} for (key, at), depth in zip(ties, (0, 7.6), strict=True)]
    gather = read_one(tmp_path, prodml(tmp_path / "a.h5"), channel_map=channel_map)
    np.testing.assert_allclose(gather.depth_m, 1.9 * np.arange(5))
    np.testing.assert_array_equal(gather.samples, SAMPLES[2:7])


def test_distance_along_the_fibre_is_not_taken_for_depth(tmp_path):
    with pytest.raises(InputError, match="channel_map"):
        read(tmp_path, prodml(tmp_path / "a.h5"))


@pytest.mark.parametrize("dims", [("distance", "time"), ("time", "distance")])
def test_what_dascore_writes(tmp_path, request, dims):
    times = np.datetime64(TIME.replace(tzinfo=None)) + np.timedelta64(2, "ms") * np.arange(120)
    patch = dascore.Patch(
        data=SAMPLES, coords={"distance": DEPTHS_M, "time": times}, dims=("distance", "time")
    )
    patch.set_units(distance="ft").transpose(*dims).io.write(tmp_path / "a.h5", "dasdae")
    request.getfixturevalue("no_unpickling")
    ties = [{"distance_m": at, "depth_m": at} for at in (0, 1000)]
    survey = read(tmp_path, (tmp_path / "a.h5").read_bytes(), channel_map=ties, modified_at=None)
    np.testing.assert_array_equal(survey.gathers[0].samples, SAMPLES)
    np.testing.assert_allclose(survey.gathers[0].depth_m, DEPTHS_M * 0.3048)
    assert (survey.acquired_at, survey.gathers[0].dt_s) == (TIME, pytest.approx(0.002))


@pytest.mark.usefixtures("no_unpickling")
def test_an_array_beside_its_times_and_a_pickled_attribute(tmp_path):
    gather = read_one(tmp_path, simple(tmp_path / "a.h5").read_bytes(), receivers=TABLE)
    np.testing.assert_array_equal(gather.samples, SAMPLES)
    assert gather.dt_s == pytest.approx(0.002)


@pytest.mark.usefixtures("no_unpickling")
def test_an_unknown_layout(tmp_path):
    with h5py.File(simple(tmp_path / "a.h5"), "a") as file:
        file.move("data", "dascore.core Spool")
    with pytest.raises(InputError, match="none of the fibre layouts"):
        read(tmp_path, (tmp_path / "a.h5").read_bytes())


def test_a_gap_in_time(tmp_path):
    with pytest.raises(InputError, match="gaps in its times"):
        read(tmp_path, simple(tmp_path / "a.h5", 0.002 * np.r_[:60, 70:130]).read_bytes(), receivers=TABLE)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.create_dataset("huge", (10**6, 10**6), "f4", chunks=(9, 9)), "over the limit"),
        (lambda file: file.__setitem__("more", h5py.ExternalLink("other.h5", "/")), "in another file"),
    ],
)
def test_a_file_must_hold_what_it_claims(tmp_path, spoil, cause):
    with h5py.File(simple(tmp_path / "a.h5"), "a") as file:
        spoil(file)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, (tmp_path / "a.h5").read_bytes(), receivers=TABLE)


def test_tdms_cut_inside_a_sample(tmp_path, shared):
    data = (shared / "formats/public-other/das/sample_tdms_file_v4713.tdms").read_bytes()
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, data[:-1000])


@pytest.mark.parametrize(("unit", "length_m"), [("m", 10.0), ("ft", 3.048)])
def test_a_gather_has_its_files_gauge_length(tmp_path, unit, length_m):
    path = tmp_path / "shot.h5"
    prodml(path)
    with h5py.File(path, "r+") as file:
        file["Acquisition"].attrs["GaugeLengthUnit"] = unit
    gather = read_one(tmp_path, path.read_bytes(), receivers=DEPTHS_M.tolist())
    assert gather.gauge_length_m == pytest.approx(length_m)


def along_fibre(tmp_path, data):
    return read_one(tmp_path, data, channel_map=[{"distance_m": at, "depth_m": at + 1} for at in (-1, 9000)])


@pytest.mark.parametrize(
    ("name", "first_m", "last_m", "dt_s", "gauge_m"),
    [
        ("sample_tdms_file_v4713.tdms", -0.510, 4963.40, 0.002, 10),
        ("silixa_h5_1.hdf5", 0.766, 7839.68, 0.002, 10),
        ("gdr_1.h5", 0, 9.189, 0.001, 10),
        ("decimated_optodas.hdf5", 33192.26, 35745.51, 0.002, 10.213),
        ("terra15_v5_test_file.hdf5", 30.22, 98.83, 0.00031096, 2.450),
    ],
)
def test_public_files_agree_with_their_vendors_headers(shared, name, first_m, last_m, dt_s, gauge_m):
    record = read_record(shared / "formats/public-other/das" / name, Reading())
    assert record.distance_m[[0, -1]] == pytest.approx([first_m, last_m], abs=0.05)
    assert record.gauge_length_m == pytest.approx(gauge_m, abs=1e-3)
    if name.startswith("terra15"):
        assert f"The header gives a sample interval of {dt_s} s" in record.account.notes[0]
    else:
        assert record.dt_s == pytest.approx(dt_s, rel=1e-9)


@pytest.mark.parametrize(("rate_hz", "dt_s", "noted"), [(501, 1 / 501, False), (2000, 0.002, True)])
def test_the_headers_rate_outranks_time_stamps_unless_the_file_was_decimated(tmp_path, rate_hz, dt_s, noted):
    prodml(path := tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["Acquisition/Raw[0]"].attrs["OutputDataRate"] = rate_hz
    survey = read(tmp_path, path.read_bytes(), receivers=TABLE)
    assert (survey.gathers[0].dt_s, bool(survey.notes)) == (pytest.approx(dt_s, rel=1e-9), noted)


def test_a_recording_starts_at_its_own_first_locus(tmp_path):
    prodml(path := tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file["Acquisition/Raw[0]"].attrs["StartLocusIndex"] = 100
    np.testing.assert_allclose(along_fibre(tmp_path, path.read_bytes()).depth_m, 201 + 2 * np.arange(8))


@pytest.mark.parametrize("size", [512, 8192])
def test_a_user_block_before_the_hdf5(tmp_path, size):
    prodml(tmp_path / "a.h5")
    with (
        h5py.File(tmp_path / "a.h5") as plain,
        h5py.File(tmp_path / "b.h5", "w", userblock_size=size) as file,
    ):
        plain.copy("Acquisition", file)
    data = b"Recorded at well A-1".ljust(size) + (tmp_path / "b.h5").read_bytes()[size:]
    np.testing.assert_array_equal(read_one(tmp_path, data, receivers=TABLE).samples, SAMPLES)


def test_a_home_that_cannot_hold_a_cache(tmp_path):
    prodml(tmp_path / "a.h5")
    # Nothing can be made under a file, even by root.
    home = {"HOME": str(tmp_path / "a.h5"), "XDG_CACHE_HOME": str(tmp_path / "a.h5" / "cache")}
    command = [sys.executable, "-m", "monitor", "inspect", tmp_path / "a.h5", "--json"]
    done = subprocess.run(command, env=os.environ | home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["n_traces"] == len(SAMPLES)


def test_a_fault_of_the_machine_is_not_the_files(tmp_path, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(dascore, "read", fail)
    with pytest.raises(OSError, match="No space"):
        read(tmp_path, prodml(tmp_path / "a.h5"), receivers=TABLE)
