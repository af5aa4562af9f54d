"""Gather the fits into the replicates, traces and curves, and record where they came from."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from latentdiff.reporting.delimited import delimited_text, gzip_bytes
from latentdiff_bench import columns
from latentdiff_bench.config.naming import as_json
from latentdiff_bench.metrics import METRICS
from latentdiff_bench.runtime import provenance
from latentdiff_bench.runtime.jobs.gathering import Gathering
from latentdiff_bench.runtime.origins import number_rows
from latentdiff_bench.runtime.store import read_record, writing
from latentdiff_bench.runtime.stored_fits import swept_columns

Row = dict[str, Any]


def run(settings: Row, folder: Path, manifest_path: Path, work: Path) -> None:
    manifest = read_record(manifest_path)
    config, batches = manifest["config"], manifest["batches"]
    of_models = {each["name"] for each in config["experiments"] if "models" in each}
    gathered = Gathering(manifest, work, [Path(each) for each in settings["stored"]])
    rows = [
        _row(batch, replicate, fit, batch["labels"]["experiment"] in of_models)
        for batch in batches
        for replicate, fit in enumerate(gathered.fits(batch))
    ]
    origins = number_rows(rows)
    swept = swept_columns(config)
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
    # Some kinds of experiment add labels: the case, the effect, a random model's traits.
    present = {key: None for row in rows for key in row if key not in ("reused", "made_by")}
    present |= {key: None for key in ("reused", "made_by") if any(row[key] for row in rows)}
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
    record: Row = {
        "format_version": provenance.FORMAT_VERSION,
        "config": manifest["config"],
        "extends": gathered.names,
        "versions": provenance.versions(),
        "commit": provenance.commit(),
        "machine": provenance.machine(),
        "origins": origins,
        "identities": gathered.identities(),
        "cautions": gathered.cautions(),
        "fingerprints": manifest["fingerprints"],
        "rows": len(rows),
        "sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in needed},
    }
    for caution in record["cautions"]:
        print(f"latentdiff: {caution['text']}")
    files["provenance.json"] = (json.dumps(record, indent=1) + "\n").encode()
    for name, data in files.items():
        with writing(folder / name) as partial:
            partial.write_bytes(data)


@cache
def _traits(design: str, d: int, r: int, test: int, seed: int) -> Row:
    from latentdiff.truths.designs import make_truth

    traits = vars(make_truth(design, d, r, test, seed).traits)
    return {
        f"trait_{name}": int(value) if isinstance(value, bool) else value
        for name, value in traits.items()
    }


def _row(batch: Row, replicate: int, fit: Row, is_random: bool) -> Row:
    """A random model's row is labelled with what was drawn, even where no method could run."""
    row = dict(batch["labels"])
    if is_random:
        row |= _traits(*(row[key] for key in ("design", "d", "r", "test", "seed")))
    row |= fit | {"replicate": replicate, "tuning": replicate % batch["tunings"]}
    return row | {key: as_json(fit[key]) for key in ("parameters", "list_parameters") if key in fit}


def _compressed(header: Sequence[str], rows: Iterable[Row]) -> bytes:
    fields = (map(row.get, header) for row in rows)
    return gzip_bytes(delimited_text(header, fields, digits=columns.DIGITS))
