"""A small site with known answers, unlike the check sites in depth, frequency and layering."""

from datetime import UTC, datetime
from functools import cache

import numpy as np

from monitor.gather import Survey
from monitor.kinds import analyse, build_baseline
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, horizontal_well, vertical_well
from monitor.site import Site

TOP_M = [0, 130, 340, 450, 620]
VELOCITY_M_S = [1750, 2600, 2150, 3000, 3600]
DENSITY_KG_M3 = [1850, 2250, 2050, 2400, 2500]
Q = [32, 85, 60, 110, 140]
ROCK = Rock.layered(TOP_M, VELOCITY_M_S, DENSITY_KG_M3, Q, peak_hz=34)
VERTICAL = vertical_well(np.arange(50, 731, 12), offset_m=8)
HORIZONTAL = horizontal_well(np.arange(-600, 601, 25), 740)
SITE = Site(name="small")
DECLARED = Site(name="small", layers=[{"top_m": top} for top in TOP_M])


@cache
def _wavefield(rock, receivers, length_s, **options):
    return Wavefield.of(rock, np.frombuffer(receivers).reshape(-1, 3).copy(), length_s, **options)


def shots(rock=ROCK, wells=(VERTICAL,), seed=1, noise=0.003, dt_s=0.002, length_s=1.4, **options):
    fields = [_wavefield(rock, well.tobytes(), length_s, **options) for well in wells]
    return drifting_shots(fields, np.random.default_rng(seed), dt_s, noise)


def survey(gathers, name="monitor"):
    return Survey(name, datetime(2026, 1, 1, tzinfo=UTC), tuple(gathers))


@cache
def base_survey():
    return survey(shots(wells=(VERTICAL, HORIZONTAL), seed=100), "base")


@cache
def baseline():
    return build_baseline([base_survey()], SITE)


@cache
def vertical_baseline(site=DECLARED):
    return build_baseline([survey(shots(seed=100), "base")], site)


def doubts(findings):
    """The shared baseline has both wells, and most tests record one."""
    return [doubt.code for doubt in findings.doubts if doubt.code != "lost-well"]


def findings_of(gathers, site=SITE, against=None):
    return analyse(survey(gathers), site, against or baseline())


def reported(findings):
    return [estimate for estimate in findings.estimates if estimate.reported]


def assert_changes(findings, dv_pct=None, d_loss=None, within_pct=0.1):
    """Every layer is within the limit, and four of its own errors, of these changes by layer number."""
    estimates = reported(findings)
    assert [estimate.layer for estimate in estimates] == [layer.number for layer in findings.layers]
    for e in estimates:
        dv, loss = (dv_pct or {}).get(e.layer, 0), (d_loss or {}).get(e.layer, 0)
        assert abs(e.dv_pct - dv) < 4 * e.dv_sd_pct + 0.01, e
        assert e.d_loss is None or abs(e.d_loss - loss) < 4 * e.d_loss_sd, e
        if e.layer < len(estimates):
            assert abs(e.dv_pct - dv) < within_pct + 0.02 * abs(dv), e
