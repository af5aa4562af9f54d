"""The key ``style``: a matplotlib style file, read into text that a run's record can hold.

matplotlib's own reader passes over a bad line with a warning, and keeps no text of a value.
"""

import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from latentdiff.errors import InputError
from latentdiff_bench.config.schema import did_you_mean
from latentdiff_bench.config.text_file import read_text

_KEPT_BY_THEME = {
    "text.usetex": False,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
}
"""The first two would make plain strings markup, and journals bar fonts of Type 3."""
_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*')


@dataclass(frozen=True)
class Style:
    settings: dict[str, str] = field(default_factory=dict)
    """The text of each value, by matplotlib's key."""
    note: str = ""
    """Tells the user which lines of the file will have no effect."""


def read_style(path: Path) -> Style:
    """Check every line. Of a key that is given twice the last value counts, as in matplotlib."""
    settings, ignored = {}, []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        try:
            if setting := _parsed(line):
                key, value = setting
                if _takes_effect(key, value):
                    settings[key] = value
                else:
                    settings.pop(key, None)
                    ignored.append(key)
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not ignored:
        return Style(settings)
    return Style(
        settings,
        f"Ignoring {', '.join(dict.fromkeys(ignored))} in {path.name}. Figures keep plain strings "
        "as text and embed TrueType fonts, and a style may change nothing but their looks.",
    )


def _parsed(line: str) -> tuple[str, str] | None:
    """The key and the value of a line, if it holds more than a comment."""
    content = _BEFORE_COMMENT.findall(line)[0].strip()
    if not content:
        return None
    if content.count('"') % 2:
        raise InputError("a quotation mark is not closed. Close it.")
    key, colon, value = (part.strip() for part in content.partition(":"))
    if not colon:
        raise InputError("it has no colon. Write a key and its value, as in font.size: 8.")
    if value.startswith('"') and value.endswith('"'):
        value = value[1:-1]
    return key, value


def _takes_effect(key: str, value: str) -> bool:
    # Importing matplotlib takes a third of a second, which a config without a style is spared.
    import matplotlib as mpl
    import matplotlib.style

    if key not in mpl.rcParams:
        raise InputError(
            f"matplotlib {mpl.__version__} has no key {key!r}. "
            f"{did_you_mean(key, mpl.rcParams)}Correct the line, or remove it."
        )
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        try:
            matplotlib.style.use({key: value})
        except UserWarning:  # matplotlib takes no such key from a style, as with backend
            return False
        except (ValueError, TypeError) as error:
            reason = str(error).removeprefix(f"Key {key}: ").rstrip(".")
            remedy = "Correct it." if value else 'A # begins a comment; write "#0173b2" in quotes.'
            raise InputError(f"{key} cannot be {value!r} ({reason}). {remedy}") from None
        return key not in _KEPT_BY_THEME or (key, _KEPT_BY_THEME[key]) in mpl.rcParams.items()
