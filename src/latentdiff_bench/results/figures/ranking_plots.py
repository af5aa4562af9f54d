"""The mean curves of the rankings, a row of three for each situation."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from latentdiff.reporting.plotting import new_figure
from latentdiff_bench.results.figures import panels
from latentdiff_bench.results.figures.legends import method_legend
from latentdiff_bench.results.frames.keys import KEYS
from latentdiff_bench.results.situations.board import RANKING, Board

_AXES = {
    "precision_recall": ("Recall", "Precision"),
    "roc": ("False positive rate", "Recall"),
    "power": ("Share of the list that is false", "Power"),
}
_SITUATIONS = 4
"""In one figure, which then fits a printed page."""


def mean_curves(board: Board, curves: pd.DataFrame) -> pd.DataFrame:
    """The mean ``y`` by situation, method, curve and ``x``, over the fits of the board's tables."""
    keys = [*KEYS, "case", "seed", "replicate"]
    fits = board.fits.dropna(subset=RANKING)
    # The curves of random models have no sizes.
    sizes = {size: fits[size].astype("Int64").mask(fits["pooled"]) for size in ("n", "d", "r")}
    points = fits.assign(**sizes)[[*keys, "situation", "words", "size"]].merge(curves, on=keys)
    each = ["situation", "words", "size", "method", "curve", "x"]
    return points.groupby(each, sort=False, as_index=False)["y"].mean()


def ranking_plots(board: Board, curves: pd.DataFrame) -> list[panels.Plot]:
    caption = (
        "Mean curves of precision against recall, of recall against the false positive rate (on a "
        "square-root scale), and of the best power among lists with at most a given false share. "
        "Higher is better in all three."
    )
    parts = panels.groups(mean_curves(board, curves), ["situation"])
    return panels.paged("curves", caption, parts, partial(_draw, board), _SITUATIONS)


def _draw(board: Board, parts: Sequence[pd.DataFrame]) -> Figure:
    present = set(pd.concat(parts)["method"])
    looks: dict[str, dict[str, Any]] = {
        method: panels.method_look(method)
        | {"lw": 2.0 if method in board.focus else 0.9, "ls": "-"}
        for method in board.methods
        if method in present
    }
    figure = new_figure(panels.WIDTH, 2.5 * len(parts) + 0.2)
    for strip, part in zip(figure.subfigures(len(parts), squeeze=False)[:, 0], parts, strict=True):
        words, size = part.iloc[0][["words", "size"]]
        strip.suptitle(textwrap.fill(f"{words} ({size})" if size else words, 100), fontsize=10)
        for panel, (curve, (x, y)) in zip(strip.subplots(1, 3), _AXES.items(), strict=True):
            for method, look in reversed(looks.items()):
                own = part[(part["method"] == method) & (part["curve"] == curve)]
                panel.plot(
                    own["x"], own["y"], **look | {"markersize": 0.7 * look["markersize"]}, mew=0
                )
            panel.set(xlabel=x, ylabel=y, ylim=(-0.02, 1.02))
            if curve == "roc":
                panel.set_xscale("function", functions=(lambda v: np.sqrt(np.abs(v)), np.square))
                panel.set(xlim=(0, 1))
                panel.set_xticks(
                    [0, 0.01, 0.1, 0.25, 0.5, 1], ["0", "0.01", "0.1", "0.25", "0.5", "1"]
                )
    method_legend(figure, looks)
    return figure
