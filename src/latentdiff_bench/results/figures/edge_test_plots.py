"""Tests of edges: realised against nominal rates, and each situation's rate, power and coverage."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import INK
from latentdiff_bench.metrics import LEVELS, at_level
from latentdiff_bench.results.edge_tests.verdicts import FDP, GOALS, NOMINAL, POWER
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.figures.legends import method_legend
from latentdiff_bench.results.frames.monte_carlo import margin
from latentdiff_bench.results.names import method_label
from latentdiff_bench.results.stored_run import ordered_methods

_COLUMNS = {
    FDP: "False discoveries",
    POWER: "Power",
    "coverage": "Coverage, all",
    "edge_coverage": "Coverage, changed",
}
_ROWS = 32
"""Situations a figure, which then fits a printed page."""


def edge_test_plots(means: pd.DataFrame) -> list[panels.Plot]:
    """``means`` come from ``situations``."""
    means = means[means[FDP].notna()]
    methods = ordered_methods(means["method"])
    nominal = (
        "Realised against nominal false discovery rate, with a line for each situation. A test "
        "holds its level on or below the black line. The vertical axis is a square-root scale."
    )
    each = (
        f"Each situation at a nominal level of {NOMINAL:g}, with 95% intervals for Monte Carlo "
        "error. The shaded bands are the goals. The first axis is a square-root scale."
    )
    draw = partial(_draw_situations, methods=methods)
    parts = [means[means["method"] == method] for method in methods]
    return [
        *panels.paged("nominal", nominal, parts, _draw_nominal),
        *panels.paged("situations", each, panels.groups(means, ["situation"]), draw, _ROWS),
    ]


def _draw_nominal(parts: Sequence[pd.DataFrame]) -> Figure:
    figure, grid = panels.grid(len(parts), 3, 3.0, sharey=True)
    diagonal = np.linspace(0, max(LEVELS), 60)
    for panel, means in zip(grid, parts, strict=True):
        method = means["method"].iloc[0]
        rates = means[[at_level("fdp", level) for level in LEVELS]].to_numpy().T
        colour = panels.method_look(method)["color"]
        panel.plot(LEVELS, rates, color=colour, lw=0.7, alpha=0.55, marker="o", ms=2, mew=0)
        panel.plot(diagonal, diagonal, color=INK, linewidth=1.3)
        panel.set(title=textwrap.fill(method_label(method), 26), xlabel="Nominal rate")
        panel.set_xticks(LEVELS, [f"{level:g}" for level in LEVELS])
        panel.set_yscale("function", functions=(_root, _square))
        panel.set(ylim=(0, 1), yticks=[0, *LEVELS, 0.5, 1])
    grid[0].set_ylabel("Realised rate")
    return figure


def _draw_situations(parts: Sequence[pd.DataFrame], methods: list[str]) -> Figure:
    means = pd.concat([part.assign(row=row) for row, part in enumerate(parts)])
    shown = [name for name in _COLUMNS if means[name].notna().any()]
    figure, grid = panels.grid(
        len(shown), 4, 0.7 + max(0.27, 0.07 * len(methods)) * len(parts), widest=9, sharey=True
    )
    for panel, name in zip(grid, shown, strict=True):
        if name in GOALS:
            panel.axvspan(*np.clip(GOALS[name], 0, 1), color="#dfe5ea", linewidth=0)
        for index, method in enumerate(methods):
            own = means[means["method"] == method]
            place = own["row"] + 0.7 * ((index + 0.5) / len(methods) - 0.5)
            reach = np.nan_to_num(margin(own[f"{name}_mcse"], own[f"{name}_freedom"]))
            look = panels.method_look(method)
            look["markersize"] *= 0.85
            ends = (own[name] - reach).clip(lower=0), (own[name] + reach).clip(upper=1)
            panel.hlines(place, *ends, color=look["color"], linewidth=0.8)
            panel.plot(own[name], place, linestyle="none", mew=0, clip_on=False, **look)
        panel.set_title(_COLUMNS[name], fontsize=8.5)
        if name == FDP:
            panel.set_xscale("function", functions=(_root, _square))
            panel.set_xticks([0, NOMINAL, 0.5, 1], ["0", f"{NOMINAL:g}", "0.5", "1"])
        panel.set_xlim(0 if name in (FDP, POWER) else None, 1)
        panel.grid(False, axis="y")
        panel.hlines(
            np.arange(len(parts)) + 0.5,
            0,
            1,
            "#e9e9e9",
            lw=0.6,
            transform=panel.get_yaxis_transform(),
        )
    labels = [textwrap.fill(part["situation"].iloc[0], 64) for part in parts]
    grid[0].set_yticks(range(len(parts)), labels, fontsize=7)
    grid[0].set_ylim(len(parts) - 0.5, -0.5)
    method_legend(figure, {method: panels.method_look(method) for method in methods})
    return figure


def _root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: np.ndarray) -> np.ndarray:
    return values * np.abs(values)
