"""A run still gets its tables and figures if a method, or every method, gave no estimate."""

import pandas as pd
import pytest

from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results import build

KINDS = ("main", "rates", "rank", "criteria", "initialization", "tests", "roc")


@pytest.mark.parametrize("failing", [["mine"], ["mine", "two_stage"]])
def test_every_kind_of_experiment_is_rendered(synthetic, tmp_path, failing):
    rows = []
    for method in ("mine", "two_stage"):
        rows += synthetic.models(method, [1.0, 2.0])
        for name in KINDS:
            for own in ({}, {"strength": 1}, {"strength": 2})[name != "main" :]:
                fits = synthetic.tests(method, [0.0, 0.1], experiment=name, total_error=1.0, **own)
                rows += [row | {"bias": -1.0} for row in fits]
    failure = dict.fromkeys([*METRICS, "bias"]) | {"status": "timeout", "parameters": ""}
    rows = [row | failure if row["method"] in failing else row for row in rows]
    table = {"name": "chosen", "experiment": "tests", "metrics": ["size", "bias"]}
    config = {"focus": ["mine"], "own_metrics": {"bias": "bias.py"}, "tables": [table]}
    build.write_all(synthetic.write(rows, **config), tmp_path)
    fates = pd.read_csv(tmp_path / "tables" / "fits-fair.csv").set_index("method").loc[failing]
    assert len(fates) == (len(KINDS) + 1) * len(failing)
    assert (fates["timeout"] == fates["fits"]).all()
    assert "| mine | failed | failed |" in (tmp_path / "tables/main-errors.md").read_text()
    assert (tmp_path / "figures" / "main-errors.png").exists()
