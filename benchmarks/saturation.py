"""How often a saturation's 95% range holds the truth, and how wide it is.

    python -m benchmarks.saturation

Random sandstones are filled with CO2, and their changes are measured with random errors, with no seismic
data. What `site.toml` says of each is wrong by the default doubts. The fluids, Gassmann's equation and the
uniform and Brie laws are those of rock-physics-open; White's law is our own.
"""

import numpy as np
from rock_physics_open.equinor_utilities.std_functions import gassmann
from rock_physics_open.fluid_models.brine_model.brine_properties import brine_properties
from rock_physics_open.span_wagner import co2_properties

from monitor.estimates import Estimate, Findings, Layer
from monitor.kinds.shared.saturation import with_saturations
from monitor.physics.rock import Fluid, mixing
from monitor.site import Site

ROCKS = 100
FREQUENCY_HZ = 40.0


def trial(seed, law, stated, elastic):
    """The true saturation, and the estimate. `elastic` data hold shear, density and Q as well."""
    rng = np.random.default_rng(seed)
    depth_m, porosity, saturation = rng.uniform(800, 2500), rng.uniform(0.12, 0.35), rng.uniform(0.01, 0.7)
    pressure_pa, temperature_c = 10_500 * depth_m, 10 + rng.uniform(0.025, 0.035) * depth_m
    mineral_pa, grains_kg_m3 = rng.normal(37e9, 2e9), rng.normal(2650, 30)
    dry_pa = mineral_pa * (1 - porosity / 0.42) ** 2 * rng.uniform(0.6, 1.0) + 1e9
    shear_pa = dry_pa * rng.uniform(0.6, 1.15)
    stress_pa = 2200 * 9.81 * depth_m - pressure_pa
    rise_pa = rng.uniform(0, 0.2) * stress_pa
    softening = (1 - rise_pa / stress_pa) ** (rng.choice([0, 1]) * rng.uniform(0, 1 / 3))
    exponent, radius_m, permeability_md = rng.uniform(1.5, 6), 10 ** rng.uniform(-1.5, 0), 500

    def waves(share, pressure_pa, factor):
        state = np.array([temperature_c]), np.array([pressure_pa])
        _, brine_kg_m3, brine_pa = brine_properties(*state, np.array([35_000.0]))
        _, gas_kg_m3, gas_pa = co2_properties(*state)
        density = (1 - porosity) * grains_kg_m3 + porosity * (brine_kg_m3 + share * (gas_kg_m3 - brine_kg_m3))
        if law == "white":
            bulk_pa = mixing.white(
                mixing.Frame(factor * dry_pa, factor * shear_pa, mineral_pa, porosity),
                Fluid(brine_kg_m3, brine_pa, 6e-4),
                Fluid(gas_kg_m3, gas_pa, 5e-5),
                share,
                permeability_md * 9.869e-16 / (2 * np.pi * FREQUENCY_HZ * radius_m**2),
            )
        else:
            brie_pa = gas_pa + (brine_pa - gas_pa) * (1 - share) ** exponent
            fluid_pa = brie_pa if law == "brie" else 1 / (share / gas_pa + (1 - share) / brine_pa)
            frame = np.array([[factor * dry_pa], [porosity], [mineral_pa]])
            bulk_pa = gassmann(frame[0], frame[1], fluid_pa, frame[2])
        modulus = bulk_pa + 4 / 3 * factor * shear_pa
        speeds = 1 / np.sqrt(density / modulus).real, np.sqrt(factor * shear_pa / density)
        return np.ravel([*speeds, density, modulus.imag / modulus.real])

    before, now = waves(0.0, pressure_pa, 1.0), waves(saturation, pressure_pa + rise_pa, softening)
    change_pct, sd_pct = 100 * (now[:3] / before[:3] - 1), 10 ** rng.uniform(-1.5, -0.5)

    def measured(name, sd_name, value, sd):
        return {name: float(rng.normal(value, sd)), sd_name: float(sd)}

    values = measured("dv_pct", "dv_sd_pct", change_pct[0], sd_pct)
    values |= measured("velocity_m_s", "velocity_sd_m_s", now[0], 0.005 * now[0])
    layer = {
        "top_m": depth_m,
        "porosity": rng.normal(porosity, 0.01),
        "pressure_mpa": rng.normal(1, 0.05) * pressure_pa / 1e6,
        "temperature_c": rng.normal(temperature_c, 2),
        "salinity_ppm": 35_000,
    }
    laws = {
        "uniform": {"mixing": "uniform"},
        "brie": {"brie_exponent": exponent},
        "white": {"patch_radius_m": radius_m * 3 ** (rng.normal() / 2), "permeability_md": permeability_md},
    }
    if elastic:
        values |= measured("shear_m_s", "shear_sd_m_s", now[1], 0.01 * now[1])
        values |= measured("d_shear_pct", "d_shear_sd_pct", change_pct[1], 3 * sd_pct)
        density_sd_pct = np.hypot(3 * sd_pct, 0.1 * change_pct[0])
        values |= measured("d_density_pct", "d_density_sd_pct", change_pct[2], density_sd_pct)
        values |= measured("d_loss", "d_loss_sd", 1000 * now[3], 2)
    site = Site(name="trial", layers=[{"top_m": 0}, layer | (laws[law] if stated else {})])
    estimate = Estimate(2, "made up", True, frequency_hz=FREQUENCY_HZ, **values)
    findings = Findings((Layer(2, "Store", depth_m, depth_m + 50),), (estimate,))
    return saturation, with_saturations(findings, site).estimates[0]


def score(trials):
    """The share with a range; of those, the share that hold the truth, the median width and error."""
    truth, low, high, best = np.transpose(
        [
            (s, e.saturation_low, e.saturation_high, e.saturation)
            for s, e in trials
            if e.saturation is not None
        ]
    )
    held = np.mean((low <= truth) & (truth <= high))
    return len(truth) / len(trials), held, np.median(high - low), np.median(np.abs(best - truth))


def main():
    print("true law | stated | data | with a range | hold the truth | median width | median error")
    for law in ("brie", "uniform", "white"):
        cases = [(stated, elastic) for stated in (True, False) for elastic in (True, False)]
        trials = [[trial(seed, law, *case) for case in cases] for seed in range(ROCKS)]
        for (stated, elastic), own in zip(cases, zip(*trials, strict=True), strict=True):
            figures = "{:.0%} | {:.0%} | {:.2f} | {:.3f}".format(*score(own))
            print(law, "yes" if stated else "no", "all" if elastic else "P alone", figures, sep=" | ")


if __name__ == "__main__":
    main()
