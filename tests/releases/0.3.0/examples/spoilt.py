# spoilt.py
import numpy as np


def make(d, r, rng, strength):
    sparse = np.zeros((d, d))
    i, j = rng.permutation(d)[:8].reshape(2, 4)
    sparse[i, j] = sparse[j, i] = strength
    return {"cov_x": np.linalg.inv(np.eye(d) + sparse), "cov_y": np.eye(d), "sparse": sparse}


def sample(truth, n, rng, wild):
    tables = truth.sample_rows(n, rng)
    return [np.where(rng.random((n, 1)) < wild, 5 * rows, rows) for rows in tables]
