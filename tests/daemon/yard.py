"""A site to try things on, and daemons to run on it."""

import json
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import select

from monitor.daemon.service import serve
from monitor.daemon.task import perform
from monitor.site import load_site
from monitor.store import alerts, exports, status
from monitor.store.database import NoRecordsError, open_store
from monitor.store.tables import RunRow, SurveyRow
from tests.daemon.standin import StandIn, write_survey

ROOT = Path(__file__).resolve().parents[2]
DEADLINE_S = 120


def day(number):
    return datetime(2025, 1, 1, 6, tzinfo=UTC) + timedelta(days=number)


def eventually(condition, what="the condition"):
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} never held"
        time.sleep(0.03)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class ThreadPool:
    """Runs tasks in this process, for tests that are not about workers: a process takes a second to start."""

    def __init__(self, slots=1):
        self.slots = slots
        self._threads = ThreadPoolExecutor(slots)

    def submit(self, task):
        return self._threads.submit(perform, task)

    def close(self):
        self._threads.shutdown(wait=False)


class Yard:
    def __init__(self, folder, database_url=None, name="north-pad"):
        self.folder, self.inbox, self.name, self.database_url = folder, folder / "inbox", name, database_url
        self.inbox.mkdir(parents=True)
        self.configure()

    def configure(self, more="", **daemon):
        lines = [f'name = "{self.name}"', "[daemon]"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in ({"settle_s": 0} | daemon).items()]
        if self.database_url:
            lines += ["[database]", f'url = "{self.database_url}"']
        draft = self.folder / ".site.toml"
        draft.write_text("\n".join([*lines, more]))
        draft.replace(self.folder / "site.toml")

    def draft(self, number, **script):
        """A survey's bytes."""
        return write_survey(self.folder / ".draft", day(number), **script).read_bytes()

    def drop(self, name, number, **script):
        """Deliver a survey whole, as acquired on this day."""
        draft, path = write_survey(self.folder / ".draft", day(number), **script), self.inbox / f"{name}.sgy"
        path.parent.mkdir(exist_ok=True)
        return draft.replace(path)

    def drop_series(self, changes, start=0, **script):
        for number, dv in enumerate(changes, start):
            self.drop(f"s{number:02}", number, dv=dv, **script)

    def run(self, pool=None, **options):
        serve([self.folder], pool or ThreadPool(), once=True, chain=StandIn(), **options)

    @contextmanager
    def daemon(self, pool=None):
        stop = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            serving = thread.submit(serve, [self.folder], pool or ThreadPool(), stop=stop, chain=StandIn())
            try:
                eventually(lambda: serving.done() or ((now := self.status()) and now.daemon), "a heartbeat")
                yield
            finally:
                stop.set()
                serving.result()

    @contextmanager
    def process(self, *arguments):
        """The daemon as a process of its own, with real workers. Its log is in `daemon.log`."""
        command = [sys.executable, "-m", "tests.daemon.standin", str(self.folder), *arguments]
        with (
            (self.folder / "daemon.log").open("a") as log,
            subprocess.Popen(command, cwd=ROOT, stderr=log) as daemon,
        ):
            try:
                yield daemon
            finally:
                daemon.kill()

    @property
    def site(self):
        return load_site(self.folder)

    @property
    def store(self):
        return open_store(self.folder, self.site)

    def status(self):
        try:
            with self.store.reading() as tx:
                return status.read_status(tx, self.site)
        except NoRecordsError:
            return None

    def table(self, name):
        try:
            with self.store.reading() as tx:
                return list(exports.records(tx, self.site, name))
        except NoRecordsError:
            return []

    def states(self):
        return {row["survey"]: row["state"] for row in self.table("surveys")}

    def survey(self, name):
        return next((row for row in self.table("surveys") if row["survey"] == name), {})

    def wait_for(self, name, state="done"):
        eventually(lambda: self.states().get(name) == state, f"{name} being {state}")

    def changes(self):
        """The velocity change of layer 3, by survey."""
        return {row["survey"]: round(row["dv_pct"], 6) for row in self.table("results") if row["layer"] == 3}

    def episodes(self):
        return [
            (
                row["survey"],
                row["quantity"],
                row["severity"],
                "withdrawn" if row["withdrawn"] else row["state"],
            )
            for row in self.table("alerts")
        ]

    def events(self):
        return [(row["event"], row["survey"]) for row in self.table("alert-events")]

    def messages(self):
        with self.store.reading() as tx:
            return sorted(
                (
                    delivery
                    for alert in alerts.list_alerts(tx)
                    for delivery in alerts.list_deliveries(tx, alert.id)
                ),
                key=lambda delivery: delivery.id,
            )

    def runs(self, name):
        with self.store.reading() as tx:
            query = select(RunRow).join(SurveyRow, SurveyRow.id == RunRow.survey_id).order_by(RunRow.id)
            return list(
                tx.session.scalars(query.where(SurveyRow.name == name, SurveyRow.site_id == tx.site_id))
            )
