"""The key ``extends``: stored runs, whose experiments become the config's own.

The config that results is an ordinary one. ``runtime/known.py`` then finds which of its fits the
stored runs already hold.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.config.experiments import OF_CELLS, Experiment, completed, tunings_of
from latentdiff_bench.config.schema import resolve
from latentdiff_bench.methods.entry import OWN_CRITERIA, MethodEntry, Range

_LISTS = ("methods", "designs", "cells", "tests", "seeds", "cases", "criteria")
_AMOUNTS = ("replicates", "models", "allow_not_applicable")
"""These keys and ``_LISTS`` say which fits an experiment has. Any other says how they are made."""


@dataclass(frozen=True, eq=False)
class Stored:
    """A stored run that a config extends."""

    name: str
    """Its folder, as the config gives it."""
    folder: Path
    provenance: dict[str, Any]
    experiments: dict[str, Experiment]
    """By name, and as they were run."""
    refit: Sequence[str]
    """The methods whose fits are not taken from it."""
    renews: bool
    """Whether the run is a new edition of this one, which then supplies nothing but fits."""

    def own(self, key: str) -> dict[str, Any]:
        """Its config's mapping under a key such as ``own_methods``, which old formats may lack."""
        return dict(self.provenance["config"].get(key, {}))

    def identities(self, key: str) -> dict[str, Any]:
        """What identifies its ``models``, ``metrics`` or ``methods``, if it recorded that."""
        return dict(self.provenance.get("identities", {}).get(key, {}))

    def entry(self, method: str) -> MethodEntry:
        """Stands in for a method whose file is not here. It has no module, and so cannot be run."""
        keys = list(self.identities("methods").get(method, {}).get("parameters", ()))
        keys += [key for each in self.experiments.values() for key in each["grids"].get(method, ())]
        ranges = dict.fromkeys(keys, Range(-math.inf))
        return MethodEntry(criteria=OWN_CRITERIA, grid_keys=ranges, tests=True)


def read_stored(entry: str | Mapping[str, Any], folder: Path) -> Stored:
    options: Mapping[str, Any] = {"run": entry} if isinstance(entry, str) else entry
    path = folder / "provenance.json"
    if not path.is_file():
        raise InputError(f"{folder} holds no provenance.json. Name the folder of a finished run.")
    try:
        provenance = json.loads(path.read_bytes())
        given = [_as_given(each) for each in provenance["config"]["experiments"]]
        if provenance["format_version"] == 1:  # which tuned every cell once
            given = [each | {"tunings": 1} for each in given]
        config = resolve({"experiments": given})
        experiments = {each["name"]: completed(each, config) for each in config["experiments"]}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged, or is from a newer latentdiff, or describes no simulation. "
            "Restore it, or upgrade latentdiff."
        ) from None
    refit, renews = options.get("refit", ()), options.get("renews", False)
    return Stored(options["run"], folder, provenance, dict(experiments), refit, renews)


def difference(one: Experiment, other: Experiment, methods: Sequence[str]) -> str | None:
    """A key by which two experiments would fit one of the methods differently, if there is any."""
    ways = []
    for experiment in (one, other):
        way = {key: experiment[key] for key in experiment.keys() - {*_LISTS, *_AMOUNTS}}
        way |= {"tunings": tunings_of(experiment), "cells": "models" not in experiment}
        way["grids"] = [experiment["grids"].get(method, {}) for method in methods]
        way.pop("limits", None)  # which each run sets for its own machine
        ways.append(way)
    keys = sorted({*ways[0], *ways[1]}, key=lambda key: (key == "tunings", key))
    return next((key for key in keys if ways[0].get(key) != ways[1].get(key)), None)


def inherited(runs: Sequence[Stored]) -> dict[str, dict[str, Any]]:
    """The runs' experiments in the form of a config's. Those of one name become their union."""
    joined: dict[str, dict[str, Any]] = {}
    for run in (run for run in runs if not run.renews):
        for name, experiment in run.experiments.items():
            so_far = joined.setdefault(name, dict(experiment))
            if key := difference(so_far, experiment, ()):
                raise _two_meanings(name, key, run)
            for key in (key for key in _LISTS if key in experiment):
                so_far[key] = _union(so_far[key], experiment[key])
            for key in (key for key in _AMOUNTS if key in experiment):
                so_far[key] = max(so_far[key], experiment[key])
            so_far["grids"] = {**experiment["grids"], **so_far["grids"]}
            so_far.pop("limits", None)
    return {name: _as_given(experiment) for name, experiment in joined.items()}


def filled_in(given: Mapping[str, Any], stored: Mapping[str, Experiment]) -> dict[str, Any]:
    """The settings, where an experiment takes any key that they omit from its stored namesake."""
    listed = given.get("experiments", [])
    experiments = []
    for entry in listed if isinstance(listed, list) else [listed]:
        if isinstance(entry, Mapping) and str(entry.get("name")) in stored:
            theirs = stored[str(entry["name"])]
            omitted = theirs.keys() - {key for key in ("seeds", *_AMOUNTS) if key in given}
            entry = {key: theirs[key] for key in omitted} | dict(entry)
        experiments.append(entry)
    return {**given, "experiments": experiments}


def joined_experiments(
    config: Mapping[str, Any], given: Mapping[str, Any], runs: Sequence[Stored]
) -> list[Experiment]:
    """The stored experiments, each with the config's new methods, and then the config's others."""
    stored = inherited(runs)
    old = {method for experiment in stored.values() for method in experiment["methods"]}
    new = [method for method in config["own_methods"] if method not in old]
    others = list(config["experiments"])
    experiments: list[dict[str, Any]] = []
    for name, theirs in stored.items():
        experiment = next((each for each in others if each["name"] == name), None)
        if experiment is None:
            experiment = _widened(completed(theirs, config), config, given)
        else:
            others.remove(experiment)
        # An experiment that names methods of its own choice gets those, and no others.
        added = new if experiment["methods"] == theirs["methods"] else experiment["methods"]
        methods, grids = _union(theirs["methods"], added), theirs["grids"] | experiment["grids"]
        experiments.append(experiment | {"methods": methods, "grids": grids})
    for experiment in experiments:
        for run in (run for run in runs if experiment["name"] in run.experiments):
            as_run = run.experiments[experiment["name"]]
            taken = [method for method in as_run["methods"] if method not in run.refit]
            if not run.renews and (key := difference(experiment, as_run, taken)):
                raise _two_meanings(experiment["name"], key, run)
    return [*experiments, *others]


def _widened(
    experiment: dict[str, Any], config: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """A stored experiment that the config does not list can only grow by the config's defaults."""
    amount = "models" if "models" in experiment else "replicates"
    if amount in given:
        experiment[amount] = max(experiment[amount], config[amount])
    if "seeds" in given:
        experiment["seeds"] = _union(experiment["seeds"], config["seeds"])
    return experiment


def _two_meanings(name: str, key: str, run: Stored) -> InputError:
    return InputError(
        f"two experiments are named {name!r}, and the one in {run.name} differs from the other in "
        f"its {key}. Their fits cannot be compared. Make them agree, or rename one."
    )


def _union(first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
    return [*first, *(item for item in second if item not in first)]


def _as_given(experiment: Experiment) -> dict[str, Any]:
    """A stored experiment in the form of a config's, so that it gets the same checks."""
    implied = OF_CELLS if "models" in experiment else ()
    return {key: value for key, value in experiment.items() if key not in implied}
