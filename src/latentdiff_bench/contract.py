"""The one door through which every method passes, be it built in or a user's.

A method has ``tune`` and ``fit``. Both take ``Sample``s and a ``Context``, and ``fit`` returns an
``Estimate``, whose fields are all that a method can report.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.errors import NotApplicableError
from latentdiff.truths.truth import Truth
from latentdiff_bench.clock import DRAWING

Parameters = Mapping[str, float]
"""Chosen tuning values by name: finite numbers that survive a round trip through JSON."""
Rows = tuple[Array, Array]
"""The tables of groups X and Y, with a row for each sample."""


@dataclass(frozen=True, eq=False)
class RawData:
    """A study as it was recorded, before any preparation. Group X has the first ``n_x`` rows."""

    values: Array
    n_x: int
    subjects: np.ndarray | None = None
    covariates: Mapping[str, np.ndarray] | None = None
    preparation: Mapping[str, Any] = field(default_factory=dict)
    """What these rows call for, as options of ``DifferentialNetwork``."""

    @classmethod
    def of(cls, rows: Rows) -> "RawData":
        return cls(np.vstack(rows), len(rows[0]))

    @property
    def in_y(self) -> np.ndarray:
        return np.arange(len(self.values)) >= self.n_x

    @property
    def groups(self) -> Rows:
        return self.values[: self.n_x], self.values[self.n_x :]


class Sample:
    """Data from two groups, in whichever form a method asks for.

    Each form is made at its first use, by the function given, and in time that the method is not
    charged for. ``cov`` is always the covariance of ``rows``.
    """

    def __init__(
        self,
        rows: Callable[[], Rows] | None = None,
        cov: Callable[[], Covariances] | None = None,
        raw: RawData | None = None,
    ) -> None:
        self._rows, self._cov, self._raw = rows, cov, raw

    @cached_property
    def rows(self) -> Rows:
        if self._rows is None:
            raise NotApplicableError("This method needs rows, and the sample has only covariances.")
        with DRAWING:
            return self._rows()

    @cached_property
    def cov(self) -> Covariances:
        with DRAWING:
            return self._cov() if self._cov else Covariances.from_samples(*self.rows)

    @property
    def raw(self) -> RawData:
        """For a method that prepares its own rows, with their subjects and covariates."""
        return self._raw or RawData.of(self.rows)

    def rescaled(self, scale: Array) -> "Sample":
        """The sample after variable i is multiplied by ``scale[i]``."""
        return Sample(
            lambda: (self.rows[0] * scale, self.rows[1] * scale), lambda: self.cov.rescaled(scale)
        )

    def standardized(self) -> tuple["Sample", Array]:
        """The sample in the units of ``Covariances.standardized``, and the scale to those."""
        cov, scale = self.cov.standardized()
        return Sample(self.rescaled(scale)._rows, lambda: cov), scale

    def swapped(self) -> "Sample":
        return Sample(lambda: self.rows[::-1], lambda: self.cov.swapped())


@dataclass(frozen=True)
class Context:
    """All that a method may know besides its samples."""

    protocol: str
    """``published`` or ``fair``."""
    criterion: str = "quadratic"
    grid: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Tuning values from the config. Each replaces the protocol's own for that parameter."""
    rng: np.random.Generator | None = None
    truth: Truth | None = None
    """Set only for a method whose entry in the table has ``sees_truth``."""
    record: bool = False
    """Whether a method that can should keep its iterates, as ``estimate.iterates``."""
    goal: Literal["estimate", "list", "ranking", "tests"] = "estimate"
    """What the answer is judged by, and so is to be tuned for: its two matrices, its list of edges,
    its order of the pairs, or its p-values."""
    effect: str = "precision"
    """What the tests are about: ``precision`` or ``partial_correlation``."""
    guard: Callable[[Parameters], AbstractContextManager[object]] = nullcontext
    """A search solves each setting inside ``with guard(setting)``, so that each has the limits of
    one fit. It raises DivergenceError for a setting that is to be passed over."""
    solved: dict[Any, Estimate] | None = None
    """Where searches on the same samples may keep their fits for one another."""
    true_error: Callable[[Estimate], float] | None = None
    """Scores an estimate, in the units of the samples, against the truth. It is set only while
    tuning by the criterion ``truth``, and the search keeps it from the solver.

    For the goal ``list`` it counts wrong pairs, and otherwise it is ‖Ŝ − S‖² + ‖R̂ − R‖²."""

    @property
    def partial(self) -> bool:
        return self.effect == "partial_correlation"


@dataclass(frozen=True)
class Choice:
    """The outcome of tuning."""

    parameters: Parameters
    at_edge: tuple[str, ...] = ()
    """The parameters whose chosen value lies at an edge of the grid that is no natural bound."""


class Method(Protocol):
    def tune(self, train: Sample, validation: Sample, context: Context) -> Choice: ...

    def fit(self, sample: Sample, parameters: Parameters, context: Context) -> Estimate: ...


def nothing_to_tune(train: Sample, validation: Sample, context: Context) -> Choice:
    """The ``tune`` of a method whose entry has ``tuned=False``."""
    return Choice({})
