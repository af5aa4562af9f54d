"""Each batch's fits, from stored runs and from this run's jobs, and what they leave in doubt."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from latentdiff.truths.designs import DESIGNS
from latentdiff_bench.runtime import provenance
from latentdiff_bench.runtime.jobs.probe import changed_part, model_name
from latentdiff_bench.runtime.origins import origin_of, origins_of
from latentdiff_bench.runtime.store import damaged, read_record
from latentdiff_bench.runtime.stored_fits import StoredFits

Row = dict[str, Any]


@dataclass
class _Source:
    """A stored run."""

    record: Row
    fits: StoredFits
    renews: bool
    unscored: dict[str, str]
    """The user's metrics for which it has no values that can be shown, each with the reason."""
    methods: dict[str, None] = field(default_factory=dict)
    """Those that it has supplied so far."""
    confirmed: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))
    """For each design, whether the samples of each batch so far were shown to be today's."""
    seen: int = 0
    """How many of its rows belong to the batches so far."""

    @property
    def name(self) -> str:
        return str(self.record["config"]["name"])

    @property
    def doubtful_designs(self) -> list[str]:
        """Those of the suite never change, unless all its samples do, which one fit rules out."""
        alike = any(any(found) for name, found in self.confirmed.items() if name in DESIGNS)
        doubtful = (name for name, found in self.confirmed.items() if not all(found))
        return [name for name in doubtful if not (name in DESIGNS and alike)]


class Gathering:
    def __init__(self, manifest: Row, work: Path, stored: Sequence[Path]) -> None:
        self._manifest, self._work = manifest, work
        self._read = cache(lambda name: read_record(work / name))
        self._own_metrics = list(manifest["config"].get("own_metrics", ()))
        self._absent_metrics = set(self._own_metrics) - manifest["identities"]["metrics"].keys()
        """Those of stored runs, whose files are not here."""
        self._here = {"commit": provenance.commit(), "versions": provenance.versions()}
        self._here |= {"machine": provenance.machine(), "methods": {}}
        self._sources = [self._source(place, folder) for place, folder in enumerate(stored)]
        self.names = [source.name for source in self._sources if not source.renews]
        self._probes: dict[str, dict[str, str]] = defaultdict(dict)
        self._unsteady: dict[str, None] = {}
        """The designs of which two jobs drew different samples."""
        self._fitted: dict[str, None] = {}
        self._outdated: dict[str, str] = {}
        """The methods that have changed since a run that supplies some fits, with that run."""

    def fits(self, batch: Row) -> list[Row]:
        """Each has its origin as ``made_by``, and a stored one has its clock as ``reused``."""
        labels, wanted = batch["labels"], batch["replicates"]
        for source in self._sources:
            source.seen += len(source.fits.rows(labels)[:wanted])
        made, first = [], wanted
        if batch["obstacle"]:
            fit = {"status": "not_applicable", "message": batch["obstacle"], "made_by": self._here}
            made, first = [fit] * wanted, 0
        elif batch["fit"]:
            made, first = self._made(batch, labels)
        taken = self._taken(batch, labels, first) if first else []
        if len(taken) + len(made) != wanted:
            raise damaged(self._work / batch["fit"])
        return taken + made

    def identities(self) -> Row:
        """A method or a metric whose file is not here is that of the first run to supply it."""
        found = {}
        for key, here in self._manifest["identities"].items():
            known = dict(here)
            for source in self._sources:
                theirs = source.record.get("identities", {}).get(key, {})
                if key == "methods":
                    theirs = {name: theirs[name] for name in source.methods if name in theirs}
                known = theirs | known
            named = self._manifest["config"].get(f"own_{key}", ())
            found[key] = {name: known[name] for name in named if name in known}
        return found | {"models": self._probes}

    def cautions(self) -> list[Row]:
        """Each has a ``text``, and the ``methods`` with whose fits it passes on to later runs."""
        found = [caution for source in self._sources for caution in self._cautions_of(source)]
        for metric in sorted(self._absent_metrics) if self._fitted else ():
            text = (
                f"The metric {metric} is empty for the new fits of {', '.join(self._fitted)}. To "
                "score them, name its file in own_metrics."
            )
            found.append((text, list(self._fitted)))
        for method, name in self._outdated.items():
            text = (
                f"{method} has changed since the run {name}, so its cells may come from two "
                "versions of it. To have one, name it under refit in extends."
            )
            found.append((text, [method]))
        for design in self._unsteady:
            text = (
                f"The methods were not all given the same samples of {design}. If its file reads "
                "data that have changed, delete the folder work and run the config again."
            )
            found.append((text, list(self._fitted)))
        return [{"text": text, "methods": methods} for text, methods in dict(found).items()]

    def _cautions_of(self, source: _Source) -> Iterator[tuple[str, list[str]]]:
        supplied = list(source.methods)
        for caution in source.record.get("cautions", ()):
            if methods := [name for name in caution["methods"] if name in supplied]:
                yield caution["text"], methods
        for metric, reason in source.unscored.items() if supplied else ():
            text = (
                f"The metric {metric} is empty for the fits of {', '.join(supplied)} from the run "
                f"{source.name}, {reason}. To score them, name them under refit in extends."
            )
            yield text, supplied
        if designs := source.doubtful_designs:
            text = (
                f"The run {source.name} has no record of its samples, and for some cells of "
                f"{', '.join(designs)} no fit that could show them to be today's. If a model has "
                "changed since, the methods were not given the same samples."
            )
            yield text, supplied
        names = {experiment["name"] for experiment in self._manifest["config"]["experiments"]}
        batches = source.fits.batches.values()
        held = sum(len(rows) for rows in batches if rows[0]["experiment"] in names)
        if held > source.seen and not source.renews:
            text = (
                f"The config's experiments leave out {held - source.seen:,} of the {held:,} fits "
                f"that the run {source.name} has for them."
            )
            yield text, []

    def _made(self, batch: Row, labels: Row) -> tuple[list[Row], int]:
        """The fits of the batch's job, and the replicate with which they begin."""
        record, place = self._read(batch["fit"]), batch["first"]
        fits = record["fits"][place:][: batch["replicates"] - record["first"]]
        self._fitted[labels["method"]] = None
        self._note_probe(labels, record["probes"][place])
        # A metric of ours whose name a stored run's own metric has must not fill that column.
        hidden = self._absent_metrics | (set() if batch["traced"] else {"trace"})
        return [
            _without(fit, hidden) | {"made_by": record["origins"][fit["made_by"]]} for fit in fits
        ], record["first"]

    def _taken(self, batch: Row, labels: Row, count: int) -> list[Row]:
        place, checks = batch["taken"], batch["checks"]
        source, method = self._sources[place], labels["method"]
        source.methods[method] = None
        if probe := self._read(checks["model"])["probes"][model_name(labels)]:
            self._note_probe(labels, probe)
        source.confirmed[labels["design"]].append(bool(probe))
        if "method" in checks and self._read(checks["method"])["changed"]:
            self._outdated[method] = source.name
        origins, fits = origins_of(source.record), []
        hidden = {*source.unscored, *source.record["config"].get("own_metrics", ())}
        hidden -= set(self._own_metrics) - source.unscored.keys()
        for row in source.fits.rows(labels)[:count]:
            clock = None if source.renews else (place, row.get("reused"))
            made_by = origins[origin_of(row, source.record)]
            fits.append(
                _without(source.fits.fit(row), hidden) | {"made_by": made_by, "reused": clock}
            )
        return fits

    def _note_probe(self, labels: Row, probe: str) -> None:
        probes, name = self._probes[labels["experiment"]], model_name(labels)
        if changed_part(probes.get(name, probe), probe):
            self._unsteady[labels["design"]] = None
        probes[name] = max(probes.get(name, ""), probe, key=lambda text: len(text.split()))

    def _source(self, place: int, folder: Path) -> _Source:
        record = provenance.verified(folder)
        fits = StoredFits(folder, record)
        fits.attach_points()
        reasons = {name: self._why_unscored(place, record, name) for name in self._own_metrics}
        unscored = {name: reason for name, reason in reasons.items() if reason}
        return _Source(record, fits, self._manifest["stored"][place]["renews"], unscored)

    def _why_unscored(self, place: int, record: Row, metric: str) -> str | None:
        if metric not in record["config"].get("own_metrics", ()):
            return "which did not have it"
        today = self._manifest["identities"]["metrics"].get(metric)
        stored = record.get("identities", {}).get("metrics", {}).get(metric)
        if today is None or today == stored:
            return None
        batches = (batch for batch in self._manifest["batches"] if batch["taken"] == place)
        checks = {batch["checks"]["model"] for batch in batches}
        repeats = [same for c in checks for same in self._read(c)["metrics"].get(metric, ())]
        configs = self._manifest["config"], record["config"]
        of_lists_now, of_lists_then = (metric in each.get("list_metrics", ()) for each in configs)
        if stored or of_lists_now != of_lists_then or not all(repeats):
            return "as it has changed since"
        return None if repeats else "as nothing there shows it to be the same metric"


def _without(fit: Row, keys: set[str]) -> Row:
    return {key: value for key, value in fit.items() if key not in keys}
