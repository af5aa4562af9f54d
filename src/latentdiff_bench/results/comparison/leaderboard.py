"""Every method over all the cells of one protocol, and every pair of them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.grouping import merged
from latentdiff_bench.results.frames.keys import COUNTS, EMPTY, SAMPLES, ZERO
from latentdiff_bench.results.frames.pooling import geometric, pooled, pooled_contrasts
from latentdiff_bench.results.frames.rivals import among_rivals, competes, ran_widely
from latentdiff_bench.results.frames.summary import summarise
from latentdiff_bench.results.names import ERRORS, KNOWING, NO_DIFFERENCE
from latentdiff_bench.results.stored_run import StoredRun, ordered_methods

OF_LISTS = ("f1", "recall", EMPTY)
"""An F1 is never shown without the other two, which say whether a list is short or wrong."""
_SHORTEST_SECONDS = 1e-6
"""A clock that ticks too slowly for a trivial method must not send its logarithm to −∞."""


@dataclass(frozen=True, eq=False)
class Field:
    """The fits that enter a leaderboard."""

    protocol: str
    fits: pd.DataFrame

    @classmethod
    @lru_cache(maxsize=2)  # so that one process's tables and figures share their standings
    def of(cls, run: StoredRun, protocol: str) -> "Field":
        entered = (e for e in run.experiments if e.kind.in_leaderboard and e.protocol == protocol)
        return cls(protocol, run.compared(entered))

    @cached_property
    def frames(self) -> Frames:
        return Frames(merged(self.fits))

    @property
    def cells(self) -> pd.DataFrame:
        return self.frames.cells

    @property
    def methods(self) -> list[str]:
        return ordered_methods(self.fits["method"])

    @cached_property
    def split(self) -> tuple["Field", "Field"]:
        """The cells where the groups differ, and those where they do not."""
        equal = groups_are_equal(self.fits)
        return Field(self.protocol, self.fits[~equal]), Field(self.protocol, self.fits[equal])

    @cached_property
    def by_experiment(self) -> dict[str, "Field"]:
        """The experiments that compare methods, and do not only repeat an earlier one's fits."""
        new = set(self.fits.drop_duplicates([*SAMPLES, "method"])["experiment"])
        return {
            str(name): Field(self.protocol, fits)
            for name, fits in self.fits.groupby("experiment", sort=False)
            if name in new and fits["method"].nunique() > 1
        }

    @cached_property
    def standings(self) -> pd.DataFrame:
        """A row a method, with the best first and those that are nobody's rival last."""
        frames, cells = self.frames, self.cells
        table = pd.DataFrame(index=pd.Index(self.methods, name="method"))
        table["cells"] = (cells["replicates"] > 0).groupby(cells["method"]).sum()
        for metric in ERRORS:
            best = frames.standings(metric).groupby("cell")["best"].first()
            references = {"best": best} | {name: pd.Series(name, best.index) for name in KNOWING}
            for name, reference in references.items():
                ratios = geometric(_against(frames, metric, reference), ["method"])
                table = _with(table, f"{metric}_to_{name}", ratios)
        listed = cells[cells["f1"].notna()]
        for name in OF_LISTS:
            table = _with(table, name, _over_cells(listed, name))
        for metric in ERRORS:
            pairs = frames.contrasts(metric)
            over = pairs[(pairs["rival"] == NO_DIFFERENCE) & (pairs["difference"] > ZERO)]
            counts = over["method"].value_counts().reindex(table.index, fill_value=0)
            table[f"{metric}_over_zero"] = counts if NO_DIFFERENCE in self.methods else np.nan
        seconds = (cells["seconds"] + cells["tuning_seconds"].fillna(0)).clip(_SHORTEST_SECONDS)
        table["seconds"] = np.exp(np.log(seconds).groupby(cells["method"]).mean())
        table = table.join(cells.groupby("method")[[*COUNTS[1:], "reused"]].sum()).reset_index()
        table = table.sort_values("total_error_to_best", kind="stable")
        ranked, rivals = ran_widely(table), among_rivals(table["method"])
        table = table.assign(ranked=ranked.astype(int))
        return pd.concat([table[ranked], table[rivals & ~ranked], table[~rivals]])

    def level_with(self, method: str, metric: str) -> list[str]:
        """The methods that are within Monte Carlo error of that one, over the cells they share."""
        pairs = self.frames.contrasts(metric)
        found = pooled_contrasts(pairs[pairs["rival"] == method], [], relative=metric in ERRORS)
        return list(found.loc[found["outcome"] == "level", "method"])


def groups_are_equal(fits: pd.DataFrame) -> pd.Series:
    """For each fit, whether its cell has no difference, so that errors have no ratio."""
    exact = fits["method"].isin([NO_DIFFERENCE, *KNOWING]) & (fits["total_error"] <= ZERO)
    equal = (exact & ~fits["pooled"]) | (fits["design"] == "no_difference")
    return equal.groupby([fits[key] for key in SAMPLES], dropna=False).transform("any").astype(bool)


def head_to_head(field: Field) -> pd.DataFrame:
    """A row a pair of rivals, compared in the cells where both ran."""
    pair, order = ["method", "rival"], [method for method in field.methods if competes(method)]
    index = [(first, second) for k, first in enumerate(order) for second in order[k + 1 :]]
    table = pd.DataFrame(index, columns=pair, dtype=str).set_index(pair)
    cells = field.frames.contrasts("total_error").groupby(pair).size().rename("cells")
    table = table.join(cells).dropna().astype(int)
    if table.empty:
        return table
    for metric in ERRORS:
        pairs = field.frames.contrasts(metric)
        table = _with(table, f"{metric}_ratio", geometric(pairs, pair))
        for name in ("lower", "higher"):
            counts = (pairs["outcome"] == name).groupby([pairs[key] for key in pair]).sum()
            table[f"{metric}_{name}"] = counts
    with_edges = field.frames.contrasts("f1")[["cell", *pair]]
    for metric in OF_LISTS:
        gaps = field.frames.contrasts(metric).merge(with_edges)
        table = _with(table, f"{metric}_difference", pooled(gaps, pair, "difference"))
    return table.reset_index()


def false_discoveries(field: Field) -> pd.DataFrame:
    """A row a method: what it reports in a field where the groups do not differ."""
    fits, cells = field.frames.fits, field.cells
    table = pd.DataFrame(index=pd.Index(field.methods, name="method"))
    table["cells"] = cells.groupby("method")["total_error"].count()
    for metric in ("false_edges", "rank", "total_error"):
        table = _with(table, metric, _over_cells(cells, metric))
    exact = (fits["total_error"] <= ZERO).astype(float).where(fits["total_error"].notna())
    shares = summarise(fits.assign(exact=exact), ["cell", "method"], ["exact"])
    table = _with(table, "exactly_zero", pooled(shares, ["method"]))
    table = table.join(cells.groupby("method")[COUNTS[1:]].sum())
    return _with(table, EMPTY, _over_cells(cells, EMPTY)).reset_index()


def _against(frames: Frames, metric: str, reference: pd.Series) -> pd.DataFrame:
    """The contrasts with each cell's ``reference``, which has a ratio of exactly 1 to itself."""
    pairs, means = frames.contrasts(metric), frames.means(metric)
    itself = means[(means["method"] == means["cell"].map(reference)) & (means["mean"] > ZERO)]
    itself = itself.assign(log_ratio=0.0, log_ratio_mcse=0 * itself["mcse"])
    columns = ["method", "log_ratio", "log_ratio_mcse", "freedom"]
    return pd.concat(
        [pairs[pairs["rival"] == pairs["cell"].map(reference)][columns], itself[columns]]
    )


def _over_cells(cells: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = cells.assign(freedom=cells[f"{metric}_freedom"])
    return pooled(rows, ["method"], metric, f"{metric}_mcse")


def _with(table: pd.DataFrame, name: str, figures: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: figures["mean"], f"{name}_mcse": figures["mcse"]})
