"""Monte Carlo errors of means whose replicates share their tuning samples, and tests from them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import stdtr, stdtrit

from latentdiff.core.linalg import Array

LEVEL = 0.05
"""Of every test, and one less than the coverage of every interval."""
_ROUNDING = 1e-12
"""A relative residual below this comes from adding up, so equal values have an error of zero."""


class Clusters:
    """Rows sorted into groups, and within each group into independent clusters.

    The replicates of one seed and tuning share the luck of that tuning's samples, so they make
    one cluster. With G clusters, of which cluster g has n_g of the N values and residuals that sum
    to e_g, the variance of the mean is estimated as Σ e_g² / (1 − n_g/N) / N² (Bell and
    McCaffrey's form), on G − 1 degrees of freedom. For clusters of equal size that is the sample
    variance of their means, divided by G.

    Where a group has a single tuning, its luck cannot be seen. Each replicate is then a cluster,
    and the error holds the tuning fixed.

    Each method takes a vector or a matrix with a row for each of ``rows``, and passes over NaN.
    It gives a row for each group, in order of first appearance.
    """

    def __init__(self, rows: pd.DataFrame, keys: Sequence[str]) -> None:
        self.group = numbered(rows, keys)
        self.first_rows = np.unique(self.group, return_index=True)[1]
        tuning = numbered(rows, [*keys, "seed", "tuning"])
        self.tunings = np.bincount(self.group[np.unique(tuning, return_index=True)[1]])
        labels = np.where(self.tunings[self.group] > 1, tuning, -1 - np.arange(len(rows)))
        _, first, cluster = np.unique(labels, return_index=True, return_inverse=True)
        self._group_of_cluster = self.group[first]
        self._rows_to_groups = adder(self.group)
        self._rows_to_clusters = adder(cluster)
        self._clusters_to_groups = adder(self._group_of_cluster)

    def total(self, values: ArrayLike) -> Array:
        return self._rows_to_groups @ np.nan_to_num(np.asarray(values, float))

    def count(self, values: Array) -> Array:
        return self.total(~np.isnan(values))

    def mean(self, values: Array) -> Array:
        return quotient(self.total(values), self.count(values))

    def sd(self, values: Array) -> Array:
        return np.sqrt(quotient(self.total(self._residuals(values) ** 2), self.count(values) - 1))

    def freedom(self, values: Array) -> Array:
        """Degrees of freedom: one less than the clusters that have a value, or NaN if none."""
        clusters = self._clusters_to_groups @ (self._sizes(values) > 0)
        return np.where(clusters > 1, clusters - 1, np.nan)

    def mcse(self, values: Array) -> Array:
        count = self.count(values)
        sums = self._rows_to_clusters @ self._residuals(values)
        squares = quotient(
            sums**2, 1 - quotient(self._sizes(values), count[self._group_of_cluster])
        )
        return quotient(np.sqrt(self._clusters_to_groups @ squares), count)

    def _residuals(self, values: Array) -> Array:
        residuals = values - self.mean(values)[self.group]
        return np.where(np.abs(residuals) > _ROUNDING * np.abs(values), residuals, 0)

    def _sizes(self, values: Array) -> Array:
        return self._rows_to_clusters @ (~np.isnan(values))


def margin(mcse: ArrayLike, freedom: ArrayLike) -> Array:
    """The half-width of a 95% t interval."""
    return stdtrit(np.asarray(freedom, float), 1 - LEVEL / 2) * np.asarray(mcse, float)


def p_value(estimate: ArrayLike, mcse: ArrayLike, freedom: ArrayLike, rounding: float) -> Array:
    """The two-sided t test of zero. An estimate within ``rounding`` of zero is taken as zero."""
    size = np.abs(np.asarray(estimate, float))
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.where(size > rounding, size / np.asarray(mcse, float), 0)
    return 2 * stdtr(np.asarray(freedom, float), -statistic)


def outcome(estimate: ArrayLike, p_values: ArrayLike) -> NDArray[np.str_]:
    """Lower or higher where the test rejects, level where it does not, or else undecided."""
    estimate, p_values = np.asarray(estimate), np.asarray(p_values)
    cases = [np.isnan(p_values), p_values >= LEVEL, estimate < 0]
    return np.select(cases, ["undecided", "level", "lower"], "higher")


def holm(p_values: pd.Series, repeats: int = 1) -> pd.Series:
    """Holm's adjustment for m tests: the k-th smallest becomes max_(j ≤ k) (m − j + 1) p_(j).

    It holds under any dependence, which comparisons on the same samples need. Each test may be
    listed ``repeats`` times.
    """
    known = p_values.dropna().sort_values()
    left = np.arange(len(known), 0, -1) / repeats
    return (known * left).cummax().clip(upper=1).reindex(p_values.index)


def quotient(top: ArrayLike, bottom: ArrayLike) -> Array:
    """NaN wherever the divisor is not positive."""
    return np.asarray(top) / np.where(np.asarray(bottom) > 0, bottom, np.nan)


def numbered(rows: pd.DataFrame, keys: Sequence[str]) -> NDArray[np.intp]:
    """For each row, the number of its value of ``keys``, in order of first appearance."""
    return rows.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy(np.intp)


def adder(labels: NDArray[np.intp]) -> sparse.csr_array:
    """The matrix that adds up the rows with each of the labels 0, 1, 2 and so on."""
    count = len(labels)
    shape = labels.max(initial=-1) + 1, count
    return sparse.csr_array((np.ones(count), (labels, np.arange(count))), shape)
