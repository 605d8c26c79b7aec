from dataclasses import replace

import numpy as np
import pytest

from monitor.kinds.borehole import records
from monitor.kinds.borehole.change.cycles import aligned_picks_s
from monitor.kinds.borehole.records.settings import with_jumps, with_missed_moves
from monitor.physics.band import Band
from tests.kinds.borehole.sites import ROCK, SITE, shots

BAND = Band(8, 34, 80)


def well_of(rock, seed):
    return records.clean(shots(rock, seed=seed, noise=0.02), SITE, BAND, 0.002, np.zeros(3)).wells[0]


@pytest.mark.parametrize("periods", [-1, 0.5, 1])
def test_a_run_of_picks_on_another_cycle_is_put_back_and_a_real_delay_is_kept(periods):
    base, now = well_of(ROCK, 0), well_of(ROCK.changed(2, -20), 1)
    skipped = replace(now, pick_s=now.pick_s + periods * BAND.period_s * (now.depth_m < 200))
    assert np.array_equal(aligned_picks_s(base, now, BAND), now.pick_s)
    assert aligned_picks_s(base, skipped, BAND) == pytest.approx(now.pick_s, abs=0.15 * BAND.period_s)


def test_a_move_too_slight_to_show_is_found_from_the_tools_number_of_levels():
    setting, omega = np.arange(60) // 10, np.linspace(0.5, 1.5, 16)
    observed = np.exp(-1j * np.outer(np.array([0, 0.6, 0.65, 0, 0.5, -0.2])[setting], omega))
    assert np.array_equal(with_jumps(0 * setting, observed, np.ones_like(observed)), setting)


@pytest.mark.parametrize(
    ("count", "found", "implied"),
    [(71, [12, 36], [24, 48, 60]), (42, [12, 24, 36], []), (70, [30], []), (70, [20, 51], []), (70, [], [])],
    ids=["multiples", "a short last run", "one step", "no common length", "none"],
)
def test_moves_imply_others_only_where_runs_share_a_length(count, found, implied):
    evidence = 1.0 * (np.arange(1, count) % 12 == 0)
    moves = with_missed_moves(np.zeros(count, int), np.array(found, int), evidence)
    assert moves.tolist() == sorted(found + implied)
