"""The tables of all the experiments of kind tests, taken together."""

from collections.abc import Sequence

import pandas as pd

from latentdiff.reporting.tables import MISSING, Column, Table
from latentdiff_bench.metrics import LEVELS, at_level
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.edge_tests import verdicts as judge
from latentdiff_bench.results.edge_tests.real_tables import by_table, real_table
from latentdiff_bench.results.edge_tests.verdicts import FDP, GOALS, NOMINAL, POWER, VERDICTS
from latentdiff_bench.results.frames.grouping import SLICES_NOTE
from latentdiff_bench.results.frames.keys import COUNTS
from latentdiff_bench.results.frames.pooling import geometric
from latentdiff_bench.results.names import counted, method_label, metric_label
from latentdiff_bench.results.run_files import LIMITS
from latentdiff_bench.results.stored_run import StoredRun, ordered_methods

_TONES = dict(zip(VERDICTS, ("good", "", "bad", "muted"), strict=True))
_UNDER_NULL = "With no difference, the overall p is below"
_GOAL_NAMES = {
    FDP: f"False discovery rate at most {NOMINAL:g}",
    "coverage": "Intervals cover {:.0%} to {:.0%} of all pairs".format(*GOALS["coverage"]),
    "edge_coverage": f"Intervals cover at least {GOALS['edge_coverage'][0]:.0%} of changed pairs",
    "overall_size_05": f"{_UNDER_NULL} 0.05 in at most {GOALS['overall_size_05'][1]:.0%}",
    "overall_size_001": f"{_UNDER_NULL} 0.001 in at most {GOALS['overall_size_001'][1]:.1%}",
    "variable_size": f"At most {GOALS['variable_size'][1]:.0%} of equal variables have p ≤ 0.05",
    "discoveries_kept": f"Reordering keeps {GOALS['discoveries_kept'][0]:.0%} of the discoveries",
}
_COVERAGES = {"coverage": "All pairs", "edge_coverage": "Changed pairs"}
_OVERALL = ["overall_size_05", "overall_size_001", "overall_power", "variable_size"]
_RULE = (
    "A goal is met if the mean is in range, and missed if the mean's 95% interval lies wholly "
    "outside; otherwise it is within error. A mean that is truly at the limit shows as missed one "
    "time in 40."
)
_BRACKETS = "Brackets hold Monte Carlo errors."
_SITUATION = Column("Situation", judge.situation_label)
_POWER = [col.METHOD, Column("Fits", "pairs"), Column("Power", "power", "{:.3f}")]
_OF_POWERS = [*judge.SITUATION, "method", "pairs", "power", "base_power"]
_OF_POWERS += ["difference", "mcse", "freedom", "ratio"]


def edge_test_tables(run: StoredRun) -> dict[str, Table]:
    """The tables by the suffix of their file name; none without an experiment of kind tests."""
    means = judge.situations(run)
    if means.empty:
        return {}
    parts = {
        "real": (real_table, by_table(run)),
        "verdicts": (_verdicts_table, means),
        "level": (_level_table, means),
        "power": (_power_table, means.dropna(subset=POWER)),
        "coverage": (_coverage_table, means.dropna(subset="coverage")),
        "overall": (_overall_table, means.dropna(subset=_OVERALL, how="all")),
        "reordered": (_reordered_table, means.dropna(subset="discoveries_kept")),
        "strata": (_strata_table, judge.strata(run)),
        "over_standard": (_standard_table, judge.power_over_standard(run)),
        "kept": (_kept_table, judge.power_kept(run)),
        "warnings": (_warnings_table, judge.level_warnings(means)),
        "fits": (_fits_table, judge.of_tests(run, run.fits)),
    }
    return {suffix: describe(data) for suffix, (describe, data) in parts.items() if len(data)}


def _verdicts_table(means: pd.DataFrame) -> Table:
    counts = judge.verdict_counts(means)
    columns = [
        col.METHOD,
        Column("Worst situation", "where", style=col.muted),
        col.estimate("There", "worst", "mcse"),
        *(
            Column(verdict.capitalize(), name, style=col.if_any(name, _TONES[verdict]))
            for verdict, name in judge.VERDICT_COUNTS.items()
        ),
    ]
    note = (
        "Here a situation is one cell, or a whole pool of random models, with one kind of data. "
        f"{_RULE} With one replicate there is no interval, and no verdict."
    )
    title, data = "How many situations meet each goal", counts.drop(columns="mcse")
    section = Column("Goal", "goal", _GOAL_NAMES)
    return Table(title, data, columns, [note, *_untested(means)], section, shown=counts)


def _untested(means: pd.DataFrame) -> list[str]:
    """A verdict says nothing of the samples that a method refused, or failed on."""
    totals = means.groupby("method", sort=False)[["replicates", "failed", "not_applicable"]].sum()
    return [
        f"{method_label(method)} gave no test for {failed + refused:,} of "
        f"{counted(tested + failed + refused, 'sample')}, which no verdict includes."
        for method, tested, failed, refused in totals.itertuples()
        if failed + refused
    ]


def _level_table(means: pd.DataFrame) -> Table:
    columns = [*_at_levels("fdp"), *_means({"size": metric_label("size")}), _verdict("Level")]
    columns.append(Column("Warned", "warned", "{:.0%}"))
    note = (
        "Where nothing changed, the rate is the share of runs with any discovery. Size is the "
        f"share of unchanged pairs with p ≤ 0.05. The verdict is on the level {NOMINAL:g}."
    )
    return _means_table("The false discovery rate that each test realises", means, columns, note)


def _power_table(means: pd.DataFrame) -> Table:
    columns = _at_levels("power")
    note = "Power is worth little where the level is missed, so that verdict is repeated here."
    power, false = (at_level(f"posterior_{name}", NOMINAL) for name in ("power", "fdp"))
    if means[power].notna().any():
        columns += _means({power: "Power", false: "False"}, f"Posterior list at {NOMINAL:g}")
        note += (
            " The posterior list is the longest whose mean posterior chance of no change is at "
            "most the level. It is no test, and shows what power the data could give."
        )
    return _means_table(
        "The share of the changed pairs that each test discovers",
        means,
        [*columns, _verdict("Level")],
        note,
    )


def _coverage_table(means: pd.DataFrame) -> Table:
    columns = _means(_COVERAGES, "Share covered")
    columns += [_verdict(heading, f"{goal}_verdict") for goal, heading in _COVERAGES.items()]
    note = f"The goals: {_GOAL_NAMES['coverage']}. {_GOAL_NAMES['edge_coverage']}."
    return _means_table(
        "How often each test's 95% intervals hold the true value", means, columns, note
    )


def _overall_table(means: pd.DataFrame) -> Table:
    columns = _means({"overall_size_05": "0.05", "overall_size_001": "0.001"}, "No difference, p ≤")
    columns += _means({"overall_power": "Power", "variable_size": "Size for variables"})
    columns += [
        _verdict("0.05", "overall_size_05_verdict"),
        _verdict("0.001", "overall_size_001_verdict"),
    ]
    note = (
        "The overall test is Simes's combination of the variables' p-values. A method that gives "
        "none has each from Simes's combination of that variable's pairs. Power and size are at "
        "the level 0.05."
    )
    return _means_table("The overall test and the tests of variables", means, columns, note)


def _reordered_table(means: pd.DataFrame) -> Table:
    columns = _means({"discoveries_10": "Discoveries", "discoveries_kept": "Share kept"})
    columns.append(_verdict("Verdict", "discoveries_kept_verdict", group=""))
    note = (
        "Each study is fitted again with its rows reversed, its groups swapped, its columns "
        "shuffled and its ninth digits changed. The share is of the longer list."
    )
    return _means_table("The discoveries that survive a reordering", means, columns, note)


def _strata_table(means: pd.DataFrame) -> Table:
    title = f"The random models by slice, at a nominal level of {NOMINAL:g}"
    columns = _means({FDP: "False rate", POWER: "Power"}) + _means(_COVERAGES, "Coverage")
    note = f"{SLICES_NOTE} The table of verdicts does not count them."
    return _means_table(title, means, [*columns, _verdict("Level")], note)


def _warnings_table(data: pd.DataFrame) -> Table:
    columns = [
        col.METHOD,
        Column("The level is", "verdict"),
        Column("Situations", "situations"),
        Column("Fits", "fits"),
        Column("Warned of the level", "level_warned", "{:.1%}"),
        Column("Warned at all", "warned", "{:.1%}"),
    ]
    note = (
        "A warning of the level is one that speaks of false discoveries. It should appear where "
        "the level is missed, and seldom elsewhere. Methods that never gave one are left out."
    )
    return Table("Where each test warns of its level", data, columns, [note])


def _fits_table(fits: pd.DataFrame) -> Table:
    marks = {status: fits["status"] == status for status in ("not_applicable", "failed")}
    counts = {name: (name, "sum") for name in ("warned", *marks, *LIMITS)}
    data = fits.assign(**marks).groupby("method").agg(fits=("status", "size"), **counts)
    data = data.loc[ordered_methods(data.index)].astype(int).reset_index()
    headings = ("Fits", "Warned", "n/a", "Failed", "Timed out", "Out of memory")
    note = "Failed includes the fits that timed out or ran out of memory."
    columns = [col.METHOD, *map(Column, headings, ("fits", *counts))]
    return Table("Warnings and failures of each test", data, columns, [note])


def _means_table(title: str, means: pd.DataFrame, figures: Sequence[Column], note: str) -> Table:
    keys = [key for key in (*judge.SITUATION, "stratum", "method") if key in means]
    data = means[[*keys, *(name for column in figures for name in column.names), *COUNTS[:-1]]]
    columns = [col.METHOD, Column("Fits", "replicates"), *figures, col.FLAGS]
    notes = [f"{_BRACKETS} {note} {col.flags_note(means)}"]
    return Table(title, data, columns, notes, _SITUATION, shown=means)


def _means(headings: dict[str, str], group: str = "") -> list[Column]:
    return [col.estimate(h, name, group=group, absent=col.no_mean) for name, h in headings.items()]


def _at_levels(name: str) -> list[Column]:
    return _means(
        {at_level(name, level): f"{level:g}" for level in LEVELS}, "At a nominal level of"
    )


def _verdict(heading: str, name: str = f"{FDP}_verdict", group: str = "Verdict") -> Column:
    style = _TONES | {judge.MISSED: "bold bad"}
    return Column(heading, name, lambda verdict: verdict or MISSING, group, style)


def _standard_table(ratios: pd.DataFrame) -> Table:
    tones = {"higher": "good", "lower": "bad", "level": "muted", "undecided": "muted"}
    columns = [
        *_POWER,
        Column("Xia's power", "base_power", "{:.3f}"),
        col.estimate("Ratio", "ratio", decimals=2),
        Column("Xia's false rate", "standard_fdr", "{:.3f}"),
        Column("Outcome", "outcome", style=tones),
    ]
    standard = method_label(judge.STANDARD_TEST)
    notes = [_power_sentence(ratios, method) for method in ordered_methods(ratios["method"])]
    notes.append(
        f"These are the situations with clean rows and no hidden factor where {standard} does not "
        "miss its level. Of random models, those with r = 0 are pooled. Higher and lower are "
        f"paired 95% intervals that exclude zero. {_BRACKETS}"
    )
    title = f"Power at {NOMINAL:g} over that of {standard}"
    fields = [*_OF_POWERS, "log_mcse", "outcome", "ratio_mcse", "standard_fdr"]
    data = ratios.rename(columns={"log_ratio_mcse": "log_mcse"})[fields]
    return Table(title, data, columns, notes, _SITUATION)


def _power_sentence(ratios: pd.DataFrame, method: str) -> str:
    own = ratios[ratios["method"] == method]
    text = (
        f"Without factors, {method_label(method)} has a mean power of {own['power'].mean():.3f} "
        f"against {own['base_power'].mean():.3f} for {method_label(judge.STANDARD_TEST)}, over "
        f"{counted(len(own), 'situation')}; it is higher in {(own['outcome'] == 'higher').sum()} "
        f"and lower in {(own['outcome'] == 'lower').sum()}."
    )
    for mean in geometric(own, ["method"]).itertuples():
        text += f" The geometric mean of the ratios is {col.with_error(mean.mean, mean.mcse)}"
        left_out = len(own) - mean.cells
        text += f", without the {left_out} where a power is zero." if left_out else "."
    return text


def _kept_table(kept: pd.DataFrame) -> Table:
    columns = [
        *_POWER,
        Column("On clean rows", "base_power", "{:.3f}"),
        col.estimate("Kept", "ratio", decimals=2),
        Column("Goal", "goal", "{:g}"),
        _verdict("Verdict", "verdict", group=""),
    ]
    note = (
        "Each kind of data is made from the same clean rows, so the two powers are paired, on the "
        "samples where both could be fitted. A dash in place of a ratio means that the clean rows "
        f"gave no power. {_BRACKETS} {_RULE}"
    )
    title = f"Power at {NOMINAL:g} that is kept when the data are not clean"
    return Table(
        title, kept[[*_OF_POWERS, "ratio_mcse", "goal", "verdict"]], columns, [note], _SITUATION
    )
