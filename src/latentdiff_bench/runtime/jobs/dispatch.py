"""Run a job in this process, and turn its outcome into a message and an exit status."""

import gc
import json
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from latentdiff.errors import InputError
from latentdiff_bench.clock import LOADING, Stopwatch
from latentdiff_bench.runtime.cost import counting_children, log_line
from latentdiff_bench.runtime.jobs.lifeline import end_leftovers


def planned(module: str) -> ModuleType:
    """Import a module that the plan has named, and so has put in the job's fingerprint."""
    with LOADING:
        return import_module(module)


def run_job(module: str, settings: str, *paths: str) -> int:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    try:
        job = planned(module)
        with Stopwatch() as watch, counting_children():
            try:
                job.run(json.loads(settings), *map(Path, paths))
            finally:
                end_leftovers()
    except (InputError, OSError) as error:
        print(f"latentdiff: {error}", file=sys.stderr)
        return 1
    print(log_line(watch.work))
    gc.freeze()  # spares the interpreter a last search of all those objects
    return 0
