"""How long each page of the dashboard takes as a site's record grows.

    python -m benchmarks.dashboard_pages [FOLDER]

Each page's real script is run: its queries, its figures and their encoding, but not the browser's drawing.
Nothing is cached between runs. It exits with 1 if a page takes over two seconds of CPU with 10,000 surveys.
A folder keeps the made-up sites, to be used again or served.
"""

import logging
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from streamlit.testing.v1 import AppTest

from monitor.alerts import ledger
from monitor.estimates import Estimate, Findings, Interval, Layer, Slice
from monitor.evidence import MAX_IMAGE_COLUMNS, MAX_IMAGE_ROWS, Curve, Image, Plot
from monitor.presentation.serving import server
from monitor.presentation.serving.access import Access
from monitor.site import load_site
from monitor.store import baselines, queue, runs, surveys
from monitor.store.database import open_store
from monitor.store.encoding import encode_plots

SIZES = (100, 10_000)
LIMIT_S = 2.0
REPEATS = 3
LAYERS = tuple(Layer(n, f"Layer {n}", 200.0 * (n - 1), 200.0 * n if n < 6 else None) for n in range(1, 7))
LEAK_SLICE = 62
METHODS = ("match", "ghost", "direct", "spectral ratio")
# The name shown, the page, its address's query, and the view to choose on it.
PAGES = (
    ("Overview", "overview", {}, None),
    ("Time lapse, every layer", "time_lapse", {}, None),
    ("Time lapse, every method", "time_lapse", {"layer": "4"}, "Methods side by side"),
    ("Velocity against attenuation", "time_lapse", {}, "Velocity against attenuation"),
    ("Profile, of 150 slices", "profile", {}, None),
    ("Survey evidence, first tab", "evidence", {}, None),
    ("Alerts", "alerts", {}, None),
    ("One alert", "alerts", {"alert": "1"}, None),
    ("Surveys", "surveys", {}, None),
    ("Reports", "reports", {}, None),
)


def made_up_findings(share: float, rng: np.random.Generator) -> Findings:
    """Layer 4 fills with gas over the record, and layer 1 swings with the seasons, in and out of alert."""
    estimates = []
    for layer in LAYERS:
        truth = {1: 0.4 * np.sin(60 * share), 4: -5 * share}.get(layer.number, 0.0)
        for index, method in enumerate(METHODS, 1):
            dv, loss = truth + 0.03 * index * rng.normal(), -truth + 0.3 * index * rng.normal()
            values = {
                "velocity_m_s": 2000 + 20 * dv,
                "velocity_sd_m_s": 2.0,
                "q": 1000 / (12 + loss),
                "q_sd": 3.0,
            }
            values |= {"dv_pct": dv, "dv_sd_pct": 0.03 * index, "d_loss": loss, "d_loss_sd": 0.3 * index}
            estimates.append(Estimate(layer.number, method, index == 1, **values))
    profile = made_up_profile(share, rng)
    bed = profile[LEAK_SLICE]
    return Findings(
        LAYERS,
        tuple(estimates),
        nrms_pct=5 + rng.random(),
        traces_used=200,
        traces_rejected=1,
        profile=profile,
        intervals=(Interval(3, bed.top_m, bed.bottom_m, bed.dv_pct, bed.dv_sd_pct, 325),),
    )


def made_up_profile(share: float, rng: np.random.Generator) -> tuple[Slice, ...]:
    """The same story in 8 m slices, with a leak into one bed of layer 3 near its end."""
    tops_m = 8.0 * np.arange(150)
    truth = np.select([tops_m < 200, tops_m < 600, tops_m < 800], [0.4 * np.sin(60 * share), 0, -5 * share])
    truth[LEAK_SLICE] = -2.0 * (share > 0.8)
    dv_sd, loss_sd = 0.1 + tops_m / 8000, 1 + tops_m / 800
    rows = np.column_stack([rng.normal(truth, dv_sd), dv_sd, rng.normal(-2 * truth, loss_sd), loss_sd])
    rows[:3] = np.nan
    return tuple(
        Slice("vertical", top, top + 8, *row) for top, row in zip(tops_m.tolist(), rows.tolist(), strict=True)
    )


def made_up_plots(rng: np.random.Generator) -> tuple[Plot, ...]:
    x, y = np.arange(float(MAX_IMAGE_COLUMNS)), np.arange(float(MAX_IMAGE_ROWS))
    image, curves = Image(x, y, rng.uniform(-1, 1, (len(x), len(y)))), (Curve("trace", y, np.sin(y)),) * 3
    return tuple(
        Plot(str(n), "Plots", "Plot", "", "x (m)", "y (s)", image=image if n < 6 else None, curves=curves)
        for n in range(20)
    )


def make_site(folder: Path, count: int) -> None:
    """Only the last survey has plots, since no page reads those of more than one."""
    folder.mkdir(parents=True)
    (folder / "site.toml").write_text(f'name = "{count} surveys"\n')
    site, rng = load_site(folder), np.random.default_rng(0)
    with open_store(folder, site, create=True).writing() as tx:
        baselines.adopt_settings(tx, site.analysis_settings())
        for index in range(count):
            name, moment = f"s{index:05}", datetime(2016, 1, 1, tzinfo=UTC) + timedelta(hours=8 * index)
            survey = surveys.receive(
                tx, name, name, [surveys.InputFile(f"{name}.sgy", name, 1, moment, False)]
            )
            survey.acquired_at = moment
            queue.remove(tx, queue.job_of(tx, survey))
            findings = made_up_findings(index / count, rng)
            plots = encode_plots(made_up_plots(rng)) if index == count - 1 else None
            runs.save_findings(tx, survey, findings, encoded_plots=plots)
        ledger.update(tx, site)


def time_page(folder: Path, page: str, query: dict[str, str], view: str | None) -> tuple[float, float]:
    """The median seconds by the clock and of CPU, after one run that pays for imports."""
    app = AppTest.from_file(server.app_script(), default_timeout=600)
    app.secrets.update(server.script_settings([folder], Access(server.LOOPBACK, 8501)))
    app.switch_page(f"screens/{page}.py")
    app.query_params.update(query)
    if view:
        app.session_state["view"] = view
    spent = []
    for _ in range(REPEATS + 1):
        clock, cpu = time.perf_counter(), time.process_time()
        app.run()
        spent.append((time.perf_counter() - clock, time.process_time() - cpu))
        if app.exception or any("cannot be read" in part.proto.body for part in app.get("html")):
            sys.exit(f"{page} failed: {app.exception}")
    clocks, cpus = zip(*spent[1:], strict=True)
    return statistics.median(clocks), statistics.median(cpus)


def main(root: Path) -> int:
    logging.disable(logging.WARNING)
    for count in SIZES:
        if not (root / str(count)).exists():
            make_site(root / str(count), count)
    small, large = SIZES
    print(
        f"{'Page':30} {f'CPU s, {small}':>11} {f'CPU s, {large}':>13} {'Ratio':>6} {f'Clock s, {large}':>15}"
    )
    slowest_s = 0.0
    for name, *page in PAGES:
        (_, few_cpu_s), (clock_s, cpu_s) = (time_page(root / str(count), *page) for count in SIZES)
        print(
            f"{name:30} {few_cpu_s:11.2f} {cpu_s:13.2f} {cpu_s / few_cpu_s:6.1f} {clock_s:15.2f}", flush=True
        )
        slowest_s = max(slowest_s, cpu_s)
    return int(slowest_s > LIMIT_S)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
