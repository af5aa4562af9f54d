"""Bring settings into the form that the schema describes, and explain what does not fit it."""

import copy
import difflib
import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from latentdiff.errors import InputError
from latentdiff_bench.config.locations import SUITE
from latentdiff_bench.kinds import KINDS

FORMAT_VERSION = 1

_TYPES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "object": "a mapping of keys to values",
    "string": "text",
}
_BOUNDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "more than",
    "exclusiveMaximum": "less than",
}


def load_schema() -> dict[str, Any]:
    """config.schema.yaml, with each other schema beside it as the key of its name."""
    schemas = {
        path.name.partition(".")[0]: yaml.safe_load(path.read_text(encoding="utf-8"))
        for path in sorted((SUITE / "workflow" / "schemas").glob("*.schema.yaml"))
    }
    schema = schemas.pop("config")
    schema["properties"] |= schemas
    schema["properties"]["experiments"]["items"]["properties"]["kind"]["enum"] = list(KINDS)
    return schema


def resolve(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with defaults filled in, or an InputError that names the first bad key."""
    version = given.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version!r}, and this latentdiff reads version {FORMAT_VERSION}. "
            "Upgrade latentdiff if the config is newer."
        )
    schema = load_schema()
    settings = _normalised(given, schema)
    errors = list(Draft202012Validator(schema).iter_errors(settings))
    if errors:
        # A mistyped key also makes the right one missing; the first is the better message.
        error = min(errors, key=lambda found: found.validator != "additionalProperties")
        raise InputError(f"{_place(error.absolute_path)} {_explain(error)}")
    return settings


@contextmanager
def under_key(prefix: str) -> Iterator[None]:
    """Put the key in front of the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def choose_from(given: object, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among ``choices``."""
    names = list(choices)
    return f"{did_you_mean(given, names)}Choose from: {', '.join(names)}."


def did_you_mean(given: object, choices: Iterable[str]) -> str:
    """The nearest of ``choices`` as a question with a space after it, if any is near."""
    close = difflib.get_close_matches(str(given), list(choices), n=1)
    return f"Did you mean {close[0]}? " if close else ""


def _normalised(value: Any, schema: Any) -> Any:
    """Read a lone value as a list of one and 1e4 as a number, where the schema asks for those."""
    kind = schema.get("type") if isinstance(schema, Mapping) else None
    if isinstance(kind, list):  # a short form, and a mapping that says more
        kind = "object" if isinstance(value, Mapping) else kind[0]
    if kind == "array" and value is not None:
        items = value if isinstance(value, list) else [value]
        return [_normalised(item, schema.get("items")) for item in items]
    if kind == "object" and isinstance(value, Mapping):
        known = schema.get("properties", {})
        defaults = {key: part["default"] for key, part in known.items() if "default" in part}
        return {
            str(key): _normalised(item, known.get(key, schema.get("additionalProperties")))
            for key, item in (copy.deepcopy(defaults) | dict(value)).items()
        }
    if kind in ("integer", "number") and isinstance(value, str | float):
        return _number(value)
    if kind == "string" and type(value) is int:
        return str(value)
    return value


def _number(value: str | float) -> str | float:
    """Whatever is no finite number stays text, which the schema then refuses."""
    try:
        number = float(value)
    except ValueError:
        return value
    if not math.isfinite(number):
        return str(value)
    return int(number) if number.is_integer() else number


def _place(path: Iterable[str | int]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).lstrip(".") or "the config"


def _explain(error: ValidationError) -> str:
    schema: Any = error.schema
    value: Any = error.instance
    wanted: Any = error.validator_value
    shown = "empty" if value is None else reprlib.repr(value)
    match error.validator:
        case "additionalProperties":
            known = schema.get("properties", {})
            key = next(key for key in value if key not in known)
            return f"has the unknown key {key!r}. {choose_from(key, known)}"
        case "required":
            return f"lacks the key {next(key for key in wanted if key not in value)}. Add it."
        case "enum":
            return f"is {shown}. {choose_from(value, map(str, wanted))}"
        case "type" if isinstance(wanted, str):
            quote = ""
            if wanted == "string" and isinstance(value, list):
                quote = " Give one value, without brackets, or put it in quotes."
            elif wanted == "string" and value is not None:
                quote = " Put it in quotes."
            return f"is {shown}, and must be {_TYPES.get(wanted, wanted)}.{quote}"
        case "type":
            return f"is {shown}, and must be {' or '.join(_TYPES[kind] for kind in wanted)}."
        case bound if bound in _BOUNDS:
            hint = f" {schema['description']}" if "description" in schema else ""
            return f"is {shown}, and must be {_BOUNDS[str(bound)]} {wanted:,}.{hint}"
        case "minItems" | "minLength" if wanted == 1:
            return "is empty. Give it a value."
        case "maxItems" | "maxLength":
            return f"has length {len(value):,}, and the limit is {wanted:,}. Shorten it."
        case "uniqueItems":
            return "lists a value twice. Give each once."
        case "pattern" if "description" in schema:
            return f"is {shown}. {schema['description']}"
    return f"is not valid: {error.message}."
