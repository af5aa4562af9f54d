"""Remove the shrinkage from one group's fitted S, without leaning on its fitted factors.

The covariance is Σ = Ψ + B Bᵀ, with Ψ = S⁻¹ and B the factors' loadings. For any covariance A,

    M(A) = A⁻¹ − A⁻¹ B (Bᵀ A⁻¹ B)⁻¹ Bᵀ A⁻¹

is the precision of what the factors cannot touch. It ignores any term B Cᵀ + C Bᵀ of A, so the
strengths of the factors do not matter, and an error in their directions enters only squared.
The fit is moved a share a of the way to the sample covariance, and the change is extrapolated:

    T = Ŝ + [M((1 − a) Ψ̂ + a c Σ̂) − M(Ψ̂)] / (a κ).

With no factors, κ = 1. Then a → 0 gives the one-step estimate 2Ŝ − Ŝ Σ̂ Ŝ of Janková and van de
Geer (2015), and a = 1 the unbiased inverse of Σ̂.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, orth

from latentdiff.adaptive.result import Network
from latentdiff.core.linalg import Array

_LEANING = 10.0
"""a is at least 1/(1 + 10 d/n). Leaning adds a² d/n to the variance, which is then under 2.5%."""
_MOST_LEVERAGE = 0.25
"""A cap on a d/n, beyond which the corrections for inverting Σ̂ are too rough."""
CLEAR = 3.0
"""A z-score that noise rarely reaches."""
_ROUNDING = 1e-10
_LEAST_SEEN = 1e-3
"""A floor on κ, reached where a factor rests on one variable. Its errors are then vast."""


@dataclass(frozen=True, eq=False)
class Debiased:
    """One group's T. To first order, an error E in Σ̂ moves it by −(metric E metric)/seen."""

    sparse: Array
    metric: Array
    seen: Array | float
    """κ: the share of a change in an entry of S that is left once the factors are removed."""
    overfit: float
    """The variance of T, as a multiple of what the rows that were fitted suggest."""
    reach: float
    """A row x of n has the leverage reach · xᵀ metric x / n."""


def leaning(
    networks: Sequence[Network], covariances: Sequence[Array], sizes: Sequence[float]
) -> float:
    """a. Both groups use the same, so that a bias which they share cancels.

    Leaning on Σ̂ costs variance and removes the square of the fit's error. That error shows as
    an excess of the debiased diagonal over the fitted one.
    """
    d, n = len(covariances[0]), min(sizes)
    gamma = (d + 1) / n
    least, most = 1 / (1 + _LEANING * gamma), min(1.0, _MOST_LEVERAGE / gamma)
    if any(map(_is_singular, covariances)):
        return min(least, 0.5)
    need = 0.0
    for network, covariance, size in zip(networks, covariances, sizes, strict=True):
        whole = without_factors(network)
        excess = np.diag(debias(whole, covariance, size, most).sparse) / np.diag(whole.sparse) - 1
        need = max(need, float(excess.mean()) / gamma)
    return max(least, min(need, most))


def without_factors(network: Network) -> Network:
    """The same precision matrix, all of it in S."""
    none = network.lowering[:, :0]
    return Network(network.precision, none, none)


def debias(network: Network, covariance: Array, n: float, share: float) -> Debiased:
    """T for a covariance of effective size n, with a = ``share``."""
    root = np.sqrt(np.diag(network.sparse))[:, None]  # so that the rank is free of units
    factors = root * orth(network.factors / root) if network.factors.size else network.factors
    d, k = factors.shape
    # The mean and each factor use up a row. Inverting inflates by 1/(1 − a γ), which c undoes.
    left = max(n - 1 - k, n / 2)
    gamma = (d - k + 1) / left
    stretch = n / left / (1 - share * gamma)

    blend = _inverse(network.sparse)
    loadings = blend @ factors
    dual = np.linalg.solve(loadings.T @ factors, factors.T).T
    blend *= 1 - share
    blend += share * stretch * covariance
    metric = _inverse(blend)
    del blend
    seen: Array | float = 1.0
    step = -network.sparse
    if k:
        along = metric @ loadings
        metric -= along @ np.linalg.solve(loadings.T @ along, along.T)
        step += dual @ factors.T
        seen = _seen(np.eye(d) - dual @ loadings.T)
    step += metric
    step /= share * seen
    if k:
        own = np.maximum(np.diag(metric), _ROUNDING * np.diag(network.sparse))
        noise = np.sqrt(np.outer(own, own) / n) / seen
        step = _without_spread(step, noise, seen, dual, loadings)
    step += network.sparse
    # The one-step estimate of a diagonal entry is not bound to be positive.
    np.fill_diagonal(step, np.maximum(np.diag(step), np.diag(network.sparse) / 4))
    metric *= np.sqrt(stretch)
    overfit = (1 - share**2 * gamma) / (1 - share * gamma) ** 2 * max(n - 1, left) / left
    return Debiased((step + step.T) / 2, metric, seen, overfit, share * np.sqrt(stretch))


def departure(scores: Array) -> float:
    """How far z-scores are from noise. A clear one counts the same however large it is."""
    return float(np.minimum(np.square(scores), CLEAR**2).sum())


def _without_spread(
    step: Array, noise: Array, seen: Array | float, dual: Array, loadings: Array
) -> Array:
    """An error E of the fit shows as Π E Πᵀ/κ, in other entries too. Undo that for clear errors.

    This is one Jacobi step, which overshoots where κ is small. It is kept only if it helps.
    """
    clear = np.where((np.abs(step) > CLEAR * noise) & (seen > 0.5), step, 0.0)
    mended = step + clear
    clear -= dual @ (loadings.T @ clear)
    clear -= (clear @ loadings) @ dual.T
    mended -= clear / seen
    return mended if departure(mended / noise) < departure(step / noise) else step


def _is_singular(covariance: Array) -> bool:
    """Whether the variables before it explain some variable to within rounding."""
    root, failed = lapack.dpotrf(covariance, lower=True)
    return bool(failed or (np.diag(root) ** 2 < _ROUNDING * np.diag(covariance)).any())


def _seen(projection: Array) -> Array:
    """κ_ij = Π_ii Π_jj + Π_ij Π_ji, and κ_ii = Π_ii², for the projection Π = M(Ψ̂) Ψ̂."""
    seen = projection * projection.T
    np.fill_diagonal(seen, 0.0)
    seen += np.outer(np.diag(projection), np.diag(projection))
    return np.maximum(seen, _LEAST_SEEN, out=seen)


def _inverse(matrix: Array) -> Array:
    """Of a positive definite matrix, at a third of the cost of a general inverse."""
    lower, _ = lapack.dpotri(np.linalg.cholesky(matrix), lower=True)
    return lower + np.tril(lower, -1).T
