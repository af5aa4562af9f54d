"""M*: the paper's two-stage estimator."""

import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.two_stage import Factors, fit_two_stage
from latentdiff.two_stage.descent import MAX_ITER
from latentdiff.two_stage.search import TwoStageGrid, best_point, paper_grid
from latentdiff_bench.contract import Choice, Context, Parameters, Sample
from latentdiff_bench.methods.entry import COUNT, FLAG, POSITIVE, Cost, MethodEntry, Range
from latentdiff_bench.tuning.accuracy import noise_share
from latentdiff_bench.tuning.grids import (
    RANK_STARTS,
    counts_up_to,
    fair_nonzeros,
    fair_rank,
    flag_axis,
    nearest,
)
from latentdiff_bench.tuning.protocol import Tunable, is_fair
from latentdiff_bench.tuning.search import Axis, choice_on

ENTRY = MethodEntry(
    label="Two-stage (M*)",
    description="the paper's method: a spectral start, then projected gradient descent",
    colour="#0072b2",
    marker="o",
    order=20,
    cost=Cost(tune_seconds=30.0, fit_seconds=0.1),
    grid_keys={
        "rank": COUNT,
        "n_nonzero": COUNT,
        "row_fraction": Range(0, 1),
        "incoherence": POSITIVE,
        "keep_diagonal": FLAG,
    },
    inverts=True,
    records=True,
)

_SEARCH_TOL, _FIT_TOL = 1e-4, 1e-5
"""Each is divided by n, since it bounds a squared change and the squared error falls as 1/n. On
development models the first seldom left over 7% of the error to go, where 1e-3 left up to 30%."""


def starting_from(start: Factors | None) -> Tunable:
    """The method with Stage II setting out from ``start``, or from Stage I if that is None."""

    def solve(
        sample: Sample,
        parameters: Parameters,
        context: Context,
        warm: Estimate | None,
        rough: bool = False,
    ) -> Estimate:
        return fit_two_stage(
            sample.cov,
            int(parameters["rank"]),
            int(parameters["n_nonzero"]),
            parameters["row_fraction"],
            parameters["incoherence"],
            start=start,
            record=context.record,
            keep_diagonal=bool(parameters.get("keep_diagonal", True)),
            **(_fair_descent(sample.cov, rough) if is_fair(context) else {}),
        )

    return Tunable(
        solve,
        _published,
        _fair,
        starts=RANK_STARTS,
        diagonal="keep_diagonal",
        path="n_nonzero",
        rough_solve=partial(solve, rough=True),
    )


def _fair_descent(cov: Covariances, rough: bool) -> dict[str, Any]:
    """How Stage II steps and stops under ``fair``, in the search if ``rough``.

    At small n the search has the solver's own limit up to d = 39, and 500 iterations from d = 85.
    Under strong factors nearly every point would creep on to the solver's limit, for minutes.
    """
    # The descent converges linearly, so the iterations that it needs grow as log n.
    multiple = 1 - math.log(noise_share(cov))
    max_iter = round(multiple * MAX_ITER)
    if rough:
        max_iter = min(round(multiple * max(3 * 10**8 // cov.d**3, 500)), MAX_ITER)
    tol = (_SEARCH_TOL if rough else _FIT_TOL) / min(cov.n_x, cov.n_y)
    return {"step": "curvature", "halve_step": True, "tol": tol, "max_iter": max_iter}


def _published(train: Covariances) -> list[Axis]:
    d, grid = train.d, paper_grid(train.d)
    return [
        Axis("rank", grid.rank, bounds=(0, d)),
        Axis("n_nonzero", grid.n_nonzero, bounds=(d, d * d)),
        Axis("row_fraction", grid.row_fraction, bounds=(math.nextafter(1 / d, 0), 1 - 1 / d)),
        # No matrix has an incoherence below 1.
        Axis("incoherence", grid.incoherence, bounds=(1, math.inf)),
    ]


def _fair(train: Covariances) -> list[Axis]:
    d = train.d
    # Half an entry is added, so that ⌊αd⌋ is the intended count whatever the rounding.
    fractions = tuple((count + 0.5) / d for count in counts_up_to(d - 1, steps=2))
    # At 1/4 the projection allows no row of U more than its even share; at d/4 it never binds.
    radii = tuple(2.0**k / 4 for k in range((d - 1).bit_length() + 1))
    return [
        fair_rank(d, first=range(5)),
        fair_nonzeros(d),
        Axis("row_fraction", fractions, nearest(fractions, (3.5 / d, 1)), 2, _ends(fractions)),
        Axis("incoherence", radii, nearest(radii, (1,)), 1, _ends(radii)),
        # The same budget of edges suits both choices, so the long first grid needs only one.
        flag_axis("keep_diagonal", first=(1,)),
    ]


def _ends(values: tuple[float, ...]) -> tuple[float, float]:
    return values[0], values[-1]


fit = starting_from(None).fit


def warm_up() -> None:
    """Load the compiled kernels, which takes longer than most of this method's jobs."""
    cov = Covariances(np.eye(2), np.diag([1.0, 2.0]), 9, 9)
    best_point(cov, cov, TwoStageGrid((1,), (2,), (0.5,), (1.0,)))


def tune(train: Sample, validation: Sample, context: Context) -> Choice:
    return tune_from(None, train, validation, context)


def tune_from(start: Factors | None, train: Sample, validation: Sample, context: Context) -> Choice:
    method, context = starting_from(start), replace(context, record=False)
    by_held_out_loss = context.criterion != "truth" and context.goal != "list"
    if is_fair(context) or not by_held_out_loss or "keep_diagonal" in context.grid:
        # Its list has as many edges as it is allowed, so only the exact count can give the right
        # one. Its estimate needs spare edges: the least that suit one sample fail on others.
        counts_above_n = 0 if context.goal == "list" else math.inf
        return replace(method, counts_above_n=counts_above_n).tune(train, validation, context)
    # As method.tune, but points share their work, and those that seem hopeless are cut short.
    axes = method.axes(train, context)
    values: dict[str, Any] = {axis.name: axis.values for axis in axes}
    best = best_point(train.cov, validation.cov, TwoStageGrid(**values), start)
    return choice_on(axes, asdict(best))
