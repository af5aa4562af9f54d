"""What a run cost, and how much of that was the workflow's own overhead."""

import ctypes
import gc
import os
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

ACCOUNT = re.compile(r"([\d.]+) s of work in ")
"""Finds the line that ``log_line`` writes."""

_STARTED = time.monotonic()
_PR_SET_CHILD_SUBREAPER = 36
_PATIENCE_SECONDS = 0.5
"""A killed process ends within this time. One that a method left running is not awaited."""


@contextmanager
def counting_children() -> Iterator[None]:
    """Wait for what a job has started, such as R, whose CPU time counts only if it is waited for.

    On Linux that includes the processes of a supervised worker, which outlive it for a moment.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
    yield
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return  # most jobs have no child left
    import psutil

    gc.collect()  # a method in R ends its session when it is collected
    psutil.wait_procs(psutil.Process().children(), timeout=_PATIENCE_SECONDS)


def log_line(useful: float) -> str:
    """The last line of a job's log. ``useful`` leaves out start-up, imports and compilation."""
    total = time.process_time() + sum(os.times()[2:4])
    return f"{useful:.3f} s of work in {total:.3f} s of CPU time"


def summarise(logs: Sequence[str]) -> str | None:
    """Compare the jobs' work with the CPU time of Snakemake and all that it started.

    Gives None if some job kept no account of its work.
    """
    found = [ACCOUNT.search(_text(log)) for log in logs]
    if not found or not all(found):
        return None
    useful = sum(float(match[1]) for match in found if match)
    total = sum(os.times()[:4])
    return (
        f"{len(logs)} jobs took {time.monotonic() - _STARTED:.0f} s, and {total:.0f} s of CPU "
        f"time, of which {1 - useful / total:.1%} was overhead (start-up, imports, scheduling)."
    )


def _text(log: str) -> str:
    return Path(log).read_text(errors="replace") if os.path.exists(log) else ""
