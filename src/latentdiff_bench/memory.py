"""What a call holds at its peak.

tracemalloc does not see what LAPACK or a compiled solver allocates, and the resident size moves in
steps larger than a whole fit at d = 20. memray counts every allocation of this process.
"""

import os
import resource
import tempfile
from collections.abc import Callable

import memray
import psutil

_inputs = 0


def count_as_input(size: int) -> None:
    """Leave out of the peak the bytes of a copy of its input that a method is given."""
    global _inputs
    _inputs = max(_inputs, size)


def peak_memory_mb(call: Callable[[], object]) -> float | None:
    """The most that ``call`` has allocated at one time, in units of 10⁶ bytes.

    The call should have been made before, so that it has nothing left to import or compile. There
    is no figure if another process, whose memory cannot be counted, may have done some of the work.
    """
    global _inputs
    _inputs, before = 0, _of_ended_children()
    with tempfile.TemporaryDirectory(prefix="latentdiff-") as folder:
        record = os.path.join(folder, "allocations")
        with memray.Tracker(record, file_format=memray.FileFormat.AGGREGATED_ALLOCATIONS):
            call()
        with memray.FileReader(record) as reader:
            peak = reader.metadata.peak_memory
    if _of_ended_children() != before or psutil.Process().children():
        return None
    return (peak - _inputs) / 1e6


def _of_ended_children() -> tuple[float, ...]:
    """Their use of the machine, which changes whenever another one ends."""
    return tuple(resource.getrusage(resource.RUSAGE_CHILDREN))
