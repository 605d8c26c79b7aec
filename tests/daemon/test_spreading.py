"""A survey's parts go to several workers."""

import os
from functools import partial
from pathlib import Path

from monitor.daemon.pool import ProcessPool
from monitor.daemon.service import serve
from monitor.errors import InputError
from monitor.stages import Stage
from tests.daemon.standin import StandIn, script_of
from tests.daemon.yard import ThreadPool, eventually


def meet(folder, number, fault):
    """It ends only while the other part runs too."""
    (Path(folder) / str(number)).write_text(str(os.getpid()))
    eventually(lambda: len(list(Path(folder).iterdir())) == 2, "both parts running")
    if number and fault:
        raise (InputError if fault == "reject" else ZeroDivisionError)("part 1 is at fault")
    return number


def finish(findings, results):
    assert results == [0, 1]
    return findings


class InParts(StandIn):
    def analyse(self, survey, site, baseline):
        findings, script = super().analyse(survey, site, baseline), script_of(survey)
        if "meet" not in script:
            return findings
        parts = tuple(partial(meet, script["meet"], n, script.get("fault")) for n in (0, 1))
        return Stage(parts, partial(finish, findings))


def run_in_parts(yard, pool, **script):
    """Returns the processes that the parts ran in."""
    yard.configure(attempts=1)
    yard.drop("base", 0)
    yard.run()
    (folder := yard.folder / "parts").mkdir()
    yard.drop("split", 1, dv=-1, meet=folder, **script)
    serve([yard.folder], pool, once=True, chain=InParts())
    return {path.read_text() for path in folder.iterdir()}


def test_parts_run_side_by_side_in_worker_processes(yard):
    assert len(run_in_parts(yard, ProcessPool(2))) == 2
    assert yard.changes() == {"base": 0, "split": -1}


def test_a_part_that_refuses_rejects_its_survey(yard):
    run_in_parts(yard, ThreadPool(2), fault="reject")
    assert (yard.states()["split"], yard.survey("split")["reason"]) == ("rejected", "part 1 is at fault")


def test_a_part_that_fails_fails_its_survey(yard):
    run_in_parts(yard, ThreadPool(2), fault="slip")
    assert yard.states()["split"] == "failed" and "ZeroDivisionError" in yard.survey("split")["reason"]
