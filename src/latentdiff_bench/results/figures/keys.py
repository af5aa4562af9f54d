"""The keys that place a point in a figure: their order, and what they and their values are called.

A swept parameter's column has a prefix, so that no user's name meets a column of ours.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from latentdiff.core.linalg import Array
from latentdiff.reporting.markup import Markup, Piece, joined
from latentdiff_bench.results.figures.scales import numerals
from latentdiff_bench.results.names import criterion_label, label_of, method_label, values_label
from latentdiff_bench.results.sweeps import parameters_of

Keys = Sequence[str]
PREFIX = "swept:"
_NAMED: dict[str, Callable[[str], str]] = {
    "method": method_label,
    "experiment": label_of,
    "design": label_of,
    "criterion": criterion_label,
    "situation": lambda words: words,
}
"""The keys whose values explain themselves."""


def spread(summary: pd.DataFrame) -> pd.DataFrame:
    """With a column for each swept parameter."""
    return summary.join(parameters_of(summary).add_prefix(PREFIX))


def cell_keys(points: pd.DataFrame) -> list[str]:
    swept = [key for key in points if key.startswith(PREFIX)]
    return [
        k for k in ("design", "n", "d", "r", *swept, "test", "case", "criterion") if k in points
    ]


def varied(points: pd.DataFrame, keys: Keys) -> list[str]:
    return [key for key in keys if points[key].nunique(dropna=False) > 1]


def is_numeric(values: pd.Series) -> bool:
    return not any(isinstance(value, str) or pd.isna(value) for value in values.unique())


def places(points: pd.DataFrame, keys: Keys) -> pd.Series:
    """0, 1, … for the distinct values of the keys: numbers rising, and words as they come."""
    if not keys:
        return pd.Series(0, points.index)
    codes = []
    for key in keys:
        ordered = isinstance(points[key].dtype, pd.CategoricalDtype) or is_numeric(points[key])
        codes.append(pd.factorize(points[key], sort=ordered, use_na_sentinel=False)[0])
    return points.groupby(codes).ngroup()


def firsts(points: pd.DataFrame, keys: Keys) -> list[pd.Series]:
    """A point for each of those ``places``."""
    return [part.iloc[0] for _, part in points.groupby(places(points, keys))]


def key_label(key: str) -> str:
    return label_of(key.removeprefix(PREFIX))


def title(point: pd.Series, keys: Keys) -> str:
    """As in "Adaptive, d = 30". A metric or a trait is left out, since an axis names it."""
    words = [
        _NAMED[key](point[key])
        if key in _NAMED
        else values_label({key.removeprefix(PREFIX): point[key]})
        for key in keys
        if key not in ("metric", "trait") and pd.notna(point[key])
    ]
    return joined(filter(None, words), ", ")


def categories(points: pd.DataFrame, keys: Keys) -> tuple[list[str], str]:
    """A label for each of the ``places``, and one for the axis along which they stand."""
    each = firsts(points, keys)
    if len(keys) != 1 or keys[0] in _NAMED:
        return [title(point, keys) for point in each], ""
    values = pd.Series([point[keys[0]] for point in each], dtype=object)
    label = key_label(keys[0])
    if not is_numeric(values):
        return [str(value) for value in values.fillna("default")], label
    numbers = values.to_numpy(float)
    if not _is_even(numbers):
        logarithmic = numbers.min() > 0 and _is_even(np.log(numbers))
        label = joined([label, "(log scale)" if logarithmic else "(not to scale)"], " ")
    return [Markup(Piece(text, text)) for text in numerals(numbers)], label


def _is_even(numbers: Array) -> bool:
    """Whether the steps are equal, to the 2% that rounded values may miss by."""
    return np.allclose(np.diff(numbers)[1:], np.diff(numbers)[:-1], rtol=0.02, atol=0)
