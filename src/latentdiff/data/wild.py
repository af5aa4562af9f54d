"""Keep a few wild values, or heavy tails, from deciding the covariances.

There are three remedies, and normal rows meet none of them. A value that stands far beyond all
others of its variable is replaced by what the rest of its row predicts. A row that stands far
beyond all others gets no weight. And where the rows' sizes vary too much, those beyond a cap c are
weighted by c/q, for q their squared Mahalanobis distance (Huber's estimate of scatter).

The cap is used only if outer rows are spread in the same directions as inner ones. Otherwise the
weighted covariance would be another matrix than the one asked about, with other edges.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.linalg import Array
from latentdiff.core.quantiles import column_quantiles

Mask = NDArray[np.bool_]

FEWEST_ROWS = 10
"""In a smaller group, chance leaves gaps as wide as an outlier does."""
GAP = 3.0
"""A wild value, or a wild row's q, is this many times the largest of the others. Even t values on
three degrees of freedom leave such a gap in only one sample of 27."""
MOST_ROWS, MOST_VALUES = 0.1, 0.02
"""Rows, or values of one variable, that are more common than this are part of the distribution."""
HEAVY = 1.25
"""Tails count from here: they add a quarter to the variance of each covariance."""
CAPPED = 1.1
"""The cap is the highest that leaves them adding no more than a tenth."""
MOST_BIAS = 0.2
"""In standard errors, the most by which the cap may clearly move a typical entry. Allowing none
would deny stock returns the cap, and with it nine tenths of the fit's gain in held-out loss."""
CLEAR = 3.0
"""Standard errors beyond which a feature of the rows is no chance."""
ROUNDS = 4
"""Of distances and weights. After four, the weights move by under 1%."""
_LEAST_SHARE = 1e-8
"""It keeps a covariance invertible where one variable is a sum of others."""
_MEDIAN_SIZE = 0.6745
"""The median of |z| for a standard normal z."""


@dataclass(frozen=True, eq=False)
class Tamed:
    """One group's centred ``rows``, after ``cells`` were replaced and ``weights`` applied."""

    rows: Array
    cells: Mask
    weights: Array

    @property
    def inflation(self) -> float:
        """The factor on each standard error, since the weights follow the covariance's own noise.

        It is 1/(1 − 2φ/(d + 2)), where the capped rows hold the share φ of the scatter.
        """
        sizes = np.einsum("ij,ij->i", self.rows, self.rows)
        return float(
            1 / (1 - 2 * sizes[self.weights < 1].sum() / sizes.sum() / (self.rows.shape[1] + 2))
        )


def tame(x: Array, y: Array) -> tuple[Tamed, Tamed] | None:
    """Both groups under one rule, or None if nothing is wild. The rows share their units."""
    if min(len(x), len(y)) < FEWEST_ROWS:
        return None
    cells = _wild_cells(x, y)
    groups = [_predicted(rows, mask) for rows, mask in zip((x, y), cells, strict=True)]
    views = [_Distances(rows, np.ones(len(rows))) for rows in groups]
    kept = np.split(~_beyond_gap(_relative(views), MOST_ROWS), [len(x)])
    if not all(np.ptp(rows[mask], axis=0).all() for rows, mask in zip(groups, kept, strict=True)):
        kept = [np.full(len(mask), True) for mask in kept]  # some variable varies in them alone
    weights = [mask.astype(float) for mask in kept]
    if not all(mask.all() for mask in kept):
        views = [_Distances(*each) for each in zip(groups, weights, strict=True)]
    capped = _capped(groups, kept, views)
    if capped is None and not any(c.any() or not k.all() for c, k in zip(cells, kept, strict=True)):
        return None
    weights, scales = capped or (weights, [len(mask) / mask.sum() for mask in kept])
    first, second = (
        Tamed(_weighted(rows, w) * np.sqrt(scale), mask, w)
        for rows, mask, w, scale in zip(groups, cells, weights, scales, strict=True)
    )
    return first, second


def _beyond_gap(sizes: Array, share: float) -> Mask:
    """In each column, the few largest sizes that are ``GAP`` times all the rest."""
    count = max(2, int(share * len(sizes)))
    top = np.sort(np.partition(sizes, -count - 1, axis=0)[-count - 1 :], axis=0)
    return sizes >= np.where(top[1:] > GAP * top[:-1], top[1:], np.inf).min(axis=0)


def _wild_cells(x: Array, y: Array) -> list[Mask]:
    """Each value is measured against its variable's spread, and that of its own row if it is wide.

    A variable with one value in half of a group's rows has no spread to measure by.
    """
    parts, usable = [], np.full(x.shape[1], True)
    for rows in (x, y):
        sizes = np.abs(rows - column_quantiles(rows, 0.5))
        spread = column_quantiles(sizes, 0.5) / _MEDIAN_SIZE
        usable &= spread > 1e-6 * sizes.mean(axis=0)
        parts.append(sizes / np.where(spread > 0, spread, np.inf))
    sizes, wild = np.vstack(parts)[:, usable], np.full((len(x) + len(y), len(usable)), False)
    if usable.any():
        # The lower middle value, so that with two variables the wild one is not the measure.
        width = np.sort(sizes, axis=1)[:, [(usable.sum() - 1) // 2]] / _MEDIAN_SIZE
        wild[:, usable] = _beyond_gap(sizes / np.maximum(width, 1), MOST_VALUES)
    return np.split(wild, [len(x)])


def _predicted(rows: Array, cells: Mask) -> Array:
    """Each marked value m becomes −Ω_mm⁻¹ (Ω x)_m, where x is the centred row with 0 at m."""
    if not cells.any():
        return rows
    rows = np.where(cells, 0.0, rows - np.mean(rows, axis=0, where=~cells))
    precision = np.linalg.inv(_steadied(rows)[0])
    for t in np.flatnonzero(cells.any(axis=1)):
        m = cells[t]
        rows[t, m] = -np.linalg.solve(precision[np.ix_(m, m)], precision[m] @ rows[t])
    return rows


def _steadied(centred: Array) -> tuple[Array, float]:
    """The covariance with the share λ = (d/n)², at most ½, of it moved to its diagonal; and λ."""
    n, d = centred.shape
    share, covariance = min(max((d / n) ** 2, _LEAST_SHARE), 0.5), centred.T @ centred / n
    diagonal = np.diag(covariance) + 1e-12 * np.trace(covariance)
    return (1 - share) * covariance + share * np.diag(diagonal), share


def _weighted(rows: Array, weights: Array) -> Array:
    """Centred rows whose scatter is the weighted one."""
    scaled = (rows - weights @ rows / weights.sum()) * np.sqrt(weights)[:, None]
    return scaled - scaled.mean(axis=0)


class _Distances:
    """Each row's ``q`` and ``direction`` under the weighted covariance of the other rows.

    Among normal rows q is about a multiple of χ² on ``freedom`` degrees, where 1/``freedom`` is
    the mean squared cosine between two rows.
    """

    def __init__(self, rows: Array, weights: Array) -> None:
        centred = rows - weights @ rows / weights.sum()
        covariance, share = _steadied(centred * np.sqrt(weights)[:, None])
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        white = centred @ whitener.T
        inside = np.maximum(np.einsum("ij,ij->i", white, white), 1e-12)
        leverages = (1 - share) * weights * inside / len(rows)
        self.q = inside / (1 - leverages)
        self.directions = white / np.sqrt(inside * (1 - np.median(leverages)))[:, None]
        self.freedom = len(rows) * (len(rows) - 1) / self.overlap(np.ones(len(rows)))
        self.unexplained = 1 / np.square(whitener).sum(axis=0) / (1 - leverages.mean())

    def overlap(self, amounts: Array) -> float:
        """Σ a_t a_s cos²(t, s) over pairs of different rows."""
        scatter = self.directions.T @ (self.directions * amounts[:, None])
        own = amounts * np.einsum("ij,ij->i", self.directions, self.directions)
        return float(np.vdot(scatter, scatter) - own @ own)


def _relative(views: list[_Distances]) -> Array:
    """The q of both groups, each over its own group's median."""
    return np.concatenate([view.q / np.median(view.q) for view in views])


def kurtosis(q: Array, freedom: float) -> float:
    """The variance of a covariance of such rows over that of normal ones (Mardia's kurtosis)."""
    return float(np.mean(q**2) / np.mean(q) ** 2 / (1 + 2 / freedom))


def _capped(
    groups: list[Array], kept: list[Mask], views: list[_Distances]
) -> tuple[list[Array], list[float]] | None:
    """Each group's weights and the factor on its scatter, if a cap is both needed and sound."""
    among, split = np.concatenate(kept), [len(kept[0])]
    freedom = float(np.average([v.freedom for v in views], weights=list(map(len, kept))))
    chance = CLEAR * np.sqrt(8 / (freedom * (freedom + 2) * among.sum()))
    if kurtosis(_relative(views)[among], freedom) < HEAVY + chance:
        return None
    for _ in range(ROUNDS):
        q = _relative(views)
        caps = np.quantile(q[among], np.linspace(1, 0, 101))
        cap = next(c for c in caps if kurtosis(np.minimum(q[among], c), freedom) <= CAPPED)
        weights = np.split(np.minimum(1, cap / q) * among, split)
        views = [_Distances(*each) for each in zip(groups, weights, strict=True)]
    q = _relative(views)
    logs = [each[mask] for each, mask in zip(np.split(np.log(q), split), kept, strict=True)]
    if _changes_shape(views, np.split(np.clip(q / cap, 1, 4) * among, split)) or _unlike(logs):
        return None
    # A cap shrinks the scatter, which one factor undoes for both groups. Each group's cap follows
    # its own median, whose noise would pass for a change in every variable. So a shift of most
    # variables' unexplained variances is taken out, unless it is beyond that noise.
    restoring = float(q @ among / (q @ np.concatenate(weights)))
    x, y = (view.unexplained / mask.mean() for view, mask in zip(views, kept, strict=True))
    shift = float(np.median(np.log(x / y)))
    shift *= abs(shift) < CLEAR * np.sqrt(sum(each.var() / len(each) for each in logs))
    scales = restoring * np.exp([-shift / 2, shift / 2]) / [mask.mean() for mask in kept]
    return weights, scales.tolist()


def _changes_shape(views: list[_Distances], excesses: list[Array]) -> bool:
    """Whether the rows that a cap shrinks most point in directions of their own.

    With a the centred excesses over the cap, T = Σ a_t a_s (cos²(t, s) − 1/k)/n over pairs of
    different rows estimates the mean squared bias of an entry, in units of its variance. For
    elliptical rows with k degrees of freedom it has mean 0, and deviation 2 Σ a²/(n k).
    """
    totals, deviations = [], []
    for view, excess in zip(views, excesses, strict=True):
        a = excess - excess.mean()
        expected = a @ a / view.freedom
        totals.append((view.overlap(a) + expected) / len(a))
        deviations.append(2 * expected / len(a))
    return bool(np.mean(totals) > max(MOST_BIAS**2, CLEAR * np.hypot(*deviations) / 2))


def _unlike(logs: list[Array]) -> bool:
    """Whether one group's tails are plainly the heavier, so that a cap would shrink it more."""
    x, y = map(np.abs, logs)
    return bool(
        abs(x.mean() - y.mean()) > (CLEAR + 1) * np.sqrt(x.var() / len(x) + y.var() / len(y))
    )
