"""The table of an experiment's edges, rank and cost."""

from dataclasses import replace

from latentdiff.reporting.tables import Table
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.frames.keys import COUNTS, EMPTY
from latentdiff_bench.results.means_table import means_table, wide_file
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun

_NOTE = (
    "Edges are the off-diagonal pairs of the sparse part, and empty lists the share of estimates "
    "that have none. A dash is undefined."
)


def details_table(run: StoredRun, experiment: StoredExperiment) -> Table:
    """The mean of each metric that is marked for it, and that some fit has."""
    own = run.own_metrics_of(experiment)
    wanted = [name for name, metric in METRICS.items() if metric.in_details and name not in own]
    valued = run.summary_of(experiment, wanted).query("count > 0")["metric"].unique()
    metrics = [name for name in wanted if name in valued]
    of_lists = [name for name in metrics if METRICS[name].of_lists]
    rows = run.summary_of(experiment, list(dict.fromkeys([*of_lists, EMPTY, *metrics, *own])))
    unmarked = rows.assign(is_best=False, near_best=False, unresolved=False)
    table = means_table(run, col.titled(experiment, "edges, rank and cost"), unmarked, brackets="")
    fields = [f"{name}{end}" for name in own for end in ("", "_mcse")]
    caption = "The edges and rank that each method finds, and its cost, " + col.source(experiment)
    return replace(
        table,
        data=wide_file(rows.sort_index(), [*metrics, *COUNTS, EMPTY, *fields, "reused"]),
        notes=[*table.notes, _NOTE],
        caption=caption + ".",
    )
