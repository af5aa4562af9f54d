"""Errors against the rates that the theory predicts, and the lines fitted to them."""

import math

import numpy as np
import pandas as pd

from latentdiff.core.linalg import Array
from latentdiff_bench.results.frames.keys import ZERO
from latentdiff_bench.results.sweeps import SWEPT

RATES = {"sparse_error": "√(d log d / n)", "low_rank_error": "√(rd / n)"}
SERIES = ["design", "d", "r", SWEPT, "test", "method", "criterion"]
"""What stays fixed along a line, while n varies."""
RECOVERY_RATE = 0.25
"""The paper finds the rank and the inertia recovered where √(d log d / n) is at most this."""


def rate(cells: pd.DataFrame, metric: str = "sparse_error") -> pd.Series:
    """The paper's horizontal axis for that error."""
    n, d, r = (cells[size].astype(float) for size in ("n", "d", "r"))
    return np.sqrt(d * (r if metric == "low_rank_error" else np.log(d)) / n)


def rate_points(cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    """The cells that have a place on that error's plot, with their ``rate``."""
    points = cells.assign(rate=rate(cells, metric))
    return points[(points["rate"] > 0) & points[metric].notna()]


def fit_line(x: Array, y: Array) -> tuple[float, float, float]:
    """Least-squares slope, intercept and R². R² needs three points, and values that vary."""
    if len(x) < 2:
        return math.nan, math.nan, math.nan
    across, up = x - x.mean(), y - y.mean()
    if np.ptp(y) <= ZERO:
        return 0.0, float(y.mean()), math.nan
    slope = float((across * up).sum() / (across**2).sum())
    explained = slope**2 * float((across**2).sum() / (up**2).sum())
    return slope, float(y.mean() - slope * x.mean()), explained if len(x) > 2 else math.nan


def rate_lines(cells: pd.DataFrame) -> pd.DataFrame:
    """A row a series and error: the line through its mean errors."""
    rows = [
        (metric, *key, len(line), *fit_line(line["rate"].to_numpy(), line[metric].to_numpy()))
        for metric in RATES
        for key, line in rate_points(cells, metric).groupby(SERIES, sort=False)
    ]
    return pd.DataFrame(
        rows, columns=["metric", *SERIES, "points", "slope", "intercept", "r_squared"]
    )
