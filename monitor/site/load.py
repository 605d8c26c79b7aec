"""Read and check a site's settings."""

import tomllib
from pathlib import Path

from monitor.site.model import Site


def load_site(folder: Path) -> Site:
    """Read `site.toml` in this folder. Raises `SettingsError`, naming the key at fault."""
    return Site.model_validate(tomllib.loads((folder / "site.toml").read_text()))
