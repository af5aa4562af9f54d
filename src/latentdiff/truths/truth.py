"""A pair of true distributions, and the samples drawn from it."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import Array, from_spectrum
from latentdiff.errors import InputError

MAX_D = 5000
"""The most variables of a true model: each of its matrices then takes 200 MB."""
_ROUNDING = 1e-6
"""The relative error that whitening may leave, for a table with a condition number of 10⁸."""


@dataclass(frozen=True)
class Traits:
    """What was drawn for one model of the design ``random``.

    Attributes
    ----------
    graph : {"band", "random", "scale_free", "blocks"}
        The network that the groups share.
    own_network_sparse : bool
        False where one dense matrix is added to both networks.
    change : {"new_edges", "sign_flips", "hubs", "mixed"}
    n_changed : int
        The number of pairs on which S is not zero.
    change_size : float
        The median of |S_ij| over those pairs, on the scale of partial correlations.
    diagonal_changes : bool
        Whether S has entries on its diagonal.
    size_ratio : float
        n_Y/n_X, which is at least 1.
    loadings : {"both_signs", "one_sign", "module", "none"}
    sharing : {"apart", "shared", "one_group", "none"}
        Whether each group has factors of its own, both have the same at different strengths,
        or only one has any.
    action : {"added", "linked", "none"}
        Whether a loading is a factor's effect on a variable, or its edge in the joint network.
    factor_share : float
        The factors' share of a variable's variance, averaged over the variables, in the group
        where it is larger.
    identified : bool
        Whether many samples can tell the factors from edges. That takes at most d/5 factors, each
        with loadings on eight variables or more, and no variable whose axis lies nearer to their
        span than to the rest.
    """

    graph: str
    own_network_sparse: bool
    change: str
    n_changed: int
    change_size: float
    diagonal_changes: bool
    size_ratio: float
    loadings: str
    sharing: str
    action: str
    factor_share: float
    identified: bool = True


@dataclass(frozen=True, eq=False)
class Truth:
    """Two distributions with cov_x⁻¹ − cov_y⁻¹ = sparse + low_rank.

    Attributes
    ----------
    cov_x, cov_y, sparse, low_rank : arrays of shape (d, d)
        The true covariances, and the parts S and R of the difference of their inverses.
    size_ratio : float
        Where group X has n samples, group Y has this many times n.
    tail_df : float or None
        If set, samples are multivariate t with these degrees of freedom, not normal.
    partial_difference : array of shape (d, d) or None
        ρ_X − ρ_Y, where ρ is a group's partial correlation given its hidden factors. It is None
        where the factors are not known: for real rows, and for a user's own matrices.
    mean_network : array of shape (d, d) or None
        The mean of the two groups' precision matrices given their factors, where those are known.
    rows : array of shape (m, d) or None
        If set, samples are drawn from these whitened real rows, not from a normal distribution.
    table : array of shape (m, d) or None
        The same rows before whitening. If group Y has their covariance it is given these, since
        rounding would part their tied values on the way back.
    halves : bool
        Whether a sample deals those rows to the groups without replacement.
    traits : Traits or None
        What was drawn, for a model of the design ``random``.
    """

    cov_x: Array
    cov_y: Array
    sparse: Array
    low_rank: Array
    size_ratio: float = 1.0
    tail_df: float | None = None
    _: KW_ONLY
    partial_difference: Array | None = None
    mean_network: Array | None = None
    rows: Array | None = None
    table: Array | None = None
    halves: bool = False
    traits: Traits | None = None

    @property
    def delta(self) -> Array:
        return self.sparse + self.low_rank

    def size_y(self, n: int) -> int:
        """The number of samples in group Y where group X has n.

        Parameters
        ----------
        n : int
            The number of samples in group X.
        """
        return round(n * self.size_ratio)

    def sample(self, n: int, rng: np.random.Generator) -> Covariances:
        """Draw both groups' sample covariances, centred and divided by their sizes.

        Parameters
        ----------
        n : int
            The number of samples in group X.
        rng : numpy.random.Generator
            The source of the random draws.
        """
        if self.rows is not None:
            return Covariances.from_samples(*self.sample_rows(n, rng))
        n_y = self.size_y(n)
        return Covariances(self._draw(self.cov_x, n, rng), self._draw(self.cov_y, n_y, rng), n, n_y)

    def sample_rows(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw both groups' tables, of shapes (n, d) and (``size_y(n)``, d).

        Their covariances have the law of ``sample``, but need not be the same draw.

        Parameters
        ----------
        n : int
            The number of samples in group X.
        rng : numpy.random.Generator
            The source of the random draws.
        """
        if self.halves:
            return self._dealt(n, rng)
        return self._rows(self.cov_x, n, rng), self._rows(self.cov_y, self.size_y(n), rng)

    def rows_of_sample(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw tables whose covariances are those that ``sample`` draws from the same generator.

        Parameters
        ----------
        n : int
            The number of samples in group X.
        rng : numpy.random.Generator
            The source of the random draws.
        """
        if self.rows is not None:
            return self.sample_rows(n, rng)
        sizes = n, self.size_y(n)
        whites = [self._white_factor(size, rng) for size in sizes]
        x, y = (
            (_given_scatter(white, size, rng) if self._by_bartlett(size) else white.T)
            @ np.linalg.cholesky(covariance).T
            for white, size, covariance in zip(whites, sizes, (self.cov_x, self.cov_y), strict=True)
        )
        return x, y

    def _draw(self, covariance: Array, n: int, rng: np.random.Generator) -> Array:
        factor = self._white_factor(n, rng)
        if not self._by_bartlett(n):
            factor -= factor.mean(axis=1, keepdims=True)
        factor = np.linalg.cholesky(covariance) @ factor
        return factor @ factor.T / n

    def _by_bartlett(self, n: int) -> bool:
        return self.tail_df is None and n > len(self.cov_x)

    def _white_factor(self, n: int, rng: np.random.Generator) -> Array:
        """n white columns or, if they are normal and many, a factor of their scatter matrix."""
        if not self._by_bartlett(n):
            return self._white(n, rng)
        # Bartlett's factor of a Wishart matrix with n − 1 degrees of freedom: free of n.
        d = len(self.cov_x)
        factor = np.tril(rng.standard_normal((d, d)), -1)
        np.fill_diagonal(factor, np.sqrt(rng.chisquare(n - 1 - np.arange(d))))
        return factor

    def _rows(self, covariance: Array, n: int, rng: np.random.Generator) -> Array:
        if self.rows is None:
            return np.ascontiguousarray((np.linalg.cholesky(covariance) @ self._white(n, rng)).T)
        drawn = rng.integers(len(self.rows), size=n)
        noise = rng.standard_normal((n, len(covariance))) @ self._ridge_root
        return self._coloured(drawn, covariance) + noise @ _root(covariance)

    def _coloured(self, drawn: NDArray[np.intp], covariance: Array) -> Array:
        """Some of ``rows`` with this covariance. For the table's own, they are the table's rows."""
        assert self.rows is not None
        coloured = self.rows[drawn] @ _root(covariance)  # which undoes the whitening
        if self.table is None or self.table.shape != self.rows.shape:
            return coloured
        real = self.table[drawn]
        return real if np.abs(coloured - real).max() < _ROUNDING * np.abs(real).max() else coloured

    def _dealt(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Disjoint real rows, of which those of X are mapped by x ↦ (I + Σ_Y S)^(−½) x.

        That adds S to the precision. It also leaves each variable without an edge its residual on
        the others, so pairs of those stay null for a robust scatter matrix too.
        """
        assert self.rows is not None
        if (size := n + self.size_y(n)) > len(self.rows):
            raise InputError(
                f"The two groups need {size:,} different rows, and the table has "
                f"{len(self.rows):,}. Lower n."
            )
        dealt, root = rng.permutation(len(self.rows))[:size], _root(self.cov_y)
        x, y = np.split(self._coloured(dealt, self.cov_y), [n])
        values, vectors = np.linalg.eigh(root @ self.sparse @ root)
        # The map is added as a change, so that with no edges X keeps its real rows too.
        return x + self.rows[dealt[:n]] @ from_spectrum((1 + values) ** -0.5 - 1, vectors) @ root, y

    def _white(self, n: int, rng: np.random.Generator) -> Array:
        """n normal or t columns with covariance I."""
        white = rng.standard_normal((len(self.cov_x), n))
        if self.tail_df is not None:
            white *= np.sqrt((self.tail_df - 2) / rng.chisquare(self.tail_df, n))
        return white

    @cached_property
    def _ridge_root(self) -> Array:
        """The root of I − cov(rows): what a ridge left for normal noise to supply, if any."""
        assert self.rows is not None
        rest = np.eye(len(self.cov_x)) - self.rows.T @ self.rows / len(self.rows)
        return _root(rest) if np.abs(rest).max() > _ROUNDING else np.zeros_like(rest)


def _given_scatter(factor: Array, n: int, rng: np.random.Generator) -> Array:
    """n standard normal rows, given that their scatter about their mean is A Aᵀ.

    They are Q Aᵀ + 1 mᵀ. The mean m is N(0, I/n), and Q is uniform among the matrices whose
    columns are orthonormal and orthogonal to the vector of ones.
    """
    normal = rng.standard_normal((n, len(factor)))
    mean = normal.mean(axis=0)
    q, r = np.linalg.qr(normal - mean)
    return np.asarray((q * np.sign(np.diag(r))) @ factor.T + mean, dtype=np.float64)


def _root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return from_spectrum(np.sqrt(values.clip(min=0)), vectors)
