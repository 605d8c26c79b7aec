import numpy as np
import pytest

from monitor.errors import InputError
from tests.formats.files import DEPTHS_M, SAMPLES, npy, read, read_one

KNOWN = {"sample_interval_s": 0.002, "receivers": list(DEPTHS_M)}


@pytest.mark.parametrize("array", [SAMPLES.T, np.asfortranarray(SAMPLES), SAMPLES.astype(">f8")])
def test_any_layout_in_memory(tmp_path, array):
    np.testing.assert_array_equal(read_one(tmp_path, npy(array), **KNOWN).samples, SAMPLES)


def test_a_tall_array_needs_to_be_told_where_its_traces_are(tmp_path):
    settings = {"sample_interval_s": 0.002, "channel_map": [{"channel": c, "depth_m": c} for c in (0, 7)]}
    with pytest.raises(InputError, match="traces_in"):
        read(tmp_path, npy(SAMPLES.T), **settings)
    np.testing.assert_array_equal(
        read_one(tmp_path, npy(SAMPLES.T), traces_in="columns", **settings).samples, SAMPLES
    )


def test_a_stack_of_shots_with_their_sources(tmp_path):
    data = npy(np.stack([SAMPLES, -SAMPLES]), source_m=[[1, 0, 0], [2, 0, 0]], t0_s=0.5)
    _, second = read(tmp_path, data, **KNOWN).gathers
    assert (second.shot, second.source_m, second.t0_s) == (2, (2, 0, 0), 0.5)
    np.testing.assert_array_equal(second.samples, -SAMPLES)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (npy(np.array([{}])), "pickle"),
        (npy(SAMPLES, header=np.array([{}])), "pickle"),
        (npy(SAMPLES * 1j), "complex64"),
        (npy(np.zeros((0, 5))), "no samples"),
        (npy(SAMPLES, depth_m=[1, 2]), "positions for 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data, **KNOWN)
