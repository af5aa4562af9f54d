"""The speed benchmark reports what it measured. No test here depends on how long anything takes."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import pandas as pd
import pytest

from latentdiff import InputError, __version__
from latentdiff.adaptive import timing
from latentdiff.data.preparation import prepare_samples
from latentdiff_bench.studies.speed import (
    default_fit,
    meters,
    peer,
    problems,
    report,
    scaling,
    threads,
    trees,
)
from latentdiff_bench.studies.speed.records import Measurements, Reading
from latentdiff_bench.studies.speed.targets import Targets


def speed(job, settings, *paths):
    command = [sys.executable, "-m", "latentdiff_bench.runtime.jobs"]
    command += [f"latentdiff_bench.studies.speed.{job}", json.dumps(settings), *paths]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def measurements(tmp_path_factory):
    folder = tmp_path_factory.mktemp("speed run")
    parts = [folder / f"{part}.json" for part in ("fits", "largest", "solvers")]
    for path in parts:
        done = speed("measure", {"quick": True, "part": path.stem, "largest": 15}, path)
        assert done.returncode == 0, done.stderr
    report.run({}, folder, *parts)
    return folder / "measurements.json"


def test_a_quick_run_has_every_method_and_judges_none(measurements, tmp_path):
    report.run({}, tmp_path, measurements)
    table = pd.read_csv(tmp_path / "targets.csv")
    methods = {what.split(",")[0] for what in table["what"]}
    assert methods == {*problems.SOLVERS, "default fit"} - {"convex_cvxpy", "adaptive"}
    assert set(table["verdict"]) == {"not judged"}
    floors = table[table["unit"] == "floors"]
    assert list(floors["value"]) == pytest.approx(list(floors["seconds"] / floors["floor"]), 1e-4)
    assert (tmp_path / "scaling.png").read_bytes().startswith(b"\x89PNG")
    for path in measurements, tmp_path / "targets.md", tmp_path / "scaling.md":
        assert "/" not in path.read_text().replace("w/", "")  # as in "w/ Radeon Graphics"


def test_each_verdict_follows_from_its_figures(measurements, tmp_path):
    expected = {
        Reading("a", 2.0, "floors", 2): "met",
        Reading("b", 2.1, "floors", 2): "missed",
        Reading("c", 25.0, "times", 20): "met",
        Reading("d", 19.0, "times", 20): "missed",
        Reading("e", 1.0, "floors", 2, converged=False): "not converged",
        Reading("f", None, "times", 1): "not available",
        Reading("g", 7.0, "floors", None): "no target",
    }
    full = replace(Measurements.load(measurements), quick=False, results=tuple(expected))
    full.save(tmp_path / "full.json")
    report.run({}, tmp_path, tmp_path / "full.json")
    assert list(pd.read_csv(tmp_path / "targets.csv")["verdict"]) == list(expected.values())
    assert "| b |  | 2.10 floors | ≤ 2 | **missed** |" in (tmp_path / "targets.md").read_text()


def test_damaged_measurements_give_a_message_and_no_table(measurements, tmp_path):
    damaged = tmp_path / measurements.name
    damaged.write_text(measurements.read_text().replace('"target":2,', '"target":20,'))
    done = speed("report", {}, tmp_path, damaged)
    assert done.returncode == 1
    assert "damaged" in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.glob("targets*"))


def test_an_earlier_commit_is_timed_with_its_own_code():
    try:
        with trees.trees("46c8b4f") as (now, then):
            asked = "import latentdiff; print(latentdiff.__version__)"
            versions = [tree.python("-c", asked)[1].strip() for tree in (now, then)]
            readings = default_fit.default_fit_results(default_fit.QUICK[:1], 0.0, (now, then))
            idle, busy = threads.thread_results(threads.QUICK, 0.0, (now, now))
    except InputError as error:
        if "git cannot find" not in str(error):
            raise
        pytest.skip("This copy has no history.")
    assert versions == [__version__, "0.2.0"]
    assert readings[1].unit == "of earlier"
    assert readings[1].value > 0 and readings[1].comparison.startswith("earlier")
    assert idle.value > 0 and busy.value > 0 and "busy machine" in busy.what


def test_threads_that_slow_a_fit_miss_their_target():
    now, then = (SimpleNamespace(thread_seconds=lambda *_, t=t: [2.0, t]) for t in (2.4, 5.0))
    idle, busy = threads.thread_results(threads.QUICK, 0.0, (now, then))
    assert (idle.value, idle.comparison) == (1.2, "earlier 2.50")
    assert (idle.verdict, busy.verdict) == ("missed", "met")


def test_an_unknown_commit_is_refused(tmp_path):
    done = speed("measure", {"quick": True, "part": "fits", "against": "no-such"}, tmp_path / "a")
    assert done.returncode == 1
    assert "speed.against is no-such" in done.stderr and "Traceback" not in done.stderr


def test_a_real_table_that_is_not_installed_is_not_available(monkeypatch):
    monkeypatch.setattr(problems.RealTable, "lacking", lambda self: "install it")
    (reading,) = default_fit.default_fit_results([default_fit.Case(9, 9, "stock returns")], 0.0)
    assert reading.verdict == "not available" and "install it" in reading.comparison


def test_collinear_rows_are_expected_to_take_longer(monkeypatch):
    monkeypatch.setattr(timing.time, "perf_counter", count().__next__)

    def expected(design, n):
        return timing.expected_seconds(prepare_samples(*problems.designed_rows(design, 60, n)).rows)

    assert expected("correlated", 600) > 2 * expected("strong", 600)
    assert expected("correlated", 30) > 2 * expected("strong", 30)


def test_the_quickest_call_and_the_smaller_floor_count(monkeypatch):
    clock, floors = iter([0, 3, 3, 4, 4, 6]), iter([0.5, 0.25])
    monkeypatch.setattr(meters.time, "process_time", lambda: next(clock))
    monkeypatch.setattr(meters, "floor_seconds", lambda *_: next(floors))
    found = meters.timed(count(1).__next__, d=10, patience=5)
    assert (found.value, found.seconds, found.floors) == (3, 1, 4)


def test_sizes_that_would_take_too_long_are_left_out(monkeypatch):
    monkeypatch.setattr(scaling, "LONGEST_SECONDS", 0.0)
    assert [fit.d for fit in scaling.scale_up("l1_quadratic", [40, 20], 0.0)] == [20]


def test_gglasso_reaches_the_same_optimum_at_least_as_closely():
    pytest.importorskip("gglasso")
    match = peer.match_gglasso(problems.sample(12), problems.PENALTIES, 0.0)
    assert match.error <= match.our_error < 1e-3


def test_gglassos_own_selection_is_stopped_at_the_limit(monkeypatch):
    problem = pytest.importorskip("gglasso.problem").glasso_problem

    def endless(self, grids):  # the real one compiles for half a minute
        while grids is None:
            pass

    monkeypatch.setattr(problem, "model_selection", endless)
    rows, labels = problems.confounded_rows(10, 50)
    assert peer.gglasso_selection_seconds(rows[labels == 0], rows[labels == 1], 0.01) == 0.01


def test_without_gglasso_its_row_is_not_available(monkeypatch):
    monkeypatch.setattr(peer, "find_spec", lambda name: None)
    own, ahead = Targets(d=12, cvxpy_d=10, patience=0.0, with_gglasso=True).latent_glasso()
    assert own.value > 0
    assert (ahead.verdict, ahead.comparison) == ("not available", "GGLasso is not installed")


def test_a_share_is_that_of_each_versions_quickest_turn(monkeypatch):
    seconds, turns = iter([3.0, 4.0, 1.0, 9.0, 2.0, 8.0]), []

    def tree(name):
        return SimpleNamespace(fit_seconds=lambda *_: turns.append(name) or next(seconds))

    monkeypatch.setattr(default_fit, "time", SimpleNamespace(perf_counter=count().__next__))
    both = tree("now"), tree("then")
    share = default_fit.default_fit_results(default_fit.QUICK[:1], 1.0, both)[1]
    assert turns == ["now", "then"] * 3
    assert (share.value, share.seconds) == (0.25, 1.0)
