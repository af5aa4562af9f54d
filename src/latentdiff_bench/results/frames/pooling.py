"""Means over the cells of either frame. Cells have samples of their own, so their variances add."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from latentdiff_bench.results.frames.contrasts import Samples
from latentdiff_bench.results.frames.keys import ZERO
from latentdiff_bench.results.frames.monte_carlo import adder, numbered, outcome, p_value, quotient


def pooled(
    rows: pd.DataFrame, by: Sequence[str], value: str = "mean", error: str = "mcse"
) -> pd.DataFrame:
    """Indexed ``by`` those keys: the ``mean`` of a value over the ``cells`` that have it.

    It has an ``mcse``, and Satterthwaite's (Σ v)² / Σ (v² / freedom) degrees of ``freedom`` for
    the cells' variances v. Both are NaN if some cell has no error.
    """
    rows = rows.dropna(subset=value)
    add = adder(numbered(rows, by))
    variance, freedom = rows[error].to_numpy(float) ** 2, rows["freedom"].to_numpy(float)
    cells, spread = add @ np.ones(len(rows)), add @ (variance**2 / freedom)
    figures = {
        "mean": add @ rows[value].to_numpy(float) / cells,
        "mcse": np.sqrt(add @ variance) / cells,
        "freedom": np.where(spread > 0, quotient((add @ variance) ** 2, spread), add @ freedom),
        "cells": cells.astype(int),
    }
    return pd.DataFrame(figures, rows.drop_duplicates(list(by)).set_index(list(by)).index)


def geometric(contrasts: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """``pooled`` for ratios: their geometric ``mean``, over the cells where both means are > 0."""
    logs = pooled(contrasts, by, "log_ratio", "log_ratio_mcse")
    return logs.assign(mean=np.exp(logs["mean"]), mcse=np.exp(logs["mean"]) * logs["mcse"])


def pooled_contrasts(contrasts: pd.DataFrame, by: Sequence[str], relative: bool) -> pd.DataFrame:
    """Contrasts whose cells are the values of ``by``.

    If they are ``relative``, each ``difference`` is one of logarithms. A contrast that stands for
    one cell with one true model keeps that cell's test, so that no two tables disagree on it.
    """
    keys = [*by, "method", "rival"]
    value, error = ("log_ratio", "log_ratio_mcse") if relative else ("difference", "mcse")
    found = pooled(contrasts, keys, value, error).rename(columns={"mean": "difference"})
    each = contrasts.dropna(subset=value).groupby(keys, sort=False)
    found = found.join(
        each.agg(
            pairs=("pairs", "sum"), tunings=("tunings", "max"), log_ratio=("log_ratio", "mean")
        )
    )
    tested = p_value(found["difference"], found["mcse"], found["freedom"], ZERO)
    alone = (found["cells"] == 1) & ~each["pooled"].any().astype(bool)
    found["p_value"] = each["p_value"].first().where(alone, tested)
    return found.assign(outcome=outcome(found["difference"], found["p_value"])).reset_index()


def joint_log_ratio(samples: Samples, figures: pd.DataFrame) -> pd.Series:
    """``pooled`` for the ``log_ratio`` of several metrics, which share the samples of a cell.

    ``figures`` are rows of the contrasts, at most one for each cell and metric. One whose
    ``rival`` is empty is a ratio to a constant. Their terms are added before they are squared.
    """
    cell_of_sample, terms = samples.rows["cell"].to_numpy(), []
    for metric, rows in figures.groupby("metric"):
        # The arm −1, which stands for any name that is not an arm, is the constant.
        values = np.column_stack([samples.values(str(metric)), np.ones(len(cell_of_sample))])
        arms = rows.set_index("cell")[["method", "rival"]].reindex(cell_of_sample)
        own, rival = (values[np.arange(len(arms)), samples.arms.get_indexer(arms[k])] for k in arms)
        counts = arms["method"].notna().to_numpy() & ~np.isnan(own + rival)
        own, rival = (samples.logarithms(np.where(counts, v, np.nan)) for v in (own, rival))
        terms.append(own - rival)
    summed, clusters = pd.DataFrame(terms).sum(min_count=1).to_numpy(), samples.clusters
    errors = {"mcse": clusters.mcse(summed), "freedom": clusters.freedom(summed)}
    cells = pd.DataFrame({"all": 0, "mean": clusters.mean(summed), **errors})
    found = pooled(cells, ["all"]).iloc[0]
    mcse = found["mcse"] * found["cells"] / len(figures)
    return pd.Series(
        {"mean": figures["log_ratio"].mean(), "mcse": mcse, "freedom": found["freedom"]}
    )
