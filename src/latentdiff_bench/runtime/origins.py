"""Which commit, versions and machine made which rows of a run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from latentdiff_bench.config.naming import as_json

Origin = dict[str, Any]
"""The ``commit``, ``versions`` and ``machine``, and the version of each of its ``methods``."""

_SETTING = ("commit", "versions", "machine")


def origins_of(provenance: Mapping[str, Any]) -> list[Origin]:
    """Those of a stored run. An old one has its own, and that of any run that it extended."""
    if "origins" in provenance:
        return list(provenance["origins"])
    records = filter(None, (provenance, provenance.get("extends")))
    return [{key: record.get(key) for key in _SETTING} | {"methods": {}} for record in records]


def origin_of(row: Mapping[str, Any], provenance: Mapping[str, Any]) -> int:
    """A stored row's place among ``origins_of``."""
    return int(row.get("made_by" if "origins" in provenance else "reused", 0))


def number_rows(rows: Sequence[dict[str, Any]]) -> list[Origin]:
    """Fill in each row's ``made_by`` and ``reused``, and return the origins that the first counts.

    A row brings its origin as ``made_by``. If it was taken from someone's run, its ``reused`` tells
    its clock from all others, since machines that are described alike need not be one. The run's
    own rows go by their kind of processor, and those of the commonest kind stay unmarked.
    """
    clocks = [row.get("reused") or _processor(row["made_by"]) for row in rows]
    own = Counter(clock for clock in clocks if isinstance(clock, str))
    marked = dict.fromkeys(clocks)
    for clock, _ in own.most_common(1):
        del marked[clock]
    marks = {clock: number for number, clock in enumerate(marked, start=1)}

    origins: list[Origin] = []
    for row, clock in zip(rows, clocks, strict=True):
        method = row["method"]
        place = _place(origins, row["made_by"], method)
        origins[place]["methods"][method] = row["made_by"]["methods"].get(method)
        origins[place]["rows"] += 1
        row["made_by"], row["reused"] = place, marks.get(clock)
    return origins


def _place(origins: list[Origin], origin: Origin, method: str) -> int:
    """Where the origin is listed, with no other version of the method. It is added if need be."""
    version = origin["methods"].get(method)
    for place, listed in enumerate(origins):
        alike = all(listed[key] == origin[key] for key in _SETTING)
        if alike and listed["methods"].get(method, version) == version:
            return place
    origins.append({key: origin[key] for key in _SETTING} | {"methods": {}, "rows": 0})
    return len(origins) - 1


def _processor(origin: Origin) -> str:
    machine = origin["machine"] or {}
    return as_json([machine.get(key) for key in ("system", "architecture", "processor")])
