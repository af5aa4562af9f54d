"""CPU time, less what is no work of a method: loading and compiling code, and drawing samples."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self


class _Allowance:
    """Adds up the time and the imports of its ``with`` blocks, which may be nested."""

    def __init__(self) -> None:
        self.seconds, self.imports, self._depth = 0.0, 0, 0

    def __enter__(self) -> None:
        self._mark(1)

    def __exit__(self, *_: object) -> None:
        self._mark(-1)

    def _mark(self, change: int) -> None:
        if 0 in (self._depth, self._depth + change):
            self.seconds -= change * time.process_time()
            self.imports -= change * len(sys.modules)
            _pause(change)
        self._depth += change


LOADING, DRAWING = _Allowance(), _Allowance()

_charged = 0.0
_listening = False
_paused = 0
_observers: list[Callable[[bool], None]] = []


def charge(seconds: float) -> None:
    """Put on the clock what a method has spent in another process, as one in R does."""
    global _charged
    _charged += seconds


@contextmanager
def uncharged() -> Iterator[None]:
    """Take a brief chore off a method's time, without a pause. It must load and draw nothing."""
    start = time.process_time()
    yield
    charge(start - time.process_time())


def on_pause(observer: Callable[[bool], None]) -> None:
    """Have a function told True whenever a method's clock stops, and False when it runs again."""
    _observers.append(observer)


def _pause(change: int) -> None:
    global _paused
    if 0 in (_paused, _paused + change):
        for observer in _observers:
            observer(change > 0)
    _paused += change


def _listen_to_numba() -> None:
    """All under numba's compiler lock is loading. That covers reading a kernel from its cache."""
    global _listening
    if _listening or "numba" not in sys.modules:
        return
    events: Any = sys.modules["numba"].core.event
    handlers = {"on_start": lambda *_: LOADING.__enter__(), "on_end": lambda *_: LOADING.__exit__()}
    events.register("numba:compiler_lock", type("Listener", (events.Listener,), handlers)())
    _listening = True


class Stopwatch:
    """Times a ``with`` block."""

    seconds = 0.0
    """What a method took."""
    work = 0.0
    """What a job took but for loading, with the processes that it has waited for."""
    imported = False
    """Whether the block imported a module, which makes ``seconds`` too high."""

    def __enter__(self) -> Self:
        _listen_to_numba()
        self._start = self._read()
        return self

    def __exit__(self, *_: object) -> None:
        seconds, work, modules = (a - b for a, b in zip(self._read(), self._start, strict=True))
        self.seconds, self.work, self.imported = max(seconds, 0.0), max(work, 0.0), modules > 0

    @staticmethod
    def _read() -> tuple[float, float, int]:
        own = time.process_time() - LOADING.seconds
        modules = len(sys.modules) - LOADING.imports - DRAWING.imports
        return own - DRAWING.seconds + _charged, own + sum(os.times()[2:4]), modules
