"""Compare partial correlations given the factors, in place of precision entries.

Where S_g has a unit diagonal, its other entries are minus the partial correlations. So each group
is rescaled on its own until that holds, and the difference is then fitted as usual.
"""

from dataclasses import replace

import numpy as np

from latentdiff.adaptive import AdaptiveSettings, solve_adaptive
from latentdiff.adaptive.result import AdaptiveEstimate, Network
from latentdiff.core.covariances import Covariances
from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.edge_tests.debiasing import debias, leaning


def with_networks(cov: Covariances, estimate: Estimate | None) -> AdaptiveEstimate:
    """The ``estimate``, or a new fit if it has no networks."""
    if isinstance(estimate, AdaptiveEstimate) and estimate.networks is not None:
        return estimate
    return solve_adaptive(cov, AdaptiveSettings())


def networks_of(cov: Covariances, estimate: Estimate | None) -> tuple[Network, Network]:
    networks = with_networks(cov, estimate).networks
    assert networks is not None
    return networks


def unit_diagonal(
    cov: Covariances, first: Estimate | None = None
) -> tuple[Covariances, tuple[Array, Array]]:
    """The covariances rescaled so that S_X and S_Y have unit diagonals, and each group's scale.

    The diagonals are debiased, since the fit draws those of the two groups together.
    """
    x, y = networks_of(cov, first)
    share = leaning((x, y), (cov.x, cov.y), (cov.n_x, cov.n_y))
    scale_x = np.sqrt(np.diag(debias(x, cov.x, cov.n_x, share).sparse))
    scale_y = np.sqrt(np.diag(debias(y, cov.y, cov.n_y, share).sparse))
    rescaled = replace(
        cov, x=cov.x * np.outer(scale_x, scale_x), y=cov.y * np.outer(scale_y, scale_y)
    )
    return rescaled, (scale_x, scale_y)
