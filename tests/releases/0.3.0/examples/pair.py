import numpy as np


def make(d, r, rng, strength=0.3):
    sparse = np.zeros((d, d))
    sparse[0, 1] = sparse[1, 0] = strength
    return {"cov_x": np.linalg.inv(np.eye(d) + sparse), "cov_y": np.eye(d), "sparse": sparse}


def sample(truth, n, rng, df=5):
    tables = truth.sample_rows(n, rng)
    return [rows * np.sqrt((df - 2) / rng.chisquare(df, (n, 1))) for rows in tables]
