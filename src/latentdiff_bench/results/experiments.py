"""The tables of one experiment. Its kind names those that it gets, among ``TABLES``."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from latentdiff.reporting.tables import Column, Row, Table
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.convergence.tables import convergence_tables
from latentdiff_bench.results.details import details_table
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.keys import COUNTS
from latentdiff_bench.results.frames.rivals import competes
from latentdiff_bench.results.means_table import chosen_table, marked, means_table
from latentdiff_bench.results.names import (
    ERRORS,
    criterion_label,
    file_name,
    method_label,
    metric_label,
    metrics_label,
    values_label,
)
from latentdiff_bench.results.paper.lines import RATES, rate_lines
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun, as_rows
from latentdiff_bench.results.stress.tables import stress_tables
from latentdiff_bench.results.sweeps import settings_of, unpacked, varying

Tables = dict[str, Table]
"""By the suffix of their file name."""
_MOST_MEANS = 6
"""Across the page. The paper's tables have as many."""


def experiment_tables(run: StoredRun, experiment: StoredExperiment) -> Tables:
    tables: Tables = {}
    for name in experiment.kind.tables:
        tables |= TABLES[name](run, experiment)
    return tables


def _errors(run: StoredRun, experiment: StoredExperiment) -> Tables:
    """With several designs and several sizes there is a table for each size, as in the paper."""
    rows = marked(run.summary_of(experiment, ERRORS), run.frames)
    sizes = rows.groupby(["n", "d", "r"], sort=False)
    if rows["design"].nunique() == 1 or len(sizes) == 1:
        return {"errors": _as_in_the_paper(run, experiment, "errors", rows)}
    return {
        f"errors-n{n}-d{d}-r{r}": _as_in_the_paper(
            run, experiment, f"errors at n = {n}, d = {d}, r = {r}", own
        )
        for (n, d, r), own in sizes
    }


def _errors_by_criterion(run: StoredRun, experiment: StoredExperiment) -> Tables:
    fits = run.frames.fits
    frames = Frames(fits[fits["experiment"] == experiment.name], between="criterion")
    rows = marked(run.summary_of(experiment, ERRORS), frames)
    tables = {}
    for method in experiment.methods:
        table = _as_in_the_paper(
            run,
            experiment,
            f"errors of {method_label(method)} by tuning criterion",
            rows[rows["method"] == method],
            subject=method_label(method) + " under each tuning criterion",
            arm=Column("Criterion", "criterion", criterion_label),
        )
        tables[f"errors-{file_name(method)}"] = table
    return tables


def _errors_of_parts(run: StoredRun, experiment: StoredExperiment) -> Tables:
    rows = marked(run.summary_of(experiment, list(RATES)), run.frames)
    return {"errors": _as_in_the_paper(run, experiment, "errors", rows)}


def _seconds(run: StoredRun, experiment: StoredExperiment) -> Tables:
    """With no rivals to compare, the table of details says all that this one would."""
    if sum(map(competes, experiment.methods)) < 2:
        return {}
    rows = marked(run.summary_of(experiment, ["seconds"]), run.frames)
    return {"seconds": _as_in_the_paper(run, experiment, "seconds a fit", rows)}


def _recovery(run: StoredRun, experiment: StoredExperiment) -> Tables:
    rows = marked(run.summary_of(experiment, ["rank_correct", "inertia_correct"]), run.frames)
    title = "recovery of rank and inertia"
    return {"recovery": _as_in_the_paper(run, experiment, title, rows, brackets="")}


def _as_in_the_paper(
    run: StoredRun,
    experiment: StoredExperiment,
    title: str,
    rows: pd.DataFrame,
    subject: str = "each method",
    brackets: str = "sd",
    arm: Column = col.METHOD_AND_CRITERION,
) -> Table:
    """Means with standard deviations, and the tests across the page. The file has a row a mean."""
    table = means_table(run, col.titled(experiment, title), rows, _key_across(rows), brackets, arm)
    data = as_rows(rows, COUNTS[1:]).assign(best=rows["is_best"].astype(int)).sort_index()
    metrics = metrics_label(rows["metric"].unique())
    caption = metrics + " of " + subject + " " + col.source(experiment) + "."
    return replace(table, data=data, caption=caption)


def _key_across(rows: pd.DataFrame) -> str:
    """The tests, or else a key with few values, each of which every other setting has."""
    settings = settings_of(rows).drop(columns="criterion").drop_duplicates()
    keys = varying(settings)
    if "test" in keys:
        return "test"
    for key in keys if rows["method"].nunique() > 1 else ():
        values = len(set(settings[key]))
        crossed = values * len(settings.drop(columns=key).drop_duplicates()) == len(settings)
        if crossed and values * rows["metric"].nunique() <= _MOST_MEANS:
            return key
    return ""


def _own_metrics(run: StoredRun, experiment: StoredExperiment) -> Tables:
    metrics = run.own_metrics_of(experiment)
    return {"own_metrics": chosen_table(run, experiment, {"metrics": metrics})} if metrics else {}


def _lines(run: StoredRun, experiment: StoredExperiment) -> Tables:
    def heading(row: Row) -> str:
        series = values_label({"design": row.design, "d": row.d, "r": row.r} | unpacked(row.swept))
        return metric_label(row.metric) + f" against {RATES[row.metric]}; " + series

    lines = rate_lines(run.cells_of(experiment))
    names = ["points", "slope", "intercept"]
    if lines["test"].nunique() > 1:
        names.insert(0, "test")
    columns = [col.METHOD_AND_CRITERION, *(Column(name.capitalize(), name) for name in names)]
    table = Table(
        col.titled(experiment, "fitted lines"),
        lines,
        [*columns, Column("R²", "r_squared")],
        ["Least squares through the mean errors. R² is high for most curves, and judges no rate."],
        Column("Series", heading),
        caption="Lines fitted to the errors against the rates of the theory "
        + col.source(experiment)
        + ".",
        naming=2,
    )
    return {"lines": table}


TABLES: dict[str, Callable[[StoredRun, StoredExperiment], Tables]] = {
    "errors": _errors,
    "errors_by_criterion": _errors_by_criterion,
    "errors_of_parts": _errors_of_parts,
    "seconds": _seconds,
    "recovery": _recovery,
    "own_metrics": _own_metrics,
    "details": lambda run, experiment: {"details": details_table(run, experiment)},
    "convergence": convergence_tables,
    "lines": _lines,
    "stress": stress_tables,
}
