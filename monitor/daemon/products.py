"""Gathers that an analysis made for other software, as SEG-Y files in the site's folder."""

import re
from pathlib import Path

from monitor.daemon.archive import Archive, install, sha256_of
from monitor.daemon.task import Analysed
from monitor.formats import write_segy


def write_products(site_folder: Path, survey: str, outcome: Analysed) -> dict[str, str]:
    """Returns each product's file. Its name holds its hash, so that no run overwrites another's."""
    written = {}
    for name, gathers in outcome.findings.products.items():
        if gathers:
            with Archive(site_folder).scratch() as scratch:
                write_segy(scratch, gathers, outcome.dated.acquired_at)
                stem = re.sub(r"[^\w-]+", "-", name)
                written[name] = f"products/{survey}/{stem}.{sha256_of(scratch)[:8]}.sgy"
                install(scratch, site_folder / written[name])
    return written
