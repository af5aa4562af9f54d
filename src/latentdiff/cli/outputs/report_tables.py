"""The tables of the report."""

import numpy as np
import pandas as pd

from latentdiff.cli.outputs.result import CHANGE_PREFIX, FittedComparison
from latentdiff.reporting.tables import Column, Table, format_value

MOST_ROWS = 2000
"""A browser sorts this many at once without a pause, and the page stays a few megabytes."""
MOST_CANDIDATES = 10
SMALLEST_SHOWN = 1e-10
"""The tests are approximations, which do not reach so far into the tail."""


def _probability(value: float) -> str:
    return f"< {SMALLEST_SHOWN:g}" if value < SMALLEST_SHOWN else format_value(value, 2)


_PAIR = Column("Variable", "source"), Column("Other variable", "target")
_P_VALUE = Column("p-value", "p_value", _probability)
_Q_VALUE = Column("q-value", "q_value", _probability)
_STRENGTH = Column("Strength", "strength")
_FREQUENCY = Column("Selection frequency", "frequency")


def samples(result: FittedComparison) -> Table:
    model = result.model
    frame = pd.DataFrame({"Group": result.dataset.groups, "Samples": model.n_samples_})
    if model.n_subjects_:
        frame["Subjects"] = model.n_subjects_
    frame["Effective samples"] = np.round(model.n_effective_).astype(int)
    return Table.from_frame(frame)


def discoveries(found: pd.DataFrame, result: FittedComparison) -> Table:
    """Of one comparison, or of several if ``found`` has the column ``group``."""
    columns = [
        *[Column("Group", "group")] * ("group" in found),
        *_PAIR,
        Column("Partial correlation", "change", lambda text: text.removeprefix(CHANGE_PREFIX)),
        Column("Difference", "difference"),
        Column("95% interval", ("lower", "upper"), _interval),
        _P_VALUE,
        _Q_VALUE,
    ]
    return _first_rows("Discoveries, most significant first", found, columns, "discoveries.csv")


def variables(result: FittedComparison) -> Table:
    """Those that differ by their own test, or take part in a discovery."""
    tests = result.variables
    tests = tests[(tests["q_value"] <= result.fdr) | (tests["discoveries"] > 0)]
    tests = tests.sort_values(["discoveries", "p_value"], ascending=[False, True])
    columns = [Column("Variable", "variable"), Column("Discoveries", "discoveries")]
    title = "Variables, those with most discoveries first"
    return _first_rows(title, tests, [*columns, _P_VALUE, _Q_VALUE], "variables.csv")


def edges(result: FittedComparison) -> Table:
    edges = result.edges.assign(q_value=result.model.q_values_[result.positions(result.edges)])
    columns = [*_PAIR, _direction("More positively linked in", result), _STRENGTH]
    if not result.compares_partials:  # where the weight equals the strength
        columns.append(Column("Weight", "weight"))
    columns += [_Q_VALUE, *[_FREQUENCY] * ("frequency" in edges)]
    return _first_rows("Changed edges, strongest first", edges, columns, "edges.csv")


def diagonal(result: FittedComparison) -> Table:
    strength = np.diag(result.unit_free(result.model.sparse_))
    order = np.argsort(-np.abs(strength), kind="stable")[: result.n_diagonal]
    frame = pd.DataFrame({"variable": result.names, "strength": strength}).iloc[order]
    direction = _direction("More unexplained variance in", result)
    columns = [Column("Variable", "variable"), direction, _STRENGTH]
    return _first_rows("", frame, columns, "sparse.csv")


def frequencies(result: FittedComparison) -> Table | None:
    if result.frequencies is None:
        return None
    selected = Column("In the estimate", lambda row: "yes" if row.selected else "no")
    columns = [*_PAIR, selected, _FREQUENCY]
    return _first_rows("Edges selected most often", result.frequencies, columns, "frequencies.csv")


def tuning(result: FittedComparison) -> Table:
    """The candidates with the lowest losses, and the chosen one."""
    tried = result.model.tuning_.sort_values("mean_loss", kind="stable")
    shown = tried[(np.arange(len(tried)) < MOST_CANDIDATES) | tried["chosen"]]
    columns = [
        Column("Candidate", "label"),
        Column("Mean loss", "mean_loss", lambda x: "failed" if np.isinf(x) else format_value(x)),
        Column("Standard error", "loss_se"),
        Column("Chosen", lambda row: "yes" if row.chosen else "no"),
    ]
    notes = ["The mean is over the folds that were needed, and one fold gives no standard error."]
    if len(shown) < len(tried):
        notes.append(f"These are the best {len(shown)} of {len(tried)} candidates.")
    return Table("Loss on held-out samples, lowest first", shown, columns, notes)


def _direction(heading: str, result: FittedComparison) -> Column:
    return Column(heading, lambda row: result.dataset.groups[row.strength > 0])


def _first_rows(title: str, frame: pd.DataFrame, columns: list[Column], file: str) -> Table:
    cut = (
        f"This table holds only the first {MOST_ROWS:,} of {len(frame):,}, and sorts and filters "
        f"only those; {file} has them all."
    )
    return Table(title, frame.head(MOST_ROWS), columns, [cut] if len(frame) > MOST_ROWS else [])


def _interval(lower: float, upper: float) -> str:
    return f"{format_value(lower, 2)} to {format_value(upper, 2)}"
