"""Notice rows that resemble their neighbours, as in a recording, and cut them into blocks.

Blocks much longer than the dependence are nearly independent, so everything that allows for
subjects allows for serial dependence when it is given blocks in their place.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from latentdiff.core.linalg import Array
from latentdiff.data.samples import Codes

FALSE_ALARMS = 1e-4
"""For each of the tests below. There are up to eight, so independent rows trip one in 1,000."""
MIN_ROWS = 18
MIN_BLOCKS = 6
"""Fewer could not give a permutation test a p-value near 0.05."""
MEMORIES_A_BLOCK = 5
"""A block of 5τ rows holds nine tenths of the variance that the dependence causes."""
NEGLIGIBLE = 0.02
"""A mean squared autocorrelation below this raises the noise by less than 4%."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each row's block, the noise that blocks miss, and whether they are as long as wanted."""

    units: Codes
    inflation: Array
    long_enough: bool


def memory(standard: Array) -> float:
    """τ = 1 + 2 Σ_k ρ(k)², the rows that are worth one in a covariance; 1 if none is detected.

    ρ(k) is the autocorrelation at lag k, summed until it first sinks into its noise. The value is
    that of the slowest tenth of the variables. Whitened rows are tried too, since strong factors
    with no memory can hide the memory of what is left, which is what the edges depend on.
    """
    n, d = standard.shape
    if n < MIN_ROWS:
        return 1.0
    views = [_unsorted(standard)]
    if n > 2 * d:
        views.append(views[0] @ np.linalg.inv(views[0].T @ views[0] / n + d / n * np.eye(d)))
    return max((_memory(view) for view in map(_standard, views) if _detected(view)), default=1.0)


def cut(standard: Array, tau: float) -> Blocks:
    """Blocks of equal length.

    If a product of two variables has autocorrelation φ^k, its sum over L rows has variance
    L[τ − 2φ(1 − φ^L)/(L(1 − φ)²)] with τ = (1 + φ)/(1 − φ). The second term is what blocks miss.
    """
    n = len(standard)
    wanted = int(n / (MEMORIES_A_BLOCK * tau))
    count = max(wanted, MIN_BLOCKS)
    length, lag_one = n / count, _lag_one(standard)
    # The sample autocorrelation of a short series is too low by about (1 + 3ρ)/n.
    phi = np.minimum((lag_one + 3 * lag_one / n) ** 2, 1 - 1 / n)
    missed = 2 * phi * (1 - phi**length) / (length * (1 - phi**2))
    # The second half mirrors the first, so that reversed rows get the same blocks.
    units = (2 * np.arange(n) + 1) * count // (2 * n)
    units[n - n // 2 :] = count - 1 - units[: n // 2][::-1]
    return Blocks(units, (1 - missed) ** -0.5, wanted >= MIN_BLOCKS)


def stride(n: int, tau: float) -> int:
    """The lag k at which φ^k = e⁻⁵, with φ as in ``cut``: rows so far apart are independent."""
    lag = 1 if tau == 1 else math.ceil(5 / math.log((tau + 1) / (tau - 1)))
    return max(min(lag, n // MIN_BLOCKS), 1)


def _unsorted(standard: Array) -> Array:
    """Take out any column by which the rows are sorted: sorting is not dependence."""
    steps = np.diff(standard, axis=0)
    keys = standard[:, (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)]
    if not keys.size:
        return standard
    # The position stands for whatever follows the key without being linear in it.
    position = np.linspace(-1, 1, len(standard))
    design = np.column_stack([keys, np.vander(position, 4)])
    residuals: Array = standard - design @ np.linalg.lstsq(design, standard, rcond=None)[0]
    return residuals


def _standard(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(rows))
    varies = spread > 1e-6 * max(spread.max(), 1.0)
    standard: Array = (centred if varies.all() else centred[:, varies]) / spread[varies]
    return standard


def _lag_one(standard: Array) -> Array:
    """Each column's autocorrelation at lag 1, which has mean 0 over random orders of the rows."""
    products: Array = np.einsum("ij,ij->j", standard[1:], standard[:-1])
    return (products + 1) / len(standard)


def _detected(standard: Array) -> bool:
    """Whether the variables on average, or any two of them, depend on the row before."""
    # Outliers that happen to be neighbours must not count for much.
    standard = _standard(standard.clip(-2.5, 2.5)) if standard.size else standard
    n, d = standard.shape
    if not d:
        return False
    rho = _lag_one(standard)
    # Over random orders, the sum of ρ has about the variance of the products of distinct rows.
    gram = standard.T @ standard if n > d else standard @ standard.T
    variance = (np.vdot(gram, gram) - np.square(np.square(standard).sum(axis=1)).sum()) / n**3
    on_average = abs(rho.sum()) > -ndtri(FALSE_ALARMS / 2) * np.sqrt(max(variance, 0.0))
    # A column that is mostly one value has a far from normal ρ.
    regular = np.mean(np.square(standard**2), axis=0) < 6
    limit = max(-ndtri(FALSE_ALARMS / 2 / d) / np.sqrt(n), 0.3)
    clear = np.count_nonzero(regular & (np.abs(rho) > limit))
    return bool(clear >= 2 or (on_average and np.mean(rho**2) - 1 / n > NEGLIGIBLE))


def _memory(standard: Array) -> float:
    n = len(standard)
    power = np.abs(np.fft.rfft(standard, 2 * n, axis=0)) ** 2
    rho = np.fft.irfft(power, axis=0)[1 : n // 2] / n
    counted = np.logical_and.accumulate(np.abs(rho) > 2 / np.sqrt(n))
    taus = np.sort(1 + 2 * np.sum(rho**2 * counted, axis=0))
    slow = taus[-2:][0] if np.quantile(taus, 0.9) < 1.2 else np.quantile(taus, 0.9)
    return max(float(slow), 1 + 2 * NEGLIGIBLE)
