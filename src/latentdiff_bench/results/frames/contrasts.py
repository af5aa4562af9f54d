"""The contrasts: a row for each cell, pair of methods and metric, on the samples that both have."""

from functools import cached_property

import numpy as np
import pandas as pd

from latentdiff.core.linalg import Array
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results.frames.keys import OWN, ZERO
from latentdiff_bench.results.frames.monte_carlo import (
    Clusters,
    holm,
    numbered,
    outcome,
    p_value,
    quotient,
)


class Samples:
    """Fits laid out with a row for each sample of a ``cell``, and a column for each arm.

    The arms are the values of the column ``between``: the methods, as a rule.
    """

    def __init__(self, fits: pd.DataFrame, between: str) -> None:
        self._fits, self.between = fits, between
        self._row = numbered(fits, ["cell", "seed", "replicate"])
        self._column, self.arms = pd.factorize(fits[between])
        first = np.unique(self._row, return_index=True)[1]
        rows = fits[["cell", "seed", "replicate", "pooled", "experiment"]].iloc[first]
        # Samples go together if they share a tuning under any arm, and otherwise stand alone.
        is_tuned = fits.groupby(["cell", between])["tuned"].transform("any")
        tuning = fits["tuning"].where(is_tuned, 0).groupby(self._row).max().to_numpy()
        self._shares = fits.groupby("cell")["tuned"].transform("any").to_numpy()[first]
        self.rows = rows.assign(tuning=np.where(self._shares, tuning, rows["replicate"]))
        self.clusters = Clusters(self.rows, ["cell"])

    def values(self, column: str) -> Array:
        matrix = np.full((len(self.rows), len(self.arms)), np.nan)
        matrix[self._row, self._column] = self._fits[column].to_numpy(float)
        return matrix

    def logarithms(self, values: Array) -> Array:
        """log ē + e/ē − 1, where ē is the mean on the sample's true model; NaN unless ē > 0.

        Their mean in a cell is log ē, and has the error that the delta method gives it. Each of a
        pool of random models is a true model of its own, so there it is the mean of log e.
        """
        means = self._models.mean(values)[self._models.group]
        means = np.where(means > ZERO, means, np.nan)
        return np.log(means) + values / means - 1

    @cached_property
    def tunings(self) -> Array:
        """For each cell, how many tunings its errors rest on; 0 if they rest on the samples."""
        first = self.clusters.first_rows
        shared = self._shares[first] & ~self.rows["pooled"].to_numpy()[first]
        return np.where(shared, self.clusters.tunings, 0)

    @cached_property
    def _models(self) -> Clusters:
        model = self.rows["seed"].where(self.rows["pooled"], 0)
        return Clusters(self.rows.assign(model=model), ["cell", "model"])


def contrast(samples: Samples, column: str) -> pd.DataFrame:
    """A row for each ``cell``, arm and ``rival`` that share a sample with a value, in both orders.

    It has the number of ``pairs``, the ``mean`` and ``rival_mean``, and their ``difference`` with
    its ``mcse``, degrees of ``freedom``, ``p_value`` and ``outcome``. ``p_adjusted`` allows for
    all the pairs and cells of the experiment. ``ratio`` is that of the two means. ``log_ratio`` is
    its logarithm, or on random models the mean of each model's. Both have an ``_mcse``.
    """
    values, clusters = samples.values(column), samples.clusters
    cells = samples.rows[["cell", "experiment"]].iloc[clusters.first_rows]
    reused = samples.values("reused")
    parts = []
    for place, arm in enumerate(samples.arms):
        shared = ~np.isnan(values[:, [place]] + values)
        shared[:, place] = False
        if column in METRICS and METRICS[column].timed:  # two machines' times tell nothing
            shared &= reused[:, [place]] == reused
        own, others = np.where(shared, values[:, [place]], np.nan), np.where(shared, values, np.nan)
        figures = _figures(samples, own, others)
        cell, rival = np.nonzero(figures["pairs"])
        labels = {"cell": cells["cell"].to_numpy()[cell], samples.between: arm}
        labels |= {"rival": samples.arms[rival], "tunings": samples.tunings[cell], "order": cell}
        parts.append(pd.DataFrame(labels | {k: v[cell, rival] for k, v in figures.items()}))
    found = pd.concat(parts).sort_values("order", kind="stable", ignore_index=True)
    experiment = cells["experiment"].to_numpy()[found.pop("order")]
    p_values = pd.Series(_p_values(found, column), found.index)
    return found.astype({"pairs": int, samples.between: str, "rival": str}).assign(
        metric=column.removeprefix(OWN),
        p_value=p_values,
        p_adjusted=p_values.groupby(experiment).transform(holm, repeats=2),
        outcome=outcome(found["difference"], p_values),
    )


def _figures(samples: Samples, own: Array, others: Array) -> dict[str, Array]:
    clusters = samples.clusters
    mean, rival_mean = clusters.mean(own), clusters.mean(others)
    divisor = np.where(rival_mean > ZERO, rival_mean, np.nan)
    ratio = mean / divisor
    logs = samples.logarithms(own) - samples.logarithms(others)
    return {
        "pairs": clusters.count(own),
        "mean": mean,
        "rival_mean": rival_mean,
        "difference": clusters.mean(own - others),
        "mcse": clusters.mcse(own - others),
        "freedom": clusters.freedom(own),
        "ratio": ratio,
        # By the delta method, ā/b̄ has the error of the mean of (a − b ā/b̄) / b̄.
        "ratio_mcse": quotient(clusters.mcse(own - ratio[clusters.group] * others), divisor),
        "log_ratio": clusters.mean(logs),
        "log_ratio_mcse": clusters.mcse(logs),
    }


def _p_values(found: pd.DataFrame, column: str) -> Array:
    """The paired t test. A user's metric has units of its own, so no size of it is rounding."""
    rounding = ZERO if column in METRICS else 0
    p_values = p_value(found["difference"], found["mcse"], found["freedom"], rounding)
    # Where one arm always scores 1 and the other 0, the t test is certain however few the samples
    # are. The sign test is not.
    all_or_nothing = (found["mean"] * found["rival_mean"] == 0) & (found["difference"].abs() == 1)
    if column in METRICS and not METRICS[column].share:
        return p_values
    return np.where(all_or_nothing, np.maximum(p_values, 2.0 ** (1 - found["pairs"])), p_values)
