"""Small pieces of the sentences that a report computes."""

from collections.abc import Callable, Sequence

import pandas as pd

from latentdiff_bench.results.names import counted, listing


def some(parts: Sequence[str], noun: str, most: int) -> str:
    """As in "a, b and 3 more methods"."""
    if len(parts) <= most:
        return listing(parts)
    return listing([*parts[:most], counted(len(parts) - most, f"more {noun}")])


def between(values: pd.Series, write: Callable[[float], str]) -> str:
    """As in "0.2 to 0.5", or "0.2" if both ends read alike."""
    return " to ".join(dict.fromkeys(map(write, (values.min(), values.max()))))


def too_few(unresolved: pd.DataFrame) -> str:
    """What would settle those rows of ``standings``, whose wide gaps are within error."""
    if (tunings := unresolved["gap_tunings"].max()) > 1:
        return f"More tunings are needed: the error rests on only {tunings:.0f}."
    return f"More {'models' if unresolved['pooled'].all() else 'replicates'} are needed."
