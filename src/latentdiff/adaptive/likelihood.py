"""One group's normal likelihood as a function of S alone, with its factors fitted in closed form.

Let λ and w solve Σ̂ S w = λ w, with wᵀ S w = 1. If S were the whole precision matrix, every λ
would lie in the Marchenko–Pastur bulk around 1. Each λ outside it is a factor, and the precision
in its direction is multiplied by some p: Ω = S − Σ (1 − p) (S w)(S w)ᵀ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from latentdiff.adaptive import constants, unlocked
from latentdiff.adaptive.result import Network
from latentdiff.adaptive.spectrum import Spectrum
from latentdiff.core.linalg import Array


@dataclass(frozen=True, eq=False)
class Spikes:
    """The eigenvalues outside the bulk at a given S, with their w, p and squared cosines."""

    sparse: Array
    values: Array
    directions: Array
    precision: Array
    cosine: Array

    @property
    def explained(self) -> Array:
        """λ (1 − p): the sample's variance along each w that the factor accounts for."""
        return self.values * (1 - self.precision)

    @property
    def network(self) -> Network:
        factors = self.sparse @ self.directions * np.sqrt(np.abs(1 - self.precision))
        return Network(self.sparse, factors[:, self.precision < 1], factors[:, self.precision > 1])

    @property
    def cost(self) -> float:
        """The nats that state the factors: (c² − log(1 − c²))/2 for each free loading.

        That is the cost of a normal parameter whose posterior mean keeps the share c² of its score.
        """
        d, k = self.directions.shape
        return float((d - k / 2) / 2 * (self.cosine - np.log1p(-self.cosine)).sum())


@dataclass(frozen=True, eq=False)
class Profile:
    """One group's likelihood near a given S."""

    sparse: Array
    gradient: Array
    """Twice the gradient in S of the negative log-likelihood of one sample."""
    metric: Array
    """C, such that twice the Hessian in S is about C ⊗ C: S⁻¹, less what the factors absorb."""
    collinearity: float
    """The mean of log C_ii, plus log det S/d. It moves whenever the spectrum of C does."""
    length: float
    """The negative log-likelihood, n/2 (tr ΩΣ̂ − log det Ω), plus the cost of the factors."""


class GroupLikelihood:
    """``noise`` is the variance of a covariance entry over that in n normal samples."""

    def __init__(self, covariance: Array, n: float, noise: float) -> None:
        d = len(covariance)
        self.covariance = covariance * (n / (n - 1)) * (1 + constants.RIDGE * np.eye(d))
        self.size = max((n - 1) / noise, 1.0)
        self._last: dict[tuple[float, bool], Spikes] = {}
        # With Σ̂ = A Aᵀ, the λ are the eigenvalues of Aᵀ S A, which is small where n < d.
        self._triangular = n > d
        if self._triangular:
            self._root = np.asarray(np.linalg.cholesky(self.covariance))
        else:
            deviation = np.sqrt(np.diag(covariance))
            values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
            kept = values > constants.RIDGE
            self._root = deviation[:, None] * vectors[:, kept] * np.sqrt(values[kept] * n / (n - 1))

    def spikes(self, sparse: Array, share: float = 1.0, soft: bool = False) -> Spikes:
        """Fit the factors given S, as if only ``share`` of the samples had been drawn.

        ``soft`` factors explain only their excess over the edge of the bulk. That leaves a pull
        on S, which takes over whatever it can explain sparsely.
        """
        # A path's networks are often asked for just before its next round, at the same S.
        known = self._last.get((share, soft))
        if known is None or known.sparse is not sparse:
            self._last = {(share, soft): self._fit_spikes(sparse, share, soft)}
        return self._last[share, soft]

    def _fit_spikes(self, sparse: Array, share: float, soft: bool) -> Spikes:
        d = len(sparse)
        if self._triangular:
            unlocked.lapack("dsygst", 2, b"U", d, product := sparse.copy(), d, self._root, d)
            spectrum = Spectrum(product)
        else:
            spectrum = Spectrum(self._root.T @ sparse @ self._root)
        values = spectrum.values
        # While S fits poorly, the bulk is wider than noise alone makes it.
        distances = np.sort(np.append(np.abs(values - 1), np.ones(d - len(values))))
        spread = (distances[(d - 1) // 2] + distances[d // 2]) / 2  # the median
        width = max(self._noise_width(share), float(spread))
        low = (1 - width) ** 2 if width < constants.RAISING_WIDTH else -np.inf
        outside = (values < low) | (values > (1 + width) ** 2)
        values = np.maximum(values[outside], np.finfo(float).tiny)
        directions = self._root @ spectrum.vectors(outside) / np.sqrt(values)
        return Spikes(sparse, values, directions, *_shrink(values, width, soft))

    def profile(self, spikes: Spikes) -> Profile:
        sparse, directions, precision = spikes.sparse, spikes.directions, spikes.precision
        inverse, log_det = _invert(sparse)
        explained = spikes.explained
        misfit = np.vdot(sparse, self.covariance) - log_det - (explained + np.log(precision)).sum()
        gradient = _less(self.covariance - inverse, directions, explained)
        metric = _less(inverse, directions, np.maximum(1 - precision, 0))
        return Profile(
            sparse=sparse,
            gradient=gradient,
            metric=metric,
            collinearity=float(log_det + np.log(np.diag(metric)).sum()) / len(sparse),
            length=self.size / 2 * float(misfit) + spikes.cost,
        )

    def uniquenesses(self) -> Array:
        """A diagonal S from factor analysis: 1/S_ii is the variance that the factors leave."""
        variances = left = np.diag(self.covariance)
        for _ in range(constants.FACTOR_ANALYSIS_STEPS):
            spikes = self.spikes(np.diag(1 / left))
            left = np.clip(variances - spikes.directions**2 @ spikes.explained, left / 2, 2 * left)
        return np.diag(1 / left)

    def _noise_width(self, share: float) -> float:
        """√γ for γ = d/n. The 1 allows for the largest eigenvalue's own scatter."""
        return float((np.sqrt(len(self.covariance)) + 1) / np.sqrt(self.size * share))


def _shrink(spikes: Array, width: float, soft: bool) -> tuple[Array, Array]:
    """For eigenvalues λ outside the bulk (1 ± width)²: p, and the squared cosine c².

    With γ = width², the true eigenvalue ℓ solves λ = ℓ + γℓ/(ℓ − 1), and the sample's direction
    meets the true one at c² = (1 − γ/(ℓ − 1)²)/(1 + γ/(ℓ − 1)). The excess of variance, or of
    precision, is shrunk by c² (Donoho, Gavish and Johnstone, 2018).
    """
    seen, ratio = np.maximum(spikes, constants.LEAST_EIGENVALUE), width**2
    above = seen > 1
    middle = (seen + 1 - ratio) / 2
    true = middle + np.sign(seen - 1) * np.sqrt(np.maximum(middle**2 - seen, 0))
    cosine = np.clip((1 - ratio / (true - 1) ** 2) / (1 + ratio / (true - 1)), 0, 1 - 1e-15)
    if soft:
        return np.where(above, 1 + width, 1 - width) ** 2 / seen, cosine
    return np.where(above, 1 / (1 + (true - 1) * cosine), 1 + (1 / true - 1) * cosine), cosine


def _less(matrix: Array, vectors: Array, weights: Array) -> Array:
    """A symmetric matrix less Σ weight v vᵀ, in the matrix's own memory."""
    if not len(weights):
        return matrix
    return np.asarray(
        blas.dgemm(-1, vectors * weights, vectors, 1, matrix.T, trans_b=True, overwrite_c=True).T
    )


def _invert(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log determinant of a positive definite matrix."""
    root, d = np.triu(matrix), len(matrix)
    if unlocked.lapack("dpotrf", b"L", d, root, d):
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    log_det = 2 * float(np.log(np.diag(root)).sum())
    unlocked.lapack("dpotri", b"L", d, root, d)
    inverse = root + root.T
    np.fill_diagonal(inverse, np.diag(root))
    return inverse, log_det
