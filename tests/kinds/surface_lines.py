"""What the tests of `buried-sources` and `imaging` share."""

import tomllib
from dataclasses import replace

import numpy as np

from monitor.kinds import analyse, build_baseline
from monitor.kinds.imaging.simulation import Bench
from monitor.site import Site

# A quarter of the traces of the imaging example, and half its samples.
SMALL_BENCH = Bench(n_sources=11, n_receivers=51, dt_s=0.7e-6, n_samples=200)


def loosened(plate):
    return replace(plate, filling=replace(plate.filling, density_kg_m3=1.0))


def run_example(example, surveys):
    """Its site, these surveys of it, the baseline, and each survey's findings."""
    site = Site.model_validate(tomllib.loads(example.site_toml))
    baseline = build_baseline(surveys[:1], site)
    return site, surveys, baseline, [analyse(survey, site, baseline) for survey in surveys]


def reported(findings):
    estimates = [estimate for estimate in findings.estimates if estimate.reported]
    assert [estimate.layer for estimate in estimates] == [layer.number for layer in findings.layers]
    return estimates


def alarms(findings):
    """What the default rules would alert on, as (layer, quantity)."""
    found = {(doubt.layer, doubt.code) for doubt in findings.doubts}
    for e in reported(findings):
        if e.dv_pct is not None and abs(e.dv_pct) > max(0.25, 4 * e.dv_sd_pct):
            found.add((e.layer, "velocity"))
        if e.d_loss is not None and abs(e.d_loss) > max(2, 4 * e.d_loss_sd):
            found.add((e.layer, "q"))
    return found


def plot(findings, key):
    return next(plot for plot in findings.plots if plot.key == key)


def each_gather(survey, change):
    return replace(survey, gathers=tuple(change(gather) for gather in survey.gathers))


def mistreated(survey):
    """Shots and traces out of order, in other units, with an offset, and dead, loud and reversed traces."""
    random = np.random.default_rng(0)

    def spoil(gather):
        samples = gather.samples + 0.3 * np.abs(gather.samples).max()
        samples[7], samples[19], samples[26] = 0, 40 * samples[19], -samples[26]
        return replace(gather, samples=-1e-7 * samples).select(random.permutation(gather.n_traces))

    return replace(survey, gathers=each_gather(survey, spoil).gathers[::-1])


def as_noise(survey):
    random = np.random.default_rng(0)
    return each_gather(survey, lambda g: replace(g, samples=random.standard_normal(g.samples.shape)))
