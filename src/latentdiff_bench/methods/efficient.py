"""The yardstick that attains the Cramér–Rao bound, given the structure of both groups."""

from dataclasses import replace

from latentdiff.core.estimate import Estimate
from latentdiff.errors import NotApplicableError
from latentdiff_baselines.efficient import fit_efficient
from latentdiff_bench.contract import Context, Parameters, Sample, nothing_to_tune
from latentdiff_bench.methods.entry import Cost, MethodEntry

ENTRY = MethodEntry(
    label="Efficient",
    description="yardstick: the Cramér–Rao bound, given each group's true edges and factors",
    colour="#3c3c3c",
    marker="X",
    order=240,
    cost=Cost(tune_seconds=0.0, fit_seconds=0.05),
    tuned=False,
    yardstick=True,
    sees_truth=True,
)


tune = nothing_to_tune


def fit(sample: Sample, parameters: Parameters, context: Context) -> Estimate:
    truth = context.truth
    if truth is None:
        raise ValueError("efficient needs context.truth")
    if truth.mean_network is None or truth.rows is not None:
        raise NotApplicableError(
            "efficient needs each group's network given its factors, which is not known for real "
            "rows or for a model given by its covariances. Use oracle."
        )
    networks = [truth.mean_network + truth.sparse / 2, truth.mean_network - truth.sparse / 2]
    estimate = fit_efficient(sample.cov, networks, [truth.cov_x, truth.cov_y])
    if truth.tail_df is not None:
        return replace(estimate, warnings=("These rows are not normal, so this is no bound.",))
    return estimate
