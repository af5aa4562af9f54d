import io
import resource

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

from latentdiff.reporting.plotting import new_figure, png_bytes, save_figure, theme


@theme()
def drawn():
    figure = new_figure(3, 2)
    axes = figure.subplots()
    axes.loglog([1, 10_000], [1, 2], color="#d55e00", linewidth=2)
    axes.set_facecolor("#f3f4f6")
    axes.set_title(r"$\not_mathtext_$ 名")
    return figure


def test_a_figure_is_saved_to_the_same_bytes_whatever_the_date_and_settings(tmp_path, monkeypatch):
    save_figure(drawn(), tmp_path / "a.1")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with mpl.rc_context({"axes.titlecolor": "red", "savefig.bbox": "tight"}):
        save_figure(drawn(), tmp_path / "b")
        assert mpl.rcParams["axes.titlecolor"] == "red"
    for kind in ("png", "pdf"):
        assert (tmp_path / f"a.1.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


@pytest.mark.filterwarnings("error")
def test_no_room_at_any_point_of_a_pdf_is_an_os_error(tmp_path):
    def figure():
        made = new_figure(0.5, 0.5)  # whose PNG is far smaller than its PDF
        made.subplots().plot(np.random.default_rng(0).random(5000))
        return made

    save_figure(figure(), tmp_path / "whole")
    png, pdf = ((tmp_path / f"whole.{kind}").stat().st_size for kind in ("png", "pdf"))
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    for room in np.linspace(png, pdf - 1, 4, dtype=int):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
        try:
            with pytest.raises(OSError, match="too large"):
                save_figure(figure(), tmp_path / "cut")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(tmp_path.glob("*cut.pdf"))


def test_the_palette_keeps_flat_colours_and_log_axes_get_plain_labels():
    figure = drawn()
    pixels = np.asarray(Image.open(io.BytesIO(png_bytes(figure))).convert("RGB"))
    colours = set(map(tuple, pixels.reshape(-1, 3).tolist()))
    assert {(255, 255, 255), (0xF3, 0xF4, 0xF6), (0xD5, 0x5E, 0)} <= colours
    assert "1,000" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


def test_a_style_lasts_until_the_figure_is_saved_but_for_what_the_theme_fixes(tmp_path):
    style = {"text.usetex": "True", "text.parse_math": "True", "pdf.fonttype": "3"}
    style |= {"savefig.bbox": "tight", "savefig.dpi": "100"}
    with theme(style):
        save_figure(drawn(), tmp_path / "a")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert b"/MediaBox [ 0 0 216 144 ]" in pdf
    assert Image.open(tmp_path / "a.png").size == (300, 200)
    with theme():
        assert mpl.rcParams["savefig.dpi"] == "figure"
