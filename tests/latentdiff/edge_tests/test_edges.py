"""The edge tests as a whole: their symmetries, their level, and what they say of themselves."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from latentdiff import Covariances, InputError
from latentdiff.adaptive.result import AdaptiveEstimate, Network
from latentdiff.edge_tests.edges import EFFECTS, edge_tests, joint_q_values

D = 20
PAIRS = np.triu_indices(D, 1)
CHAIN = np.eye(D) + 0.3 * (np.eye(D, k=1) + np.eye(D, k=-1))
CHANGED = CHAIN + 0.35 * np.eye(D, k=D - 4) + 0.35 * np.eye(D, k=4 - D)
SHRUNK = 0.9 * CHAIN + 0.1 * np.eye(D)
NONE = np.zeros((D, 0))


def draw(rng, sparse, n, loadings=NONE):
    covariance = np.linalg.inv(sparse) + loadings @ loadings.T
    return rng.normal(size=(n, D)) @ np.linalg.cholesky(covariance).T


def rough(rows, k=0, sparse=SHRUNK):
    """A quick stand-in for a fit: shrunk, blind to the changed edges, with the rows' k factors."""
    root = np.linalg.cholesky(sparse)
    values, vectors = np.linalg.eigh(np.cov(rows @ root, rowvar=False))
    return Network(sparse, root @ vectors[:, D - k :] * np.sqrt(1 - 1 / values[D - k :]), NONE)


def run(x, y, units=None, k=0, networks=None, **options):
    zero = np.zeros((D, D))
    fit = AdaptiveEstimate(zero, zero, networks=networks or (rough(x, k), rough(y, k)))
    return edge_tests(Covariances.from_samples(x, y), (x, y), units, fit, **options)


def normal(rng):
    return run(draw(rng, CHANGED, 300), draw(rng, CHAIN, 300))


def factors(rng):
    x, y = (draw(rng, sparse, 500, rng.normal(size=(D, 2))) for sparse in (CHANGED, CHAIN))
    return run(x, y, k=2)


def heavy_and_unequal(rng):
    x, y = (
        draw(rng, sparse, n) * np.sqrt(4 / rng.chisquare(6, (n, 1)))
        for sparse, n in ((CHANGED, 300), (CHAIN, 1200))
    )
    return run(x, y)


def subjects(rng):
    x, y = (
        (draw(rng, sparse, 1200) + np.repeat(draw(rng, sparse, 240), 5, axis=0)) / np.sqrt(2)
        for sparse in (CHANGED, CHAIN)
    )
    return run(x, y, (np.arange(1200) // 40, 100 + np.arange(1200) // 40))


def paired(rng):
    white = rng.normal(size=(200, D))
    x, y = (
        (0.9 * white + np.sqrt(0.19) * rng.normal(size=(200, D)))
        @ np.linalg.cholesky(np.linalg.inv(sparse)).T
        for sparse in (CHANGED, CHAIN)
    )
    return run(x, y, (np.arange(200), np.arange(200)))


@pytest.mark.parametrize("design", [normal, factors, heavy_and_unequal, subjects, paired])
def test_level_coverage_and_power(design):
    rng, truth = np.random.default_rng(100_000), (CHANGED - CHAIN)[PAIRS]
    false, power, covered = [], [], []
    for _ in range(30):
        tests = design(rng)
        found = tests.q_values[PAIRS] <= 0.1
        false.append(found[truth == 0].sum() / max(1, found.sum()))
        power.append(found[truth != 0].mean())
        errors = np.abs(tests.debiased[PAIRS] - truth) / tests.std_errors[PAIRS]
        covered.append(errors <= tests.margin)
    assert np.mean(false) < 0.1 + 2 * np.std(false) / np.sqrt(30)
    assert np.mean(power) > 0.6
    assert 0.93 < np.mean(covered) < 0.98
    assert np.mean(covered, axis=0)[truth != 0].mean() > 0.88


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(1)
    return [draw(rng, sparse, 600, rng.normal(size=(D, 1))) for sparse in (CHANGED, CHAIN)]


@pytest.mark.parametrize("effect", EFFECTS)
def test_units_order_and_swapping_the_groups_change_no_test(rows, effect):
    x, y = rows
    order, scale = np.random.default_rng(2).permutation(D), np.geomspace(1e-4, 1e4, D)
    square = np.ix_(order, order)
    moved = tuple(
        Network(fit.sparse[square], fit.lowering[order], NONE).rescaled(1 / scale)
        for fit in (rough(y, 1), rough(x, 1))
    )
    first = run(x, y, k=1, effect=effect)
    second = run(y[::-1, order] * scale + 5, x[:, order] * scale, networks=moved, effect=effect)
    assert_allclose(second.rescaled(scale).debiased, -first.debiased[square], atol=1e-8)
    assert_allclose(second.q_values, first.q_values[square], atol=1e-6)
    assert_allclose(second.partial_x, first.partial_y[square], atol=1e-8)
    assert_allclose(second.variable_p_values, first.variable_p_values[order], atol=1e-6)


@pytest.mark.parametrize("given", [True, False])
def test_its_own_fit_finds_the_changed_pairs_and_their_variables(rows, given):
    tests = edge_tests(Covariances.from_samples(*rows), rows if given else None)
    i, j = tests.discovered(0.01)
    assert sorted(zip(i, j, strict=True)) == [(k, D - 4 + k) for k in range(4)]
    assert_allclose(tests.partial_x[i, j], -0.35, atol=0.12)
    assert_allclose(tests.partial_y[i, j], 0, atol=0.12)
    np.testing.assert_array_equal(tests.variable_q_values < 0.01, tests.counts(0.01) == 1)
    for matrix in (tests.debiased, tests.std_errors, tests.p_values, tests.q_values):
        np.testing.assert_array_equal(matrix, matrix.T)
    assert np.isnan(np.diag(tests.p_values)).all() and np.isnan(np.diag(tests.q_values)).all()
    assert tests.warnings == ()


def test_a_factor_in_one_fit_and_edges_in_the_other_is_no_difference():
    rng = np.random.default_rng(3)
    loadings = np.where(np.arange(D) < 5, 1.0, 0.0)[:, None]
    x, y = draw(rng, CHAIN, 3000, loadings), draw(rng, CHAIN, 3000, loadings)
    as_edges = Network(rough(y, 1, CHAIN).precision, NONE, NONE)
    assert not run(x, y, networks=(rough(x, 1, CHAIN), as_edges)).counts().any()


def test_a_change_of_scale_is_named_and_is_no_change_of_partial_correlation():
    rng = np.random.default_rng(4)
    scale = np.where(np.arange(D) % 4 == 1, 0.4, 1.0)
    x, y = draw(rng, CHAIN, 1000) * scale, draw(rng, CHAIN, 1000)
    fits = rough(x).rescaled(1 / scale), rough(y)
    tests = run(x, y, networks=fits)
    assert len(tests.discovered()[0]) >= 10
    assert "--effect partial_correlation" in tests.warnings[-1]
    partial = run(x, y, networks=fits, effect="partial_correlation")
    assert not partial.counts().any() and not partial.warnings
    assert_allclose(partial.debiased, partial.partial_y - partial.partial_x)


def test_dependence_that_was_not_declared_widens_the_errors_and_warns():
    rng = np.random.default_rng(5)
    tests = run(*(np.repeat(draw(rng, CHAIN, 300), 4, axis=0) for _ in "xy"))
    assert tests.inflation == pytest.approx(2, rel=0.2)
    assert "widened" in tests.warnings[0]


@pytest.mark.parametrize(("size", "warned"), [(0.02, True), (0.1, False)])
def test_a_list_of_faint_changes_is_warned_of_and_has_no_detectable_change(size, warned):
    changed = CHAIN + size * np.sign(CHANGED - CHAIN)
    tests = edge_tests(Covariances(np.linalg.inv(changed), np.linalg.inv(CHAIN), 10**6, 10**6))
    assert len(tests.discovered()[0]) >= 2
    assert any("less than 0.05" in warning for warning in tests.warnings) == warned
    assert np.isnan(tests.detectable()) == warned


def test_wild_rows_and_few_subjects_are_warned_of():
    rng = np.random.default_rng(6)
    x, y = draw(rng, CHAIN, 300), draw(rng, CHAIN, 300)
    assert "only 3" in run(x, y, (np.arange(300) // 100, None)).warnings[0]
    x[0] *= 5
    assert "A few rows" in run(x, y).warnings[0]


def test_declared_inflation_widens_the_rows_of_its_variables(rows):
    more = np.where(np.arange(D) == 0, 1.5, 1.0)
    ratio = run(*rows, k=1, inflation=(more, more)).std_errors / run(*rows, k=1).std_errors
    assert ratio[0, 1:].mean() / ratio[1:, 1:].mean() == pytest.approx(np.sqrt(1.5), rel=0.01)


def test_one_rate_over_several_comparisons(rows):
    tests = run(*rows, k=1)
    assert_allclose(joint_q_values([tests])[0].q_values, tests.q_values)
    nothing = replace(tests, p_values=np.ones((D, D)), variable_p_values=np.ones(D))
    joint, found = joint_q_values([tests, nothing])[0], tests.discovered(0.01)
    assert_allclose(joint.q_values[found], 2 * tests.q_values[found])


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("case", ["copies", "a sum", "few rows", "two variables"])
def test_degenerate_data_gives_finite_tests(case, effect):
    x, y = np.random.default_rng(7).normal(size=(2, 100, 6))
    units = None
    if case == "copies":
        y, units = x, (np.arange(100), np.arange(100))
    elif case == "a sum":
        x[:, 0], y[:, 0] = x[:, 1:].sum(axis=1), y[:, 1:].sum(axis=1)
    else:
        x, y = (x[:3], y[:4]) if case == "few rows" else (x[:, :2], y[:, :2])
    tests = edge_tests(Covariances.from_samples(x, y), (x, y), units, effect=effect)
    q = tests.q_values[np.triu_indices(x.shape[1], 1)]
    # A sum has no precision matrix, so no level is promised for it.
    assert ((q > (0 if case == "a sum" else 0.05)) & (q <= 1)).all()
    assert np.isfinite(tests.std_errors).all() and np.isfinite(tests.variable_q_values).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "correlation"}, "effect must be"),
        ({"rows": (np.ones((9, 3)), np.ones((9, 3)))}, "20 variables"),
        ({"rows": (np.full((9, D), np.nan),) * 2}, "missing values"),
        ({"units": (np.arange(5), None)}, "one unit a row"),
        ({"units": (np.zeros(600), None)}, "one subject"),
    ],
)
def test_bad_arguments_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        edge_tests(Covariances.from_samples(*rows), **({"rows": rows} | options))
