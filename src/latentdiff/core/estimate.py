"""What every solver returns."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from latentdiff.core.linalg import Array, inertia

LANDMARKS = frozenset((*range(1, 20), *(round(20 * 1.1**power) for power in range(150))))
"""The iterations that a trace keeps, besides the last: the first twenty, then steps of 10%."""


@dataclass(frozen=True)
class Repeatable:
    """An iterable that computes its items afresh on each pass, and so need store none."""

    begin: Callable[[], Iterator[Array]]
    landmarks: Sequence[tuple[int, Array]] = ()
    """The items at ``LANDMARKS`` and the last, with their numbers, if they were kept."""

    def __iter__(self) -> Iterator[Array]:
        return self.begin()


def at_landmarks(iterates: Iterable[Array], last: int) -> Iterable[tuple[int, Array]]:
    if isinstance(iterates, Repeatable) and iterates.landmarks:
        return iterates.landmarks
    return (pair for pair in enumerate(iterates, 1) if pair[0] in LANDMARKS or pair[0] == last)


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of Δ = Ω_X − Ω_Y = S + R.

    Parameters
    ----------
    sparse, low_rank : symmetric arrays of shape (d, d)
        S and R. A method with no low-rank part gives zeros.
    converged : bool
        Whether the solver met its stopping rule before its limit on iterations.
    n_iter : int
        Iterations taken; 0 for a closed form.
    posterior_mean : symmetric array of shape (d, d), optional
        An estimate of S that should have less error than ``sparse``, but is no list of edges. The
        benchmark takes a method's errors from this, and its list from ``sparse``.
    p_values : symmetric array of shape (d, d), optional
        For a method that tests edges: the p-value of "S_ij is zero" for each pair.
    debiased, std_errors : symmetric arrays of shape (d, d), optional
        For a method that gives intervals: their centres and standard errors, in the units of S.
    margin : float
        The half-width of a 95% interval, in standard errors. The default is the normal one.
    q_values : symmetric array of shape (d, d), optional
        For a test with a rule of its own for many pairs: the least false discovery rate at which
        each pair is a discovery.
    variable_p_values : array of shape (d,), optional
        For a test with a rule of its own for variables: the p-value of "row i of S is zero".
    chance : symmetric array of shape (d, d), optional
        The posterior probability that the groups differ in each entry of S.
    scores : symmetric array of shape (d, d), optional
        A ranking of the pairs: the higher the score, the surer the method is of the edge.
    ranked_by : str
        A few words on what the scores are, for the benchmark's report.
    warnings : tuple of str
        The method's reasons to doubt this estimate.
    iterates : iterable of arrays of shape (d, d)
        Δ after each iteration, from a solver that was asked to keep a record.
    """

    sparse: Array
    low_rank: Array
    converged: bool = True
    n_iter: int = 0
    _: KW_ONLY
    posterior_mean: Array | None = None
    p_values: Array | None = None
    debiased: Array | None = None
    std_errors: Array | None = None
    margin: float = 1.959964
    q_values: Array | None = None
    variable_p_values: Array | None = None
    chance: Array | None = None
    scores: Array | None = None
    ranked_by: str = "scores"
    warnings: tuple[str, ...] = ()
    iterates: Iterable[Array] = ()

    @property
    def delta(self) -> Array:
        return self.sparse + self.low_rank

    @cached_property
    def inertia(self) -> tuple[int, int]:
        """The numbers of positive and of negative eigenvalues of R."""
        return inertia(self.low_rank)

    @property
    def rank(self) -> int:
        return sum(self.inertia)

    def rescaled(self, scale: Array) -> Self:
        """Take an estimate made from ``cov.rescaled(scale)`` back to the units of ``cov``.

        Parameters
        ----------
        scale : array of shape (d,)
            The scale that was applied, as ``Covariances.standardized`` returns it.
        """
        outer = np.outer(scale, scale)
        iterates = Repeatable(partial(map, partial(np.multiply, outer), self.iterates))
        return replace(
            self,
            sparse=self.sparse * outer,
            low_rank=self.low_rank * outer,
            posterior_mean=None if self.posterior_mean is None else self.posterior_mean * outer,
            debiased=None if self.debiased is None else self.debiased * outer,
            std_errors=None if self.std_errors is None else self.std_errors * outer,
            iterates=iterates if self.iterates else (),
        )
