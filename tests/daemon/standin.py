"""A cheap stand-in for the analysis, which does as each survey file tells it.

The files are real SEG-Y, and go through the real reader. Their samples spell a JSON script. Run as a module,
this is the daemon with the stand-in for its chain: `python -m tests.daemon.standin SITE [--once] [WORKERS]`.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from monitor.errors import InputError, NotABaselineError
from monitor.estimates import Baseline, Doubt, Estimate, Findings, Interval, Layer, Pick, Slice
from monitor.evidence import Curve, Image, Plot
from monitor.formats import write_segy
from monitor.gather import Gather

TRACES = 4
SAMPLES = 400
TRACE_BYTES = 240 + 4 * SAMPLES
LAYERS = (Layer(1, "Cap", 0.0, 100.0), Layer(2, "Seal", 100.0, 200.0), Layer(3, "Store", 200.0, None))
VELOCITY_M_S = 2000.0


def write_survey(path, acquired_at, **script):
    """`dv` and `loss` are the state of layer 3. The other keys are read below."""
    text = json.dumps({"at": acquired_at.isoformat(), **script}, default=str).ljust(SAMPLES).encode()
    samples = np.tile(np.frombuffer(text, np.uint8).astype(np.float32), (TRACES, 1))
    receivers_m = np.array([[0.0, 0.0, 10.0 * (i + 1)] for i in range(TRACES)])
    path.parent.mkdir(parents=True, exist_ok=True)
    write_segy(path, [Gather(samples, 0.001, receivers_m)], acquired_at)
    return path


def uncounted(segy):
    """With no count of traces in its header, so that a cut between two traces cannot be seen."""
    return segy[:3212] + bytes(2) + segy[3214:3512] + bytes(8) + segy[3520:]


def script_of(survey):
    scripts = [json.loads(gather.samples[0].astype(np.uint8).tobytes()) for gather in survey.gathers]
    return {key: value for script in scripts for key, value in script.items()}


def act(survey, script, stage):
    if "log" in script:
        with Path(script["log"]).open("a") as log:
            log.write(f"{stage} {survey.name} {os.getpid()} {os.getppid()}\n")
    if script.get("stage", "analyse") != stage:
        return
    time.sleep(script.get("sleep_s", 0))
    while "gate" in script and not Path(script["gate"]).exists():
        time.sleep(0.02)
    if "only_while" in script:
        if not Path(script["only_while"]).exists():
            return
        Path(script["only_while"]).unlink()
    match script.get("act"):
        case "hang":
            time.sleep(3600)
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "raise":
            raise ZeroDivisionError("a slip in the analysis")
        case "reject":
            raise InputError(f"{survey.name}: every trace is dead")


class StandIn:
    def build_baseline(self, surveys, site):
        scripts = [script_of(survey) for survey in surveys]
        for survey, script in zip(surveys, scripts, strict=True):
            act(survey, script, "baseline")
            if script.get("wells") == "horizontal":
                raise NotABaselineError(f"{survey.name} has no vertical well")
        if site.analysis.band_hz == (1000, 2000):
            raise InputError("analysis.band_hz lies above the Nyquist frequency")
        state = np.mean([[script.get("dv", 0.0), script.get("loss", 0.0)] for script in scripts], axis=0)
        return Baseline(tuple(survey.name for survey in surveys), {"state": state})

    def analyse(self, survey, site, baseline):
        script = script_of(survey)
        act(survey, script, "analyse")
        traces = sum(gather.n_traces for gather in survey.gathers)
        dv = script.get("dv_if_cut", 0.0) if traces < TRACES else script.get("dv", 0.0)
        change = np.array([dv, script.get("loss", 0.0)]) - baseline.arrays["state"]
        estimates = []
        for layer in LAYERS:
            dv_pct, d_loss = change if layer.number == 3 else (0.0, 0.0)
            values = {"velocity_m_s": VELOCITY_M_S * (1 + dv_pct / 100), "q": 80.0, "dv_pct": dv_pct}
            values |= {"dv_sd_pct": script.get("sd", 0.02), "d_loss": d_loss, "d_loss_sd": 0.2}
            if layer.number in script.get("unseen", ()):
                values = {"reason": "its receivers are dead"}
            estimates += [Estimate(layer.number, "match", True, **values), Estimate(layer.number, "direct")]
        gather = survey.gathers[0]
        image = Image.thinned(gather.depth_m, gather.times_s, gather.samples, clip=128)
        curves = (Curve("stack", gather.times_s, gather.samples[0]),)
        return Findings(
            layers=LAYERS,
            estimates=tuple(estimates),
            picks=(Pick("ghost", None if script.get("act") == "unstorable" else 0.1, 2, 2),),
            doubts=(Doubt(script["doubt"], "the source has moved"),) if "doubt" in script else (),
            plots=(
                Plot("gather", "Gather", "Traces", "", "Depth (m)", "Time (s)", image=image, curves=curves),
            ),
            notes=("a long note " * 10_000,) if script.get("bulky") else script.get("notes", ()),
            nrms_pct=3.0,
            misfit_pct=1.5,
            profile=(
                Slice("vertical", 0.0, 200.0),
                Slice("vertical", 200.0, 208.0, change[0] + script.get("bed", 0.0), 0.1, change[1], 0.5),
            ),
            intervals=(Interval(3, 200.0, 208.0, script["bed"], 0.1, 50),) if "bed" in script else (),
            traces_used=traces,
            products={"virtual shots": survey.gathers} if script.get("product") else {},
        )


def main():
    from monitor.cli.operate import stopping_on_signals
    from monitor.daemon.logs import start_logging
    from monitor.daemon.pool import ProcessPool
    from monitor.daemon.service import serve
    from tests.daemon import standin  # Under this name the workers can find it too.

    workers = int(sys.argv[-1]) if sys.argv[-1].isdigit() else 1
    with stopping_on_signals() as stop:
        start_logging()
        once = "--once" in sys.argv
        serve([Path(sys.argv[1])], ProcessPool(workers), once=once, stop=stop, chain=standin.StandIn())


if __name__ == "__main__":
    main()
