"""M2: the quadratic loss with an l1 penalty."""

from latentdiff_baselines.l1_quadratic import fit_l1_quadratic
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.accuracy import Stopping
from latentdiff_bench.tuning.grids import fair_penalty, package_path
from latentdiff_bench.tuning.protocol import penalized

ENTRY = MethodEntry(
    label="L1 quadratic (M2)",
    description="quadratic loss with an L1 penalty (Yuan, Xi, Chen and Deng)",
    colour="#009e73",
    marker="v",
    order=50,
    cost=Cost(tune_seconds=0.5, fit_seconds=0.05),
    criteria=("quadratic", "aic_max", "aic_frobenius", "bic_max", "bic_frobenius"),
    grid_keys={"penalty": POSITIVE, "penalize_diagonal": FLAG},
)

_ROUGH = Stopping(1e-4, 300)  # past 120 iterations they are ADMM's, of which few suffice
_METHOD = penalized(
    fit_l1_quadratic,
    published=package_path,
    fair=fair_penalty,
    warm=True,
    rough=_ROUGH,
    path="penalty",
)
tune, fit = _METHOD.tune, _METHOD.fit
