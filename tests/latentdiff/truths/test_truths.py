import csv
from importlib.resources import files

import numpy as np
import pytest

import latentdiff as ld
from latentdiff.core.covariances import Covariances
from latentdiff.core.linalg import inertia
from latentdiff.truths.designs import DESIGNS
from latentdiff.truths.npz import load_truth
from latentdiff.truths.paper import PAPER_CELLS
from latentdiff.truths.variations import varied

PARTS = ("cov_x", "cov_y", "sparse", "low_rank")


def test_paper_truths_match_the_published_figures():
    text = (files("latentdiff_bench") / "data" / "truth-figures.csv").read_text()
    cells = set()
    for row in csv.DictReader(text.splitlines()):
        cell = (row["design"], *(int(row[key]) for key in ("n", "d", "r", "test")))
        cells.add(cell)
        truth = ld.paper_truth(*cell)
        ours = {
            "sparse_norm": np.linalg.norm(truth.sparse),
            "low_rank_norm": np.linalg.norm(truth.low_rank),
            "trace_cov_x": np.trace(truth.cov_x),
            "trace_cov_y": np.trace(truth.cov_y),
        }
        assert ours == pytest.approx({key: float(row[key]) for key in ours}, abs=1e-9), cell
    assert cells == PAPER_CELLS


def test_paper_truths_are_the_authors_matrices(shared):
    with np.load(shared / "reference" / "truths.npz") as theirs:
        for cell in PAPER_CELLS:
            truth = ld.paper_truth(*cell)
            for part in PARTS:
                key = "_".join(map(str, (*cell, part)))
                np.testing.assert_allclose(getattr(truth, part), theirs[key], atol=1e-11, rtol=0)


def test_paper_truth_points_to_make_truth():
    with pytest.raises(ld.InputError, match="make_truth"):
        ld.paper_truth("latent", n=999, d=100, r=1, test=1)


@pytest.mark.parametrize("design", [name for name in DESIGNS if not DESIGNS[name].table])
@pytest.mark.parametrize(("d", "r", "test"), [(4, 0, 1), (5, 2, 3), (43, 1, 2), (60, 2, 3)])
def test_every_design_decomposes_its_difference(design, d, r, test):
    truth = ld.make_truth(design, min(d, DESIGNS[design].max_d), r, test, seed=3)
    assert min(np.linalg.eigvalsh(truth.cov_x)[0], np.linalg.eigvalsh(truth.cov_y)[0]) > 0
    difference = np.linalg.inv(truth.cov_x) - np.linalg.inv(truth.cov_y)
    np.testing.assert_allclose(truth.delta, difference, atol=1e-9)
    expected = {"no_difference": (0, 0), "sparse_control": (r, 0)}.get(design, (r, r))
    assert design == "random" or inertia(truth.low_rank) == expected


def test_a_seed_fixes_the_truth_and_the_tests_share_their_control():
    first, again, other = (ld.make_truth("latent", 20, 1, 2, seed) for seed in (0, 0, 1))
    assert np.array_equal(first.sparse, again.sparse)
    assert not np.array_equal(first.sparse, other.sparse)
    assert np.array_equal(first.cov_x, ld.make_truth("latent", 20, 1, 3).cov_x)


@pytest.mark.parametrize(
    ("design", "n"), [("strong", 30), ("strong", 4), ("heavy_tails", 30), ("unequal", 40)]
)
@pytest.mark.parametrize("by_rows", [False, True])
def test_samples_have_the_mean_of_a_centred_covariance(design, n, by_rows):
    truth = ld.make_truth(design, 5, 1, 1)
    rng = np.random.default_rng(0)
    samples = [
        ld.Covariances.from_samples(*truth.sample_rows(n, rng)) if by_rows else truth.sample(n, rng)
        for _ in range(1500)
    ]
    n_y = samples[0].n_y
    assert n_y == (10 if design == "unequal" else n)
    draws = np.array([sample.y for sample in samples])
    error = draws.mean(axis=0) - truth.cov_y * (n_y - 1) / n_y
    assert np.abs(error / draws.std(axis=0) * np.sqrt(len(draws))).max() < 4
    variances = np.diag(truth.cov_y)
    wishart = (truth.cov_y**2 + np.outer(variances, variances)) * (n_y - 1) / n_y**2
    excess = (draws.var(axis=0) / wishart).mean()
    assert excess > 1.8 if design == "heavy_tails" else excess == pytest.approx(1, abs=0.1)


def test_partial_correlations_are_those_of_the_networks_without_their_factors():
    truth = ld.make_truth("strong", 12, 0, 1)
    rho_x, rho_y = (
        -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
        for precision in map(np.linalg.inv, (truth.cov_x, truth.cov_y))
    )
    np.testing.assert_allclose(truth.partial_difference, rho_x - rho_y, atol=1e-12)
    confounded = ld.make_truth("strong", 12, 2, 1)
    assert np.array_equal(np.sign(confounded.partial_difference), -np.sign(confounded.sparse))


def test_rescaling_changes_precision_entries_and_no_partial_correlation():
    truth = ld.make_truth("rescaled", 101, 0, 1)
    redrawn, differing = (
        np.triu(part, 1) != 0 for part in (truth.partial_difference, truth.sparse)
    )
    assert redrawn.sum() == 30
    assert (differing & ~redrawn).sum() >= 10
    assert not (differing & ~redrawn)[21:, 21:].any()
    np.testing.assert_allclose(np.diag(np.linalg.inv(truth.cov_y)), [4] * 21 + [1] * 80)


def test_xias_second_model_is_a_shifted_star_in_each_block_of_ten():
    truth = ld.make_truth("xia", 20, 0, 1)
    # A star of nine edges of 0.5 has the least eigenvalue 1 − 1.5, so the shift is 0.55.
    np.testing.assert_allclose(
        truth.partial_difference[10, 9:],
        np.array([-0.6, 0, -0.6, -0.3, *[0] * 7]) + np.array([0, 0, *[0.5 / 1.55] * 9]),
    )
    np.testing.assert_allclose(np.diag(truth.sparse), 0, atol=1e-12)


def test_in_the_power_law_design_one_tree_is_lost():
    rows, _ = np.nonzero(np.triu(ld.make_truth("power_law", 200, 0, 1).sparse))
    assert len(rows) == 19
    assert rows.min() == 180


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("left_out", [None, "sparse", "low_rank"])
def test_a_truth_file_may_leave_one_part_out(tmp_path, left_out, dtype):
    truth = ld.make_truth("strong", 12, 1, 1)
    parts = {part: getattr(truth, part).astype(dtype) for part in PARTS if part != left_out}
    np.savez(tmp_path / "t.npz", **parts)
    loaded = load_truth(tmp_path / "t.npz")
    np.testing.assert_allclose(loaded.delta, truth.delta, atol=1e-5)
    assert np.array_equal(loaded.sparse != 0, truth.sparse != 0)
    assert inertia(loaded.low_rank) == (1, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"low_rank": np.eye(6)}, "order of the groups"),
        ({"cov_x": -np.eye(6)}, "cov_x is not positive definite"),
        ({"sparse": np.eye(5)}, "sparse has shape"),
        ({"sparse": np.tri(6)}, "not symmetric"),
        ({"cov_y": np.full((6, 6), np.nan)}, "missing"),
        ({"cov_y": np.array([{}])}, "real numbers"),
        ({"lowrank": np.eye(6)}, "unknown array 'lowrank'"),
        ({"format_version": 2}, "Upgrade"),
    ],
)
def test_a_bad_truth_file_is_refused_by_name(tmp_path, change, message):
    truth = ld.make_truth("strong", 6, 1, 1)
    np.savez(tmp_path / "t.npz", **{part: getattr(truth, part) for part in PARTS} | change)
    with pytest.raises(ld.InputError, match=rf"t\.npz.*{message}"):
        load_truth(tmp_path / "t.npz")


@pytest.mark.parametrize("r", [0, 1])
def test_a_truth_file_whose_remainder_points_to_a_slip_is_refused(tmp_path, r):
    truth = ld.make_truth("strong", 12, r, 1)
    np.savez(tmp_path / "t.npz", cov_x=truth.cov_y, cov_y=truth.cov_x, sparse=truth.sparse)
    with pytest.raises(ld.InputError, match=f"opposite sign of sparse it would have rank {2 * r}"):
        load_truth(tmp_path / "t.npz")
    x, y = np.linalg.inv([truth.cov_x, truth.cov_y])
    np.savez(tmp_path / "t.npz", cov_x=x - truth.low_rank, cov_y=y, sparse=truth.sparse)
    with pytest.raises(ld.InputError, match="seem to be precision matrices"):
        load_truth(tmp_path / "t.npz")


@pytest.mark.parametrize("edge", [0, 0.2])
def test_a_truth_file_may_leave_a_remainder_of_any_rank(tmp_path, edge):
    """With edges of 0.2, the opposite sign happens to halve the rank of this one."""
    sparse, rest = edge * np.fliplr(np.eye(6)), 0.4 * np.eye(6)
    cov_x = np.linalg.inv(np.eye(6) + sparse + rest)
    np.savez(tmp_path / "t.npz", cov_x=cov_x, cov_y=np.eye(6), sparse=sparse)
    np.testing.assert_allclose(load_truth(tmp_path / "t.npz").low_rank, rest, atol=1e-12)


def test_a_truth_file_that_is_no_archive_is_refused(tmp_path):
    (tmp_path / "t.npz").write_text("1,2\n2,1\n")
    with pytest.raises(ld.InputError, match=r"numpy\.savez"):
        load_truth(tmp_path / "t.npz")


@pytest.mark.parametrize(
    ("design", "n"),
    [("strong", 50), ("strong", 8), ("unequal", 30), ("heavy_tails", 50), ("planted", 50)],
)
def test_the_rows_of_a_sample_have_its_covariances(design, n):
    truth = ld.make_truth(design, 10, 1, 1)
    cov = truth.sample(n, np.random.default_rng(3))
    again = Covariances.from_samples(*truth.rows_of_sample(n, np.random.default_rng(3)))
    np.testing.assert_allclose([again.x, again.y], [cov.x, cov.y], rtol=1e-9, atol=1e-12)
    assert (again.n_x, again.n_y) == (cov.n_x, cov.n_y)


def test_rows_drawn_after_their_covariance_are_independent_and_normal():
    truth, rng = ld.make_truth("strong", 4, 1, 1), np.random.default_rng(0)
    tables = np.array([truth.rows_of_sample(6, rng)[0] for _ in range(4000)])
    white = (tables @ np.linalg.inv(np.linalg.cholesky(truth.cov_x)).T).reshape(4000, -1)
    np.testing.assert_allclose(white.T @ white / 4000, np.eye(24), atol=0.08)
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.06)
    assert (white**4).mean() == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("design", ["strong", "rescaled", "latent"])
def test_a_strength_multiplies_s_and_leaves_r(design):
    truth = ld.make_truth(design, 12, 1, 1)
    weaker = varied(truth, 0.5, size_ratio=3)
    difference = np.linalg.inv(weaker.cov_x) - np.linalg.inv(weaker.cov_y)
    np.testing.assert_allclose(difference, truth.sparse / 2 + truth.low_rank, atol=1e-10)
    np.testing.assert_allclose(weaker.delta, difference, atol=1e-10)
    assert weaker.sample(10, np.random.default_rng(0)).n_y == 30
    assert varied(truth) is truth and not varied(truth, 0).partial_difference.any()
    nearly = varied(truth, 1 - 1e-9).partial_difference
    np.testing.assert_allclose(nearly, truth.partial_difference, atol=1e-7)
    with pytest.raises(ld.InputError, match="nearer to 1"):
        varied(truth, 100)
