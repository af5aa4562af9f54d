"""The summary: a row for each cell, method and metric."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results.frames.keys import COUNTS, EMPTY, OWN
from latentdiff_bench.results.frames.monte_carlo import Clusters, margin

FIGURES = ["mean", "sd", "mcse", "freedom", "count"]
"""What a row says of its metric, besides the ends ``lower`` and ``upper`` of its 95% interval."""


def summarise(fits: pd.DataFrame, keys: Sequence[str], metrics: Sequence[str]) -> pd.DataFrame:
    """A row for each value of ``keys`` and each of the columns ``metrics``, with its ``FIGURES``.

    Each row also repeats what became of its fits: the ``COUNTS``, the number of ``tunings``, and
    how many were ``reused`` from another run, had tuned ``parameters``, or had
    ``list_parameters`` apart from those.
    """
    clusters = Clusters(fits, keys)
    marks = {
        "replicates": fits["status"].isin(["ok", "not_converged"]),
        **{status: fits["status"] == status for status in COUNTS[1:4]},
        "at_edge": ~fits.duplicated([*keys, "seed", "tuning"]) & (fits["at_edge"] != ""),
        "reused": fits["reused"] > 0,
        "parameters": fits["tuned"],
        "list_parameters": fits["list_parameters"] != "",
    }
    groups = fits[list(keys)].iloc[clusters.first_rows].assign(tunings=clusters.tunings)
    groups = groups.assign(**{k: clusters.total(mark).astype(int) for k, mark in marks.items()})
    values = fits[list(metrics)].to_numpy(float)
    summary = groups.iloc[np.arange(len(groups)).repeat(len(metrics))].reset_index(drop=True)
    summary["metric"] = pd.array([name.removeprefix(OWN) for name in metrics] * len(groups), str)
    for name in FIGURES:
        summary[name] = getattr(clusters, name)(values).ravel()
    least, most = np.tile(np.array([_range(name) for name in metrics]).T, len(groups))
    reach = margin(summary["mcse"], summary["freedom"])
    return summary.astype({"count": int}).assign(
        lower=np.maximum(summary["mean"] - reach, least),
        upper=np.minimum(summary["mean"] + reach, most),
    )


def side_by_side(summary: pd.DataFrame) -> pd.DataFrame:
    """The same figures with a row for all metrics, which every value of the keys must have.

    A metric's mean has its name, and its other ``FIGURES`` end in ``_sd``, ``_mcse`` and so on.
    """
    parts = {str(name): part for name, part in summary.groupby("metric", sort=False)}
    first = next(iter(parts.values()), summary)
    keys = first.drop(columns=["metric", *FIGURES, "lower", "upper"]).reset_index(drop=True)
    figures = {
        name if figure == "mean" else f"{name}_{figure}": part[figure].to_numpy()
        for name, part in parts.items()
        for figure in FIGURES
    }
    return pd.concat([keys, pd.DataFrame(figures)], axis=1)


def _range(column: str) -> tuple[float, float]:
    """No built-in metric is negative. Of a user's, nothing is known."""
    if column == EMPTY or (column in METRICS and METRICS[column].share):
        return 0, 1
    return (0, np.inf) if column in METRICS else (-np.inf, np.inf)
