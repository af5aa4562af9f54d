"""Which figures a run has: the built-in ones, and those that its config asks for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib as mpl

from latentdiff.reporting.markup import as_text
from latentdiff.reporting.plotting import theme
from latentdiff_bench.results.colours import recoloured
from latentdiff_bench.results.columns import with_scored_note
from latentdiff_bench.results.comparison.leaderboard import Field
from latentdiff_bench.results.figures import run_plots
from latentdiff_bench.results.figures.charts import dots, heatmap, lines
from latentdiff_bench.results.figures.experiment_plots import FIGURES
from latentdiff_bench.results.figures.keys import PREFIX, cell_keys, key_label, varied
from latentdiff_bench.results.figures.panels import Layout
from latentdiff_bench.results.figures.plot import INTERVALS, Plot, ordered, points_of, throughout
from latentdiff_bench.results.figures.scales import Axis
from latentdiff_bench.results.names import chosen_stem, focus_stem, listing, metric_label
from latentdiff_bench.results.released import filed_methods
from latentdiff_bench.results.situations.board import RANKINGS_STEM, TESTS_STEM, boards
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun

PICTURE = "opening-picture"
"""The name of the copy of the report's first picture in the folder of figures."""
# The sizes of a journal's page. All text follows font.size, so that a style need set only that.
_PRINT = {
    **dict.fromkeys(("axes.labelsize", "axes.titlesize", "legend.fontsize"), "medium"),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize"), "medium"),
    **dict.fromkeys(("xtick.bottom", "ytick.left"), True),
    "font.size": 8,
    "axes.titlepad": 5,
    "figure.dpi": 160,
    "figure.figsize": (7, 5),
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.6,
    "ytick.major.pad": 2,
}


@contextmanager
def styled(run: StoredRun) -> Iterator[None]:
    """The theme with the config's style on top. Its colours go to the methods in their order."""
    style = run.provenance["config"]["style"]
    with theme(_PRINT, style):
        cycle = mpl.rcParams["axes.prop_cycle"] if "axes.prop_cycle" in style else ()
        colours = [mpl.colors.to_hex(entry["color"]) for entry in cycle if "color" in entry]
        with recoloured(run_plots.methods_of(run), colours):
            yield


def plots(run: StoredRun) -> dict[str, list[Plot]]:
    """The figures by the stem of their chapter, which is "" for the config's. None is drawn yet."""
    found = {"scorecard": run_plots.against_paper(run), TESTS_STEM: run_plots.edge_tests(run)}
    for protocol in run.protocols:
        field = Field.of(run, protocol)
        found[f"leaderboard-{protocol}"] = run_plots.costs(run, field)
        for method in filed_methods(run):
            found[focus_stem(method, protocol)] = run_plots.against_best_published(field, method)
    if RANKINGS_STEM in boards(run):
        found[RANKINGS_STEM] = run_plots.rankings(run, boards(run)[RANKINGS_STEM])
    for stem, board in boards(run).items():
        found[stem].insert(0, run_plots.overview(run, board))
    for each in run.experiments:
        found[each.stem] = [plot for name in each.kind.figures for plot in FIGURES[name](run, each)]
    taken = {PICTURE, *(name for stem in found for p in found[stem] for name in p.stems(stem))}
    experiments, found[""] = {each.name: each for each in run.experiments}, []
    for entry in run.provenance["config"]["figures"]:
        name = chosen_stem(entry["name"], taken)
        taken.add(name.lower())
        if entry["experiment"] in experiments:
            found[""] += _chosen(run, experiments[entry["experiment"]], {**entry, "name": name})
    return found


def _chosen(run: StoredRun, experiment: StoredExperiment, entry: Mapping[str, Any]) -> list[Plot]:
    """The figure for an entry of the config's ``figures``."""
    kind, metric, log = entry["kind"], entry["metric"], entry.get("log", ())
    of_metric = {"lines": "y", "dots": "x", "heatmap": "colour"}[kind]
    points = points_of(run, experiment, [metric], "log" if of_metric in log else "linear")
    if (points := ordered(points, "method", entry.get("methods", experiment.methods))).empty:
        return []
    keys = {place: entry[place] for place in ("x", "y", "row", "column") if place in entry}
    keys = {place: PREFIX + key if PREFIX + key in points else key for place, key in keys.items()}
    row, column = (varied(points, [keys[p]]) if p in keys else [] for p in ("row", "column"))
    layout = Layout(row, column, width=entry.get("width"))
    if kind == "lines":
        points["x_axis"] = Axis(key_label(keys["x"]), "log" if "x" in log else "linear")
        draw = partial(lines, points, keys["x"], layout)
    elif kind == "dots":
        draw = partial(dots, points, [keys.get("y", keys.get("x", "method"))], layout)
    else:
        draw = partial(heatmap, points, keys["x"], keys["y"], layout)
    caption = f"{metric_label(metric)}: {'means' if kind == 'heatmap' else INTERVALS}."
    if tied := varied(points, [key for key in cell_keys(points) if key not in keys.values()]):
        caption += f" Also changing: {listing(map(key_label, tied))}."
    caption = as_text(entry.get("caption", caption + throughout(points)))
    return [Plot(entry["name"], with_scored_note(caption, run, points), draw)]
