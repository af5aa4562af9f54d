"""The scale, limits and ticks of an axis or a colour bar. A nonlinear one says so in its label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.scale import scale_factory
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from latentdiff.core.linalg import Array
from latentdiff.reporting.markup import joined
from latentdiff_bench.results.figures.text import em, width_of

Kind = Literal["linear", "log", "root", "auto"]
SHARE, POSITIVE = (0.0, 1.0), (0.0, np.inf)
_MARKS = {"log": "log scale", "symlog": "log scale, linear near 0", "function": "square-root scale"}
_ROOT = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: v * np.abs(v))
_WIDE = 6
"""Values that differ by more than this factor are easier to read on a logarithmic scale."""


@dataclass(frozen=True)
class Axis:
    """What is asked of an axis. The scale ``auto`` is logarithmic where the values need that."""

    label: str
    scale: Kind = "linear"
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """What it never passes, as 0 and 1 for a share."""
    includes: tuple[float, ...] = ()


def spans_decades(values: pd.Series) -> bool:
    """Whether the values need a logarithmic scale, and allow one. Below 1e-9 they are zeros."""
    return bool(values.min() > 1e-9 and values.max() > _WIDE * values.min())


class Scale:
    """An ``Axis`` fitted to some values and the ``ends`` of their intervals, with a margin."""

    def __init__(self, axis: Axis, values: ArrayLike, ends: ArrayLike = (), margin: float = 0.06):
        shown = _finite(values, axis.includes).clip(*axis.bounds)
        self.name, self.options = _chosen(axis, shown)
        self.label = axis.label
        if self.name in _MARKS:
            self.label = joined([axis.label, f"({_MARKS[self.name]})"], " ")
        self._transform = scale_factory(self.name, None, **self.options).get_transform()  # type: ignore[arg-type]
        reach = _finite(shown, ends) if len(shown) else np.array([0.0, 1.0])
        if self.name == "log":
            # An interval may reach zero, so it is followed only for a factor of two.
            reach = reach.clip(shown.min() / 2, shown.max() * 2)
        low, high = self._transform.transform(np.array([reach.min(), reach.max()]))
        spare = margin * (high - low) if high - low > 1e-9 * abs(high) else max(abs(high) / 2, 0.5)
        limits = self._transform.inverted().transform(np.array([low - spare, high + spare]))
        self.limits: tuple[float, float] = tuple(limits.clip(*axis.bounds))

    def position(self, values: ArrayLike) -> Array:
        """From 0 at the lower limit to 1 at the upper."""
        low, high = self._transform.transform(np.array(self.limits))
        return (self._transform.transform(np.asarray(values, float)) - low) / (high - low)

    def ticks(self, inches: float, side: str, own: Sequence[float] = ()) -> dict[float, str]:
        """The most ticks whose labels stand clear of each other. The ``own`` are tried first."""
        size, found = f"{side}tick.labelsize", {}
        for candidate in (np.array(own, float), *self._candidates()):
            ticks = candidate[(candidate >= self.limits[0]) & (candidate <= self.limits[1])]
            if 2 <= len(ticks) <= 7:
                found = dict(zip(ticks, numerals(ticks), strict=True))
                sizes = np.array(
                    [width_of(t, size) if side == "x" else em(size) for t in found.values()]
                )
                gaps = inches * np.diff(self.position(ticks)) - (sizes[1:] + sizes[:-1]) / 2
                if gaps.min() > 0.7 * em(size):
                    return found
        return dict(list(found.items())[:1])

    def _candidates(self) -> Iterator[Array]:
        low, high = self.limits
        if self.name == "function":
            for inner in ((0.01, 0.05, 0.1, 0.2, 0.5), (0.01, 0.1, 0.5), (0.1, 0.5), (0.1,)):
                yield np.array([0, *inner, 1])
        elif self.name == "symlog" or (self.name == "log" and high > _WIDE * low):
            least = self.options.get("linthresh", low)
            powers = np.arange(np.floor(np.log10(least)), np.log10(max(high, -low)) + 1)
            sparse = [powers[first::k] for k in range(1, len(powers)) for first in (0, 1, 2)]
            steps = [((1, 2, 5), powers), ((1, 3), powers), *(((1,), some) for some in sparse)]
            for digits, exponents in steps:
                ticks = np.outer(10**exponents, digits).ravel()
                ticks = ticks[ticks >= least]
                yield np.concatenate([-ticks[::-1], [0], ticks])
        for bins in (6, 5, 4, 3, 2, 1):
            even = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high)
            yield np.array([float(f"{tick:.12g}") for tick in even])


def numerals(values: ArrayLike) -> list[str]:
    """Plain numbers, or powers of ten if some are very large or small and all are round."""
    numbers = np.asarray(values, float) + 0.0  # Adding zero turns −0 into 0.
    parts = [f"{number:.9e}".split("e") for number in numbers]
    powers = [(f"{float(digits):g}", int(power)) for digits, power in parts]
    if all(-5 < power < 5 for _, power in powers) or any(len(digits) > 4 for digits, _ in powers):
        return [f"{number:,.10g}".replace("-", "−") for number in numbers]
    factors = {"1": "", "-1": "-"}
    return [
        "0"
        if digits == "0"
        else rf"$\mathdefault{{{factors.get(digits, digits + '{×}')}10^{{{power}}}}}$"
        for digits, power in powers
    ]


def _chosen(axis: Axis, values: Array) -> tuple[str, dict[str, Any]]:
    """The name and options of matplotlib's scale. A logarithmic one would hide a zero."""
    if axis.scale == "root":
        return "function", {"functions": _ROOT}
    needed = axis.scale == "auto" and spans_decades(pd.Series(values))
    if not (needed or (axis.scale == "log" and values.any())):
        return "linear", {}
    if values.min() > 0:
        return "log", {}
    return "symlog", {"linthresh": np.abs(values[values != 0]).min()}


def _finite(*parts: ArrayLike) -> Array:
    values = np.concatenate([np.asarray(part, float).ravel() for part in parts])
    return values[np.isfinite(values)]
