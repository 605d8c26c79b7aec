import numpy as np
import pytest

from monitor.errors import InputError
from monitor.site.deviation import along_well
from monitor.site.input import DeviationStation
from tests.formats.files import (
    CHANNEL,
    CODE,
    DATUM,
    DEPTHS_M,
    ELEVATION,
    OFFSET,
    RECEIVER_X,
    RECEIVER_Y,
    SAMPLES,
    SHOT,
    SOURCE_DEPTH,
    SOURCE_X,
    SOURCE_Y,
    SURFACE,
    XY_SCALAR,
    Z_SCALAR,
    read,
    read_one,
    segy,
)

NOISE = np.random.default_rng(1).normal(size=SAMPLES.shape)
SCALARS = np.array([-100, -10, 1, 10, 0, -1000, -1, 10])
LINE_M = 25.0 * np.arange(8)


@pytest.mark.parametrize(
    ("headers", "settings"),
    [
        ({ELEVATION: DEPTHS_M}, {}),
        ({ELEVATION: 162 - DEPTHS_M, SURFACE: 162}, {}),
        ({ELEVATION: 1500 - DEPTHS_M, SURFACE: 1500}, {}),
        ({ELEVATION: DEPTHS_M, SURFACE: 1500}, {}),
        ({ELEVATION: DEPTHS_M, SURFACE: 162}, {}),
        ({ELEVATION: -30 - DEPTHS_M, SURFACE: -30}, {}),
        ({ELEVATION: 162 - DEPTHS_M, DATUM: 162}, {}),
        ({ELEVATION: 1500 - DEPTHS_M}, {"surface_elevation_m": 1500}),
        ({ELEVATION: DEPTHS_M + 6}, {"depth_reference_m": 6}),
        ({SURFACE: -10, SOURCE_DEPTH: 10}, {}),
        ({ELEVATION: -DEPTHS_M * np.maximum(-SCALARS, 1) / np.maximum(SCALARS, 1), Z_SCALAR: SCALARS}, {}),
        ({ELEVATION: -DEPTHS_M / 0.3048 * 1000, Z_SCALAR: -1000}, {"length_unit": "ft"}),
        ({ELEVATION: 0, (181, "i"): DEPTHS_M * 10, Z_SCALAR: -10}, {"header_bytes": {"receiver_depth": 181}}),
        (
            {(233, "f"): DEPTHS_M, ELEVATION: -5},
            {"header_bytes": {"receiver_depth": {"byte": 233, "type": "float32"}}},
        ),
        (
            {ELEVATION: 0, OFFSET: DEPTHS_M, Z_SCALAR: -10},
            {"header_bytes": {"receiver_depth": {"byte": 37, "scale": 1}}},
        ),
    ],
)
def test_depth_however_it_is_stored(tmp_path, headers, settings):
    gather = read_one(tmp_path, segy(headers=headers), **settings)
    np.testing.assert_allclose(gather.receivers_m, np.outer(DEPTHS_M, (0, 0, 1)), atol=1e-3)


def test_feet_stated_by_the_file(tmp_path):
    gather = read_one(tmp_path, segy(headers={RECEIVER_X: 100}, binary={(3255, "h"): 2}))
    np.testing.assert_allclose(gather.receivers_m[0], (30.48, 0, 30.48))


@pytest.mark.parametrize(
    ("samples", "headers", "setting"),
    [
        (SAMPLES, {ELEVATION: 1500 - DEPTHS_M}, "surface_elevation_m"),
        (SAMPLES, {ELEVATION: 162 - DEPTHS_M}, "surface_elevation_m"),
        (NOISE, {ELEVATION: DEPTHS_M, SURFACE: 1500}, "depth_stored_as"),
        (SAMPLES, {ELEVATION: 0}, "receivers .* header_bytes"),
        (SAMPLES, {ELEVATION: 0, OFFSET: DEPTHS_M}, "header_bytes"),
        (SAMPLES, {ELEVATION: 0, RECEIVER_X: 30}, "header_bytes"),
        (SAMPLES, {ELEVATION: -1000 * DEPTHS_M}, "length_unit"),
        (SAMPLES, {SOURCE_X: 10, RECEIVER_X: 500_000}, "source_m"),
        (SAMPLES, {ELEVATION: np.repeat([-100, -120], 4)}, "component"),
        (SAMPLES, {CODE: [13, 14] * 4}, "component"),
    ],
)
def test_what_is_in_doubt_names_the_setting(tmp_path, samples, headers, setting):
    with pytest.raises(InputError, match=rf"shot\.dat: .*Set .*{setting}"):
        read(tmp_path, segy(samples, headers))


def test_the_setting_settles_what_first_breaks_cannot(tmp_path):
    data = segy(NOISE, {ELEVATION: DEPTHS_M, SURFACE: 1500})
    assert read_one(tmp_path, data, depth_stored_as="depth").depth_m[0] == 100
    assert read_one(tmp_path, data, depth_stored_as="elevation").depth_m[0] == 1260


def test_any_trace_order(tmp_path):
    order = np.random.default_rng(0).permutation(8)
    gather = read_one(tmp_path, segy(SAMPLES[order], {ELEVATION: DEPTHS_M[order]}))
    np.testing.assert_array_equal(gather.samples, SAMPLES)


@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, [3, 7]),
        ({"sensor": "pressure"}, [1, 5]),
        ({"component": "in-line"}, [2, 6]),
        ({"component": "Z"}, [3, 7]),
    ],
)
def test_one_component_is_chosen_and_auxiliary_traces_are_left_out(tmp_path, settings, rows):
    samples = SAMPLES.copy()
    samples[0] = np.nan
    headers = {CODE: [6, 11, 14, 12, 2, 11, 14, 12], ELEVATION: [0, *[-100] * 3, *[-120] * 4]}
    np.testing.assert_array_equal(
        read_one(tmp_path, segy(samples, headers), **settings).samples, SAMPLES[rows]
    )


def test_unmarked_traces_at_one_receiver_are_components_or_repeats_as_set(tmp_path):
    data = segy(headers={ELEVATION: np.repeat([-100, -120], 4)})
    np.testing.assert_array_equal(read_one(tmp_path, data, component=2).samples, SAMPLES[[1, 5]])
    assert [gather.n_traces for gather in read(tmp_path, data, component="all").gathers] == [2] * 4


def test_a_dead_trace_shifts_neither_components_nor_the_rows_of_a_table(tmp_path):
    dead = {CODE: [2, *[1] * 7]}
    gather = read_one(tmp_path, segy(headers=dead | {ELEVATION: np.repeat([-100, -120], 4)}), component=2)
    np.testing.assert_array_equal(gather.samples, SAMPLES[[5]])
    assert read_one(tmp_path, segy(headers=dead), receivers=list(range(8))).depth_m.tolist() == [*range(1, 8)]


def test_a_component_number_in_other_bytes(tmp_path):
    data = segy(headers={ELEVATION: np.repeat(-DEPTHS_M[:4], 2), (201, "h"): [1, 2] * 4})
    gather = read_one(tmp_path, data, component=2, header_bytes={"component": {"byte": 201, "type": "int16"}})
    np.testing.assert_array_equal(gather.samples, SAMPLES[1::2])


def test_shots_stay_apart_and_wells_stay_together(tmp_path):
    headers = {SHOT: [5, 9] * 4, ELEVATION: np.repeat([-100, -120, -900, -900], 2)}
    first, second = read(
        tmp_path, segy(headers=headers | {RECEIVER_X: np.repeat([0, 0, 50, -50], 2)})
    ).gathers
    assert (first.shot, second.shot) == (5, 9)
    assert second.receivers_m[:, ::2].tolist() == [[0, 100], [0, 120], [-50, 900], [50, 900]]
    np.testing.assert_array_equal(second.samples, SAMPLES[[1, 3, 7, 5]])


def test_a_tool_of_one_level_makes_one_gather_for_each_repeat(tmp_path):
    data = segy(headers={SHOT: np.arange(1, 9), ELEVATION: np.repeat(-DEPTHS_M[:4], 2)})
    first, second = read(tmp_path, data).gathers
    np.testing.assert_array_equal([first.samples, second.samples], [SAMPLES[::2], SAMPLES[1::2]])


def test_a_well_keeps_its_depths_as_the_source_climbs_a_hill(tmp_path):
    headers = {SOURCE_X: np.repeat([10, 500], 4), SURFACE: np.repeat([50, 80], 4)}
    near, far = read(tmp_path, segy(headers=headers | {ELEVATION: np.tile(50 - DEPTHS_M[:4], 2)})).gathers
    assert near.depth_m.tolist() == far.depth_m.tolist() == DEPTHS_M[:4].tolist()


@pytest.mark.parametrize(
    "headers",
    [
        {ELEVATION: 0, RECEIVER_X: LINE_M},
        {ELEVATION: 0, OFFSET: LINE_M},
        {ELEVATION: 260 + LINE_M / 25, SURFACE: 262, RECEIVER_X: LINE_M},
        {ELEVATION: 260 + LINE_M / 25, RECEIVER_X: LINE_M},
    ],
)
def test_receivers_on_the_ground(tmp_path, headers):
    gather = read_one(tmp_path, segy(headers=headers), kind="surface-wave")
    np.testing.assert_array_equal(gather.receivers_m, np.outer(LINE_M, (1, 0, 0)))


@pytest.mark.parametrize(
    "headers", [{ELEVATION: 900}, {ELEVATION: -638, SURFACE: 262}, {ELEVATION: 900, SURFACE: 262}]
)
def test_a_horizontal_well_alone(tmp_path, headers):
    assert set(read_one(tmp_path, segy(headers=headers | {RECEIVER_X: LINE_M})).depth_m) == {900}


@pytest.mark.parametrize(
    "headers", [{OFFSET: 30}, {OFFSET: 30, SOURCE_X: 720_000}, {OFFSET: 30, RECEIVER_X: 4000}]
)
def test_offset_stands_in_for_coordinates(tmp_path, headers):
    assert set(read_one(tmp_path, segy(headers=headers)).offset_m) == {30}


@pytest.mark.parametrize(("unit", "north", "step"), [(2, 216_000_00, 100), (4, 600_000_00, 100)])
def test_coordinates_as_angles(tmp_path, unit, north, step):
    headers = {(89, "h"): unit, XY_SCALAR: -100, SOURCE_Y: north, RECEIVER_Y: north + step, RECEIVER_X: step}
    gather = read_one(tmp_path, segy(headers=headers))
    # At 60° N, a degree spans 55,800 m of a parallel and 111,412 m of a meridian.
    np.testing.assert_allclose(gather.receivers_m[0, :2] - gather.source_m[:2], (15.5, 30.948), rtol=1e-4)


def test_a_receiver_table_chooses_traces_by_channel(tmp_path):
    table = "Channel;East (ft);North (ft);TVD (ft)\n104;10;0;1000,0\n102;0;0;500,0\n"
    gather = read_one(
        tmp_path, {"a.sgy": segy(headers={CHANNEL: 101 + np.arange(8)}), "a.receivers.csv": table}
    )
    np.testing.assert_allclose(gather.receivers_m, [[0, 0, 152.4], [3.048, 0, 304.8]])
    np.testing.assert_array_equal(gather.samples, SAMPLES[[1, 3]])


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_of_every_channel_may_count_from_0_or_1(tmp_path, first):
    table = [{"id": first + row, "depth_m": depth} for row, depth in enumerate(DEPTHS_M + 1)]
    np.testing.assert_array_equal(read_one(tmp_path, segy(), receivers=table).depth_m, DEPTHS_M + 1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"receivers": [1, 2, 3]}, "8 traces a shot, but receivers lists 3"),
        ({"receivers": [{"id": "A", "depth_m": 1}]}, "channels 1 to 8, but receivers lists A"),
        ({"receivers": [{"id": 1, "elevation_m": 50}]}, "surface_elevation_m"),
        ({"channel_map": [{"channel": c, "depth_m": c} for c in (50, 60)]}, "covers 50 to 60"),
        ({"sources": [{"id": 4, "x_m": 1}]}, "no row in sources"),
    ],
)
def test_a_table_that_does_not_fit_the_file(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, segy(), **settings)


def test_a_channel_map_follows_a_fibre_down_and_drops_the_rest(tmp_path):
    ties = [{"channel": 2, "depth_m": -10}, {"channel": 7, "depth_m": 40}]
    gather = read_one(tmp_path, segy(), channel_map=ties)
    assert gather.depth_m.tolist() == [0, 10, 20, 30, 40]
    np.testing.assert_array_equal(gather.samples, SAMPLES[2:7])


def test_a_fibre_that_goes_down_and_back_up_keeps_both_legs(tmp_path):
    ties = [{"channel": c, "depth_m": z} for c, z in ((1, 10), (4, 40), (5, 40), (8, 10))]
    down, up = read(tmp_path, segy(), channel_map=ties).gathers
    np.testing.assert_array_equal([down.samples, up.samples], [SAMPLES[:4], SAMPLES[:3:-1]])


def test_a_deviation_survey_follows_the_circle_of_its_build_section():
    radius_m = 300
    stations = [
        DeviationStation(
            measured_depth_m=100 + radius_m * np.radians(angle), inclination_deg=angle, azimuth_deg=90
        )
        for angle in (0, 30, 90)
    ]
    angles = np.linspace(0, np.pi / 2, 7)
    arc = np.column_stack([radius_m * (1 - np.cos(angles)), 0 * angles, 100 + radius_m * np.sin(angles)])
    measured_m = np.array([50, *(100 + radius_m * angles), 100 + radius_m * np.pi / 2 + 40])
    np.testing.assert_allclose(along_well(stations, measured_m), [[0, 0, 50], *arc, [340, 0, 400]], atol=1e-6)


def test_measured_depths_become_positions_along_a_deviated_well(tmp_path):
    survey = "MD (m),Inclination (°),Azimuth (°)\n0,60,0\n500,60,0\n"
    data = segy(headers={SOURCE_X: 1000, RECEIVER_X: 1030})
    gather = read_one(tmp_path, {"a/shot.sgy": data, "a/deviation.csv": survey}, depth_reference_m=5)
    np.testing.assert_allclose(
        gather.receivers_m, np.outer(DEPTHS_M + 5, (0, 0.75**0.5, 0.5)) + np.array([1030, 0, -5])
    )
