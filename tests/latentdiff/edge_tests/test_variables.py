"""The tests of variables, and the overall test that combines them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import latentdiff as ld
from latentdiff.adaptive.result import AdaptiveEstimate, Network
from latentdiff.core.simes import simes
from latentdiff.edge_tests.edges import edge_tests
from latentdiff.edge_tests.variables import label_scores

D = 8
CHAIN = np.eye(D) + 0.3 * (np.eye(D, k=1) + np.eye(D, k=-1))
ROOT = np.linalg.cholesky(np.linalg.inv(CHAIN)).T


def variable_p(x, y, units=None):
    """With the true network in place of a fit, which is quick."""
    network, zero = Network(CHAIN, np.zeros((D, 0)), np.zeros((D, 0))), np.zeros((D, D))
    fit = AdaptiveEstimate(zero, zero, networks=(network, network))
    return edge_tests(ld.Covariances.from_samples(x, y), (x, y), units, fit).variable_p_values


def test_simes_takes_the_least_adjusted_p_value():
    assert_allclose(simes(np.array([[0.04, 0.03, 0.9], [0.5, 0.001, 1]])), [0.06, 0.003])


@pytest.mark.parametrize("sizes", [(30, 30), (8, 400), (400, 8)])
def test_the_score_is_the_root_of_the_likelihood_ratio(sizes):
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(size=(sizes[0], 6)) * np.arange(1, 7), rng.lognormal(size=(sizes[1], 6))
    share, expected = sizes[0] / sum(sizes), []
    for column in np.vstack([x, y]).T:
        a = column - column.mean()

        def loss(slope, a=a):
            mass = np.logaddexp(np.log(1 - share), np.log(share) + slope * a)
            return mass.sum() - slope * a[: len(x)].sum()

        expected.append(-2 * minimize_scalar(loss).fun)
    assert_allclose(label_scores(x, y) ** 2, expected, atol=0.05)


def test_the_score_follows_the_skew_that_a_normal_tail_misses():
    rng = np.random.default_rng(1)
    values = rng.normal(size=(210, 20_000)) ** 2
    plain = (values[:10].mean(axis=0) - values.mean(axis=0)) / values.std(axis=0) * np.sqrt(10.5)
    assert np.mean(2 * ndtr(-np.abs(plain)) < 0.001) > 0.003
    assert np.mean(2 * ndtr(-label_scores(values[:10], values[10:])) < 0.001) < 0.002


def test_groups_that_do_not_overlap_have_a_finite_score_and_equal_values_none():
    x = np.column_stack([np.arange(10.0), np.ones(10)])
    y = np.column_stack([1e6 + np.arange(10.0), np.ones(10)])
    assert_allclose(label_scores(x, y) ** 2, [40 * np.log(2), 0], atol=0.1)


@pytest.mark.parametrize(
    ("sizes", "tails"), [((18, 18), 3), ((10, 10), 3), ((600, 12), 100), ((12, 600), 4)]
)
def test_the_overall_level_holds_in_small_lopsided_and_long_tailed_groups(sizes, tails):
    rng = np.random.default_rng(100_000)
    p = np.array(
        [
            simes(variable_p(*(rng.standard_t(tails, (n, D)) @ ROOT for n in sizes)))
            for _ in range(150)
        ]
    )
    assert np.mean(p <= 0.05) <= 0.06
    assert p.min() > 1e-4


def test_a_changed_variance_is_found_and_named():
    rng = np.random.default_rng(2)
    changed = CHAIN + np.diag(np.arange(D) == 3) * 1.5
    x = rng.normal(size=(200, D)) @ np.linalg.cholesky(np.linalg.inv(changed)).T
    p = variable_p(x, rng.normal(size=(200, D)) @ ROOT)
    assert p.argmin() == 3 and simes(p) < 1e-3


def test_the_second_test_keeps_the_gain_from_pairing():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(150, D)) @ ROOT
    y = (x + 0.1 * rng.normal(size=x.shape)) * np.where(np.arange(D) == 3, 1.15, 1)
    assert simes(variable_p(x, y, (np.arange(150),) * 2)) < 1e-4
    assert simes(variable_p(x, y)) > 0.5


def test_among_collinear_sensors_the_one_whose_gain_changed_comes_first():
    rng = np.random.default_rng(4)

    def sensors(gain):
        light = rng.normal(size=(600, 2)) @ [[1, 0.9, 0.8, 0.3, 0.2, 0.1], [0, 0.2, 0.4, 1, 1, 1]]
        return light * [1, 1, gain, 1, 1, 1] + 0.1 * rng.normal(size=light.shape)

    model = ld.DifferentialNetwork().fit(
        np.vstack([sensors(1), sensors(0.7)]), np.arange(1200) < 600
    )
    assert model.best_params_["direct"]
    assert model.variable_tests()["p_value"].argmin() == 2


def test_the_light_tunnels_target_is_always_named_and_mostly_first(shared):
    table = pd.read_csv(shared / "data/chamber/samples.csv")
    studies = dict(list(table.groupby("condition")))
    reference, first = studies.pop("reference").iloc[:2000], []
    for name, rows in studies.items():
        both, target = pd.concat([reference, rows]), name[2:].rpartition("_")[0]
        model = ld.DifferentialNetwork().fit(both.drop(columns="condition"), both["condition"])
        tests = model.variable_tests().set_index("variable")
        assert tests.loc[target, "q_value"] < 0.01
        first.append(tests["p_value"].idxmin() == target)
    assert sum(first) >= 10
