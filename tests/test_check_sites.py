import shlex
import subprocess
import sys

import pytest

import monitor
from monitor.alerts.rules import episodes

SITES = [
    *("paper", "thin-beds", "fibre"),
    *("offset-geophones", "offset-fibre", "tube-waves", "wireline", "short-well", "sweeps"),
    *("store", "plume"),
    *("safod", "recorded-safod", "recorded-hard-rock", "recorded-far"),
]


@pytest.mark.parametrize("site", SITES)
def test_the_scorer_passes(shared, site):
    command = shlex.join([sys.executable, "-m", "monitor"])
    scorer = [sys.executable, shared / "sites" / "score.py", shared / "sites" / site, command]
    done = subprocess.run(scorer, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("declared", [True, False], ids=["declared", "found"])
def test_the_field_pair_raises_no_alert_the_other_way_round_either(shared, declared):
    folder = shared / "sites" / "safod"
    site = monitor.load_site(folder)
    site = site if declared else site.model_copy(update={"layers": ()})
    first, second = (monitor.open_survey(folder / "inbox" / f"shot-{n}.sgy", site) for n in (1, 2))
    findings = monitor.analyse(first, site, monitor.build_baseline([second], site))
    assert any(estimate.dv_pct is not None for estimate in findings.estimates)
    assert [alert for alert in episodes([findings]) if alert.quantity != "data"] == []
