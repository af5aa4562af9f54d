"""Whether a figure has a place for every mean of its experiment, and a table for its columns.

A *point* is one mean: a method in one cell, with one case and criterion. A figure *places* keys
of its points along its axes and across its panels, and no two points may agree in all of those.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.config.cells import SIZES, arms_of, cells_of
from latentdiff_bench.config.experiments import Experiment
from latentdiff_bench.config.run import Run
from latentdiff_bench.config.schema import choose_from, under_key

Point = dict[str, Any]
Figure = Mapping[str, Any]

MAX_PANELS = 100
NARROWEST_PANEL = 0.5
"""Inches. Less holds no two labels of an axis."""


def points_of(run: Run, experiment: Experiment, methods: Sequence[str]) -> list[Point]:
    """The keys of each mean. Random models are pooled, and so have no n, d or r."""
    cells: list[Point] = [{"design": "random", "test": 1}]
    if "models" not in experiment:
        listed = (cell for grid in experiment["cells"] for cell in cells_of(run, experiment, grid))
        cells = [
            {"design": cell.design, "n": cell.n, "d": cell.d, "r": cell.r, "test": cell.test}
            | dict(cell.parameters)
            for cell in dict.fromkeys(listed)
        ]
    if "cases" in experiment:
        cells = [cell | {"case": case} for cell, case in product(cells, experiment["cases"])]
    arms = [
        {"criterion": criterion, "method": method}
        for method, criterion in arms_of(run, experiment)
        if method in methods
    ]
    return [cell | arm for cell, arm in product(cells, arms)]


def check_key(key: str, points: Sequence[Point]) -> None:
    """Every point must have a value of the key."""
    known = _keys_of(points)
    if key in SIZES and key not in known:
        raise InputError(
            f"random models are pooled, so their means have no {key}. {choose_from(key, known)}"
        )
    if key not in known:
        raise InputError(f"{key!r} is no key of this experiment's cells. {choose_from(key, known)}")
    if any(key not in point for point in points):
        raise InputError(
            f"some cells have no {key}. Give it in every entry of cells, with designs that take it."
        )


def check_figure(figure: Figure, points: Sequence[Point]) -> None:
    """A refusal begins with what follows the figure's own key, as in ``.x: ...``."""
    places = _places(figure)
    taken: dict[str, str] = {}
    for place, key in places.items():
        with under_key(f".{place}: "):
            check_key(key, points)
            if key in taken:
                default = "" if taken[key] in figure else " by default"
                raise InputError(
                    f"{key} is placed in {taken[key]} already{default}. Give one of the two "
                    "another key."
                )
            taken[key] = place
    _check_apart(figure, places, points)
    with under_key(".log: "):
        for axis in figure.get("log", ()):
            _check_log(figure["kind"], axis, places, points)
    _check_panels(figure, points)


def _places(figure: Figure) -> dict[str, str]:
    """The key in each place that has one."""
    kind = figure["kind"]
    places = {place: figure[place] for place in ("x", "y", "row", "column") if place in figure}
    if kind == "dots":
        if "x" in places and "y" in places:
            raise InputError(
                " has both x and y. In dots the metric runs across the page, and y names the "
                "rows. Move x to row or column."
            )
        return places if places.keys() & {"x", "y"} else {"y": "method"} | places
    for axis in ("x", "y") if kind == "heatmap" else ("x",):
        if axis not in places:
            raise InputError(f" lacks the key {axis}, which kind {kind} needs. Add it.")
    if kind == "lines" and "y" in places:
        raise InputError(
            ".y: in lines the metric runs up the page. Remove y, move it to row or column, or "
            "set kind: heatmap."
        )
    if kind == "lines" and places["x"] == "method":
        raise InputError(".x: in lines each method is a line. Choose a key, or set kind: dots.")
    return places


def _check_apart(figure: Figure, places: Mapping[str, str], points: Sequence[Point]) -> None:
    """A key that only moves together with the placed ones needs no place of its own."""
    placed = list(places.values())
    if figure["kind"] != "heatmap":
        placed.append("method")  # Colours tell the methods apart.
    sharing = defaultdict(list)
    for point in points:
        sharing[tuple(point[key] for key in placed)].append(point)
    loose = [
        key
        for key in _keys_of(points)
        if any(len(_values(key, group)) > 1 for group in sharing.values())
    ]
    if not loose:
        return
    first, *others = loose
    remedies = {
        "method": "choose one with the figure's key methods",
        "test": "set tests: [1] in the experiment, since a built-in design has 1 to 3 by default",
    }
    remedy = remedies.get(first, "give the experiment one value of it")
    free = " or ".join(place for place in ("row", "column") if place not in places)
    advice = f"Name it in {free}, or {remedy}." if free else f"No place is left, so {remedy}."
    also = f" The same holds for {', '.join(others)}." if others else ""
    raise InputError(
        f": {first} varies in {figure['experiment']} and has no place, so several means would "
        f"fall on one point. {advice}{also}"
    )


def _check_log(kind: str, axis: str, places: Mapping[str, str], points: Sequence[Point]) -> None:
    of_metric = {"lines": "y", "dots": "x", "heatmap": "colour"}[kind]
    if axis == of_metric:
        return
    if kind == "dots" or axis == "colour":
        raise InputError(f"in {kind}, {axis} has no scale. The metric's is {of_metric}.")
    key = places[axis]
    values = _values(key, points)
    if key == "test" or any(isinstance(value, str | bool) for value in values):
        raise InputError(f"{axis} shows {key}, whose values are names. Remove {axis} from log.")
    if min(values) <= 0:
        raise InputError(
            f"{axis} shows {key} = {min(values):g}, which has no logarithm. Remove {axis} from log."
        )


def _check_panels(figure: Figure, points: Sequence[Point]) -> None:
    rows, columns = (
        len(_values(figure[place], points)) if place in figure else 1 for place in ("row", "column")
    )
    if rows * columns > MAX_PANELS:
        raise InputError(
            f" has {rows * columns:,} panels, and the limit is {MAX_PANELS}. Put a key with many "
            "values on an axis, or choose fewer methods."
        )
    if "width" in figure and figure["width"] < columns * NARROWEST_PANEL:
        raise InputError(
            f".width: {figure['width']:g} inches cannot hold {columns} panels side by side. Give "
            f"at least {columns * NARROWEST_PANEL:g}, or move {figure['column']} to row."
        )


def _keys_of(points: Sequence[Point]) -> list[str]:
    return list(dict.fromkeys(key for point in points for key in point))


def _values(key: str, points: Sequence[Point]) -> set[Any]:
    return {point.get(key) for point in points}
