"""A process that loads the libraries and the built-in methods once a run, and forks for each job.

Loading them costs most of a second, which is more than most jobs work. Each job is still a
process of its own, and reads a user's code afresh. A job that finds no warm process, as on a
cluster, loads the libraries itself and gives the same figures.
"""

import atexit
import contextlib
import gc
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable
from importlib import import_module

from latentdiff_bench.runtime.jobs.handoff import ADDRESS, ONE_THREAD
from latentdiff_bench.runtime.jobs.lifeline import end_with_peer, reap_descendants

WORTHWHILE = 20
"""The number of jobs from which starting the process pays."""

_KEEP_FREED = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""glibc's limits, as far as it would raise them by itself. A young process would otherwise give
each freed matrix back to the system, and pay for fresh pages at the next iteration."""

_LIBRARIES = (
    "numpy.random",
    "psutil",
    "scipy.linalg",
    "scipy.special",
    "latentdiff_bench.runtime.jobs.fit",
)


def start(jobs: int, lock: int | None = None, methods: Iterable[str] = ()) -> Callable[[], None]:
    """Start the process if it pays, and return a function that ends it.

    It also ends, with its jobs, when this process does, however that comes about. Until they have
    ended, they hold the run's ``lock``.
    """
    if jobs < WORTHWHILE or sys.platform != "linux":  # elsewhere, forking such a process is unsafe
        return lambda: None
    folder = tempfile.mkdtemp(prefix="latentdiff-")  # which only this user can enter
    address = os.path.join(folder, "socket")
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address)
        except OSError:
            shutil.rmtree(folder)
            return lambda: None
        listener.listen(socket.SOMAXCONN)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *methods],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno(), *([] if lock is None else [lock])],
            env=_KEEP_FREED | os.environ | ONE_THREAD,
        )
    os.environ[ADDRESS] = address

    def stop() -> None:
        if os.environ.pop(ADDRESS, None):
            process.communicate()

    atexit.register(stop)
    return stop


def _serve(listener: socket.socket, methods: list[str]) -> None:
    _load_libraries(methods)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    _work(connection)
                finally:
                    os._exit(0)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def _load_libraries(methods: list[str]) -> None:
    import numba

    from latentdiff_bench.memory import peak_memory_mb

    gc.disable()
    for library in _LIBRARIES:
        import_module(library)
    numba.njit(lambda: 0)()  # numba sets itself up at its first call
    for method in methods:
        _load_method(method)
    with contextlib.suppress(Exception):  # what fails here is left to the jobs
        peak_memory_mb(lambda: None)  # memray too sets itself up at its first use
    gc.freeze()
    gc.enable()


def _load_method(module: str) -> None:
    """Import it, and call its ``warm_up`` if it has one. What fails here is left to the jobs.

    So is compiling, for the seconds of which this process could not notice the end of the run.
    """
    from numba.core import event

    def refuse(*_: object) -> None:
        raise LookupError("The kernel is not in numba's cache.")

    listener = type("Refusal", (event.Listener,), {"on_start": refuse, "on_end": refuse})()
    with contextlib.suppress(Exception), event.install_listener("numba:compile", listener):
        getattr(import_module(module), "warm_up", lambda: None)()


def _work(connection: socket.socket) -> None:
    from latentdiff_bench.runtime.jobs.dispatch import run_job

    end_with_peer(connection)
    arguments = map(os.fsdecode, connection.makefile("rb").read().split(b"\0"))
    for stream in (sys.stdout, sys.stderr):
        os.dup2(connection.fileno(), stream.fileno())
    try:
        status = run_job(*arguments)
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(bytes([0, status]))


if __name__ == "__main__":
    with socket.socket(fileno=int(sys.argv[1])) as inherited:
        try:
            with contextlib.suppress(KeyboardInterrupt):
                _serve(inherited, sys.argv[2:])
        finally:
            reap_descendants()  # a run that ends in good order leaves no job
            shutil.rmtree(os.path.dirname(inherited.getsockname()), ignore_errors=True)
