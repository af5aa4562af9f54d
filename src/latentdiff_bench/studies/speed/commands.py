"""Whole commands, each timed beside the same command of an earlier commit."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from latentdiff_bench.studies.speed import problems
from latentdiff_bench.studies.speed.records import Reading
from latentdiff_bench.studies.speed.trees import Tree

_REPEATS = 15
_OVERHEAD = re.compile(r"s of CPU time, of which ([\d.]+)% was overhead")
_ROW = ["experiment", "design", "n", "d", "r", "test", "method", "criterion", "seed", "replicate"]
_FIGURES = ["sparse_error", "total_error", "edges", "rank"]


def small_fit(now: Tree, then: Tree) -> list[Reading]:
    """The quickest of many runs of each, taken in turn. The first also compiles the modules."""
    rows, labels = problems.confounded_rows(10, 200)
    table = pd.DataFrame(rows).add_prefix("x").assign(group=labels)
    command = ["-m", "latentdiff", "fit", "ten.csv", "--label=group", "--out=fit", "--overwrite"]
    for tree in now, then:
        table.to_csv(tree.scratch / "ten.csv", index=False)
    times = [[tree.python(*command)[0] for tree in (now, then)] for _ in range(_REPEATS)]
    seconds, earlier = np.min(times, axis=0).tolist()
    return [share_of_earlier("latentdiff fit, d = 10, whole process", seconds, earlier, 1)]


def quick_run(now: Tree, then: Tree) -> list[Reading]:
    """The second run of each counts, since the first compiles."""
    for _ in range(2):
        (seconds, overhead), earlier = _side_by_side((now, then), "config")
    return [
        share_of_earlier("quick run, CPU time", seconds, earlier[0], 1),
        Reading("quick run, overhead", overhead, "%", 25, comparison=f"earlier {earlier[1]:.0f}%"),
    ]


def paper_run(now: Tree, then: Tree) -> list[Reading]:
    (seconds, _), (earlier, _) = _side_by_side((now, then), "paper")
    ours, theirs = (
        pd.read_csv(_results(tree) / "replicates.csv.gz", low_memory=False).set_index(_ROW)
        for tree in (now, then)
    )
    ours, theirs = ours.align(theirs, axis=0)
    same = np.isclose(ours[_FIGURES], theirs[_FIGURES], rtol=1e-6, equal_nan=True).all(axis=1)
    differing = float((~same | (ours["parameters"] != theirs["parameters"])).sum())
    what, note = "paper.yaml, other figures or tuning", f"of {len(same):,} rows"
    return [
        share_of_earlier("paper.yaml, CPU time", seconds, earlier, 1),
        Reading(what, differing, "rows", 0, comparison=note),
    ]


def share_of_earlier(what: str, seconds: float, earlier: float, target: float) -> Reading:
    note = f"earlier {earlier:,.{1 if earlier < 100 else 0}f} s"
    return Reading(what, seconds / earlier, "of earlier", target, seconds, comparison=note)


def _side_by_side(both: tuple[Tree, Tree], config: str) -> list[tuple[float, float]]:
    """The versions run at the same time on a core each, so that a slow spell falls on both."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(_workflow, both, [config] * 2))


def _workflow(tree: Tree, config: str) -> tuple[float, float]:
    """A fresh run's CPU time, and the percentage of it that it counts as overhead."""
    shutil.rmtree(_results(tree), ignore_errors=True)
    seconds, printed = tree.python(
        *("-m", "snakemake", "--cores=1", "--snakefile", tree.root / "Snakefile"),
        *("--configfile", tree.root / f"config/{config}.yaml"),
        *("--config", f"results_dir={_results(tree)}"),
    )
    return seconds, float(_OVERHEAD.findall(printed)[-1])


def _results(tree: Tree) -> Path:
    return tree.scratch / "results"
