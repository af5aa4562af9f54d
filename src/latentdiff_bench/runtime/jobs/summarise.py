"""Gather the fits into the replicates, traces and curves, and record where they came from."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from latentdiff.reporting.delimited import delimited_text, gzip_bytes
from latentdiff_bench import columns
from latentdiff_bench.config.naming import as_json
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.runtime import provenance
from latentdiff_bench.runtime.store import read_record, writing

Row = dict[str, Any]


def run(settings: Row, folder: Path, manifest_path: Path, work: Path) -> None:
    manifest = read_record(manifest_path)
    config = manifest["config"]
    batches = [batch for batch in manifest["batches"] if not batch["reused"]]
    reused = [read_record(work / b["fit"]) for b in manifest["batches"] if b["reused"]]
    _add_traits(batches, config["experiments"])
    fits_in = cache(lambda name: read_record(work / name)["fits"])
    rows = [row for batch in batches for row in _rows(batch, fits_in)]
    cells = (grid for experiment in config["experiments"] for grid in experiment.get("cells", ()))
    swept = sorted({columns.column_of(key) for grid in cells for key in grid} - set(columns.CELL))
    contents = {
        "replicates.csv.gz": rows,
        "traces.csv.gz": [
            row | {"iteration": iteration, "total_error": error}
            for row in rows
            for iteration, error in row.get("trace", ())
        ],
        "curves.csv.gz": [
            {key: row.get(key) for key in (*columns.CURVES, *swept)}
            | {"curve": curve, "x": x, "y": y}
            for row in rows
            for curve, x, y in row.get("curves", ())
        ],
    }
    for name, new in contents.items():
        new[:0] = [row | {"reused": 1} for stored in reused for row in stored.get(name, ())]
    # Some kinds of experiment add labels: the case, the effect, a random model's traits.
    present = {key: None for row in rows for key in row}
    optional = [key for key in present if key in columns.OPTIONAL or key.startswith("trait_")]
    metrics = dict.fromkeys([*METRICS, *config.get("own_metrics", ())])
    headers = {
        "replicates.csv.gz": (*columns.BEFORE_METRICS, *metrics, *columns.AFTER_METRICS, *optional),
        "traces.csv.gz": columns.TRACES,
        "curves.csv.gz": columns.CURVES,
    }
    files = {name: _compressed([*headers[name], *swept], contents[name]) for name in contents}
    # A run without curves is whole in the three files that earlier formats had.
    needed = [name for name in files if contents[name] or name != "curves.csv.gz"]
    record = {
        "format_version": provenance.FORMAT_VERSION,
        "config": manifest["config"],
        "extends": manifest["extends"],
        "versions": provenance.versions(),
        "commit": provenance.commit(),
        "machine": provenance.machine(),
        "fingerprints": manifest["fingerprints"],
        "rows": len(rows),
        "sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in needed},
    }
    files["provenance.json"] = (json.dumps(record, indent=1) + "\n").encode()
    for name, data in files.items():
        with writing(folder / name) as partial:
            partial.write_bytes(data)


def _add_traits(batches: list[Row], experiments: list[Row]) -> None:
    """Label each batch of a random model with what was drawn, even where no method could run."""
    of_models = {experiment["name"] for experiment in experiments if "models" in experiment}
    for labels in (batch["labels"] for batch in batches):
        if labels["experiment"] in of_models:
            labels |= _traits(*(labels[key] for key in ("design", "d", "r", "test", "seed")))


@cache
def _traits(design: str, d: int, r: int, test: int, seed: int) -> Row:
    from latentdiff.truths.designs import make_truth

    traits = vars(make_truth(design, d, r, test, seed).traits)
    return {
        f"trait_{name}": int(value) if isinstance(value, bool) else value
        for name, value in traits.items()
    }


def _rows(batch: Row, fits_in: Callable[[str], list[Row]]) -> Iterator[Row]:
    if batch["fit"] is None:
        fits = [{"status": "not_applicable", "message": batch["obstacle"]}] * batch["replicates"]
    else:
        fits = fits_in(batch["fit"])[batch["first"] :][: batch["replicates"]]
    for replicate, fit in enumerate(fits):
        row = batch["labels"] | fit
        row |= {"replicate": replicate, "tuning": replicate % batch["tunings"]}
        row |= {key: as_json(fit[key]) for key in ("parameters", "list_parameters") if key in fit}
        yield row if batch["traced"] else row | {"trace": ()}


def _compressed(header: Sequence[str], rows: Iterable[Row]) -> bytes:
    """Eight digits, far below the Monte Carlo error, halve the size of a committed run."""
    return gzip_bytes(delimited_text(header, (map(row.get, header) for row in rows), digits=8))
