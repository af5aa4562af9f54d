"""The design scaling holds the constants of the paper's Theorem 1."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from latentdiff import InputError, make_truth


def draw(d, r, **parameters):
    return make_truth("scaling", d, r, 1, 100_000, **parameters)


@pytest.mark.parametrize("spread", [1, 0.6, 0.15, 0.1])
@pytest.mark.parametrize(
    ("d", "r", "edges"), [(20, 0, 0), (20, 1, 19), (21, 5, 7), (21, 2, 20), (120, 8, 40)]
)
def test_the_sizes_vary_and_the_constants_do_not(d, r, edges, spread):
    truth = draw(d, r, edges=edges, spread=spread)
    assert_allclose(np.abs(truth.sparse[truth.sparse != 0]), [0.3] * 2 * edges)
    assert not np.diag(truth.sparse).any() and np.count_nonzero(truth.sparse, axis=0).max() <= 2
    expected = np.repeat([-0.4, 0, 0.4], [r, d - 2 * r, r])
    assert_allclose(np.linalg.eigvalsh(truth.low_rank), expected, atol=1e-12)
    precisions = 1 / np.linalg.eigvalsh([truth.cov_x, truth.cov_y])
    assert precisions.min() > 0.3 - 1e-12 and precisions.max() == pytest.approx(1.3)


@pytest.mark.parametrize(("d", "r"), [(20, 1), (21, 5), (120, 8)])
def test_factors_on_all_variables_are_as_incoherent_as_can_be(d, r):
    values, vectors = np.linalg.eigh(draw(d, r).low_rank)
    leverages = np.square(vectors[:, np.abs(values) > 0.1]).sum(axis=1)
    assert_allclose(leverages * d / (2 * r), 1, atol=1e-3)


@pytest.mark.parametrize("touched", [2, 3, 10, 45, 60])
def test_a_factor_touches_its_share_of_the_variables(touched):
    truth = draw(60, 1, spread=touched / 60)
    latent = truth.mean_network + truth.sparse / 2 - np.linalg.inv(truth.cov_x)
    assert np.count_nonzero(np.diag(latent) > 1e-12) == touched


def test_each_parameter_leaves_the_other_part_alone():
    default = draw(40, 2)
    assert np.count_nonzero(default.sparse) == np.count_nonzero(draw(80, 1).sparse) == 20
    assert np.array_equal(draw(40, 2, spread=0.1).sparse, default.sparse)
    assert np.array_equal(draw(40, 2, edges=3).low_rank, default.low_rank)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"edges": 20}, "edges must be a whole number from 0 to 19"),
        ({"edges": 2.5}, "edges must be a whole number"),
        ({"spread": "wide"}, "spread must be a finite number from 0 to 1"),
        ({"spread": 0.05}, "at least 2/20"),
        ({"spread": 0.55}, "room for 5 factors"),
        ({"width": 1}, "no parameter 'width'. It takes edges and spread"),
    ],
)
def test_what_cannot_be_drawn_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        draw(20, 6, **parameters)


def test_another_design_takes_no_parameter():
    with pytest.raises(InputError, match="strong has no parameter 'edges'"):
        make_truth("strong", 20, 1, 1, edges=3)
