"""The scorecard and the claims: each verdict is shown to go both ways."""

import numpy as np
import pytest

from latentdiff_bench.results.paper.claims import CLAIMS, judge
from latentdiff_bench.results.paper.scorecard import scorecard
from latentdiff_bench.results.stored_run import load_run


def test_the_published_figures_score_as_themselves(synthetic):
    card = scorecard(load_run(synthetic.write(synthetic.as_published())))
    assert card["verdict"].value_counts().to_dict() == {"within 10%": 450, "not judged": 6}
    assert card["ratio"].to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [(0.899, "better"), (0.9, "within 10%"), (1.1, "within 10%"), (1.101, "worse"), (0, "failed")],
)
def test_verdicts_of_the_scorecard(synthetic, factor, verdict):
    rows = synthetic.fits("two_stage", [20.02 * factor or None])
    card = scorecard(load_run(synthetic.write(rows)))
    assert card["verdict"][0] == verdict
    assert (card["verdict"] == "not run").sum() == 454


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"protocol": "fair"}, {}),
        ({"experiment": "criteria"}, {}),
        ({}, {"truth_seed": 0}),
        ({}, {"grids": {"two_stage": {"rank": [2]}}}),
    ],
)
def test_only_the_papers_truth_and_protocol_are_scored(synthetic, columns, settings):
    rows = synthetic.fits("two_stage", [20.02], **columns)
    assert set(scorecard(load_run(synthetic.write(rows, settings=settings)))["verdict"]) == {
        "not run"
    }


def verdicts(synthetic, rows, traces=(), protocol="published"):
    found, _ = judge(load_run(synthetic.write(rows, traces)), protocol)
    return dict(zip(found["claim"], found["verdict"], strict=True))


def test_the_papers_own_figures_pass_the_rules(synthetic):
    rows = [
        row | {"iterations": 3000 if row["method"] == "two_stage_random" else 50, "rank_correct": 0}
        for row in synthetic.as_published()
    ]
    rows += synthetic.along_rates("rates", "two_stage", lambda x: 30 * x)
    rows += synthetic.along_rates(
        "rank", "two_stage", lambda x: x, rank_correct=lambda x: int(x < 0.25)
    )
    traces = synthetic.trace("two_stage", 30 + 40 * 0.8 ** np.arange(60))
    traces += synthetic.trace("two_stage_random", [100, 900, 300, 80])
    # M4's published errors differ between criteria by factors of up to 1.36.
    expected = {claim.name: "holds" for claim in CLAIMS} | {"criteria_agree_m4": "holds in part"}
    assert verdicts(synthetic, rows, traces) == expected


def test_every_claim_can_fail(synthetic):
    def change(row):
        if row["experiment"] == "criteria":
            return 60 if row["criterion"] == "quadratic" else 1
        return {"two_stage": 100, "convex_admm": 2}.get(row["method"], 1)

    rows = synthetic.as_published(change)
    rows += synthetic.along_rates("rates", "two_stage", lambda x: 1 + 90 * (x - 0.22) ** 2)
    wrong = {"rank_correct": lambda x: int(x > 0.2), "inertia_correct": lambda x: 0}
    rows += synthetic.along_rates("rank", "two_stage", lambda x: x, **wrong)
    traces = synthetic.trace("two_stage", [*np.linspace(70, 69, 30), 31, 30])
    traces += synthetic.trace("two_stage_random", [100, 90, 80])
    assert verdicts(synthetic, rows, traces) == {claim.name: "does not hold" for claim in CLAIMS}


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ([8.0, 9.0, 10.1], "holds"),
        ([8.0, 9.0, None], "does not hold"),
        ([7.0, 12.0, 11.0], "does not hold"),
        ([None, None, None], "does not hold"),
    ],
)
def test_a_win_needs_more_than_noise_and_no_failure(synthetic, ours, verdict):
    cell = {"protocol": "fair", "n": 10000, "r": 2}
    rows = synthetic.fits("two_stage", ours, **cell)
    rows += synthetic.fits("convex_admm", [10.0, 11.0, 12.0], **cell)
    assert verdicts(synthetic, rows, protocol="fair")["nonconvex_more_accurate"] == verdict


def test_one_replicate_decides_no_win(synthetic):
    cell = {"n": 10000, "r": 2}
    rows = synthetic.fits("two_stage", [1.0], **cell) + synthetic.fits("convex_admm", [2.0], **cell)
    assert verdicts(synthetic, rows) == {}


def test_a_claim_is_not_judged_without_all_its_rivals(synthetic):
    errors = {"two_stage": [1.0, 1.0], "l1_min": [2.0, 2.0]}
    rows = [row for m, e in errors.items() for row in synthetic.fits(m, e, n=10000, r=2)]
    assert verdicts(synthetic, rows) == {}


def scaled(factor, **where):
    """Changes the published figures of the rows that have those values."""
    return lambda row: factor if where.items() <= row.items() else 1


@pytest.mark.parametrize(
    ("claim", "change"),
    [
        ("wins_at_r2", scaled(0.3, method="latent_altgd", r=2)),
        ("level_at_r1", scaled(1.4, method="latent_glasso", r=1)),
        ("level_at_r1", scaled(0.6, method="latent_glasso", r=1)),
        ("wins_at_r1", scaled(0.7, method="latent_glasso", r=1, test=3)),
        ("level_at_r0", scaled(1.5, method="two_stage", r=0)),
        ("nonconvex_more_accurate", scaled(0.3, method="convex_admm")),
        ("joint_beats_separate", scaled(3, method="convex_admm")),
        ("quadratic_best_at_r0", scaled(2, experiment="criteria", criterion="quadratic", r=0)),
        ("criteria_agree_m3", scaled(1.5, method="latent_glasso", criterion="max")),
        ("criteria_agree_m4", scaled(1.5, method="latent_altgd", criterion="max")),
        ("quadratic_good_enough", scaled(3, experiment="criteria", criterion="quadratic")),
        ("criterion_neutral", lambda row: 1 if row["criterion"] == "quadratic" else 0.2),
        ("start_matters", scaled(0.1, method="two_stage_random")),
        ("wins_when_dense", scaled(0.3, method="l1_min", design="dense")),
        ("wins_almost_always", scaled(0.1, method="l1_min", experiment="direct")),
    ],
)
def test_one_changed_method_fells_the_claim_about_it(synthetic, claim, change):
    assert verdicts(synthetic, synthetic.as_published(change))[claim] == "does not hold"


@pytest.mark.parametrize(
    ("claim", "method", "columns"),
    [
        ("spurious_rank", "latent_glasso", {"rank_correct": 1}),
        ("nonconvex_faster", "convex_admm", {"seconds": 0.5}),
        ("start_saves_iterations", "two_stage_random", {"iterations": 1}),
        ("level_at_r1", "two_stage", {"status": "failed"}),
    ],
)
def test_the_claims_on_rank_cost_and_failures_can_fall(synthetic, claim, method, columns):
    rows = synthetic.as_published()
    # A method that fails in only one of its replicates keeps its mean.
    changed = [r["method"] == method and ("status" not in columns or r["replicate"]) for r in rows]
    rows = [row | columns if change else row for row, change in zip(rows, changed, strict=True)]
    assert verdicts(synthetic, rows)[claim] == "does not hold"


@pytest.mark.parametrize(
    ("error", "verdict"),
    [
        (lambda x: 30 * x, "holds"),
        (lambda x: 5 + 2 * x, "does not hold"),  # a perfect line, stuck at a floor
        (lambda x: 30 * x**0.5, "does not hold"),
    ],
)
def test_a_line_is_not_enough_for_a_rate(synthetic, error, verdict):
    found = verdicts(synthetic, synthetic.along_rates("rates", "two_stage", error))
    assert found == {"sparse_rate": verdict, "low_rank_rate": verdict}


def test_a_rate_is_undecided_over_too_short_a_range(synthetic):
    rows = synthetic.along_rates("rates", "two_stage", lambda x: 30 * x)
    assert set(verdicts(synthetic, rows[:6]).values()) == {"undecided"}


@pytest.mark.parametrize("share", [0.8, 1])
def test_recovery_needs_nine_fits_in_ten(synthetic, share):
    right = [1] * 8 + [int(share == 1)] * 2
    cell = {"experiment": "rank", "n": 50000, "rank_correct": right, "inertia_correct": right}
    found = verdicts(synthetic, synthetic.fits("two_stage", [1.0] * 10, **cell))
    verdict = "holds" if share == 1 else "does not hold"
    assert found == {"rank_recovered": verdict, "inertia_recovered": verdict}


@pytest.mark.parametrize("length", [60, 300, 3000])
@pytest.mark.parametrize(
    ("curve", "verdict"),
    [
        (lambda k: 30 + 40 * 0.001 ** (k / len(k)), "holds"),
        (lambda k: 1 / np.sqrt(k + 200), "does not hold"),
        (lambda k: 30 + 1000 / (k + 1), "does not hold"),
        (lambda k: 30 + 1000 / (k + len(k) / 5), "does not hold"),
        (lambda k: 30 - k / len(k), "does not hold"),
    ],
)
def test_only_a_geometric_descent_is_linear_convergence(synthetic, curve, verdict, length):
    rows = synthetic.fits("two_stage", [1.0], experiment="initialization")
    traces = synthetic.trace("two_stage", curve(np.arange(length)))
    assert verdicts(synthetic, rows, traces)["linear_convergence"] == verdict


@pytest.mark.parametrize("errors", [[100, 100.5, 90, 80], [100, 200, 300, 400]])
def test_a_tiny_rise_or_one_with_no_fall_is_no_early_divergence(synthetic, errors):
    rows = synthetic.fits("two_stage_random", [1.0], experiment="initialization")
    found = verdicts(synthetic, rows, synthetic.trace("two_stage_random", errors))
    assert found["random_start_diverges"] == "does not hold"
