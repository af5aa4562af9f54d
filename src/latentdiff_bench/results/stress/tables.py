"""The tables of a stress experiment."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from latentdiff.reporting.tables import MISSING, Cell, Column, Row, Table, format_value, under
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.details import details_table
from latentdiff_bench.results.frames.keys import EMPTY
from latentdiff_bench.results.frames.rivals import among_rivals
from latentdiff_bench.results.frames.summary import side_by_side, summarise
from latentdiff_bench.results.names import (
    ERRORS,
    counted,
    label_of,
    method_label,
    metric_label,
)
from latentdiff_bench.results.run_files import LIMITS, STRENGTH, TRAIT
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun, ordered_methods
from latentdiff_bench.results.stress import models
from latentdiff_bench.results.stress.models import (
    LEAST_FALSE,
    NEAR_RIVAL,
    OVER_ZERO,
    quantile,
)
from latentdiff_bench.results.wording import between

_RATIOS = [f"{metric}_ratio" for metric in ERRORS]
_MARKS = {
    "sparse_error_over_zero": ("Error above zero's", "Sparse"),
    "far_over_zero": ("Error above zero's", f"Sparse, {OVER_ZERO:g}×"),
    "total_error_over_zero": ("Error above zero's", "Total"),
    "mostly_false": ("Mostly false", "Models"),
    "false_and_warned": ("Mostly false", "Warned"),
    "near_rival": ("", "Near best rival"),
    "warned": ("", "Warns at all"),
    EMPTY: ("", "Empty"),
}
"""The group and the heading of each mark's column."""
_OF_LISTS = ("mostly_false", "false_and_warned", EMPTY)
_LIST_MEANS = ("recall", "precision", "f1")
_STATUSES = {"not_applicable": "n/a", "failed": "Failed", "not_converged": "Unconv."}
_LIMITS = dict(zip(LIMITS, ("Time", "Memory"), strict=True))
_CAPTIONS = {
    "ratios": "Each method's error divided by the lowest on the same model",
    "reliability": "How often each method does worse than no estimate, warns or fails",
    "lists": "How clean and how complete each method's lists of edges are",
    "worst": "The models on which each method is furthest from the best",
}
_WORST = 10
_DESCRIBING = ("change", "loadings", "sharing")
"""The traits that the table of worst models has room for. Its CSV file has them all."""


def stress_tables(run: StoredRun, experiment: StoredExperiment) -> dict[str, Table]:
    """The tables by the suffix of their file name."""
    fits = models.judged_fits(run, experiment)
    if fits.empty:  # no method was tuned by the default criterion
        return {"details": details_table(run, experiment)}
    fits = fits.sort_values("method", key=lambda m: m.map(ordered_methods(m).index), kind="stable")
    title = f"{label_of(experiment.name)}, {counted(fits['seed'].nunique(), 'model')}"
    means = run.cells_of(experiment)
    counts = _counts(fits)
    tables = {
        "ratios": _ratios_table(f"{title}: error over the best", fits),
        "reliability": _reliability_table(f"{title}: how often a fit goes wrong", counts),
        "lists": _lists_table(f"{title}: the lists of edges", counts, means),
        "details": details_table(run, experiment),
    }
    if len(worst := _worst(fits)):
        heading = f"{title}: each method's worst, and the call that fits it again"
        tables["worst"] = _worst_table(heading, worst, run.name)
    models_drawn = counted(fits["seed"].nunique(), "random model")
    for suffix, caption in _CAPTIONS.items():
        if table := tables.get(suffix):
            shown = table.data.sort_values(
                "method", key=lambda methods: methods.map(experiment.methods.index), kind="stable"
            )
            tables[suffix] = replace(table, caption=f"{caption}, over {models_drawn}.", shown=shown)
    return tables


def stress_sentence(tables: dict[str, Table], focus: Sequence[str]) -> str:
    """What became of the methods in ``focus``, or else how they range."""
    sentence = _fates(tables["reliability"].data, focus)
    if (tables["lists"].data["list_tuning"] == "held-out loss").any():
        sentence += " Some lists were tuned for held-out loss, which understates their methods."
    return sentence


def _fates(reliability: pd.DataFrame, focus: Sequence[str]) -> str:
    own = reliability[reliability["method"].isin(focus)]
    if len(own):
        return " ".join(map(_fate, own.itertuples()))
    known = reliability[among_rivals(reliability["method"]) & (reliability["mostly_false_of"] > 0)]
    if known.empty:
        return "No competing method gave a list of edges."
    false, empty, recall = (
        between(known[name].fillna(0), "{:.0%}".format)
        for name in ("mostly_false_share", f"{EMPTY}_share", "recall")
    )
    return (
        f"Depending on the method, {false} of the lists of edges are mostly false, {empty} are "
        f"empty, and they find {recall} of the true edges."
    )


def _fate(row: Row) -> str:
    if not row.mostly_false_of:
        return f"{method_label(row.method)} gave no list of edges."
    text = (
        f"{method_label(row.method)} gives a mostly false list of edges in {row.mostly_false} of "
        f"{counted(row.mostly_false_of, 'model')}"
    )
    if row.mostly_false:
        text += f", {row.false_and_warned} of them with a warning"
    text += f"; its list is empty in {row.empty_list}"
    text += "." if math.isnan(row.recall) else f", and its mean recall is {row.recall:.2f}."
    if row.failed:
        text += f" It fails or meets a limit in {row.failed} more."
    return text


def _ratios_table(title: str, fits: pd.DataFrame) -> Table:
    parts = {
        "median": partial(quantile, share=0.5),
        "p90": partial(quantile, share=0.9),
        "worst": "max",
        "infinite": lambda ratios: np.isinf(ratios).sum(),
    }
    data = fits.groupby("method", sort=False, as_index=False).agg(
        models=("status", lambda status: (status != "not_applicable").sum()),
        **{f"{m}_{name}": (f"{m}_ratio", part) for m in ERRORS for name, part in parts.items()},
    )
    each = col.by_prefix(_ratio("Median", "median"), _ratio("90%", "p90"), _ratio("Worst", "worst"))
    note = (
        "Each error is divided by the lowest error of any rival on that model. "
        "Models counts those where the method applies. 90% is the 90th percentile."
    )
    if np.isinf(fits[_RATIOS]).any(axis=None):
        note += (
            " A ratio is infinite where the fit failed, or where the best error is zero and this "
            "one is not; the CSV file counts them."
        )
    return Table(title, data, [col.METHOD, Column("Models", "models"), *each], [note])


def _counts(fits: pd.DataFrame) -> pd.DataFrame:
    """A row a method: how often each mark and status occurs, and the means of its lists."""
    means = side_by_side(summarise(fits, ["method"], [*_MARKS, *_LIST_MEANS]))
    data = {"method": means["method"]}
    for mark in _MARKS:
        share, count = means[mark], means[f"{mark}_count"]
        data[mark] = (share * count).fillna(0).round().astype(int)
        data |= {f"{mark}_of": count, f"{mark}_share": share, f"{mark}_mcse": means[f"{mark}_mcse"]}
    data |= {status: means[status] for status in _STATUSES}
    data |= {name: means["method"].map(fits.groupby("method")[name].sum()) for name in _LIMITS}
    data |= {name + end: means[name + end] for name in _LIST_MEANS for end in ("", "_mcse")}
    return pd.DataFrame(data)


def _mark(mark: str) -> Column:
    group, heading = _MARKS[mark]
    write = "{1}" if mark == "false_and_warned" else "{1} ({0:.1%})"
    return Column(heading, (f"{mark}_share", mark), write, group)


def _reliability_table(title: str, data: pd.DataFrame) -> Table:
    columns = [col.METHOD, *(_mark(mark) for mark in _MARKS if mark not in _OF_LISTS)]
    for status, heading in _STATUSES.items():
        style = col.if_any(status, "bad" if status == "failed" else "")
        columns.append(Column(heading, status, group="Fits", style=style))
    if data[list(_LIMITS)].any(axis=None):
        columns += under("Failed at a limit", *map(Column, _LIMITS.values(), _LIMITS))
    note = (
        "Numbers of models, and their share of those where the method gave an estimate. Zero is "
        f"the answer “no difference”. Near best rival is a total error within {NEAR_RIVAL:g} times "
        "the lowest of its rivals, and there a failed fit counts as a "
        "miss. A dash has no model to count. The CSV file has the Monte Carlo errors."
    )
    return Table(title, data, columns, [note])


def _lists_table(title: str, data: pd.DataFrame, means: pd.DataFrame) -> Table:
    ways = {"selection": means["list_parameters"] > 0, "held-out loss": col.tuned_for_errors(means)}
    tuning = np.select(list(ways.values()), list(ways), "")
    data = data.assign(
        list_tuning=data["method"].map(dict(zip(means["method"], tuning, strict=True)))
    )
    columns = [
        col.METHOD,
        Column("Tuned for", "list_tuning", lambda words: words or MISSING, style=col.muted),
        Column("Lists", "mostly_false_of"),
        *map(_mark, _OF_LISTS),
        *(col.estimate(metric_label(name), name) for name in _LIST_MEANS),
    ]
    note = (
        f"A list is mostly false if it has {LEAST_FALSE} or more false edges that are over half of "
        "it, and Warned counts those that came with a warning. An empty list cannot be mostly "
        "false, so read that share beside the empty lists and the recall. Precision leaves the "
        "empty lists out. A mean has its Monte Carlo error in brackets."
    )
    names = dict.fromkeys(name for column in columns for name in column.names)
    return Table(title, data[list(names)], columns, [note, col.lists_note(means)])


def _worst(fits: pd.DataFrame) -> pd.DataFrame:
    """The fits of each rival that are furthest from the best."""
    ranked = fits.assign(place=fits["method"].factorize()[0], larger=fits[_RATIOS].max(axis=1))
    ranked = ranked[among_rivals(ranked["method"]) & ranked["larger"].notna()]
    order = {"place": True, "larger": False, "false_edges": False, "seed": False}
    ranked = ranked.sort_values(list(order), ascending=list(order.values()))
    return ranked.groupby("method").head(_WORST)


def _worst_table(title: str, worst: pd.DataFrame, run_name: str) -> Table:
    config = shlex.quote(f"config/{run_name}.yaml")
    calls = [
        f"snakemake --cores 1 --configfile {config} --config seeds={seed} models=1 "
        f"results_dir=results/model{seed}"
        for seed in worst["seed"]
    ]
    traits = [name for name in worst if name.startswith(TRAIT)]
    facts = ["status", *_RATIOS, "edges", "false_edges", "true_edges", "warned"]
    data = worst[["method", "seed", "n", "d", "r", *facts, *traits]].assign(call=calls)
    columns = [
        Column("Model", "seed"),
        Column("(n, d, r)", ("n", "d", "r"), "({}, {}, {})"),
        Column("Kind", _kind, style=col.muted),
        *under("Over the best", *map(_ratio, ("Sparse", "Total"), _RATIOS)),
        Column("False edges", ("false_edges", "edges"), "{:.0f} of {:.0f}", absent=_no_edges),
        Column("Warned", lambda row: "yes" if row.warned == 1 else ""),
    ]
    if STRENGTH in traits:
        columns.insert(3, Column("Strength", STRENGTH, partial(format_value, digits=2)))
    notes = [
        "Models are ordered by the larger of their two ratios to the best. Strength is the "
        "factors' share of the variance. The CSV file has every trait, and each model's call.",
        f"To fit model {data['seed'].iloc[0]} again, run this with the path of the run's config, "
        f"and change the number for another model: {calls[0]}",
    ]
    return Table(title, data, columns, notes, col.METHOD)


def _kind(row: Row) -> str:
    words = (vars(row).get(TRAIT + name) for name in _DESCRIBING)
    return ", ".join(str(word) for word in words if word and word != "none").replace("_", " ")


def _no_edges(row: Row) -> Cell:
    return Cell("failed", "bad") if row.status == "failed" else Cell(MISSING)


def _ratio(heading: str, name: str) -> Column:
    def write(ratio: float) -> str:
        return "∞" if math.isinf(ratio) else f"{ratio:.2f}" if ratio < 10 else format_value(ratio)

    return Column(heading, name, write, style={math.inf: "bad"})
