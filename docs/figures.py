"""Make the manual's pictures, in docs/images. It needs the development tools and Chromium.

    python -m docs.figures [PLUME_DEMO]

The method's are of a simulated site, through the real analysis. Given the folder of `ghostmon demo --example
plume`, with a daemon running, it also photographs that site's overview and map.
"""

import shutil
import sys
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from playwright.sync_api import sync_playwright
from plotly.offline import get_plotlyjs
from plotly.subplots import make_subplots
from threadpoolctl import threadpool_limits

import monitor
from monitor.gather import Survey
from monitor.kinds.borehole.simulation import Rock, Wavefield, drifting_shots, vertical_well
from monitor.presentation.figures import evidence, style
from monitor.site import Site
from tests.dashboard.conftest import QUIET
from tests.dashboard.serving import dashboard, go_to, settle

IMAGES = Path(__file__).parent / "images"
TOPS_M, VELOCITY_M_S, PEAK_HZ, GAS_PCT = (0, 260, 520, 660), (2100, 3100, 2200, 3300), 30, -4
ROCK = Rock.layered(TOPS_M, VELOCITY_M_S, (2000, 2400, 2050, 2500), (50, 90, 70, 120), PEAK_HZ)
GHOST_S = 2 * (TOPS_M[3] - TOPS_M[2]) / VELOCITY_M_S[2]


def paths():
    """Two ways to a receiver, its trace, and that trace's autocorrelation."""
    titles = ("Two paths to one receiver", "Its trace", "Its autocorrelation")
    figure = make_subplots(1, 3, subplot_titles=titles, horizontal_spacing=0.08)
    for name, x, depth_m, colour in (
        ("Direct", (0, 1.0, 1.4), (0, 520, 780), style.BLUE),
        (
            "Once more through the layer",
            (0, 0.62, 0.8, 0.98, 1.16, 1.4),
            (0, 520, 660, 520, 660, 780),
            style.VERMILION,
        ),
    ):
        figure.add_scatter(x=x, y=depth_m, name=name, mode="lines", line_color=colour, row=1, col=1)
    ends = {"symbol": ["star", "triangle-left"], "size": 14, "color": "black"}
    figure.add_scatter(x=(0, 1.4), y=(0, 780), mode="markers", marker=ends, showlegend=False, row=1, col=1)
    figure.add_hrect(*TOPS_M[2:], fillcolor=style.GREY, opacity=0.2, line_width=0, row=1, col=1)
    figure.add_annotation(x=0.2, y=590, text="h, v", showarrow=False, row=1, col=1)

    time_s, first_s = np.arange(0, 0.6, 0.001), ROCK.medium.one_way_time_s(np.array([780.0])).item()
    squared = (np.pi * PEAK_HZ * (time_s - first_s - np.array([[0], [GHOST_S]]))) ** 2
    trace = np.array([1, 0.25]) @ ((1 - 2 * squared) * np.exp(-squared))
    lags = np.correlate(trace, trace, "full")[len(trace) - 1 :][:250] / (trace @ trace)
    for column, values, late_s, label in (
        (2, trace, first_s + GHOST_S, "2h / v later"),
        (3, lags, GHOST_S, "Ghost, at 2h / v"),
    ):
        figure.add_scatter(x=time_s, y=values, line_color="black", showlegend=False, row=1, col=column)
        figure.add_annotation(
            x=late_s, y=0.27, text=label, ax=25, font_color=style.VERMILION, row=1, col=column
        )
    figure.update_xaxes(visible=False, col=1).update_yaxes(autorange="reversed", title="Depth (m)", col=1)
    figure.update_xaxes(title="Time (s)", range=(0.2, 0.6), col=2).update_xaxes(title="Lag (s)", col=3)
    return figure.update_layout(
        height=330, margin={"t": 30, "b": 10, "l": 10, "r": 10}, legend_orientation="h"
    )


def analysed():
    site = Site(name="method", layers=[{"top_m": top_m} for top_m in TOPS_M])
    well, rng = vertical_well(np.arange(30, 900, 8), 10), np.random.default_rng(0)
    before, after = (
        Survey(name, datetime.now(UTC), drifting_shots([Wavefield.of(rock, well, 1.6)], rng, 0.002, 0.001))
        for name, rock in (("before", ROCK), ("after", ROCK.changed(3, GAS_PCT, 3)))
    )
    findings = monitor.analyse(after, site, monitor.build_baseline([before], site))
    for e in findings.estimates:
        if e.layer == 3:
            print(e.method, e.ghost_time_s, e.dv_pct, e.dv_sd_pct)
    return {plot.key: plot for plot in findings.plots}


def photograph(browser, name, *figures):
    page = browser.new_page(viewport={"width": 980, "height": 600})
    parts = (
        f'<div style="flex: 1; min-width: 0">{figure.to_html(include_plotlyjs=False, full_html=False)}</div>'
        for figure in (go.Figure(x).update_layout(template="plotly_white", font_size=13) for x in figures)
    )
    page.set_content(f'<script>{get_plotlyjs()}</script><main style="display: flex">{"".join(parts)}</main>')
    page.evaluate("Promise.all([...document.querySelectorAll('.js-plotly-plot')].map(Plotly.Plots.resize))")
    page.locator("main").screenshot(path=IMAGES / f"{name}.png")


def photograph_dashboard(browser, folder):
    with dashboard(folder) as url:
        page = browser.new_page(viewport={"width": 1366, "height": 1040})
        page.goto(url)
        page.locator(".gm-statements").wait_for()
        settle(page)
        page.screenshot(path=IMAGES / "overview.png")
        page.set_viewport_size({"width": 1366, "height": 1010})
        go_to(page, "Map")
        page.mouse.move(0, 0)
        page.screenshot(path=IMAGES / "map.png")


def main(folders):
    with threadpool_limits(1):
        plots = analysed()
    panel = plots["autocorrelations"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        photograph(browser, "ghost-paths", paths())
        photograph(browser, "ghost-panel", evidence.draw(replace(panel, curves=())))
        photograph(browser, "ghost-shift", evidence.draw(plots["ghost-3"]))
        photograph(browser, "match", *(evidence.draw(plots[key]) for key in ("match-vertical", "profile")))
        for folder in folders:
            photograph_dashboard(browser, folder)


if __name__ == "__main__":
    main(sys.argv[1:])
