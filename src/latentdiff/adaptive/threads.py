"""Use threads only where they pay, and only as far as the caller allows them.

Much of a round is arithmetic on whole arrays, which NumPy does on one thread. So in a large problem
the two groups, or two halves of the pairs, each take a thread. The linear algebra library's own
threads wait for one another by spinning, which costs more than it gains on small matrices or a busy
machine. Each half gets one of those for every ``LARGE_D`` variables.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from latentdiff.adaptive import constants

T = TypeVar("T")

_POOL: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def fit_threads(d: int) -> Iterator[None]:
    """Set the threads for a fit of d variables. Within another such block, it changes nothing."""
    # The largest, since CVXPY's solvers load a copy that has no threads.
    allowed = max((library["num_threads"] for library in _blas().info()), default=1)
    if allowed == 1 or _POOL.get():
        yield
        return
    limit = max(1, min(allowed // 2, d // constants.LARGE_D))
    with ThreadPoolExecutor(2) as pool, _blas().limit(limits=limit):
        token = _POOL.set(pool if d >= constants.LARGE_D else None)
        try:
            yield
        finally:
            _POOL.reset(token)


def each(function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
    pool = _POOL.get()
    return list((pool.map if pool else map)(function, *arguments))


@cache
def _blas() -> ThreadpoolController:
    """The copies of NumPy and SciPy, both of which this package's imports have loaded."""
    return ThreadpoolController().select(user_api="blas")
