import signal
import subprocess
import sys

import psutil
import pytest

from monitor.errors import GhostmonError
from monitor.presentation.serving import server
from tests.daemon.yard import eventually, free_port
from tests.dashboard.serving import listening

PARENT = """
import pathlib, sys
from monitor.presentation.serving.server import start_dashboard
child = start_dashboard(pathlib.Path(sys.argv[1]), int(sys.argv[2]))
print(child.pid, flush=True)
child.wait()
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_child_listens_on_loopback_alone_and_ends_with_its_parent(yard, ending):
    port = free_port()
    with subprocess.Popen(
        [sys.executable, "-c", PARENT, yard.folder, str(port)], stdout=subprocess.PIPE
    ) as parent:
        try:
            child = psutil.Process(int(parent.stdout.readline()))
            bound = [c.laddr for c in child.net_connections() if c.status == psutil.CONN_LISTEN]
        finally:
            parent.send_signal(ending)
    eventually(lambda: has_ended(child), "the child's end")
    assert bound == [("127.0.0.1", port)] and not listening(port)


def test_a_child_that_cannot_start_is_reported(tmp_path):
    with pytest.raises(GhostmonError, match="did not start"):
        server.start_dashboard(tmp_path, free_port())


def test_streamlit_is_given_no_folder_to_serve_around_the_login():
    assert server.app_script().is_file()
    assert not {"pages", "static"} & {path.name for path in server.app_script().parent.iterdir()}
