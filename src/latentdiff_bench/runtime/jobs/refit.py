"""Fit a stored row again, to learn whether today's code and samples still give its figures."""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

from latentdiff_bench.runtime.jobs.simulation import Simulations
from latentdiff_bench.runtime.jobs.trial import Guard, Row

COMPARED = ("sparse_error", "low_rank_error", "total_error", "size", "power_10")
COMPARED_IF_TUNED = ("f1", "coverage", "average_precision")
"""Formats 1 and 2 defined these otherwise, or not at all."""
TOLERANCE = 1e-3
"""Relative. Another processor moves an iterative solver's error by about 1e-6, and another sample
by several per cent."""


def differences(settings: dict[str, Any], stored: dict[str, str], retune: bool) -> list[str]:
    """A phrase for each figure of the row that a fit with these ``settings`` does not repeat."""
    names = COMPARED + (COMPARED_IF_TUNED if retune else ())
    return disagreements(refitted(settings, stored, retune), stored, names)


def refitted(settings: dict[str, Any], stored: dict[str, str], retune: bool) -> Row:
    """Today's row. It has no figures if the method no longer takes the stored parameters."""
    guard = Guard(records=True)
    tuning: Row = {"parameters": json.loads(stored["parameters"] or "{}")}
    with closing(Simulations(settings)) as jobs:
        if retune:
            tuning = jobs.tune(0, int(stored.get("tuning") or 0), guard)
        return jobs.fit(0, int(stored["replicate"]), tuning, guard)


def disagreements(
    row: Row, stored: Mapping[str, str], names: Iterable[str], tolerance: float = TOLERANCE
) -> list[str]:
    def agrees(name: str) -> bool:
        found = row.get(name)
        return found is not None and math.isclose(
            found, float(stored[name]), rel_tol=tolerance, abs_tol=1e-9
        )

    return [
        f"{name} is {row.get(name)}, and was {stored[name]}"
        for name in names
        if stored.get(name) and not agrees(name)
    ]
