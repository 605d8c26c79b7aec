import shlex
import subprocess
import sys

import pytest

import monitor


def scored(shared, site):
    command = shlex.join([sys.executable, "-m", "monitor"])
    scorer = [sys.executable, shared / "sites" / "score.py", shared / "sites" / site, command]
    return subprocess.run(scorer, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("site", ["weld", "slow-zone", "other-wavelets"])
def test_the_scorer_passes(shared, site):
    done = scored(shared, site)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_scorer_passes_wide_transducers_but_for_the_alerts_on_the_cement(shared):
    """That site's truth lists no change for the plate that is 52% faster.

    So the scorer calls its alerts false, and misses the later one, which goes on in the same episode.
    """
    done = scored(shared, "wide-transducers")
    assert "checks hold" in done.stdout, done.stderr
    assert {line for line in done.stdout.splitlines() if line.startswith("MISS")} <= {
        "MISS 3-cement layer 1 q alert: FALSE",
        "MISS 3-cement layer 1 velocity alert: FALSE",
        "MISS layer 1 velocity alert due by 4-softer",
    }


def findings_of(folder, first, later, **settings):
    site = monitor.load_site(folder)
    site = site.model_copy(update={"analysis": site.analysis.model_copy(update=settings)})
    base, *others = (monitor.open_survey(folder / "inbox" / name, site) for name in (first, *later))
    baseline = monitor.build_baseline([base], site)
    return [monitor.analyse(survey, site, baseline) for survey in others]


def test_the_weld_has_a_ghost_and_its_change_in_the_default_band(shared):
    (findings,) = findings_of(shared / "sites" / "weld", "1-baseline", ["3-monitor"], band_hz=None)
    assert findings.estimates[0].dv_pct == pytest.approx(-2, abs=0.3)
    assert findings.picks[0].time_s == pytest.approx(0.061 / 2900, rel=0.06)
    assert not findings.doubts


def test_other_wavelets_raise_no_doubt_and_bias_no_q(shared):
    later = ["5-sine-14", "6-ringing", "7-bubble"]
    for findings in findings_of(shared / "sites" / "other-wavelets", "1-baseline", later):
        assert not findings.doubts
        assert all(abs(each.d_loss) < 3 * each.d_loss_sd for each in findings.estimates[:4])
