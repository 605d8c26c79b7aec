"""What the tests of the laboratory and surface-wave kinds share."""

import tomllib
from dataclasses import replace

import numpy as np

from monitor.kinds import analyse, build_baseline
from monitor.site import Site


def site_of(example, **tables):
    return Site.model_validate(tomllib.loads(example.site_toml) | tables)


def alone(survey, site):
    """A survey's findings as its own baseline."""
    return analyse(survey, site, build_baseline([survey], site))


def reported(findings):
    """Each layer's reported estimate, of which there must be exactly one."""
    estimates = [estimate for estimate in findings.estimates if estimate.reported]
    assert [estimate.layer for estimate in estimates] == [layer.number for layer in findings.layers]
    return estimates


def by_method(findings, layer, method):
    return next(each for each in findings.estimates if (each.layer, each.method) == (layer, method))


def alarming(findings):
    """The layers and quantities that pass the default alert rule."""
    return {
        (each.layer, quantity)
        for each in reported(findings)
        for quantity, change, sd, least in (
            ("velocity", each.dv_pct, each.dv_sd_pct, 0.25),
            ("q", each.d_loss, each.d_loss_sd, 2),
        )
        if change is not None and abs(change) > max(least, 4 * sd)
    }


def edited(survey, edit):
    """The survey with each gather's samples replaced by `edit(samples, number of the gather)`."""
    gathers = [
        replace(each, samples=edit(np.array(each.samples), n)) for n, each in enumerate(survey.gathers)
    ]
    return replace(survey, name="edited", gathers=tuple(gathers))


def assert_drawable(plots):
    assert len({plot.key for plot in plots}) == len(plots)
    for plot in plots:
        assert plot.image or plot.curves
        if plot.image:
            assert plot.image.values.shape == (len(plot.image.x), len(plot.image.y))
            assert 0 < np.abs(plot.image.values).max() <= 1
        for curve in plot.curves:
            assert len(curve.x) == len(curve.y) and np.isfinite(curve.y).any()
