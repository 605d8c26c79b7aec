"""A real PostgreSQL server of the tests' own, and fixtures that give a site on each kind of database."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

import pytest

from tests.daemon.yard import Yard, eventually


def postgres_programs():
    on_path = shutil.which("initdb")
    folders = (
        [Path(on_path).resolve().parent] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin"))
    )
    return next((folder for folder in reversed(folders) if (folder / "postgres").exists()), None)


class Postgres:
    """It listens on a Unix socket in a folder of its own, and on no network."""

    def __init__(self, programs):
        self.programs, self._server = programs, None
        self.folder = Path(tempfile.mkdtemp(prefix="pg-"))  # pytest's are too deep for a socket, and private.
        self._as_user = {"cwd": self.folder}
        if os.geteuid() == 0:  # PostgreSQL will not run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._as_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        create = ["-D", "data", "-U", "ghostmon", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([programs / "initdb", *create], check=True, capture_output=True, **self._as_user)

    def start(self):
        settings = ["listen_addresses=", "fsync=off", "timezone=Asia/Kolkata", "shared_buffers=16MB"]
        options = [word for setting in settings for word in ("-c", setting)]
        command = [self.programs / "postgres", "-D", "data", "-k", self.folder, *options]
        self._server = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._as_user)
        ready = [self.programs / "pg_isready", "-q", "-h", self.folder, "-U", "ghostmon", "-d", "postgres"]
        eventually(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL being ready")

    def crash(self):
        """An immediate shutdown: connections are cut, and the next start recovers from the log."""
        self._server.send_signal(signal.SIGQUIT)
        self._server.wait()

    def new_database(self):
        import psycopg

        name = f"site_{uuid.uuid4().hex}"
        with psycopg.connect(
            host=str(self.folder), user="ghostmon", dbname="postgres", autocommit=True
        ) as admin:
            admin.execute(f"CREATE DATABASE {name}")
        return f"postgresql://ghostmon@/{name}?host={self.folder}"


@pytest.fixture(scope="session")
def postgres():
    pytest.importorskip("psycopg")
    programs = postgres_programs()
    if programs is None:
        pytest.skip("PostgreSQL's server programs are not installed")
    server = Postgres(programs)
    server.start()
    yield server
    server.crash()
    shutil.rmtree(server.folder)


@pytest.fixture
def yard(tmp_path):
    return Yard(tmp_path / "site")


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/shared.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def any_yard(tmp_path, database_url):
    """A site on each kind of database in turn."""
    return Yard(tmp_path / "site", database_url)
