"""Find the best point of a grid, extending and refining the grid where its axes allow."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from latentdiff.errors import DivergenceError
from latentdiff_bench.contract import Choice, Parameters

Fit = TypeVar("Fit")
Position = tuple[int, ...]
"""A position on each axis."""

TIE = 1e-5
"""By default the search does not move for a relative gain below this, the solvers' own noise."""


@dataclass(frozen=True)
class Axis:
    """The values that one tuning parameter may take."""

    name: str
    values: tuple[float, ...]
    """In order. Ties go to the earlier value, so the simplest model should come first."""
    first: tuple[int, ...] | None = None
    """The positions that make the first grid; None for all of them."""
    stride: int = 1
    """How many positions a move spans at first. It is halved until it is 1."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """Natural bounds: values past these are meaningless or give the same estimate."""

    def is_edge(self, value: float) -> bool:
        """Whether a better value might lie beyond this one, out of the axis's reach."""
        low, high = min(self.values), max(self.values)
        if low == high:
            return False
        return self.bounds[0] < value == low or self.bounds[1] > value == high


def choice_on(axes: Sequence[Axis], parameters: Parameters) -> Choice:
    """The parameters, with the names of those that lie at an edge of their axis."""
    return Choice(parameters, tuple(a.name for a in axes if a.is_edge(parameters[a.name])))


def search(
    axes: Sequence[Axis],
    solve: Callable[[Parameters, Fit | None], Fit],
    score: Callable[[Fit], float],
    warm: bool = False,
    starts: int = 1,
    negligible: float = 0.0,
    tie: float = TIE,
) -> Choice:
    """Minimise ``score(solve(parameters, start))`` over the axes.

    Every point of the first grid is tried. From the best, the search moves to the first neighbour
    that is better by more than ``negligible`` and by more than the share ``tie``, while there is
    one, at ever finer strides. So the choice has been compared with the next value on each side of
    it, unless its axis ends there. Where the first grid is the whole of the axes, this is an
    exhaustive search.

    With several ``starts`` it also sets out from the runners-up that differ in the first
    parameter, since a nonconvex method's loss may have a valley at each rank. Only the best of
    the points so reached is refined.

    With ``warm``, ``start`` is the fit of the nearest point so far. A point at which ``solve``
    raises DivergenceError is skipped.
    """
    trials = _Trials(axes, solve, score, warm)
    first = [range(len(axis.values)) if axis.first is None else axis.first for axis in axes]
    leaders: dict[int, Position] = {}
    for point in sorted(itertools.product(*first), key=trials.loss):
        leaders.setdefault(point[0], point)
    strides = [axis.stride for axis in axes]
    ends = (
        _descend(_solvable(point, strides, trials.loss), strides, trials, negligible, tie)
        for point in list(leaders.values())[:starts]
    )
    best = min(ends, key=trials.loss)
    while max(strides) > 1:
        strides = [max(stride // 2, 1) for stride in strides]
        best = _descend(best, strides, trials, negligible, tie, diagonally=max(strides) > 1)
    if math.isinf(trials.loss(best)):
        raise DivergenceError(
            f"The fit diverged at all {len(trials.losses)} grid points that were tried. "
            f"At the last: {trials.failure}"
        )
    return choice_on(axes, trials.parameters(best))


class _Trials(Generic[Fit]):
    """Solves each point once, and remembers its loss."""

    def __init__(
        self,
        axes: Sequence[Axis],
        solve: Callable[[Parameters, Fit | None], Fit],
        score: Callable[[Fit], float],
        warm: bool,
    ) -> None:
        self.axes, self._solve, self._score, self._warm = axes, solve, score, warm
        self._fits: dict[Position, Fit] = {}
        self.losses: dict[Position, float] = {}
        self.failure = "the criterion was not finite."

    def parameters(self, point: Position) -> Parameters:
        return {axis.name: axis.values[i] for axis, i in zip(self.axes, point, strict=True)}

    def loss(self, point: Position) -> float:
        if point not in self.losses:
            self.losses[point] = self._try(point)
        return self.losses[point]

    def _try(self, point: Position) -> float:
        nearest = min(self._fits, key=lambda known: math.dist(known, point), default=None)
        start = None if nearest is None else self._fits[nearest]
        try:
            fit = self._solve(self.parameters(point), start)
        except DivergenceError as error:
            self.failure = str(error)
            return math.inf
        loss = self._score(fit)
        if not math.isfinite(loss):
            return math.inf
        if self._warm:
            self._fits[point] = fit
        return loss


def _solvable(
    point: Position, strides: Sequence[int], loss: Callable[[Position], float]
) -> Position:
    """Where there is no solution, as when n < d, head for the simplest model until there is."""
    while math.isinf(loss(point)) and any(point):
        point = tuple(max(i - stride, 0) for i, stride in zip(point, strides, strict=True))
    return point


def _descend(
    point: Position,
    strides: Sequence[int],
    trials: _Trials[Fit],
    negligible: float,
    tie: float,
    diagonally: bool = True,
) -> Position:
    """Move by one stride at a time, while that lowers the loss.

    A move is along one axis or, ``diagonally``, along the first two at once. Those two share the
    signal between S and R, so the valley of the loss often runs between them.
    """
    size = len(point)
    moves = [tuple(sign * (i == k) for i in range(size)) for k in range(size) for sign in (-1, 1)]
    if diagonally and size >= 2:
        moves += [pair + (0,) * (size - 2) for pair in itertools.product((-1, 1), repeat=2)]

    def after(move: Position) -> Position:
        steps = zip(point, move, strides, trials.axes, strict=True)
        return tuple(min(max(i + sign * k, 0), len(axis.values) - 1) for i, sign, k, axis in steps)

    while math.isfinite(loss := trials.loss(point)):
        bar = loss - max(tie * abs(loss), negligible)
        move = next((move for move in moves if trials.loss(after(move)) < bar), None)
        if move is None:
            break
        point = after(move)
        moves.insert(0, moves.pop(moves.index(move)))  # what worked is tried first
    return point
