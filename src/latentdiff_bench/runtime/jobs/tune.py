"""Tune one method in one cell, once on each pair of a training and a validation sample."""

from pathlib import Path
from typing import Any

from latentdiff_bench.runtime.jobs.supervisor import simulations
from latentdiff_bench.runtime.store import growing


def run(settings: dict[str, Any], output: Path, truth: Path) -> None:
    with growing(output, {"tunings": []}) as record, simulations(settings, truth) as jobs:
        for index in range(len(record["tunings"]), settings["tunings"]):
            record["tunings"].append(jobs.tune(0, index))
