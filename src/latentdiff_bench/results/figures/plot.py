"""A figure that is yet to be drawn, and what the figures of experiments and of a config share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results import names
from latentdiff_bench.results.edge_tests.verdicts import FDP, NOMINAL
from latentdiff_bench.results.figures.keys import PREFIX, Keys, cell_keys, places, spread, varied
from latentdiff_bench.results.figures.scales import POSITIVE, SHARE, Axis, Kind
from latentdiff_bench.results.frames.keys import CLEAN
from latentdiff_bench.results.stored_run import StoredExperiment, StoredRun

INTERVALS = "means with 95% intervals for Monte Carlo error"


@dataclass(frozen=True)
class Plot:
    """A figure that is not drawn until it is asked for."""

    suffix: str
    caption: str
    draw: Callable[[], Figure]
    copy: str = ""
    """A second suffix, under which a release wrote the same figure."""

    def stems(self, chapter: str) -> list[str]:
        """The names of its files, without their endings."""
        return [f"{chapter}-{end}" if chapter else end for end in (self.suffix, self.copy) if end]


def paged(
    suffix: str, caption: str, draw: partial[Figure], keys: Keys, most: int, copy: str = ""
) -> list[Plot]:
    """``draw`` for every ``most`` values of the keys, so that each figure fits a printed page."""
    (points, *others), plots = draw.args, []
    for number, (_, page) in enumerate(points.groupby(places(points, keys) // most), start=1):
        end = f"-{number}" if number > 1 else ""
        part = partial(draw.func, page, *others, **draw.keywords)
        plots.append(Plot(suffix + end, caption, part, copy + end if copy else ""))
    return plots


def points_of(
    run: StoredRun, experiment: StoredExperiment, metrics: Sequence[str], scale: Kind | None = None
) -> pd.DataFrame:
    """Its rows of the summary, as charts take them. By default only errors may be logarithmic."""
    axes = {}
    for metric in metrics:
        kind: Kind = scale or ("auto" if metric in names.ERRORS else "linear")
        bounds = (-math.inf, math.inf)
        if metric not in run.own_metrics:
            bounds = SHARE if METRICS[metric].share else POSITIVE
        nominal = (NOMINAL,) if metric == FDP else ()
        axes[metric] = Axis(names.metric_label(metric), kind, bounds, nominal)
    points = spread(run.summary_of(experiment, list(axes)))
    points["axis"] = points["metric"].map(axes)
    return ordered(ordered(points, "metric", list(axes)), "method", experiment.methods)


def ordered(points: pd.DataFrame, key: str, values: Sequence[str]) -> pd.DataFrame:
    """The points that have one of these values of the key, which charts then show in this order."""
    points = points[points[key].isin(values)]
    return points.assign(**{key: pd.Categorical(list(points[key]), list(values))})


def throughout(points: pd.DataFrame) -> str:
    """A sentence on what all the points have in common, which their figure does not say."""
    first, usual = points.iloc[0], {"criterion": names.DEFAULT_CRITERION, "case": CLEAN}
    fixed = [k for k in cell_keys(points) if not varied(points, [k]) and pd.notna(first[k])]
    shared = {key.removeprefix(PREFIX): first[key] for key in fixed if first[key] != usual.get(key)}
    words = [] if varied(points, ["method"]) else [names.method_label(first["method"])]
    text = ", ".join(filter(None, [*words, names.values_label(shared)]))
    return f" Throughout: {text}." if text else ""
