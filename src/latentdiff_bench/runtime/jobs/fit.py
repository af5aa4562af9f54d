"""Fit and score one method on the replicates of a cell, or on some random models."""

from pathlib import Path
from typing import Any

from latentdiff_bench.runtime.jobs.probe import probe
from latentdiff_bench.runtime.jobs.supervisor import simulations
from latentdiff_bench.runtime.machine import machine
from latentdiff_bench.runtime.store import growing, read_record


def run(
    settings: dict[str, Any], output: Path, truth: Path | None = None, earlier: Path | None = None
) -> None:
    """What no earlier job has made, be it the truth or a tuning, is made here.

    ``earlier`` is the file of the tuning job. Where a stored run has the first replicates, their
    tunings are in the settings instead, and it is the file of any job that checked the method.
    """
    given = settings.get("stored", {}) | (read_record(earlier) if earlier else {})
    if given.get("changed"):  # no mean may mix two versions of a method
        given = {}
    models, replicates = range(len(settings["models"])), settings["replicates"]
    empty = {"first": given.get("replicates", 0), "fits": [], "origins": []}
    with growing(output, empty | {"tunings": given.get("tunings", [])}) as record:
        fits, made_by = record["fits"], len(record["origins"])
        start, tunings = record["first"] + len(fits), record["tunings"]
        tunings += given.get("tunings", [])[len(tunings) :]
        with simulations(settings, truth) as jobs:
            for model in models:
                if not truth:  # each random model is tuned afresh
                    tunings = []
                for index in range(start, replicates):
                    # Dealt in turn, so that more replicates leave the earlier ones as they were.
                    turn = index % settings["tunings"]
                    if turn == len(tunings):
                        tunings.append(jobs.tune(model, turn))
                    fits.append(jobs.fit(model, index, tunings[turn]) | {"made_by": made_by})
            # Measuring memory repeats a fit, which would double the cost of random models.
            if truth and start == 0 and "seconds" in fits[0]:
                fits[0] = jobs.memory(0, 0, fits[0]) | fits[0]
        record["origins"].append(settings["origin"] | {"machine": machine()})
        record["probes"] = [probe(settings, model, truth, replicates) for model in models]
