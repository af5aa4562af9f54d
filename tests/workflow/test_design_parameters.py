"""A config's cells sweep the parameters of a built-in design."""

import pandas as pd
import pytest

from latentdiff import InputError
from latentdiff_bench.runtime.jobs import render


def experiment(designs="scaling", **swept):
    cells = {"n": 1000, "d": 20, "r": 1} | swept
    return {"name": "one", "designs": designs, "cells": cells, "tests": 1, "methods": "efficient"}


def test_a_parameter_reaches_its_own_design_and_no_other(simulate):
    rows = simulate(experiment(["scaling", "strong"], spread=[0.1, 1], size_ratio=2), replicates=1)
    assert rows["design"].tolist() == ["scaling", "scaling", "strong"]
    assert rows["spread"].fillna(0).tolist() == [0.1, 1, 0]
    assert (rows["status"] == "ok").all() and (rows["exact_recovery"] == 1).all()


def test_the_parameter_edges_is_kept_apart_from_the_metric(simulate, tmp_path):
    rows = simulate(experiment(edges=[3, 7]) | {"methods": "zero"}, replicates=1)
    assert rows[["swept_edges", "true_edges", "edges"]].values.tolist() == [[3, 3, 0], [7, 7, 0]]
    render.run({"part": "tables"}, tmp_path / "shown", tmp_path)
    summary = pd.read_csv(tmp_path / "shown/tables/summary.csv").query("metric == 'true_edges'")
    assert summary["edges"].tolist() == summary["mean"].tolist() == [3, 7]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (experiment(edges=[5, 20]), r"cells\[0\]: At d = 20, edges must be .* 0 to 19; got 20"),
        (experiment(spread=0.01), r"cells\[0\]: .* fewer than two variables"),
        (experiment(spred=1), r"spred is an unknown key.*spread"),
        (experiment("strong", edges=5), r"edges is a parameter of scaling"),
    ],
)
def test_a_bad_parameter_is_refused_before_any_job(simulate, tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        simulate(asked)
    assert not (tmp_path / "work").exists()
