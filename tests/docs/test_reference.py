"""docs/reference/api.md is the one list of what is public."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
LISTED = re.findall(r"^::: (\S+)$", PAGE, re.MULTILINE)


def documented(thing):
    """The names in the sections Parameters and Attributes of a numpy-style docstring."""
    parts = re.split(r"^(\w+)\n-{3,}$", inspect.getdoc(thing), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    text = sections.get("Parameters", "") + sections.get("Attributes", "")
    return {
        name for line in re.findall(r"^\w[\w, ]*", text, re.M) for name in re.split(r"\W+", line)
    }


@pytest.mark.parametrize(
    "package", ["latentdiff", "latentdiff.inference", "latentdiff_baselines", "latentdiff_bench"]
)
def test_the_list_has_exactly_what_a_package_exports(package):
    section = PAGE.split(f"## `{package}`\n")[1].split("\n## ")[0]
    listed = re.findall(r"^::: \S+\.(\w+)$", section, re.MULTILINE)
    assert sorted(listed) == sorted(resolve_name(package).__all__)


def test_the_manual_uses_only_listed_names():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    used = {f"latentdiff.{name}" for name in re.findall(r"\bld\.(\w+)", text)}
    used |= {f"latentdiff_baselines.{name}" for name in re.findall(r"\blb\.(\w+)", text)}
    for module, names in re.findall(r"^from (latentdiff\S*) import (.+)$", text, re.MULTILINE):
        used |= {f"{module}.{name}" for name in names.split(", ")}
    public = [resolve_name(name) for name in LISTED]
    assert used and [name for name in used if resolve_name(name) not in public] == []


@pytest.mark.parametrize("name", LISTED)
def test_every_parameter_is_documented(name):
    thing = resolve_name(name)
    bases = [base for base in getattr(thing, "__mro__", ()) if "latentdiff" in base.__module__]
    members = [member for base in bases for member in vars(base)]
    methods = [getattr(thing, member) for member in members if not member.startswith("_")]
    for routine in (thing, *filter(callable, methods)):
        assert routine.__doc__, routine
        # scikit-learn adds the set_*_request methods, and errors take only their message.
        if re.search(r"(_request|Error)$", routine.__name__) or "Not public" in routine.__doc__:
            continue
        parameters = set(inspect.signature(routine).parameters) - {"self"}
        assert parameters - documented(routine) == set(), routine
