"""Figures show the summary's means and intervals, and are fit to print at their stated width."""

import itertools
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image

from latentdiff.reporting.markup import Markup, Piece
from latentdiff.reporting.plotting import theme
from latentdiff_bench.kinds import KINDS
from latentdiff_bench.results import build, trends
from latentdiff_bench.results.colours import method_colour, told_apart
from latentdiff_bench.results.figures import guides
from latentdiff_bench.results.figures.catalogue import plots, styled
from latentdiff_bench.results.figures.charts import lines
from latentdiff_bench.results.figures.experiment_plots import FIGURES
from latentdiff_bench.results.figures.panels import Layout
from latentdiff_bench.results.figures.scales import Axis, Scale
from latentdiff_bench.results.figures.text import width_of, wrapped
from latentdiff_bench.results.names import labelled
from latentdiff_bench.results.stored_run import load_run

SIZES = (100, 1000, 10_000)
ABSENT = {"status": "not_applicable"}


@pytest.fixture
def drawn(synthetic):
    """Draws the named file of a run with these rows and config, and gives it its ``caption``."""

    def draw(name, rows, **config):
        run = load_run(synthetic.write(rows, **config))
        with labelled(run.labels), told_apart(run.fits["method"]), styled(run):
            found = {p.stems(stem)[0]: p for stem, own in plots(run).items() for p in own}
            figure = found[name].draw()
            figure.caption, figure.faults = found[name].caption, faults(figure)
        return figure

    return draw


@pytest.fixture
def chosen(drawn):
    """Draws a config's figure of the sparse error, unless the entry names another metric."""

    def draw(rows, config=None, **entry):
        entry = {"name": "mine", "experiment": "main", "metric": "sparse_error", **entry}
        return drawn("mine", rows, figures=[entry], **(config or {}))

    return draw


def grid(synthetic, methods=("a", "b"), sizes=SIZES, dimensions=(10, 20), **columns):
    """Errors of d/√n times the method's number, on a user's model."""
    rows = []
    for (number, method), n, d in itertools.product(enumerate(methods, 1), sizes, dimensions):
        errors = list(number * d / n**0.5 * np.array([0.9, 1.0, 1.1]))
        rows += synthetic.fits(method, errors, design="own", n=n, d=d, **columns)
    return rows


def texts(figure):
    return [t for t in figure.findobj(Text) if t.get_visible() and t.get_text().strip()]


def words(figure):
    return [" ".join(text.get_text().split()) for text in texts(figure)]


def legend(figure):
    return [" ".join(t.get_text().split()) for each in figure.legends for t in each.get_texts()]


def faults(figure):
    """Text that is too small, off the page, or over other text. A slanted box is no guide."""
    figure.draw_without_rendering()
    boxes = {text: text.get_window_extent().padded(-0.5) for text in texts(figure)}
    found = [text for text in boxes if text.get_fontsize() < 6.99]
    found += [t for t, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4]
    level = [text for text in boxes if text.get_rotation() != 45]
    return found + [
        (a, b) for a, b in itertools.combinations(level, 2) if boxes[a].overlaps(boxes[b])
    ]


def test_every_kind_names_functions_of_the_catalogue():
    assert {name for kind in KINDS.values() for name in kind.figures} == set(FIGURES)


def test_a_plot_has_the_means_and_their_t_intervals(synthetic, drawn):
    rows = synthetic.fits("a", [1.0, 2.0, 3.0], strength=1, bias=[-1.0, -2.0, -3.0])
    rows += synthetic.fits("a", [4.0, 4.0, None], strength=2, bias=[0.0, 0.0, None])
    figure = drawn("main-by_strength", rows, own_metrics={"bias": "bias.py"})
    assert [panel.get_ylabel() for panel in figure.axes] == ["Sparse error", "Total error", "bias"]
    bars, marks = figure.axes[2].collections
    assert marks.get_offsets().tolist() == [[1, -2], [2, 0]]
    reach = 4.302653 / 3**0.5
    assert bars.get_segments()[0][:, 1] == pytest.approx([-2 - reach, -2 + reach])
    assert [to_hex(face) == "#ffffff" for face in marks.get_facecolors()] == [False, True]
    assert legend(figure) == ["Some fits failed"]


@pytest.mark.parametrize(
    ("apart", "config", "ending"),
    [
        ("{}", {}, "For a, bias scores the fit that was tuned for its estimate, and not the list"),
        (
            "{}",
            {"list_metrics": ["bias"]},
            "For a, bias scores the fit that was tuned for selection",
        ),
        ("", {}, None),
    ],
)
def test_a_caption_says_which_fit_a_users_metric_scores(synthetic, apart, config, ending):
    own = {"bias": 1.0, "list_parameters": apart}
    rows = [row for k in (1, 2) for row in synthetic.fits("a", [1.0, 2.0], strength=k, **own)]
    entry = {
        "name": "mine",
        "experiment": "main",
        "kind": "dots",
        "metric": "bias",
        "caption": "B.",
    }
    run = load_run(synthetic.write(rows, own_metrics={"bias": "b.py"}, figures=[entry], **config))
    captions = {plot.suffix: plot.caption for own in plots(run).values() for plot in own}
    for name in ("mine", "by_strength"):
        assert ending in captions[name] if ending else "scores" not in captions[name]


def test_an_experiment_that_varies_n_and_d_gets_lines_against_n(synthetic, drawn):
    figure = drawn("main-errors", grid(synthetic), settings={"methods": ["b", "a"]})
    assert [panel.get_title() for panel in figure.axes] == ["d = 10", "d = 20", "", ""]
    assert figure.axes[2].get_xlabel() == "n (log scale)"
    assert figure.axes[0].get_ylabel() == "Sparse error (log scale)"
    curves = sorted(line.get_ydata().tolist() for line in figure.axes[0].lines)
    assert np.array(curves) == pytest.approx(np.outer([10, 20], np.power(SIZES, -0.5)))
    assert legend(figure) == ["b", "a"]
    assert "Throughout: own, r = 1." in figure.caption
    assert "test" not in " ".join([figure.caption, *words(figure)])


@pytest.mark.parametrize(("sizes", "has_copy"), [(SIZES[:2], False), (SIZES, True)])
def test_three_values_of_n_keep_their_released_file(synthetic, sizes, has_copy):
    (plot,) = plots(load_run(synthetic.write(grid(synthetic, sizes=sizes))))["main"]
    assert ("main-by_n" in plot.stems("main")) == has_copy


def test_a_parameter_that_is_listed_with_n_is_plotted_and_says_so(synthetic, drawn):
    rows = [row for k in (1, 2) for row in synthetic.fits("a", [1.0], n=100 * k, strength=k)]
    figure = drawn("main-by_strength", rows)
    assert "Changing with it: n." in figure.caption
    assert figure.axes[0].lines[0].get_xdata().tolist() == [1, 2]


def test_tests_are_plotted_at_each_value_and_case(synthetic, drawn):
    rows = [
        row
        for case, strength in itertools.product(("clean", "paired"), (1, 2))
        for row in synthetic.tests("a", [0.0, 0.0], strength / 4, strength=strength, case=case)
    ]
    figure = drawn("tests-by_strength", rows)
    assert [panel.get_title() for panel in figure.axes[:2]] == ["case clean", "case paired"]
    assert figure.axes[2].lines[0].get_ydata().tolist() == [0.25, 0.5]
    assert figure.axes[0].get_ylim()[1] > 0.1 and legend(figure) == ["Nominal level"]


def test_a_parameter_may_have_the_name_of_a_column_of_ours(synthetic, chosen):
    rows = [row for k in (1, 2) for row in synthetic.fits("a", [5.0 * k], mean=k)]
    (panel,) = chosen(rows, kind="lines", x="mean").axes
    assert panel.lines[0].get_xydata().tolist() == [[1, 5], [2, 10]]


@pytest.mark.parametrize(("kind", "limits"), [("lines", "get_ylim"), ("dots", "get_xlim")])
def test_shares_stay_within_0_and_1(synthetic, chosen, kind, limits):
    rows = grid(synthetic, dimensions=[10], f1=[0.0, 1.0, 1.0])
    (panel,) = chosen(rows, kind=kind, x="n", metric="f1").axes
    assert getattr(panel, limits)() == (0, 1)
    ends = np.array(panel.collections[0].get_segments())[:, :, int(kind == "lines")]
    assert (ends.min(), ends.max()) == (0, 1)


def test_a_missing_mean_breaks_its_line_and_says_why(synthetic, chosen):
    rows = grid(synthetic, ["a"], sizes=[100, 10_000], dimensions=[10])
    rows += synthetic.fits("a", [None], design="own", n=1000, d=10)
    rows += synthetic.fits("b", [None], design="own", n=1000, d=10, **ABSENT)
    figure = chosen(rows, kind="lines", x="n")
    (panel,) = figure.axes
    assert {len(line.get_xdata()) for line in panel.lines} == {1}
    assert panel.collections[1].get_offsets()[:, 0].tolist() == [100, 10_000]
    signs = {line.get_marker(): line for line in panel.lines if line.get_marker() in ("x", "_")}
    assert len(signs) == 2 and all(s.get_window_extent().y1 > panel.bbox.y1 for s in signs.values())
    assert legend(figure) == ["a", "b", "All fits failed", "Not applicable"]
    assert {"all fits failed", "not applicable"} < set(words(chosen(rows, kind="dots", column="n")))
    assert {"fail", "n/a"} < set(words(chosen(rows, kind="heatmap", x="n", y="method")))


def test_a_heatmap_has_each_mean_in_its_cell_and_marks_its_scales(synthetic, chosen):
    entry = {"kind": "heatmap", "x": "n", "y": "d", "column": "method", "log": ["colour"]}
    first, second, bar = chosen(grid(synthetic), **entry, methods=["b", "a"]).axes
    assert (first.get_title(), second.get_title()) == ("b", "a")
    cells = {text.get_position(): text.get_text() for text in second.texts}
    assert (cells[0.5, 0.5], cells[2.5, 1.5]) == ("1.00", "0.20")
    # The means run from 0.1 to 4, and the colour is linear in their logarithm.
    assert second.collections[0].get_array()[0, 0] == pytest.approx(np.log(10) / np.log(40))
    assert (second.get_xlabel(), bar.get_xlabel()) == ("n (log scale)", "Sparse error (log scale)")
    assert not second.yaxis_inverted()


@pytest.mark.parametrize(
    ("scale", "values", "label"),
    [
        ("auto", [1, 5], "E"),
        ("auto", [1, 50], "E (log scale)"),
        ("auto", [0, 1, 50], "E"),
        ("log", [0, 1, 50], "E (log scale, linear near 0)"),
        ("log", [-3, 50], "E (log scale, linear near 0)"),
        ("log", [0, 0], "E"),
        ("log", [7], "E (log scale)"),
        ("root", [0, 0.5], "E (square-root scale)"),
    ],
)
def test_a_scale_shows_every_value_and_says_if_it_is_nonlinear(scale, values, label):
    fitted = Scale(Axis("E", scale), values)
    assert fitted.label == label
    assert ((fitted.position(values) > 0) & (fitted.position(values) < 1)).all()
    assert len(fitted.ticks(2, "x")) >= 2


def test_what_does_not_vary_has_no_title_and_no_legend(synthetic, chosen):
    figure = chosen(grid(synthetic, ["a"], dimensions=[10]), kind="lines", x="n", column="d")
    assert not figure.legends and not figure.axes[0].get_title()


def test_only_latex_is_mathematics(synthetic, drawn):
    rows = synthetic.fits("a", [1.0], shape="$x^$") + synthetic.fits("b", [2.0], shape="hub")
    labels = {"shape": "$a$", "a": "_a", "b": {"text": "b", "latex": r"$\nosuch$"}}
    labels["sparse_error"] = {"text": "Error θ", "latex": r"Error $\theta$"}
    figure = drawn("main-by_shape", rows, labels=labels)
    panel = figure.axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == [r"\$x^\$", "hub"]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (r"\$a\$", r"Error $\theta$")
    assert panel.yaxis.label.get_parse_math() and legend(figure) == ["_a", "b"]


def test_wrapping_keeps_to_the_room_and_never_divides_a_formula():
    label = Markup(Piece("x", "Signal $a + b$"), Piece(" costs $5 " + "W" * 20))
    with theme():
        text = wrapped(label, 1)
        assert width_of(text) <= 1
        assert wrapped(Markup(Piece("x", r"\textbf{y} $z$")), 9) == "x"
    assert "$a + b$" in text and r"\$5" in text and text.count("W") == 20


@pytest.mark.parametrize("width", [3.3, 7])
@pytest.mark.parametrize(
    "entry",
    [
        {"kind": "lines", "x": "n", "column": "d", "log": ["x", "y"]},
        {"kind": "dots", "y": "method", "row": "n", "column": "d"},
        {"kind": "heatmap", "x": "method", "y": "n", "row": "d"},
    ],
    ids=lambda entry: entry["kind"],
)
def test_long_names_of_many_methods_are_legible_at_either_width(synthetic, chosen, entry, width):
    labels = {f"m{k}": f"A rather long name for method number {k}" for k in range(9)}
    rows = grid(synthetic, labels, sizes=[1000, 10**7])
    labels |= {"sparse_error": "The distance of the sparse part from the truth", "d": "Variables"}
    figure = chosen(rows, {"labels": labels}, **entry, width=width)
    assert figure.get_figwidth() == width and not figure.faults
    assert min(panel.bbox.width for panel in figure.axes) > 0.9 * figure.dpi


def test_a_style_takes_effect(synthetic, chosen):
    style = {"font.size": "10", "font.family": "serif", "lines.linewidth": "2.5"}
    style |= {"axes.grid": "False", "axes.prop_cycle": "cycler('color', ['red', '0000ff'])"}
    style |= {"figure.figsize": "5, 3"}
    config = {"style": style, "settings": {"methods": ["l1_min", "a"]}}
    figure = chosen(grid(synthetic, ["a", "l1_min"], dimensions=[10]), config, kind="lines", x="n")
    (panel,) = figure.axes
    assert {(t.get_fontsize(), *t.get_family()) for t in texts(figure)} == {(10, "serif")}
    looks = {
        (to_hex(line.get_color()), line.get_linewidth(), line.get_ydata()[0])
        for line in panel.lines
    }
    assert looks == {("#ff0000", 2.5, 2), ("#0000ff", 2.5, 1)}
    assert not any(line.get_visible() for line in panel.get_ygridlines())
    assert figure.get_figwidth() == 5 and not figure.faults
    assert method_colour("l1_min") != "#ff0000"


def test_criteria_differ_by_dashes_beside_a_guide_of_given_slope():
    points = pd.DataFrame(
        itertools.product(SIZES, ["quadratic", "max"]), columns=["n", "criterion"]
    )
    points = points.assign(method="a", mean=1e3 / points["n"], axis=Axis("E", "log"))
    layout = Layout(guide=guides.power_law(-0.5, "Slope −½"))
    with theme():
        figure = lines(points.assign(x_axis=Axis("n", "log")), "n", layout, style=["criterion"])
    solid, dashed, guide = figure.axes[0].lines
    assert (solid.is_dashed(), dashed.is_dashed()) == (False, True)
    assert guide.get_ydata() * np.sqrt(guide.get_xdata()) == pytest.approx(100)
    assert legend(figure) == ["Quadratic loss", "Max norm", "Slope −½"]


def test_a_config_gets_its_files_at_their_width_and_the_same_bytes_twice(synthetic, tmp_path):
    entry = {"experiment": "main", "kind": "dots", "metric": "f1", "width": 3.3}
    names = ["Mine.1", "main-errors", "../up"]
    figures = [entry | {"name": name, "caption": f"About {name}"} for name in names]
    folder = synthetic.write(synthetic.fits("a", [1.0, 2.0], n=70), figures=figures)
    build.write_all(folder, tmp_path)
    first = {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    assert len([name for name in first if re.fullmatch(r"(main_errors|up)_\w{8}\.pdf", name)]) == 2
    assert b"/MediaBox [ 0 0 237.6 " in first["Mine.1.pdf"]
    assert not any(b"/Type3" in content for content in first.values())
    image = Image.open(tmp_path / "figures/Mine.1.png")
    assert image.width / image.info["dpi"][0] == pytest.approx(3.3, abs=0.005)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "About Mine.1" in page.split('id="chapter-"')[1].split("</details>")[0]
    build.write_figures(folder, tmp_path)
    assert first == {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}


def test_a_report_lists_its_figures_without_importing_seaborn():
    code = "import sys, latentdiff_bench.results.page; sys.exit('seaborn' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_trace_that_has_stopped_keeps_its_last_error(synthetic):
    traces = synthetic.trace("a", np.exp([3.0, 2.0, 1.0]))
    traces += [row | {"replicate": 1} for row in synthetic.trace("a", np.exp([5.0, 4.0]))]
    rows = synthetic.fits("a", [1.0, 1.0], experiment="initialization")
    quartiles = trends.trace_quartiles(load_run(synthetic.write(rows, traces)).traces)
    assert quartiles["median"].tolist() == pytest.approx([8, 6, 5])
    assert quartiles["lower"].tolist() == pytest.approx([7, 5, 3.5])


def test_random_models_are_binned_by_a_trait(synthetic, drawn):
    rows = synthetic.models("a", [1.0] * 10) + synthetic.models("b", list(np.arange(1.0, 11)))
    panel = drawn("stress-trends", rows).axes[0]
    worst = max((line.get_xydata() for line in panel.lines), key=np.sum)
    assert worst[:, 0] == pytest.approx([0.05, 0.25, 0.45, 0.65, 0.85])
    assert worst[:, 1].tolist() == [2, 4, 6, 8, 10]
