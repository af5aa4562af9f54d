"""Read a file of settings, as any editor saves it."""

from pathlib import Path

from latentdiff.errors import InputError

MAX_BYTES = 1_000_000


def read_text(path: Path) -> str:
    """Without a byte order mark, and with every line ending in a plain newline."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path} has {size:,} bytes, and the limit is {MAX_BYTES:,}.")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
