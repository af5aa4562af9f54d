"""KLIEP: a sparse model of the ratio of the two groups' densities."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.errors import DivergenceError
from latentdiff_baselines._solvers.refit import refit
from latentdiff_baselines.kliep import fit_kliep, kliep_loss
from latentdiff_bench.contract import Choice, Context, Parameters, Sample
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.accuracy import Stopping
from latentdiff_bench.tuning.grids import entry_noise, package_path, penalty_axis
from latentdiff_bench.tuning.protocol import Tunable, penalizes_diagonal, stopped_by
from latentdiff_bench.tuning.search import Axis

ENTRY = MethodEntry(
    label="KLIEP",
    description="a sparse ratio of the densities (Liu, Quinn, Gutmann, Suzuki and Sugiyama)",
    colour="#ee3377",
    marker=">",
    order=57,
    cost=Cost(tune_seconds=10.0, fit_seconds=1.0),
    criteria=("quadratic", "likelihood"),
    grid_keys={"penalty": POSITIVE, "penalize_diagonal": FLAG},
    takes_rows=True,
)


def _published(train: Covariances) -> list[Axis]:
    """The paper did not run it. Its gradient is half that of M2, and so is its grid."""
    (axis,) = package_path(train)
    values = tuple(value / 2 for value in axis.values)
    return [replace(axis, values=values, bounds=(0, values[0]))]


def _fair(train: Covariances) -> list[Axis]:
    return [penalty_axis("penalty", entry_noise(train) / 2, (2, 1, 0))]


def _swaps(train: Sample) -> bool:
    """The denominator is to be the more widely spread group."""
    return bool(np.trace(train.cov.standardized()[0].difference) < 0)


def _solve(
    sample: Sample, parameters: Parameters, context: Context, start: Estimate | None, **options: Any
) -> Estimate:
    """Without a ridge there is often no minimum. This one is the noise, and fades with n."""
    cov = sample.cov
    variance = np.sqrt(np.diag(cov.x) * np.diag(cov.y)).mean()
    return fit_kliep(
        *sample.rows,
        parameters["penalty"],
        penalizes_diagonal(parameters, context),
        _swaps(sample),
        ridge=entry_noise(cov) * variance**2,
        start=start,
        **options,
    )


def _final(
    sample: Sample, parameters: Parameters, context: Context, start: Estimate | None
) -> Estimate:
    estimate = _solve(sample, parameters, context, start)
    with suppress(DivergenceError):
        return refit(sample.cov, estimate) if context.goal == "ranking" else estimate
    return estimate


_METHOD = Tunable(
    _final,
    _published,
    _fair,
    warm=True,
    diagonal="penalize_diagonal",
    rough_solve=stopped_by(Stopping(1e-3, 300), _solve),
    path="penalty",
    likelihood=lambda delta, train, validation: kliep_loss(delta, *validation.rows, _swaps(train)),
)
fit = _METHOD.fit


def tune(train: Sample, validation: Sample, context: Context) -> Choice:
    """Its best ranking starts from its list, refitted: on development models, 0.44 against 0.40."""
    goal = "list" if context.goal == "ranking" else context.goal
    return _METHOD.tune(train, validation, replace(context, goal=goal))
