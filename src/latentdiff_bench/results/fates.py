"""The table of what became of every fit."""

import textwrap

import pandas as pd

from latentdiff.reporting.tables import Column, Row, Table
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.frames.keys import COUNTS
from latentdiff_bench.results.run_files import LIMITS
from latentdiff_bench.results.stored_run import StoredRun

_LIMITS = dict(zip(LIMITS, ("Timed out", "Out of memory"), strict=True))
_MESSAGE_LENGTH = 240
"""What a line of a table has room for. The CSV file has the whole message."""


def status_table(run: StoredRun, protocol: str) -> Table:
    """Counts by experiment and method, with the parameters at an edge and common messages."""
    keys = ["experiment", "method"]
    own = run.fits[run.fits["protocol"] == protocol]
    estimated, warned = own["status"].isin(["ok", "not_converged"]), own["warned"] == 1
    fits = own.assign(
        reason=own["message"].mask(estimated, ""),
        note=own["message"].mask(warned, ""),
        warning=own["message"].where(warned, ""),
    ).groupby(keys, sort=False)
    cells = run.cells[run.cells["protocol"] == protocol].groupby(keys, sort=False)
    data = cells[COUNTS[1:]].sum()
    data.insert(0, "fits", fits.size())
    data["edge_parameters"] = fits["at_edge"].agg(_distinct)
    # Why fits gave no estimate matters more than a note from tuning, however common that is.
    reasons = fits["reason"].agg(_commonest)
    data["message"] = reasons.mask(reasons == "", fits["note"].agg(_commonest))
    data[list(LIMITS)] = fits[list(LIMITS)].sum()
    data["warned"] = fits["warned"].sum(min_count=1).astype("Int64")
    data["warning"] = fits["warning"].agg(_commonest)
    failed, *others = [Column(heading, name) for name, (_, heading, _) in col.TROUBLES.items()]
    limits = [Column(heading, name) for name, heading in _LIMITS.items() if data[name].any()]
    columns = [col.METHOD, Column("Fits", "fits"), failed, *limits, Column("Warned", "warned")]
    columns += [*others, Column("Remark", _remark, style=col.muted)]
    title = f"What became of the fits ({protocol} protocol)"
    caption = (
        "How many fits of each method failed, warned or did not converge, by experiment, under "
        f"the {protocol} protocol."
    )
    note = "Failed includes the fits that timed out or ran out of memory. " if limits else ""
    note += (
        "Edge counts the tunings, not fits, that stopped at the edge of their grid. The remark "
        "gives the commonest message and the commonest warning."
    )
    return Table(title, data.reset_index(), columns, [note], col.EXPERIMENT, caption=caption)


def _remark(row: Row) -> str:
    edge = f"At the edge: {row.edge_parameters}." if row.edge_parameters else ""
    texts = (edge, row.message, row.warning and f"Warning: {row.warning}")
    return " ".join(textwrap.fill(t, _MESSAGE_LENGTH, max_lines=1) for t in texts if t)


def _distinct(at_edge: pd.Series) -> str:
    return ", ".join(sorted({name for names in set(at_edge) for name in names.split(";") if name}))


def _commonest(messages: pd.Series) -> str:
    modes = messages[messages != ""].mode()
    return str(modes.iloc[0]) if len(modes) else ""
