"""The yardstick whose mean squared error is the Cramér–Rao bound, once the structure is known.

Group g has the precision Ω_g = S_g − L_g and the covariance Σ_g. Its n rows give m_g = n − 1
degrees of freedom, and an unbiased covariance Σ̂_g. For two directions A and B of Ω_g, the score is
(m_g/2) tr(A(Σ_g − Σ̂_g)), and the information (m_g/2) tr(Σ_g A Σ_g B). A step of Fisher scoring is
therefore the projection of the free step F_g = Ω_g(Σ_g − Σ̂_g)Ω_g onto the allowed directions, in
that metric.

L_g moves in its tangent space {UAᵀ + AUᵀ}, where U spans its columns. That part of the projection
has a closed form. What it leaves of the metric is (m_g/2) tr(K_g A K_g B), with
K_g = Σ_g − Σ_g U (UᵀΣ_g U)⁻¹ UᵀΣ_g. Conjugate gradients then find the steps of S_X and S_Y, with a
few d × d matrices however many entries the networks have.
"""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, cg

from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array, from_spectrum, symmetrize
from latentdiff.errors import InputError, NotApplicableError
from latentdiff_baselines._solvers.arguments import check_covariances

_ROUNDING = 1e-10
"""Where the networks have a unit diagonal, a smaller entry or eigenvalue is a rounding error."""
_TOL = 1e-11
"""Conjugate gradients stop at this share of the first residual, some way above rounding."""
_MAX_ITER = 5000
_LOST = 1e-4
"""An entry of a standard normal step that comes back with a larger error is not identified. The
solver's own error is about ``_TOL`` times the condition number, and a lost entry's is about 1."""


def fit_efficient(cov: Covariances, networks: ArrayLike, covariances: ArrayLike) -> Estimate:
    """Take one step of Fisher scoring from the true model of the two groups.

    The parameters are the nonzero entries of S_X and S_Y, with an entry tied where the two are
    equal, and the tangent space of each L_g = S_g − Σ_g⁻¹. The estimate is unbiased and linear in
    the sample covariances. For normal rows its mean squared error is the Cramér–Rao bound at any
    n. Its R lies in the tangent spaces, and so may have up to twice the true rank.

    Parameters
    ----------
    cov
        The sample covariances.
    networks
        The true S_X and S_Y: each group's precision given its factors, of shape (2, d, d).
    covariances
        The true Σ_X and Σ_Y, of shape (2, d, d).

    Raises
    ------
    NotApplicableError
        If other values of S and R with this structure give the same distributions.
    """
    check_covariances(cov)
    networks = _checked_pair("networks", networks, cov.d)
    covariances = _checked_pair("covariances", covariances, cov.d)
    root = np.sqrt(np.diag(networks.mean(axis=0)))
    units = np.outer(root, root)
    sizes = np.array([cov.n_x, cov.n_y], dtype=np.float64).reshape(2, 1, 1)
    model = _Model(networks / units, covariances * units, sizes - 1)
    model.check_identified()

    unbiased = np.stack([cov.x, cov.y]) * units * sizes / (sizes - 1)
    free_step = _sandwich(model.precisions, model.covariances - unbiased)
    network_step, n_iter = model.projected(free_step)
    latents = model.latents - model.tangent_part(free_step - network_step)
    sparse = networks[0] - networks[1] + (network_step[0] - network_step[1]) * units
    return Estimate(
        symmetrize(np.where(model.changed, sparse, 0.0)),
        symmetrize((latents[1] - latents[0]) * units),
        converged=n_iter < _MAX_ITER,
        n_iter=n_iter,
    )


class _Model:
    """The true model and its information. Arrays of shape (2, d, d) hold group X, then group Y."""

    def __init__(self, networks: Array, covariances: Array, freedom: Array) -> None:
        self.covariances = covariances
        self.precisions = cast(Array, np.linalg.inv(covariances))
        self.changed = np.abs(networks[0] - networks[1]) > _ROUNDING
        self._support = np.abs(networks) > _ROUNDING
        self._weights = freedom / freedom.sum()
        groups = map(_factors, networks - self.precisions, covariances)
        self.latents, self._beside_factors = map(np.stack, zip(*groups, strict=True))
        self._profiled = covariances @ self._beside_factors  # K_g

    def tangent_part(self, steps: Array) -> Array:
        """The projections onto the tangent spaces of L_X and L_Y."""
        return steps - _sandwich(self._beside_factors, steps)

    def projected(self, steps: Array) -> tuple[Array, int]:
        """The networks' part of the projection of ``steps``, and the iterations that it took."""
        shape, size = steps.shape, steps.size
        # Ω_g ⊗ Ω_g inverts the information of a network with every entry free, and so serves to
        # precondition. An entry's weight is its group's, or the mean of both where it is tied.
        scale = np.where(self.changed, self._weights, self._weights.mean()) ** -0.5

        def information(flat: Array) -> Array:
            return self._allowed(self._weights * _sandwich(self._profiled, flat.reshape(shape)))

        def rough_inverse(flat: Array) -> Array:
            return self._allowed(scale * _sandwich(self.precisions, scale * flat.reshape(shape)))

        iterations: list[None] = []
        solution, _ = cg(
            LinearOperator((size, size), information, dtype=np.float64),
            information(steps).ravel(),
            rtol=_TOL,
            maxiter=_MAX_ITER,
            M=LinearOperator((size, size), rough_inverse, dtype=np.float64),
            callback=lambda _: iterations.append(None),
        )
        return solution.reshape(shape), len(iterations)

    def check_identified(self) -> None:
        """Refuse a model in which a change of S can be undone by one of R.

        An arbitrary step of the networks is its own projection, except along directions with no
        information. Those do no harm if they move S_X and S_Y alike, as with dense networks.
        """
        if not self.latents.any():
            return
        step = self._allowed(np.random.default_rng(0).standard_normal(self.latents.shape))
        lost = step - self.projected(step)[0]
        if np.abs(lost[0] - lost[1]).max() > _LOST:
            raise NotApplicableError(
                "S and R cannot be told apart in this model, even with its structure known, so "
                "there is no Cramér–Rao bound for them. Use more variables or fewer factors."
            )

    def _allowed(self, steps: Array) -> Array:
        """The nearest symmetric steps that keep the networks' zeros and ties."""
        steps = np.where(self.changed, steps, steps.mean(axis=0))
        return np.where(self._support, (steps + steps.mT) / 2, 0.0)


def _factors(latent: Array, covariance: Array) -> tuple[Array, Array]:
    """L without its rounding errors, and the projector I − U (UᵀΣU)⁻¹ UᵀΣ that removes U."""
    values, vectors = np.linalg.eigh(latent)
    if values[0] < -_ROUNDING:
        raise NotApplicableError(
            "These networks do not belong to these covariances: hidden factors can only lower a "
            "precision. Give each group's precision given its factors."
        )
    values, basis = values[values > _ROUNDING], vectors[:, values > _ROUNDING]
    images = basis.T @ covariance
    along = basis @ np.linalg.solve(images @ basis, images)
    return from_spectrum(values, basis), np.eye(len(latent)) - along


def _sandwich(outer: Array, inner: Array) -> Array:
    return outer @ inner @ outer.mT


def _checked_pair(name: str, values: ArrayLike, d: int) -> Array:
    problem = f"{name} must be two symmetric, positive definite matrices of shape ({d}, {d})"
    try:
        pair = np.asarray(values, dtype=np.float64)
        usable = pair.shape == (2, d, d) and np.isfinite(np.linalg.cholesky(pair)).all()
    except (TypeError, ValueError):  # which includes LinAlgError
        usable = False
    if not usable or not np.abs(pair - pair.mT).max() <= 1e-8 * np.abs(pair).max():
        raise InputError(f"{problem}, for groups X and Y.")
    return pair
