"""The leaderboard as tables."""

from dataclasses import replace

import pandas as pd

from latentdiff.reporting.tables import Column, Table, format_value
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.comparison.leaderboard import (
    OF_LISTS,
    Field,
    false_discoveries,
    head_to_head,
)
from latentdiff_bench.results.frames.keys import EMPTY
from latentdiff_bench.results.names import ERRORS, KNOWING, counted, method_label, metric_label

_CELLS = Column("Cells", "cells")


def leaderboard_tables(field: Field) -> dict[str, Table]:
    """The tables by the suffix of their file name. There are none without two methods."""
    if len(field.methods) < 2:
        return {}
    differing, equal = field.split
    title = f"Leaderboard ({field.protocol} protocol)"
    tables = {}
    if differing.methods:
        count = counted(differing.cells["cell"].nunique(), "cell")
        tables["overall"] = _standings_table(f"{title}: {count}", differing, _marked(differing))
    if equal.methods:
        tables["no_difference"] = _equal_table(f"{title}: where the groups do not differ", equal)
    if len(differing.by_experiment) > 1:
        parts = {name: _marked(part) for name, part in differing.by_experiment.items()}
        shown = pd.concat(parts, names=["experiment"]).reset_index("experiment")
        tables["by_experiment"] = _standings_table(f"{title}: by experiment", differing, shown)
    if differing.methods and len(pairs := head_to_head(differing)):
        tables["pairs"] = _pairs_table(f"{title}: every pair of methods", differing, pairs)
    return tables


def _marked(field: Field) -> pd.DataFrame:
    """The standings, with the best of those that are ranked and never failed, and those near it."""
    table = field.standings.copy()
    competing = table[(table["ranked"] == 1) & (table["failed"] == 0)].set_index("method")
    merits = {metric: competing[f"{metric}_to_best"] for metric in ERRORS} | {
        "f1": -competing["f1"]
    }
    if col.tuned_for_errors(field.cells).any():  # lists that were not tuned for it have no best
        merits["f1"] = merits["f1"].iloc[:0]
    for metric, merit in merits.items():
        best = list(merit.index[merit == merit.min()]) if table["ranked"].sum() > 1 else []
        near = set(field.level_with(best[0], metric)) & set(merit.index) if best else set()
        table[f"{metric}_is_best"] = table["method"].isin(best)
        table[f"{metric}_near_best"] = table["method"].isin(near - set(best))
    return table


def _standings_table(title: str, field: Field, shown: pd.DataFrame) -> Table:
    def marking(column: Column, metric: str) -> Column:
        bold = replace(column, style=col.if_any(f"{metric}_is_best", "bold"))
        return col.with_mark(bold, f"{metric}_near_best", col.NEAR_BEST)

    columns = [col.METHOD, _CELLS]
    for metric in ERRORS:
        best, *others = (
            col.estimate(f"to {name}", f"{metric}_to_{name}", group=metric_label(metric))
            for name in ("best", *(name for name in KNOWING if name in field.methods))
        )
        columns += [marking(best, metric), *others]
    f1, *beside = _of_lists("Lists of edges")
    columns += [marking(f1, "f1"), *beside]
    note = (
        "Errors are geometric means over cells of the ratio of mean errors, with Monte Carlo "
        "errors in brackets. F1, recall and the share of empty lists are means over the cells that "
        "have true edges, and seconds a geometric mean for tuning and one fit. Where two methods "
        "ran in different cells, the table of pairs compares them like with like. Those that ran "
        "in few cells come next to last, and those that are nobody's rival last. The others "
        f"compete, unless they failed. {col.best_note(shown.filter(like='_near_').any(axis=None))}"
    )
    if shown["sparse_error_over_zero"].notna().all():
        columns.append(Column("Over zero", "sparse_error_over_zero", "{:.0f}"))
        note += " Over zero counts the cells where the sparse error is above that of Zero."
    seconds = Column(metric_label("seconds"), "seconds", lambda value: format_value(value, 2))
    columns += [col.timed(seconds, shown), col.FLAGS]
    flags = f"{col.flags_note(shown)} {col.reused_note(shown)}".strip()
    by_experiment = "experiment" in shown
    caption = (
        "Each method's errors relative to the best, its lists of edges and its time, "
        f"{'in each experiment' if by_experiment else 'over all cells'} under the "
        f"{field.protocol} protocol."
    )
    data = shown.drop(columns=shown.filter(regex="_(is|near)_best$").columns)
    notes = [note, col.lists_note(field.cells), flags]
    section = col.EXPERIMENT if by_experiment else None
    return Table(title, data, columns, notes, section, shown=shown, caption=caption)


def _of_lists(group: str, ending: str = "") -> list[Column]:
    return [
        col.estimate(metric_label(name), name + ending, signed=bool(ending), group=group)
        for name in OF_LISTS
    ]


def _equal_table(title: str, field: Field) -> Table:
    data = false_discoveries(field)
    headings = {name: metric_label(name) for name in ("rank", "total_error", "false_edges", EMPTY)}
    headings["exactly_zero"] = "Exactly zero"
    means = [col.estimate(heading, name, decimals=2) for name, heading in headings.items()]
    note = (
        "Means over cells, with Monte Carlo errors. The right answer is zero, so these cells are "
        "in no ratio. Exactly zero is the share of estimates that are, the diagonal included."
    )
    caption = (
        f"What each method reports where the groups do not differ, under the {field.protocol} "
        "protocol."
    )
    notes = [note, col.lists_note(field.cells), col.flags_note(data)]
    return Table(title, data, [col.METHOD, _CELLS, *means, col.FLAGS], notes, caption=caption)


def _pairs_table(title: str, field: Field, data: pd.DataFrame) -> Table:
    each = col.estimate("Ratio", "ratio"), Column("Wins", "lower"), Column("Losses", "higher")
    columns = [col.RIVAL, _CELLS, *col.by_prefix(*each), *_of_lists("Difference", "_difference")]
    note = (
        "Each pair is compared on the same samples, in the cells where both ran. A ratio below 1 "
        "favours the method in the heading. Wins and losses count cells where the paired 95% "
        "interval for the difference excludes zero. Monte Carlo errors are in brackets."
    )
    section = Column("Method", lambda row: method_label(row.method) + " against")
    caption = f"Every pair of methods compared on the same samples ({field.protocol} protocol)."
    return Table(
        title, data, columns, [note, col.lists_note(field.cells)], section, caption=caption
    )
