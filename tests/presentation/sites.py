"""Sites with made-up findings, stored by the real daemon."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from monitor.daemon.service import serve
from monitor.estimates import Doubt, Estimate, Layer
from monitor.evidence import Curve, Mark, Plot
from monitor.presentation import status
from monitor.store import alerts, heartbeats, views
from tests.daemon.standin import StandIn
from tests.daemon.yard import ThreadPool, Yard, day

MARKUP = '=<img src="probe"> ![a](probe) <a href="probe"> **b**'
"""A formula, HTML and Markdown at once. It can be a file's name."""
CLOSER = "</script><script>window.probe = 1</script>"


class Awkward(StandIn):
    """Markup wherever there is text, layers millimetres thick, and one layer that cannot be measured."""

    def analyse(self, survey, site, baseline):
        findings = super().analyse(survey, site, baseline)
        line = np.arange(3.0)
        marks = (Mark(MARKUP, x=1), Mark(MARKUP, y=1), Mark(CLOSER, 1, 1))
        plot = Plot("p", MARKUP, MARKUP, MARKUP, MARKUP, MARKUP, layer=3, marks=marks)
        return replace(
            findings,
            layers=(Layer(1, "Cap", 0, 0.002), Layer(2, CLOSER, 0.002, 0.03), Layer(3, MARKUP, 0.03, 0.08)),
            estimates=(
                Estimate(1, "match", True, reason=f"no receiver lies in it {MARKUP}"),
                *(estimate for estimate in findings.estimates if estimate.layer > 1),
                Estimate(3, MARKUP, dv_pct=-1.0, dv_sd_pct=0.5),
            ),
            doubts=(Doubt("markup", MARKUP, 3),),
            plots=(*findings.plots, replace(plot, curves=(Curve(MARKUP, line, line),))),
            notes=(MARKUP,),
        )


def tell_story(folder):
    """Layer 3 slows from 5 January and attenuates from the 6th. One file is junk."""
    site = Yard(folder)
    site.configure('[dashboard]\ninjection = "injection.csv"')
    (folder / "injection.csv").write_text("Date,Rate (t/d)\n2025-01-01,0\n2025-01-04,900\n2025-01-09,950\n")
    for number, dv in enumerate([0, 0.01, -0.02, -0.1, -0.4, -2, -3]):
        site.drop(f"s{number:02}", number, dv=dv, loss=-1.5 * dv)
    (site.inbox / "junk.sgy").write_bytes(b"junk" * 2000)
    site.run()
    return site


@pytest.fixture(scope="session")
def story(tmp_path_factory):
    """Tests only read it."""
    return tell_story(tmp_path_factory.mktemp("story") / "north-pad")


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    site = Yard(tmp_path_factory.mktemp("awkward") / "awkward", name=MARKUP.replace('"', "'"))
    site.configure('[dashboard]\ninjection = "injection.csv"')
    (site.folder / "injection.csv").write_text(
        "Date,<a href=probe>Rate ![a](probe)\n2025-01-01,0\n2025-01-02,9\n"
    )
    site.drop("base", 0)
    site.drop(MARKUP, 1, dv=-3)
    (site.inbox / f"junk {MARKUP}.sgy").write_bytes(b"junk" * 2000)
    serve([site.folder], ThreadPool(), once=True, chain=Awkward())
    with site.store.writing() as tx:
        for alert in alerts.list_alerts(tx):
            alerts.acknowledge(tx, alert.id, MARKUP, MARKUP)
    return site


def keep_alive(site, problem=None):
    with site.store.writing() as tx:
        heartbeats.beat(tx, "test", 3600, problem)


def verdict(site, on_day):
    """The status banner an hour after that day's survey."""
    with site.store.reading() as tx:
        standing = status.read_standing(tx, site.site, day(on_day) + timedelta(hours=1))
    return status.assess(standing, site.site, site.folder)


def words(banner):
    return " ".join([banner.headline, *(f"{line.text} {line.advice or ''}" for line in banner.lines)])


def history(site, **options):
    with site.store.reading() as tx:
        return views.history(tx, site.site, **options)


def episodes(site):
    with site.store.reading() as tx:
        return views.alerts_during(tx)
