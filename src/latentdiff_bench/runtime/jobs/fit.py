"""Fit and score one method on the replicates of a cell, or on some random models."""

from pathlib import Path
from typing import Any

from latentdiff_bench.runtime.jobs.supervisor import simulations
from latentdiff_bench.runtime.store import read_record, write_record


def run(
    settings: dict[str, Any], output: Path, truth: Path | None = None, tuned: Path | None = None
) -> None:
    """What no earlier job has made, be it the truth or the tunings, is made here."""
    fits = []
    with simulations(settings, truth) as jobs:
        for model in range(len(settings["models"])):
            tunings = read_record(tuned)["tunings"] if tuned else [jobs.tune(model, 0)]
            # Dealt in turn, so that more replicates leave the earlier ones as they were.
            fits += [
                jobs.fit(model, index, tunings[index % len(tunings)])
                for index in range(settings["replicates"])
            ]
        # Measuring memory repeats a fit, which would double the cost of random models.
        if truth and "seconds" in fits[0]:
            fits[0] = jobs.memory(0, 0, fits[0]) | fits[0]
    write_record(output, {"fits": fits})
