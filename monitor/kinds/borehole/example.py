"""The demo's CO2 store: a year of fortnightly surveys, and daily ones until today once it leaks."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from monitor.gather import Survey
from monitor.kinds.borehole.simulation import (
    Rock,
    Wavefield,
    drifting_shots,
    horizontal_well,
    vertical_well,
    with_bad_traces,
)
from monitor.kinds.example import Example

_SOIL, _AQUIFER, _RESERVOIR = 1, 3, 5
_NAMES = ("Near surface", "Overburden", "Aquifer", "Seal", "Reservoir", "Basement")
_ROCK = Rock.layered(
    top_m=[0, 170, 480, 575, 805, 945],
    velocity_m_s=[1650, 2350, 2050, 2750, 2250, 3300],
    density_kg_m3=[1850, 2200, 2050, 2400, 2100, 2500],
    q=[30, 80, 65, 110, 70, 130],
    peak_hz=28,
)
_WELLS = (
    vertical_well(np.arange(60, 1090, 15), offset_m=10),
    horizontal_well(np.arange(-750, 751, 25), 1090),
)
_SURVEYS, _LATER, _INTERVAL = 24, 5, timedelta(days=14)
_INJECTION_STARTS, _LEAK_STARTS = 8, 19

_STORY = (
    "A CO2 store, surveyed every fortnight from one source into a vertical and a horizontal well. The near "
    f"surface changes with the seasons. Injection starts at survey {_INJECTION_STARTS}, and slows the "
    f"reservoir by up to 6%. From survey {_LEAK_STARTS}, gas leaks into the aquifer above the seal."
)
_SITE_TOML = (
    'name = "demo-co2-store"\n\n[dashboard]\ninjection = "injection.csv"\n'
    + "".join(
        f'\n[[layers]]\nname = "{name}"\ntop_m = {top:g}\n'
        for name, top in zip(_NAMES, _ROCK.top_m, strict=True)
    )
    + "\n# The seasons change the near surface, so it alerts only on more than they do.\n"
    '[[alerts.layers]]\nlayer = "Near surface"\nvelocity_pct = 2.5\nloss = 8\n'
)


def _age(number: int) -> timedelta:
    return max(_SURVEYS - number, 0) * _INTERVAL + timedelta(days=_LATER - max(number - _SURVEYS, 0))


def _rock_at(number: int) -> Rock:
    """The ground at this survey, counted from 1."""
    season = np.sin(2 * np.pi * (_age(1) - _age(number)) / timedelta(days=365))
    gas = 1 - np.exp(-max(number - _INJECTION_STARTS + 1, 0) / 5)
    leak = max(number - _LEAK_STARTS + 1, 0)
    return (
        _ROCK.changed(_SOIL, dv_pct=-1.2 * season, d_loss=3 * season)
        .changed(_RESERVOIR, dv_pct=-6 * gas, d_loss=9 * gas, density_pct=-2.5 * gas)
        .changed(_AQUIFER, dv_pct=-0.11 * leak, d_loss=0.2 * leak)
    )


def _survey(number: int, today: datetime) -> Survey:
    rng = np.random.default_rng(number)
    wells = [Wavefield.of(_rock_at(number), receivers_m, length_s=2.0) for receivers_m in _WELLS]
    gathers = tuple(with_bad_traces(gather, rng) for gather in drifting_shots(wells, rng, 0.002, noise=0.004))
    return Survey(f"vsp-{number:02d}", today - _age(number), gathers)


def example() -> Example:
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    surveys = tuple(partial(_survey, number, today) for number in range(1, _SURVEYS + _LATER + 1))
    injection = "Date,Injection rate (t/d)\n" + "".join(
        f"{today - _age(number):%Y-%m-%d},{np.clip(450 * (number - _INJECTION_STARTS + 1), 0, 1350)}\n"
        for number in range(1, _SURVEYS + 1)
    )
    return Example(_STORY, _SITE_TOML, surveys[:_SURVEYS], surveys[_SURVEYS:], {"injection.csv": injection})
