"""Intermediate files, written whole and checked when read.

Each file holds its format version and its own name. A JSON record also holds a checksum, and a
zip archive has one for every array. So a damaged or misplaced file never reaches a table.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from latentdiff.errors import InputError
from latentdiff.io.atomic import atomic_path
from latentdiff_bench.config.naming import as_json, digest

FORMAT_VERSION = 1


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """``atomic_path``, with an error that names the file and the remedy."""
    try:
        with atomic_path(path) as partial:
            yield partial
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Make room or fix the permissions, "
        "then run the same command again: finished jobs are kept."
    )


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete it and run the same command again.")


def check_version(path: Path, version: object, newest: int = FORMAT_VERSION) -> None:
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {version}, and this latentdiff reads up to version "
            f"{newest}. Upgrade latentdiff, or use another results_dir."
        )


def write_record(path: Path, content: dict[str, Any]) -> None:
    checksum = digest([path.name, content])
    record = {"format_version": FORMAT_VERSION, "checksum": checksum, "content": content}
    with writing(path) as partial:
        partial.write_bytes(as_json(record).encode())


def counts_of(path: Path) -> dict[int, Path]:
    """The files that are named like this one but for its last number, such as of replicates."""
    series = path.stem.rpartition("-")[0]
    found = path.parent.glob(f"{series}-[0-9]*{path.suffix}")
    counts = {file.stem.removeprefix(f"{series}-"): file for file in found}
    return {int(count): file for count, file in counts.items() if count.isdecimal()}


@contextmanager
def growing(path: Path, empty: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A record to add to, which starts as the longest of the shorter ones, and replaces them."""
    count = int(path.stem.rpartition("-")[2])
    shorter = {other: file for other, file in counts_of(path).items() if other < count}
    record = read_record(shorter[max(shorter)]) if shorter else empty
    yield record
    write_record(path, record)
    for file in shorter.values():
        file.unlink(missing_ok=True)


def read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        check_version(path, record["format_version"])
        if record["checksum"] == digest([path.name, record["content"]]):
            return record["content"]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        pass
    raise damaged(path)
