"""The table of designs, and ``make_truth``, which draws one for any size and seed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from latentdiff.errors import InputError, check_integer
from latentdiff.truths import literature, networks, planted, scaling, stress
from latentdiff.truths.models import Group, SeededDraws, draw_model, pair, sparse_control
from latentdiff.truths.tables import TABLES, RealTable
from latentdiff.truths.truth import MAX_D, Truth

MIN_D = 4

Builder = Callable[..., Truth]
"""Takes d, r, the test and the seed, and any of the design's parameters by name."""


@dataclass(frozen=True)
class Design:
    """A family of true models, and what is known of them before one is drawn.

    ``size_ratio`` is n_Y/n_X; a model of ``random`` may draw a larger one. ``draws_rows`` says
    that a sample is made row by row, so that its cost grows with n. A ``table`` is one whose rows
    are dealt to the two groups. ``check`` takes d, r and any of its ``parameters`` by name, and
    refuses what cannot be drawn.
    """

    description: str
    build: Builder
    size_ratio: float = 1.0
    tail_df: float | None = None
    max_d: int = MAX_D
    real_rows: bool = False
    table: RealTable | None = None
    parameters: tuple[str, ...] = ()
    check: Callable[..., None] | None = None

    @property
    def draws_rows(self) -> bool:
        return self.real_rows or self.tail_df is not None


def _model(model: int, d: int, r: int, seed: int) -> Group:
    """Each model has a stream of its own, so the three tests share their control."""
    return draw_model(model, d, r, SeededDraws(np.random.default_rng([seed, d, r, model])))


def _latent(d: int, r: int, test: int, seed: int) -> Truth:
    return pair(_model(1, d, r, seed), _model(test + 1, d, r, seed))


def _dense(d: int, r: int, test: int, seed: int) -> Truth:
    uniforms = np.random.default_rng([seed, d, r, 5]).random((d, d))
    return pair(*(_model(model, d, r, seed).blurred(uniforms) for model in (1, test + 1)))


def _sparse_control(d: int, r: int, test: int, seed: int) -> Truth:
    return pair(sparse_control(d), _model(test + 1, d, r, seed))


def _no_difference(d: int, r: int, test: int, seed: int) -> Truth:
    group = _model(test + 1, d, r, seed)
    return pair(group, group)


def _drawn(network: Callable[..., Truth]) -> Builder:
    """For these designs, the three tests are three independent draws."""

    def build(d: int, r: int, test: int, seed: int, **parameters: Any) -> Truth:
        return network(d, r, np.random.default_rng([seed, d, r, 5 + test]), **parameters)

    return build


def _xia(d: int, r: int, test: int, seed: int) -> Truth:
    return literature.xia(d, r, test + 1, np.random.default_rng([seed, d, r, 5 + test]))


_strong = _drawn(networks.strong_edges)

DESIGNS = {
    "latent": Design("Model 1 against Model 2, 3 or 4", _latent),
    "dense": Design("Models 1 to 4, with one dense matrix added to both groups", _dense),
    "sparse_control": Design("a control with no hidden variable", _sparse_control),
    "strong": Design("edges strong enough to be recovered", _strong),
    "hubs": Design("differences that gather at a few variables", _drawn(networks.hubs)),
    "correlated": Design("strongly correlated variables", _drawn(networks.correlated)),
    "unequal": Design("strong edges; group Y has n/4 samples", _strong, size_ratio=0.25),
    "no_difference": Design("Model 2, 3 or 4 in both groups", _no_difference),
    "heavy_tails": Design("strong edges; t samples with 5 degrees of freedom", _strong, tail_df=5),
    "scaling": Design(
        "edges and factors whose sizes stay the same as d and r grow",
        _drawn(scaling.scaling),
        parameters=("edges", "spread"),
        check=scaling.check_scaling,
    ),
    "random": Design("every trait drawn from a wide range", _drawn(stress.random_model)),
    "xia": Design("Model 1 of Xia, Cai and Cai against their Model 2, 3 or 4", _xia),
    "rescaled": Design(
        "a tree with some weights redrawn, and some variables rescaled in group Y",
        _drawn(literature.rescaled),
    ),
    "power_law": Design(
        "ten power-law blocks, of which group Y lacks one", _drawn(literature.power_law)
    ),
    "planted": Design(
        "edges planted in real measurements of breast tumours",
        _drawn(planted.breast_cancer),
        max_d=planted.BREAST_CANCER_D,
        real_rows=True,
    ),
    **{
        f"real_{name}": Design(
            f"a real table of {table.words}, split at random, with edges planted in one half",
            _drawn(partial(planted.in_halves, table)),
            max_d=table.shape[1],
            real_rows=True,
            table=table,
        )
        for name, table in TABLES.items()
    },
}


def check_design(design: str, d: int, r: int, test: int, **parameters: Any) -> None:
    """Refuse a design, a size or a parameter that ``make_truth`` cannot draw."""
    if design not in DESIGNS:
        raise InputError(f"Unknown design {design!r}. Choose one of: {', '.join(DESIGNS)}.")
    check_integer("d", d, MIN_D, DESIGNS[design].max_d)
    check_integer("r", r, 0, 0 if DESIGNS[design].table else d // 2)
    check_integer("test", test, 1, 3)
    entry = DESIGNS[design]
    for name in parameters:
        if name not in entry.parameters:
            known = " and ".join(entry.parameters) or "none"
            raise InputError(f"The design {design} has no parameter {name!r}. It takes {known}.")
    if entry.check:
        entry.check(d, r, **parameters)


def make_truth(design: str, d: int, r: int, test: int, seed: int = 0, **parameters: Any) -> Truth:
    """Draw a true model: two distributions whose difference Δ = S + R is known.

    Parameters
    ----------
    design : str
        The family of models, such as ``"latent"``, ``"strong"``, ``"hubs"`` or ``"random"``.
        docs/methods/designs.md describes them all.
    d : int
        The number of observed variables, from 4 to 5,000 (for a real table, to its columns).
    r : int
        The number of hidden factors in a group, at most d/2.
    test : int, from 1 to 3
        In the paper's designs and ``"xia"``, group Y follows Model ``test + 1``. In the others,
        the three tests are independent draws.
    seed : int
        The same arguments always give the same model.
    parameters
        By name, for ``"scaling"``: ``edges``, the number of changed pairs, and ``spread``, the
        share of the variables that a factor touches.

    Returns
    -------
    Truth
        With ``cov_x``, ``cov_y``, ``sparse`` and ``low_rank``, each of shape (d, d), and the
        methods ``sample(n, rng)`` and ``sample_rows(n, rng)``.
    """
    check_design(design, d, r, test, **parameters)
    check_integer("seed", seed)
    entry = DESIGNS[design]
    truth = entry.build(d, r, test, seed, **parameters)
    return replace(truth, size_ratio=truth.size_ratio * entry.size_ratio, tail_df=entry.tail_df)
