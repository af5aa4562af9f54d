"""What the default threads do to a fit's time, on an idle machine and on a shared one."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from latentdiff_bench.studies.speed import problems
from latentdiff_bench.studies.speed.records import Reading
from latentdiff_bench.studies.speed.trees import Tree

FULL, QUICK = ((100, 1000), (200, 300), (400, 300)), ((12, 100),)
"""Variables, and samples a group."""

_SPIN = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(10**5))"
"""Keeps a core busy, and ends by itself if the benchmark is killed."""


def thread_results(
    sizes: Sequence[tuple[int, int]], patience: float, both: tuple[Tree, Tree]
) -> list[Reading]:
    """The time with a thread for each core, over that with one, in each version."""
    results, cores = [], os.cpu_count() or 1
    for machine, others, target in ("idle", 0, 1.05), ("busy", cores, 1.5):
        for d, n in sizes:
            data = problems.confounded_rows(d, n)
            with _busy(others):
                (one, many), then = (tree.thread_seconds(data, patience, cores) for tree in both)
            what = f"default fit, default threads, {machine} machine, d = {d}, n = {n}"
            note = f"earlier {then[1] / then[0]:.2f}"
            results.append(Reading(what, many / one, "of one thread", target, many, None, note))
    return results


@contextmanager
def _busy(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            command = [sys.executable, "-c", _SPIN, str(os.getpid())]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield
