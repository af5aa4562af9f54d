"""A damaged run gives a clear error and leaves the tables as they were."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

from latentdiff.errors import InputError
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.results.build import write_tables
from latentdiff_bench.results.run_files import read_provenance, read_replicates
from latentdiff_bench.results.stored_run import load_run
from latentdiff_bench.runtime.jobs import render


def in_text(change):
    return lambda content: gzip.compress(change(gzip.decompress(content).decode()).encode())


def last_line(change):
    def edit(text):
        *lines, last = text.splitlines()
        return "\n".join([*lines, change(last)])

    return in_text(edit)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:-20], "ended before"),
        (lambda content: content[:-8] + bytes(8), "CRC"),
        (lambda content: b"", "needs one column"),
        (gzip.decompress, "Not a gzipped"),
        (last_line(lambda line: ""), "2 rows, and the run wrote 3"),
        (last_line(lambda line: line[:60]), "row 3 has 12 fields"),
        (last_line(lambda line: line.replace("0,2,ok", "0,1,ok")), "row 3 has a fit that an earl"),
        (last_line(lambda line: line.replace(",ok,", ",fine,")), "unknown status"),
        (last_line(lambda line: line.replace("published", "fair")), "does not list"),
        (last_line(lambda line: line.replace("7.5", "7.x")), "'sparse_error'"),
        (last_line(lambda line: line.replace("7.5", "inf")), "infinite"),
        (last_line(lambda line: line.replace("7.5", "-7.5")), "negative"),
        (last_line(lambda line: line.replace("7.5", "")), "no total_error"),
        (in_text(lambda text: text.replace("total_error", "error")), "'total_error'"),
        (in_text(lambda text: text.replace("recall", "f1")), "'f1'"),
    ],
)
def test_damaged_replicates(synthetic, tmp_path, damage, cause):
    folder = synthetic.write(synthetic.fits("two_stage", [1.0, 2.0, 7.5]))
    old = tmp_path / "tables" / "summary.csv"
    old.parent.mkdir()
    old.write_text("old")
    path = folder / "replicates.csv.gz"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"replicates.csv.gz is damaged: .*{cause}.*run the work"):
        write_tables(folder, tmp_path)
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"format_version": 5}, "version 5.*Upgrade"),
        ({"format_version": 1}, "damaged: no key 'config'"),
        ([], "damaged"),
        (
            {"format_version": 2, "config": {"name": "a", "experiments": [], "focus": "mine"}},
            "damaged: its focus is no list",
        ),
    ],
)
def test_unusable_provenance(synthetic, record, message):
    folder = synthetic.write(synthetic.fits("two_stage", [1.0]))
    (folder / "provenance.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=message):
        load_run(folder)


FIGURE = {"name": "f", "experiment": "main", "kind": "lines", "metric": "f1", "x": "n"}


def test_an_older_run_has_no_figures_and_no_style(synthetic):
    folder = synthetic.write(synthetic.fits("two_stage", [1.0]))
    config = read_provenance(folder / "provenance.json")["config"]
    assert (config["figures"], config["style"]) == ([], {})


@pytest.mark.parametrize(
    "keys",
    [
        {"figures": [FIGURE | {"kind": "pie"}]},
        {"figures": [FIGURE | {"kind": "heatmap"}]},
        {"figures": [FIGURE | {"row": 3}]},
        {"figures": [FIGURE | {"width": "wide"}]},
        {"figures": [FIGURE | {"width": 0}]},
        {"figures": [FIGURE | {"caption": {"text": "a"}}]},
        {"figures": {}},
        {"tables": [{"name": "t", "experiment": "main", "metrics": ["f1"], "columns": ["n"]}]},
        {"labels": {"n": {"text": "n", "latex": None}}},
        {"style": "journal.mplstyle"},
        {"style": {"font.size": 8}},
    ],
    ids=str,
)
def test_damaged_keys_of_presentation(synthetic, keys):
    folder = synthetic.write(synthetic.fits("two_stage", [1.0]), **keys)
    with pytest.raises(InputError, match=r"provenance\.json is damaged"):
        read_provenance(folder / "provenance.json")


@pytest.mark.parametrize("stored", ["no column", "an empty column", "only the recall"])
def test_exact_recovery_follows_from_the_counts_of_an_older_run(synthetic, monkeypatch, stored):
    counts = {"edges": [4, 4, 3, 5, 4, 4], "false_edges": [0, 1, 0, 1, None, 0], "true_edges": 4}
    counts["recall"] = [1, 0.75, 0.75, 1, None, 1]
    if stored == "only the recall":
        counts["true_edges"] = None
    rows = synthetic.fits("two_stage", [*[1.0] * 5, None], **counts, exact_recovery=None)
    if stored == "no column":
        rows = [{key: row[key] for key in row if key != "exact_recovery"} for row in rows]
    folder = synthetic.write(rows, settings={"cells": []})
    monkeypatch.setitem(METRICS, "exact_recovery", METRICS["f1"])
    fits = read_replicates(
        folder / "replicates.csv.gz", read_provenance(folder / "provenance.json")
    )
    assert fits["exact_recovery"].fillna(-1).tolist() == [1, 0, 0, 0, -1, -1]


def test_a_missing_run(tmp_path):
    with pytest.raises(InputError, match="is missing"):
        load_run(tmp_path)


def test_names_that_look_like_missing_values_or_numbers(synthetic):
    rows = synthetic.fits("NA", [1.0], experiment="001", design="null")
    cells = load_run(synthetic.write(rows)).cells
    assert cells[["experiment", "design", "method"]].to_numpy().tolist() == [["001", "null", "NA"]]


def test_a_run_of_format_1_gives_the_summary_that_its_own_release_wrote(tmp_path):
    """The folder holds a run of version 0.1.0, with the summary.csv that it made."""
    folder = Path(__file__).with_name("format1")
    render.run({"part": "tables"}, tmp_path, folder)
    found, released = (pd.read_csv(path / "summary.csv") for path in (tmp_path / "tables", folder))
    found = found[found["metric"] != "exact_recovery"].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, released, rtol=1e-5)
    assert "hold that tuning fixed" in (tmp_path / "tables/adaptive-fair-headline.md").read_text()
