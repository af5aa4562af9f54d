"""Sort cells into situations, and name each in words that follow from what its cells are."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from latentdiff.truths.designs import DESIGNS
from latentdiff_bench.results.frames.keys import CLEAN, SETTING
from latentdiff_bench.results.frames.monte_carlo import numbered
from latentdiff_bench.results.names import PREPARED, counted, label_of, values_label
from latentdiff_bench.results.sweeps import unpacked

_DESIGNS = {
    "latent": "the paper's networks",
    "dense": "dense networks",
    "sparse_control": "a sparse control group",
    "strong": "strong edges",
    "hubs": "changes at hubs",
    "correlated": "highly correlated variables",
    "unequal": "unequal groups",
    "no_difference": "no difference",
    "heavy_tails": "heavy tails",
    "scaling": "edges and factors of fixed size",
    "random": "a random model",
    "xia": "Xia's networks",
    "rescaled": "rescaled variables",
    "power_law": "power-law networks",
    "planted": "real, nearly collinear data",
    **{name: design.table.words for name, design in DESIGNS.items() if design.table},
}
_CASES = {
    CLEAN: "",
    "dependent": "repeated measures",
    "paired": "paired subjects",
    "serial": "serial correlation",
    "lognormal": "skewed values",
    "lognormal_rank": "skewed values, ranked",
    "outliers_rank": "outliers, ranked",
    "missing_use": "missing values",
    "missing_drop": "incomplete rows dropped",
    "baselines": "subjects' own baselines",
    "t_rows": "very heavy tails",
    "reordered_rank": "reordered, ranked",
}
_OF_TABLES = {"0": "split at random", "1": "planted edges"}
"""By strength."""


def situations_of(places: pd.DataFrame, by_test: bool) -> pd.DataFrame:
    """For each cell, a distinct name for its ``situation``, which is its ``words`` and ``size``.

    A situation is one setting with one kind of data, or one slice of a pool of random models. Its
    tests, which are further draws of the model, go together unless ``by_test``. The slices of a
    pool follow it, and are marked as ``sliced``.
    """
    # The tests of a real table are only other choices of its columns and edges.
    tables = [name for name, design in DESIGNS.items() if design.table]
    apart = ~places["design"].isin(tables) & by_test
    places = places.assign(own_test=places["test"].where(apart, 0))
    setting = [*SETTING, "truth", "case", "effect", "preparation", "protocol", "pooled", "own_test"]
    places = places.assign(setting=numbered(places, setting)).sort_values("setting", kind="stable")
    number = numbered(places, ["setting", "slice"])
    firsts = list(places.drop_duplicates(["setting", "slice"]).itertuples())
    varied = places.groupby("experiment")[["design", "test"]].nunique() > 1
    varied["protocol"] = places["protocol"].nunique() > 1
    words = [_words(row, varied.loc[row.experiment]) for row in firsts]
    sizes = ["" if row.pooled else values_label({"n": row.n, "d": row.d}) for row in firsts]
    names = _distinct(_distinct(words, sizes), [label_of(row.experiment) for row in firsts])
    names = _distinct(names, [f"no. {place + 1}" for place in range(len(names))])
    named = pd.DataFrame(
        (name, name.replace(f", {size}", "", 1) if size else name, str(size))
        for name, size in zip(names, sizes, strict=True)
    ).set_axis(["situation", "words", "size"], axis=1)
    named = named.iloc[number].set_axis(places.index)
    return named.join(places[["n", "d", "pooled"]]).assign(sliced=places["slice"] != "")


def _words(row: Any, varied: pd.Series) -> str:
    """What can be said of a situation, its sizes aside. A label takes the place of our words.

    ``varied`` says whether its experiment has several designs or tests, and the run two protocols.
    """
    label = label_of(row.experiment) if label_of(row.experiment) != row.experiment else ""
    if row.pooled:
        models = label or label_of(row.design, "random models")
        phrases = [f"{models} with {row.slice}" if row.slice else label or f"all {models}"]
    else:
        phrases = [label]
        if not label or varied["design"]:
            phrases.append(label_of(row.design, _DESIGNS.get(row.design, "")))
        phrases += _of_sizes(row)
        if row.own_test and varied["test"]:
            phrases.append(f"test {row.test}")
    phrases.append(_CASES.get(row.case, row.case.replace("_", " ")))
    phrases.append(PREPARED.get(row.preparation, ""))
    if row.effect != "precision":
        phrases.append("partial correlations")
    if varied["protocol"]:
        phrases.append(f"{row.protocol} protocol")
    return ", ".join(filter(None, phrases))


def _of_sizes(row: Any) -> list[str]:
    """The factors, whether samples are few, and the swept parameters."""
    design, swept = DESIGNS.get(row.design), unpacked(row.swept)
    if design and design.table and str(swept.get("strength")) in _OF_TABLES:
        factors = _OF_TABLES[str(swept.pop("strength"))]
    elif design and design.real_rows:  # which have factors of their own, whatever r is
        factors = ""
    elif label_of("r") != "r":
        factors = values_label({"r": row.r})
    else:
        factors = counted(row.r, "factor") if row.r else "no factors"
    few = "fewer samples than variables" if row.n < row.d else ""
    return [factors, few, *(values_label({key: value}) for key, value in swept.items())]


def _distinct(names: Sequence[str], extras: Sequence[str]) -> list[str]:
    """The names, with the extra added wherever that helps to tell two apart."""
    pairs = list(zip(names, extras, strict=True))
    kinds = Counter(name for name, _ in set(pairs))
    return [f"{name}, {extra}" if kinds[name] > 1 and extra else name for name, extra in pairs]
