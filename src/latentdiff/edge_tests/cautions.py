"""Reasons to doubt a list of discoveries that the fit itself can see."""

import numpy as np
from numpy.typing import NDArray

from latentdiff.core.estimate import Estimate
from latentdiff.core.linalg import Array
from latentdiff.data.wild import kurtosis
from latentdiff.direct.constants import WILD
from latentdiff.direct.fit import DirectEstimate
from latentdiff.edge_tests.contrast import Contrast, GroupRows

_NOTABLE_INFLATION, _AMONG_FEW = 1.1, 1.25
"""Chance and the true edges widen the errors by this much in about one fit of fifty."""
_FEW_UNITS = 6
"""With fewer, each variance rests on four degrees of freedom or less."""
_FEW_VARIABLES = 20
"""Among fewer, a missed factor moves single entries by several standard errors."""
_NOTABLE_SHARE = 1 / 3
"""The share of a list that a doubt must concern, well above the tenth that may be false anyway."""
_FAINT = 0.05
"""In partial correlation. On development models, lists of such changes were half false."""
_IN_DOUBT = "The false discovery rate may be above its level."


def about_level(
    found: Contrast,
    groups: tuple[GroupRows, GroupRows] | None,
    inflation: float,
    estimate: Estimate | None,
) -> list[str]:
    """Sentences on why the false discovery rate may be above its nominal level."""
    reasons, d = [], len(found.errors)
    if inflation > (_AMONG_FEW if d < _FEW_VARIABLES else _NOTABLE_INFLATION):
        reasons.append(
            "Most pairs differ more than their noise explains, so the standard errors were "
            f"widened {inflation:.2f} times. The difference may not be sparse, a hidden factor may "
            "have been missed, or the rows may be dependent (see --subject)."
        )
    fewest = min(len(np.unique(group.units)) for group in groups) if groups else _FEW_UNITS
    if fewest < _FEW_UNITS:
        reasons.append(
            f"One group has only {fewest} independent subjects or blocks, which tell little of "
            "the noise."
        )
    wild = any(kurtosis(h, d) > WILD for h in found.leverages)
    if wild and not isinstance(estimate, DirectEstimate):
        reasons.append(
            "A few rows carry much of the variation in some directions, and the tests allow for "
            "that only in part. Look for outlying samples. If the variables are not yet "
            'transformed, try --transform log or rank (transformation="log" or "rank" in Python).'
        )
    return [f"{reason} {_IN_DOUBT}" for reason in reasons]


def about_size(sizes: Array) -> list[str]:
    """A sentence if many discoveries are faint. ``sizes`` are in units of a partial correlation.

    With thousands of rows, what a missed or misplaced factor leaves in S stands above the noise.
    """
    faint = np.count_nonzero(sizes < _FAINT)
    if faint < max(2, _NOTABLE_SHARE * len(sizes)):
        return []
    return [
        f"Of the {len(sizes)} discoveries, {faint} change a partial correlation by less than "
        f"{_FAINT}. A hidden factor that is weak, or rests on few variables, leaves such traces "
        f"too. {_IN_DOUBT}"
    ]


def about_scale(found: Contrast, i: NDArray[np.intp], j: NDArray[np.intp]) -> list[str]:
    """A sentence if many of the pairs (i, j) have the same partial correlation in both groups."""
    x, y = found.diagonals
    typical = np.sqrt(found.share_x * x[i] * x[j] + (1 - found.share_x) * y[i] * y[j])
    first, second = found.partial_x[i, j], found.partial_y[i, j]
    # In normal rows, a partial correlation ρ has variance (1 − ρ²)², and its entry 1 + ρ².
    square = (first**2 + second**2) / 2
    change = np.abs(first - second) * typical * np.sqrt(1 + square) / (1 - square)
    bar = np.minimum(2 * found.errors[i, j], np.abs(found.difference[i, j]) / 2)
    explained = np.count_nonzero(change < bar)
    if explained < max(1, _NOTABLE_SHARE * len(i)):
        return []
    return [
        f"In {explained} of the {len(i)} pairs found, the partial correlation is much the same in "
        "both groups: what differs is the scale of a variable. To compare the wiring alone, use "
        '--effect partial_correlation (effect="partial_correlation" in Python).'
    ]
