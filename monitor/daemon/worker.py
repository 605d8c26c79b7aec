"""A worker process: performs the tasks that come down a socket, and dies with its daemon."""

import os
import signal
import sys
import threading
from multiprocessing.connection import Connection


def _die_with_daemon() -> None:
    """Standard input is a pipe that nobody writes to. It ends when the daemon does, even by `kill -9`."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # These reach a whole group. The daemon decides.
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_die_with_daemon, daemon=True).start()
    from monitor.daemon.task import perform

    connection: Connection[object, object] = Connection(int(sys.argv[1]))
    try:
        connection.send("ready")
        while True:
            connection.send(perform(connection.recv()))  # type: ignore[arg-type]
    except (EOFError, ConnectionError):
        return


if __name__ == "__main__":
    main()
