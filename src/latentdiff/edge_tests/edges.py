"""A test and an interval for every entry of S. docs/methods/uncertainty.md has the reasoning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri, stdtr, stdtrit

from latentdiff.adaptive.result import Network
from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.direct.fit import DirectEstimate
from latentdiff.edge_tests import cautions, margins
from latentdiff.edge_tests.contrast import GroupRows, contrast
from latentdiff.edge_tests.partial import networks_of, with_networks
from latentdiff.edge_tests.variables import variable_p_values
from latentdiff.edge_tests.weighting import learn_weights, q_values, weights_given_rest
from latentdiff.errors import InputError

EFFECTS = ("precision", "partial_correlation")
_ONE_STEP = 1e-3
"""A leaning so slight that the debiasing is the one-step estimate."""


@dataclass(frozen=True, eq=False)
class EdgeTests:
    """Tests of "S_ij is zero" for every pair of variables.

    Attributes
    ----------
    effect : "precision" or "partial_correlation"
        With the second, ``debiased`` is ``partial_y - partial_x``, and has no units.
    debiased, std_errors : symmetric arrays of shape (d, d)
        S without shrinkage, and its standard errors.
    p_values, q_values : symmetric arrays of shape (d, d), NaN on the diagonal
        A p-value is two-sided and concerns one pair. The pairs with q ≤ α are a list whose false
        discovery rate is about α or less.
    weights : symmetric array of shape (d, d), NaN on the diagonal
        The q-values adjust ``p_values / weights``, so they need not be in the order of p. A pair
        has a large weight if it is an edge in the pooled data, or its variables differ elsewhere.
    partial_x, partial_y : symmetric arrays of shape (d, d)
        Each group's partial correlations given its factors, without shrinkage.
    variable_p_values, variable_q_values : arrays of shape (d,)
        Tests of "this variable's row of S is zero".
    dof : float
        The degrees of freedom of Student's t, to which ``debiased / std_errors`` is referred.
    inflation : float
        The factor by which the errors were widened because most pairs seemed to differ a little.
    warnings : sentences
    typical_error : float
        The median standard error, in units of a partial correlation. It is NaN where the split into
        edges and factors is in doubt, since the factors may then hide a change of any size.
    """

    effect: str
    debiased: Array
    std_errors: Array
    p_values: Array
    q_values: Array
    weights: Array
    partial_x: Array
    partial_y: Array
    variable_p_values: Array
    variable_q_values: Array
    dof: float
    inflation: float
    warnings: tuple[str, ...] = ()
    typical_error: float = math.nan

    @property
    def margin(self) -> float:
        """``debiased ± margin * std_errors`` is a 95% interval."""
        return float(stdtrit(self.dof, 0.975))

    def discovered(self, fdr: float = 0.1) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The pairs i < j with q ≤ ``fdr``, in order of q and then of p."""
        i, j = np.nonzero(np.triu(self.q_values <= fdr, k=1))
        order = np.lexsort((self.p_values[i, j], self.q_values[i, j]))
        return i[order], j[order]

    def counts(self, fdr: float = 0.1) -> NDArray[np.intp]:
        """Each variable's number of discoveries."""
        return np.count_nonzero(self.q_values <= fdr, axis=1)

    def detectable(self, fdr: float = 0.1) -> float:
        """The change that passes the bar of a lone discovery with probability 0.8."""
        pairs = len(self.p_values) * (len(self.p_values) - 1) / 2
        return self.typical_error * float(
            stdtrit(self.dof, 0.8)
            - stdtrit(self.dof, fdr * (1 - margins.LONE_DISCOVERY) / pairs / 2)
        )

    def rescaled(self, scale: Array) -> Self:
        """Take tests made from ``cov.rescaled(scale)`` back to the units of ``cov``."""
        if self.effect != "precision":
            return self
        outer = np.outer(scale, scale)
        return replace(self, debiased=self.debiased * outer, std_errors=self.std_errors * outer)


def edge_tests(
    cov: Covariances,
    rows: tuple[ArrayLike, ArrayLike] | None = None,
    units: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    estimate: Estimate | None = None,
    *,
    effect: str = "precision",
    inflation: tuple[Array, Array] | None = None,
) -> EdgeTests:
    """Test every entry of S, allowing for hidden factors.

    Parameters
    ----------
    cov : Covariances
        With effective sample sizes.
    rows : arrays of shapes (n_x, d) and (n_y, d), optional
        The rows behind ``cov``, in any units. The noise of each entry is
        measured from them. Without them it is that of normal rows.
    units : arrays of shapes (n_x,) and (n_y,), optional
        Each row's subject or block. Units are independent, and one in both groups is paired.
        Without them each row is a unit.
    estimate : Estimate, optional
        An adaptive or a direct fit to ``cov``. If it has no ``networks``, they are fitted here.
    effect : "precision" or "partial_correlation"
        What is compared between the groups.
    inflation : two arrays of shape (d,), optional
        Noise that a group's rows cannot show, as where gaps were filled: the variance of its
        entry ij is multiplied by ``a[i] * a[j]``.

    Returns
    -------
    EdgeTests
    """
    if effect not in EFFECTS:
        raise InputError(f"effect must be 'precision' or 'partial_correlation'; got {effect!r}.")
    groups = None if rows is None else GroupRows.pair(cov, rows, units or (None, None), inflation)
    split_doubts: tuple[str, ...] = ()
    if isinstance(estimate, DirectEstimate):
        # As in a score test, both networks rest on all the rows. So a wild row cannot hide its
        # noise by drawing its own group's fit towards itself.
        x, y = (Network(each, each[:, :0], each[:, :0]) for each in estimate.networks)
        networks, found = (x, y), contrast(cov, (x, y), groups, False, _ONE_STEP)
    else:
        fit = with_networks(cov, estimate)
        networks, split_doubts = networks_of(cov, fit), fit.warnings
        found = contrast(cov, networks, groups, partial=effect != "precision")

    upper = _upper(cov.d)
    scores = np.abs(found.difference[upper]) / found.errors[upper]
    pooled = found.pooled[upper]
    widening = margins.widening(scores, pooled, found.dof)
    errors = np.multiply(found.errors, widening, out=found.errors)
    p = 2 * stdtr(found.dof, -scores / widening)
    weights = q = p
    typical = math.nan
    if len(p):
        if isinstance(estimate, DirectEstimate):
            z, given_rest = (
                m[upper] / errors[upper] for m in (found.difference, estimate.given_rest)
            )
            weights = weights_given_rest(z, given_rest, estimate.share_of_noise[upper])
        else:
            z = np.copysign(ndtri(p / 2), found.difference[upper])
            weights = learn_weights(z, pooled, found.share_x, cov.d)
        root = np.sqrt(sum(found.diagonals) / 2) if effect == "precision" else np.ones(cov.d)
        typical = float(np.median((errors / np.outer(root, root))[upper]))
        if (
            any(each.factors.size for each in networks)
            or min(cov.n_x, cov.n_y) < margins.SMALL_GROUP
        ):
            weights *= margins.WARY_LEVEL
        q = q_values(p, weights)
        sizes = np.abs(found.difference / np.outer(root, root))[upper]
        split_doubts += tuple(cautions.about_size(sizes[q <= 0.1]))
    p_values = _symmetric(p, upper)
    direct = isinstance(estimate, DirectEstimate)
    variable_p = variable_p_values(p_values, found, widening, networks, groups, direct)
    tests = EdgeTests(
        effect=effect,
        debiased=found.difference,
        std_errors=errors,
        p_values=p_values,
        q_values=_symmetric(q, upper),
        weights=_symmetric(weights, upper),
        partial_x=found.partial_x,
        partial_y=found.partial_y,
        variable_p_values=variable_p,
        variable_q_values=q_values(variable_p),
        dof=found.dof,
        inflation=widening,
        typical_error=math.nan if split_doubts else typical,
    )
    warnings = [*split_doubts, *cautions.about_level(found, groups, widening, estimate)]
    if effect == "precision":
        i, j = tests.discovered()
        if not len(i) and estimate is not None:
            i, j = np.nonzero(np.triu(estimate.sparse, k=1))
        warnings += cautions.about_scale(found, i, j)
    return replace(tests, warnings=tuple(warnings))


def joint_q_values(comparisons: Sequence[EdgeTests]) -> list[EdgeTests]:
    """Hold one false discovery rate over several comparisons.

    Parameters
    ----------
    comparisons : sequence of EdgeTests

    Returns
    -------
    The same tests, with ``q_values`` and ``variable_q_values`` adjusted over all of them.
    """
    if not comparisons:
        return []
    uppers = [_upper(len(tests.p_values)) for tests in comparisons]
    p = [tests.p_values[upper] for tests, upper in zip(comparisons, uppers, strict=True)]
    weights = [tests.weights[upper] for tests, upper in zip(comparisons, uppers, strict=True)]
    pairs = _jointly(p, np.concatenate(weights))
    variables = _jointly([tests.variable_p_values for tests in comparisons], 1.0)
    return [
        replace(tests, q_values=_symmetric(q, upper), variable_q_values=variable_q)
        for tests, upper, q, variable_q in zip(comparisons, uppers, pairs, variables, strict=True)
    ]


def _jointly(parts: list[Array], weights: Array | float) -> list[Array]:
    ends = np.cumsum([len(part) for part in parts])
    return np.split(q_values(np.concatenate(parts), weights), ends[:-1])


def _upper(d: int) -> NDArray[np.bool_]:
    return ~np.tri(d, dtype=bool)


def _symmetric(values: Array, upper: NDArray[np.bool_]) -> Array:
    matrix = np.full(upper.shape, np.nan)
    matrix[upper] = matrix.T[upper] = values
    return matrix
