"""``convex_admm`` as a selector, with the loss then minimised on its edges and factors."""

from dataclasses import replace

from latentdiff.core.estimate import Estimate
from latentdiff_baselines.convex_refit import fit_convex_refit
from latentdiff_bench.contract import Choice, Context, Parameters, Sample
from latentdiff_bench.methods import convex_admm
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.grids import convex_fair, convex_published
from latentdiff_bench.tuning.protocol import ROUGH_ADMM, penalized

ENTRY = MethodEntry(
    label="Convex, refitted",
    description="the convex method's edges and factors, refitted with no penalty",
    colour="#6699cc",
    marker="X",
    order=95,
    cost=Cost(tune_seconds=20.0, fit_seconds=1.2),
    grid_keys={"sparse_penalty": POSITIVE, "rank_penalty": POSITIVE, "penalize_diagonal": FLAG},
)

# The refit's tolerance is relative to the whole of Σ_Y − Σ_X, and a refit is worse conditioned
# as a larger n lets in more edges. So it falls a little faster than the noise.
_ROUGH = replace(ROUGH_ADMM, power=1.25)
_METHOD = penalized(fit_convex_refit, convex_published, convex_fair, warm=True, rough=_ROUGH)

# Its best ranking is its selector's: an average precision of 0.49 on development models, where the
# sizes of the refitted entries gave 0.30.


def tune(train: Sample, validation: Sample, context: Context) -> Choice:
    method = convex_admm.tune if context.goal == "ranking" else _METHOD.tune
    return method(train, validation, context)


def fit(sample: Sample, parameters: Parameters, context: Context) -> Estimate:
    method = convex_admm.fit if context.goal == "ranking" else _METHOD.fit
    return method(sample, parameters, context)
