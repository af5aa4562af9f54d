"""The table of some rows of the summary. An experiment's own and a config's are both this one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from latentdiff.reporting.markup import as_text, joined
from latentdiff.reporting.tables import Column, Table, format_value, under
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.keys import COUNTS, EMPTY, KEYS
from latentdiff_bench.results.frames.rivals import among_rivals
from latentdiff_bench.results.frames.summary import side_by_side
from latentdiff_bench.results.names import chosen_stem, metric_label, metrics_label, values_label
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun
from latentdiff_bench.results.sweeps import settings_of, varying
from latentdiff_bench.results.wording import too_few

_MARKS = ["is_best", "near_best", "unresolved", "gap_tunings"]
_BRACKETS = {"mcse": "Monte Carlo standard errors", "sd": "standard deviations"}


def chosen_tables(run: StoredRun, taken: Iterable[str]) -> dict[str, Table]:
    """The config's ``tables``, by the stem of their files.

    That is the table's name. If the name is ``taken``, in either case, or does not suit a file, a
    hash is added to it.
    """
    experiments = {experiment.name: experiment for experiment in run.experiments}
    used, tables = {"summary", *map(str.lower, taken)}, {}
    for entry in run.provenance["config"]["tables"]:
        if entry["experiment"] in experiments:
            stem = chosen_stem(entry["name"], used)
            used.add(stem.lower())
            tables[stem] = chosen_table(run, experiments[entry["experiment"]], entry)
    return tables


def chosen_table(run: StoredRun, experiment: StoredExperiment, entry: Mapping[str, Any]) -> Table:
    """The table for an entry of a config's ``tables``. Its file has the metrics side by side."""
    metrics, frames = entry["metrics"], run.frames
    rows = run.summary_of(experiment, metrics, entry.get("methods", ()))
    if "methods" in entry and len(rows):  # the best is then the best of those that are shown
        shown = (frames.fits["experiment"] == experiment.name) & frames.fits["method"].isin(
            entry["methods"]
        )
        frames = Frames(frames.fits[shown])
    default = metrics_label(metrics) + " of each method " + col.source(experiment) + "."
    title = as_text(entry.get("caption", default))
    table = means_table(run, title, marked(rows, frames), across=entry.get("columns", ""))
    cases = ["case", "effect"] if experiment.kind.takes_models else []
    fields = [f"{metric}{end}" for metric in metrics for end in ("", "_mcse")]
    return replace(table, data=wide_file(rows, [*cases, *fields, *COUNTS, "reused"]))


def wide_file(rows: pd.DataFrame, fields: Sequence[str]) -> pd.DataFrame:
    """Those fields of ``side_by_side``. A user's metric may have the name of a key of ours."""
    wide = side_by_side(rows)
    return wide.loc[:, ~wide.columns.duplicated(keep="last")][[*KEYS, *fields]]


def marked(rows: pd.DataFrame, frames: Frames) -> pd.DataFrame:
    """Rows of the summary, with the marks of their ``standings`` among those ``frames``."""
    keys = [*KEYS, "case", "metric"]
    metrics = [metric for metric in rows["metric"].unique() if frames.has_best(metric)]
    if not metrics:
        return rows.assign(**dict.fromkeys(_MARKS, False))
    standings = pd.concat(map(frames.standings, metrics), ignore_index=True)
    # Times from two runs cannot be compared, so a cell that has both has no best time.
    mixed = standings["cell"].map(frames.fits.groupby("cell")["reused"].nunique() > 1)
    timed = standings["metric"].map(lambda metric: METRICS[metric].timed)
    found = rows.merge(standings.loc[~(mixed & timed), [*keys, *_MARKS]], "left", keys)
    found = found.set_axis(rows.index)
    return found.assign(**{mark: found[mark].eq(True) for mark in _MARKS[:3]})


def means_table(
    run: StoredRun,
    title: str,
    rows: pd.DataFrame,
    across: str = "",
    brackets: str = "mcse",
    arm: Column = col.METHOD_AND_CRITERION,
) -> Table:
    """A section a cell and a line an ``arm``, or with only one arm a line a cell.

    ``rows`` are ``marked``. The values of the key ``across`` go across the page. What else differs
    between the cells names them, and what they share is in the note. ``brackets`` is the figure
    that follows each mean, if any does.
    """
    settings = settings_of(rows)
    if across == "criterion":
        arm = col.METHOD
    else:
        settings = settings.drop(columns="criterion")
    across = across if across in settings else ""
    keys = [key for key in varying(settings) if key != across]
    shown = rows.assign(
        across=settings[across] if across else "",
        place=[tuple(values) for values in settings[keys].to_numpy()],
    )
    cell = Column("Cell", lambda row: values_label(dict(zip(keys, row.place, strict=True))))
    only_arm = len(rows.drop_duplicates(arm.names)) == 1
    first, section = (cell, arm) if keys and only_arm else (arm, cell)

    metrics = list(rows["metric"].unique())
    means = [_mean_column(rows[rows["metric"] == metric], brackets) for metric in metrics]
    if across:
        means = _across(means, across, list(dict.fromkeys(shown["across"])))
    shared = settings.drop(columns=[*keys, across], errors="ignore").iloc[0]
    unusual = {k: v for k, v in shared.items() if (k, v) != ("case", "clean")}
    notes = _notes(run, rows, brackets, unusual)
    columns = [first, *means, *col.flags_if_any(rows)]
    return Table(title, rows, columns, [notes], section, ["place", *arm.names], shown)


def _across(means: Sequence[Column], key: str, values: Sequence[Any]) -> list[Column]:
    """A heading for each value above its metrics, or with one metric that above the values."""
    headings = [values_label({key: value}) for value in values]
    if key in ("test", "case"):
        headings = [heading.capitalize() for heading in headings]
    columns = []
    for value, heading in zip(values, headings, strict=True):
        if len(means) == 1:
            columns += under(means[0].heading, replace(means[0], heading=heading), across=value)
        else:
            columns += under(heading, *means, across=value)
    return columns


def _mean_column(rows: pd.DataFrame, brackets: str) -> Column:
    metric = rows["metric"].iloc[0]
    is_share = metric == EMPTY or (metric in METRICS and METRICS[metric].share)
    is_timed = metric in METRICS and METRICS[metric].timed
    decimals = _decimals(rows, brackets) if brackets else 2

    def write(mean: float, error: float, count: int, near: bool, reused: int, *fits: int) -> str:
        if brackets or is_share:
            text = col.with_error(mean, error if brackets else math.nan, decimals)
        else:
            text = format_value(int(mean) if mean.is_integer() else mean)
        if count < sum(fits):
            text += f" [{count}]"
        if near:
            text += col.NEAR_BEST
        return text + col.REUSED if is_timed and reused else text

    return Column(
        metric_label(metric),
        ["mean", brackets or "mcse", "count", "near_best", "reused", *col.ATTEMPTS],
        write,
        style=col.if_any("is_best", "bold"),
        absent=col.no_mean,
        where={"metric": metric},
    )


def _decimals(rows: pd.DataFrame, brackets: str) -> int:
    """Those that give a typical error two digits, and no mean more than four."""
    errors = rows[brackets]
    sizes = {1: errors[errors > 0].median(), 3: rows["mean"].abs().max()}
    limits = [more - math.floor(math.log10(size)) for more, size in sizes.items() if size > 0]
    return min(max(min(limits, default=2), 0), 6)


def _notes(run: StoredRun, rows: pd.DataFrame, brackets: str, shared: Mapping[str, Any]) -> str:
    """Explains what the table holds, and nothing that it does not."""
    attempts = rows[col.ATTEMPTS].sum(axis=1)
    valued = rows["count"] > 0
    lacking = (valued & (rows["count"] < attempts)).any()
    size = col.sample_size(attempts[valued], rows["pooled"].any())
    first = "Means" if lacking or not size else f"Means over {size}"
    notes = [f"{first}, with {_BRACKETS[brackets]} in brackets." if brackets else f"{first}."]
    if lacking:
        notes.append(f"Where only some of the {size} have a value, square brackets count them.")
    if words := values_label(shared):
        notes.append("Throughout: " + words + ".")
    if rows["is_best"].any():
        notes.append(col.best_note(rows["near_best"].any()))
        if not among_rivals(rows["method"]).all():
            notes.append("Yardsticks and unsound tests do not compete.")
        if rows["failed"].any():
            notes.append("A method with a failed fit does not compete.")
    if len(wide := rows[rows["unresolved"]]):
        notes.append(f"Some wide gaps are within that error. {too_few(wide)}")
    if rows[COUNTS[1:]].any(axis=None):
        notes.append(col.flags_note(rows))
    shown = rows["metric"].unique()
    known = [METRICS[name] for name in shown if name in METRICS and name not in run.own_metrics]
    if any(metric.of_lists for metric in known) or set(shown) & set(run.list_metrics):
        notes.append(col.lists_note(rows))
    notes.append(col.scored_note(run, rows))
    if any(metric.timed for metric in known):
        notes.append(col.reused_note(rows))
    return joined(filter(None, notes), " ")
