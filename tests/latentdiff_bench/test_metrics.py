"""The metrics, on examples worked by hand."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from latentdiff.core.estimate import Estimate
from latentdiff.truths.truth import Truth
from latentdiff_bench.metrics import METRICS, ScoredFit, Scorer, metric
from latentdiff_bench.results.build import write_tables
from latentdiff_bench.runtime.jobs import summarise
from latentdiff_bench.runtime.store import write_record

NOTHING = np.zeros((4, 4))


def pairs(*values):
    """A symmetric matrix from its entries (0,1), (0,2), (0,3), (1,2), (1,3) and (2,3)."""
    matrix = np.zeros((4, 4))
    matrix[np.triu_indices(4, 1)] = values
    return matrix + matrix.T


STAR = Truth(np.eye(4), np.eye(4), pairs(1, 1, 1, 0, 0, 0), np.diag([1.0, -4, 0, 0]))
# The q-values of Benjamini and Hochberg are 0.006, 0.06, 1, 0.06, 0.18 and 1.
P_VALUES = pairs(0.001, 0.03, 0.9, 0.025, 0.12, np.nan)


def picked(scores, expected):
    return {name: scores[name] for name in expected}


def test_errors_and_edges():
    sparse = pairs(1, 0, 0, 1, 0, 0) + np.diag([0, 0, 0, 1.0])
    scores = Scorer(STAR).score(Estimate(sparse, np.diag([1.0, 0, 0, 0]), n_iter=7))
    expected = {
        **{"sparse_error": 7**0.5, "low_rank_error": 4, "total_error": 23**0.5 / 2},
        **{"precision": 1 / 2, "recall": 1 / 3, "f1": 2 / 5},
        **{"edges": 2, "false_edges": 1, "true_edges": 3, "warned": 0, "iterations": 7},
        **{"rank": 1, "positive_inertia": 1, "rank_correct": 0, "inertia_correct": 1},
    }
    assert picked(scores, expected) == pytest.approx(expected)
    assert all(scores[name] is None for name in METRICS if METRICS[name].of_tests)


@pytest.mark.parametrize(
    ("true", "listed", "exact"),
    [
        ((1, 1, 1, 0, 0, 0), (-2, 5, 0.1, 0, 0, 0), 1),
        ((1, 1, 1, 0, 0, 0), (1, 1, 0, 0, 0, 0), 0),
        ((1, 1, 1, 0, 0, 0), (1, 1, 1, 0, 0, 1e-9), 0),
        ((1, 1, 1, 0, 0, 0), (1, 1, 0, 1, 0, 0), 0),
        ((0, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, 0), 1),
        ((0, 0, 0, 0, 0, 0), (1, 0, 0, 0, 0, 0), 0),
    ],
)
def test_exact_recovery_is_about_the_pairs_alone(true, listed, exact):
    scorer = Scorer(Truth(np.eye(4), np.eye(4), pairs(*true), NOTHING))
    assert scorer.score(Estimate(pairs(*listed) + np.eye(4), NOTHING))["exact_recovery"] == exact


def test_discoveries_and_intervals():
    estimate = Estimate(
        NOTHING,
        NOTHING,
        p_values=P_VALUES,
        debiased=pairs(1.1, 0.81, 0.79, 0.1, 0, 0),
        std_errors=pairs(0.1, 0.1, 0.1, 0.1, 0.1, np.nan),
    )
    expected = {
        **{"discoveries_01": 1, "discoveries_05": 1, "discoveries_10": 3, "discoveries_20": 4},
        **{"fdp_05": 0, "fdp_10": 1 / 3, "fdp_20": 1 / 2, "power_05": 1 / 3, "power_10": 2 / 3},
        **{"size": 1 / 3, "coverage": 4 / 6, "edge_coverage": 2 / 3},
    }
    assert picked(Scorer(STAR).score(estimate), expected) == pytest.approx(expected)


def test_a_target_other_than_the_sparse_part_moves_only_the_tests():
    scorer = Scorer(STAR, target=pairs(0, 0, 0, 0.3, 0, 0))
    scores = scorer.score(Estimate(NOTHING, NOTHING, p_values=P_VALUES))
    expected = {"fdp_10": 2 / 3, "power_10": 1, "true_edges": 3, "coverage": None}
    assert picked(scores, expected) == pytest.approx(expected)


def test_a_methods_own_q_values_chances_and_warnings_count():
    own = {
        "q_values": pairs(1, 1, 0.01, 1, 1, np.nan),
        "chance": pairs(1, 0.9, 0.1, 0.85, 0.4, 0),
        "warnings": ("The split is ambiguous.",),
    }
    scores = Scorer(STAR).score(Estimate(NOTHING, NOTHING, p_values=P_VALUES, **own))
    assert (scores["discoveries_20"], scores["warned"]) == (1, 1)
    # The lists of one to four pairs have posterior rates 0, 0.05, 0.083 and 0.21.
    expected = {"posterior_power_01": 1 / 3, "posterior_power_20": 2 / 3, "posterior_fdp_20": 1 / 3}
    assert picked(scores, expected) == pytest.approx(expected)


def test_q_values_are_those_of_scipy():
    p_values = np.random.default_rng(0).random((4, 4)).round(1)
    fit = ScoredFit(Scorer(STAR), Estimate(NOTHING, NOTHING, p_values=p_values))
    assert fit.q_values == pytest.approx(stats.false_discovery_control(fit.p_values))


def test_undefined_metrics_are_empty_rather_than_zero():
    scorer = Scorer(Truth(np.eye(4), np.eye(4), NOTHING, NOTHING))
    scores = scorer.score(Estimate(np.eye(4), NOTHING, p_values=np.ones((4, 4))))
    assert [scores[name] for name in ("precision", "recall", "f1", "power_10")] == [None] * 4
    assert (scores["total_error"], scores["sparse_error"], scores["fdp_10"]) == (2, 2, 0)


def test_a_new_entry_reaches_the_replicates_and_the_tables(tmp_path, request):
    request.addfinalizer(lambda: METRICS.pop("largest_error"))

    @metric()
    def largest_error(fit):
        """Largest error: over the entries of S."""
        return float(np.abs(fit.estimate.sparse - fit.scorer.truth.sparse).max())

    estimates = [Estimate(pairs(size, 0, 0, 0, 0, 0), NOTHING) for size in (3, 5)]
    fits = [{"status": "ok", **Scorer(STAR).score(estimate)} for estimate in estimates]
    origin = {"commit": None, "versions": {}, "machine": {}, "methods": {}}
    record = {"first": 0, "origins": [origin], "probes": [""]}
    write_record(tmp_path / "fits.json", record | {"fits": [f | {"made_by": 0} for f in fits]})
    labels = {"experiment": "main", "design": "latent", "n": 9, "d": 4, "r": 1, "test": 1}
    labels |= {"method": "zero", "protocol": "fair", "criterion": "quadratic", "seed": 0}
    batch = {"fit": "fits.json", "first": 0, "replicates": 2, "tunings": 1, "traced": False}
    batch["obstacle"] = None
    config = {
        "name": "new",
        "experiments": [{"name": "main", "kind": "errors", "protocol": "fair"}],
    }
    manifest = {"config": config, "fingerprints": {}, "batches": [batch | {"labels": labels}]}
    manifest["identities"] = {"metrics": {}}
    write_record(tmp_path / "manifest.json", manifest)
    # The job is loaded afresh, as it is in a run, so that it sees the new entry.
    job = runpy.run_path(summarise.__file__)
    job["run"]({"stored": []}, tmp_path, tmp_path / "manifest.json", tmp_path)
    write_tables(tmp_path, tmp_path)

    assert pd.read_csv(tmp_path / "replicates.csv.gz")["largest_error"].tolist() == [2, 4]
    summary = pd.read_csv(tmp_path / "tables" / "summary.csv", index_col="metric")
    assert summary.loc["largest_error", ["mean", "mcse"]].tolist() == [3, 1]
    assert "Largest error" in (tmp_path / "tables" / "main-details.md").read_text(encoding="utf-8")
