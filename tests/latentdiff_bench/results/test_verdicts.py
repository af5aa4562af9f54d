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
