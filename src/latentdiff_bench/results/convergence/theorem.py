"""The errors beside the paper's bound, on the design that holds the bound's constants fixed."""

import numpy as np
import pandas as pd

from latentdiff_bench.results.convergence.slopes import TOLERANCE, UNDECIDED, Exponent
from latentdiff_bench.results.frames.keys import ZERO
from latentdiff_bench.results.sweeps import parameters_of, settings_of, varying

DESIGN = "scaling"
BOUND = "√((s log d + 2rd) / min n)"
COLLAPSE = 2
"""Curves collapse if the error over the bound stays within this factor."""
_TELLING = 2 * COLLAPSE
"""Over a smaller range of the bound, an error that never moved could seem to collapse."""


def bound(rows: pd.DataFrame, summary: pd.DataFrame) -> pd.Series:
    """For those rows of the summary, the rate of Theorem 1 of Na, Kolar and Koyejo (2021).

    It is √((s log d + 2rd) / min(n_X, n_Y)), where S has s nonzero entries and R the rank 2r. On
    other designs it is NaN, since the theorem's constants change with their sizes.
    """
    edges = summary[summary["metric"] == "true_edges"].groupby("cell")["mean"].max()
    n, d, r = (rows[size].astype(float) for size in ("n", "d", "r"))
    ratio = parameters_of(rows).reindex(columns=["size_ratio"])["size_ratio"]
    smaller = n * pd.to_numeric(ratio, errors="coerce").fillna(1).clip(upper=1)
    rate = np.sqrt((2 * rows["cell"].map(edges) * np.log(d) + 2 * r * d) / smaller)
    return rate.where((rows["design"] == DESIGN) & (rate > 0))


def agreement(found: Exponent, predicted: float) -> str:
    """Whether an exponent is within ``TOLERANCE`` of the bound's, or above or below it."""
    if np.isnan(predicted + found.exponent):
        return ""
    gap = found.exponent - predicted
    if abs(gap) <= TOLERANCE:
        reach = np.maximum(found.upper - predicted, predicted - found.lower)
        return "agrees" if reach < 2 * TOLERANCE else UNDECIDED
    if found.lower > predicted:
        return "above"
    return "below" if found.upper < predicted else UNDECIDED


def collapse(rows: pd.DataFrame) -> pd.DataFrame:
    """A row a method and error: how far the error over its ``bound`` ranges among the cells.

    The curves collapse if that ``spread`` is at most ``COLLAPSE``, and do not if even the ends of
    the means' intervals are further apart. Cells where R is zero say nothing of its error.
    """
    rows = rows[(rows["bound"] > 0) & ((rows["metric"] != "low_rank_error") | (rows["r"] > 0))]
    if rows.empty or len(varying(settings_of(rows).drop(columns=["criterion", "test"]))) < 2:
        return pd.DataFrame()
    over = rows.assign(**{end: rows[end] / rows["bound"] for end in ("mean", "lower", "upper")})
    each = over[over["mean"] > ZERO].groupby(["method", "criterion", "metric"], sort=False)
    found = each.agg(cells=("mean", "size"), least=("mean", "min"), most=("mean", "max"))
    found["spread"] = found["most"] / found["least"]
    cases = {
        "do not collapse": each["lower"].max() > COLLAPSE * each["upper"].min(),
        UNDECIDED: (each["bound"].max() < _TELLING * each["bound"].min()) | each["failed"].any(),
        "collapse": found["spread"] <= COLLAPSE,
    }
    verdicts = np.select([case.to_numpy(bool) for case in cases.values()], list(cases), UNDECIDED)
    return found.assign(verdict=verdicts).reset_index()
