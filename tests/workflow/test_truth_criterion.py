"""The criterion ``truth``, through the real jobs."""

import json

import pytest

from latentdiff import InputError

CELL = {"name": "one", "cells": {"n": 500, "d": 6, "r": 1}, "tests": 3, "replicates": 1}
HEAD = "import numpy as np\nfrom latentdiff import Estimate\n"
MODEL = """
def make(d, r, rng):
    sparse = np.zeros((d, d))
    sparse[0, 1] = sparse[1, 0] = 0.004
    cov_x, cov_y = np.linalg.inv([np.eye(d) / 100 + sparse, np.eye(d) / 100])
    return {"cov_x": cov_x, "cov_y": cov_y, "sparse": sparse}
"""
# The sum of its parts is the same at every share, so no held-out loss can choose among them.
# Its list is exactly right only at the larger cut, where the false edge is dropped.
SPLIT = """
GRID = {"share": [0.5, 1.0, 2.0], "cut": [0, 1]}
def fit(cov, share, cut):
    edge, false = np.zeros((2, cov.d, cov.d))
    edge[0, 1] = edge[1, 0] = 0.4 / cov.y[0, 0]
    false[2, 3] = false[3, 2] = 1e-12
    sparse = share * edge + (1 - cut) * false
    return Estimate(sparse, (1 - share) * edge + cut * edge / 10)
"""


@pytest.fixture
def own(tmp_path):
    fixed = "def fit(cov):\n    return Estimate(0 * cov.x, 0 * cov.x)"
    for name, source in {"model": MODEL, "split": SPLIT, "fixed": fixed}.items():
        (tmp_path / f"{name}.py").write_text(HEAD + source)
    methods = {name: f"{name}.py" for name in ("split", "fixed")}
    return {"own_methods": methods, "own_truths": {"model": "model.py"}}


@pytest.mark.parametrize("protocol", ["published", "fair"])
def test_it_tunes_the_split_in_the_units_of_the_truth(simulate, own, protocol):
    experiment = CELL | {"cells": {"n": 10**6, "d": 4, "r": 0}, "tests": 1, "designs": "model"}
    experiment |= {"protocol": protocol, "criteria": "truth", "methods": "split"}
    experiment["grids"] = {"split": {"share": [0.01, 0.5, 1.0, 2.0], "cut": [0, 1]}}
    (row,) = simulate(experiment, **own).to_dict("records")
    assert json.loads(row["parameters"]) == {"share": 1.0, "cut": 0}
    if protocol == "fair":
        assert json.loads(row["list_parameters"])["cut"] == 1
        assert row["f1"] == 1


@pytest.mark.parametrize("criteria", [["truth"], ["quadratic", "truth"]])
def test_a_method_that_it_cannot_tune_runs_once_as_usual(simulate, own, criteria):
    others = ["adaptive", "plug_in", "fixed"]
    rows = simulate(CELL | {"methods": ["l1_quadratic", *others], "criteria": criteria}, **own)
    arms = rows.groupby("method")["criterion"].apply(sorted).to_dict()
    assert arms == {"l1_quadratic": criteria} | {name: ["quadratic"] for name in others}


@pytest.mark.parametrize("kind", ["tests", "roc"])
def test_it_is_refused_where_no_estimate_is_judged(simulate, kind):
    with pytest.raises(InputError, match=f"truth tunes the error .* kind {kind}"):
        simulate(CELL | {"kind": kind, "methods": "xia_test", "criteria": "truth"})
