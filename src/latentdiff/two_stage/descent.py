"""Stage II (Algorithm 2): its constraints, its step, and the driver of the compiled iteration."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import LANDMARKS
from latentdiff.core.linalg import Array
from latentdiff.core.loss import curvature
from latentdiff.errors import DivergenceError, InputError, check_integer, check_number
from latentdiff.two_stage import kernels
from latentdiff.two_stage.kernels import Limits, Problem, Progress, Work
from latentdiff.two_stage.start import Factors

Step = float | Literal["curvature"]
Watcher = Callable[[Factors, Progress], bool]

PAPER_STEP = 0.5
MAX_ITER = 5000
TOL = 1e-5

_PRODUCTS_A_CALL = 10**10
"""Compiled code does not see Ctrl-C, so it pauses after about this many multiplications."""
_FIRST_PAUSE = 8
"""Iterations before a watcher looks. The gaps then grow by half. Growing by an eighth
saved 15% of the iterations, but gave up the best point in one more of 195 samples."""


def limits_of(d: int, n_nonzero: int, row_fraction: float, incoherence: float) -> Limits:
    """Check s, α and β, and turn the first two into counts."""
    check_integer("n_nonzero (which counts the d diagonal entries)", n_nonzero, low=d)
    check_number("row_fraction", row_fraction, high=1)
    check_number("incoherence", incoherence)
    row_limit = math.floor(row_fraction * d + 1e-9)  # 0.29 * 100 is just under 29
    return Limits((min(int(n_nonzero), d * d) - d) // 2, min(row_limit, d - 1), float(incoherence))


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where a descent ended, and limits that would have been enough to take it there."""

    point: Factors
    converged: bool
    n_iter: int
    needed: Limits
    landmarks: list[tuple[int, Array]]


class StageTwo:
    """Algorithm 2 on one pair of covariances, with one rule for stepping and stopping.

    With the curvature step, the covariances are multiplied by ``unit`` so that
    ‖Σ_X‖₂‖Σ_Y‖₂ = 1, and the paper's step is taken there. Starts and outcomes are in those
    working units: Δ is ``unit`` times theirs.
    """

    def __init__(
        self,
        cov: Covariances,
        step: Step,
        max_iter: int = MAX_ITER,
        tol: float = TOL,
        keep_diagonal: bool = True,
        halve_step: bool = False,
    ) -> None:
        if not isinstance(cov, Covariances):
            raise InputError(
                f"cov must be Covariances; got {type(cov).__name__}. "
                "For two tables of samples, use Covariances.from_samples(X, Y)."
            )
        check_integer("max_iter", max_iter)
        check_number("tol", tol)
        for name, flag in (("keep_diagonal", keep_diagonal), ("halve_step", halve_step)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False; got {flag!r}.")
        self.keep_diagonal, self._halve_step = bool(keep_diagonal), bool(halve_step)
        self._relative = isinstance(step, str) and step == "curvature"
        if not self._relative:
            check_number("step, unless it is 'curvature',", step)
            if step == 0:
                raise InputError("step must be above 0, or 'curvature'; got 0.")
        self.unit = curvature(cov) ** -0.5 if self._relative else 1.0
        self._step = PAPER_STEP if self._relative else float(step)
        self._cov, self._max_iter, self._tol = cov, int(max_iter), float(tol)

    @cached_property
    def rough(self) -> Array:
        """Δ⁰ of Algorithm 1, in working units."""
        omega_x, omega_y = self._cov.unbiased_precisions()
        return (omega_x - omega_y) / self.unit

    def descend(
        self, start: Factors, limits: Limits, give_up: Watcher | None = None, keep: bool = False
    ) -> Outcome:
        """Iterate until the stopping rule or the limit on iterations is met, or ``give_up``.

        With ``keep``, the outcome has Δ at each of ``LANDMARKS`` and at the end.
        """
        problem, work, progress = self._begin(start, limits)
        ceiling = max(2 * progress.objective, 0.0)
        stride = max(_PRODUCTS_A_CALL // self._cov.d**3, 1)
        point = Factors(work.sparse, work.u.T, start.signs)  # which the kernel moves in place
        pauses, landmarks = iter(sorted(LANDMARKS) if keep else ()), []
        while (done := progress.iteration) < self._max_iter:
            ahead = min(stride, max(_FIRST_PAUSE, done // 2)) if give_up else stride
            until = min(next(pauses, done + ahead), self._max_iter)
            progress = kernels.advance(problem, work, progress, until)
            if keep:
                landmarks.append((progress.iteration, self._delta(work, start.signs)))
            if progress.converged or not math.isfinite(progress.objective):
                break
            if give_up and give_up(point, progress):
                break
        # After an explosion the steps can shrink so far that the stopping rule is met out there.
        if not (math.isfinite(progress.objective) and progress.objective <= ceiling):
            remedy = "Standardise the variables" if self._relative else "Use step='curvature'"
            raise DivergenceError(
                f"two_stage diverged: its objective was {progress.objective:.3g} after "
                f"{progress.iteration} iterations. {remedy}, or give a smaller step."
            )
        return Outcome(point, progress.converged, progress.iteration, progress.needed, landmarks)

    def replay(self, start: Factors, limits: Limits, n_iter: int) -> Iterator[Array]:
        """Repeat a descent, giving Δ in the units of the data after each iteration."""
        problem, work, progress = self._begin(start, limits)
        for iteration in range(1, n_iter + 1):
            progress = kernels.advance(problem, work, progress, iteration)
            yield self._delta(work, start.signs)

    def _delta(self, work: Work, signs: Array) -> Array:
        return np.asarray((work.sparse + (work.u.T * signs) @ work.u) * self.unit)

    def _begin(self, start: Factors, limits: Limits) -> tuple[Problem, Work, Progress]:
        cov = self._cov
        work = Work.at(start.sparse.copy(), start.factor.T.copy())
        problem = Problem(
            x=cov.x * self.unit,
            y=cov.y * self.unit,
            difference=cov.difference * self.unit,
            signs=start.signs,
            limits=limits,
            step_ratio=1 / (kernels.squared_norm(work.u) or 1.0),
            tol=self._tol,
            relative=self._relative,
            keep_diagonal=self.keep_diagonal,
            halve_step=self._halve_step,
        )
        objective = kernels.evaluate(problem, work)
        return problem, work, Progress(0, self._step, objective, False, Limits(0, 0, 0.0))
