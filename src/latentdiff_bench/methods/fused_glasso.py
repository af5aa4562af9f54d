"""Both groups' likelihoods together, with a penalty on the difference of their sparse parts."""

import math
from dataclasses import replace
from typing import Any

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff_baselines.fused_glasso import fit_fused_glasso
from latentdiff_bench.contract import Context, Parameters, Sample
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.grids import entry_noise, flag_axis, penalty_axis
from latentdiff_bench.tuning.protocol import ROUGH_ADMM, Tunable, stopped_by
from latentdiff_bench.tuning.search import Axis

ENTRY = MethodEntry(
    label="Fused glasso",
    description="penalised likelihood that ties the groups (Danaher, Wang and Witten)",
    colour="#44aa99",
    marker="p",
    order=80,
    cost=Cost(tune_seconds=20.0, fit_seconds=0.7),
    grid_keys={
        "sparse_penalty": POSITIVE,
        "rank_penalty": POSITIVE,
        "fusion_penalty": POSITIVE,
        "fuse_diagonal": FLAG,
    },
)


def _published(train: Covariances) -> list[Axis]:
    """The paper did not run it, so it takes the grid of ``latent_glasso`` for both l1 norms."""
    return [
        Axis("sparse_penalty", (0.1, 0.05, 0.01)),
        Axis("rank_penalty", (0.35, 0.25, 0.15)),
        Axis("fusion_penalty", (0.1, 0.05, 0.01)),
    ]


def _fair(train: Covariances) -> list[Axis]:
    noise = entry_noise(train) / math.sqrt(2)  # that of one group's covariance
    sparse = penalty_axis("sparse_penalty", noise, (0, -2))
    # Fusion may do all the shrinking. Below noise/64, this penalty is as good as 0.
    values = tuple(value for value in sparse.values if value >= noise / 64)
    axes = [
        replace(sparse, values=values, bounds=(values[-1], math.inf)),
        penalty_axis("rank_penalty", 2 * math.sqrt(train.d) * noise, (0, -2)),
        penalty_axis("fusion_penalty", noise, (1, -1)),
    ]
    return axes if train.n_x == train.n_y else [*axes, flag_axis("weigh_by_size", first=(1,))]


def _solve(
    sample: Sample,
    parameters: Parameters,
    context: Context,
    start: Estimate | None,
    **options: Any,
) -> Estimate:
    return fit_fused_glasso(
        sample.cov,
        parameters["sparse_penalty"],
        parameters["rank_penalty"],
        parameters["fusion_penalty"],
        bool(parameters.get("fuse_diagonal", True)),
        weigh_by_size=bool(parameters.get("weigh_by_size", False)),
        start=start,
        **options,
    )


_METHOD = Tunable(
    _solve,
    _published,
    _fair,
    warm=True,
    starts=2,  # the loss has one valley where each S_g is sparse, and one where only S is
    diagonal="fuse_diagonal",
    path="fusion_penalty",
    rough_solve=stopped_by(ROUGH_ADMM, _solve),
)
tune, fit = _METHOD.tune, _METHOD.fit
