import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.datasets import load_breast_cancer
from threadpoolctl import threadpool_limits

import latentdiff as ld
from latentdiff.adaptive import AdaptiveSettings, constants, solve_adaptive, tune_adaptive, unlocked
from latentdiff.adaptive.doubts import doubts
from latentdiff.adaptive.likelihood import GroupLikelihood
from latentdiff.adaptive.newton import Expansion, cavity_share, hessian_spectrum
from latentdiff.adaptive.noise import excess_noise, linear_variance
from latentdiff.adaptive.prior import Prior
from latentdiff.adaptive.solver import solve_fold
from latentdiff.adaptive.spectrum import Spectrum
from latentdiff.adaptive.split import resplit
from latentdiff.adaptive.triangle import Triangle
from latentdiff.truths.models import Group, pair


def draw(truth, n, seed=0):
    rng = np.random.default_rng(seed)
    return truth.sample(n, rng), truth.sample(n, rng)


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@given(seed=st.integers(0, 10**6), design=st.sampled_from(["unequal", "latent", "correlated"]))
@example(seed=44, design="correlated")
@example(seed=61, design="correlated")
def test_units_order_and_group_names_do_not_matter(seed, design):
    rng = np.random.default_rng(seed)
    cov, _ = draw(ld.make_truth(design, 14, 1, 2, seed), 3000, seed)
    order, units = rng.permutation(14), 10 ** rng.uniform(-6, 6, 14) * rng.choice([-1, 1], 14)
    mixed = np.ix_(order, order)
    changed = ld.Covariances(cov.y[mixed], cov.x[mixed], cov.n_y, cov.n_x).rescaled(units)
    plain = solve_adaptive(cov, AdaptiveSettings())
    other = solve_adaptive(changed, AdaptiveSettings()).rescaled(units)
    size = np.abs(plain.delta).max()
    np.testing.assert_allclose(-other.sparse, plain.sparse[mixed], atol=1e-8 * size)
    np.testing.assert_allclose(-other.low_rank, plain.low_rank[mixed], atol=1e-8 * size)
    assert np.array_equal(other.sparse != 0, plain.sparse[mixed] != 0)
    assert other.inertia == plain.inertia[::-1]


def test_nearly_collinear_real_data_converge_whatever_their_units():
    data, labels = load_breast_cancer(return_X_y=True)
    cov = ld.Covariances.from_samples(data[labels == 0], data[labels == 1])
    units = 1 / data.std(axis=0)
    plain = solve_adaptive(cov, AdaptiveSettings())
    other = solve_adaptive(cov.rescaled(units), AdaptiveSettings()).rescaled(units)
    assert plain.converged
    # The correlation matrices have condition numbers near 10⁵, and the Hessian their square.
    assert relative_error(other.delta, plain.delta) < 1e-6


def test_tuning_is_free_of_units_and_group_names():
    train, validation = draw(ld.make_truth("heavy_tails", 20, 1, 1), 800)
    units = np.geomspace(1e-5, 1e5, 20)
    plain = tune_adaptive([(train, validation)])
    other = tune_adaptive([(train.rescaled(units).swapped(), validation.rescaled(units).swapped())])
    assert other.chosen.noise == pytest.approx(plain.chosen.noise)
    np.testing.assert_allclose(other.losses, plain.losses, rtol=1e-6)


def test_many_samples_give_both_parts_with_their_inertia():
    truth = ld.make_truth("strong", 40, 1, 1, seed=1)
    estimate = solve_adaptive(draw(truth, 10**6)[0], AdaptiveSettings())
    assert estimate.converged
    assert estimate.inertia == (1, 1)
    assert relative_error(estimate.sparse, truth.sparse) < 0.02
    assert relative_error(estimate.low_rank, truth.low_rank) < 0.05
    assert np.count_nonzero(estimate.sparse) < 2 * np.count_nonzero(truth.sparse)


@pytest.mark.parametrize("design", ["hubs", "correlated"])
def test_edges_are_not_mistaken_for_factors(design):
    truth = ld.make_truth(design, 40, 1, 1, seed=2)
    estimate = ld.fit_adaptive(*draw(truth, 2000))
    assert relative_error(estimate.sparse, truth.sparse) < 0.25


@pytest.mark.parametrize(("shared", "inertia"), [(True, (0, 0)), (False, (1, 1))])
def test_only_factors_that_differ_reach_the_low_rank_part(shared, inertia):
    factors = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 2)))[0].T
    x, y = (0.7 * np.outer(factor, factor) for factor in factors[[0, 0 if shared else 1]])
    train, _ = draw(pair(Group(np.eye(60), x), Group(np.eye(60), y)), 240)
    assert solve_adaptive(train, AdaptiveSettings()).inertia == inertia


def test_the_edges_are_found_when_neither_group_is_sparse():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.standard_normal((40, 40)))[0]
    common = (rotation * np.geomspace(1, 30, 40)) @ rotation.T
    edges = 0.45 * np.eye(40, k=5) + 0.45 * np.eye(40, k=-5)
    factor = np.outer(*[rng.choice([-1, 1], 40) / np.sqrt(40)] * 2)
    truth = pair(Group(common + edges, 0 * factor), Group(common, 2 * factor))
    train, validation = draw(truth, 50_000)
    assert relative_error(ld.fit_adaptive(train, validation).sparse, truth.sparse) < 0.15


def test_equal_groups_usually_give_exactly_zero():
    truth = ld.make_truth("no_difference", 20, 1, 1)
    estimates = [ld.fit_adaptive(*draw(truth, 300, seed)) for seed in range(20)]
    assert sum(not e.sparse.any() and not e.low_rank.any() for e in estimates) >= 18


def test_fewer_samples_than_variables_still_beat_zero():
    truth = ld.make_truth("latent", 60, 1, 1)
    assert relative_error(ld.fit_adaptive(*draw(truth, 40)).delta, truth.delta) < 0.8


@given(seed=st.integers(0, 10**6), d=st.integers(1, 12), n=st.integers(2, 30))
def test_degenerate_samples_give_a_finite_symmetric_estimate(seed, d, n):
    rng = np.random.default_rng(seed)
    x, y = rng.standard_normal((n, d)), rng.standard_cauchy((3 * n, d)) * 10 ** rng.uniform(-3, 3)
    x[:, -1] = x[:, 0]
    estimate = solve_adaptive(ld.Covariances.from_samples(x, y), AdaptiveSettings())
    for part in (estimate.sparse, estimate.low_rank):
        assert np.isfinite(part).all()
        assert np.array_equal(part, part.T)


def confounded(sparse_x, sparse_y, n_factors, strength, rng):
    """Each group gets factors of its own, which remove ``strength`` of the precision there."""
    groups = []
    for sparse in (sparse_x, sparse_y):
        basis = np.linalg.qr(rng.standard_normal((len(sparse), n_factors)))[0]
        factors = np.linalg.cholesky(sparse) @ basis
        groups.append(Group(sparse, strength * factors @ factors.T))
    return pair(*groups)


def edges_of(sparse):
    return set(map(tuple, np.argwhere(np.triu(np.abs(sparse) > 1e-12, 1))))


@pytest.mark.parametrize("seed", range(3))
def test_strong_factors_do_not_become_edges(seed):
    shared = np.eye(60) + 0.2 * (np.eye(60, k=1) + np.eye(60, k=-1))
    changed = shared.copy()
    changed[[0, 10, 20, 30], [10, 0, 30, 20]] = 0.4
    truth = confounded(changed, shared, 5, 0.9, np.random.default_rng(seed))
    estimate = ld.fit_adaptive(*draw(truth, 600, seed))
    assert edges_of(truth.sparse) <= edges_of(estimate.sparse)
    assert len(edges_of(estimate.sparse)) <= 4
    assert estimate.inertia == (5, 5)
    assert relative_error(estimate.sparse, truth.sparse) < 0.4
    assert not estimate.warnings


def test_shared_factors_of_another_strength_do_not_become_edges():
    truth = ld.make_truth("random", d=66, r=4, test=1, seed=100152)
    estimate = solve_adaptive(truth.sample(2726, np.random.default_rng(100152)), AdaptiveSettings())
    assert edges_of(estimate.sparse) == edges_of(truth.sparse)


@pytest.mark.parametrize("n_factors", [0, 3])
def test_a_star_stays_edges(n_factors):
    rng, star = np.random.default_rng(0), np.eye(60)
    star[0, 1:57] = star[1:57, 0] = rng.choice([-0.8, 0.8], 56) / np.sqrt(56)
    truth = confounded(star, np.eye(60), n_factors, 0.9, rng)
    estimate = ld.fit_adaptive(*draw(truth, 3000))
    assert len(edges_of(estimate.sparse) & edges_of(truth.sparse)) >= 48
    assert len(edges_of(estimate.sparse) - edges_of(truth.sparse)) <= 3
    # The weights of so wide a star trade against the hub's loadings, so only the sum is checked.
    assert relative_error(estimate.delta, truth.delta) < 0.15


def five_edges_and_a_shared_factor():
    rng, changed = np.random.default_rng(0), np.eye(20)
    changed[range(0, 10, 2), range(1, 10, 2)] = changed[range(1, 10, 2), range(0, 10, 2)] = 0.45
    effect = np.outer(*[rng.uniform(0.5, 1, 20)] * 2)
    groups = [Group(s, s - np.linalg.inv(np.linalg.inv(s) + effect)) for s in (changed, np.eye(20))]
    return pair(*groups), groups


@pytest.mark.parametrize("n", [300, 3000, 100_000, 10**7])
def test_more_samples_do_not_turn_the_edges_into_factors(n):
    truth, _ = five_edges_and_a_shared_factor()
    for seed in range(3):
        estimate = solve_adaptive(truth.sample(n, np.random.default_rng(seed)), AdaptiveSettings())
        assert edges_of(estimate.sparse) >= edges_of(truth.sparse)
        assert np.linalg.norm(estimate.sparse - truth.sparse) < 12 / np.sqrt(n)


def test_the_fresh_split_finds_the_networks_of_exact_precisions_in_any_units():
    _, groups = five_edges_and_a_shared_factor()
    units = np.outer(*[np.geomspace(1e-3, 1e3, 20)] * 2)
    found = resplit([(g.sparse - g.latent) * units for g in groups], np.array([1e8, 1e8]))
    np.testing.assert_allclose(found / units, [g.sparse for g in groups], atol=2e-3)


def test_the_posterior_mean_adds_faint_differences_only_where_they_help():
    faint, strong = ld.make_truth("latent", 50, 0, 1, 100_000), ld.make_truth("strong", 30, 0, 1)
    estimate = solve_adaptive(faint.sample(200, np.random.default_rng(0)), AdaptiveSettings())
    listed = estimate.sparse != 0
    assert np.array_equal(estimate.posterior_mean[listed], estimate.sparse[listed])
    errors = [relative_error(s, faint.sparse) for s in (estimate.posterior_mean, estimate.sparse)]
    assert errors[0] < 0.98 * errors[1]
    assert ld.fit_adaptive(*draw(strong, 2000)).posterior_mean is None


def test_the_papers_banded_models_raise_no_warning_once_their_edges_are_clear():
    assert not ld.fit_adaptive(*draw(ld.make_truth("latent", 40, 1, 1, 100_000), 100_000)).warnings


def test_a_factor_on_a_few_variables_raises_a_warning():
    factor = (np.arange(40) < 5) / np.sqrt(5)
    truth = pair(
        Group(np.eye(40), 0.7 * np.outer(factor, factor)), Group(np.eye(40), np.zeros((40, 40)))
    )
    (warning,) = ld.fit_adaptive(*draw(truth, 2000)).warnings
    assert "5" in warning


def test_too_many_factors_raise_a_warning():
    truth = confounded(np.eye(20), np.eye(20), 5, 0.95, np.random.default_rng(0))
    assert "too many" in " ".join(ld.fit_adaptive(*draw(truth, 5000)).warnings)


def test_validation_stops_at_the_first_fold_that_is_decisive():
    truth = ld.make_truth("strong", 20, 1, 1)
    tuning = tune_adaptive([draw(truth, 2000, seed) for seed in range(3)])
    assert not tuning.chosen.zero
    assert np.isnan(tuning.losses[1]).tolist() == [False, True, True]


@pytest.mark.parametrize(("n", "drafted"), [(5000, True), (50, False)])
def test_a_draft_ends_only_a_clear_fold_and_leaves_the_choice_alone(monkeypatch, n, drafted):
    splits = [draw(ld.make_truth("strong", 20, 1, 1), n, seed) for seed in range(3)]
    quick = tune_adaptive(splits)
    monkeypatch.setattr(
        "latentdiff.adaptive.tuning.solve_fold", lambda cov, settings, _: solve_fold(cov, settings)
    )
    full = tune_adaptive(splits)
    assert quick.chosen == full.chosen
    assert (quick.losses[1, 0] != full.losses[1, 0]) == drafted
    np.testing.assert_allclose(quick.losses, full.losses, rtol=0.05)


def test_single_precision_and_threads_leave_the_answer_alone(monkeypatch):
    cov, _ = draw(ld.make_truth("strong", 40, 2, 1), 500)
    plain = solve_adaptive(cov, AdaptiveSettings())
    monkeypatch.setattr(constants, "LARGE_D", 10)
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(solve_adaptive(cov, AdaptiveSettings()))
    assert np.array_equal(fits[0].delta, fits[1].delta)
    assert relative_error(fits[0].delta, plain.delta) < 1e-5


def expansion_at(cov, entries, share):
    """With so small a share of the samples no factor is found: the likelihood is the plain one."""
    triangle, groups = Triangle(cov.d), [GroupLikelihood(c, 1e12, 1.0) for c in (cov.x, cov.y)]
    profiles = [
        group.profile(group.spikes(sparse, share))
        for group, sparse in zip(groups, triangle.unpack(entries), strict=True)
    ]
    return Expansion(triangle, profiles, np.array([10.0, 30.0]), cavity=1.0)


@pytest.fixture
def small_problem():
    cov, _ = draw(ld.make_truth("unequal", 5, 0, 1), 1000)
    entries = Triangle(5).pack(np.eye(5)) + 0.02 * np.random.default_rng(0).standard_normal((2, 15))
    return cov, entries, expansion_at(cov, entries, 1e-12)


def test_the_expansion_matches_finite_differences_of_the_likelihood(small_problem):
    cov, point, expansion = small_problem
    direction, h = np.random.default_rng(1).standard_normal(point.shape), 1e-3

    def likelihood(entries):
        return sum(
            n / 2 * (np.vdot(omega, sigma) - np.linalg.slogdet(omega)[1])
            for n, omega, sigma in zip(
                (10, 30), Triangle(5).unpack(entries), (cov.x, cov.y), strict=True
            )
        )

    low, middle, high = (likelihood(point + t * h * direction) for t in (-1, 0, 1))
    gradient = expansion.precision * point - expansion.natural
    assert np.vdot(gradient, direction) == pytest.approx((high - low) / (2 * h), rel=1e-3)
    bend = np.vdot(direction, expansion.hessian(direction))
    assert bend == pytest.approx((high - 2 * middle + low) / h**2, rel=1e-3)


def test_the_gradient_is_that_of_the_likelihood_at_the_fitted_factors():
    truth = confounded(np.eye(12), np.eye(12), 2, 0.9, np.random.default_rng(0))
    for n in (10, 500):
        group = GroupLikelihood(draw(truth, n)[0].x, n, 1.0)
        spikes = group.spikes(np.eye(12))
        assert len(spikes.values)
        expected = group.covariance - np.linalg.inv(spikes.network.precision)
        # Ω = S − L moves with S, so the two differ by terms in the span of the factors.
        outside = np.linalg.svd(spikes.directions)[0][:, len(spikes.values) :]
        np.testing.assert_allclose(
            group.profile(spikes).gradient @ outside, expected @ outside, atol=1e-9
        )


@pytest.mark.parametrize("block", [0, 12, 100])
def test_the_newton_step_solves_its_ridge_problem(small_problem, block):
    _, point, expansion = small_problem
    kept = np.zeros((4, 15))
    kept[:2] = np.random.default_rng(0).uniform(0.05, 0.95, (2, 15))
    hessian = np.array([expansion.hessian(unit.reshape(2, 15)).ravel() for unit in np.eye(30)])
    ridge = (expansion.precision * (1 - kept[:2]) / kept[:2]).ravel()
    gradient = (expansion.precision * point - expansion.natural).ravel()
    exact = np.linalg.solve(hessian + np.diag(ridge), -gradient - ridge * point.ravel())
    step, size, count = expansion.step(kept, forcing=1e-12, exact=block)
    assert count <= max(30 - block, 1)
    assert relative_error(step.ravel(), exact) < 1e-4
    assert size == pytest.approx(step.ravel() @ hessian @ step.ravel())


def test_the_priors_evidence_is_a_ratio_of_densities():
    """Under the null, a ratio of densities has mean 1."""
    grid = np.linspace(-40, 40, 801)
    prior = Prior(Triangle(1), n=2)
    ratios = [prior.posterior(np.array([[0.0], [0.0], [0.0], [z]]), False).log_ratio for z in grid]
    common = np.sqrt(1 + constants.FLAT)  # what the flat prior on the common value costs
    total = np.exp(ratios + norm.logpdf(grid)).sum() * 0.1 * common
    assert total == pytest.approx(1, abs=1e-3)


def test_the_cavity_share_falls_with_correlation_and_freedom():
    correlated = hessian_spectrum(0.8 ** np.abs(np.subtract.outer(np.arange(9), np.arange(9))))
    assert cavity_share(hessian_spectrum(np.diag([1.0, 4.0, 9.0])), 0.3) == pytest.approx(1)
    assert cavity_share(correlated, 0) == pytest.approx(1, abs=1e-3)
    assert cavity_share(correlated, 0.5) < cavity_share(correlated, 0.1) < 1


def test_a_singular_covariance_may_have_been_rounded():
    cov = ld.make_truth("strong", 60, 1, 1).sample(30, np.random.default_rng(0))
    rounded = ld.Covariances(cov.x.round(5), cov.y.round(5), 30, 30)
    assert np.linalg.eigvalsh(rounded.x)[0] < -1e-5
    exact, found = (solve_adaptive(each, AdaptiveSettings()) for each in (cov, rounded))
    np.testing.assert_allclose(found.delta, exact.delta, atol=0.02)


def test_the_cavity_share_is_that_of_the_ridge_which_leaves_the_share_free():
    spectrum, ridge = np.geomspace(1e-12, 1e3, 500), 0.37
    share = np.mean(spectrum / (spectrum + ridge))
    assert cavity_share(spectrum, share) == pytest.approx(share / np.mean(1 / (spectrum + ridge)))


@pytest.mark.parametrize(("d", "wanted"), [(5, 2), (60, 0), (60, 4), (60, 30)])
@pytest.mark.parametrize("repeated", [False, True])
def test_a_spectrum_gives_the_eigenvectors_asked_for(d, wanted, repeated):
    rows = np.random.default_rng(0).standard_normal((2 * d, d))
    matrix = np.kron(np.eye(d // 5), rows[:, :5].T @ rows[:, :5]) if repeated else rows.T @ rows
    spectrum = Spectrum(np.tril(matrix))
    ends = np.roll(np.arange(d) < wanted, -wanted // 2)
    vectors = spectrum.vectors(ends)
    np.testing.assert_allclose(spectrum.values, np.linalg.eigvalsh(matrix), rtol=1e-10)
    np.testing.assert_allclose(matrix @ vectors, vectors * spectrum.values[ends], atol=1e-9)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(wanted), atol=1e-9)


def test_excess_noise_sees_heavy_tails_and_overstated_sizes():
    normal = draw(ld.make_truth("strong", 30, 1, 1), 2000)
    overstated = tuple(ld.Covariances(c.x, c.y, 8000, 8000) for c in normal)
    assert excess_noise([normal]) == 1
    assert excess_noise([overstated]) == pytest.approx(4, rel=0.2)
    assert excess_noise([draw(ld.make_truth("heavy_tails", 30, 1, 1), 2000)]) > 1.7


def test_linear_variance_matches_simulation():
    truth, rng = ld.make_truth("strong", 6, 1, 1), np.random.default_rng(0)
    values = [np.vdot(truth.delta, truth.sample(100, rng).x) for _ in range(1500)]
    expected = linear_variance(truth.delta, truth.cov_x, 100, noise=1.0)
    assert np.var(values) == pytest.approx(expected, rel=0.12)


def test_wrong_arguments_are_named():
    small, _ = draw(ld.make_truth("strong", 5, 0, 1), 50)
    large, _ = draw(ld.make_truth("strong", 6, 0, 1), 50)
    with pytest.raises(ld.InputError, match="5 variables and validation has 6"):
        ld.fit_adaptive(small, large)
    with pytest.raises(ld.InputError, match=r"validation.*from_samples"):
        ld.fit_adaptive(small, np.eye(5))


def test_the_block_shortens_a_step_among_collinear_variables():
    truth, triangle = ld.make_truth("correlated", 30, 0, 1), Triangle(30)
    cov = draw(truth, 100_000)[0]
    entries = triangle.pack(np.linalg.inv([cov.x, cov.y]))
    kept = np.zeros((4, len(triangle.rows)))
    kept[:2] = np.where(np.abs(entries) > 0.1 * entries.max(), 0.999, 1e-4)
    expansion = expansion_at(cov, entries, 1e-12)
    plain, _, slow = expansion.step(kept, forcing=1e-16)
    step, _, quick = expansion.step(kept, forcing=1e-16, exact=6 * 30)
    assert relative_error(step, plain) < 1e-3
    assert quick < slow / 4


def test_a_path_that_cannot_move_is_given_up_as_not_converged(monkeypatch):
    monkeypatch.setattr("latentdiff.adaptive.path.trusted_length", lambda *_: 1e-6)
    estimate = solve_adaptive(draw(ld.make_truth("strong", 8, 0, 1), 500)[0], AdaptiveSettings())
    assert not estimate.converged
    assert estimate.n_iter < constants.MAX_SETTLING_ROUNDS


def test_lapack_is_given_only_arrays_that_it_can_read():
    matrix = np.array([[4.0, 2.0], [2.0, 5.0]])
    for wrong in matrix.astype(np.float32), np.eye(4)[::2, ::2]:
        with pytest.raises(TypeError):
            unlocked.lapack("dpotrf", b"L", 2, wrong, 2)
    assert unlocked.lapack("dpotrf", b"L", 2, -matrix, 2) == 1
    assert unlocked.lapack("dpotrf", b"L", 2, matrix, 2) == 0
    assert np.triu(matrix).tolist() == [[2, 1], [0, 2]]


def test_hubs_among_few_variables_are_still_edges_with_very_many_samples():
    truth = ld.make_truth("latent", 20, 1, 1, 100_000)
    estimate = solve_adaptive(draw(truth, 10**7)[0], AdaptiveSettings())
    assert relative_error(estimate.sparse, truth.sparse) < 0.02


@pytest.mark.parametrize(("swings", "warned"), [(1, False), (2, True)])
def test_a_search_that_swings_twice_raises_a_warning(swings, warned):
    fit = solve_adaptive(draw(ld.make_truth("strong", 20, 0, 1), 2000)[0], AdaptiveSettings())
    found = doubts(fit.sparse, fit.networks, fit.chance, [], swings)
    assert any("swung" in warning for warning in found) == warned
