from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.errors import InputError
from tests.formats.files import DEPTHS_M, SAMPLES, read, read_one, seg2

COUNTS = np.round(SAMPLES * 1000)
TABLE = list(DEPTHS_M)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_delay_and_descaling(tmp_path, order, code):
    own = {"DELAY": "-0,010", "DESCALING_FACTOR": [f"{n + 1}.0E-003" for n in range(8)]}
    gather = read_one(tmp_path, seg2(COUNTS, own=own, order=order, code=code), receivers=TABLE)
    assert gather.t0_s == -0.01
    np.testing.assert_allclose(gather.samples, COUNTS * np.c_[1:9] / 1000, rtol=1e-6)


def test_20_bit_samples(tmp_path):
    gather = read_one(tmp_path, seg2([[0x3210, 5, 5, ~5, 5]], code=3), receivers=[10])
    assert gather.samples.tolist() == [[5, 10, -20, 40]]


@pytest.mark.parametrize(
    ("date", "order", "month"),
    [
        ("13/04/2026", None, 4),
        ("04/13/2026", None, 4),
        ("03/04/26", "day-first", 4),
        ("03/04/2026", "month-first", 3),
    ],
)
def test_dates_in_either_order(tmp_path, date, order, month):
    survey = read(tmp_path, seg2(shared={"ACQUISITION_DATE": date}), receivers=TABLE, date_order=order)
    assert (survey.acquired_at.year, survey.acquired_at.month, survey.time_source) == (2026, month, "headers")


def test_an_ambiguous_date_needs_the_setting_or_another_source(tmp_path):
    data = seg2(shared={"ACQUISITION_DATE": "03/04/2026"})
    with pytest.raises(InputError, match=r"03/04/2026.*date_order"):
        read(tmp_path, data, receivers=TABLE)
    assert read(tmp_path, {"2026-04-03.dat": data}, receivers=TABLE).time_source == "name"


def test_the_utc_clock_is_preferred(tmp_path):
    shared = {"ACQUISITION_DATE": "07/JAN/2013", "ACQUISITION_DATE_UTC": "06/JAN/2013"}
    survey = read(
        tmp_path, seg2(shared=shared | {"ACQUISITION_TIME_UTC": "23:30:41"}), receivers=TABLE, time_zone="CET"
    )
    assert survey.acquired_at == datetime(2013, 1, 6, 23, 30, 41, tzinfo=UTC)


def test_one_number_for_a_location_is_along_the_ground_or_down_the_well(tmp_path):
    data = seg2(shared={"UNITS": "FEET"}, own={"RECEIVER_LOCATION": TABLE, "SOURCE_LOCATION": -10})
    line = read_one(tmp_path, data, kind="surface-wave")
    np.testing.assert_allclose([line.offset_m, line.depth_m], [(DEPTHS_M + 10) * 0.3048, 0 * DEPTHS_M])
    well = read_one(tmp_path, data, depth_stored_as="depth")
    np.testing.assert_allclose([well.offset_m, well.depth_m], [[3.048] * 8, DEPTHS_M * 0.3048])


def test_components_and_auxiliary_traces(tmp_path):
    own = {
        "REGISTRATION_DIRECTION": list("ZZXYZXYZ"),
        "TRACE_TYPE": ["UPHOLE", "DEAD", *["SEISMIC_DATA"] * 6],
    }
    np.testing.assert_array_equal(
        read_one(tmp_path, seg2(own=own), receivers=[10, 20]).samples, SAMPLES[[4, 7]]
    )
