"""Whether tests hold their level and coverage, and how their power compares."""

import numpy as np
import pandas as pd

from latentdiff.truths.designs import DESIGNS
from latentdiff_bench.metrics import at_level
from latentdiff_bench.results.frames.frames import Frames
from latentdiff_bench.results.frames.grouping import merged, slices
from latentdiff_bench.results.frames.keys import CELL, CLEAN, SAMPLES, ZERO
from latentdiff_bench.results.frames.monte_carlo import margin
from latentdiff_bench.results.names import DEFAULT_CRITERION, cell_label, label_of
from latentdiff_bench.results.stored_run import StoredRun, ordered_methods

NOMINAL = 0.1
FDP, POWER = at_level("fdp", NOMINAL), at_level("power", NOMINAL)
GOALS = {FDP: (-np.inf, NOMINAL), "coverage": (0.93, 0.98), "edge_coverage": (0.9, np.inf)}
GOALS |= {"overall_size_05": (-np.inf, 0.06), "overall_size_001": (-np.inf, 0.003)}
GOALS |= {"variable_size": (-np.inf, 0.06), "discoveries_kept": (0.85, np.inf)}
"""The range in which each mean should lie."""
KEPT_POWER_GOALS = {"lognormal_rank": 0.9, "outliers_rank": 0.9, "missing_use": 0.8}
KEPT_POWER_GOALS |= dict.fromkeys(("t_rows", "wild_rows", "wild_cells"), 0.85)
VERDICTS = MET, WITHIN_ERROR, MISSED, UNDECIDED = ("met", "within error", "missed", "undecided")
VERDICT_COUNTS = {name: name.replace(" ", "_") for name in VERDICTS}
"""The column of ``verdict_counts`` for each verdict."""
STANDARD_TEST = "xia_test"
SITUATION = ["experiment", *CELL, "case", "effect"]
"""What the methods are compared in. Random models are pooled, so their sizes are blank."""
_POWERS = {"mean": "power", "rival_mean": "base_power"}


def verdict(
    means: pd.Series, mcse: pd.Series, freedom: pd.Series, low: object, high: object
) -> pd.Series:
    """Met if the mean is in range, and missed if its 95% interval lies wholly outside it."""
    outside = np.maximum(low - means, means - high)
    cases = [means.isna(), freedom.isna(), outside <= ZERO, outside <= margin(mcse, freedom)]
    return pd.Series(np.select(cases, ["", UNDECIDED, MET, WITHIN_ERROR], MISSED), means.index)


def situations(run: StoredRun) -> pd.DataFrame:
    """The rows of ``StoredRun.cells`` for tests, with their ``situation`` and verdicts."""
    return _judged(of_tests(run, run.cells))


def verdict_counts(means: pd.DataFrame) -> pd.DataFrame:
    """A row a goal and method: how its ``situations`` were judged, and the worst of them."""
    rows = []
    for goal, (low, high) in GOALS.items():
        known = means.dropna(subset=goal)
        for method in ordered_methods(known["method"]):
            own = known[known["method"] == method]
            worst = own.loc[np.maximum(low - own[goal], own[goal] - high).idxmax()]
            counts = [(own[f"{goal}_verdict"] == name).sum() for name in VERDICTS]
            there = worst[[goal, f"{goal}_mcse", "situation"]]
            rows.append((goal, method, len(own), *counts, *there))
    names = ["goal", "method", "situations", *VERDICT_COUNTS.values(), "worst", "mcse", "where"]
    return pd.DataFrame(rows, columns=names)


def level_warnings(means: pd.DataFrame) -> pd.DataFrame:
    """A row a method that ever warns and verdict on its level: how often those fits warned."""
    warns = means.groupby("method")["level_warned"].transform("max") > 0
    own = means[warns].assign(verdict=means[f"{FDP}_verdict"], fits=means["replicates"])
    shares = ["level_warned", "warned"]
    own[shares] = own[shares].mul(own["fits"], axis=0)
    counts = own.assign(situations=1).groupby(["method", "verdict"])
    found = counts[["situations", "fits", *shares]].sum().reset_index()
    found[shares] = found[shares].div(found["fits"], axis=0)
    return found[found["fits"] > 0]


def strata(run: StoredRun) -> pd.DataFrame:
    """``situations`` for each slice of the random models, since a pool can hide a miss."""
    fits = slices(merged(of_tests(run, run.frames.fits)))
    return _judged(Frames(fits).cells.rename(columns={"slice": "stratum"})) if len(fits) else fits


def power_over_standard(run: StoredRun) -> pd.DataFrame:
    """A row a method and situation with no factors, where the standard test holds its level.

    Of random models, only those with no factor count. Real rows have factors of their own. A cell
    that two experiments share counts once.
    """
    fits = of_tests(run, run.frames.fits)
    real = fits["design"].isin([name for name, design in DESIGNS.items() if design.real_rows])
    fits = fits[(fits["factors"] == 0) & (fits["case"] == CLEAN) & ~real]
    if STANDARD_TEST not in set(fits["method"]):
        return fits.iloc[:0]
    frames = Frames(merged(fits))
    standard = _judged(frames.cells[frames.cells["method"] == STANDARD_TEST])
    valid = standard[standard[f"{FDP}_verdict"].isin([MET, WITHIN_ERROR])].set_index("cell")
    pairs = frames.contrasts(POWER)
    pairs = pairs[(pairs["rival"] == STANDARD_TEST) & pairs["cell"].isin(valid.index)]
    return pairs.assign(standard_fdr=pairs["cell"].map(valid[FDP])).rename(columns=_POWERS)


def power_kept(run: StoredRun) -> pd.DataFrame:
    """A row a method and situation with some trouble: its power over that on the clean rows.

    Those may come from any experiment.
    """
    fits = of_tests(run, run.frames.fits)
    troubled = fits[fits["case"] != CLEAN]
    if troubled.empty:
        return troubled
    models = [*(key for key in SAMPLES if key != "case"), "protocol"]
    clean = merged(fits[fits["case"] == CLEAN]).drop(columns="experiment")
    beside = troubled[["experiment", *models]].drop_duplicates().merge(clean, on=models)
    pairs = Frames(pd.concat([troubled, beside], ignore_index=True), "case").contrasts(POWER)
    found = pairs[pairs["rival"] == CLEAN].rename(columns=_POWERS)
    order = troubled[[*SITUATION, "method"]].drop_duplicates()
    found = order.merge(found, on=list(order))
    goal = found["case"].map(KEPT_POWER_GOALS).astype(float)
    ratio = found["ratio"].where(goal.notna())
    return found.assign(
        goal=goal, verdict=verdict(ratio, found["ratio_mcse"], found["freedom"], goal, np.inf)
    )


def situation_label(row: object) -> str:
    words = [str(getattr(row, name)) for name in ("experiment", "case", "effect")]
    extras = [word.replace("_", " ") for word in words[1:] if word not in (CLEAN, "precision")]
    if hasattr(row, "stratum"):
        extras.append(row.stratum)
    return ", ".join([f"{label_of(words[0])}: {cell_label(row)}", *extras])


def of_tests(run: StoredRun, rows: pd.DataFrame) -> pd.DataFrame:
    names = [each.name for each in run.experiments if each.kind.goal == "tests"]
    return rows[rows["experiment"].isin(names) & (rows["criterion"] == DEFAULT_CRITERION)]


def _judged(means: pd.DataFrame) -> pd.DataFrame:
    verdicts = {
        f"{name}_verdict": verdict(
            means[name], means[f"{name}_mcse"], means[f"{name}_freedom"], *goal
        )
        for name, goal in GOALS.items()
    }
    return means.assign(situation=list(map(situation_label, means.itertuples())), **verdicts)
