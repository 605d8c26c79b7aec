"""A site's settings, one module for each table of `site.toml`."""

from monitor.site.load import load_site
from monitor.site.model import Site

__all__ = ["Site", "load_site"]
