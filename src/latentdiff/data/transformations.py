"""Logarithms, centred log-ratios and normal scores. Each leaves a gap (NaN) as it is."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from latentdiff.core.linalg import Array
from latentdiff.data.gaps import centred, spreads
from latentdiff.data.steps import listed
from latentdiff.errors import InputError

LOGARITHMIC = ("log", "clr")


def check_not_negative(values: Array, names: list[Any]) -> None:
    if len(found := np.flatnonzero((values < 0).any(axis=0))):
        raise InputError(
            f"Negative values have no logarithm, and there are some in "
            f"{listed(names[j] for j in found)}. If they are logarithms or log-ratios already, "
            "transform nothing. Otherwise use --transform rank (transformation='rank'), or declare "
            "a code for missing values with --missing-value (missing_values)."
        )


def stand_ins(values: Array) -> Array:
    """What a zero counts as: half of its column's smallest positive value, over all groups."""
    least = np.where(values > 0, values, np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(least), least / 2, 1.0)


def logarithms(values: Array, zeros: Array) -> Array:
    return np.log(np.where(values == 0, zeros, values))


def centred_log_ratios(logs: Array) -> Array:
    """Each row less its mean, plus a small number that is the same for the whole row.

    Log-ratios sum to zero, so they have no precision matrix. If the unobserved amounts have
    precision Ω, the pseudo-inverse of the ratios' covariance is Ω − Ω11ᵀΩ/(1ᵀΩ1): the same edges
    and one more factor. Independent noise of variance c along 1 makes the covariance invertible
    and adds 11ᵀ/(c d²) to that in both groups, which cancels in Δ. The noise is the same at every
    call, and c gives that direction the variance of a typical column.
    """
    ratios = centred(centred(logs).T).T
    size = np.median(spreads(centred(ratios))) / np.sqrt(logs.shape[1])
    # Any seed would do; a small one could repeat the very draws of simulated data.
    return ratios + size * np.random.default_rng(0xC1A55E5).standard_normal((len(logs), 1))


def normal_scores(rows: Array) -> Array:
    """Φ⁻¹(rank/(n + 1)) of each column, with ties at their mean rank, scaled to variance 1."""
    if (np.diff(np.sort(rows, axis=0), axis=0) > 0).all():
        # With no tie and no gap, every column has the same scores in another order.
        ladder = ndtri(np.arange(1, len(rows) + 1) / (len(rows) + 1))[:, None]
        np.put_along_axis(scores := np.empty(rows.shape), np.argsort(rows, axis=0), ladder, axis=0)
    else:
        scores = ndtri(pd.DataFrame(rows).rank().to_numpy() / (np.isfinite(rows).sum(axis=0) + 1))
    scores = centred(scores)
    spread = spreads(scores)
    return scores / np.where(spread > 0, spread, 1.0)
