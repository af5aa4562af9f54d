"""Find, time and end the processes that a method has started."""

import os
import subprocess
from collections.abc import Callable
from contextlib import suppress

import psutil

from latentdiff_bench.clock import LOADING

_ATTEMPTS = 5
"""Children that are ending settle within a reading or two. A method may keep starting more."""

_WATCHDOG = 'read -r line; kill -s KILL -- "-$1" 2>/dev/null; [ -z "$2" ] || rm -rf "$2"'


def watchdog(leader: int, scratch: str = "") -> "subprocess.Popen[bytes]":
    """A context whose end kills the process group of ``leader``, and removes any ``scratch``.

    It is a shell that waits for its input to end, as it also does if this process dies in any way.
    The group cannot do this itself, since it reads nothing during a fit.
    """
    command = ["/bin/sh", "-c", _WATCHDOG, "sh", str(leader), scratch]
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)


def family(pid: int) -> list[psutil.Process]:
    """A process and its descendants, with any that their parents have left in the same sessions."""
    members, sessions = {pid}, {pid}
    with suppress(psutil.Error):
        members |= {child.pid for child in psutil.Process(pid).children(recursive=True)}
    everyone = {}
    for other in psutil.pids():
        with suppress(OSError):
            everyone[other] = os.getsid(other)
    sessions |= {everyone[member] for member in members & everyone.keys()} - {os.getsid(0)}
    found = []
    for other, session in everyone.items():
        with suppress(psutil.Error):
            if other in members or session in sessions:
                found.append(psutil.Process(other))
    return found


def has_children() -> bool:
    """Listing them reads about every process of the machine, which this avoids where it can."""
    if not hasattr(os, "waitid"):
        return bool(psutil.Process().children())
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def seconds_of_descendants() -> float:
    """The CPU time so far of all that this process has started, be it running or ended."""
    if not has_children():
        return sum(os.times()[2:4])
    this = psutil.Process()
    with LOADING:  # the account is no work of the method
        return seconds_beside(
            this.pid,
            lambda: {this.pid, *(each.pid for each in this.children(recursive=True))},
            sum(os.times()[2:4]),
        )


def seconds_beside(parent: int, find: Callable[[], set[int]], waited_for: float) -> float:
    """All the time spent so far by the processes that ``find`` gives, except by ``parent`` itself.

    Linux keeps two accounts for a process: its own time, and that of the children it has waited
    for. Their sum counts all work once, provided that whatever ends is waited for by one of those
    processes. Other systems show the second only to the process, so give that as ``waited_for``.
    """
    members = find()
    for _ in range(_ATTEMPTS):
        total = 0.0 if psutil.LINUX else waited_for
        for pid in members:
            with suppress(psutil.Error):
                times = psutil.Process(pid).cpu_times()
                total += times.children_user + times.children_system
                total += 0.0 if pid == parent else times.user + times.system
        # A child that was waited for meanwhile may have been counted twice, or not at all.
        before, members = members, find()
        if members == before:
            break
    return total
