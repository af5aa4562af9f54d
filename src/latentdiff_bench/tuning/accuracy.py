"""How the accuracy of a fair search follows the statistical error, which falls as 1/√n."""

from dataclasses import dataclass
from typing import Any

from latentdiff.core.covariances import Covariances

REFERENCE_N = 20_000
"""Up to this many samples a group, fixed tolerances leave far less than the statistical error."""
_MOST_ITERATIONS = 20
"""The largest multiple of its iterations that a solver is given. It is reached at n = 8·10⁶."""


def noise_share(cov: Covariances) -> float:
    """The statistical error as a share of that at ``REFERENCE_N``, and at most 1."""
    return min(1.0, float((REFERENCE_N / min(cov.n_x, cov.n_y)) ** 0.5))


@dataclass(frozen=True)
class Stopping:
    """A solver's tolerance and its limit on iterations, as they are up to ``REFERENCE_N``."""

    tol: float
    max_iter: int
    power: float = 1.0
    """The tolerance falls as this power of the noise: 0 if it is relative to the noise already."""

    def at(self, cov: Covariances) -> dict[str, Any]:
        """The solver's options for this sample.

        The penalties fall with the noise, and they alone move a solver along the split into S and
        R. So the iterations that it needs grow as the tolerance falls.
        """
        share = noise_share(cov)
        multiple = min(1 / share, _MOST_ITERATIONS)
        tol = self.tol * share**self.power
        return {"tol": tol, "max_iter": round(self.max_iter * multiple)}
