"""M3: each group's likelihood with an l1 and a trace penalty."""

import math

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array
from latentdiff_baselines._solvers.groups import GroupFit
from latentdiff_baselines.latent_glasso import fit_group, fit_latent_glasso
from latentdiff_bench.contract import Context, Parameters
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.grids import entry_noise, fair_penalties
from latentdiff_bench.tuning.per_group import PerGroup
from latentdiff_bench.tuning.protocol import ROUGH_ADMM, penalized, penalizes_diagonal
from latentdiff_bench.tuning.search import Axis

ENTRY = MethodEntry(
    label="Latent glasso (M3)",
    description="penalised likelihood, each group apart (Chandrasekaran, Parrilo and Willsky)",
    colour="#cc79a7",
    marker="s",
    order=60,
    cost=Cost(tune_seconds=10.0, fit_seconds=0.5),
    criteria=("quadratic", "max", "frobenius", "likelihood"),
    grid_keys={"sparse_penalty": POSITIVE, "rank_penalty": POSITIVE, "penalize_diagonal": FLAG},
)


def _published(train: Covariances) -> list[Axis]:
    return [Axis("sparse_penalty", (0.1, 0.05, 0.01)), Axis("rank_penalty", (0.35, 0.25, 0.15))]


def _fair(train: Covariances) -> list[Axis]:
    # One group's covariance holds half of the variance of the difference.
    return fair_penalties(entry_noise(train) / math.sqrt(2), train)


def _solve_group(covariance: Array, n: float, parameters: Parameters, context: Context) -> GroupFit:
    return fit_group(
        covariance,
        n,
        parameters["sparse_penalty"],
        parameters["rank_penalty"],
        penalize_diagonal=penalizes_diagonal(parameters, context),
    )


def _penalty(fit: GroupFit, parameters: Parameters) -> float:
    return float(
        parameters["sparse_penalty"] * np.abs(fit.sparse).sum()
        + parameters["rank_penalty"] * np.trace(fit.latent)
    )


_METHOD = PerGroup(
    penalized(fit_latent_glasso, _published, _fair, warm=True, rough=ROUGH_ADMM),
    _solve_group,
    _penalty,
)
tune, fit = _METHOD.tune, _METHOD.fit
