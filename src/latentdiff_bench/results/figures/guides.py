"""Lines and bands to read the points against. Each function returns a ``Layout.guide``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from latentdiff.reporting.plotting import INK
from latentdiff_bench.results.figures.panels import Guide

LINE: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": "--", "zorder": 2.5}


def level(metric: str, value: float, label: str | None = None) -> Guide:
    """A horizontal line in the panels of that metric."""

    def draw(axes: Axes, points: pd.DataFrame) -> None:
        if points["metric"].iloc[0] == metric:
            axes.axhline(value, label=label, **LINE)

    return draw


def band(ranges: Mapping[str, tuple[float, float]], label: str) -> Guide:
    """An upright band in the panels of each of those metrics."""

    def draw(axes: Axes, points: pd.DataFrame) -> None:
        if (metric := points["metric"].iloc[0]) in ranges:
            ends = np.clip(ranges[metric], *axes.get_xlim())
            axes.axvspan(*ends, color="#dbe3ea", linewidth=0, zorder=0.4, label=label)

    return draw


def power_law(exponent: float, label: str, through: tuple[float, float] | None = None) -> Guide:
    """y ∝ x^exponent, through that point or else through the lowest of a panel's first means."""

    def draw(axes: Axes, points: pd.DataFrame) -> None:
        known = points.dropna(subset="mean").sort_values(["along", "mean"])
        if len(known):
            x, y = through or known[["along", "mean"]].iloc[0]
            along = np.linspace(*axes.get_xlim(), 200)
            axes.plot(along, y * (along / x) ** exponent, label=label, **LINE)

    return draw
