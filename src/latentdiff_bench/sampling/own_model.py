"""A user's true model: a Python file with ``make`` and, optionally, ``sample``."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.errors import InputError
from latentdiff.truths.npz import MATRICES, checked_truth
from latentdiff.truths.truth import Truth
from latentdiff_bench.contract import Rows
from latentdiff_bench.sampling.repeats import agree, stuck_groups
from latentdiff_bench.user_code import SetupError, UserFunction, run_file

_USE_RNG = "Take all random numbers from its argument rng, and make no generator of your own."


class ModelFile:
    def __init__(self, path: Path) -> None:
        self._path, module = path, run_file(path)
        self._make = UserFunction(path, module, "make", "d", "r", "rng")
        self._sample = None
        if "sample" in vars(module):
            self._sample = UserFunction(path, module, "sample", "truth", "n", "rng")
        functions = [self._make, *filter(None, [self._sample])]
        self.draws_rows = self._sample is not None
        self.keywords = [name for function in functions for name in function.keywords]
        """The parameters that a cell may give values for."""
        self.required = [name for function in functions for name in function.required]
        self.takes_any = self._make.takes_any

    def truth(
        self, d: int, r: int, rng: np.random.Generator, parameters: Mapping[str, Any]
    ) -> Truth:
        try:
            made = self._make.call((d, r, rng), parameters, rng)
        except SetupError as error:
            raise SetupError(f"{error} This was at d={d}, r={r}.") from error
        if not isinstance(made, Truth | Mapping):
            raise SetupError(
                f"{self._path}: make returned {type(made).__name__}. Return a Truth, or a dict "
                "with cov_x, cov_y, and sparse or low_rank or both."
            )
        try:
            given = {key: vars(made)[key] for key in MATRICES} if isinstance(made, Truth) else made
            truth = checked_truth(given, factors=r)
            if len(truth.sparse) != d:
                raise InputError(f"has {len(truth.sparse)} variables. Give it d = {d}.")
        except InputError as error:
            call = ", ".join(f"{k}={v!r}" for k, v in {"d": d, "r": r, **parameters}.items())
            raise SetupError(f"{self._path}, the result of make({call}): {error}") from None
        if isinstance(made, Truth):
            return replace(made, **{key: vars(truth)[key] for key in MATRICES})
        return truth

    def sampled(self, truth: Truth, parameters: Mapping[str, Any]) -> Truth:
        """The same truth, with all its samples drawn by the file's ``sample``.

        The first is drawn twice more, to learn whether the generator decides it, and nothing else.
        """
        trusted = False

        def rows(n: int, rng: np.random.Generator) -> Rows:
            assert self._sample is not None
            tables = self._sample.call((deepcopy(truth), n, rng), parameters, rng)
            return self._checked(tables, len(truth.sparse))

        def draw(n: int, rng: np.random.Generator) -> Rows:
            nonlocal trusted
            if trusted:
                return rows(n, rng)
            again = deepcopy(rng)
            first = rows(n, rng)
            if not agree(first, rows(n, again)):
                raise SetupError(
                    f"{self._path}: sample gave different rows for the same rng, so methods would "
                    f"not see the same samples. {_USE_RNG}"
                )
            if stuck := stuck_groups(first, lambda other: rows(n, other)):
                raise SetupError(
                    f"{self._path}: sample gave the same rows of {' and '.join(stuck)} whatever "
                    f"the rng, so the replicates would be equal. {_USE_RNG}"
                )
            trusted = True
            return first

        return _Sampled(**vars(truth), draw=draw)

    def _checked(self, tables: Any, d: int) -> Rows:
        try:
            x, y = (np.array(table, dtype=np.float64, order="C") for table in tables)
            if all(t.ndim == 2 and t.shape[1] == d and len(t) > 1 for t in (x, y)):
                if np.isfinite(x).all() and np.isfinite(y).all():
                    return x, y
                problem = "a missing or infinite value"
            else:
                problem = f"tables of shapes {x.shape} and {y.shape}"
        except (TypeError, ValueError):
            problem = "no pair of tables"
        raise SetupError(
            f"{self._path}: sample returned {problem}. Return the rows of groups X and Y, as two "
            f"arrays of numbers with {d} columns."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Sampled(Truth):
    draw: Callable[[int, np.random.Generator], Rows]

    def sample(self, n: int, rng: np.random.Generator) -> Covariances:
        return Covariances.from_samples(*self.draw(n, rng))

    def sample_rows(self, n: int, rng: np.random.Generator) -> Rows:
        return self.draw(n, rng)

    rows_of_sample = sample_rows


def own_truth(path: str, d: int, r: int, test: int, seed: int, parameters: dict[str, Any]) -> Truth:
    """The generator is the same for all ``parameters``, so a sweep keeps the model's draws."""
    first, second = (
        ModelFile(Path(path)).truth(d, r, np.random.default_rng([seed, d, r, test]), parameters)
        for _ in range(2)
    )
    if not agree([first.cov_x, first.cov_y], [second.cov_x, second.cov_y]):
        raise SetupError(
            f"{path}: make gave different models for the same rng, so no run could be repeated. "
            f"{_USE_RNG}"
        )
    return first
