"""End a job once whoever waits for it has gone, even by ``kill -9``, and its processes with it.

A job that lived on would keep a core busy, and write its output into a folder that another run
may have taken by then.
"""

import atexit
import contextlib
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable

import psutil

from latentdiff_bench.processes import has_children

LOCK = "LATENTDIFF_RUN_LOCK"
"""The environment variable by which a local run tells its jobs which file it keeps locked."""


def end_with_run() -> None:
    """End this process when the run that started it lets go of its lock, as it does on dying."""
    if LOCK not in os.environ:
        return
    import fcntl

    with contextlib.suppress(OSError):
        descriptor = os.open(os.environ[LOCK], os.O_RDONLY)
        _end_after(lambda: fcntl.flock(descriptor, fcntl.LOCK_SH))


def end_with_peer(connection: socket.socket) -> None:
    """End this process when the other end of the connection is closed."""
    hang_up = select.poll()
    hang_up.register(connection, select.POLLHUP)
    _end_after(hang_up.poll)


def end_leftovers() -> None:
    """As a job's last act, end any process that a user's code has left, such as a pool's workers.

    These hold the job's output open, and so would keep the run waiting. Pools are first closed as
    on Python's own exit, which a forked job never reaches, so that they remove their files.
    """
    if not has_children():
        return
    threading._shutdown()  # type: ignore[attr-defined]
    atexit._run_exitfuncs()
    if pools := sys.modules.get("multiprocessing.util"):
        pools._exit_function()
    reap_descendants()


def reap_descendants() -> None:
    """Kill them and wait for them, so that the run's account of CPU time holds them."""
    _kill_descendants()
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()


def _kill_descendants() -> None:
    """Kill all that this process has started, such as a method's R session."""
    for descendant in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            descendant.kill()


def _end_after(wait: Callable[[], object]) -> None:
    def watch() -> None:
        try:
            wait()
        except OSError:
            return  # a file system that cannot say; the job then runs to its end
        try:
            _kill_descendants()
        finally:
            os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
