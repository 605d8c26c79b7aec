import os
import subprocess
import sys
import zipfile
from pathlib import Path

import monitor

ROOT = Path(__file__).resolve().parents[1]


def test_a_wheel_runs_outside_the_checkout_with_its_migrations_and_pages(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    installed = tmp_path / "installed"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"monitor", "ghostmon"}
    for folder in ("migrations", "dashboard"):
        wanted = {path.relative_to(ROOT) for path in (ROOT / folder).rglob("*.py")}
        assert wanted
        assert all((installed / "monitor" / path).is_file() for path in wanted)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(installed)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(installed) in python("-c", "import monitor; print(monitor.__file__)")
    assert "layer" in python("-m", "monitor", "demo", "site", "--example", "laboratory", "--no-serve").lower()
    python("-m", "monitor", "report", "site", "--output", "report.html")
    assert (tmp_path / "report.html").stat().st_size > 0


def test_the_names_for_notebooks_all_import():
    assert all(getattr(monitor, name) for name in monitor.__all__)
    assert "analyse" in dir(monitor)
