"""The processes that R starts, whose CPU time counts: forked children, workers and commands.

The time of one that has ended is known only if a process of the session has waited for it. R does
not wait for cluster workers, so its parent adopts them.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import psutil

_PR_SET_CHILD_SUBREAPER = 36


def adopting_orphans() -> Callable[[], object] | None:
    """The ``preexec_fn`` that makes a process the parent of its orphaned descendants, on Linux."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))


def members_of(session: int) -> set[int]:
    found = set()
    for pid in psutil.pids():
        with suppress(OSError):
            if pid and os.getsid(pid) == session:
                found.add(pid)
    return found
