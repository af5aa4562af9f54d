"""How Snakemake ends when a run is refused or interrupted: with one sentence and an exit status.

The Snakefile loads this before any library, so that Ctrl-C during their imports is covered too.
"""

import logging
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType, TracebackType
from typing import NoReturn

from snakemake.logging import logger

REFUSED, INTERRUPTED = 2, 130
RESUME = "The run was interrupted. Finished jobs are kept, and the same command resumes it."
_HANDLER_SECONDS = 0.2
"""A signal can end a job before the main thread has noted it, so a job's error waits this long."""


def refuse(error: object) -> NoReturn:
    """Stop with the message alone. Snakemake would add a traceback to any exception."""
    logger.error(f"latentdiff: {error}")
    raise SystemExit(REFUSED)


def avoid_tracebacks() -> None:
    """Those of a Ctrl-C while the run is planned, and of Snakemake's log on a full disk."""
    logging.raiseExceptions = False
    usual = sys.excepthook

    def report(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
        if issubclass(kind, KeyboardInterrupt):
            say_interrupted()
        else:
            usual(kind, error, at)

    sys.excepthook = report


def say_interrupted() -> None:
    with suppress(OSError):  # the terminal may have been closed
        print(f"latentdiff: {RESUME}", file=sys.stderr)


class Interruption:
    """Snakemake takes a run that a signal has stopped, and the jobs that it ended, for failures."""

    def __init__(self) -> None:
        self.happened = False

    @contextmanager
    def watching(self, number: signal.Signals) -> Iterator[None]:
        """Note the signal, and then leave it to its handler. One that has none is not watched."""
        handler = signal.getsignal(number)
        if not callable(handler) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(received: int, frame: FrameType | None) -> None:
            self.happened = True
            handler(received, frame)

        signal.signal(number, note)
        try:
            yield
        finally:
            signal.signal(number, handler)

    @contextmanager
    def as_the_ending(self) -> Iterator[None]:
        """Once a signal is noted, drop Snakemake's errors, and end the block with status 130."""
        logger.addFilter(self._is_worth_showing)
        try:
            with self.watching(signal.SIGINT), self.watching(signal.SIGHUP):
                yield
        except BaseException:
            if not self.happened:
                raise
            say_interrupted()
            raise SystemExit(INTERRUPTED) from None
        finally:
            logger.removeFilter(self._is_worth_showing)

    def _is_worth_showing(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.ERROR:
            return True
        if not self.happened and threading.current_thread() is not threading.main_thread():
            time.sleep(_HANDLER_SECONDS)
        return not self.happened
