"""M1: the least l1 norm that fits the estimating equation to within a bound."""

from latentdiff_baselines.l1_min import fit_l1_min
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.accuracy import Stopping
from latentdiff_bench.tuning.grids import fair_penalty, package_path
from latentdiff_bench.tuning.protocol import penalized

ENTRY = MethodEntry(
    label="L1 minimisation (M1)",
    description="least L1 norm within a bound on the gradient (Zhao, Cai and Li)",
    colour="#e69f00",
    marker="^",
    order=40,
    cost=Cost(tune_seconds=15.0, fit_seconds=2.0),
    criteria=("quadratic", "aic_max", "aic_frobenius"),
    grid_keys={"penalty": POSITIVE, "penalize_diagonal": FLAG},
)

# 3% of the bound is far below the grid's step of 19%. A fit that needs more iterations is mostly
# at the edge of feasibility, where the validation loss is poor.
_ROUGH = Stopping(0.03, 600, power=0)
_METHOD = penalized(
    fit_l1_min, published=package_path, fair=fair_penalty, warm=True, rough=_ROUGH, path="penalty"
)
tune, fit = _METHOD.tune, _METHOD.fit
