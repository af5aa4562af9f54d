"""Curves that the summary does not hold: of rankings, of iterations and across random models."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from latentdiff_bench.results.frames.keys import CELL, KEYS
from latentdiff_bench.results.frames.summary import summarise
from latentdiff_bench.results.situations.board import RANKING, Board
from latentdiff_bench.results.stress.models import quantile

ITERATIONS = 300
"""As many as the paper shows."""
BINS = 5


def mean_curves(board: Board, curves: pd.DataFrame) -> pd.DataFrame:
    """The mean ``y`` by situation, method, curve and ``x``, over the fits of the board's tables."""
    keys = [*KEYS, "case", "seed", "replicate"]
    points = board.fits.dropna(subset=RANKING)[[*keys, "situation"]].merge(curves, on=keys)
    return points.groupby(["situation", "method", "curve", "x"], sort=False, as_index=False)[
        "y"
    ].mean()


def trace_quartiles(traces: pd.DataFrame) -> pd.DataFrame:
    """By cell, method and iteration: the ``lower``, ``median`` and ``upper`` of 2 log(error).

    A fit that has stopped keeps its last error.
    """
    keys, parts = [*CELL, "method"], []
    traces = traces.assign(log=2 * np.log(traces["total_error"].clip(1e-150, 1e150)))
    iterations = np.arange(
        traces["iteration"].min(), min(traces["iteration"].max(), ITERATIONS) + 1
    )
    for values, own in traces.groupby(keys, sort=False):
        fits = own.groupby(["seed", "replicate"])
        curves = [np.interp(iterations, fit["iteration"], fit["log"]) for _, fit in fits]
        quartiles = np.quantile(curves, [0.25, 0.5, 0.75], axis=0)
        part = pd.DataFrame(quartiles.T, columns=["lower", "median", "upper"])
        parts.append(part.assign(iteration=iterations, **dict(zip(keys, values, strict=True))))
    return pd.concat(parts, ignore_index=True)


def binned(
    fits: pd.DataFrame, trait: str, tails: Collection[str], means: Collection[str]
) -> pd.DataFrame:
    """A summary of ``judged_fits`` in bins of about equally many models, at their median ``x``.

    For the columns ``tails``, the 90th percentile stands in place of the mean, with no interval.
    """
    edges = np.quantile(fits.drop_duplicates("seed")[trait], np.arange(1, BINS) / BINS)
    fits = fits.assign(
        x=fits[trait].groupby(np.searchsorted(edges, fits[trait])).transform("median")
    )
    summary = summarise(fits, ["x", "method"], list(means))
    counts = summary.drop_duplicates(["x", "method"])[["x", "method", "not_applicable"]]
    high = fits.groupby(["x", "method"])[list(tails)].agg(quantile, 0.9).reset_index()
    high = counts.merge(high).melt(list(counts), var_name="metric", value_name="mean")
    return pd.concat([high.assign(failed=0), summary], ignore_index=True)
