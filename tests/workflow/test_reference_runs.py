"""The committed runs are what today's code gives, on a few rows of each method."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from latentdiff_bench.config.extension import read_stored
from latentdiff_bench.config.loading import load_config
from latentdiff_bench.config.locations import shipped_configs
from latentdiff_bench.runtime.batches import plan_batches
from latentdiff_bench.runtime.jobs.refit import COMPARED_IF_TUNED, differences
from latentdiff_bench.runtime.plan import Plan

REFERENCE = Path(__file__).parents[2] / "results" / "reference"
RUNS = sorted(path.parent.name for path in REFERENCE.glob("*/replicates.csv.gz"))


def provenance(name):
    return json.loads((REFERENCE / name / "provenance.json").read_text())


def quickest_rows(name, designs=("random",)):
    """For each method and case, the quickest fit that found something, if any did."""
    rows = pd.read_csv(REFERENCE / name / "replicates.csv.gz", dtype=str, keep_default_na=False)
    rows = rows[(rows["status"] == "ok") & rows["design"].isin(designs)]
    if provenance(name)["format_version"] < 3:
        rows = rows.drop(columns=list(COMPARED_IF_TUNED), errors="ignore")
    cost = sum(pd.to_numeric(rows[key]).fillna(0) for key in ("seconds", "tuning_seconds"))
    ordered = rows.assign(cost=cost, empty=rows["edges"] == "0").sort_values(["empty", "cost"])
    kinds = [key for key in ("method", "case") if key in rows]
    return ordered.drop_duplicates(kinds).to_dict("records")


def settings_of_rows(name):
    """A function that gives the settings with which a row of the run would be fitted again."""
    run = load_config([shipped_configs()[name]], {})
    stored = read_stored({"run": name, "renews": True}, REFERENCE / name)
    batches = plan_batches(replace(run, stored=(stored,)), Plan("work"))
    assert [batch.labels for batch in batches if batch.fit] == [], "The stored run lacks these."
    taken = [batch.taken for batch in batches if batch.taken]

    def settings_of(row):
        return next(each.settings for each in taken if first_of(each).items() <= row.items())

    def first_of(batch):
        return {key: batch.rows[0][key] for key in batch.labels}

    return settings_of


def is_quick(row):
    return float(row["tuning_seconds"] or 0) < 3


@pytest.mark.parametrize("name", RUNS)
def test_stored_rows_are_tuned_and_fitted_to_the_same_figures(name):
    run = load_config([shipped_configs()[name]], {})
    here = {design for each in run.config["experiments"] for design in each["designs"]}
    stored = provenance(name)["config"]["experiments"]
    if run.left_out:  # some real tables are not installed
        stored = [each | {"designs": [d for d in each["designs"] if d in here]} for each in stored]
    assert stored == run.config["experiments"]
    settings_of = settings_of_rows(name)
    drifted = {
        (row["experiment"], row["method"], row["seed"]): found
        for row in quickest_rows(name, here)
        if (found := differences(settings_of(row), row, retune=is_quick(row)))
    }
    assert not drifted, f"Run `make reference RUNS={name} METHODS=...`, and update the findings."


def test_a_figure_that_has_moved_is_noticed():
    row = next(row for row in quickest_rows("stress") if row["method"] == "l1_quadratic")
    moved = row | {"total_error": str(1.01 * float(row["total_error"]))}
    (found,) = differences(settings_of_rows("stress")(row), moved, retune=False)
    assert found.startswith("total_error is")
