"""The demo's CO2 store: a year of fortnightly surveys, and daily ones until today once it leaks."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from monitor.gather import Survey
from monitor.kinds.borehole.simulation import (
    Rock,
    Wavefield,
    drifting_shots,
    habits,
    horizontal_well,
    vertical_well,
)
from monitor.kinds.example import Example

_AQUIFER, _RESERVOIR, _PEAK_HZ = 3, 5, 24
_NAMES = ("Near surface", "Overburden", "Aquifer", "Seal", "Reservoir", "Basement")
_ROCK = (
    Rock.layered(
        top_m=[0, 110, 390, 485, 655, 775],
        velocity_m_s=[1750, 2350, 2050, 2750, 2250, 3300],
        density_kg_m3=[1900, 2200, 2050, 2400, 2100, 2500],
        q=[35, 80, 65, 110, 70, 130],
        peak_hz=_PEAK_HZ,
        p_over_s=[2.4, 2.1, 1.9, 1.95, 2.3, 1.75],
    )
    .bedded(bed_m=12, scatter=0.015, to_m=1050, rng=np.random.default_rng(0))
    .weathered(depth_m=15, surface_share=0.55)
)
_WELLS = (
    vertical_well(np.arange(50, 890, 16), offset_m=120),
    horizontal_well(np.arange(-640, 641, 40), 890),
)
_SURVEYS, _LATER, _INTERVAL = 24, 5, timedelta(days=14)
_INJECTION_STARTS, _LEAK_STARTS = 8, 19

_STORY = (
    "A CO2 store with a vertical and a horizontal well, surveyed every fortnight from a source 120 m off. "
    "The rock carries shear, the well a tube wave, and the weathered ground changes with the seasons. "
    f"Injection starts at survey {_INJECTION_STARTS}, and slows the "
    f"reservoir by up to 6%. From survey {_LEAK_STARTS}, gas leaks into the aquifer above the seal."
)
_KNOWN = {
    "Near surface": 'role = "near-surface"\n',
    "Reservoir": 'role = "store"\nporosity = 0.33\npressure_mpa = 9\ntemperature_c = 34\n'
    "salinity_ppm = 35000\nbrie_exponent = 3\n",
}
_SITE_TOML = 'name = "demo-co2-store"\n\n[dashboard]\ninjection = "injection.csv"\n' + "".join(
    f'\n[[layers]]\nname = "{name}"\ntop_m = {top:g}\n{_KNOWN.get(name, "")}'
    for name, top in zip(_NAMES, _ROCK.top_m, strict=True)
)


def _age(number: int) -> timedelta:
    return max(_SURVEYS - number, 0) * _INTERVAL + timedelta(days=_LATER - max(number - _SURVEYS, 0))


def _rock_at(number: int) -> Rock:
    """The ground at this survey, counted from 1."""
    season = np.sin(2 * np.pi * (_age(1) - _age(number)) / timedelta(days=365))
    gas = 1 - np.exp(-max(number - _INJECTION_STARTS + 1, 0) / 5)
    leak = max(number - _LEAK_STARTS + 1, 0)
    return (
        _ROCK.in_season(dv_pct=-3 * season, loss_pct=10 * season)
        .changed(_RESERVOIR, dv_pct=-6 * gas, d_loss=9 * gas, density_pct=-0.55 * gas)
        .changed(_AQUIFER, dv_pct=-0.11 * leak, d_loss=0.2 * leak)
    )


def _survey(number: int, today: datetime) -> Survey:
    rng = np.random.default_rng(number)
    wells = [Wavefield.of(_rock_at(number), receivers_m, length_s=1.4) for receivers_m in _WELLS]
    vertical, horizontal = drifting_shots(wells, rng, 0.002, noise=0.004)
    vertical = habits.with_tube_wave(vertical, rng, _PEAK_HZ)
    gathers = tuple(habits.with_bad_traces(gather, rng) for gather in (vertical, horizontal))
    return Survey(f"vsp-{number:02d}", today - _age(number), gathers)


def example() -> Example:
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    surveys = tuple(partial(_survey, number, today) for number in range(1, _SURVEYS + _LATER + 1))
    injection = "Date,Injection rate (t/d)\n" + "".join(
        f"{today - _age(number):%Y-%m-%d},{np.clip(450 * (number - _INJECTION_STARTS + 1), 0, 1350)}\n"
        for number in range(1, _SURVEYS + 1)
    )
    return Example(_STORY, _SITE_TOML, surveys[:_SURVEYS], surveys[_SURVEYS:], {"injection.csv": injection})
