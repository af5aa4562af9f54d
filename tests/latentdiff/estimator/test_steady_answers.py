"""The answer does not depend on how the study was written down, and says when it is in doubt."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer

import latentdiff as ld
from latentdiff import fitting
from latentdiff.data import serial


def test_reordering_and_another_seed_keep_the_discoveries_among_collinear_ranks():
    data, labels = load_breast_cancer(return_X_y=True)
    order = np.random.default_rng(0).permutation(30)
    first = ld.DifferentialNetwork(transformation="rank").fit(data, labels)
    second = ld.DifferentialNetwork(transformation="rank", random_state=5)
    second.fit(data[::-1, order], 1 - labels[::-1])
    a, b = first.q_values_[np.ix_(order, order)] <= 0.1, second.q_values_ <= 0.1
    assert (a & b).sum() >= 0.85 * max(a.sum(), b.sum()) > 0


@pytest.mark.parametrize("n", [18, 45, 100, 333])
def test_reversed_rows_are_cut_into_the_same_blocks(n):
    units = serial.cut(np.random.default_rng(0).normal(size=(n, 2)), 2.0).units
    assert np.count_nonzero(units != units.max() - units[::-1]) <= n % 2  # an odd middle row
    assert np.ptp(np.bincount(units)) <= 2


def fitted(truth, n):
    x, y = truth.sample_rows(n, np.random.default_rng(0))
    return ld.DifferentialNetwork().fit(np.vstack([x, y]), np.arange(2 * n) >= n)


def test_a_doubtful_split_recommends_nothing_and_quotes_no_detectable_change():
    doubtful = fitted(ld.make_truth("scaling", 12, 4, 1, edges=3), 20_000)
    assert "false discoveries" in " ".join(doubtful.warnings_)
    assert "Trust" not in " ".join(doubtful.warnings_)
    assert np.isnan(doubtful.detectable_change())
    sure = fitted(ld.make_truth("scaling", 20, 1, 1, edges=3), 2000)
    assert not sure.warnings_ and 0 < sure.detectable_change() < 0.3


def test_the_posterior_mean_is_saved_with_the_model(tmp_path):
    model = fitted(ld.make_truth("latent", 50, 0, 1, 100_000), 200)
    assert np.count_nonzero(model.posterior_mean_) > 2 * np.count_nonzero(model.sparse_)
    model.save(tmp_path / "model.npz")
    loaded = ld.DifferentialNetwork.load(tmp_path / "model.npz")
    np.testing.assert_array_equal(loaded.posterior_mean_, model.posterior_mean_)


def test_a_failed_fold_of_the_direct_fit_has_no_loss(monkeypatch):
    monkeypatch.setattr(fitting, "fit_direct", lambda rows: None)
    model = ld.DifferentialNetwork().fit(*load_breast_cancer(return_X_y=True))
    assert model.best_params_["direct"]
    assert model.tuning_.query("chosen")["mean_loss"].isna().all()
