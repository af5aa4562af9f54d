"""A few numbers that identify a true model and its samples, on any machine and in any release.

Code would not do: it can change and mean the same, or stay and read another file. Nor would a
digest of the numbers, since processors round differently.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from latentdiff.core.linalg import Array
from latentdiff_bench.runtime.jobs.simulation import simulation

_TOLERANCE = 1e-7
"""Relative. The root of a nearly singular matrix, which some samples use, has eight sure digits."""
_NOTHING = 1e-10
"""Below this, S and R are the rounding error of a model with no difference."""
_NOT_OF_MODEL = ("experiment", "method", "protocol", "criterion", "effect")


def model_name(labels: Mapping[str, Any]) -> str:
    """Tells the samples of a batch from all others in its experiment."""
    sizes = ["n", "d", "r", "test"]
    others = sorted(labels.keys() - {"design", *sizes, *_NOT_OF_MODEL})
    return " ".join([labels["design"], *(f"{key}={labels[key]}" for key in (*sizes, *others))])


def probe(settings: dict[str, Any], model: int, truth: Path | None, replicates: int) -> str:
    """A signature of the covariances, one of S and R, and one of the first sample.

    A user's sampler may change in a branch that few samples take, so each of its samples has one.
    """
    at = simulation(settings, model, truth, {})
    own_sampler = "sampler" in settings["files"]
    numbers = [_signature(at.truth.cov_x, at.truth.cov_y)]
    numbers.append(_signature(at.truth.sparse, at.truth.low_rank))
    for index in range(replicates if own_sampler else 1):
        sample = at.sample("replicate", index)
        if settings["sampler"]["arguments"]:  # a case, whose rows count before any preparation
            numbers.append(_signature(np.nan_to_num(sample.raw.values)))
        elif own_sampler:
            numbers.append(_signature(*sample.rows))
        else:
            numbers.append(_signature(sample.cov.x, sample.cov.y))
    return " ".join(f"{number:.10g}" for number in numbers)


def changed_part(stored: str, found: str) -> str | None:
    """What differs between two probes of a model, if anything does."""
    for place, (old, new) in enumerate(zip(stored.split(), found.split(), strict=False)):
        floor = _NOTHING if place == 1 else 0
        if not math.isclose(float(old), float(new), rel_tol=_TOLERANCE, abs_tol=floor):
            return "matrices" if place < 2 else "samples"
    return None


def _signature(*arrays: Array) -> float:
    """‖v‖ + ⟨w, v⟩ / 2, where v has all the entries and w is the unit vector along cos(k²).

    It lies within a half of ‖v‖, so a relative tolerance suits it, and it sees signs and order.
    """
    entries = np.concatenate([array.ravel() for array in arrays])
    weights = np.cos(np.arange(len(entries), dtype=float) ** 2)
    return float(np.linalg.norm(entries) + weights @ entries / (2 * np.linalg.norm(weights)))
