"""The one figure theme, and saving that gives the same bytes for the same figure.

Under the theme text is never read as mathtext, so a name such as ``$x_1$`` is drawn as typed.
Pass ``parse_math=True`` to a label that is a formula. Draw inside ``with theme():``, or in a
function decorated with ``@theme()``.
"""

import io
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib import ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from latentdiff.io.atomic import atomic_path

INK = "#262626"
MUTED = "#707070"

# Light grids, at the sizes of a printed page.
_SETTINGS: dict[Any, Any] = {
    **dict.fromkeys(("axes.labelcolor", "text.color", "xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 9.6),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8.8),
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.edgecolor": "#9a9a9a",
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=["#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.dpi": 150,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    # The font that ships with matplotlib, so that every machine draws the same.
    "font.sans-serif": ["DejaVu Sans"],
    "grid.color": "#e9e9e9",
    "grid.linewidth": 0.6,
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
    "patch.linewidth": 0.8,
    "xtick.bottom": False,
    "xtick.major.size": 2,
    "ytick.left": False,
    "ytick.major.size": 2,
}
# No style changes these. They keep text as text, fonts embedded as TrueType, and the size true.
_FIXED: dict[Any, Any] = {
    **dict.fromkeys(("text.usetex", "text.parse_math", "pdf.use14corefonts"), False),
    **dict.fromkeys(("pdf.fonttype", "ps.fonttype"), 42),
    "savefig.bbox": None,
}
_THEMED = ContextVar("themed", default=False)


@contextmanager
def theme(*styles: Mapping[str, Any]) -> Iterator[None]:
    """Apply the project's style, whatever the user's matplotlibrc says, and restore it after.

    Each of ``styles`` maps rc keys to values, and is applied on top. A theme that is entered within
    another keeps the outer one's styles, so that a figure is saved as it was drawn.
    """
    with mpl.rc_context(), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the tables still spell it.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        if not _THEMED.get():
            mpl.rcdefaults()
            mpl.rcParams.update(_SETTINGS)
        matplotlib.style.use([*map(dict, styles), _FIXED])
        token = _THEMED.set(True)
        try:
            yield
        finally:
            _THEMED.reset(token)


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of that size in inches. It needs no display, and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def png_bytes(figure: Figure) -> bytes:
    """Draw the figure as a PNG of 256 colours, which is about a third of the usual size."""
    with theme():
        _plain_log_labels(figure)
        if mpl.rcParams["savefig.dpi"] != "figure":
            figure.set_dpi(mpl.rcParams["savefig.dpi"])
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    reduced = _with_palette(np.asarray(canvas.buffer_rgba()))
    buffer = io.BytesIO()
    reduced.save(buffer, "png", dpi=(figure.dpi, figure.dpi))
    return buffer.getvalue()


def save_figure(figure: Figure, stem: str | os.PathLike[str]) -> None:
    """Write ``stem.png`` and ``stem.pdf``, each atomically and with no date in it."""
    png = png_bytes(figure)
    # matplotlib gets no file, since on a full disk its clean-up hides the error behind another.
    pdf = io.BytesIO()
    with theme():
        figure.set_layout_engine(None)  # The PNG's layout is kept, not solved again.
        undated = {"CreationDate": None, "Creator": None, "Producer": None}
        figure.savefig(pdf, format="pdf", metadata=undated)
    for kind, content in (("png", png), ("pdf", pdf.getvalue())):
        with atomic_path(f"{os.fspath(stem)}.{kind}") as partial:
            partial.write_bytes(content)


def _with_palette(rgba: np.ndarray) -> Image.Image:
    """Keep the 128 commonest colours exactly, and spread 128 more over the rest.

    Pillow's own methods tint flat areas or lose the colours of thin lines.
    """
    pixels = rgba.view(np.uint32)[..., 0]
    # Most pixels repeat the one before, so runs of them are looked up together.
    starts = np.flatnonzero(np.diff(pixels.ravel(), prepend=0))
    lengths = np.diff(starts, append=pixels.size)
    distinct, of_run = np.unique(pixels.ravel()[starts], return_inverse=True)
    counts = np.bincount(of_run, lengths)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3]
    spread = Image.fromarray(colours[None]).quantize(128, Image.Quantize.MAXCOVERAGE).getpalette()
    commonest = colours[np.argsort(-counts, kind="stable")[:128]]
    palette = np.vstack([commonest, np.array(spread, np.uint8).reshape(-1, 3)[:128]])
    points = palette.T.astype(np.float32)  # which holds these squares exactly
    nearest = (np.square(points).sum(axis=0) - colours @ (2 * points)).argmin(axis=1)
    image = Image.fromarray(nearest.astype(np.uint8)[of_run].repeat(lengths).reshape(pixels.shape))
    image.putpalette(palette.tobytes())
    return image


def _plain_log_labels(figure: Figure) -> None:
    """Label logarithmic axes with plain numbers, since matplotlib's own labels are mathtext."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
                continue
            axis.set_major_formatter(ticker.FuncFormatter(_plain_number))
            low, high = sorted(axis.get_view_interval())
            if low > 0:
                axis.set_minor_locator(ticker.NullLocator())
                if high / low < 4:
                    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
                elif high / low < 150:
                    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=12))


def _plain_number(value: float, _position: int) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:g}"
