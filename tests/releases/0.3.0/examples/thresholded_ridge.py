"""An example of a method of your own: threshold the difference of two ridge inverses."""

import numpy as np

from latentdiff import Covariances, Estimate

GRID = {"ridge": [0.01, 0.1, 1.0], "threshold": [0.03, 0.1, 0.3]}


def fit(cov: Covariances, ridge: float, threshold: float) -> Estimate:
    shift = ridge * np.eye(cov.d)
    delta = np.linalg.inv(cov.x + shift) - np.linalg.inv(cov.y + shift)
    delta = (delta + delta.T) / 2
    sparse = np.where(np.abs(delta) > threshold, delta, 0.0)
    return Estimate(sparse, low_rank=np.zeros_like(sparse))
