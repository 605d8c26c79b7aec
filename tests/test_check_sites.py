import shlex
import subprocess
import sys

import pytest


@pytest.mark.parametrize("site", ["paper", "thin-beds", "fibre", "safod"])
def test_the_scorer_passes(shared, site):
    command = shlex.join([sys.executable, "-m", "monitor"])
    scorer = [sys.executable, shared / "sites" / "score.py", shared / "sites" / site, command]
    done = subprocess.run(scorer, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
