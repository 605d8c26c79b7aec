"""The demo's plume: five sources and two fibres over a growing plume, and a leak that touches neither."""

import json
from datetime import UTC, datetime, timedelta
from functools import cache, partial

import numpy as np

from monitor.gather import Survey
from monitor.kinds.borehole.plume.simulation import Gas, Installation
from monitor.kinds.borehole.simulation import Rock
from monitor.kinds.example import Example
from monitor.site.borehole import Acquisition

_ORIGIN_M = np.array([604_000.0, 6_210_000.0])
_LAYERS = (
    ("Near surface", 0, 'role = "near-surface"\n'),
    ("Overburden", 60, ""),
    ("Aquifer", 330, ""),
    ("Seal", 385, ""),
    (
        "Store",
        545,
        'role = "store"\nporosity = 0.3\npressure_mpa = 6\ntemperature_c = 32\nbrie_exponent = 3\n',
    ),
    ("Basement", 600, ""),
)
# What CO2 in a fifth of that store's pores does to velocity and density, in percent, and its mass.
_STORE_DV_PCT, _STORE_DENSITY_PCT, _STORE_T_M3 = -10.5, -2.4, 0.0099
_SOURCES_M = {
    "North": (150, 470),
    "East": (590, 90),
    "South": (190, -380),
    "West": (-330, 20),
    "Pad": (-40, 250),
}
_WELLS_M = {"Injector": (0, 0), "Observer": (270, 110)}
_SURVEYS, _LATER, _INTERVAL, _LEAK_STARTS = 7, 2, timedelta(days=45), 6
_GAUGE_M = 10

_STORY = (
    "A CO2 store under five fixed sources, with fibres in an injector and an observation well. The plume "
    f"grows from survey 3. At survey {_LEAK_STARTS}, gas appears in the aquifer, where it touches no well "
    "and nears the licence's edge. "
    "The waves are elastic and the weathered ground changes with the seasons. The beds are flat, and gas "
    "scatters once, with the P wave's Fresnel zone."
)


def _placed(table: str, places_m: dict[str, tuple[int, int]]) -> str:
    return "".join(
        f'\n[[{table}]]\nname = "{name}"\nx_m = {_ORIGIN_M[0] + x:.0f}\ny_m = {_ORIGIN_M[1] + y:.0f}\n'
        for name, (x, y) in places_m.items()
    )


_SITE_TOML = (
    f'name = "demo-plume"\n\n[acquisition]\nsensor = "strain_rate"\ngauge_length_m = {_GAUGE_M}\n\n'
    '[dashboard]\ninjection = "injection.csv"\n\n'
    '[map]\nboundary = "licence.geojson"\nboundary_margin_m = 100\n'
    + "".join(f'\n[[layers]]\nname = "{name}"\ntop_m = {top_m}\n{more}' for name, top_m, more in _LAYERS)
    + _placed("sources", _SOURCES_M)
    + _placed("wells", _WELLS_M)
)


@cache
def _installation() -> Installation:
    rock = Rock.layered(
        top_m=[top_m for _, top_m, _ in _LAYERS],
        velocity_m_s=[1800, 2300, 2150, 2750, 2400, 3100],
        density_kg_m3=[1950, 2200, 2100, 2400, 2150, 2500],
        q=[40, 80, 70, 110, 80, 130],
        peak_hz=28,
        p_over_s=[2.2, 2.0, 1.9, 1.9, 1.8, 1.75],
    )
    rock = rock.bedded(18, 0.012, 750, np.random.default_rng(0)).weathered(15, 0.65)
    depth_m = np.arange(45.0, 670, 10)
    wells = [
        np.column_stack([np.tile(_ORIGIN_M + at, (len(depth_m), 1)), depth_m]) for at in _WELLS_M.values()
    ]
    fibre = Acquisition(sensor="strain_rate", gauge_length_m=_GAUGE_M)
    return Installation(rock, _ORIGIN_M + list(_SOURCES_M.values()), np.vstack(wells), fibre, 0.9)


def bodies(number: int) -> list[Gas]:
    """The gas at this survey, counted from 1."""
    east_m, north_m = _ORIGIN_M.tolist()
    size, leak = np.sqrt(np.clip(number - 2, 0, _SURVEYS - 2)), np.sqrt(max(number - _LEAK_STARTS + 2, 0))
    centre_m = (east_m + 45 * size, north_m + 10 * size)
    plume = Gas(545, 600, centre_m, (65 * size, 50 * size), _STORE_DV_PCT, 6, _STORE_DENSITY_PCT)
    above = Gas(330, 385, (east_m + 225, north_m + 215), (42 * leak, 42 * leak), -8, 6, -1.5)
    return [plume] * (number > 2) + [above] * (number >= _LEAK_STARTS)


def _survey(number: int, at: datetime) -> Survey:
    season_pct = -3 * np.sin(2 * np.pi * (number - 1) * (_INTERVAL / timedelta(days=365)))
    gathers = _installation().shoot(bodies(number), season_pct, np.random.default_rng(number), 0.002, 0.002)
    return Survey(f"survey-{number:02d}", at, gathers)


def example() -> Example:
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    ages = [timedelta(days=_LATER) + n * _INTERVAL for n in reversed(range(_SURVEYS))]
    times = [today - age for age in (*ages, *(timedelta(days=n) for n in reversed(range(_LATER))))]
    surveys = tuple(partial(_survey, number, at) for number, at in enumerate(times, 1))
    (first,) = bodies(3)
    rate_t_d = np.pi * np.prod(first.radii_m) * (first.bottom_m - first.top_m) * _STORE_T_M3 / _INTERVAL.days
    injection = "Date,Injection rate (t/d)\n" + "".join(
        f"{at:%Y-%m-%d},{rate_t_d * (number > 1):.0f}\n" for number, at in enumerate(times[:_SURVEYS], 1)
    )
    corners_m = _ORIGIN_M + np.array([(-380, -330), (400, -420), (470, 330), (-300, 420), (-380, -330)])
    licence = {"type": "Polygon", "coordinates": [corners_m.tolist()]}
    files = {"injection.csv": injection, "licence.geojson": json.dumps(licence)}
    return Example(_STORY, _SITE_TOML, surveys[:_SURVEYS], surveys[_SURVEYS:], files)
