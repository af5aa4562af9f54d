"""Adding a method to a stored run gives what a run of all the methods gives."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from latentdiff import InputError
from latentdiff_bench.runtime import streams

MINE = """
import numpy as np
from latentdiff import Estimate

GRID = {"size": [0.1, 0.5]}

def fit(cov, size):
    return Estimate(size * cov.difference, 0 * cov.x, p_values=np.exp(-abs(cov.difference)))
"""
CELLS = {"n": 200, "d": 6, "r": 1, "strength": [1, 0.25]}
EXPERIMENTS = [
    {"name": "=one", "cells": CELLS, "tests": 3, "protocol": "fair", "methods": ["l1_quadratic"]},
    {"name": "two", "kind": "stress", "seeds": 11, "models": 1, "methods": ["zero", "plug_in"]},
    {"name": "three", "kind": "tests", "cells": CELLS, "tests": 1, "methods": ["xia_test"]},
]
OWN = {"own_methods": {"mine": "mine.py"}}


@pytest.fixture
def stored(simulate, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    simulate(*EXPERIMENTS, replicates=2, out=tmp_path / "stored")
    return tmp_path / "stored"


def test_the_rows_are_those_of_a_whole_run_and_only_the_new_ones_are_fitted(
    simulate, stored, tmp_path
):
    shutil.rmtree(tmp_path / "work")
    extended = simulate(extends="stored", **OWN)
    fitted = {path.name.partition("-")[0] for path in tmp_path.glob("work/*/*/**/*.json")}
    assert fitted == {"mine"}
    assert extended["reused"].notna().equals(extended["method"] != "mine")
    provenance = json.loads((tmp_path / "provenance.json").read_text())
    assert provenance["config"]["experiments"][1]["methods"] == ["zero", "plug_in", "mine"]
    assert provenance["config"]["focus"] == ["mine"] and provenance["extends"] == ["mine"]

    with_mine = [each | {"methods": [*each["methods"], "mine"]} for each in EXPERIMENTS]
    whole = simulate(*with_mine, replicates=2, **OWN)
    order = ["experiment", "method", "strength", "replicate"]
    tables = (
        rows.sort_values(order, ignore_index=True)[whole.columns] for rows in (extended, whole)
    )
    pd.testing.assert_frame_equal(*tables)


def test_other_samples_are_refused(simulate, stored, monkeypatch):
    digest = streams.digest
    monkeypatch.setattr(streams, "digest", lambda value, length: digest([value], length))
    with pytest.raises(InputError, match=r"cannot be extended.*l1_quadratic.*samples or that"):
        simulate(extends="stored", **OWN)


def test_a_run_that_cannot_be_extended_is_told_why(simulate, stored):
    with pytest.raises(InputError, match="extends: nowhere holds no provenance"):
        simulate(extends="nowhere", **OWN)
    simulate(extends="stored", **OWN, out=stored.with_name("once"))
    with pytest.raises(InputError, match="already has a method 'mine'"):
        simulate(extends="once", **OWN)
    simulate(EXPERIMENTS[0] | {"methods": "mine"}, replicates=1, **OWN, out=stored.with_name("own"))
    with pytest.raises(InputError, match="cannot be checked"):
        simulate(extends="own", own_methods={"other": "mine.py"})
    (stored / "replicates.csv.gz").write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        simulate(extends="stored", **OWN)


def test_a_run_of_the_first_release_is_extended(simulate, tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    rows = simulate(extends=str(Path(__file__).with_name("released")), **OWN)
    assert rows.groupby("method").size().nunique() == 1 and "mine" in set(rows["method"])
