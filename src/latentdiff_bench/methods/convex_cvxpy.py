"""The quadratic loss with an l1 and a nuclear penalty, by CVXPY."""

from latentdiff_baselines.convex_cvxpy import fit_convex_cvxpy
from latentdiff_bench.contract import Choice, Context, Sample
from latentdiff_bench.methods import convex_admm
from latentdiff_bench.methods.entry import FLAG, POSITIVE, Cost, MethodEntry
from latentdiff_bench.tuning.grids import convex_fair, convex_published
from latentdiff_bench.tuning.protocol import is_fair, penalized

ENTRY = MethodEntry(
    label="Convex (CVXPY)",
    description="the same penalised problem, by a general solver",
    colour="#999933",
    marker="<",
    order=100,
    cost=Cost(tune_seconds=3000.0, fit_seconds=200.0, d4_numbers=30),
    grid_keys={"sparse_penalty": POSITIVE, "rank_penalty": POSITIVE, "penalize_diagonal": FLAG},
    max_d=60,
)


_METHOD = penalized(fit_convex_cvxpy, published=convex_published, fair=convex_fair, warm=False)
fit = _METHOD.fit


def tune(train: Sample, validation: Sample, context: Context) -> Choice:
    """The fair search is left to ADMM, which solves the same problem some 70 times faster."""
    method = convex_admm.tune if is_fair(context) else _METHOD.tune
    return method(train, validation, context)
