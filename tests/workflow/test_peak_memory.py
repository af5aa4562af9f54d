"""The metric peak_memory_mb, in whole jobs."""

import shutil

import pytest
from threadpoolctl import threadpool_limits

from latentdiff_bench import load_run
from latentdiff_bench.runtime.jobs import render

CELL = {"name": "one", "cells": {"n": 200, "d": 6, "r": 1}, "tests": 3, "methods": "mine"}
HOLDS_3_MB = """
import numba, numpy as np
from latentdiff import Estimate

@numba.njit
def held():
    return np.ones(375_000)

def fit(cov):
    import scipy.stats
    return Estimate(held()[0] * cov.difference, 0 * cov.x)
"""


@pytest.fixture
def peaks(simulate, tmp_path):
    def peaks(file, source, experiment=CELL):
        (tmp_path / file).write_text(source)
        # A supervised job has a process of its own, without the children of earlier tests.
        settings = {"own_methods": {"mine": file}, "on_error": "record", "replicates": 3}
        with threadpool_limits(1):
            rows = simulate(experiment, timed=True, **settings)
        assert (rows["status"] == "ok").all()
        return rows["peak_memory_mb"]

    return peaks


def test_the_first_replicate_has_it_without_drawing_imports_or_compilation(peaks):
    drawn_by_rows = {"designs": "heavy_tails", "cells": {"n": 200_000, "d": 6, "r": 1}}
    found = peaks("mine.py", HOLDS_3_MB, CELL | drawn_by_rows)
    assert found[0] == pytest.approx(3, abs=0.05) and found[1:].isna().all()


def test_a_methods_own_copy_of_its_rows_does_not_count(peaks):
    source = HOLDS_3_MB.replace("fit(cov)", "fit_rows(x, y)").replace("cov.difference", "cov.x")
    experiment = CELL | {"cells": {"n": 50_000, "d": 6, "r": 1}}
    found = peaks("mine.py", source.replace("cov.x", "np.eye(6)"), experiment)
    assert found[0] == pytest.approx(3, abs=0.05)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_a_method_in_r_has_none(peaks):
    source = "fit <- function(x, y, n_x, n_y) list(sparse = y - x, low_rank = 0 * x)"
    assert peaks("mine.R", source).isna().all()


@pytest.mark.parametrize("name", ["exact_recovery", "peak_memory_mb"])
def test_an_own_metric_keeps_a_name_that_a_later_release_took(simulate, tmp_path, name):
    (tmp_path / "own.py").write_text("def score(estimate, truth):\n    return -7\n")
    experiment = CELL | {"methods": ["l1_quadratic", "zero"], "protocol": "fair", "tunings": 1}
    simulate(experiment, own_metrics={name: "own.py"}, replicates=2)
    render.run({"part": "tables"}, tmp_path / "shown", tmp_path)
    assert load_run(tmp_path).summary.query("metric == @name")["mean"].tolist() == [-7, -7]
