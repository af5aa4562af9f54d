"""A report's opening says what the figures allow, and no more."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from latentdiff_bench.methods.table import METHODS
from latentdiff_bench.results import build
from latentdiff_bench.results.colours import method_colour, method_marker, told_apart
from latentdiff_bench.results.figures.catalogue import plots
from latentdiff_bench.results.names import labelled
from latentdiff_bench.results.opening import opening
from latentdiff_bench.results.situations.board import boards
from latentdiff_bench.results.situations.tables import AREAS, ranking_tables
from latentdiff_bench.results.stored_run import load_run
from latentdiff_bench.results.trends import mean_curves

FAIR = {"protocol": "fair"}
NOISE = np.array([0.98, 1.0, 1.02, 1.0])


def opened(synthetic, *parts, focus=("mine",), **config):
    """The words of the opening, and the standings behind its picture."""
    run = load_run(synthetic.write([row for p in parts for row in p], focus=list(focus), **config))
    with labelled(run.labels):
        start = opening(run, plots(run))
        board = boards(run).get(start.stem)
        table = board.standings.set_index(["situation", "method"]) if board else None
    assert 1 <= len(start.sentences) <= 3
    return " ".join([start.question, *start.sentences, *start.cautions]), table


def ranked(synthetic, method, values, **columns):
    areas = {name: list(values) for name in AREAS}
    own = {"experiment": "roc", "ranking": "p-values", **FAIR, **areas}
    return synthetic.fits(method, [1.0] * len(values), **own | columns)


@pytest.fixture
def contest(synthetic):
    """The method mine wins at hubs, loses on dense networks, and cannot be told apart at n < d."""
    errors = {
        ("hubs", 1000): (NOISE, 2 * NOISE),
        ("dense", 1000): (3 * NOISE, NOISE),
        ("strong", 50): (NOISE, NOISE[::-1] * 1.001),
    }
    return [
        synthetic.fits(method, list(values), design=design, n=n, **FAIR)
        for (design, n), pair in errors.items()
        for method, values in zip(("mine", "l1_min"), pair, strict=True)
    ]


def test_the_best_comes_first_and_then_how_the_focus_stands(synthetic, contest):
    text, table = opened(synthetic, *contest)
    assert (
        "where? L1 minimisation (M1) has the least total error on average, with 0.87 times the "
        "error of mine, the next best (Monte Carlo error 0.003). Of 3 situations, it is ahead of "
        "every rival in 1, within Monte Carlo error of the best in 1 and behind in 1. mine is "
        "ahead of every rival in 1, within Monte Carlo error of the best in 1 and behind in 1, "
        "with 1.14 times the error of the best."
    ) in text
    assert table.loc["strong edges, 1 factor, fewer samples than variables", "unbeaten"].all()
    assert table.loc["changes at hubs, 1 factor", "shown"].tolist() == pytest.approx([1, 2])


def test_the_best_comes_first_wherever_it_stands_in_the_focus(synthetic):
    errors = {"a": 5.0, "b": 4.0, "c": 3.0, "d": 2.0, "e": 1.0}
    parts = [synthetic.fits(m, list(k * NOISE), **FAIR) for m, k in errors.items()]
    for focus in ([], list(errors)):
        text, _ = opened(synthetic, *parts, focus=focus)
        assert "where? e has the least total error, with 0.50 times the error of d, the" in text
    assert "d is behind, with 2.00 times the error of the best; c is behind" in text


def test_a_twofold_gap_within_error_asks_for_more_tunings(synthetic):
    def text(errors, **own):
        parts = synthetic.fits("mine", [1.0] * 4, **own), synthetic.fits("l1_min", errors, **own)
        return opened(synthetic, *parts)[0]

    tuned = {"parameters": '{"k":1}', "tuning": [0, 1, 0, 1], **FAIR}
    assert "More tunings are needed: the error rests on only 2" in text([1.5, 2.7] * 2, **tuned)
    assert "More replicates are needed" in text([0.5, 5.0, 0.5, 2.0], **FAIR)
    for errors in ([1.0, 1.1] * 2, [2.0, 2.01] * 2):
        assert "are needed" not in text(errors, **tuned)


def test_a_method_that_is_exactly_right_is_the_best(synthetic):
    parts = synthetic.fits("mine", [0.0] * 4, **FAIR), synthetic.fits("b", list(NOISE), **FAIR)
    assert "mine has the least total error, with 1.00 less than b" in opened(synthetic, *parts)[0]


def test_labels_win_and_swept_cells_stay_apart(synthetic):
    parts = [
        synthetic.fits("mine", [1.0], n=n, strength=k, **FAIR)
        for n, k in ((200, 1), (200, 2), (400, 2))
    ]
    _, table = opened(synthetic, *parts, labels={"latent": "chains", "strength": "signal"})
    assert list(table.index.unique("situation")) == [
        "chains, 1 factor, signal = 1",
        "chains, 1 factor, signal = 2, n = 200, d = 100",
        "chains, 1 factor, signal = 2, n = 400, d = 100",
    ]


def test_the_luck_of_tuning_counts_as_error(synthetic):
    def standing(tuning):
        rival = synthetic.fits("l1_min", [2.0] * 6, **FAIR)
        errors, tuned = [1.0, 1.0, 1.0, 1.6, 1.6, 1.6], {"parameters": '{"k":1}', "tuning": tuning}
        text, table = opened(synthetic, rival, synthetic.fits("mine", errors, **FAIR, **tuned))
        return table["standing"].iloc[0], "tuned only once" in text

    assert standing([0, 0, 0, 1, 1, 1]) == ("within error", False)
    assert standing(0) == ("ahead", True)


def test_a_ratio_has_the_error_of_the_delta_method(synthetic):
    ours, theirs = np.array([1.0, 2.0, 4.0]), np.array([2.0, 2.0, 5.0])
    parts = (
        synthetic.fits("mine", list(ours), **FAIR),
        synthetic.fits("l1_min", list(theirs), **FAIR),
    )
    row = opened(synthetic, *parts)[1].iloc[0]
    terms = ours / ours.mean() - theirs / theirs.mean()
    assert row["lead"] == pytest.approx(np.log(9 / 7))
    assert row["lead_mcse"] == pytest.approx(terms.std(ddof=1) / 3**0.5)


def test_a_method_that_failed_can_beat_the_focus_but_is_not_framed(synthetic):
    rival = synthetic.fits("l1_min", [1.0] * 4, status=["ok", "ok", "ok", "timeout"], **FAIR)
    text, table = opened(synthetic, synthetic.fits("mine", list(2 * NOISE), **FAIR), rival)
    assert "among those that never failed, but has 2.00 times the error of L1" in text
    assert "(M1) in 1 of 4" in text
    assert not table["unbeaten"].any()


def test_a_loss_to_a_yardstick_is_told_and_so_is_a_lead_within_error(synthetic):
    errors = {"mine": [2.0, 2.2, 2.1], "l1_min": [2.3, 1.7, 2.0], "zero": [1.0] * 3}
    parts = [synthetic.fits(m, e, n=n, **FAIR) for n in (200, 400) for m, e in errors.items()]
    text, _ = opened(synthetic, *parts)
    assert "0.95 times the error of mine, the next best, which is within Monte Carlo" in text
    assert "nobody's rival, Zero beats mine in 2 situations" in text


@pytest.mark.parametrize(
    ("mine", "other", "rival", "reason"),
    [
        ([1.0], [2.0], "l1_min", "too few replicates"),
        ([1.0, 1.1], [2.0, 2.1], "zero", "no situation has results from two rivals"),
        ([1.0, 1.1], [2.0, 2.1], "xia_test_pca", "is nobody's rival"),
        ([None, None], [None, None], "l1_min", "no fit has a value"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_not(synthetic, mine, other, rival, reason):
    parts = synthetic.fits("mine", mine, **FAIR), synthetic.fits(rival, other, **FAIR)
    text, _ = opened(synthetic, *parts)
    assert "No comparison can be made" in text and reason in text and "ahead" not in text


def test_a_lead_rests_on_no_unsound_test_and_not_on_fisher_z_alone(synthetic):
    mine = ranked(synthetic, "mine", 0.6 * NOISE)
    weak, unsound = (ranked(synthetic, m, 0.2 * NOISE) for m in ("fisher_z", "xia_test_pca"))
    assert "No comparison can be made" in opened(synthetic, mine, weak, unsound)[0]
    strong = ranked(synthetic, "fisher_z", 0.9 * NOISE)
    assert "0.30 more than mine" in opened(synthetic, mine, strong, unsound)[0]


def test_rankings_are_compared_on_the_models_that_the_methods_share(synthetic):
    models = {"experiment": "roc_of_models", "design": "random", "replicate": 0, "r": 0}
    models |= {"seed": list(range(6)), "n": [50, 60, 200, 300, 400, 500]}
    statuses = ["not_applicable"] * 2 + ["ok"] * 4
    mine = ranked(synthetic, "mine", [0.1, 0.1, 0.8, 0.9, 0.8, 0.9], **models)
    rival = ranked(synthetic, "two_stage", [0, 0, 0.7, 0.7, 0.7, 0.7], status=statuses, **models)
    text, table = opened(synthetic, mine, rival)
    assert table.loc["all random models", "mean"].tolist() == pytest.approx([0.85, 0.7])
    few = table.loc["random models with fewer samples than variables"]
    assert few["mean"].tolist() == pytest.approx([0.1, np.nan], nan_ok=True)
    assert "share: 4 of 6 overall" in text and "with 0.15 more than Two-stage" in text


def test_the_tables_and_curves_of_rankings(synthetic):
    rows = [
        *ranked(synthetic, "mine", [0.5, 0.7, 0.9]),
        *ranked(synthetic, "l1_min", [0.4, 0.5, 0.6], ranking="path"),
    ]
    points = [row | {"case": "clean", "curve": "roc", "x": 0.1, "y": row["auroc"]} for row in rows]
    run = load_run(synthetic.write(rows, curves=points, focus=["mine"]))
    (board,) = boards(run).values()
    tables = {name: table.data for name, table in ranking_tables(board).items()}
    assert tables["ranked_by"]["ranking"].tolist() == ["p-values", "path"]
    assert tables["areas"]["auroc_mcse"].tolist() == pytest.approx([0.2 / 3**0.5, 0.1 / 3**0.5])
    paired = tables["differences"].iloc[0]
    assert paired[["difference", "mcse"]].tolist() == pytest.approx([0.2, 0.1 / 3**0.5])
    assert paired["outcome"] == "tie"
    curves = mean_curves(board, run.curves).set_index("method")["y"]
    assert curves.to_dict() == pytest.approx({"mine": 0.7, "l1_min": 0.5})


def test_power_counts_only_where_the_level_is_held(synthetic):
    text, _ = opened(
        synthetic,
        synthetic.tests("mine", [0.0, 0.1], 0.5, r=0),
        synthetic.tests("xia_test", [0.0, 0.1], 0.7, r=0),
        synthetic.tests("mine", [0.0, 0.1], 0.5),
        synthetic.tests("xia_test", [0.5, 0.5], 0.9),
        synthetic.tests("xia_test_pca", [0.0, 0.0], 0.1),
        synthetic.tests("mine", [0.3, 0.3], design="planted"),
    )
    assert "mine does best on the goal" in text
    assert "meets it in 2 of 3 and clearly misses it in 1. Xia test meets it in 1 of 2" in text
    assert "mine is behind in 1 and without a rival in 1" in text
    assert "PCA" not in text


def test_the_papers_run_asks_whether_it_reproduces_unless_a_newcomer_is_its_focus(synthetic):
    rows = synthetic.as_published(lambda row: 2.0 if row["method"] == "two_stage" else 1.0)
    rows = [row for row in rows if row["experiment"] == "main"]
    text, _ = opened(synthetic, rows)
    assert re.search(
        r"own method, M., they are within 10% for 0, lower for 0 and higher for \d\d", text
    )
    assert opened(synthetic, rows, synthetic.fits("mine", [1.0, 2.0]))[0].startswith("Which method")


def test_one_methods_rates_and_ranks_have_questions_of_their_own(synthetic):
    text, _ = opened(synthetic, synthetic.along_rates("rates", "mine", lambda x: x))
    assert "At the largest n, the sparse error falls as 1/√n for mine." in text
    rows = synthetic.along_rates("rank", "mine", lambda x: x, rank_correct=lambda x: int(x < 0.2))
    assert re.search("smallest n, .* in 0% .* largest n, .* in 100%", opened(synthetic, rows)[0])


@pytest.mark.parametrize("kind", ["main", "rates", "rank", "criteria", "stress", "tests", "roc"])
def test_a_report_is_written_when_every_fit_failed(synthetic, tmp_path, kind):
    make = synthetic.models if kind == "stress" else synthetic.fits
    rows = [row for m in ("mine", "two_stage") for row in make(m, [None, None], experiment=kind)]
    build.write_all(synthetic.write(rows, focus=["mine"]), tmp_path)
    start = (tmp_path / "report.html").read_text(encoding="utf-8").split("</section>")[0]
    assert re.search("No (comparison can be made|level can be judged)", start)
    assert "mine in 2 of 2" in start and (tmp_path / "figures/opening-picture.png").exists()


def test_no_two_methods_share_a_colour_and_a_marker():
    methods = [*METHODS, *(f"mine{k}" for k in range(300))]
    with told_apart(methods):
        assert len({(method_colour(m), method_marker(m)) for m in methods}) == len(methods)


DRIVER = """<body style="margin:0"><iframe src="report.html" width=1366 height=768></iframe>
<pre></pre><script>onload = () => {
  const page = frames[0].document, all = (query) => [...page.querySelectorAll(query)];
  const bottom = Math.max(...all(".opening *").map((e) => e.getBoundingClientRect().bottom));
  all("details").forEach((e) => (e.open = true));
  const wide = all("html, .scroll").filter((e) => e.scrollWidth > e.clientWidth);
  const titles = wide.map((e) => e.parentElement?.firstElementChild.textContent ?? "the page");
  document.querySelector("pre").textContent = JSON.stringify([bottom, titles]);
}</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_opening_fits_one_screen_and_no_table_is_clipped(synthetic, tmp_path):
    rng, methods = np.random.default_rng(0), [f"m{k}" for k in range(17)]
    labels = {m: f"A rather long name for a method, number {m}" for m in methods}
    rows = []
    for method in methods:
        for n in range(101, 133):
            rows += ranked(synthetic, method, rng.uniform(0.1, 0.9) * NOISE[:2], n=n)
        rows += synthetic.models(method, [*rng.uniform(1, 99, 2), None], message="Too long. " * 99)
        for test in (1, 2, 3):
            rows += synthetic.fits(method, list(rng.uniform(10, 999, 2)), test=test, **FAIR)
    build.write_all(synthetic.write(rows, focus=methods[:2], labels=labels), tmp_path)
    (tmp_path / "driver.html").write_text(DRIVER)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0) + [(tmp_path / "driver.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    bottom, clipped = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom)[1]))
    assert 400 < bottom <= 768 and not clipped
