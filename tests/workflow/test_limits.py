"""A fit that errs, crashes, hangs or fills the memory costs that fit, and nothing else."""

import shutil

import psutil
import pytest

from latentdiff import InputError

CELL = {"name": "one", "cells": {"n": 200, "d": 6, "r": 1}, "tests": 3, "methods": "mine"}

# It counts its calls in a file, since they may be made by different processes.
MISBEHAVING = """
import ctypes, os, pathlib, subprocess, sys, time
import numpy as np
from latentdiff import Estimate

HERE = pathlib.Path(__file__).parent
{grid}
def fit(cov, size=0):
    with open(HERE / "calls", "a") as calls:
        calls.write("x")
    replicate = number_of(cov)
    if {when}:
        {trouble}
    return Estimate(size * cov.difference, 0 * cov.x)

def number_of(cov):  # a job fits its first sample more than once
    with open(HERE / "samples", "a+") as samples:
        print(cov.x[0, 0], file=samples)
        samples.seek(0)
        return list(dict.fromkeys(map(float, samples))).index(cov.x[0, 0])

def hog():
    code = "import time; held = b'x' * 10**9; time.sleep(600)"
    child = subprocess.Popen([sys.executable, "-c", code], start_new_session=True)
    (HERE / "child").write_text(str(child.pid))
    child.wait()
"""
STUCK_IN_C = "ctypes.PyDLL(None).sleep(600)"  # which holds Python's lock throughout


@pytest.fixture
def run(simulate, tmp_path):
    def run(trouble, when="replicate == 1", grid="", replicates=3, **settings):
        (tmp_path / "mine.py").write_text(MISBEHAVING.format(trouble=trouble, when=when, grid=grid))
        settings = {"on_error": "record", "own_methods": {"mine": "mine.py"}} | settings
        return simulate(CELL, replicates=replicates, **settings)

    return run


def has_ended(tmp_path):
    try:
        return (
            psutil.Process(int((tmp_path / "child").read_text())).status() == psutil.STATUS_ZOMBIE
        )
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("trouble", "limits", "status", "message"),
    [
        ("raise KeyError('gone')", {}, "failed", "line 13: KeyError: 'gone'"),
        ("return 3", {}, "failed", "fit returned int"),
        ("os.kill(os.getpid(), 9)", {}, "failed", "ended by a signal: Kill"),
        ("os._exit(3)", {}, "failed", "exit status 3"),
        (STUCK_IN_C, {"seconds": 2}, "timeout", "limit of 2 s"),
        ("held = np.ones(10**8); time.sleep(600)", {"memory_mb": 200}, "out_of_memory", "200 MB"),
        ("np.ones(10**15)", {}, "out_of_memory", "line 13"),
    ],
)
def test_the_trouble_is_one_row_and_the_other_fits_go_on(run, trouble, limits, status, message):
    rows = run(trouble, limits=limits)
    assert rows["status"].tolist() == ["ok", status, "ok"]
    assert message in rows["message"][1] and rows["total_error"].notna().tolist() == [1, 0, 1]


def test_a_child_process_counts_and_is_ended(run, tmp_path):
    rows = run("hog()", limits={"memory_mb": 200})
    assert rows["status"].tolist() == ["ok", "out_of_memory", "ok"] and has_ended(tmp_path)


def test_a_method_that_keeps_timing_out_is_not_given_all_its_replicates(run, tmp_path):
    rows = run("time.sleep(600)", "True", replicates=40, limits={"seconds": 0.5})
    assert rows["status"].tolist() == ["timeout"] * 40
    assert len((tmp_path / "calls").read_text()) <= 3 and "Not tried" in rows["message"][3]


@pytest.mark.parametrize(
    "trouble", ["time.sleep(600)", "os.kill(os.getpid(), 9)", "raise KeyError"]
)
def test_tuning_passes_over_a_setting_and_says_so(run, trouble):
    rows = run(trouble, "size == 0.5", "GRID = {'size': [0.1, 0.5, 50]}", limits={"seconds": 2})
    assert set(rows["status"]) == {"ok"} and set(rows["parameters"]) == {'{"size":0.1}'}
    assert rows["message"].str.contains('passed over {"size": 0.5}', regex=False).all()


@pytest.mark.parametrize("size", [2, 50])
def test_a_tuning_that_only_times_out_is_given_up(run, tmp_path, size):
    rows = run(
        "time.sleep(600)", "True", f"GRID = {{'size': range({size})}}", limits={"seconds": 0.5}
    )
    assert set(rows["status"]) == {"timeout"} and "In tuning" in rows["message"][0]
    assert len((tmp_path / "calls").read_text()) <= 3


@pytest.mark.parametrize(
    ("trouble", "message"),
    [("time.sleep(600)", "mine: .* limit of 2 s.*on_error: record"), ("raise KeyError", "line 13")],
)
def test_by_default_the_run_stops(run, trouble, message):
    with pytest.raises(InputError, match=message):
        run(trouble, limits={"seconds": 2}, on_error="stop")


def test_supervision_changes_no_figure_and_an_experiment_sets_its_own_limit(simulate):
    experiment = CELL | {"methods": ["l1_quadratic", "plug_in"], "replicates": 2}
    own_limit = experiment | {"limits": {"seconds": 600}}
    supervised = simulate(own_limit, limits={"seconds": 1e-9, "memory_mb": 4000}, on_error="record")
    assert supervised.equals(simulate(experiment))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(
    ("trouble", "status"),
    [
        ("repeat {}", "timeout"),
        ("{ held <- rep(1, 1e8); Sys.sleep(600) }", "out_of_memory"),
        ("quit()", "failed"),
    ],
)
def test_the_limits_hold_in_r(simulate, tmp_path, trouble, status):
    (tmp_path / "mine.R").write_text(
        "fit <- function(x, y, n_x, n_y) {\n"
        f'  if (!file.exists("child")) {{ cat(Sys.getpid(), file = "child"); {trouble} }}\n'
        "  list(sparse = x, low_rank = y)\n}"
    )
    limits = {"seconds": 2} if status == "timeout" else {"memory_mb": 200}
    rows = simulate(
        CELL, replicates=2, own_methods={"mine": "mine.R"}, limits=limits, on_error="record"
    )
    assert rows["status"].tolist() == [status, "ok"] and has_ended(tmp_path)
