"""The rows of a stored run, in the form that a fitting job gives them."""

import json
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from latentdiff.reporting.delimited import field
from latentdiff_bench import columns
from latentdiff_bench.config.naming import as_json
from latentdiff_bench.results.run_files import read_columns

Row = dict[str, Any]

_OF_BATCH = (*columns.CELL, "criterion", "seed", "case")
_OF_TUNING = ("parameters", "list_parameters", "at_edge", "tuning_seconds")
_TUNING_NOTE = "Tuning passed over "
"""Where a fit's message has a note from its tuning, that begins so and comes last."""


class StoredFits:
    def __init__(self, folder: Path, provenance: dict[str, Any]) -> None:
        self._folder, self._provenance = folder, provenance
        self._labels = {*_OF_BATCH, *swept_columns(provenance["config"])}
        self.batches = self._grouped("replicates.csv.gz")
        """The rows as text, by the labels that tell batches apart."""

    def rows(self, labels: Mapping[str, Any]) -> list[dict[str, str]]:
        """The stored text of a batch's rows, in the order of their replicates."""
        texts = {key: _as_stored(value) for key, value in labels.items() if key != "effect"}
        return sorted(self.batches.get(as_json(texts), ()), key=lambda row: int(row["replicate"]))

    def fit(self, row: Mapping[str, str]) -> Row:
        """What a row says besides its labels. Written again, each figure has the same digits."""
        fit = {key: _typed(key, text) for key, text in row.items() if key not in self._labels}
        return fit | {key: json.loads(row[key]) for key in _OF_TUNING[:2] if key in row}

    def tuning(self, row: Mapping[str, str]) -> Row:
        """The tuning that a row was fitted with, or the reason why that failed."""
        fit = self.fit(row)
        if "parameters" not in fit:
            return {key: fit[key] for key in ("status", "message") if key in fit}
        tuning = {key: fit[key] for key in _OF_TUNING if key in fit}
        _, found, note = fit.get("message", "").partition(_TUNING_NOTE)
        return tuning | {"message": found + note} if found else tuning

    def attach_points(self) -> None:
        """Give each row its trace and its curves, which planning has no need of."""
        self._attach("traces.csv.gz", "trace", ("iteration", "total_error"), ("criterion", "case"))
        self._attach("curves.csv.gz", "curves", ("curve", "x", "y"), ())

    def _attach(
        self, file: str, name: str, fields: tuple[str, ...], lacks: tuple[str, ...]
    ) -> None:
        points = defaultdict(list)
        for key, rows in self._grouped(file).items():
            for row in rows:
                points[key, row["replicate"]].append([_typed(f, row.get(f, "")) for f in fields])
        for rows in self.batches.values() if points else ():
            key = self._key({label: text for label, text in rows[0].items() if label not in lacks})
            for row in rows:
                row[name] = points.pop((key, row["replicate"]), [])

    def _grouped(self, file: str) -> dict[str, list[Row]]:
        if file not in self._provenance["sha256"]:
            return {}
        text = read_columns(self._folder / file, self._provenance)
        groups = defaultdict(list)
        for fields in zip(*text.values(), strict=True):
            row = {key: value for key, value in zip(text, fields, strict=True) if value}
            groups[self._key(row)].append(row)
        return dict(groups)

    def _key(self, row: Mapping[str, str]) -> str:
        return as_json({key: row[key] for key in self._labels if key in row})


def swept_columns(config: Mapping[str, Any]) -> list[str]:
    cells = (grid for experiment in config["experiments"] for grid in experiment.get("cells", ()))
    return sorted({columns.column_of(key) for grid in cells for key in grid} - set(columns.CELL))


def _as_stored(value: object) -> str:
    return value if isinstance(value, str) else field(value, columns.DIGITS)


def _typed(column: str, text: Any) -> Any:
    """A number where the text is a finite one; a random model's trait may be a word."""
    if column not in columns.TEXT and isinstance(text, str) and text[-1:].isdigit():
        with suppress(ValueError):
            return int(text) if text.lstrip("-").isdigit() else float(text)
    return text
