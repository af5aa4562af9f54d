"""The data and the tuning values on which each method is timed."""

import io
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

import latentdiff as ld
from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.truths.paper import PAPER_CELLS
from latentdiff.truths.tables import RealTable, printed_by_r
from latentdiff.truths.variations import varied
from latentdiff_bench.contract import Context, Sample

Penalties = tuple[float, float]
Labelled = tuple[Array, NDArray[np.intp]]

PENALTIES = 0.01, 0.15
"""The sparse and the rank penalty of the targets, which are set at (n, d, r) = (1000, 100, 1)."""

_BOTH = ("sparse_penalty", "rank_penalty")
SOLVERS = {
    "two_stage": (),
    "adaptive": (),
    "l1_min": ("penalty",),
    "l1_quadratic": ("penalty",),
    "latent_glasso": _BOTH,
    "convex_admm": _BOTH,
    "convex_cvxpy": _BOTH,
}
"""The methods that are timed, each with its names for the penalties that it takes."""


def solve(method: str, cov: Covariances, penalties: Penalties) -> Estimate:
    """One fit with no tuning. No other method is imported, so none adds to the memory."""
    parameters = dict(zip(SOLVERS[method], penalties, strict=False))
    if method == "two_stage":
        parameters = two_stage_parameters(cov.d)
    fit = import_module(f"latentdiff_bench.methods.{method}").fit
    estimate: Estimate = fit(Sample(cov=lambda: cov), parameters, Context("published"))
    return estimate


def two_stage_parameters(d: int) -> dict[str, Any]:
    """Rank 2, 4d nonzero entries, and at most three of them a row off the diagonal."""
    return {"rank": 2, "n_nonzero": 4 * d, "row_fraction": 3 / d, "incoherence": 1.0}


def sample(d: int, seed: int = 0) -> Covariances:
    """10d samples a group from test 2 of the latent design; at d = 100, of the paper's model."""
    cell = "latent", 10 * d, d, 1, 2
    truth = ld.paper_truth(*cell) if cell in PAPER_CELLS else ld.make_truth("latent", d, 1, 2)
    return truth.sample(10 * d, np.random.default_rng(seed))


def confounded_rows(d: int, n: int) -> Labelled:
    """n rows a group, and their labels: the design ``strong`` with two factors a group added.

    Together the factors hold a third of the variance, as strong confounders do in real studies.
    """
    rng = np.random.default_rng(0)
    groups = []
    for rows in ld.make_truth("strong", d, 0, 1).sample_rows(n, rng):
        loadings = rng.standard_normal((2, d)) * rows.std(axis=0) / 2
        groups.append(rows + rng.standard_normal((n, 2)) @ loadings)
    return np.vstack(groups), np.repeat(np.arange(2), n)


def heavy_tailed_rows(d: int, n: int) -> Labelled:
    """The confounded rows, made t rows on 3 degrees of freedom."""
    rows, labels = confounded_rows(d, n)
    return rows / np.sqrt(np.random.default_rng(1).chisquare(3, (len(rows), 1)) / 3), labels


def designed_rows(design: str, d: int, n: int, strength: float = 1.0) -> Labelled:
    """Rows of a design with two hidden factors a group."""
    truth = varied(ld.make_truth(design, d, 2, 1), strength=strength)
    return np.vstack(truth.sample_rows(n, np.random.default_rng(0))), np.repeat(np.arange(2), n)


def stock_returns(d: int, n: int) -> Labelled:
    """Daily log returns of the first stocks in R's package huge, early days against late."""
    code = "data(stockdata, package = 'huge'); write(t(stockdata$data), '', 452)"

    def read() -> Array:
        return np.diff(np.log(np.loadtxt(io.StringIO(printed_by_r(code)))), axis=0)

    return halves(RealTable("stock returns", (1257, 452), "huge", read, in_r=True), d, n)


def halves(table: RealTable, d: int, n: int) -> Labelled:
    """A table's first n rows against its next n."""
    return table.values()[: 2 * n, :d], np.repeat(np.arange(2), n)


def penalties_for(cov: Covariances, reference: Covariances) -> Penalties:
    """Penalties that stand to the noise in ``cov`` as the targets' do to that in ``reference``."""
    variance = np.diag(cov.x).mean() / np.diag(reference.x).mean()
    entry = float(variance * np.sqrt(reference.n_x / cov.n_x))
    return PENALTIES[0] * entry, PENALTIES[1] * entry * (cov.d / reference.d) ** 0.5
