"""What the suite does for a user's method in any language: tuning, and checks of its estimate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array, symmetrize
from latentdiff.errors import DivergenceError, InputError, check_number
from latentdiff_bench.contract import Choice, Context, Parameters, Sample
from latentdiff_bench.methods.entry import OWN_CRITERIA, MethodEntry, Range
from latentdiff_bench.methods.external.own_grid import extended_axis, listed_axis
from latentdiff_bench.tuning.protocol import Tunable, fit_under, is_fair
from latentdiff_bench.tuning.ranking import entry_scores, last_empty, share_listed, walk
from latentdiff_bench.user_code import SetupError

_ANY = -math.inf, math.inf
TEST_RANGES = {"p_values": (0, 1), "debiased": _ANY, "std_errors": (0, math.inf)}
"""The optional matrices of a method that tests edges, with the values that they may hold."""
_RANGES = TEST_RANGES | {"q_values": (0, 1), "chance": (0, 1), "scores": _ANY}


class MethodFile(Protocol):
    """A user's file that has been run, and whose ``fit`` takes the names of its ``GRID``."""

    path: Path
    grid: dict[str, list[float]]
    takes_rows: bool
    path_key: str | None
    """Its ``PATH``: the key of the grid along which edges leave."""

    def call(
        self, sample: Sample, parameters: Parameters, rng: np.random.Generator | None = None
    ) -> Estimate:
        """Call ``fit``, seeded as ``rng`` was. The estimate's fields hold whatever it returned."""

    def close(self) -> None: ...


class ExternalMethod:
    """A user's method, with the ``tune`` and ``fit`` of a built-in one."""

    def __init__(self, file: MethodFile, fixed: Mapping[str, Any]) -> None:
        self._file, self._fixed = file, fixed
        self._grid = {name: values for name, values in file.grid.items() if name not in fixed}

    @property
    def entry(self) -> MethodEntry:
        """What a built-in method would declare. Only a fit can show whether it gives p-values."""
        return MethodEntry(
            module=__package__,
            file=self._file.path,
            fixed=self._fixed,
            grid_keys={name: Range(-math.inf) for name in self._grid},
            tuned=bool(self._grid),
            tests=True,
            takes_rows=self._file.takes_rows,
            criteria=OWN_CRITERIA,
        )

    def close(self) -> None:
        """End its process, if it has one. That also ends when this object or this program does."""
        self._file.close()

    def tune(self, train: Sample, validation: Sample, context: Context) -> Choice:
        if not self._grid:
            return Choice({})
        return self._tunable(context, tuning=True).tune(train, validation, context)

    def fit(self, sample: Sample, parameters: Parameters, context: Context) -> Estimate:
        if context.goal != "ranking" or self._file.path_key in [None, *self._fixed]:
            return self._tunable(context, tuning=False).fit(sample, parameters, context)
        return fit_under(context, sample, lambda ready: self._by_path(ready, parameters, context))

    def _by_path(self, sample: Sample, parameters: Parameters, context: Context) -> Estimate:
        """The tuned estimate, with each pair ranked by the point at which it enters the path."""
        # Not on loading, since a file from before PATH had a meaning may use it for a folder.
        if self._file.path_key not in list(self._grid):
            raise SetupError(
                f"{self._file.path}: PATH is {self._file.path_key!r:.40}. Make it the name of the "
                "key of GRID along which edges leave."
            )
        estimate = self._tunable(context, tuning=False).solve(sample, parameters, context, None)
        if estimate.scores is not None:
            return estimate
        method = replace(self._tunable(context, tuning=True), path=self._file.path_key)
        axis, along = method.path_of(sample, parameters, context)
        # Edges leave as a penalty rises, and as a count falls. The ends of the user's list tell.
        listed = context.grid.get(axis.name, self._grid[axis.name])
        ends = [next(walk(along, [end]), None) for end in (min(listed), max(listed))]
        low, high = (math.inf if end is None else share_listed(end) for end in ends)
        values = sorted(axis.values, reverse=low >= high)
        first = last_empty(along, values, values.index(parameters[axis.name]), axis.stride)
        scores = entry_scores([*walk(along, values[first:])] or [estimate], is_fair(context))
        return replace(estimate, scores=scores, ranked_by=f"entry into the path of {axis.name}")

    def _tunable(self, context: Context, tuning: bool) -> Tunable:
        listed = {**self._grid, **context.grid}

        def solve(
            sample: Sample, parameters: Parameters, context: Context, start: Estimate | None
        ) -> Estimate:
            try:
                result = self._file.call(sample, {**parameters, **self._fixed}, context.rng)
                return _checked(result, self._file.path, sample.cov.d)
            except SetupError:
                raise
            except InputError as error:
                # A value that the suite added may be out of the method's range: that is a bound.
                if tuning and any(value not in listed[name] for name, value in parameters.items()):
                    raise DivergenceError(str(error)) from error
                raise

        return Tunable(
            solve,
            published=lambda train: [listed_axis(*item) for item in self._grid.items()],
            fair=lambda train: [extended_axis(*item) for item in self._grid.items()],
        )


def _checked(result: Estimate, path: Path, d: int) -> Estimate:
    subject = f"{path}: the estimate's"
    if not isinstance(result.converged, bool | np.bool_) or not isinstance(result.n_iter, Integral):
        raise InputError(
            f"{subject} converged must be True or False, and its n_iter a "
            f"whole number; got {result.converged!r:.40} and {result.n_iter!r:.40}."
        )
    sparse = _checked_part(f"{subject} sparse", result.sparse, d)
    low_rank = _checked_part(f"{subject} low_rank", result.low_rank, d)
    matrices: dict[str, Any] = {
        name: _checked_test(f"{subject} {name}", values, d, *span)
        for name, span in _RANGES.items()
        if (values := vars(result)[name]) is not None
    }
    tests = [name for name in matrices if name in TEST_RANGES]
    if tests not in ([], ["p_values"], list(TEST_RANGES)):
        raise InputError(
            f"{path}: fit returned {' and '.join(tests)}. Return p_values alone, or with both "
            "debiased and std_errors."
        )
    warnings = [result.warnings] if isinstance(result.warnings, str) else result.warnings or ()
    if not isinstance(warnings, list | tuple) or not all(isinstance(w, str) for w in warnings):
        raise InputError(f"{subject} warnings must be a list of sentences.")
    check_number(f"{subject} margin", result.margin)
    notes: dict[str, Any] = {"margin": result.margin, "ranked_by": str(result.ranked_by)}
    if result.posterior_mean is not None:
        notes["posterior_mean"] = _checked_part(
            f"{subject} posterior_mean", result.posterior_mean, d
        )
    if (variables := result.variable_p_values) is not None:
        is_vector = isinstance(variables, np.ndarray) and variables.shape == (d,)
        is_real = is_vector and variables.dtype.kind in "fiu"
        if not (is_real and ((variables >= 0) & (variables <= 1)).all()):
            raise InputError(f"{subject} variable_p_values must be an array of {d} from 0 to 1.")
        notes["variable_p_values"] = variables.astype(np.float64)
    outcome = bool(result.converged), int(result.n_iter)
    return Estimate(sparse, low_rank, *outcome, warnings=tuple(warnings), **notes, **matrices)


def _checked_part(subject: str, values: Any, d: int) -> Array:
    matrix = _square(subject, values, d)
    if not np.isfinite(matrix).all():
        raise DivergenceError(f"{subject} holds NaN or infinity.")
    return _symmetric(subject, matrix)


def _checked_test(subject: str, values: Any, d: int, low: float, high: float) -> Array:
    """The diagonal is no pair and becomes NaN, which elsewhere marks a pair that was not tested."""
    matrix = _square(subject, values, d)
    np.fill_diagonal(matrix, np.nan)
    if subject.endswith("scores"):  # −log p may be infinite, which still has its place in an order
        matrix = matrix.clip(-1e300, 1e300)
    if np.isinf(matrix).any():
        raise DivergenceError(f"{subject} holds infinity.")
    if len(wrong := matrix[(matrix < low) | (matrix > high)]):
        raise InputError(f"{subject} holds {wrong[0]:g}. It must lie from {low:g} to {high:g}.")
    return _symmetric(subject, matrix)


def _square(subject: str, values: Any, d: int) -> Array:
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        found = f"dtype {values.dtype}" if isinstance(values, np.ndarray) else type(values)
        raise InputError(f"{subject} must be a dense NumPy array of real numbers; got {found}.")
    if values.shape != (d, d):
        raise InputError(f"{subject} has shape {values.shape}. It must be ({d}, {d}).")
    return np.array(values, dtype=np.float64, order="C")


def _symmetric(subject: str, matrix: Array) -> Array:
    rounding = 1e-6 * np.nanmax(np.abs(matrix), initial=0.0)
    if not np.allclose(matrix, matrix.T, rtol=0, atol=rounding, equal_nan=True):
        raise InputError(
            f"{subject} is not symmetric. Return the mean of it and its transpose, for example."
        )
    return symmetrize(matrix)
