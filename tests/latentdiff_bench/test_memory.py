"""Peak memory, on calls that hold a known amount."""

import ctypes
import gc
import subprocess
import threading

import numba
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_limits

from latentdiff_bench.memory import peak_memory_mb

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
    return peak_memory_mb(call)


def in_numpy(size):
    return [np.ones(size // 80) for _ in range(10)]


@numba.njit
def in_numba(size):
    return np.ones(size // 8)


def in_c(size):
    api = ctypes.pythonapi
    api.PyMem_RawMalloc.restype = ctypes.c_void_p
    api.PyMem_RawFree(ctypes.c_void_p(api.PyMem_RawMalloc(size)))


@pytest.mark.parametrize("size", [64_000, 1_000_000, 80_000_000])
@pytest.mark.parametrize("hold", [in_numpy, in_numba, in_c])
def test_the_peak_is_what_is_held(hold, size):
    assert measured(lambda: hold(size)) == pytest.approx(size / 1e6, rel=0.01, abs=TWO_PAGES)


@pytest.mark.parametrize("hold", [in_numpy, in_numba, in_c])
def test_what_has_been_freed_does_not_add_up(hold):
    def five_times():
        for _ in range(5):
            hold(1_000_000)

    assert measured(five_times) == pytest.approx(1, abs=TWO_PAGES)


def test_neither_what_was_held_before_nor_the_gaps_in_it_count():
    blocks = [np.ones(800) for _ in range(2000)]
    del blocks[::2]
    assert measured(lambda: blocks[0].sum()) <= TWO_PAGES
    assert measured(lambda: in_numpy(64_000)) == pytest.approx(0.064, abs=TWO_PAGES)


def test_earlier_garbage_hides_nothing():
    cycle = [in_numpy(10**6)]
    cycle.append(cycle)
    del cycle
    peak = peak_memory_mb(lambda: (gc.collect(), in_numpy(10**6)))
    assert peak == pytest.approx(1.0, rel=0.05)


def test_the_workspace_of_lapack_counts():
    """Beside the eigenvectors, numpy copies the matrix, and dsyevd takes 2d² numbers."""
    matrix = np.diag(np.arange(200.0))
    assert measured(lambda: np.linalg.eigh(matrix)) == pytest.approx(4 * matrix.nbytes / 1e6, 0.05)


def test_the_work_of_a_thread_counts():
    def in_a_thread():
        thread = threading.Thread(target=in_numpy, args=[10**7])
        thread.start()
        thread.join()

    assert measured(in_a_thread) == pytest.approx(10, rel=0.02)


def test_there_is_no_figure_if_another_process_may_do_the_work():
    assert peak_memory_mb(lambda: subprocess.run(["true"])) is None
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE):
        assert peak_memory_mb(lambda: in_numpy(10**6)) is None
