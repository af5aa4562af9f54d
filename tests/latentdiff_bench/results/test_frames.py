"""The summary and the contrasts, as ``load_run`` gives them and as the views pool them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from latentdiff_bench import load_run
from latentdiff_bench.results.frames.monte_carlo import holm
from latentdiff_bench.results.frames.pooling import geometric


@pytest.fixture
def compared(synthetic):
    def contrasts(first, second, tunings=1):
        """``first`` and ``second`` have a row a cell and a column a replicate."""
        rows = []
        for method, cells in (("a", first), ("b", second)):
            for cell, errors in enumerate(cells):
                tuning = [replicate % tunings for replicate in range(len(errors))]
                own = {"n": 10 + cell, "tuning": tuning, "parameters": '{"k":1}'}
                rows += synthetic.fits(method, list(errors), **own)
        found = load_run(synthetic.write(rows)).frames.contrasts("total_error")
        return found[found["method"] == "a"]

    return contrasts


def test_a_contrast_is_the_paired_t_test(compared):
    rng = np.random.default_rng(0)
    shared = 50 + 10 * rng.random((300, 5))
    first, second = shared + rng.normal(size=(300, 5)), shared + rng.normal(size=(300, 1))
    test, found = stats.ttest_rel(first, second, axis=1), compared(first, second)
    assert (found["difference"] / found["mcse"]).tolist() == pytest.approx(test.statistic)
    assert found["p_value"].tolist() == pytest.approx(test.pvalue)
    sides = np.where(test.statistic < 0, "lower", "higher")
    assert found["outcome"].tolist() == np.where(test.pvalue > 0.05, "level", sides).tolist()
    assert set(found["outcome"]) == {"level", "lower", "higher"}
    assert found["p_adjusted"].tolist() == pytest.approx(holm(pd.Series(test.pvalue)).tolist())


def test_holms_rule():
    found = holm(pd.Series([0.04, np.nan, 0.01, 0.03, 0.9]))
    assert found.tolist() == pytest.approx([0.09, np.nan, 0.04, 0.09, 0.9], nan_ok=True)


def test_only_shared_replicates_are_paired(compared):
    found = compared([[1, 2, 90], [1, None, None]], [[2, 3, None], [2, 2, 2]])
    assert found[["pairs", "difference", "outcome"]].to_numpy().tolist() == [
        [2, -1, "lower"],
        [1, -1, "undecided"],
    ]


def luck_of_tuning(rng, cells, tunings=5, replicates=15):
    """Errors of which most of the spread is shared by the replicates of a tuning."""
    luck = np.tile(rng.lognormal(0, 0.1, (cells, tunings)), replicates // tunings)
    return luck * rng.lognormal(0, 0.05, (cells, replicates))


def test_the_level_holds_only_if_the_luck_of_tuning_is_counted(compared):
    rng = np.random.default_rng(1)
    first, second = luck_of_tuning(rng, 800), luck_of_tuning(rng, 800)
    found = compared(first, second, tunings=5)
    assert set(found["freedom"]) == {4}
    assert (found["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.02)
    assert found["p_adjusted"].min() > 0.05
    assert (compared(first, second)["p_value"] < 0.05).mean() > 0.15
    means = (first - second).reshape(-1, 3, 5).mean(axis=1)
    assert found["mcse"].tolist() == pytest.approx(stats.sem(means, axis=1))


def test_one_surviving_tuning_of_several_decides_nothing(compared):
    found = compared([[1, None, 1.1, None]], [[5, 5, 5, 5]], tunings=2)
    assert found[["pairs", "outcome"]].to_numpy().tolist() == [[2, "undecided"]]


def test_the_error_of_a_geometric_mean_is_its_spread_over_repeated_runs(compared):
    rng = np.random.default_rng(1)
    shared = rng.lognormal(0, 0.3, (900, 15))
    first, second = (shared * luck_of_tuning(rng, 900) for _ in range(2))
    found = compared(2 * first, second, tunings=5)
    runs = geometric(found.assign(run=found["cell"] // 3), ["run"])
    assert runs["mcse"].mean() == pytest.approx(runs["mean"].std(), rel=0.12)


@pytest.mark.parametrize(("replicates", "p_value"), [(3, 0.25), (10, 2**-9)])
def test_always_against_never_is_no_more_certain_than_the_sign_test(synthetic, replicates, p_value):
    rows = synthetic.fits("a", [1.0] * replicates, rank_correct=1)
    rows += synthetic.fits("b", [1.0] * replicates, rank_correct=0)
    found = load_run(synthetic.write(rows)).contrasts.query("metric == 'rank_correct'")
    assert found["p_value"].tolist() == [p_value] * 2


def test_the_interval_of_a_share_stays_within_0_and_1(synthetic):
    rows = synthetic.fits("a", [0.1, 3.0], f1=[0.2, 0.9], bias=[0.2, 0.9])
    run = load_run(synthetic.write(rows, own_metrics={"bias": "bias.py"}))
    ends = run.frames.summary.set_index("metric")[["lower", "upper"]]
    assert ends.loc["f1"].tolist() == [0, 1] and ends.loc["total_error", "lower"] == 0
    assert ends.loc["bias"].tolist() == pytest.approx(
        0.55 + np.array([-1, 1]) * 12.7062 * 0.35, 1e-4
    )


@pytest.mark.parametrize("name", ["bias", "cell", "slice", "pooled", "tuned", "lower"])
def test_a_user_gets_the_frames_with_her_own_metric_and_parameter(synthetic, name):
    rows = synthetic.fits("a", [1.0] * 3, signal=2, **{name: [-1e-12, -3e-12, -2e-12]})
    rows += synthetic.fits("b", [1.0] * 3, signal=2, **{name: 0.0}, status=["ok", "ok", "timeout"])
    run = load_run(synthetic.write(rows, own_metrics={name: "own.py"}))
    assert run.replicates[["method", "signal", "status"]].iloc[-1].tolist() == ["b", 2, "timeout"]
    assert run.replicates[name].count() == 5 and run.provenance["config"]["name"] == "test"
    means = run.summary[run.summary["metric"] == name]
    assert means[["replicates", "freedom", "signal"]].to_numpy().tolist() == [[3, 2, 2], [2, 1, 2]]
    pairs = run.contrasts[run.contrasts["metric"] == name]
    assert pairs[["method", "rival", "signal"]].to_numpy().tolist() == [
        ["a", "b", 2],
        ["b", "a", 2],
    ]
    assert (pairs["difference"] * 1e12).tolist() == pytest.approx([-2, 2])
    assert pairs["p_value"].tolist() == pytest.approx([2 * stats.t.sf(2, 1)] * 2)


def test_times_from_two_runs_are_not_contrasted(synthetic):
    rows = synthetic.fits("a", [1.0, 2.0], reused="1") + synthetic.fits(
        "b", [1.0, 2.0], reused=None
    )
    metrics = set(load_run(synthetic.write(rows)).contrasts["metric"])
    assert "total_error" in metrics and "seconds" not in metrics


def test_a_run_of_one_method_has_no_contrast_and_one_of_format_1_has_some(synthetic):
    alone = load_run(synthetic.write(synthetic.fits("a", [1.0, 2.0]))).contrasts
    assert alone.empty and "p_adjusted" in alone
    assert load_run(Path(__file__).with_name("format1")).contrasts["p_value"].count() > 0
