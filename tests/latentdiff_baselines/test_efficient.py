"""The yardstick efficient, against the information matrix written out in full."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import latentdiff_baselines as lb
from latentdiff import Covariances, InputError, make_truth
from latentdiff.errors import NotApplicableError
from latentdiff.truths.models import Group, pair
from latentdiff.truths.variations import varied
from latentdiff_bench.contract import Context, Sample
from latentdiff_bench.methods import efficient

SEED = 100_000


def fit(truth, cov):
    return efficient.fit(Sample(cov=lambda: cov), {}, Context("fair", truth=truth))


def directions(truth):
    """For each parameter, a row with what it adds to S_X, S_Y, L_X and L_Y."""
    d = len(truth.sparse)
    networks = [truth.mean_network + sign * truth.sparse / 2 for sign in (1, -1)]
    unit, found = np.eye(d), []

    def add(parts, first, second):
        found.append(np.zeros((4, d, d)))
        found[-1][parts] = np.outer(first, second) + np.outer(second, first)

    for i, j in zip(*np.triu_indices(d), strict=True):
        having = [g for g in (0, 1) if abs(networks[g][i, j]) > 1e-12]
        tied = having and abs(truth.sparse[i, j]) < 1e-12
        for parts in [having] if tied else having:
            add(parts, unit[i], unit[j])
    for g, covariance in enumerate((truth.cov_x, truth.cov_y)):
        values, vectors = np.linalg.eigh(networks[g] - np.linalg.inv(covariance))
        for factor in vectors.T[values > 1e-9]:
            for other in unit:
                add(2 + g, factor, other)
    return np.array(found).reshape(len(found), 4, d * d)


def bounds(truth, n):
    """The Cramér–Rao bounds on the squared errors of S and R, or None if S is not identified."""
    s_x, s_y, l_x, l_y = directions(truth).transpose(1, 0, 2)
    groups = (truth.cov_x, n), (truth.cov_y, truth.size_y(n))
    moves = np.hstack([s_x - l_x, s_y - l_y])
    metric = block_diag(*((size - 1) / 2 * np.kron(cov, cov) for cov, size in groups))
    values, vectors = np.linalg.eigh(moves @ metric @ moves.T)
    seen = values > 1e-12 * values.max()
    if np.abs(vectors[:, ~seen].T @ (s_x - s_y)).max(initial=0) > 1e-6:
        return None
    root = vectors[:, seen] / np.sqrt(values[seen])
    return [np.square(root.T @ part).sum() for part in (s_x - s_y, l_y - l_x)]


def mean_squared_errors(truth, n):
    """Exactly, by fitting each of the uncorrelated parts of the two Wishart matrices' noise."""
    d, sizes, total = len(truth.sparse), (n, truth.size_y(n)), np.zeros(2)
    for g, size in enumerate(sizes):
        root = np.linalg.cholesky((truth.cov_x, truth.cov_y)[g])
        for i, j in zip(*np.triu_indices(d), strict=True):
            noise = np.outer(root[:, i], root[:, j]) / 10
            unbiased = [truth.cov_x, truth.cov_y]
            unbiased[g] = unbiased[g] + noise + noise.T
            x, y = (cov * (m - 1) / m for cov, m in zip(unbiased, sizes, strict=True))
            estimate = fit(truth, Covariances(x, y, *sizes))
            errors = estimate.sparse - truth.sparse, estimate.low_rank - truth.low_rank
            variance = 100 * (0.5 if i == j else 1) / (size - 1)
            total += variance * np.square(errors).sum(axis=(1, 2))
    return total


@pytest.mark.parametrize(
    ("design", "r", "n", "variation"),
    [
        ("strong", 0, 20, {}),
        ("strong", 1, 10**9, {"strength": 0.5}),
        ("strong", 1, 10**5, {"size_ratio": 0.001}),
        ("correlated", 1, 1000, {}),
        ("latent", 1, 1000, {}),
        ("dense", 1, 1000, {}),  # whose information is singular
        ("sparse_control", 1, 1000, {}),
        ("no_difference", 1, 1000, {}),  # whose groups share their factor
    ],
)
def test_the_mean_squared_error_is_the_bound(design, r, n, variation):
    truth = varied(make_truth(design, 9, r, 2, SEED), **variation)
    assert_allclose(mean_squared_errors(truth, n), bounds(truth, n), rtol=1e-6, atol=1e-20)


@pytest.mark.parametrize("n", [6, 10**9])
def test_drawn_samples_give_the_bound_and_no_bias(n):
    truth, rng = make_truth("strong", 8, 1, 1, SEED), np.random.default_rng(SEED)
    errors = np.array([fit(truth, truth.sample(n, rng)).sparse - truth.sparse for _ in range(300)])
    squares = np.square(errors).sum(axis=(1, 2))
    assert abs(squares.mean() - bounds(truth, n)[0]) < 4 * squares.std() / 300**0.5
    assert (np.abs(errors.mean(axis=0)) <= 4 * errors.std(axis=0) / 300**0.5).all()
    assert np.array_equal(errors[0] != 0, truth.sparse != 0)


def test_it_refuses_just_those_random_models_whose_split_is_not_identified():
    refused, unidentified = [], []
    for seed in range(SEED, SEED + 30):
        truth = make_truth("random", 10, 1 + seed % 3, 1, seed)
        unidentified.append(bounds(truth, 100) is None)
        try:
            refused.append(not fit(truth, truth.sample(100, np.random.default_rng(0))).converged)
        except NotApplicableError:
            refused.append(True)
    assert refused == unidentified and 0 < sum(refused) < 30


def test_a_factor_that_looks_like_changed_entries_is_refused():
    network, latent = np.eye(6), np.zeros((6, 6))
    network[:2, :2] += 0.5
    latent[:2, :2] = 0.2
    truth = pair(Group(network, latent), Group(np.eye(6), 0 * latent))
    with pytest.raises(NotApplicableError, match="cannot be told apart"):
        fit(truth, truth.sample(100, np.random.default_rng(0)))


def test_units_change_nothing():
    truth, scale = make_truth("strong", 12, 2, 1, SEED), np.logspace(-6, 6, 12)
    cov, units = truth.sample(500, np.random.default_rng(SEED)), np.outer(scale, scale)
    networks = [(truth.mean_network + sign * truth.sparse / 2) / units for sign in (1, -1)]
    other = lb.fit_efficient(
        cov.rescaled(scale), networks, [truth.cov_x * units, truth.cov_y * units]
    )
    assert_allclose(other.rescaled(scale).sparse, fit(truth, cov).sparse, atol=1e-9)
    assert_allclose(other.rescaled(scale).low_rank, fit(truth, cov).low_rank, atol=1e-9)


def test_it_says_where_it_is_no_bound():
    truth = make_truth("heavy_tails", 10, 1, 1, SEED)
    cov = truth.sample(100, np.random.default_rng(SEED))
    assert "not normal" in fit(truth, cov).warnings[0]
    with pytest.raises(NotApplicableError, match="each group's network"):
        fit(make_truth("planted", 10, 1, 1, SEED), cov)
    with pytest.raises(NotApplicableError, match="do not belong"):
        fit(replace(truth, cov_x=truth.cov_x / 2), cov)


@pytest.mark.parametrize(
    "bad", [np.eye(8), [np.tri(8)] * 2, [-np.eye(8)] * 2, np.full((2, 8, 8), np.nan), "text"]
)
def test_a_bad_truth_is_refused(cov, bad):
    with pytest.raises(InputError, match="networks must be two"):
        lb.fit_efficient(cov, bad, [cov.x, cov.y])
