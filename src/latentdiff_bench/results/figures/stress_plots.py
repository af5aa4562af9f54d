"""A stress experiment against the strength of the factors and the samples per variable."""

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from latentdiff.reporting.plotting import INK, MUTED
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.figures.legends import method_legend
from latentdiff_bench.results.frames.keys import EMPTY
from latentdiff_bench.results.frames.rivals import among_rivals
from latentdiff_bench.results.names import method_label
from latentdiff_bench.results.run_files import STRENGTH
from latentdiff_bench.results.stored_run import ordered_methods
from latentdiff_bench.results.stress.models import quantile

_AXES = {STRENGTH: "Factors' share of the variance", "n_over_d": "Samples per variable, n/d"}
_SUFFIXES = {STRENGTH: "strength", "n_over_d": "samples"}
_RATIOS = {
    "sparse_error_ratio": "Sparse error / best, 90%",
    "total_error_ratio": "Total error / best, 90%",
}
_SHARES = {"mostly_false": "Mostly false lists", EMPTY: "Empty lists", "recall": "Recall"}
_BINS = 5
_CEILING = 20
"""Larger ratios are drawn here, so that one of them does not flatten all the rest."""


def stress_plots(fits: pd.DataFrame, lists_note: str) -> list[panels.Plot]:
    """``fits`` come from ``judged_fits``. Yardsticks are not drawn."""
    fits = fits[among_rivals(fits["method"]) & fits["total_error_ratio"].notna()]
    if fits.empty:
        return []
    axes = [axis for axis in _AXES if axis in fits]
    caption = (
        f"The models in up to {_BINS} groups of about equal size along each axis. Lines give the "
        "90th percentile of each error over the best, and what the lists of edges are like. A "
        f"method is drawn where it applies. A ratio above {_CEILING} is drawn at {_CEILING}. "
        f"{lists_note}"
    )
    plots = [panels.Plot("trends", caption, partial(_draw_trends, fits, axes))]
    parts = [fits[fits["method"] == method] for method in ordered_methods(fits["method"])]
    for axis in axes:
        caption = (
            "Sparse error over the best, with a point for each model. A ring marks a mostly false "
            f"list of edges. A failed fit, or a ratio above {_CEILING}, is drawn at {_CEILING}. "
            f"{lists_note}"
        )
        plots += panels.paged(_SUFFIXES[axis], caption, parts, partial(_draw_models, axis=axis))
    return plots


def _draw_trends(fits: pd.DataFrame, axes: Sequence[str]) -> Figure:
    titles = _RATIOS | _SHARES
    figure, grid = panels.grid(6 * len(axes), 3, 2.2)
    methods = ordered_methods(fits["method"])
    for row, axis in enumerate(axes):
        edges = np.quantile(fits.drop_duplicates("seed")[axis], np.arange(1, _BINS) / _BINS)
        bins = pd.Series(np.searchsorted(edges, fits[axis]), fits.index)
        middles = fits[axis].groupby(bins).median()
        # The errors have a row of panels, and the lists the next.
        grid[6 * row + 2].remove()
        for place, (name, title) in zip((0, 1, 3, 4, 5), titles.items(), strict=True):
            panel = grid[6 * row + place]
            for method in methods[::-1]:
                own = fits.loc[fits["method"] == method, name].groupby(bins)
                line = (
                    own.mean() if name in _SHARES else own.agg(quantile, 0.9).clip(upper=_CEILING)
                )
                panel.plot(middles[line.index], line, lw=1.2, **panels.method_look(method))
            panel.set(title=title, xlabel=_AXES[axis], xscale=_scale(axis))
            if name in _SHARES:
                panel.set_ylim(-0.03, 1.03)
                panel.yaxis.set_major_formatter(PercentFormatter(1))
            else:
                panel.set_yscale("log")
    method_legend(figure, {method: panels.method_look(method) for method in methods})
    return figure


def _draw_models(parts: Sequence[pd.DataFrame], axis: str) -> Figure:
    figure, grid = panels.grid(len(parts), 4, 2.2, sharex=True, sharey=True)
    for panel, fits in zip(grid, parts, strict=True):
        method = fits["method"].iloc[0]
        ratios, false = fits["sparse_error_ratio"].clip(upper=_CEILING), fits["mostly_false"] == 1
        colour = panels.method_look(method)["color"]
        panel.axhline(1, color=MUTED, linewidth=0.6)
        panel.plot(fits[axis], ratios, "o", color=colour, ms=3, mew=0, alpha=0.8)
        panel.plot(fits[axis][false], ratios[false], "o", mfc="none", mec=INK, ms=4.5, mew=0.5)
        panel.set(xscale=_scale(axis), yscale="log", title=textwrap.fill(method_label(method), 24))
        panel.tick_params(labelbottom=True)
    figure.supxlabel(_AXES[axis])
    figure.supylabel("Sparse error / best")
    return figure


def _scale(axis: str) -> str:
    return "linear" if axis == STRENGTH else "log"
