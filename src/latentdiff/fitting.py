"""The stages of a fit, from prepared rows to all that a model holds."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from latentdiff.adaptive.procedure import PROCEDURE as ADAPTIVE
from latentdiff.adaptive.result import AdaptiveEstimate
from latentdiff.adaptive.settings import AdaptiveSettings
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.core.loss import quadratic_loss
from latentdiff.core.procedure import Procedure, Progress, Tuning
from latentdiff.data.folds import Folds, covariances
from latentdiff.data.samples import Samples
from latentdiff.data.steps import Step
from latentdiff.direct.fit import DirectEstimate, direct_if_better, fit_direct
from latentdiff.edge_tests.edges import edge_tests
from latentdiff.edge_tests.partial import networks_of, unit_diagonal, with_networks
from latentdiff.io.model_file import FittedModel

METHODS = ("adaptive", "two_stage")

_RANKS_HAVE_NO_SCALE = Step(
    "effect",
    "Compared partial correlations, because ranks have no scale and precision entries need one.",
)
_DIRECT = Step(
    "direct",
    "Fitted the difference alone and left the shared network free, because the variables are "
    "collinear, densely linked or heavy-tailed. No hidden factor clearly differs.",
)
_TESTS_APART = Step(
    "tests",
    "Took the tests and discoveries from a separate fit of the default method, adaptive. Only the "
    "estimate comes from two_stage.",
)


def procedure_of(method: str) -> Procedure:
    if method == "adaptive":
        return ADAPTIVE
    from latentdiff.two_stage.procedure import PROCEDURE  # which loads numba

    return PROCEDURE


def solver_sizes(procedure: Procedure, samples: Samples) -> tuple[float, float]:
    return samples.n_effective if procedure.reads_noise else samples.sizes


def fit_model(
    samples: Samples, method: str, effect: str, cv: int, seed: int, progress: Progress | None
) -> FittedModel:
    """Scale, tune, solve and test."""
    steps, counter = samples.steps, _Counter(progress)
    if samples.recipe.preparation.transformation == "rank" and effect == "precision":
        effect, steps = "partial_correlation", (*steps, _RANKS_HAVE_NO_SCALE)
    partial = effect == "partial_correlation"
    pilot, group_scales = None, None
    if partial:
        pilot, group_scales = _unit_diagonal(samples)
        samples = samples.rescaled(group_scales)

    procedure = procedure_of(method)
    sizes = solver_sizes(procedure, samples)
    folds = Folds(samples, min(cv, *samples.unit_counts), seed, sizes)
    estimate: Estimate
    cov, direct = covariances(samples, sizes), None if partial else direct_if_better(samples)
    if direct and method == "adaptive":
        tuning, estimate = _held_out_losses(samples, folds, direct), direct
        steps = (*steps, _DIRECT)
    else:
        tuning = procedure.tune(folds, counter.tuning)
        estimate = procedure.solve(cov, tuning.parameters[tuning.chosen])
    if method != "adaptive":
        steps = (*steps, _TESTS_APART)
    settings, table = tuning.parameters[tuning.chosen], tuning.table()
    mean = estimate.posterior_mean
    if partial:
        estimate = replace(estimate, sparse=_without_diagonal(estimate.sparse))
        mean = None if mean is None else _without_diagonal(mean)
    counter.advance()

    tests = edge_tests(
        cov if sizes == samples.n_effective else covariances(samples, samples.n_effective),
        samples.rows,
        samples.units,
        estimate
        if isinstance(estimate, AdaptiveEstimate) and estimate.networks
        else direct or pilot,
        effect=effect,
        inflation=samples.inflation,
    )
    counter.advance()

    warnings = (*samples.warnings, *_doubts(estimate, table.iloc[tuning.chosen]), *tests.warnings)
    plain = Estimate(
        estimate.sparse, estimate.low_rank, estimate.converged, estimate.n_iter, posterior_mean=mean
    )
    return FittedModel(
        method=method,
        estimate=plain.rescaled(samples.scale),
        inertia=estimate.inertia,
        scale=samples.scale,
        variables=samples.names,
        classes=samples.classes,
        n_samples=samples.n_samples,
        n_subjects=samples.n_subjects,
        n_effective=samples.n_effective,
        n_folds=len(folds),
        settings=settings,
        tuning=table,
        recipe=samples.recipe,
        group_scales=group_scales,
        chance=estimate.chance,
        tests=replace(tests.rescaled(samples.scale), warnings=()),
        steps=steps,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _without_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(np.diag(matrix))


def _held_out_losses(samples: Samples, folds: Folds, direct: Estimate) -> Tuning:
    """The direct fit has nothing to tune, so two folds are enough for the record.

    A fold whose rows are too few for it, or that no sparse difference fits, has no loss.
    """
    losses = np.zeros((2, min(2, len(folds))))
    for k, (x, y) in enumerate(folds.masks[:2] if direct.sparse.any() else ()):
        estimate = fit_direct(samples.part((~x, ~y)))
        losses[1, k] = quadratic_loss(estimate.sparse, folds[k][1]) if estimate else np.nan
    candidates = AdaptiveSettings(zero=True), AdaptiveSettings(direct=True)
    return Tuning([c.label for c in candidates], [asdict(c) for c in candidates], losses, 1)


def _unit_diagonal(samples: Samples) -> tuple[AdaptiveEstimate, Array]:
    """A first fit, and the (2, d) scales that turn each group's S into its partial correlations.

    The scales apply to the prepared data in its own units, and the fit is in the new ones.
    """
    cov = covariances(samples, samples.n_effective)
    zero = np.zeros((cov.d, cov.d))
    first = with_networks(cov, None)
    x, y = networks_of(cov, first)
    scale_x, scale_y = unit_diagonal(cov, first)[1]
    networks = x.rescaled(1 / scale_x), y.rescaled(1 / scale_y)
    scales = np.array([scale_x, scale_y]) * samples.scale
    return AdaptiveEstimate(zero, zero, networks=networks, warnings=first.warnings), scales


def _doubts(estimate: Estimate, chosen: "pd.Series[Any]") -> list[str]:
    doubts = list(estimate.warnings)
    if not estimate.converged:
        doubts.append("The solver stopped before it converged. Treat the estimate as rough.")
    loss, error = chosen["mean_loss"], np.nan_to_num(chosen["loss_se"])
    # Among collinear variables that loss is too noisy to judge a direct fit by.
    if estimate.delta.any() and loss + error >= 0 and not isinstance(estimate, DirectEstimate):
        doubts.append(
            "On held-out samples the estimate does not clearly beat assuming no difference "
            f"(loss {loss:.2g}, standard error {error:.2g}). Its size is in doubt."
        )
    return doubts


class _Counter:
    """Counts the tuning's steps and the two after it as one run of progress."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress or (lambda done, total: None)
        self._done, self._total = 0, 2

    def tuning(self, done: int, total: int) -> None:
        self._done, self._total = total, total + 2
        self._progress(done, self._total)

    def advance(self) -> None:
        self._done += 1
        self._progress(self._done, self._total)
