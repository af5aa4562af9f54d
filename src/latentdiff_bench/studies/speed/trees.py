"""Run a copy of the project in a process of its own, so that two versions are timed alike."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import latentdiff
from latentdiff.errors import InputError
from latentdiff_bench.runtime.jobs.handoff import ADDRESS, ONE_THREAD
from latentdiff_bench.studies.speed.problems import Labelled

CHECKOUT = Path(latentdiff.__file__).parents[2]

_START = """
import sys, time, numpy, latentdiff, threadpoolctl
rows, labels = numpy.load("rows.npz").values()
latentdiff.DifferentialNetwork().fit(numpy.random.default_rng(0).random((100, 5)), [0, 1] * 50)
def seconds(clock, threads=1):
    with threadpoolctl.threadpool_limits(threads):
        started = clock()
        latentdiff.DifferentialNetwork().fit(rows, labels)
        return clock() - started
times = []
while numpy.sum(times) <= float(sys.argv[1]):
"""
_FIT = """
    times.append(seconds(time.process_time))
print(min(times))
"""
_THREADS = """
    times.append([seconds(time.perf_counter, threads) for threads in (1, int(sys.argv[2]))])
print(*numpy.median(times, axis=0))
"""


@dataclass(frozen=True)
class Tree:
    """The project's files under ``root``, with a folder for what a run of them writes."""

    root: Path
    scratch: Path

    def python(self, *arguments: str | Path) -> tuple[float, str]:
        """The CPU time of a whole process on one thread, with its children, and what it printed."""
        unwanted = (ADDRESS, "PYTHONDONTWRITEBYTECODE", "LATENTDIFF_PROGRESS")
        environment = {key: value for key, value in os.environ.items() if key not in unwanted}
        environment |= ONE_THREAD | {
            "PYTHONPATH": os.pathsep.join(str(self.root / part) for part in ("src", "baselines")),
            "PYTHONPYCACHEPREFIX": str(self.scratch.parent / "compiled"),
        }
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self.scratch,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            assert process.stdout is not None
            printed = process.stdout.read()
            _, status, used = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise InputError(f"A timed run failed. It ended with:\n{printed[-2000:]}")
        return used.ru_utime + used.ru_stime, printed

    def fit_seconds(self, data: Labelled, patience: float) -> float:
        """The quickest of the default fits that start within ``patience`` seconds."""
        return self._timed(_FIT, data, patience)[0]

    def thread_seconds(self, data: Labelled, patience: float, threads: int) -> list[float]:
        """The median time by the clock on one thread and on that many, which take turns."""
        return self._timed(_THREADS, data, patience, threads)

    def _timed(self, loop: str, data: Labelled, *arguments: float) -> list[float]:
        np.savez(self.scratch / "rows.npz", *data)
        printed = self.python("-c", _START + loop, *map(str, arguments))[1]
        return [float(word) for word in printed.splitlines()[-1].split()]


@contextmanager
def trees(commit: str) -> Iterator[tuple[Tree, Tree]]:
    """This checkout, and an earlier commit of it."""
    command = ["git", "-C", str(CHECKOUT), "archive", "--end-of-options", commit]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"speed.against is {commit}, which git cannot find. Run this in a clone of latentdiff "
            "with its whole history, or remove that key."
        ) from None
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        folder = Path(name)
        files.extractall(folder / "source", filter="data")
        for scratch in "now", "then":
            (folder / scratch).mkdir()
        yield Tree(CHECKOUT, folder / "now"), Tree(folder / "source", folder / "then")
