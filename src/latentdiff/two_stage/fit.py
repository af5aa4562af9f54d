"""Fit the two-stage estimator at one choice of its tuning parameters."""

from functools import partial

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate, Repeatable
from latentdiff.errors import check_integer
from latentdiff.two_stage.descent import MAX_ITER, PAPER_STEP, TOL, StageTwo, Step, limits_of
from latentdiff.two_stage.start import Factors, StageOne, checked_start

_KEEPS_UP_TO = 200
"""Up to this d, the 80 or so iterates of a trace take under 30 MB, and need no second descent."""


def fit_two_stage(
    cov: Covariances,
    rank: int,
    n_nonzero: int,
    row_fraction: float,
    incoherence: float,
    *,
    step: Step = PAPER_STEP,
    start: Factors | None = None,
    max_iter: int = MAX_ITER,
    tol: float = TOL,
    record: bool = False,
    keep_diagonal: bool = True,
    halve_step: bool = False,
) -> Estimate:
    """Estimate Δ = S + UΛUᵀ by Algorithms 1 and 2 of Na, Kolar and Koyejo (2021).

    Projected gradient descent on the quadratic loss plus ½‖U₁ᵀU₂‖², where U₁ and U₂ are the
    columns of U of positive and of negative sign. docs/methods/two-stage.md has the details.

    Parameters
    ----------
    cov
        The sample covariances. Without ``start``, each group needs n > d + 2.
    rank
        r, the number of columns of U.
    n_nonzero
        s, at least d. S keeps its diagonal and at most (s − d) // 2 mirrored pairs.
    row_fraction
        α. Each row of S keeps at most ⌊αd⌋ entries off the diagonal.
    incoherence
        β. Each row of U is kept to a squared length of 4β‖U‖₂²r/d.
    step
        η₁; η₂ is η₁/‖U⁰‖₂². The paper's 0.5 suits the scale of its simulations;
        ``"curvature"`` suits any scale.
    start
        (S⁰, U⁰, Λ⁰) in place of Algorithm 1's, for example from ``random_start``.
    max_iter, tol
        It stops after ``max_iter`` iterations, or once the squared changes of U, and of S over
        ‖U‖₂², are at most ``tol``. With ``max_iter=0`` the estimate is the start.
    record
        Whether ``estimate.iterates`` gives the (d, d) array Δ after each iteration. Each pass
        over it repeats the descent, so the record adds little time or memory to the fit.
    keep_diagonal
        If False, S loses its d free diagonal entries, and the diagonal competes with the pairs
        for the other s − d.
    halve_step
        Whether a rise of the objective halves the steps. Otherwise a rise at iteration k divides
        them by k, as in the authors' code, so that one late rise all but ends the descent.

    Raises
    ------
    InputError
        If an argument is out of range, or Algorithm 1 cannot invert a covariance.
    DivergenceError
        If the objective overflows, or ends above both 0 and twice its value at the start.
    """
    stage_two = StageTwo(cov, step, max_iter, tol, keep_diagonal, halve_step)
    check_integer("rank", rank, high=cov.d)
    limits = limits_of(cov.d, n_nonzero, row_fraction, incoherence)
    if start is None:
        stage_one = StageOne(stage_two.rough, limits, stage_two.keep_diagonal)
        start, _ = stage_one.start(rank, limits.incoherence)
    else:
        start = checked_start(start, cov.d, rank).times(1 / stage_two.unit)
    outcome = stage_two.descend(start, limits, keep=record and cov.d <= _KEEPS_UP_TO)
    point = outcome.point.times(stage_two.unit)
    replay = Repeatable(partial(stage_two.replay, start, limits, outcome.n_iter), outcome.landmarks)
    fit = point.sparse, point.low_rank, outcome.converged, outcome.n_iter
    return Estimate(*fit, iterates=replay if record else ())
