# trimmed.py
import numpy as np

from latentdiff import Estimate

GRID = {"cutoff": [0.1, 0.3, 1.0]}


def precision(rows):
    distances = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    kept = rows[distances < 2 * np.median(distances)]
    return np.linalg.inv(np.cov(kept, rowvar=False))


def fit_rows(x, y, cutoff):
    delta = precision(x) - precision(y)
    sparse = np.where(np.abs(delta) > cutoff, delta, 0.0)
    return Estimate(sparse, low_rank=np.zeros_like(sparse))
