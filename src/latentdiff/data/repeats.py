"""Notice rows that repeat others, exactly or as nearly as technical replicates do.

Few variables, coarse scales and strong factors all bring rows together by chance. So the rows are
compared with a mock study, whose columns have the same values and rank correlations, and whose
rows are independent (a Gaussian copula).
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from latentdiff.core.linalg import Array
from latentdiff.data.diagnostics import FALSE_ALARMS
from latentdiff.data.samples import Codes
from latentdiff.data.study import Study
from latentdiff.data.transformations import normal_scores

MOST_COLUMNS = 60
"""Enough to tell any two rows apart, and the cost is then the same for every wider table."""
MOST_PROBES = 300
"""Rows whose neighbours are looked up. They give a share to within 0.03."""
FEWEST_ROWS = 10
"""Among fewer, any two or three that lie close look like replicates."""
NEIGHBOURS = 12
"""So a sample may have been measured up to 12 times."""
LARGE_SHARE = 0.05
"""Fewer repeated rows raise the noise by less than 5%."""
MOCK_TAIL = 0.02
"""A gap counts if only this share of the mock's rows have a larger one."""
MOCK_ERROR = 3
"""Real rows may coincide this many times as often as the mock's, which lack finer structure."""
LEAST_GAP, LEAST_GAP_IN_A_SERIES = 1.5, 2.5
"""On a smooth curve, the second neighbours are twice as far away as the first."""

_REMEDY = (
    "Repeats count as new evidence, which makes false discoveries. Keep one row of each sample "
    "or their mean, or name each row's sample with --subject (groups)."
)


def repeats_warning(group: Study, serial: bool) -> list[str]:
    """Warn of repeats in one group. Those within one subject are allowed for already."""
    (n, d), label = group.values.shape, group.classes.tolist()[group.side[0]]
    rows = group.values[:, np.linspace(0, d - 1, min(d, MOST_COLUMNS)).astype(int)]
    units = np.arange(n) if group.subjects is None else group.subjects
    # Most tables have too few of either kind to need the mock.
    copied = _copied(rows, units)
    if _beyond(copied, 0) and _beyond(copied, _copied(_mock(rows), units).mean()):
        keys = _keys(group.values)
        if (again := pd.Series(keys).duplicated().to_numpy()).any():
            copy = int(again.argmax())
            first, second = group.index[[(keys == keys[copy]).argmax(), copy]].tolist()
            return [
                f"Rows are repeated in group {label!r}: {again.sum():,} of {n:,} are copies of "
                f"others, as {second!r} is of {first!r}. {_REMEDY}"
            ]
    gaps, least = _gaps(rows, units), LEAST_GAP_IN_A_SERIES if serial else LEAST_GAP
    if len(gaps) < FEWEST_ROWS or not _beyond(gaps > least, MOCK_TAIL):
        return []
    near = gaps > max(np.quantile(_gaps(_mock(rows), units), 1 - MOCK_TAIL), least)
    sentence = (
        f"Rows are nearly repeated in group {label!r}, as technical replicates are: "
        f"{near.mean():.0%} have a few others that are far closer than the rest. {_REMEDY}"
    )
    return [sentence] if _beyond(near, MOCK_TAIL) else []


def _beyond(flags: NDArray[np.bool_], chance: float) -> bool:
    """Whether many are flagged, and more than chance explains. They may come in pairs."""
    rate = min(MOCK_ERROR * max(chance, 0.1 / len(flags)), 1.0)  # the mock may have none by luck
    unlikely = bdtrc(max(flags.sum() // 2 - 1, -1), max(len(flags) // 2, 1), rate) < FALSE_ALARMS
    return bool(flags.mean() > LARGE_SHARE and unlikely)


def _mock(rows: Array) -> Array:
    # Any seed would do; a small one could repeat the very draws of simulated data.
    rng = np.random.default_rng(0x5EC0DD)
    scores = np.nan_to_num(normal_scores(rows))
    spectrum, vectors = np.linalg.eigh(scores.T @ scores)
    draws = rng.standard_normal(rows.shape) @ (vectors * np.sqrt(spectrum.clip(0))).T
    draws[np.isnan(rows)] = np.nan
    mock = np.empty_like(rows)
    np.put_along_axis(mock, np.argsort(draws, axis=0), np.sort(rows, axis=0), axis=0)
    return mock


def _keys(rows: Array) -> NDArray[np.uint64]:
    """Equal for equal rows. Adding zero makes −0 the same as 0."""
    if (np.diff(np.sort(rows[:, 0])) > 0).all():  # mostly one column tells all rows apart
        return np.arange(len(rows), dtype=np.uint64)
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(rows + 0.0), index=False))


def _copied(rows: Array, units: Codes) -> NDArray[np.bool_]:
    """For each distinct row, whether several units have it. A pile of all-zero rows counts once."""
    _, first, row = np.unique(_keys(rows), return_index=True, return_inverse=True)
    return np.bincount(row, units != units[first][row]) > 0


def _gaps(rows: Array, units: Codes) -> Array:
    """For some distinct rows, the largest ratio r(k + 1)/r(k) of distances to their neighbours."""
    distinct = ~pd.Series(_keys(rows)).duplicated().to_numpy()
    scores, units = np.nan_to_num(normal_scores(rows))[distinct], units[distinct]
    n, lengths = len(scores), np.square(scores).sum(axis=1)
    count = min(NEIGHBOURS, n // 2)
    # A probe costs a pass over the table, so a very long one gets fewer.
    probes = np.linspace(0, n - 1, min(n, MOST_PROBES, max(10**7 // n, 50))).astype(int)
    gaps = []
    for block in np.array_split(probes, 1 + len(probes) * n // 2**22):
        squares = -2 * scores[block] @ scores.T
        squares += lengths
        squares[units[block, None] == units] = np.inf
        squares.partition(count, axis=1)
        nearest = (np.sort(squares[:, :count], axis=1) + lengths[block, None]).clip(1e-9)
        nearest[np.isinf(nearest)] = np.nan
        gaps.append(np.fmax.reduce(nearest[:, 1:] / nearest[:, :-1], axis=1, initial=1.0))
    return np.sqrt(np.concatenate(gaps))
