"""The two frames of a set of fits."""

from functools import cached_property

import pandas as pd

from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results.frames.contrasts import Samples, contrast
from latentdiff_bench.results.frames.keys import EMPTY, OWN, PLACE
from latentdiff_bench.results.frames.monte_carlo import numbered
from latentdiff_bench.results.frames.rivals import standings
from latentdiff_bench.results.frames.summary import side_by_side, summarise


class Frames:
    """The summary and the contrasts of some fits, which must not be none.

    Both have the keys of ``PLACE``, and a number for each value of those as ``cell``. What is
    compared within a cell is the method, or else the key ``between``, and each method then has
    cells of its own.
    """

    def __init__(self, fits: pd.DataFrame, between: str = "method") -> None:
        self.between = between
        self._place = [key for key in (*PLACE, "method") if key != between]
        self.fits = fits.assign(cell=numbered(fits, self._place))
        self._own = [name for name in fits if name.startswith(OWN)]
        self._contrasts: dict[str, pd.DataFrame] = {}
        self._standings: dict[str, pd.DataFrame] = {}

    @cached_property
    def places(self) -> pd.DataFrame:
        """The keys of each ``cell``, which is the index."""
        return self.fits.drop_duplicates("cell").set_index("cell")[self._place]

    @cached_property
    def summary(self) -> pd.DataFrame:
        built_in = [name for name in (*METRICS, EMPTY) if OWN + name not in self._own]
        return summarise(self.fits, ["cell", *self._place, self.between], [*built_in, *self._own])

    def means(self, metric: str) -> pd.DataFrame:
        """The rows of the summary for one metric."""
        return self.summary[self.summary["metric"] == metric]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The summary of the built-in metrics, ``side_by_side``."""
        return side_by_side(self.summary[self.summary["metric"].isin([*METRICS, EMPTY])])

    @cached_property
    def samples(self) -> Samples:
        return Samples(self.fits, self.between)

    def contrasts(self, metric: str) -> pd.DataFrame:
        """The rows of the contrasts for one metric. They are many, so each is made when asked."""
        if metric not in self._contrasts:
            column = OWN + metric if OWN + metric in self._own else metric
            self._contrasts[metric] = contrast(self.samples, column).join(self.places, on="cell")
        return self._contrasts[metric]

    def has_best(self, metric: str) -> bool:
        """Whether it is known which way the metric is better."""
        built_in = metric in METRICS and OWN + metric not in self._own
        return built_in and METRICS[metric].better is not None

    def standings(self, metric: str) -> pd.DataFrame:
        """``rivals.standings`` in each cell, for a metric that ``has_best``."""
        if metric not in self._standings:
            frames = self.means(metric), self.contrasts(metric)
            self._standings[metric] = standings(*frames, metric, arm=self.between)
        return self._standings[metric]
