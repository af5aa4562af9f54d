"""What a call holds at its peak, measured as the growth of a copy of this process.

tracemalloc does not see what LAPACK or a compiled solver allocates. The resident size does, but it
moves in steps larger than a whole fit at d = 20, and hides what reuses freed memory. So the call is
repeated in a forked process whose heap has been filled. Whatever it allocates then enlarges the
address space, whose peak Linux records to a page of 4 kB, and starts afresh at a fork.

That needs the allocator of the GNU C library. Elsewhere there is no figure.
"""

import ctypes
import gc
import mmap
import os
import platform
import resource
import signal
import struct
import sys
import time
import warnings
from collections.abc import Callable

import psutil

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_MMAP_MAX = -1, -2, -3, -4
"""The options of ``mallopt``, from malloc.h."""
_RAW, _MEM, _OBJ = range(3)
"""The domains of Python's allocators, from pymem.h."""
_PLUGS = (*(2**power for power in range(20, 10, -1)), *range(1032, 0, -16))
"""Sizes in bytes that fill any gap. Small free blocks are kept by size, so each size is listed."""
_LARGE = 2**18
"""A block of this many bytes gets pages of its own, and so leaves no gap when it is freed. Gaps
between large blocks nearly doubled some figures; an eighth of this size tripled some fits' time."""
_ANSWER = struct.Struct("q")


def peak_memory_mb(call: Callable[[], object], patience: float) -> float | None:
    """The most that ``call`` allocates at one time, in units of 10⁶ bytes.

    The call should have been made before, so that it has nothing left to import or compile. The
    answer is None if it raises an error, takes over ``patience`` seconds, or may do some of its
    work in another process or thread, whose memory cannot be counted in this way.
    """
    if platform.libc_ver()[0] != "glibc" or psutil.Process().children():
        return None
    with mmap.mmap(-1, _ANSWER.size) as shared:
        try:
            # Python warns of a fork beside threads. If one blocks the copy, the alarm ends it.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                copy = os.fork()
        except OSError:
            return None
        if copy == 0:
            _measure_and_exit(call, patience, shared)
        status = os.waitpid(copy, 0)[1]
        return _ANSWER.unpack(shared)[0] / 1e6 if status == 0 else None


def _measure_and_exit(call: Callable[[], object], patience: float, shared: mmap.mmap) -> None:
    status = 1
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, patience)
        with open(os.devnull, "w") as silence:
            sys.stdout = sys.stderr = silence
            for stream in (1, 2):
                os.dup2(silence.fileno(), stream)
            _ANSWER.pack_into(shared, 0, _growth(call))
        if _worked_alone():
            status = 0
    finally:
        os._exit(status)


def _growth(call: Callable[[], object]) -> int:
    # The file and its buffer are made first, so that reading it takes next to no memory.
    status, text = os.open("/proc/self/status", os.O_RDONLY), bytearray(2**16)

    def size(name: bytes) -> int:
        os.preadv(status, [text], 0)
        start = text.index(name) + len(name)
        return int(text[start : text.index(b"kB", start)]) * 1024

    gc.freeze()  # the garbage of earlier fits would leave gaps if it were collected now
    _fill_the_heap()
    _put_objects_on_the_heap()
    before = size(b"VmSize:")
    call()
    return size(b"VmPeak:") - before


def _fill_the_heap() -> None:
    """Leave malloc no free space, and have it take no more from the system than it is asked for."""
    libc = ctypes.CDLL(None)
    libc.sbrk.restype, libc.sbrk.argtypes = ctypes.c_size_t, [ctypes.c_ssize_t]
    libc.malloc.restype, libc.malloc.argtypes = ctypes.c_size_t, [ctypes.c_size_t]
    libc.mallopt(_M_TOP_PAD, 0)
    libc.mallopt(_M_TRIM_THRESHOLD, -1)  # the heap never shrinks
    libc.mallopt(_M_MMAP_MAX, 0)  # the plugs must come from the heap
    for size in _PLUGS:
        end = libc.sbrk(0)
        while libc.sbrk(0) == end:
            # A profiler may have replaced malloc, and its blocks would never move this end.
            if not 0 < libc.malloc(size) < libc.sbrk(0):
                raise OSError("malloc does not draw on the heap.")
    libc.mallopt(_M_MMAP_MAX, 2**15)  # half of what Linux allows; further blocks use the heap
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGE)


class _Allocator(ctypes.Structure):
    """Python's PyMemAllocatorEx."""

    _fields_ = [(name, ctypes.c_void_p) for name in ("ctx", "malloc", "calloc", "realloc", "free")]


def _put_objects_on_the_heap() -> None:
    """Python keeps small objects in pools of its own. Its ``free`` takes either kind of block."""
    raw, pooled = _Allocator(), _Allocator()
    ctypes.pythonapi.PyMem_GetAllocator(_RAW, ctypes.byref(raw))
    for domain in (_MEM, _OBJ):
        ctypes.pythonapi.PyMem_GetAllocator(domain, ctypes.byref(pooled))
        if raw.ctx or pooled.ctx:
            raise OSError("A debugger or tracemalloc has wrapped the allocators.")
        pooled.malloc, pooled.calloc = raw.malloc, raw.calloc
        ctypes.pythonapi.PyMem_SetAllocator(domain, ctypes.byref(pooled))


def _worked_alone() -> bool:
    """Whether this process, since its fork, has had no other thread and no child."""
    no_thread = time.process_time() <= time.thread_time()
    no_ended_child = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss == 0
    return no_thread and no_ended_child and not psutil.Process().children()
