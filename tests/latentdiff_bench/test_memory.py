"""Peak memory, on calls that hold a known amount."""

import ctypes
import gc
import platform
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_limits

from latentdiff_bench.memory import peak_memory_mb

with_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
TWO_PAGES = 0.0082


@pytest.fixture(autouse=True)
def as_in_a_job(monkeypatch):
    """One thread, and none of the processes that earlier tests have left running."""
    earlier, children = psutil.Process().children(), psutil.Process.children
    monkeypatch.setattr(
        psutil.Process, "children", lambda self: [c for c in children(self) if c not in earlier]
    )
    with threadpool_limits(1):
        yield


def measured(call):
    call()
    return peak_memory_mb(call, patience=60)


def in_numpy(size):
    return [np.ones(size // 80) for _ in range(10)]


@numba.njit
def in_numba(size):
    return np.ones(size // 8)


def in_c(size):
    libc = ctypes.pythonapi
    libc.malloc.restype = ctypes.c_void_p
    libc.free(ctypes.c_void_p(libc.malloc(size)))


@with_glibc
@pytest.mark.parametrize("size", [64_000, 1_000_000, 80_000_000])
@pytest.mark.parametrize("hold", [in_numpy, in_numba, in_c])
def test_the_peak_is_what_is_held(hold, size):
    assert measured(lambda: hold(size)) == pytest.approx(size / 1e6, rel=0.01, abs=TWO_PAGES)


@with_glibc
@pytest.mark.parametrize("hold", [in_numpy, in_numba, in_c])
def test_what_has_been_freed_does_not_add_up(hold):
    def five_times():
        for _ in range(5):
            hold(1_000_000)

    # Small blocks may leave a gap between them, here of one in ten.
    assert 1.0 - TWO_PAGES < measured(five_times) < 1.15


@with_glibc
def test_neither_what_was_held_before_nor_the_gaps_in_it_count():
    blocks = [np.ones(800) for _ in range(2000)]
    del blocks[::2]
    assert measured(lambda: blocks[0].sum()) <= TWO_PAGES
    assert measured(lambda: in_numpy(64_000)) == pytest.approx(0.064, abs=TWO_PAGES)


@with_glibc
def test_earlier_garbage_hides_nothing():
    cycle = [in_numpy(10**6)]
    cycle.append(cycle)
    del cycle
    peak = peak_memory_mb(lambda: (gc.collect(), in_numpy(10**6)), patience=60)
    assert peak == pytest.approx(1.0, rel=0.05)


@with_glibc
def test_the_workspace_of_lapack_counts():
    """Beside the eigenvectors, numpy copies the matrix, and dsyevd takes 2d² numbers."""
    matrix = np.diag(np.arange(200.0))
    assert measured(lambda: np.linalg.eigh(matrix)) == pytest.approx(4 * matrix.nbytes / 1e6, 0.05)


@with_glibc
def test_small_python_objects_count():
    """Each float takes a block of 32 bytes, and 8 in the list."""
    values = np.arange(100_000.0)
    assert measured(values.tolist) == pytest.approx(4.0, rel=0.05)


@with_glibc
def test_the_call_leaves_no_trace(capfd):
    calls = []
    assert peak_memory_mb(lambda: calls.append(print("again", flush=True)), 60) is not None
    assert not calls and not capfd.readouterr().out


def in_a_thread():
    thread = threading.Thread(target=in_numpy, args=[10**6])
    thread.start()
    thread.join()


@pytest.mark.parametrize(
    "call",
    [in_a_thread, lambda: subprocess.run(["true"]), lambda: 1 / 0, sys.exit],
    ids=["thread", "process", "error", "exit"],
)
def test_there_is_no_figure_for_work_elsewhere_or_for_a_failure(call):
    assert peak_memory_mb(call, patience=60) is None


def test_there_is_no_figure_for_a_call_that_hangs():
    assert peak_memory_mb(lambda: time.sleep(600), patience=0.01) is None


def test_there_is_no_figure_beside_a_process_that_may_do_the_work():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE):
        assert peak_memory_mb(lambda: in_numpy(10**6), patience=60) is None


def test_there_is_no_figure_with_another_c_library(monkeypatch):
    monkeypatch.setattr(platform, "libc_ver", lambda: ("", ""))
    assert peak_memory_mb(lambda: in_numpy(10**6), patience=60) is None
