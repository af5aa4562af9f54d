"""This project's estimator. It standardises and tunes itself, so the protocols agree."""

from dataclasses import asdict
from typing import Any

import numpy as np

from latentdiff.adaptive import AdaptiveSettings, solve_adaptive, tune_adaptive
from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.data.samples import UnitRows
from latentdiff.direct.fit import direct_if_better
from latentdiff.errors import InputError, NotApplicableError
from latentdiff_bench.clock import LOADING
from latentdiff_bench.contract import Choice, Context, Parameters, RawData, Sample
from latentdiff_bench.methods.entry import Cost, MethodEntry
from latentdiff_bench.sampling.prepared import downweighted

ENTRY = MethodEntry(
    label="Adaptive",
    description="this project's sparse plus low-rank estimator, with nothing to tune by hand",
    colour="#d55e00",
    marker="D",
    order=10,
    cost=Cost(tune_seconds=3.0, fit_seconds=0.2),
    tests=True,
    ours=True,
)

_MOST_VALUES = 10**7


def tune(train: Sample, validation: Sample, context: Context) -> Choice:
    if context.goal != "estimate":
        return Choice({})
    return Choice(asdict(tune_adaptive([(_tamed(train)[0], _tamed(validation)[0])]).chosen))


def fit(sample: Sample, parameters: Parameters, context: Context) -> Estimate:
    """The stages of ``DifferentialNetwork``, with the tuning samples in place of its folds."""
    if context.goal != "estimate":
        return _as_users_get_it(sample.raw, context.effect)
    cov, rows = _tamed(sample)
    if rows and (direct := direct_if_better(rows)):
        found = Estimate(direct.sparse, direct.low_rank, direct.converged, direct.n_iter)
        return found.rescaled(sample.cov.standardized()[1])
    settings: dict[str, Any] = dict(parameters)  # some are flags
    return solve_adaptive(cov, AdaptiveSettings(**settings))


def _tamed(sample: Sample) -> tuple[Covariances, UnitRows | None]:
    """The covariances after any weights, and the standardised rows if those are to be used.

    They are not where they would fill the memory, or where their sizes show them to be dependent.
    """
    cov, scale = sample.cov, sample.cov.standardized()[1]
    try:
        if max(cov.n_x, cov.n_y) * cov.d > _MOST_VALUES:
            return cov, None
        x, y = sample.rows
    except NotApplicableError:
        return cov, None
    if (len(x), len(y)) != (cov.n_x, cov.n_y):
        return cov, None
    weighted = downweighted(sample)
    return weighted.cov, UnitRows.independent(*(each * scale for each in weighted.rows))


def _as_users_get_it(raw: RawData, effect: str) -> Estimate:
    """``DifferentialNetwork``, which tunes itself on folds of the sample and tests each pair."""
    with LOADING:
        import pandas as pd

        from latentdiff.estimator import DifferentialNetwork
        from latentdiff.model import fit_of

    covariates = None if raw.covariates is None else pd.DataFrame(raw.covariates)
    model = DifferentialNetwork(effect=effect, **raw.preparation)
    try:
        model.fit(raw.values, raw.in_y, raw.subjects, covariates)
    except InputError as error:  # such as too few subjects, in a small random model
        raise NotApplicableError(str(error)) from None
    chance = model.edge_probabilities_  # None for no difference, or a direct fit
    # On development models the posterior ranked the pairs best, and the weighted p-values next.
    fitted = fit_of(model)
    assert fitted is not None and fitted.tests is not None
    scores = -model.p_values_ / fitted.tests.weights if chance is None else chance
    return Estimate(
        model.sparse_,
        model.low_rank_,
        model.converged_,
        posterior_mean=fitted.estimate.posterior_mean,
        p_values=model.p_values_,
        debiased=model.debiased_,
        std_errors=model.std_errors_,
        margin=_margin(model.discoveries(1)),
        q_values=model.q_values_,
        variable_p_values=fitted.tests.variable_p_values,
        chance=np.zeros_like(model.sparse_) if chance is None else chance,
        scores=scores,
        ranked_by="weighted p-values" if chance is None else "posterior probability",
        warnings=tuple(model.warnings_),
    )


def _margin(table: Any) -> float:
    """That of the intervals which users are given, in standard errors."""
    return float(((table["upper"] - table["difference"]) / table["std_error"]).median())
