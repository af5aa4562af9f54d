"""Each figure of the paper's tables beside this run's."""

from importlib.resources import files

import numpy as np
import pandas as pd

from latentdiff.reporting.tables import Column, Table
from latentdiff_bench.results import columns as col
from latentdiff_bench.results.frames.keys import CELL, COUNTS, KEYS
from latentdiff_bench.results.names import ERRORS, setting_label
from latentdiff_bench.results.stored_run import StoredRun, as_rows

TOLERANCE = 0.1
VERDICTS = ("within 10%", "better", "worse", "failed", "not judged")
_PUBLISHED = "from the tables of Na, Kolar and Koyejo (2021)."
_TONES = {"better": "good", "worse": "bad", "failed": "bad", "not judged": "muted"}


def published_figures() -> pd.DataFrame:
    """The 456 figures of Na, Kolar and Koyejo (2021), a row each."""
    with (files("latentdiff_bench") / "data" / "published.csv").open("rb") as stream:
        figures = pd.read_csv(stream)
    return figures.rename(columns={"mean": "published", "sd": "published_sd"}).assign(swept="")


def best_published() -> pd.DataFrame:
    """The lowest of the five methods' figures for each error and cell of main and direct."""
    figures = published_figures()
    figures = figures[figures["experiment"].isin(["main", "direct"])]
    keys = [*CELL, "metric"]
    best = figures.sort_values("published", kind="stable").drop_duplicates(keys)
    return best[[*keys, "published", "method"]].rename(columns={"method": "published_method"})


def scorecard(run: StoredRun) -> pd.DataFrame:
    """A row a published figure. Only the paper's own truth and grids are compared with it.

    ``experiment`` is the paper's. Ours, the ``source``, is the first of the right kind that has
    the cell, whatever its name.
    """
    summary = run.frames.summary
    summary = summary[summary["paper"] & (summary["protocol"] == "published")]
    rows = as_rows(summary[summary["metric"].isin([*ERRORS, "seconds"])], [*COUNTS[1:], "freedom"])
    rows = rows.rename(columns={"experiment": "source", "mean": "ours"}).drop(columns="protocol")
    parts = [rows.iloc[:0].assign(experiment="")]
    for each in run.experiments:
        own = rows[(rows["source"] == each.name) & ~rows["method"].isin(each.own_grids)]
        parts += [own.assign(experiment=part) for part in each.kind.paper_parts]
    keys = [*(key for key in KEYS if key != "protocol"), "metric"]
    card = published_figures().merge(pd.concat(parts).drop_duplicates(keys), "left", keys)
    card["ratio"] = card["ours"] / card["published"]
    change = (card["ratio"] - 1).round(12)
    cases = {
        "not run": card["replicates"].isna(),
        "failed": card["ours"].isna(),
        "not judged": card["metric"] == "seconds",
        "better": change < -TOLERANCE,
        "worse": change > TOLERANCE,
    }
    card["verdict"] = np.select(list(cases.values()), list(cases), VERDICTS[0])
    return card.astype(dict.fromkeys(COUNTS, "Int64"))


def scorecard_tables(card: pd.DataFrame) -> dict[str, Table]:
    """The counts, the figures that came out worse, and all figures, of those that were run."""
    card = card[card["verdict"] != "not run"].drop(columns=["source", "freedom"])
    if card.empty:
        return {}
    tables = {"counts": _counts_table(card)}
    worse = card[card["verdict"].isin(["worse", "failed"])]
    if len(worse):
        tables["worse"] = _figures_table("Figures more than 10% worse than published", worse)
    tables["figures"] = _figures_table("The published figures beside this run's", card)
    return tables


def _counts_table(card: pd.DataFrame) -> Table:
    marks = pd.DataFrame({verdict: card["verdict"] == verdict for verdict in VERDICTS})
    data = marks.groupby([card["experiment"], card["method"]], sort=False).sum().reset_index()
    total = {"experiment": "All", "method": "", **marks.sum()}
    counts = [Column(v.capitalize(), v) for v in VERDICTS if v in VERDICTS[:3] or total[v]]
    note = (
        "Better is an error more than 10% below the published one, and worse more than 10% above. "
        "Seconds depend on the machine, and are not judged."
    )
    title = f"Verdicts on the {len(card)} published figures that were run"
    columns, shown = (
        [Column("The paper's experiment", "experiment"), col.METHOD, *counts],
        pd.concat([data, pd.DataFrame([total])]),
    )
    caption, style = f"{title}, {_PUBLISHED}", col.styled("method", {"": "bold"})
    return Table(title, data, columns, [note], shown=shown, style=style, caption=caption, naming=2)


def _figures_table(title: str, card: pd.DataFrame) -> Table:
    columns = [
        col.METHOD_AND_CRITERION,
        col.METRIC,
        Column("Test", "test"),
        col.timed(col.estimate("Ours", "ours", "sd", decimals=2), card),
        col.estimate("Published", "published", "published_sd", decimals=2),
        Column("Ratio", "ratio"),
        Column("Verdict", "verdict", style=_TONES),
        col.FLAGS,
    ]
    note = "Mean (standard deviation, where the paper gives it)."
    if (card["experiment"] == "initialization").any():
        note += " The published figures of initialization are single runs; ours are means."
    section = Column("Setting", lambda row: f"{row.experiment}; " + setting_label(row))
    notes = [f"{note} {col.flags_note(card)} {col.reused_note(card)}".strip()]
    caption = f"{title}, {_PUBLISHED}"
    return Table(title, card, columns, notes, section, caption=caption, naming=3)
