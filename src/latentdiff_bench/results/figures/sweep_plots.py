"""An experiment's chief metrics against each parameter that it sweeps, and against n."""

import math
import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import MUTED
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.frames.monte_carlo import margin
from latentdiff_bench.results.names import (
    ERRORS,
    file_name,
    label_of,
    listing,
    method_label,
    metric_label,
    metrics_label,
    values_label,
)
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun, ordered_methods
from latentdiff_bench.results.sweeps import Value, parameters_of, settings_of, varying

_CHIEF = {
    "tests": ("fdp_10", "power_10"),
    "roc": ("average_precision", "auroc", "power_at_fdp_10"),
    "rank": (*ERRORS, "rank_correct"),
}
_ROWS = 4
"""Of panels in one figure, which then fits a printed page."""
Series = tuple[str, pd.DataFrame]
"""A title, and the cells that differ only in their method and their ``x``."""


def sweep_plots(run: StoredRun, experiment: StoredExperiment) -> list[panels.Plot]:
    """Kinds rates and rank have plots of their own for n."""
    cells = run.cells_of(experiment)
    chief = _CHIEF.get(experiment.kind, ERRORS)
    metrics = [m for m in (*chief, *[]) if cells[m].notna().any()]
    if experiment.of_models or not metrics:
        return []
    settings, plots = settings_of(cells), []
    keys = varying(parameters_of(cells)) + ["n"] * (experiment.kind not in ("rates", "rank"))
    columns = len(metrics) if len(metrics) <= 4 else 3
    most = max(1, _ROWS // math.ceil(len(metrics) / columns))
    for key in keys:
        known = settings[settings[key].notna()]
        others = [other for other in varying(known) if other != key]
        series = _series(cells, known, key, others, least=3 if key == "n" else 2)
        caption = (
            f"{metrics_label(metrics)} against {label_of(key)}: means with 95% "
            "intervals for Monte Carlo error."
        )
        if not series and key != "n":
            # The config lists its values together with those of other keys.
            tied = [o for o in others if known.groupby(key, sort=False)[o].nunique().max() <= 1]
            series = _series(cells, known, key, [o for o in others if o not in tied], least=1)
            caption += f" Changing with it: {listing(map(label_of, tied))}." if tied else ""
        if "fdp_10" in metrics:
            caption += " The dotted line is the nominal level."
        if cells["failed"].any():
            caption += " A hollow point leaves out fits that failed, and none is drawn if all did."
        draw = partial(_draw, key=key, metrics=metrics, columns=columns)
        plots += panels.paged(f"by_{file_name(key)}", caption, series, draw, most)
    return plots


def _series(
    cells: pd.DataFrame, settings: pd.DataFrame, key: str, fixed: Sequence[str], least: int
) -> list[Series]:
    """A series for each value of ``fixed`` at which ``key`` has at least that many values."""
    rows = [tuple(row) for row in settings[list(fixed)].to_numpy()]
    parts = {row: settings[[row == other for other in rows]] for row in dict.fromkeys(rows)}
    return [
        (values_label(dict(zip(fixed, row, strict=True))), cells.loc[p.index].assign(x=p[key]))
        for row, p in parts.items()
        if p[key].nunique() >= least
    ]


def _draw(series: Sequence[Series], key: str, metrics: Sequence[str], columns: int) -> Figure:
    figure, axes = panels.grid(len(series) * len(metrics), columns, 2.6, widest=4.5)
    methods = ordered_methods(method for _, cells in series for method in cells["method"])
    order = [(title, cells, metric) for title, cells in series for metric in metrics]
    letters = int(12 * figure.get_figwidth() / columns) - 6
    for panel, (title, cells, metric) in zip(axes, order, strict=True):
        _panel(panel, cells, metric, methods)
        panel.set_title(textwrap.fill(title, letters, max_lines=3, placeholder="…"), size=9)
        panel.set_xlabel(panels.short(label_of(key), letters))
        panel.set_ylabel(textwrap.fill(metric_label(metric), 30, max_lines=2, placeholder="…"))
    names = panels.shortened([method_label(method) for method in methods])
    fitted = {m for _, cells in series for m in cells.loc[cells["replicates"] > 0, "method"]}
    names = [n + " (no estimate)" * (m not in fitted) for n, m in zip(names, methods, strict=True)]
    panels.legend_below(figure, dict(zip(names, map(panels.method_look, methods), strict=True)))
    return figure


def _geometric(values: np.ndarray) -> bool:
    """Whether a linear axis would crowd half of the values into its first third."""
    return panels.spans_decades(values) and np.median(values) < values.min() + np.ptp(values) / 3


def _panel(panel: Axes, cells: pd.DataFrame, metric: str, methods: Sequence[str]) -> None:
    """Numbers are joined by lines. Words have no order, so the methods stand side by side."""
    values: list[Value] = list(dict.fromkeys(cells["x"]))
    words = any(isinstance(value, str) for value in values)
    for index, method in enumerate(methods):
        own, look = cells[cells["method"] == method], panels.method_look(method)
        if words:
            x = own["x"].map(values.index).to_numpy() + 0.6 * ((index + 0.5) / len(methods) - 0.5)
        else:
            own = own.sort_values("x")
            x = own["x"].to_numpy(float)
        y, failed = own[metric].to_numpy(), own["failed"].to_numpy() > 0
        reach = np.nan_to_num(margin(own[f"{metric}_mcse"], own[f"{metric}_freedom"]))
        ends = y - reach, y + reach
        if metric in METRICS:
            ends = ends[0].clip(min=0), ends[1].clip(max=1 if METRICS[metric].share else np.inf)
        panel.vlines(x, *ends, color=look["color"], linewidth=0.9)
        panel.plot(x, y, linewidth=0 if words else 1.1, **look)
        panel.plot(x[failed], y[failed], linestyle="none", markerfacecolor="white", **look)
    if words:
        labels = [panels.short(str(value), 16) for value in values]
        angle, side = (30, "right") if sum(map(len, labels)) > 24 else (0, "center")
        panel.set_xticks(range(len(values)), labels, rotation=angle, ha=side)
        panel.set_xlim(-0.5, len(values) - 0.5)
        panel.grid(False, axis="x")
    elif _geometric(np.array(values, float)):
        panel.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        panel.locator_params(axis="x", integer=True)
    if metric == "fdp_10":
        panel.axhline(0.1, color=MUTED, linestyle=":", linewidth=1)
    if metric in ERRORS and panels.spans_decades(means := cells[metric]):
        panel.set(yscale="log", ylim=(means.min() / 1.5, means.max() * 1.5))
