"""The figures in the README and on the findings pages are those of results/reference."""

from pathlib import Path
from statistics import geometric_mean

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


def table(run, name):
    return pd.read_csv(ROOT / "results/reference" / run / "tables" / f"{name}.csv")


def missing(page, *phrases):
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    return [phrase for phrase in phrases if phrase not in text]


def test_the_ratio_to_the_best_rival():
    fair, real = (
        table(run, "adaptive-fair-headline").query("metric == 'both'").set_index("scope")
        for run in ("fair", "real")
    )
    paper, of_real = fair.loc["paper"], real.iloc[0]
    by = table("fair", "adaptive-fair-best_rival").groupby(["experiment", "design"])["ratio"]
    by = by.agg(geometric_mean)
    assert not missing(
        "README.md",
        f"is {paper.ratio:.2f} times the best rival's",
        f"the median is {paper['median']:.2f}",
        f"where the ratio is {of_real.ratio:.2f}",
        f"by up to {paper.largest - 1:.0%}",
    )
    assert not missing(
        "docs/findings/comparison.md",
        f"{by.direct.sparse_control:.2f} on the design `sparse_control`, {by.main.latent:.2f} on "
        f"`latent` and {by.direct.dense:.2f} on `dense`",
        *(f"{by[name, name]:.2f} on `{name}`" for name in ("strong", "unequal", "hubs")),
        f"the ratio is {fair.ratio.unprepared:.2f}, and {fair.ratio.prepared:.2f} once",
        *(
            f"| {row.figures:.0f} | {row.ratio:.2f} | {row.low:.2f} to {row.high:.2f} "
            f"| {row['median']:.2f} | {row.wins:.0f} | {row.losses:.0f} |"
            for row in (paper, fair.loc["all"], of_real)
        ),
    )


def test_the_errors_of_all_methods():
    fair = table("fair", "leaderboard-fair-overall").query("ranked == 1").set_index("method")
    rows = fair.join(table("stress", "random_models-ratios").set_index("method"))
    total = rows.total_error_to_efficient
    rival = total.drop("adaptive").idxmin()
    assert not missing(
        "README.md", f"error is {total.adaptive:.2f} times", f"{total[rival]:.2f} for `{rival}`"
    )
    assert not missing(
        "docs/findings/comparison.md",
        *(
            f"| `{r.Index}` | {r.sparse_error_to_efficient:.2f} | {r.total_error_to_efficient:.2f} "
            f"| {r.total_error_median:.2f} | {r.total_error_p90:.1f} |"
            for r in rows.drop(["xia_test", "deconfounded_test", "fisher_z"]).itertuples()
        ),
    )


def test_the_lists_and_the_rankings():
    lists = table("stress", "random_models-lists").set_index("method").drop(["zero", "efficient"])
    areas = table("roc", "edge-rankings-areas").query("situation == 'all random models'")
    rows = lists.join(areas.set_index("method"))
    f1, precision = rows.f1, rows.average_precision_mean
    lister, ranker = (each.drop("adaptive").idxmax() for each in (f1, precision))
    assert not missing(
        "README.md",
        f"an F1 of {f1.adaptive:.2f}, against {f1[lister]:.2f} for `{lister}`",
        f"but {rows.empty_list_share.adaptive:.0%} are empty",
        f"of {precision.adaptive:.2f}, against {precision[ranker]:.2f} for `{ranker}`",
    )
    assert not missing(
        "docs/findings/rankings.md",
        *(
            f"| `{r.Index}` | {r.average_precision_mean:.2f} | {r.auroc_mean:.2f} | {r.f1:.2f} "
            f"| {r.empty_list_share:.0%} | {r.mostly_false_share:.0%} |"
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
    assert not missing(
        "docs/findings/inference.md",
        *("| {:.2f} | {:.2f} | {:.2f} |".format(*row) for row in means.mean().to_numpy()),
    )
    rows = every.query("method == 'adaptive' and experiment == 'tests_of_edges'")
    assert not missing(
        "README.md",
        f"ours has {rows.false_share.mean():.2f}, and finds {rows.power.mean():.0%} of the planted",
    )
    assert not missing(
        "docs/findings/inference.md",
        *(
            f"| {r.any_discovery:.2f} | {r.false_share:.2f} | {r.power:.2f} |"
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


@pytest.mark.parametrize("experiment", ["models", "rivals"])
def test_the_verdicts_on_the_rates(experiment):
    rows = (
        table("grid", f"{experiment}-verdicts").query("method != 'efficient'").set_index("method")
    )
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
