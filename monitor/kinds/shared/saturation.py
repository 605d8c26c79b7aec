"""Saturation, for each layer with rock properties: from settings and estimates to rock physics, and back."""

import math
from collections.abc import Sequence
from dataclasses import replace

from monitor.estimates import Estimate, Findings, Layer
from monitor.physics import rock
from monitor.physics.rock import Changes, Fluid, Formation, Patches, RockError, Rocks
from monitor.physics.rock.ensemble import Doubted
from monitor.site import Site
from monitor.site.layers import KNOWN_FLUIDS, DeclaredLayer

_MPA, _GPA, _MILLIDARCY_M2 = 1e6, 1e9, 9.869e-16

# What is not stated. The minerals are a sandstone's: quartz, with up to a fifth of clay or calcite.
_MINERAL_PA, _SALINITY_PPM = (37 * _GPA, 2 * _GPA), (35_000.0, 35_000.0)
# As shares: the doubt in a stated pressure, mineral modulus, salinity and shear velocity; and in a density.
_STATED_DOUBT, _DENSITY_DOUBT = 0.05, 0.02
# The weight of sediments. However high the pore pressure is said to be, the grains bear this share of it.
_OVERBURDEN_PA_M, _LEAST_BORNE = 2200 * 9.81, 0.2
# As shares of the effective stress: the rise of pressure that a range allows for unless one is stated, and
# the rise at which rock fractures, for a least horizontal effective stress of half the vertical.
_USUAL_RISE, _FRACTURING_RISE = 0.2, 0.5


def with_saturations(findings: Findings, site: Site) -> Findings:
    """The reported estimate of each layer with a porosity gets a saturation, or the reason for none."""
    porous = {number for number, layer in enumerate(site.layers, 1) if layer.porosity}
    layers = {layer.number: layer for layer in findings.layers if layer.number in porous}
    estimates = tuple(
        _saturated(e, layers[e.layer], [x for x in findings.estimates if x.well == e.well], site)
        if (e.reported or e.speaks_for_well) and e.layer in layers
        else e
        for e in findings.estimates
    )
    return replace(findings, estimates=estimates)


def formation_of(layer: Layer, stated: DeclaredLayer, estimates: Sequence[Estimate], site: Site) -> Formation:
    """A layer with rock properties, at the baseline, by any survey's estimates. Raises `RockError`."""
    assert stated.porosity and stated.pressure_mpa and stated.temperature_c is not None
    if site.kind == "surface-wave":
        raise RockError("a surface wave's velocity is not the P velocity that Gassmann's equation needs")
    own = _of_layer(estimates, layer.number)
    velocity = _before(own, "velocity_m_s", "velocity_sd_m_s", "dv_pct")
    if velocity is None:
        raise RockError("the layer's velocity and its change were not both measured")
    pressure_pa = stated.pressure_mpa * _MPA
    weight_pa = _OVERBURDEN_PA_M * (layer.top_m + (layer.bottom_m or layer.top_m)) / 2
    borne_pa = max(weight_pa - pressure_pa, _LEAST_BORNE * max(weight_pa, pressure_pa))
    stress_pa = _given(stated.effective_stress_mpa, _MPA, borne_pa)
    return Formation(
        velocity_m_s=velocity,
        porosity=(stated.porosity, stated.porosity_sd),
        mineral_pa=_roughly(stated.mineral_modulus_gpa, _GPA) or _MINERAL_PA,
        pressure_pa=(pressure_pa, _given(stated.pressure_sd_mpa, _MPA, _STATED_DOUBT * pressure_pa)),
        temperature_c=(stated.temperature_c, stated.temperature_sd_c),
        salinity_ppm=_roughly(stated.salinity_ppm) or _SALINITY_PPM,
        effective_stress_pa=stress_pa,
        pressure_change_pa=_given(stated.pressure_change_mpa, _MPA, _USUAL_RISE * stress_pa),
        fluid=_fluid(stated),
        law=_patches(stated, own, site) or stated.brie_exponent or ("uniform" if stated.mixing else None),
        shear_m_s=_roughly(stated.shear_m_s) or _before(own, "shear_m_s", "shear_sd_m_s", "d_shear_pct"),
        density_kg_m3=_roughly(stated.density_kg_m3, doubt=_DENSITY_DOUBT),
        saturation=stated.baseline_saturation,
    )


def _saturated(reported: Estimate, layer: Layer, estimates: Sequence[Estimate], site: Site) -> Estimate:
    stated, own = site.layers[layer.number - 1], _of_layer(estimates, layer.number)
    try:
        rocks = Rocks.like(formation_of(layer, stated, own, site))
        changes = _changes(own)
    except RockError as error:
        return replace(reported, saturation_note=f"No saturation: {error}.")
    pressure = _pressure_alone(rocks, changes, stated)
    try:
        found = rock.infer(rocks, changes)
        if found.conflict and stated.pressure_change_mpa is None:  # Shear may be showing more pressure.
            rise_pa = _FRACTURING_RISE * rocks.formation.effective_stress_pa
            pressed = Rocks.like(replace(rocks.formation, pressure_change_pa=rise_pa))
            if not (again := rock.infer(pressed, changes)).conflict:
                rocks, found = pressed, again
    except RockError as error:
        return replace(reported, saturation_note=" ".join([f"No saturation: {error}.", *pressure]))
    if pressure:
        pressure.append(f"The range allows for up to {rocks.formation.pressure_change_pa / _MPA:+.2g} MPa.")
    conflict = "Its shear velocity, density or Q fits no such saturation, so only its velocity is used."
    return replace(
        reported,
        saturation=found.best,
        saturation_low=found.low,
        saturation_high=found.high,
        saturation_method=f"{KNOWN_FLUIDS.get(stated.fluid.lower(), stated.fluid)}, Gassmann, {_law(stated)}",
        saturation_note=" ".join([*pressure, *[conflict] * found.conflict]) or None,
    )


def _of_layer(estimates: Sequence[Estimate], number: int) -> list[Estimate]:
    """The reported one first. The others may hold what it does not."""
    return sorted(
        (e for e in estimates if e.layer == number), key=lambda e: (not e.reported, not e.speaks_for_well)
    )


def _first(estimates: Sequence[Estimate], *names: str) -> list[float] | None:
    rows = ([getattr(estimate, name) for name in names] for estimate in estimates)
    return next((row for row in rows if all(x is not None and math.isfinite(x) for x in row)), None)


def _before(estimates: Sequence[Estimate], *names: str) -> Doubted | None:
    """A velocity at the baseline, from the fields of its value now, its error and its change in percent."""
    row = _first(estimates, *names)
    return (row[0] / (1 + row[2] / 100), row[1] / (1 + row[2] / 100)) if row else None


def _changes(own: Sequence[Estimate]) -> Changes:
    def logarithm(estimates: Sequence[Estimate], *names: str) -> Doubted | None:
        row = _first(estimates, *names)
        return (math.log1p(row[0] / 100), row[1] / (100 + row[0])) if row and row[1] > 0 else None

    if (velocity := logarithm(own[:1], "dv_pct", "dv_sd_pct")) is None:
        raise RockError("the layer's change of velocity was not measured")
    loss = _first(own[:1], "d_loss", "d_loss_sd")
    return Changes(
        velocity,
        logarithm(own, "d_density_pct", "d_density_sd_pct"),
        logarithm(own, "d_shear_pct", "d_shear_sd_pct"),
        (loss[0] / 1000, loss[1] / 1000) if loss else None,
    )


def _pressure_alone(rocks: Rocks, changes: Changes, stated: DeclaredLayer) -> list[str]:
    """Unless its change is stated, pressure may be anything from none to that which fractures the rock."""
    formation = rocks.formation
    reach_pa = -formation.pressure_pa[0], _FRACTURING_RISE * formation.effective_stress_pa
    if stated.pressure_change_mpa is not None:
        reach_pa = min(formation.pressure_change_pa, 0), max(formation.pressure_change_pa, 0)
    if not (change_pa := rock.pressure_alone_pa(rocks, changes, reach_pa)):
        return []
    size = f"{'rise' if change_pa > 0 else 'fall'} of {abs(change_pa) / _MPA:.2g} MPa or more"
    return [f"Pressure alone could explain this change, by a {size}."]


def _given(value: float | None, unit: float, otherwise: float) -> float:
    return otherwise if value is None else value * unit


def _roughly(value: float | None, unit: float = 1.0, doubt: float = _STATED_DOUBT) -> Doubted | None:
    return None if value is None else (value * unit, doubt * value * unit)


def _fluid(stated: DeclaredLayer) -> Fluid | str:
    if stated.fluid_density_kg_m3 and stated.fluid_modulus_mpa:
        viscosity_pa_s = _given(stated.fluid_viscosity_mpa_s, 1e-3, math.nan)
        return Fluid(stated.fluid_density_kg_m3, stated.fluid_modulus_mpa * _MPA, viscosity_pa_s)
    return KNOWN_FLUIDS[stated.fluid.lower()]


def _patches(stated: DeclaredLayer, own: Sequence[Estimate], site: Site) -> Patches | None:
    if not (stated.patch_radius_m and stated.permeability_md):
        return None
    (frequency_hz,) = _first(own, "frequency_hz") or [site.analysis.reference_frequency_hz or 0]
    if not frequency_hz:
        raise RockError("White's law needs the waves' frequency. Set analysis.reference_frequency_hz")
    return Patches(stated.patch_radius_m, stated.permeability_md * _MILLIDARCY_M2, frequency_hz)


def _law(stated: DeclaredLayer) -> str:
    if stated.brie_exponent:
        return f"Brie mixing with exponent {stated.brie_exponent:g}"
    if stated.patch_radius_m:
        return f"White's patches of {stated.patch_radius_m:g} m"
    return "uniform mixing" if stated.mixing else "any mixing law"
