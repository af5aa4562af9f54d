"""The two ways of regrouping fits: experiments merged, and random models sliced."""

import pandas as pd

from latentdiff_bench.results.frames.keys import CLEAN, SAMPLES
from latentdiff_bench.results.run_files import STRENGTH, STRONG, TRAIT, WEAK

_AMPLE = 100
"""Samples a variable. With fewer, noise decides more than whether the split is identified."""
SLICES_NOTE = (
    f"The slices of the random models overlap. Weak factors have under {WEAK:.0%} of the variance, "
    f"and strong ones {STRONG:.0%} or more."
)


def merged(fits: pd.DataFrame) -> pd.DataFrame:
    """The fits with each cell counted once, under the name of the first experiment that has it.

    A method's fits of a cell come from the first experiment that has both. Pools of random models
    are joined.
    """
    cell = [*SAMPLES, "protocol", "criterion", "pooled"]
    first = fits.groupby([*cell, "method"], dropna=False)["experiment"].transform("first")
    kept = fits[(fits["experiment"] == first) | fits["pooled"]]
    kept = kept.drop_duplicates([*cell, "method", "seed", "replicate"])
    return kept.assign(experiment=kept.groupby(cell, dropna=False)["experiment"].transform("first"))


def slices(fits: pd.DataFrame) -> pd.DataFrame:
    """The clean fits of random models again, once for each ``slice`` that holds their model.

    A slice that holds all the models of its pool would only repeat the pool, and is left out.
    """
    fits = fits[fits["pooled"] & (fits["case"] == CLEAN)]
    names = ("own_network_sparse", "loadings", "identified")
    traits = fits.reindex(columns=[STRENGTH, *(TRAIT + name for name in names)])
    share, sparse, loadings, identified = (traits[name] for name in traits)
    samples = fits["n_over_d"]
    ample = (fits["factors"] > 0) & (samples >= _AMPLE)
    members = {
        "no factors": fits["factors"] == 0,
        "weak factors": (fits["factors"] > 0) & (share < WEAK),
        "moderate factors": (share >= WEAK) & (share < STRONG),
        "strong factors": share >= STRONG,
        "factors on few variables": loadings == "module",
        "fewer samples than variables": samples < 1,
        "1 to 10 samples a variable": (samples >= 1) & (samples < 10),
        "10 or more samples a variable": samples >= 10,
        "dense networks": sparse == 0,
        "identified factors": ample & (identified == 1),
        "factors that are not identified": ample & (identified == 0),
    }
    pool = [fits["experiment"], fits["effect"]]
    return pd.concat(
        fits[rows & ~rows.groupby(pool).transform("all")].assign(slice=name)
        for name, rows in members.items()
    ).reset_index(drop=True)
