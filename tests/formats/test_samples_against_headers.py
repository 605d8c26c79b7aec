"""What only the samples can show: their format, overflow, lags, sweeps and nulls."""

import numpy as np
import pytest
from scipy import signal

from monitor.errors import InputError
from monitor.physics.wavelets import ricker
from tests.formats import files
from tests.formats.files import CODE, DELAY, DT_S, ELEVATION, read, read_one

DEPTHS_M = 100 + 8.0 * np.arange(40)
TIMES_S = DT_S * np.arange(300)
ARRIVAL_S = 0.05 + DEPTHS_M / 2000
NOISE = np.random.default_rng(0).standard_normal((40, 300))
FORMAT, LAG_A, LAG_B = (3225, "h"), (105, "h"), (107, "h")


def waves(late_s=0.0, peak_hz=35):
    return ricker(TIMES_S - np.c_[ARRIVAL_S + late_s], peak_hz) * np.c_[100 / DEPTHS_M] + 0.002 * NOISE


def segy(samples, headers=None, code=5, kind="f4"):
    return files.segy(samples, {ELEVATION: -DEPTHS_M} | (headers or {}), {FORMAT: code}, kind=kind)


def ibm(trace, spare_digits=0):
    exponent = -(-np.frexp(trace)[1] // 4) + spare_digits
    fraction = (np.abs(trace) / 16.0**exponent * 2**24).astype(int)
    return ((trace < 0) << 31 | (exponent + 64) << 24 | fraction).astype(">u4").tobytes()


ENCODINGS = {"ibm32": (1, ibm), "int32": (2, "i4"), "float32": (5, "f4")}


@pytest.mark.parametrize("stated", ENCODINGS)
@pytest.mark.parametrize("true", ENCODINGS)
def test_a_wrong_format_code_is_refused_with_the_setting_that_reads_it(tmp_path, true, stated):
    samples, settings = 1e6 * waves(), {}
    data = segy(samples, code=ENCODINGS[stated][0], kind=ENCODINGS[true][1])
    if stated != true:
        with pytest.raises(InputError, match=f'shot.dat: .*Set sample_format = "{true}"'):
            read(tmp_path, data)
        settings = {"sample_format": true}
    np.testing.assert_allclose(read_one(tmp_path, data, **settings).samples, samples, atol=1)


def test_careless_ibm_floats_are_not_taken_for_ieee(tmp_path):
    data = segy(waves(), code=1, kind=lambda trace: ibm(trace, np.arange(len(trace)) % 10 == 0))
    np.testing.assert_allclose(read_one(tmp_path, data).samples, waves(), atol=2e-5)


def test_the_setting_can_side_with_the_header(tmp_path):
    gather = read_one(tmp_path, segy(waves(), code=1), sample_format="ibm32")
    assert np.abs(gather.samples - waves()).max() > 0.1


@pytest.mark.parametrize(("peak_hz", "form"), [(12, "segy"), (90, "npy"), (50, "seg2")])
def test_overflow_is_unwrapped_exactly(tmp_path, peak_hz, form):
    whole = np.round(60_000 * waves(peak_hz=peak_hz) * np.c_[np.linspace(2, 0.7, 40)]).astype(int)
    wrapped = whole.astype(np.int16)
    data = {
        "segy": segy(wrapped, code=3, kind="i2"),
        "npy": files.npy(wrapped),
        "seg2": files.seg2(wrapped, code=1),
    }
    settings = {"receivers": DEPTHS_M.tolist(), "sample_interval_s": DT_S}
    survey = read(tmp_path, data[form], **settings)
    np.testing.assert_array_equal(survey.gathers[0].samples, whole)
    assert f"{(whole != wrapped).any(axis=1).sum()} traces overflowed" in " ".join(survey.notes)
    np.testing.assert_array_equal(read_one(tmp_path, data[form], unwrap=False, **settings).samples, wrapped)


@pytest.mark.parametrize(
    "samples",
    [
        32_000 * waves(peak_hz=110) / np.abs(waves(peak_hz=110)).max(axis=1, keepdims=True),
        np.clip(120_000 * waves(peak_hz=90), -32_768, 32_767),
        np.where(np.c_[np.arange(40) > 35], np.clip(15_000 * NOISE, -32_000, 32_000), 20_000 * waves()),
    ],
    ids=["at full scale", "clipped", "loud noise"],
)
def test_large_steps_are_not_all_overflow(tmp_path, samples):
    survey = read(tmp_path, segy(samples, code=3, kind="i2"))
    np.testing.assert_array_equal(survey.gathers[0].samples, samples.astype(np.int16))
    assert not survey.notes


LAGS_MS = np.repeat([0, 1, -1, 3, 0], 8)


def moveout_error_s(gather):
    trial_s = np.arange(-0.006, 0.006, 5e-5)
    pairs = zip(gather.samples[::4], ARRIVAL_S[::4], strict=True)
    return np.ptp([trial_s[(ricker(np.c_[t + trial_s] - gather.times_s, 35) @ x).argmax()] for x, t in pairs])


@pytest.mark.parametrize("headers", [{LAG_B: LAGS_MS}, {LAG_A: LAGS_MS + 100}, {LAG_B: -LAGS_MS}])
def test_lags_that_the_arrivals_bear_out_are_applied(tmp_path, headers):
    data = segy(waves(LAGS_MS / 1000), headers)
    survey = read(tmp_path, data)
    assert moveout_error_s(survey.gathers[0]) < 1.5e-4
    assert "moved by up to 3 ms" in survey.notes[0]
    assert moveout_error_s(read_one(tmp_path, data, apply_lags=False)) == pytest.approx(0.004, abs=1.5e-4)


@pytest.mark.parametrize(
    ("late_ms", "headers"),
    [
        (0, {LAG_B: LAGS_MS}),
        (LAGS_MS, {LAG_B: LAGS_MS, DELAY: -LAGS_MS}),
        (0, {LAG_B: 1000 * ARRIVAL_S}),
        (LAGS_MS, {LAG_B: 1000 * ARRIVAL_S + LAGS_MS}),
    ],
    ids=["taken out already", "in the delay too", "first-break picks", "picks of uneven arrivals"],
)
def test_other_lags_are_named_and_left(tmp_path, late_ms, headers):
    data = segy(waves(late_ms / 1000), headers)
    survey = read(tmp_path, data)
    np.testing.assert_array_equal(
        survey.gathers[0].samples, read_one(tmp_path, data, apply_lags=False).samples
    )
    assert "do not bear them out" in survey.notes[0]


def test_a_lag_that_every_trace_shares_is_applied_only_when_asked(tmp_path):
    data = segy(waves(), {LAG_A: 10, LAG_B: 2})
    assert read_one(tmp_path, data).t0_s == 0
    assert read_one(tmp_path, data, apply_lags=True).t0_s == pytest.approx(-0.012)


LONG_S = DT_S * np.arange(2000)
UP = signal.chirp(LONG_S, 8, LONG_S[-1], 90) * signal.windows.tukey(2000, 0.1)


@pytest.mark.parametrize("sweep", [UP, UP[::-1], np.r_[UP, UP[::-1]]], ids=["up", "down", "both"])
def test_a_raw_sweep_is_named_and_its_correlation_is_read(tmp_path, sweep):
    raw = signal.fftconvolve(waves(), sweep[None])
    with pytest.raises(InputError, match=r"shot.dat: .*raw sweep.*not correlated"):
        read(tmp_path, segy(raw))
    assert read_one(tmp_path, segy(raw), correlated=True).n_traces == 40
    correlated = signal.fftconvolve(raw, sweep[None, ::-1])[:, len(sweep) - 1 :]
    assert read_one(tmp_path, segy(correlated, {(125, "h"): 1, CODE: 1})).n_traces == 40


def test_hum_and_a_ringing_clamp_are_no_sweep(tmp_path):
    ringing = np.exp(-2 * LONG_S) * np.sin(2 * np.pi * 18 * LONG_S) + 0.2 * np.sin(2 * np.pi * 50 * LONG_S)
    assert read_one(tmp_path, segy(np.pad(waves(), ((0, 0), (0, 1700))) + ringing)).n_traces == 40


def test_a_null_among_the_samples_is_refused_but_a_peak_of_that_size_is_not(tmp_path):
    samples = waves()
    samples[6, 200:203] = -999.25
    with pytest.raises(InputError, match=r"null values.*skip_traces = \[7\]"):
        read(tmp_path, segy(samples))
    assert read_one(tmp_path, segy(-999 * (waves() / waves().max()))).samples.min() == -999
