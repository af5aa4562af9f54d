"""Self-contained HTML pages: one base template and style sheet, and no use of the network.

A template extends ``base.html`` and fills its ``content`` block. Every value is escaped. It may
call ``show_table(table)`` and ``show_figure(image, caption)``, from ``macros.html``.
"""

import base64
import hashlib
import re
from importlib.resources import files

import jinja2


def render_page(
    package: str,
    template: str,
    *,
    title: str,
    sortable: bool = False,
    script: str = "",
    **values: object,
) -> str:
    """Fill ``template``, which lies in the ``templates`` folder of ``package``.

    A ``sortable`` page holds the script that sorts its tables and filters them, and any other page
    may hold a ``script`` of its own. The page's security policy names that script by its hash, so
    the browser runs no other.
    """
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(package), jinja2.PackageLoader(__package__)]
        ),
        autoescape=True,
        optimized=False,  # a template is filled once, so that would cost more than it saves
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["image_uri"] = _image_uri
    environment.filters["image_width"] = _image_width
    if sortable:
        script = (files(__package__) / "templates" / "sortable.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template)
    return page.render(title=title, script=script, script_hash=script_hash, **values)


def _image_uri(image: bytes) -> str:
    kind = "svg+xml" if image.startswith(b"<svg") else "png"
    return f"data:image/{kind};base64," + base64.b64encode(image).decode("ascii")


def _image_width(image: bytes) -> int:
    """CSS pixels. A PNG gets fewer than its own, so that it is sharp and its text fits the page."""
    if found := re.match(rb'<svg [^>]*width="(\d+)"', image):
        return int(found[1])
    return int.from_bytes(image[16:20], "big") * 3 // 4
