"""The commented `site.toml` that a new site starts with."""

import json
import re
import textwrap
from dataclasses import dataclass, field

from monitor.text import printable

_TEMPLATE = """\
# Settings of one ghostmon site. Only the name is required; docs/settings.md lists the rest.
# To use a setting, remove the # before it. Lengths are in metres, with depth below the ground.

# name = ""
# kind = "borehole"               # or "laboratory", "surface-wave", "buried-sources", "imaging"
# well_log = "well.las"           # sonic and density, to start the baseline's fine layering

[acquisition]
# source = "point"                # or "line", for 2-D modelled data
# sensor = "strain_rate"          # for a fibre; "velocity" by default, or "pressure"
# gauge_length_m = 10             # strain_rate only
# sweep = "orbital"               # or "linear": records are a vibrator's raw sweeps (docs/sweeps.md)

# Without layers, they are found from the vertical well. List them from the surface down,
# or name a table of tops beside the site's name above: layers = "tops.csv"
# [[layers]]
# name = "Near surface"
# top_m = 0
# role = "near-surface"           # it alerts only on what departs from its seasons
#
# [[layers]]
# name = "Overburden"
# top_m = 60
#
# [[layers]]
# name = "Reservoir"
# top_m = 800
# role = "store"                  # slowing here is a notice, and in the layers above it critical
# porosity = 0.25                 # with the next two, this gives saturations (docs/saturation.md)
# pressure_mpa = 9
# temperature_c = 38
# salinity_ppm = 35000
# brie_exponent = 3               # without a mixing law, the range is all that the laws allow

# Sources and wells are told apart by position, and several give a map (docs/maps.md). To name them:
# [[sources]]                     # and [[wells]] alike
# name = "North pad"
# x_m = 512000
# y_m = 5430400

[map]
# crs = "EPSG:32632"              # the headers' coordinate system, for GeoJSON in degrees
# boundary = "licence.geojson"    # alert when a front nears it

# Only for files whose headers are silent or wrong. `ghostmon inspect FILE` shows what is read.
[input]
# time_zone = "Europe/Oslo"       # of times that state none; UTC by default
# date_order = "day-first"        # or "month-first", for dates like 03/04/2026
# sample_interval_s = 0.002
# depth_stored_as = "depth"       # or "elevation"
# surface_elevation_m = 262.0
# receivers = "receivers.csv"     # columns: channel, x, y, depth
# channel_map = "channels.csv"    # instead of receivers, for a fibre. Columns: channel, depth
# deviation = "deviation.csv"     # columns: measured depth, inclination, azimuth
# source_m = [30.0, 0.0, 0.0]     # x, y, depth
# well = "A-1"                    # whose rows to take, from tables that hold several wells
# header_bytes = { receiver_depth = 181 }
# sample_format = "ibm32"         # or "float32", "int32", where a SEG-Y header names the wrong one
# apply_lags = true               # SEG-Y's lag times; by default, only where arrivals bear them out
# unwrap = false                  # leave integer samples that seem to have overflowed
# correlated = true               # for correlated records that are taken for raw sweeps
# pilot_trace = 1                 # of raw sweeps, where the headers do not mark it

# For a fibre that records all the time, with its sources' pilots or a shot log (docs/continuous.md).
# [continuous]
# folder = "fibre"                # in the inbox
# period_h = 24                   # the sweeps of one period make a survey
# keep = "reduced"                # archive only the reduced runs; "all" by default

# A change alerts when it passes both its threshold and its error bar.
[alerts]
# velocity_pct = 0.25
# loss = 2.0                      # in 1000/Q
# sigmas = 4.0
# silence_h = 48                  # alert after this long without a usable survey; learnt by default
#
# [[alerts.layers]]               # thresholds for one layer, by its number or name
# layer = 1
# velocity_pct = 1.0
#
# [[alerts.channels]]
# name = "control room"
# url_env = "GHOSTMON_ALERT_URL"  # the environment variable that holds an Apprise URL
# min_severity = "notice"         # to hear of expected changes too; "warning" by default, or "critical"

[daemon]
# polling = true                  # for an inbox on a network mount
# ping_url_env = "GHOSTMON_PING"  # the variable that holds a dead-man URL, fetched while all is well

[database]
# url_env = "GHOSTMON_DATABASE"   # the variable that holds a PostgreSQL URL; SQLite by default

[dashboard]
# injection = "injection.csv"     # dates with rates or pressures, drawn beside the results
"""
_VALUE_COLUMNS = 33


@dataclass
class Draft:
    values: dict[str, str | float] = field(default_factory=dict)
    """Settings of the template to switch on, by key."""
    remarks: list[str] = field(default_factory=list)
    to_settle: list[str] = field(default_factory=list)


def site_toml(name: str, draft: Draft) -> str:
    lines = _TEMPLATE.splitlines()
    for key, value in ({"name": printable(name)} | draft.values).items():
        at = next(at for at, line in enumerate(lines) if line.startswith(f"# {key} = "))
        setting = f"{key} = {json.dumps(value, ensure_ascii=False)}"
        lines[at] = " ".join([setting.ljust(_VALUE_COLUMNS), *re.findall(r" (# .*)", lines[at])]).rstrip()
    comments = [*draft.remarks, *(f"TO SETTLE: {problem}." for problem in draft.to_settle)]
    wrapped = [f"# {line}" for comment in comments for line in textwrap.wrap(printable(comment), 100)]
    lines[3:3] = [*wrapped, ""] if wrapped else []
    return "\n".join(lines) + "\n"
