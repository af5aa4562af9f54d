"""The jobs of each kind of experiment, run in this process in the order of the plan."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from latentdiff import InputError, make_truth
from latentdiff_bench.runtime.jobs import render
from latentdiff_bench.sampling.troubled_rows import CASES, draw

RELEASED = Path(__file__).with_name("released")
"""A config, and the run that version 0.1.0 made of it."""

CELL = {"name": "one", "cells": {"n": 200, "d": 6, "r": 1}, "tests": 3}

Z_TEST = """
import numpy as np
from scipy.special import ndtr
from latentdiff import Estimate

GRID = {"ridge": [1e-6, 1e-5]}

def fit(cov, ridge):
    x, y = (np.linalg.inv(m + ridge * np.eye(cov.d)) for m in (cov.x, cov.y))
    spread = [np.outer(np.diag(m), np.diag(m)) + m**2 for m in (x, y)]
    errors = np.sqrt(spread[0] / cov.n_x + spread[1] / cov.n_y)
    p = 2 * ndtr(-abs(x - y) / errors)
    return Estimate(x - y, 0 * x, p_values=p, debiased=x - y, std_errors=errors)
"""


def test_a_released_config_gives_the_released_figures(simulate):
    config = yaml.safe_load((RELEASED / "config.yaml").read_text())
    before = pd.read_csv(RELEASED / "replicates.csv.gz").drop(columns=["seconds", "tuning_seconds"])
    now = simulate(*config.pop("experiments"), **config)
    # As text, the tuned values would have to agree to the last digit, which processors do not.
    for ours, theirs in zip(now["parameters"], before.pop("parameters"), strict=True):
        assert json.loads(ours) == pytest.approx(json.loads(theirs), rel=1e-6)
    pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-6)


def test_a_released_run_is_still_rendered(tmp_path):
    render.run({"part": "tables"}, tmp_path, RELEASED)
    assert list((tmp_path / "tables").glob("*.csv"))


def test_replicates_are_dealt_among_tunings_and_more_leave_them_unchanged(simulate):
    experiment = CELL | {"protocol": "fair", "methods": "l1_quadratic"}
    few, many = simulate(experiment, replicates=3), simulate(experiment, forget=True, replicates=10)
    pd.testing.assert_frame_equal(few, many.head(3), check_dtype=False)
    assert many["tuning"].tolist() == [0, 1, 2, 3, 4] * 2
    chosen = many["parameters"].tolist()
    assert chosen[:5] == chosen[5:] and len(set(chosen)) > 1
    assert simulate(experiment | {"tunings": 1}, replicates=3)["parameters"].nunique() == 1


def test_a_random_model_gives_the_same_row_alone_as_in_a_batch(simulate):
    experiment = {"name": "one", "kind": "stress", "methods": ["plug_in", "zero"]}
    batch = simulate(experiment, models=30)
    skipped = batch["status"] == "not_applicable"
    too_few = (batch["method"] == "plug_in") & (batch["n"] <= batch["d"] + 2)
    assert skipped.any() and skipped.equals(too_few)
    assert batch["trait_factor_share"].notna().all()
    row = batch.query("seed == 17 and method == 'zero'").iloc[0]
    truth = make_truth("random", int(row["d"]), int(row["r"]), 1, 17)
    assert row["sparse_error"] == pytest.approx(np.linalg.norm(truth.sparse))
    alone = simulate(experiment, seeds=17, models=1)
    same = batch.query("seed == 17").reset_index(drop=True)
    columns = ["n", "d", "r", "status", "sparse_error", "trait_graph"]
    pd.testing.assert_frame_equal(alone[columns], same[columns])


def test_a_users_test_is_tuned_and_scored_on_the_rows_of_each_case(simulate, tmp_path):
    (tmp_path / "z.py").write_text(Z_TEST)
    experiment = CELL | {"kind": "tests", "methods": "z", "cases": ["clean", "serial"]}
    experiment |= {"designs": "no_difference", "cells": {"n": 1000, "d": 10, "r": 0}}
    rows = simulate(experiment, own_methods={"z": "z.py"}, replicates=10)
    assert rows["parameters"].str.contains("ridge").all()
    coverage = rows.groupby("case")["coverage"].mean()
    assert coverage["serial"] < 0.88 < 0.92 < coverage["clean"] < 0.98


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_p_values_of_a_method_in_r_are_scored(simulate, tmp_path):
    (tmp_path / "all.R").write_text(
        "fit <- function(x, y, n_x, n_y) list(sparse = 0 * x, low_rank = 0 * x, p_values = 0 * x)"
    )
    experiment = CELL | {"kind": "tests", "methods": "all", "replicates": 1}
    rows = simulate(experiment, own_methods={"all": "all.R"})
    assert rows[["discoveries_10", "power_10"]].to_numpy().tolist() == [[15, 1]]


def test_the_estimator_is_scored_against_the_effect_that_it_was_asked_for(simulate):
    """Rescaling changes precision entries and no partial correlation."""
    experiment = CELL | {"kind": "tests", "methods": "adaptive", "designs": "rescaled"}
    experiment |= {"cells": {"n": 2000, "d": 10, "r": 0}, "replicates": 1}
    partial = experiment | {"name": "two", "effect": "partial_correlation"}
    rows = simulate(experiment, partial | {"cases": ["lognormal_rank"]})
    assert (rows["coverage"] > 0.8).all() and (rows["power_10"] > 0.5).all()
    assert rows["posterior_power_10"].notna().all()
    assert rows["total_error"].notna().tolist() == [True, False]


def test_a_test_that_depends_on_the_order_loses_its_discoveries(simulate, tmp_path):
    (tmp_path / "z.py").write_text(Z_TEST)
    first_pair = "    p = np.ones_like(p)\n    p[0, 1] = p[1, 0] = 0\n    return"
    (tmp_path / "first.py").write_text(Z_TEST.replace("    return", first_pair))
    experiment = CELL | {"kind": "tests", "methods": ["z", "first"], "designs": "strong"}
    experiment |= {"cells": {"n": 2000, "d": 12, "r": 0}, "cases": ["clean", "reordered"]}
    rows = simulate(experiment, replicates=4, own_methods={"z": "z.py", "first": "first.py"})
    kept = rows.groupby(["case", "method"])["discoveries_kept"].mean()
    assert kept["clean"].isna().all()
    assert kept["reordered", "z"] == 1 and kept["reordered", "first"] < 0.3


def test_the_overall_test_is_scored_from_a_methods_own_tests_of_variables(simulate, tmp_path):
    (tmp_path / "z.py").write_text(Z_TEST)
    eager = Z_TEST.replace("p_values=p,", "p_values=p, variable_p_values=np.full(cov.d, 0.01),")
    (tmp_path / "eager.py").write_text(eager)
    experiment = CELL | {"kind": "tests", "methods": ["z", "eager"]}
    experiment |= {"designs": ["no_difference", "strong"], "cells": {"n": 2000, "d": 8, "r": 0}}
    rows = simulate(experiment, replicates=6, own_methods={"z": "z.py", "eager": "eager.py"})
    names = ["overall_size_05", "overall_size_001", "variable_size", "overall_power"]
    means = rows.groupby(["design", "method"])[names].mean().fillna(-1)
    assert means.loc["no_difference", "eager"].tolist() == [1, 0, 1, -1]
    assert means.loc["no_difference", "z"].max() < 0.4
    assert means.loc["strong", "z"].drop("variable_size").tolist() == [-1, -1, 1]


def test_random_models_can_be_given_more_samples_and_fewer_variables(simulate):
    experiment = {"name": "one", "kind": "tests", "methods": "fisher_z", "models": 8}
    every = simulate(experiment)
    some = simulate(experiment | {"n_per_variable": 100, "most_d": 40}, forget=True)
    assert 0 < len(some) < len(every)
    assert some["seed"].tolist() == every.query("d <= 40")["seed"].tolist()
    assert (some["n"] == 100 * some["d"]).all()
    with pytest.raises(InputError, match="most_d leaves none"):
        simulate(experiment | {"models": 1, "most_d": 15})
    with pytest.raises(InputError, match="only random models take"):
        simulate(CELL | {"kind": "tests", "methods": "fisher_z", "most_d": 40})


def test_a_method_without_p_values_is_told_so(simulate, tmp_path):
    (tmp_path / "z.py").write_text(Z_TEST.partition(", p_values")[0] + ")")
    with pytest.raises(InputError, match="z gave no p_values"):
        simulate(CELL | {"kind": "tests", "methods": "z"}, own_methods={"z": "z.py"})


@pytest.mark.parametrize("case", CASES)
def test_each_case_is_the_true_model_once_its_trouble_is_undone(case):
    truth = make_truth("unequal", 10, 1, 1)
    study, clean = (
        draw(truth, 60_000, np.random.default_rng(0), name).raw for name in (case, "clean")
    )
    frame = pd.DataFrame(study.values)
    assert frame.equals(pd.DataFrame(clean.values)) == case.startswith(("clean", "reordered"))
    if case == "baselines":
        frame -= frame.groupby(study.subjects).transform("mean")
    for side, covariance in enumerate((truth.cov_x, truth.cov_y)):
        rows = frame[study.in_y == side]
        if case == "covariates":
            design = pd.get_dummies(pd.DataFrame(study.covariates), dtype=float).loc[rows.index]
            rows = rows - design.to_numpy() @ np.linalg.lstsq(design, rows)[0]
        found = rows.corr(
            "spearman" if case.endswith(("rank", "lognormal", "rows", "cells")) else "pearson"
        )
        deviations = np.sqrt(np.diag(covariance))
        assert np.abs(found - covariance / np.outer(deviations, deviations)).max(axis=None) < 0.06


def test_every_method_gets_the_preparation_that_a_case_calls_for(simulate):
    """Without it, the test would see baselines, covariates and skewed values as edges."""
    experiment = CELL | {"kind": "tests", "methods": "xia_test", "designs": "no_difference"}
    experiment |= {"cells": {"n": 600, "d": 10, "r": 0}, "effect": "partial_correlation"}
    cases = ["lognormal_rank", "covariates", "baselines", "missing_use", "dependent"]
    rows = simulate(experiment | {"cases": cases}, replicates=10)
    assert set(rows["status"]) == {"ok"}
    assert rows.groupby("case")["size"].mean().between(0.015, 0.09).all()


def test_under_fair_the_list_comes_from_a_fit_tuned_for_it_and_the_errors_do_not(simulate):
    experiment = CELL | {"protocol": "fair", "tunings": 1, "designs": "strong", "replicates": 1}
    experiment |= {"cells": {"n": 2000, "d": 20, "r": 0}, "methods": "l1_quadratic"}
    (row,) = simulate(experiment).itertuples()
    grids = [{"l1_quadratic": json.loads(text)} for text in (row.parameters, row.list_parameters)]
    first, second = (simulate(experiment | {"grids": grid}).iloc[0] for grid in grids)
    assert row.total_error == first["total_error"] < second["total_error"]
    assert row.f1 == second["f1"] > first["f1"]


def test_a_ranking_is_taken_from_scores_before_p_values(simulate, tmp_path):
    (tmp_path / "z.py").write_text(Z_TEST)
    (tmp_path / "worst.py").write_text(Z_TEST.replace("p_values=p", "p_values=p, scores=p"))
    experiment = CELL | {"kind": "roc", "methods": ["z", "worst", "zero"], "designs": "strong"}
    rows = simulate(experiment, own_methods={"z": "z.py", "worst": "worst.py"}, replicates=1)
    assert rows["ranking"].tolist() == ["p-values", "scores", "size of entry"]
    assert rows["auroc"][0] == pytest.approx(1 - rows["auroc"][1]) and rows["auroc"][2] == 0.5
    curves = pd.read_csv(tmp_path / "curves.csv.gz").query("method == 'zero' and curve == 'roc'")
    assert len(curves) and curves["x"].equals(curves["y"])
