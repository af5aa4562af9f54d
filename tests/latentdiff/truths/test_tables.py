"""Real tables in halves: the rows are real and disjoint, and the planting is exact."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import latentdiff as ld
from latentdiff.truths import tables
from latentdiff.truths.planted import plant_edges
from latentdiff.truths.tables import TABLES
from latentdiff.truths.variations import varied


@pytest.mark.parametrize("name", TABLES)
def test_every_table_has_its_shape_and_an_exact_difference(name):
    if remedy := TABLES[name].lacking():
        pytest.skip(f"To run this, {remedy}.")
    truth = ld.make_truth(f"real_{name}", TABLES[name].shape[1], 0, 1)
    difference = np.linalg.inv(truth.cov_x) - np.linalg.inv(truth.cov_y)
    assert_allclose(difference, truth.sparse, atol=1e-6)
    sizes = np.abs(truth.sparse[np.triu(truth.sparse, 1) != 0]) / np.sqrt(4 / len(truth.rows))
    assert len(sizes) == len(difference) // 4 and 4.8 <= sizes.min() <= sizes.max() <= 7.2


@pytest.mark.parametrize("name", ["yeast", "stocks"])
def test_a_version_of_a_package_without_its_table_counts_as_lacking(name, tmp_path, monkeypatch):
    package = TABLES[name].package
    (tmp_path / package).mkdir()
    (tmp_path / package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    assert TABLES[name].lacking() == f"pip install --no-deps --upgrade {package}"
    with pytest.raises(ld.InputError, match="--upgrade"):
        ld.make_truth(f"real_{name}", 10, 0, 1)


def test_a_random_split_deals_each_real_row_once():
    table = TABLES["tumours"].values()
    truth = varied(ld.make_truth("real_tumours", 30, 0, 1), strength=0)
    rows = np.vstack(truth.sample_rows(284, np.random.default_rng(0)))
    scores = (table - table.mean(axis=0)) / table.std(axis=0)
    gaps = np.abs(rows[:, None] / np.sqrt(np.diag(truth.cov_y)) - scores).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-6 and len(set(gaps.argmin(axis=1))) == 568
    with pytest.raises(ld.InputError, match="570 different rows"):
        truth.sample(285, np.random.default_rng(0))


def test_planting_keeps_the_other_pairs_null_for_a_weighted_scatter_too():
    truth = ld.make_truth("real_tumours", 12, 0, 1)
    planted, real = (
        each.sample_rows(284, np.random.default_rng(0))[0] for each in (truth, varied(truth, 0))
    )
    mapping = np.linalg.lstsq(real, planted)[0]
    assert_allclose(mapping.T @ truth.cov_y @ mapping, truth.cov_x, atol=1e-7)
    weights = np.random.default_rng(1).random((284, 1))
    first, second = (np.linalg.inv(rows.T @ (weights * rows)) * 284 for rows in (planted, real))
    others = np.flatnonzero(np.diag(truth.sparse) == 0)
    assert len(others) >= 6 and np.abs(first - second).max() > 0.1
    assert_allclose((first - second)[np.ix_(others, others)], 0, atol=1e-7)


def test_a_users_table_can_be_halved_but_not_with_a_ridge():
    table = np.random.default_rng(0).normal(size=(40, 4))
    x, y = plant_edges(table, n_edges=0, halves=True).sample_rows(20, np.random.default_rng(0))
    assert len(np.unique(np.vstack([x, y]).round(9), axis=0)) == 40
    with pytest.raises(ld.InputError, match="no ridge"):
        plant_edges(table, halves=True, ridge=0.1)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_what_an_r_profile_prints_is_no_part_of_a_table(tmp_path, monkeypatch):
    profile = 'cat("Hello \\xe9\\n"); .Last <- function() print(1); options(OutDec = ",")\n'
    (tmp_path / "profile").write_text(profile)
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    trees = tables._in_r("trees", (31, 3), "datasets", "trees")
    assert trees.values()[0].tolist() == [8.3, 70, 10.3]
    assert "install" in tables._in_r("nothing", (1, 1), "noSuchPackage", "x").lacking()
