"""A folder of results has one owner, and one Snakemake at a time writes there.

The owner's record, work/owner.json, also lists what the owner has made. Nothing outside work/ and
logs/ is removed or replaced unless that list, or the provenance beside it, shows it to be theirs.
"""

import filecmp
import json
import os
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from latentdiff.errors import InputError
from latentdiff_bench.config.naming import digest
from latentdiff_bench.config.run import Run
from latentdiff_bench.runtime.store import read_record, unwritable, write_record

_RESULTS = ("replicates.csv.gz", "provenance.json", "tables", "figures", "report.html")
_WORKING = ("work", "logs")
_PROVENANCE = "provenance.json"


@dataclass(frozen=True)
class Owner:
    """A config, or a stored run that the target ``tables`` renders, and the folder that it wants.

    The methods take the ``paths`` within the folder that are to be removed or replaced.
    """

    folder: Path
    marks: Mapping[str, str]
    """A record that has any one of these is this owner's."""
    wrote: Callable[[Path], bool]
    """Whether a provenance file is this owner's. It decides where work/ has been deleted."""

    @property
    def _record(self) -> Path:
        return self.folder / "work" / "owner.json"

    def check(self, paths: Iterable[Path]) -> None:
        """Refuse another's folder, and any file in it that would be lost and is not the owner's."""
        record = self._read()
        if self._record.exists():
            if not any(record.get(key) == value for key, value in self.marks.items()):
                raise self._taken()
        else:
            occupied = any(os.path.lexists(self.folder / name) for name in _RESULTS)
            if occupied and not self.wrote(self.folder / _PROVENANCE):
                raise self._taken()
        made = record.get("made", {})
        for name, path in self._results(paths).items():
            if not os.path.lexists(path):
                continue
            if record.get("complete") and name not in made and not self._has_provenance(path):
                raise _in_the_way(path)
            listed = made.get(name)
            if listed is not None and (added := set(_listing(path)) - set(listed)):
                raise _in_the_way(path / min(added))

    def claim(self, paths: Iterable[Path]) -> int | None:
        """Check the folder, lock it, and record that the paths are the owner's.

        Returns the lock's descriptor, or None on a file system without locks. The lock lasts until
        this process has ended, and so has every process that it hands the descriptor to.
        """
        paths = list(paths)
        try:
            self.check(paths)
            self._record.parent.mkdir(parents=True, exist_ok=True)
            lock = _lock(self.folder)
            for leftover in self._record.parent.rglob(".partial-*"):
                leftover.unlink(missing_ok=True)
        except OSError as error:
            raise unwritable(self.folder, error) from None
        # What a folder is going to hold is not known yet, and a killed run never gets to say.
        self._note(dict.fromkeys(self._results(paths)))
        return lock

    def take_stock(self, paths: Iterable[Path]) -> None:
        """Record what the claimed paths now hold, so that a file added later is not lost."""
        results = self._results(paths)
        there = {name: _listing(path) for name, path in results.items() if path.exists()}
        self._note(there, gone=results.keys() - there.keys())

    def _note(self, made: Mapping[str, list[str] | None], gone: Container[str] = ()) -> None:
        record = self._read()
        kept = {name: held for name, held in record.get("made", {}).items() if name not in gone}
        write_record(self._record, {**record, **self.marks, "made": {**kept, **made}})

    def _read(self) -> dict[str, Any]:
        """Up to 0.3.0 a record listed nothing, so a list that began later is not complete."""
        return read_record(self._record) if self._record.exists() else {"complete": True}

    def _results(self, paths: Iterable[Path]) -> dict[str, Path]:
        inside = (path.relative_to(self.folder) for path in paths)
        return {str(path): self.folder / path for path in inside if path.parts[0] not in _WORKING}

    def _has_provenance(self, path: Path) -> bool:
        """A study that keeps no provenance of its own goes by that of the whole run."""
        if path.parent.name in ("speed", "calibration"):
            return self.wrote(self.folder / _PROVENANCE)
        return self.wrote(path.parent / _PROVENANCE)

    def _taken(self) -> InputError:
        return InputError(
            f"{self.folder} holds results that this config did not make. Give the config a name "
            "or a results_dir of its own, or delete that folder."
        )


def of_run(run: Run) -> Owner:
    """An edited config file is still the owner, and so is an unedited copy of it."""
    marks = {"origin": run.origin(run.folder), "settings": digest(run.public_config())}
    return Owner(run.folder, marks, partial(_records_config, run))


def of_rendering(source: Path, destination: Path) -> Owner:
    """The owner of a stored run's tables and figures, where they are written to another folder."""

    def wrote(provenance: Path) -> bool:
        stored = source / _PROVENANCE
        return stored.is_file() and provenance.is_file() and filecmp.cmp(stored, provenance, False)

    return Owner(destination, {"stored_run": source.name}, wrote)


def lock_file(folder: Path) -> Path:
    return folder / "work" / "lock"


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} would be lost, and nothing shows that this config made it. Move it or delete it, "
        "or use another results_dir."
    )


def _listing(path: Path) -> list[str]:
    """A folder's entries, but for the hidden ones that Snakemake and file browsers add."""
    if not path.is_dir():
        return []
    return sorted(name for name in os.listdir(path) if not name.startswith("."))


def _records_config(run: Run, provenance: Path) -> bool:
    """Whether the provenance of a run, an experiment or the fMRI study has this config.

    An earlier release recorded fewer keys.
    """
    ours: dict[str, Any] = run.public_config()
    try:
        recorded = json.loads(provenance.read_bytes())["config"]
        if "fmri" in recorded:
            settings = run.config["fmri"]
            return all(_same(settings[key], value) for key, value in recorded["fmri"].items())
        if provenance.parent.parent == run.folder / "experiments":
            (name,) = (each["name"] for each in recorded["experiments"])
            ours["experiments"] = [each for each in ours["experiments"] if each["name"] == name]
            for key in ("tables", "figures"):
                ours[key] = [entry for entry in ours[key] if entry["experiment"] == name]
        return "experiments" in recorded and recorded.items() <= ours.items()
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False


def _same(setting: object, recorded: object) -> bool:
    """Provenance keeps only the last part of a path."""
    return recorded == setting or (isinstance(setting, str) and recorded == Path(setting).name)


def _lock(folder: Path) -> int | None:
    import fcntl

    descriptor = os.open(lock_file(folder), os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or use another results_dir."
        ) from None
    except OSError:
        os.close(descriptor)  # some cluster file systems have no locks; writes are still atomic
        return None
    return descriptor
