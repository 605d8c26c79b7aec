"""From changes to tonnes: the mass of each body on a map, and what a leak into each layer would do."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np
from scipy import spatial

from monitor.estimates import Findings, Layer, Slice
from monitor.gather import Indices
from monitor.kinds.shared.saturation import formation_of
from monitor.leaks import LEAK_SATURATION, Sensitivity
from monitor.maps import Body, Cells, LayerMap
from monitor.physics.medium import gardner
from monitor.physics.rock import RockError, Rocks, mass
from monitor.site import Site
from monitor.site.layers import DeclaredLayer

# For a layer without rock properties: brine stands to the surface, and the ground warms as it usually does.
_HYDROSTATIC_MPA_M, _WARMING_C_M, _COLDEST_C = 0.0102, 0.03, 5.0
# Its porosity follows from its density, or from Gardner's for its velocity, to within this.
_GRAINS_KG_M3, _BRINE_KG_M3, _ASSUMED_POROSITY_SD = 2650.0, 1030.0, 0.04
_FLUID = ("fluid", "fluid_density_kg_m3", "fluid_modulus_mpa")


def with_masses(findings: Findings, site: Site) -> Findings:
    """Each mapped layer with a porosity gets the mass that its bodies have gained, or the reason for none."""
    maps, bodies = [], []
    for of in findings.maps:
        own = [body for body in findings.bodies if body.layer == of.layer]
        if (stated := site.layers[of.layer - 1]).porosity:
            try:
                rocks = Rocks.like(
                    formation_of(findings.layers[of.layer - 1], stated, findings.estimates, site)
                )
            except RockError as error:
                maps.append(replace(of, mass_note=f"No mass: {error}."))
                bodies += own
                continue
            of, own = weighed(of, own, findings.cells[of.layer], rocks)
        maps.append(of)
        bodies += own
    return replace(findings, maps=tuple(maps), bodies=tuple(bodies))


def weighed(of: LayerMap, bodies: Sequence[Body], cells: Cells, rocks: Rocks) -> tuple[LayerMap, list[Body]]:
    """The bodies share their rock and its law, so the ends of their ranges add."""
    found, notes = [], []
    everywhere, owner = np.log1p(cells.change_pct / 100), _with_skirts(cells)
    for number, body in enumerate(bodies, 1):
        change = everywhere[cells.body == number]
        summed = max(everywhere[owner == number].sum() / change.sum(), 1) * change.sum()
        volume_m3 = float(summed) * of.cell_m**2 * body.thickness_m
        # What noise leaves of a small body's size.
        noise = body.change_sd_pct / abs(body.change_pct) / np.sqrt(1 + body.area_m2 / of.resolution_m**2)
        try:
            tonnes = mass.weigh(rocks, volume_m3, float(change @ change / change.sum()), noise)
        except RockError as error:
            notes.append(f"The change at ({body.x_m:.0f}, {body.y_m:.0f}) has no mass: {error}.")
            found.append(body)
        else:
            found.append(replace(body, mass_t=tonnes[0], mass_low_t=tonnes[1], mass_high_t=tonnes[2]))
    known = [(x.mass_t, x.mass_low_t, x.mass_high_t) for x in found if x.mass_t is not None]
    best, low, high = (
        np.array(known, float).reshape(-1, 3).sum(axis=0).tolist() if known or not found else [None] * 3
    )
    return replace(
        of, mass_t=best, mass_low_t=low, mass_high_t=high, mass_note=" ".join(notes) or None
    ), found


def _with_skirts(cells: Cells) -> Indices:
    """Each cell's body. Blur spreads a part of a body's change just beyond its outline."""
    xy_m, changed = np.column_stack([cells.x_m, cells.y_m]), cells.body > 0
    if not changed.any():
        return cells.body
    away_m, nearest = spatial.KDTree(xy_m[changed]).query(xy_m)
    return np.where(away_m <= cells.resolution_m / 2, cells.body[changed][nearest], 0)


def with_sensitivities(findings: Findings, site: Site) -> Findings:
    return replace(findings, sensitivities=tuple(_sensitivity(x, findings, site) for x in findings.layers))


def _sensitivity(layer: Layer, findings: Findings, site: Site) -> Sensitivity:
    stated = site.layers[layer.number - 1]
    blank = Sensitivity(layer.number, rock_assumed=not stated.porosity)
    own = sorted((e for e in findings.estimates if e.layer == layer.number), key=lambda e: not e.reported)
    velocity_m_s = next((e.velocity_m_s for e in own if e.velocity_m_s), None)
    frequency_hz = next((e.frequency_hz for e in findings.estimates if e.frequency_hz), None)
    if not velocity_m_s or not frequency_hz:
        return replace(blank, reason="Its velocity was not measured.")
    slices = _slices_in(layer, [x for x in findings.profile if own[0].well in (None, x.well)])
    bottom_m = layer.bottom_m or max((x.bottom_m for x in slices), default=None)
    try:
        stated = (
            stated if stated.porosity else _assumed(replace(layer, bottom_m=bottom_m), velocity_m_s, site)
        )
        formation = replace(formation_of(layer, stated, own, site), pressure_change_pa=0.0)
        gas = mass.leak(Rocks.like(formation), LEAK_SATURATION)
    except RockError as error:
        why = "no usual rock has its velocity. State its properties" if blank.rock_assumed else error
        return replace(blank, reason=f"What gas would do to it is not known: {why}.")
    faintest = next((x.faintest_pct_m3 for x in findings.maps if x.layer == layer.number), None)
    return replace(
        blank,
        gas_dv_pct=100 * gas.velocity,
        sheet_t_m=gas.mass_kg_m3 / 1000 * np.pi * (velocity_m_s / frequency_hz) ** 2,
        thickness_m=bottom_m and bottom_m - layer.top_m,
        slice_m=median(x.bottom_m - x.top_m for x in slices) if slices else None,
        slice_sd_pct=median(x.dv_sd_pct or 0 for x in slices) if slices else None,
        slices=len(slices),
        map_t=faintest and faintest / (-100 * gas.impedance) * gas.mass_kg_m3 / 1000,
        doubt_factor=gas.doubt_factor,
    )


def _slices_in(layer: Layer, profile: Sequence[Slice]) -> list[Slice]:
    bottom_m = layer.bottom_m or np.inf
    return [x for x in profile if x.dv_sd_pct and layer.top_m <= (x.top_m + x.bottom_m) / 2 < bottom_m]


def _assumed(layer: Layer, velocity_m_s: float, site: Site) -> DeclaredLayer:
    """Its fluid, and the temperature that it starts from, are the nearest described layer's."""
    stated, depth_m = site.layers[layer.number - 1], (layer.top_m + (layer.bottom_m or layer.top_m)) / 2
    known = min((x for x in site.layers if x.porosity), key=lambda x: abs(x.top_m - depth_m))
    density_kg_m3 = stated.density_kg_m3 or gardner(velocity_m_s)
    usual = {
        "porosity": max((_GRAINS_KG_M3 - density_kg_m3) / (_GRAINS_KG_M3 - _BRINE_KG_M3), 1e-3),
        "porosity_sd": _ASSUMED_POROSITY_SD,
        "pressure_mpa": 0.1 + _HYDROSTATIC_MPA_M * depth_m,
        "temperature_c": max((known.temperature_c or 0) + _WARMING_C_M * (depth_m - known.top_m), _COLDEST_C),
    }
    return stated.model_copy(update=usual | {key: getattr(known, key) for key in _FLUID})
