"""Checks of the keys that only change how results are shown: focus, labels, tables and figures."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.config.placement import Point, check_figure, check_key, points_of
from latentdiff_bench.config.run import Run
from latentdiff_bench.config.schema import choose_from, under_key
from latentdiff_bench.metrics import METRICS

_CELL_KEYS = ("design", "n", "d", "r", "test", "case", "criterion")


def check_presentation(run: Run) -> None:
    config = run.public_config()
    experiments = {experiment["name"]: experiment for experiment in config["experiments"]}
    methods = [method for each in experiments.values() for method in each["methods"]]
    metrics = [*METRICS, *config["own_metrics"]]
    designs = [design for each in experiments.values() for design in each["designs"]]
    keys = [key for each in experiments.values() for grid in each["cells"] for key in grid]
    _check_known("focus", config["focus"], methods)
    named = [*run.methods, *methods, *metrics, *experiments, *designs, *_CELL_KEYS, *keys]
    _check_known("labels", list(run.config["labels"]), named)
    for name, label in run.config["labels"].items():
        _check_latex(f"labels.{name}", label)
    for section in ("tables", "figures"):
        _check_entries(section, config[section], experiments)

    def points(entry: Mapping[str, Any]) -> list[Point]:
        experiment = experiments[entry["experiment"]]
        return points_of(run, experiment, entry.get("methods", experiment["methods"]))

    for index, table in enumerate(config["tables"]):
        _check_known(f"tables[{index}].metrics", table["metrics"], metrics)
        if "columns" in table:
            with under_key(f"tables[{index}].columns: "):
                _check_columns(table["columns"], points(table))
    for index, figure in enumerate(config["figures"]):
        _check_known(f"figures[{index}].metric", [figure["metric"]], metrics)
        with under_key(f"figures[{index}]"):
            check_figure(figure, points(figure))


def _check_entries(
    section: str, entries: Sequence[Mapping[str, Any]], experiments: Mapping[str, Any]
) -> None:
    """The keys that tables and figures share. Some file systems ignore the case of a name."""
    names = [entry["name"].casefold() for entry in entries]
    for index, entry in enumerate(entries):
        key = f"{section}[{index}]"
        if names[index] in names[:index]:
            raise InputError(f"{key}.name: {entry['name']!r} is given twice. Rename it.")
        _check_known(f"{key}.experiment", [entry["experiment"]], list(experiments))
        present = experiments[entry["experiment"]]["methods"]
        _check_known(f"{key}.methods", entry.get("methods", []), present)
        _check_latex(f"{key}.caption", entry.get("caption", ""))


def _check_columns(key: str, points: Sequence[Point]) -> None:
    cells = [{name: point[name] for name in point if name != "method"} for point in points]
    check_key(key, cells)


def _check_known(key: str, names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            remedy = choose_from(name, dict.fromkeys(known))
            raise InputError(f"{key}: {name!r} is not in this run. {remedy}")


def _check_latex(key: str, given: str | Mapping[str, str]) -> None:
    """Refuse the slips that would break the whole table, far from where they were made."""
    if isinstance(given, str):
        return
    unescaped = re.sub(r"\\.", "", given["latex"])
    if "%" in unescaped:
        raise InputError(rf"{key}.latex has a %, which begins a comment. Write \%.")
    if unescaped.count("$") % 2 or unescaped.count("{") != unescaped.count("}"):
        raise InputError(f"{key}.latex has a $ or a brace without its partner. Add that.")
