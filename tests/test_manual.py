"""The walk-through's commands run and print what it shows, and the manual's links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text())


def without_numbers(text):
    return " ".join(re.sub(r"[-+]?\d[\d.]*", "#", text).split())


def test_the_walkthrough(tmp_path):
    command = f'ghostmon() {{ {shlex.quote(sys.executable)} -m monitor "$@"; }}\n'
    printed, environment = "", os.environ | {"PYTHONPATH": str(ROOT)}
    for language, text in blocks(ROOT / "docs" / "walkthrough.md"):
        if language == "sh":
            done = subprocess.run(
                ["bash", "-ec", command + text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        else:
            for line in text.splitlines():
                assert without_numbers(line) in without_numbers(printed)
    assert re.search(r"critical +acknowledged .* \(Aquifer\): containment alarm", printed)
    assert "Gas may be leaving the store." in (tmp_path / "report.html").read_text()
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 1 + 3 * 6


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading_and_settings_are_toml(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings], (
                f"{path}#{anchor}"
            )
    assert all(tomllib.loads(text) for language, text in blocks(page) if language == "toml")
