"""Curves on the paper's axes: rates, recovery of rank and inertia, and error by iteration."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import MUTED
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.frames.keys import SETTING
from latentdiff_bench.results.names import label_of, method_label, metric_label
from latentdiff_bench.results.rates import RATES, RECOVERY_RATE, fit_line, rate, rate_points

_RATE_LABELS = {
    "sparse_error": r"$(d\,\log d\ /\ n)^{1/2}$",
    "low_rank_error": r"$(rd\ /\ n)^{1/2}$",
}
_ITERATIONS = 300
"""As many as the paper shows."""


def rate_plots(cells: pd.DataFrame) -> list[panels.Plot]:
    plots = []
    for metric, text in RATES.items():
        caption = (
            f"{metric_label(metric)} against {text}: means with bars of one standard deviation, "
            f"and least-squares lines through the means."
        )
        draw = partial(_draw_rates, metric=metric, alone=cells["label"].nunique() == 1)
        points = rate_points(cells, metric)
        plots += panels.paged(metric.removesuffix("_error"), caption, _split(points, cells), draw)
    return plots


def recovery_plots(cells: pd.DataFrame) -> list[panels.Plot]:
    caption = (
        f"The share of estimates with the true rank (left) and the true inertia (right). The "
        f"paper finds both recovered to the left of the dotted line, at {RECOVERY_RATE}. Series "
        f"are shifted a little sideways so that none hides another."
    )
    draw = partial(_draw_recovery, alone=cells["label"].nunique() == 1)
    return panels.paged("recovery", caption, _split(cells.assign(rate=rate(cells)), cells), draw, 6)


def trace_plots(traces: pd.DataFrame) -> list[panels.Plot]:
    caption = (
        f"Error over the first {_ITERATIONS} iterations: the median and the quartiles of the "
        f"recorded replicates. One that has stopped keeps its last error. Scales differ."
    )
    parts = panels.groups(traces, [*SETTING, "method"])
    return panels.paged("iterations", caption, parts, _draw_traces)


def _split(points: pd.DataFrame, cells: pd.DataFrame) -> list[pd.DataFrame]:
    """One method shows its tests in one panel. Several methods get a panel a test."""
    keys = [key for key in SETTING if key != "n"]
    return panels.groups(points, keys + ["test"] * (cells["label"].nunique() > 1))


def _series(points: pd.DataFrame, alone: bool) -> list[tuple[str, dict[str, Any], pd.DataFrame]]:
    return [
        (f"Test {test}", panels.look_of_test(method, test), line)
        if alone
        else (panels.short(label, 26), panels.method_look(method), line)
        for (method, label, test), line in points.groupby(["method", "label", "test"], sort=False)
    ]


def _title(points: pd.DataFrame, alone: bool) -> str:
    first = points.iloc[0]
    name = label_of(first["design"])
    design = "" if name == "latent" else f"{panels.short(name, 16)}: "
    test = f", test {first['test']}" * (not alone)
    return panels.titled(f"{design}d = {first['d']}, r = {first['r']}{test}", first["swept"])


def _draw_rates(parts: Sequence[pd.DataFrame], metric: str, alone: bool) -> Figure:
    # A legend holds its own panel's R², and lies outside it when it would cover the data.
    place: dict[str, Any]
    if alone:
        height, widest, place = 3.0, 4.5, {"loc": "best"}
    elif len(parts) == 1:
        height, widest, place = 3.6, 7.5, {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    else:
        height = 2.9 + 0.17 * max(points["label"].nunique() for points in parts)
        widest, place = 4.5, {"loc": "upper center", "bbox_to_anchor": (0.45, -0.24)}
    figure, axes = panels.grid(len(parts), 2 if len(parts) == 4 else 3, height, widest)
    for panel, points in zip(axes, parts, strict=True):
        looks = {}
        for name, look, line in _series(points, alone):
            x, y = line["rate"].to_numpy(), line[metric].to_numpy()
            slope, intercept, r_squared = fit_line(x, y)
            dots = {**look, "linestyle": "none", "elinewidth": 0.9, "capsize": 2}
            panel.errorbar(x, y, line[f"{metric}_sd"].fillna(0), **dots)
            ends = np.array([x.min(), x.max()])
            panel.plot(ends, intercept + slope * ends, **{**look, "marker": "", "linewidth": 1.1})
            looks[name if np.isnan(r_squared) else f"{name}, R² = {r_squared:.3f}"] = look
        panel.legend(list(map(panels.handle, looks.values())), list(looks), fontsize=8, **place)
        panel.set_ylim(0, panel.get_ylim()[1] * (1.2 if alone else 1))
        panel.set_title(_title(points, alone))
        panel.set_xlabel(_RATE_LABELS[metric], parse_math=True)
        label, formula = panels.error_label(metric)
        panel.set_ylabel(label, parse_math=formula)
    if alone:
        figure.suptitle(panels.short(parts[0]["label"].iloc[0]))
    return figure


def _draw_recovery(parts: Sequence[pd.DataFrame], alone: bool) -> Figure:
    figure, axes = panels.grid(2 * len(parts), 2, 2.3)
    order = [(points, metric) for points in parts for metric in ("rank_correct", "inertia_correct")]
    looks = {}
    for panel, (points, metric) in zip(axes, order, strict=True):
        series = _series(points, alone)
        for index, (name, look, line) in enumerate(series):
            shift = 0.014 * np.ptp(points["rate"]) * (index - (len(series) - 1) / 2)
            panel.plot(line["rate"] + shift, line[metric], linewidth=1.1, **look)
            looks[name] = look
        panel.axvline(RECOVERY_RATE, color=MUTED, linestyle=":", linewidth=1)
        panel.set(ylim=(-0.06, 1.06), ylabel=metric_label(metric), title=_title(points, alone))
        panel.set_xlabel(_RATE_LABELS["sparse_error"], parse_math=True)
    panels.legend_below(figure, looks)
    if alone:
        figure.suptitle(panels.short(parts[0]["label"].iloc[0]))
    return figure


def _draw_traces(parts: Sequence[pd.DataFrame]) -> Figure:
    figure, axes = panels.grid(len(parts), 2, 2.6)
    for panel, traces in zip(axes, parts, strict=True):
        first = traces.iloc[0]
        shown = traces["iteration"]
        iterations = np.arange(shown.min(), min(shown.max(), _ITERATIONS) + 1)
        for test, own in traces.groupby("test"):
            _median_trace(panel, own, iterations, panels.look_of_test(first["method"], test))
        panel.legend(fontsize=8)
        size = f"({first['n']}, {first['d']}, {first['r']})"
        title = f"{panels.short(method_label(first['method']))}: {size}"
        panel.set_title(panels.titled(title, first["swept"]))
        panel.set_xlabel("Iteration")
        panel.locator_params(axis="x", integer=True)
        panel.set_ylabel("2 log(total error)")
    return figure


def _median_trace(
    panel: Axes, traces: pd.DataFrame, iterations: np.ndarray, look: dict[str, Any]
) -> None:
    logs = traces.assign(log=2 * np.log(traces["total_error"].clip(1e-150, 1e150)))
    curves = [
        np.interp(iterations, trace["iteration"], trace["log"])
        for _, trace in logs.groupby(["seed", "replicate"])
    ]
    low, middle, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
    panel.fill_between(iterations, low, high, color=look["color"], alpha=0.15, linewidth=0)
    label = f"Test {traces['test'].iloc[0]}"
    panel.plot(iterations, middle, label=label, **{**look, "marker": ""})
