"""From config files and command-line overrides to a validated run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from latentdiff.errors import InputError
from latentdiff.truths.designs import DESIGNS
from latentdiff_bench.config.experiments import completed
from latentdiff_bench.config.extension import (
    Stored,
    filled_in,
    inherited,
    joined_experiments,
    read_stored,
)
from latentdiff_bench.config.locations import SUITE, shipped_configs
from latentdiff_bench.config.run import Run
from latentdiff_bench.config.schema import choose_from, resolve, under_key
from latentdiff_bench.config.text_file import read_text
from latentdiff_bench.config.validation import check_run


def load_config(
    files: Sequence[Path], overrides: Mapping[str, Any], content: Mapping[str, Any] | None = None
) -> Run:
    """Read and check a config. With no file it is the quick one; otherwise that plays no part.

    ``content`` is what Snakemake has made of the files, for a module. They are then not read.
    """
    paths = tuple(Path(file).resolve() for file in files) or (shipped_configs()["quick"],)
    given: dict[str, Any] = {}
    for settings in (*(map(_read, paths) if content is None else [content]), overrides):
        given = _merged(given, settings)
    try:
        stored = _stored_runs(Run(given, paths, overrides, named=False))
        with under_key("extends: "):
            settings = filled_in(given, inherited(stored)) if stored else given
        config = resolve({"name": paths[-1].stem} | settings)
        for index, experiment in enumerate(config["experiments"]):
            with under_key(f"experiments[{index}] "):
                config["experiments"][index] = completed(experiment, config)
        run = Run(config, paths, dict(overrides), named="name" in given, stored=stored)
        with under_key("extends: "):
            config["experiments"] = joined_experiments(config, given, stored)
            _check_stored(run)
        run = _with_installed_tables(run)
        check_run(run)
    except InputError as error:
        raise InputError(f"{paths[-1].name}: {error}") from None
    return run


def _with_installed_tables(run: Run) -> Run:
    """Without the designs whose real table is not installed, unless that leaves nothing to run."""
    experiments = run.config["experiments"]
    named = dict.fromkeys(name for experiment in experiments for name in experiment["designs"])
    tables = {name: DESIGNS[name].table for name in named if name in DESIGNS}
    lacking = {name: how for name, table in tables.items() if table and (how := table.lacking())}
    if not lacking:
        return run
    remedies = "; ".join(dict.fromkeys(lacking.values()))
    note = f"The tables of {', '.join(lacking)} are not installed. To add them: {remedies}."
    left = [e | {"designs": [d for d in e["designs"] if d not in lacking]} for e in experiments]
    kept = [experiment for experiment in left if experiment["designs"]]
    if not kept or any(stored.renews for stored in run.stored):  # which would lose their fits
        raise InputError(note)
    return replace(run, config=run.config | {"experiments": kept}, left_out=note)


def _stored_runs(unchecked: Run) -> tuple[Stored, ...]:
    """The committed runs come with the package, so their paths work in any folder."""
    if "extends" not in unchecked.config:
        return ()
    runs = []
    for entry in resolve({"extends": unchecked.config["extends"]})["extends"]:
        folder = unchecked.locate(entry if isinstance(entry, str) else entry["run"])
        if not folder.exists() and (SUITE / folder).is_dir():
            folder = SUITE / folder
        with under_key("extends: "):
            runs.append(read_stored(entry, folder))
    return tuple(runs)


def _check_stored(run: Run) -> None:
    experiments = run.config["experiments"]
    methods = dict.fromkeys(method for each in experiments for method in each["methods"])
    designs = {design for each in experiments for design in each["designs"]}
    for stored in run.stored:
        if stored.folder.resolve() == run.folder.resolve():
            raise InputError("that is this run's own folder. Change name or results_dir.")
        for name in (name for name in stored.refit if name not in methods):
            raise InputError(f"refit: {name!r} is not in this run. {choose_from(name, methods)}")
        for name in sorted(designs & stored.own("own_truths").keys()):
            if name not in run.config["own_truths"]:
                raise InputError(
                    f"{stored.name} has the design {name!r}. Name its file in own_truths."
                )


def _merged(base: Mapping[str, Any], update: Mapping[str, Any]) -> dict[str, Any]:
    """Merge as Snakemake does: mappings key by key, and anything else whole."""
    merged = dict(base)
    for key, value in update.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both else value
    return merged


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key {key.value} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _read(path: Path) -> dict[str, Any]:
    try:
        settings = yaml.load(read_text(path), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", "it holds characters that are not text")
        raise InputError(f"{path}{place}: {problem}. Correct the YAML.") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings. Give keys such as name and experiments.")
    return settings
