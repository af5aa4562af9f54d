"""The figures in the README and on the findings pages are those of results/reference."""

from pathlib import Path
from statistics import geometric_mean

import pandas as pd

ROOT = Path(__file__).parents[2]


def table(run, name):
    return pd.read_csv(ROOT / "results/reference" / run / "tables" / f"{name}.csv")


def missing(page, *phrases):
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    return [phrase for phrase in phrases if phrase not in text]


def test_the_ratio_to_the_best_rival():
    rows = table("fair", "adaptive-fair-headline").set_index(["scope", "metric"])
    paper, whole = rows.loc["paper", "both"], rows.loc["all", "both"]
    cells = table("fair", "adaptive-fair-best_rival")
    by = cells.groupby("design")["ratio"].agg(geometric_mean)
    assert not missing(
        "README.md",
        f"is {paper.ratio:.2f} times the best rival's",
        f"{by.sparse_control:.2f} on the design `sparse_control`, {by.latent:.2f} on `latent` and "
        f"{by.dense:.2f} on `dense`",
        f"by up to {paper.largest - 1:.0%}",
    )
    methods = table("fair", "leaderboard-fair-overall").query("ranked == 1")
    assert not missing(
        "docs/findings/comparison.md",
        f"total error is {by.planted:.2f} times",
        *(
            f"| {row.figures:.0f} | {row.ratio:.3f} | {row.low:.3f} to {row.high:.3f} "
            f"| {row.wins:.0f} | {row.losses:.0f} |"
            for row in (paper, whole)
        ),
        *(
            f"| `{r.method}` | {r.sparse_error_to_best:.2f} | {r.total_error_to_best:.2f} "
            f"| {r.f1:.2f} | {r.recall:.2f} | {r.empty_list:.0%} |"
            for r in methods.itertuples()
        ),
    )


def test_the_lists_of_the_stress_run():
    rows = table("stress", "random_models-lists").set_index("method").drop("zero")
    rival = rows.f1.drop("adaptive").idxmax()
    assert not missing(
        "README.md",
        f"an F1 of {rows.f1.adaptive:.2f}, against {rows.f1[rival]:.2f} for `{rival}`",
        f"but {rows.empty_list.adaptive / 2:.0f}% are empty",
    )
    assert not missing(
        "docs/findings/stress.md",
        *(
            f"| `{r.Index}` | {r.f1:.2f} | {r.recall:.2f} | {r.empty_list_share:.1%} "
            f"| {r.mostly_false_share:.1%} |"
            for r in rows.itertuples()
        ),
    )


def test_the_errors_of_the_stress_run():
    text = (ROOT / "results/reference/stress/tables/random_models-ratios.md").read_text("utf-8")
    rows = [line.split(" | ") for line in text.splitlines() if line.startswith("| ")][2:-1]
    assert len(rows) == 14
    figures = (" | ".join([*row[2:4], *row[5:7]]) for row in rows)
    assert not missing("docs/findings/stress.md", *figures)


def test_the_rankings():
    rows = table("roc", "edge-rankings-areas").query("situation == 'all random models'")
    precision = rows.set_index("method")["average_precision_mean"]
    rival = precision.drop("adaptive").idxmax()
    assert not missing(
        "README.md", f"of {precision.adaptive:.2f}, against {precision[rival]:.2f} for `{rival}`"
    )
    assert not missing(
        "docs/findings/rankings.md",
        *(
            f"| `{r.method}` | {r.average_precision_mean:.2f} | {r.auroc_mean:.2f} |"
            for r in rows.itertuples()
        ),
    )


def test_the_false_discovery_rates():
    rows = table("inference", "edge_tests-level").query(
        "experiment in ('random_models', 'real_rows')"
    )
    rate = rows.set_index(["experiment", "method"])["fdp_10"]["random_models"]
    assert not missing(
        "README.md",
        f"a false discovery rate of {rate.adaptive:.2f}",
        f"ignores hidden factors, has {rate.xia_test:.2f}",
        f"removes them has {rate.deconfounded_test:.2f}",
    )
    assert not missing(
        "docs/findings/inference.md",
        *(
            f"{row.fdp_10:.3f} ({row.fdp_10_mcse:.3f})"
            for row in rows.itertuples()
            if not row.method.endswith("_weighted")
        ),
    )


def test_what_our_weights_do_for_the_other_tests():
    rows = table("inference", "edge_tests-level")
    rate = rows.pivot_table("fdp_10", ["experiment", "case"], "method")
    methods = ["adaptive", "xia_test", "xia_weighted", "deconfounded_test", "deconfounded_weighted"]
    shown = [("null_tails", "wild_cells"), ("heavy_tails", "clean"), ("tails", "wild_rows")]
    lines = rate.loc[[*shown, ("real_rows", "clean")], methods].map("{:.2f}".format)
    assert not missing("docs/findings/inference.md", *map(" | ".join, lines.to_numpy()))


def test_the_real_tables():
    every = table("real", "edge_tests-real")
    means = every.groupby(["experiment", "method"])[["any_discovery", "false_share", "power"]]
    ratio = table("real", "adaptive-fair-headline").iloc[0]
    assert not missing(
        "docs/findings/real.md",
        f"{ratio.ratio:.2f} times the best rival's as a geometric mean, and {ratio['median']:.2f}",
        *("| {:.2f} | {:.2f} | {:.2f} |".format(*row) for row in means.mean().to_numpy()),
    )
    rows = every.query("method == 'adaptive' and experiment == 'tests_of_edges'")
    assert not missing(
        "README.md",
        f"ours has {rows.false_share.mean():.2f}, and finds {rows.power.mean():.0%} of the planted",
    )
    assert not missing(
        "docs/findings/real.md",
        *(
            f"| {r.any_discovery:.2f} | {r.false_share:.2f} | {r.power:.2f} | {r.false_edges:.2f} |"
            for r in rows.itertuples()
        ),
    )


def test_the_scorecard():
    count = table("paper", "scorecard-figures")["verdict"].value_counts()
    near, lower, higher = count["within 10%"], count["better"], count["worse"]
    assert not missing(
        "README.md",
        f"Of {near + lower + higher} published errors, ours are within 10% for {near}, "
        f"lower for {lower} and higher for {higher}.",
    )


def test_the_times_of_the_default_fit():
    rows = pd.read_csv(ROOT / "results/reference/speed/targets.csv").query("unit == 'floors'")
    fits = rows[rows.what.str.startswith("default fit")]
    assert len(fits) >= 12
    assert not missing(
        "docs/findings/performance.md",
        *(f"| {r.seconds:.{int(r.seconds < 10)}f} s | {r.value:,.0f} |" for r in fits.itertuples()),
    )


def test_the_verdicts_on_the_rates():
    rows = table("grid", "models-verdicts").query("method != 'efficient'").set_index("method")
    total = rows.query("metric == 'total_error'")["over_limit"]
    assert not missing(
        "docs/findings/rates.md",
        *(
            f"| `{r.Index}` | {r.root_n} | {r.slower} | {r.stalls} | {r.undecided} "
            f"| {r.over_limit:.1f} | {total[r.Index]:.2f} |"
            for r in rows.query("metric == 'sparse_error'").itertuples()
        ),
    )


def test_the_growth_of_time_and_memory():
    methods = ["two_stage", "l1_min", "l1_quadratic", "latent_glasso", "latent_altgd"]
    methods += ["convex_admm", "convex_cvxpy", "fused_glasso", "adaptive"]
    rows = table("grid", "cost-exponents").pivot_table("exponent", "metric", "method")
    lines = rows.loc[["seconds", "peak_memory_mb"], methods].map("{:.1f}".format)
    assert not missing("docs/findings/rates.md", *map(" | ".join, lines.to_numpy()))
