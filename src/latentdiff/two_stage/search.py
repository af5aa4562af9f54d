"""Choose the two-stage estimator's tuning parameters by validation loss."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.errors import DivergenceError, InputError, check_integer
from latentdiff.two_stage import kernels
from latentdiff.two_stage.descent import PAPER_STEP, StageTwo, Step, Watcher, limits_of
from latentdiff.two_stage.kernels import Limits, Progress
from latentdiff.two_stage.start import Factors, StageOne

_HORIZON = 300
"""The fewest iterations for which a descent is credited with its pace. Descents mostly slow down.
In 2 of 195 development samples of the paper's designs, the best point was given up all the same,
and the chosen one's loss was within about 1% of its loss."""


@dataclass(frozen=True)
class GridPoint:
    """The tuning arguments of ``fit_two_stage``, by the same names."""

    rank: int
    n_nonzero: int
    row_fraction: float
    incoherence: float


@dataclass(frozen=True)
class TwoStageGrid:
    """The values to try of each tuning parameter.

    Parameters
    ----------
    rank, n_nonzero, row_fraction, incoherence : tuples
        Values of the arguments of ``fit_two_stage`` that have these names.
    """

    rank: tuple[int, ...]
    n_nonzero: tuple[int, ...]
    row_fraction: tuple[float, ...]
    incoherence: tuple[float, ...]

    def points(self) -> tuple[GridPoint, ...]:
        """Every combination, with the last parameter varying fastest."""
        values = product(self.rank, self.n_nonzero, self.row_fraction, self.incoherence)
        return tuple(GridPoint(*point) for point in values)


@dataclass(frozen=True)
class TwoStageSearch:
    """Every grid point, and its validation loss (inf where the fit diverged)."""

    points: tuple[GridPoint, ...]
    losses: tuple[float, ...]

    @property
    def best(self) -> GridPoint:
        """The point of least loss; of equals, the first."""
        return self.points[self.losses.index(min(self.losses))]


def paper_grid(d: int) -> TwoStageGrid:
    """The 420 points of the paper's simulations.

    Parameters
    ----------
    d
        The number of variables, of which ``n_nonzero`` takes multiples.
    """
    return TwoStageGrid(
        rank=tuple(range(min(4, d) + 1)),
        n_nonzero=tuple(d * multiple for multiple in (2, 4, 6, 15, 25, 30)),
        row_fraction=(0.01, 0.03, 0.05, 0.1, 0.3, 0.5, 0.8),
        incoherence=(1.0, 3.0),
    )


def search_two_stage(
    train: Covariances, validation: Covariances, grid: TwoStageGrid, step: Step = PAPER_STEP
) -> TwoStageSearch:
    """Fit every grid point on ``train``, and take its quadratic loss on ``validation``.

    The losses are those of one ``fit_two_stage`` a point, for less work. Points are solved from
    the loosest constraints to the tightest, and each descent reports how much of each constraint
    it used. A tighter point that allows that much has the same iterates, and is not solved again.

    Parameters
    ----------
    train, validation
        Covariances of two separate samples.
    grid
        The values to try, for example from ``paper_grid``.
    step
        As for ``fit_two_stage``.

    Returns
    -------
    TwoStageSearch
        With ``points``, their ``losses`` (infinite where a fit diverged) and the ``best`` point.

    Raises
    ------
    DivergenceError
        If every point diverges.
    """
    return _Search(train, validation, grid, step).run()


def best_point(
    train: Covariances, validation: Covariances, grid: TwoStageGrid, start: Factors | None = None
) -> GridPoint:
    """Nearly always the ``best`` of ``search_two_stage``, without finishing descents that trail.

    With ``start``, every descent sets out from there, and the grid has that one rank.
    """
    search = _Search(train, validation, grid, PAPER_STEP, start)
    search.set_a_bar()
    return search.run().best


@dataclass(frozen=True)
class _Solved:
    """A validation loss, which holds for all limits from ``needed`` to ``allowed``."""

    loss: float
    needed: Limits
    allowed: Limits

    def covers(self, limits: Limits) -> bool:
        spans = zip(self.needed, limits, self.allowed, strict=True)
        return all(low <= value <= high for low, value, high in spans)


class _Search:
    def __init__(
        self,
        train: Covariances,
        validation: Covariances,
        grid: TwoStageGrid,
        step: Step,
        start: Factors | None = None,
    ) -> None:
        self._stage_two, self._points = StageTwo(train, step), grid.points()
        if not isinstance(validation, Covariances) or validation.d != train.d:
            raise InputError(f"validation must be Covariances of the same {train.d} variables.")
        if not self._points:
            raise InputError(f"The grid needs at least one value of each parameter; got {grid}.")
        for rank in grid.rank:
            check_integer("rank", rank, high=train.d)
        self._problems = [
            (limits_of(train.d, point.n_nonzero, point.row_fraction, point.incoherence), point.rank)
            for point in self._points
        ]
        self._validation = validation.x * self._stage_two.unit, validation.y * self._stage_two.unit
        self._scratch = kernels.Work.at(np.zeros_like(train.x), np.zeros((0, train.d)))
        self._given = start
        self._solved: dict[int, list[_Solved]] = defaultdict(list)
        self._stage_one: tuple[tuple[int, int], StageOne] | None = None
        self._bar: tuple[float, int] | None = None  # the least loss, and the iterations it took

    def set_a_bar(self) -> None:
        """Solve the point that starts best. From now on, descents that trail are given up."""
        self._bar = math.inf, 0
        losses = self._losses(self._score_start, defaultdict(list))
        limits, rank = min(sorted(losses), key=losses.__getitem__)  # of equals, the tightest
        self._solved[rank].append(self._solve(limits, rank))

    def run(self) -> TwoStageSearch:
        losses = self._losses(self._solve, self._solved)
        if min(losses.values()) == math.inf:
            raise DivergenceError(
                "two_stage diverged at every grid point. Standardise the variables, and use "
                "step='curvature' or a smaller step."
            )
        return TwoStageSearch(self._points, tuple(losses[problem] for problem in self._problems))

    def _losses(
        self, score: Callable[[Limits, int], _Solved], known: dict[int, list[_Solved]]
    ) -> dict[tuple[Limits, int], float]:
        """Score each problem, loosest first, unless one that is ``known`` at its rank covers it."""
        losses = {}
        for limits, rank in sorted(set(self._problems), reverse=True):
            same = next((other for other in known[rank] if other.covers(limits)), None)
            if same is None:
                known[rank].append(same := score(limits, rank))
            losses[limits, rank] = same.loss
        return losses

    def _score_start(self, limits: Limits, rank: int) -> _Solved:
        start, needed = self._start(limits, rank)
        return _Solved(self._held_out(start), needed, limits)

    def _solve(self, limits: Limits, rank: int) -> _Solved:
        start, needed = self._start(limits, rank)
        watcher = None if self._bar is None else _trailing(self._held_out, *self._bar)
        try:
            outcome = self._stage_two.descend(start, limits, watcher)
        except DivergenceError:
            return _Solved(math.inf, limits, limits)
        loss = self._held_out(outcome.point)
        if self._bar is not None:
            self._bar = min(self._bar, (loss, outcome.n_iter))
        return _Solved(loss, Limits._make(map(max, needed, outcome.needed)), limits)

    def _start(self, limits: Limits, rank: int) -> tuple[Factors, Limits]:
        if self._given is not None:
            return self._given, Limits(0, 0, 0.0)
        if self._stage_one is None or self._stage_one[0] != limits[:2]:
            self._stage_one = limits[:2], StageOne(self._stage_two.rough, limits)
        return self._stage_one[1].start(rank, limits.incoherence)

    def _held_out(self, point: Factors) -> float:
        work = self._scratch._replace(sparse=point.sparse, u=np.ascontiguousarray(point.factor.T))
        return kernels.loss(work, point.signs, *self._validation)


def _trailing(held_out: Callable[[Factors], float], bar: float, n_iter: int) -> Watcher:
    """Says when a descent would not reach ``bar``, which another reached in ``n_iter`` iterations.

    Its validation loss is taken to fall for as long as that, at the pace at which it last fell.
    That loss can rise before it falls, so the objective's pace counts if it is the faster.
    """
    last = 0, math.inf, math.inf

    def trails(point: Factors, progress: Progress) -> bool:
        nonlocal last
        (then, earlier, objective), now, loss = last, progress.iteration, held_out(point)
        last = now, loss, progress.objective
        pace = max(earlier - loss, abs(objective - progress.objective)) / (now - then)
        return loss - pace * max(_HORIZON, n_iter, 2 * now) > bar

    return trails
