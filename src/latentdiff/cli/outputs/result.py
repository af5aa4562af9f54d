"""What a run of ``latentdiff fit`` found, and the views of it that several outputs share."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from latentdiff.cli.outputs.folder import INDEX, REPORT, folder_names
from latentdiff.cli.outputs.wording import describe_change
from latentdiff.core.linalg import Array
from latentdiff.core.simes import simes
from latentdiff.data.steps import Step
from latentdiff.io.readers.datasets import Dataset

if TYPE_CHECKING:
    from latentdiff.inference import PermutationTest
    from latentdiff.model import Model

CHANGE_PREFIX = "partial correlation "
"""In a CSV file it says what the numbers are, and keeps the text from opening with a minus."""


@dataclass(frozen=True, eq=False)
class FittedComparison:
    """One comparison of two groups."""

    dataset: Dataset
    model: "Model"
    test: "PermutationTest | None" = None
    frequencies: pd.DataFrame | None = None
    n_resamples: int | None = None
    fdr: float = 0.1

    @cached_property
    def names(self) -> list[str]:
        """The variables that were fitted, which may be fewer than were read."""
        return [str(name) for name in self.model.variables_]

    @property
    def title(self) -> str:
        return " minus ".join(self.dataset.groups)

    @property
    def compares_partials(self) -> bool:
        return self.model.effect_ == "partial_correlation"

    @cached_property
    def discoveries(self) -> pd.DataFrame:
        """The model's discoveries, each with its two partial correlations in words."""
        found = self.model.discoveries(self.fdr)
        changes = [
            CHANGE_PREFIX + describe_change(partials, self.dataset.groups, self.model.n_effective_)
            for partials in zip(found["partial_x"], found["partial_y"], strict=True)
        ]
        return found.assign(change=pd.Series(changes, index=found.index, dtype=object))

    @cached_property
    def variables(self) -> pd.DataFrame:
        return self.model.variable_tests(self.fdr)

    @property
    def changed_variables(self) -> list[str]:
        """Those that pass their own test, the most significant first."""
        passed = self.variables[self.variables["q_value"] <= self.fdr]
        return [str(name) for name in passed.sort_values("p_value", kind="stable")["variable"]]

    @property
    def n_changed_variables(self) -> int:
        return len(self.changed_variables)

    @property
    def p_value(self) -> float:
        """For the hypothesis that no variable differs, by Simes's combination of their tests."""
        return float(simes(self.variables["p_value"].to_numpy()))

    @cached_property
    def n_tested(self) -> int:
        """The pairs that have a p-value."""
        return int(np.isfinite(self.model.p_values_).sum()) // 2

    def positions(self, pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column, in the model's matrices, of each ``source`` and ``target``."""
        index = pd.Index(self.names)
        return index.get_indexer(pairs["source"]), index.get_indexer(pairs["target"])

    def unit_free(self, matrix: Array) -> Array:
        """The matrix as it would be for standardised variables."""
        return matrix / np.outer(self.model.scale_, self.model.scale_)

    @cached_property
    def edges(self) -> pd.DataFrame:
        """The model's edges, strongest first, with their selection frequencies if there are any."""
        if self.frequencies is None:
            return self.model.edges_
        pairs = self.frequencies.drop(columns="selected")
        return self.model.edges_.merge(pairs, on=["source", "target"], how="left")

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """Eigenvalues (rank,) and eigenvectors (d, rank) of the unit-free R, largest first."""
        rank = self.model.rank_
        if rank == 0:
            return np.zeros(0), np.zeros((len(self.names), 0))
        values, vectors = np.linalg.eigh(self.unit_free(self.model.low_rank_))
        order = np.argsort(-np.abs(values), kind="stable")[:rank]
        vectors = vectors[:, order]
        signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(rank)])
        return values[order], vectors * signs

    @property
    def narrow_factors(self) -> list[int]:
        """The factors, from 1, that lie nine tenths or more in two variables."""
        shares = np.sort(self.factors[1] ** 2, axis=0)[-2:].sum(axis=0)
        return [k + 1 for k, share in enumerate(shares) if share >= 0.9]

    @property
    def chosen(self) -> pd.Series:
        """The chosen candidate's row of the tuning table."""
        return self.model.tuning_[self.model.tuning_["chosen"]].iloc[0]

    @property
    def n_diagonal(self) -> int:
        return int(np.count_nonzero(np.diag(self.model.sparse_)))

    @property
    def warnings(self) -> list[str]:
        """The model's, and one that only the permutation test can give."""
        found = list(self.model.warnings_)
        anything = self.model.delta_.any() or len(self.discoveries)
        if self.test is not None and self.test.p_value > 0.05 and anything:
            found.append(
                f"The permutation test (p = {self.test.p_value:.3g}) does not show that the groups "
                "differ. What was found may be noise."
            )
        return found

    @property
    def steps(self) -> list[Step]:
        """All that was done to the data on request or need, from reading onwards."""
        reading = [Step("reading", f"{text[0].upper()}{text[1:]}.") for text in self.dataset.steps]
        return [*reading, *self.model.steps_]


@dataclass(frozen=True, eq=False)
class Findings:
    """One comparison, or several with a ``reference`` and one false discovery rate over all."""

    results: tuple[FittedComparison, ...]
    reference: str | None = None

    @property
    def page(self) -> str:
        """The file to open first."""
        return REPORT if self.reference is None else INDEX

    @cached_property
    def folders(self) -> dict[str, FittedComparison]:
        """Each of several comparisons, by the name of its folder."""
        names = folder_names([result.dataset.groups[0] for result in self.results])
        return dict(zip(names, self.results, strict=True))

    @cached_property
    def discoveries(self) -> pd.DataFrame:
        """Those of all comparisons, the most significant first."""
        frames = [
            result.discoveries.assign(group=result.dataset.groups[0], reference=self.reference)
            for result in self.results
        ]
        return pd.concat(frames).sort_values(["q_value", "p_value"], ignore_index=True)

    @property
    def warnings(self) -> list[str]:
        return [self.prefix(result) + text for result in self.results for text in result.warnings]

    def prefix(self, result: FittedComparison) -> str:
        return "" if self.reference is None else f"{result.title}: "
