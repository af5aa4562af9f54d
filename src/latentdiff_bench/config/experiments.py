"""The keys of an experiment that depend on its kind, and their defaults."""

from collections.abc import Mapping
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.kinds import KINDS, Kind

Experiment = Mapping[str, Any]

_TUNINGS = {"published": 1, "fair": 5}
"""The paper tunes once. Five tunings are the fewest whose spread says anything of their luck."""

OF_CELLS = ("cells", "designs", "tests", "replicates", "tunings", "truth_seed")
_OF_MODELS = ("n_per_variable", "most_d")
_OF_TESTS = {"cases": ["clean"], "effect": "precision"}


def kind_of(experiment: Experiment) -> Kind:
    return KINDS[experiment["kind"]]


def completed(experiment: Experiment, config: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment with every default, unless it has a key that would do nothing.

    An experiment runs either on the ``cells`` that it lists or on a number of random ``models``.
    """
    kind = kind_of(experiment)
    defaults: dict[str, Any] = {"seeds": config["seeds"]}
    if kind.takes_models and not (kind.takes_cells and "cells" in experiment):
        for key in (key for key in OF_CELLS if key in experiment):
            remedy = "Remove it, or add cells." if kind.takes_cells else "Remove it."
            raise InputError(f"has the key {key}, which random models do not take. {remedy}")
        defaults |= {"models": config["models"], "designs": ["random"], "tests": [1]}
        defaults |= {"cells": [], "replicates": 1}
    elif "cells" not in experiment:
        raise InputError("lacks the key cells. Add it.")
    elif "models" in experiment:
        able = " or ".join(name for name, other in KINDS.items() if other.takes_models)
        raise InputError(f"has both cells and models. Keep one; models needs kind {able}.")
    elif misplaced := [key for key in _OF_MODELS if key in experiment]:
        raise InputError(f"has the key {misplaced[0]}, which only random models take. Remove it.")
    else:
        defaults |= {"designs": ["latent"], "tests": [1, 2, 3], "replicates": config["replicates"]}
        own = (config["own_truths"].get(name) for name in experiment.get("designs", ["latent"]))
        if all(isinstance(file, str) and file.lower().endswith(".py") for file in own):
            defaults["tests"] = [1]  # a user's function gives one model, unless more are asked for
    if kind.takes_cases:
        defaults |= _OF_TESTS
    elif misplaced := [key for key in _OF_TESTS if key in experiment]:
        able = " or ".join(name for name, other in KINDS.items() if other.takes_cases)
        raise InputError(f"has the key {misplaced[0]}. Remove it, or set kind: {able}.")
    return {**experiment, **{key: experiment.get(key, value) for key, value in defaults.items()}}


def tunings_of(experiment: Experiment) -> int:
    """On how many samples each method is tuned, in each cell and for each seed."""
    if "models" in experiment:
        return 1
    return int(experiment.get("tunings", _TUNINGS[experiment["protocol"]]))


def compares_lists(experiment: Experiment) -> bool:
    """Whether methods are tuned again, for their lists. The paper's protocol has no such step."""
    kind = kind_of(experiment)
    return kind.goal == "estimate" and (experiment["protocol"] == "fair" or kind.always_tunes_lists)
