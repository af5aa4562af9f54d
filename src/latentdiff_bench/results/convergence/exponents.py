"""The exponents of an experiment's means in each key that varies, and their verdicts by method."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from latentdiff_bench.results.convergence import theorem
from latentdiff_bench.results.convergence.slopes import UNDECIDED, VERDICTS, Exponent, Series
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.keys import CELL, ZERO
from latentdiff_bench.results.frames.monte_carlo import numbered
from latentdiff_bench.results.frames.pooling import geometric
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun
from latentdiff_bench.results.sweeps import SWEPT, settings_of, unpacked, varying

ALL_ERRORS = ("sparse_error", "low_rank_error", "total_error")
COSTS = ("seconds", "peak_memory_mb")
LIMIT = "efficient"
"""The yardstick that says what the data allow."""
ARM = ["method", "criterion"]
_LAST = [f"last_{name}" for name in Exponent._fields]
_FIGURES = ["points", "smallest", "largest", *Exponent._fields, "verdict", *_LAST]
_FIGURES += ["bound_exponent", "agreement"]


def means_of(run: StoredRun, experiment: StoredExperiment) -> pd.DataFrame:
    """The rows of the summary that get exponents, with the paper's ``bound`` on each error."""
    rows = run.summary_of(experiment, list(dict.fromkeys([*ALL_ERRORS, *COSTS, *run.own_metrics])))
    # A slope through times from two machines would measure the machines.
    fits = run.frames.fits[run.frames.fits["experiment"] == experiment.name]
    clocks = rows["method"].map(fits.groupby("method")["reused"].nunique())
    rows = rows[(rows["metric"] != "seconds") | (clocks == 1)]
    bound = theorem.bound(rows, run.frames.summary)
    return rows.assign(bound=bound.where(rows["metric"].isin(ALL_ERRORS)))


@lru_cache(maxsize=16)  # so that the tables, the claims and the opening share them
def exponents_of(run: StoredRun, experiment: StoredExperiment) -> pd.DataFrame:
    return exponents(means_of(run, experiment))


def exponents(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each series among those of ``means_of``, with the keys that it holds fixed.

    A series is one method's means of one metric as the key ``variable`` grows. One that is never
    positive has no logarithm, and no row. The ``exponent`` is over all its ``points``. Where an
    error falls with n, ``last_exponent`` is over those that decided the ``verdict``.
    """
    rows = rows[(rows["count"] > 0) | (rows["failed"] > 0)]
    settings = settings_of(rows).drop(columns=["design", "test", "case", "criterion"])
    found = [each for key in varying(settings) for each in _in_one_key(rows, settings[key])]
    table = pd.DataFrame(found, columns=[*CELL, *ARM, "metric", "variable", *_FIGURES])
    return table.astype(dict.fromkeys(("n", "d", "r"), "Int64"))


def _in_one_key(rows: pd.DataFrame, values: pd.Series) -> Iterator[dict[str, Any]]:
    key = str(values.name)
    x = values.map(lambda value: np.nan if isinstance(value, str | None) else value).astype(float)
    rows = _without(rows, key).assign(x=x)[x > 0]
    held = [*CELL, *ARM, "metric"]
    rows = rows.assign(series=numbered(rows, held)).sort_values(["series", "x"])
    rounding = rows["metric"].isin(ALL_ERRORS) & (rows["mean"] <= ZERO)
    rows = rows.assign(
        mean=rows["mean"].mask(rounding, 0),
        tuned_once=(rows["parameters"] > 0) & (rows["tunings"] == 1),
    )
    names = ["x", "mean", "mcse", "freedom", "tuned_once", "failed", "bound"]
    starts = np.flatnonzero(np.diff(rows["series"], prepend=-1))
    parts = np.split(rows[names].to_numpy(float), starts[1:]) if len(rows) else []
    for keys, part in zip(rows[held].iloc[starts].to_dict("records"), parts, strict=True):
        x, mean, mcse, freedom, tuned_once, failed, bound = part.T
        if len(x) < 2 or not (mean > 0).any() or (mean < 0).any():
            continue
        series = Series(x, mean, mcse, freedom, bool(tuned_once.any()))
        whole = series.exponent()
        row = keys | {"variable": key, "points": len(x), "smallest": x[0], "largest": x[-1]}
        row |= whole._asdict() | {"verdict": ""}
        if key == "n" and keys["metric"] in ALL_ERRORS:
            verdict, last = series.verdict()
            # A mean that leaves out failed fits leaves out the hardest samples.
            row["verdict"] = UNDECIDED if failed[-2:].any() else verdict
            row |= dict(zip(_LAST, last, strict=True))
        predicted = Series(x, np.where(mean > 0, bound, np.nan), 0 * x, freedom, False).exponent()
        row |= {"bound_exponent": predicted.exponent}
        yield row | {"agreement": theorem.agreement(whole, predicted.exponent)}


def _without(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    if key in ("n", "d", "r"):
        return rows.assign(**{key: None})

    def others(swept: str) -> str:
        kept = {name: value for name, value in unpacked(swept).items() if name != key}
        return json.dumps(kept, ensure_ascii=False) if kept else ""

    return rows.assign(**{SWEPT: rows[SWEPT].map(others)})


@lru_cache(maxsize=16)
def verdicts_of(run: StoredRun, experiment: StoredExperiment) -> pd.DataFrame:
    """A row a method and error: how many of its series in n have each verdict.

    ``exponent`` is the median of those that the verdicts rest on. ``over_limit`` is the geometric
    mean, over the series, of the error at the largest n divided by that of ``efficient``.
    """
    series = exponents_of(run, experiment).query("verdict != ''")
    keys = [*ARM, "metric"]
    marked = series.assign(**{verdict: series["verdict"] == verdict for verdict in VERDICTS})
    table = marked.groupby(keys, sort=False).agg(
        series=("verdict", "size"),
        **{verdict: (verdict, "sum") for verdict in VERDICTS},
        exponent=("last_exponent", "median"),
    )
    # The limit has nothing to tune, so it stands beside the methods of every criterion.
    fits = run.frames.fits[run.frames.fits["experiment"] == experiment.name]
    limit, others = fits[fits["method"] == LIMIT], fits[fits["method"] != LIMIT]
    if limit.empty or others.empty:
        return table.assign(over_limit=np.nan, over_limit_mcse=np.nan).reset_index()
    copies = [limit.assign(criterion=name) for name in others["criterion"].unique()]
    pairs = pd.concat(
        map(Frames(pd.concat([others, *copies], ignore_index=True)).contrasts, ALL_ERRORS)
    )
    pairs = pairs[pairs["rival"] == LIMIT]
    ends = series[[*CELL, *keys]].assign(n=series["largest"].astype("Int64"))
    ratios = geometric(pairs.merge(ends), keys)
    table = table.join(ratios[["mean", "mcse"]].set_axis(["over_limit", "over_limit_mcse"], axis=1))
    return table.reset_index()
