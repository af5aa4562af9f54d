"""The criteria that score an estimate on the validation sample. Smaller is better."""

import math

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.core.loss import loss_gradient, quadratic_loss
from latentdiff.errors import DivergenceError
from latentdiff_baselines._solvers.refit import refit
from latentdiff_bench.tuning.accuracy import Stopping

_REFIT = Stopping(1e-3, 200)
"""A loss has about the square of this error, far below a negligible gain."""


def score(criterion: str, delta: Array, validation: Covariances) -> float:
    """Score Δ by any criterion but ``likelihood`` and ``truth``, which need more than Δ.

    With E = Σ_XΔΣ_Y − B and N = n_x + n_y, ``max`` and ``frobenius`` are those norms of E.
    ``aic_*`` is N times the norm plus ‖Δ‖₀. ``bic_*`` takes the norm of (E + Eᵀ)/2, and
    weighs ‖Δ‖₀ by log N.
    """
    if criterion == "quadratic":
        return quadratic_loss(delta, validation)
    penalty, _, norm = criterion.rpartition("_")
    if penalty == "bic":
        residual = loss_gradient(delta, validation)
    else:
        residual = validation.x @ delta @ validation.y - validation.difference
    size = float(np.linalg.norm(residual.ravel(), {"max": np.inf, "frobenius": 2}[norm]))
    if not penalty:
        return size
    n = validation.n_x + validation.n_y
    return n * size + {"aic": 1.0, "bic": math.log(n)}[penalty] * int(np.count_nonzero(delta))


def refitted_loss(
    estimate: Estimate, train: Covariances, validation: Covariances, fair: bool = True
) -> float:
    """The held-out quadratic loss once the estimate's edges and factors are refitted freely.

    A penalty both selects and shrinks, so held-out loss lowers it to undo the shrinking, and buys a
    long list. After a refit only the selection is judged (Meinshausen, 2007).
    """
    stopping = _REFIT.at(train) if fair else {"tol": _REFIT.tol, "max_iter": _REFIT.max_iter}
    try:
        return quadratic_loss(refit(train, estimate, **stopping).delta, validation)
    except DivergenceError:  # more edges than the samples determine
        return math.inf


def negligible_gain(criterion: str, validation: Covariances) -> float:
    """A fall in the criterion that is not worth a step of the search.

    Fitting one needless entry adds about (1/n_x + 1/n_y)/2 to the expected quadratic loss, and
    this is a tenth of that. The other criteria have no such unit.
    """
    return 0.05 * (1 / validation.n_x + 1 / validation.n_y) if criterion == "quadratic" else 0.0


def gaussian_loss(precision: Array, covariance: Array) -> float:
    """tr(ΩΣ) − log det Ω, or infinity where Ω is not positive definite."""
    try:
        factor = np.linalg.cholesky(precision)
    except np.linalg.LinAlgError:
        return math.inf
    return float(np.vdot(precision, covariance) - 2 * np.log(np.diag(factor)).sum())
