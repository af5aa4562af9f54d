"""The report makes sense whatever the fit found."""

import copy
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from latentdiff.cli.outputs import figures, report_tables
from latentdiff.cli.outputs.headline import estimate_sentence, headline, terminal_lines
from latentdiff.cli.outputs.report import drawn_links, render_report
from latentdiff.cli.outputs.result import Findings
from latentdiff.cli.outputs.wording import describe_change
from latentdiff.inference import PermutationTest


def read(result):
    """The page's text."""
    page = re.sub(r"(?s)<(script|style)>.*?</\1>|<[^>]*>", "", render_report(result))
    return " ".join(html.unescape(page).split())


def test_the_report_leads_with_the_discoveries_and_keeps_names_as_text(result):
    text = read(replace(result, fdr=0.01))
    assert (
        "Found 2 discoveries among 15 pairs of variables, at a false discovery rate of 1%" in text
    )
    assert re.search(r"0\.[34]\d in controls, gone in patients", text)
    assert all(name in text for name in result.names)
    assert "Partial correlations are compared" not in text


def test_the_report_gives_the_effect_and_every_step(compare):
    result = compare(effect="partial_correlation", transformation="rank")
    result = replace(result, dataset=replace(result.dataset, steps=("joined a sheet",)))
    text = read(result)
    assert "Partial correlations are compared" in text
    assert "The partial correlation in controls minus that in patients" in text
    found = result.discoveries
    np.testing.assert_allclose(found.difference, found.partial_y - found.partial_x)
    assert [step.name for step in result.steps][:2] == ["reading", "transformation"]
    assert "Joined a sheet." in text and result.model.steps_[0].sentence in text


def test_the_table_of_tuning_keeps_the_best_candidates_and_the_chosen_one(compare):
    result = compare(method="two_stage")
    tried = result.model.tuning_
    tried.loc[tried["chosen"], "mean_loss"] = np.inf
    shown = report_tables.tuning(result).data
    assert shown["mean_loss"].tolist() == [*tried["mean_loss"].nsmallest(10), np.inf]
    text = read(result)
    assert "failed" in text and f"the best 11 of {len(tried)} candidates" in text


def test_both_networks_show_the_discoveries_and_the_shared_link(result):
    links = drawn_links(replace(result, fdr=0.01))
    assert set(zip(links.target, links.discovery, strict=True)) == {
        (result.names[1], True),
        (result.names[3], True),
        (result.names[5], False),
    }


def test_long_names_are_numbered_in_the_two_networks(result):
    links, groups = drawn_links(result), result.dataset.groups
    assert figures.group_networks(links, dict.fromkeys(result.names, "short"), groups)[1] == []
    _, key = figures.group_networks(links, dict.fromkeys(result.names, "long " * 5), groups)
    assert sorted(key) == sorted(result.names)


def test_a_long_table_says_that_it_is_cut(result, monkeypatch):
    monkeypatch.setattr(report_tables, "MOST_ROWS", 4)
    everything = replace(result, fdr=1)
    table = report_tables.discoveries(everything.discoveries, everything)
    assert len(table.rows) == 4 and "first 4 of 15" in table.notes[0]


@pytest.mark.parametrize(
    ("partials", "n", "text"),
    [
        ((0.4, 0.01), 500, "0.40 in a, gone in b"),
        ((-0.001, -0.4), 500, "-0.40 in b, gone in a"),
        ((0.8, 0.3), 20, "0.80 in a, 0.30 in b"),  # within noise of zero, but not small
        ((0.4, 0.05), 10**5, "0.40 in a, 0.05 in b"),  # small, but clearly there
        ((0.3, 0.31), 500, "0.31 in b, 0.30 in a (about the same)"),
    ],
)
def test_a_change_in_words(partials, n, text):
    assert describe_change(partials, ("a", "b"), (n, n)) == text


def test_no_difference_stands_alone_only_without_a_warning(analyse):
    x = np.random.default_rng(0).normal(size=(200, 4))
    result = analyse(x, x)
    assert "may show one" in headline(replace(result, test=PermutationTest(0.01, {}, 99)))
    assert re.fullmatch(
        r"No difference between the groups was found \(p = 1\)\. No single variable stands out\. "
        r"No pair .* would usually find a change of 0\.3\d in one .* a smaller one\.",
        headline(result),
    )
    warned = replace(result, model=copy.copy(result.model))
    warned.model.warnings_ = ["Column <v1> is skewed."]
    assert "Read the warning for a possible cause. Warning. Column <v1> is skewed." in read(warned)
    assert "Read the warning" in terminal_lines(Findings((warned,)))[0]


def test_the_headline_names_a_variable_where_no_pair_differs(analyse):
    x, y = np.random.default_rng(100_001).normal(size=(2, 500, 6))
    result = replace(analyse(x, y * [1, 1, 2, 1, 1, 1]), fdr=0.01)
    assert re.match(
        rf"The groups differ \(p = \S+e-\d\d\)\. Of 6 variables, 1 differs: '{result.names[2]}'\. "
        "No pair of variables is a discovery",
        headline(result),
    )


def test_discoveries_beside_an_estimate_of_zero_are_explained(analyse):
    x, y = np.random.default_rng(100_001).normal(size=(2, 200, 4))
    result = analyse(x, y)
    assert estimate_sentence(result) == "The estimate of the difference is zero."
    lenient = replace(result, fdr=1)
    assert "Found 6 discoveries" in headline(lenient)
    assert "is zero. That does not undo the discoveries" in terminal_lines(Findings((lenient,)))[0]


def test_a_hidden_factor_in_the_second_group_has_a_positive_eigenvalue(analyse):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 3000, 60))
    loadings = rng.choice([-0.25, 0.25], 60)
    result = analyse(x, y + np.outer(rng.normal(size=3000), loadings))
    values, vectors = result.factors
    assert values[0] > 0
    assert 1 not in result.narrow_factors
    assert abs(vectors[:, 0] @ loadings) / np.linalg.norm(loadings) > 0.9
    rebuilt = (vectors * values) @ vectors.T
    assert rebuilt == pytest.approx(result.unit_free(result.model.low_rank_), abs=1e-9)
    assert "the 50 of 60 with the largest entries" in render_report(result)


def test_labels_in_plots_are_short_distinct_and_drawable():
    long = ["x" * 30 + middle + "y" * 30 for middle in "12"]
    labels = figures.plot_labels(["α-actin", "bell\a", "基因\n1", *long])
    assert labels[:3] == ["α-actin", "variable 2", "基因 1"]
    assert len(set(labels)) == 5
    assert max(map(len, labels)) <= 40


def shapes(svg, tag):
    return [shape.attrib for shape in ElementTree.fromstring(svg).iterfind(f"{{*}}{tag}")]


def test_a_heat_map_puts_each_entry_in_its_place_and_leaves_zeros_white():
    matrix = np.array([[9.0, 0, -2], [0, 0, 0], [-2, 0, 0]])
    first, across, down, top_of_bar, *_ = shapes(figures.heat_map(matrix, "abc", "Title"), "rect")
    assert [first["fill"], across["fill"]] == [figures.POSITIVE, figures.NEGATIVE]
    assert int(across["x"]) - int(first["x"]) == 2 * int(first["width"])
    assert int(down["y"]) - int(first["y"]) == 2 * int(first["height"])
    red, _, blue = bytes.fromhex(top_of_bar["fill"][1:])
    assert red > 2 * blue


@pytest.mark.parametrize("largest", [0.037, 4500])
def test_the_marks_of_a_colour_bar_lie_on_it(largest):
    matrix = np.full((4, 4), 0.01)
    matrix[0, 1] = -largest
    level, marks = figures._colour_scale(matrix)
    assert level(matrix).min() == -1
    assert 0.5 < level(marks).max() == -level(marks).min() <= 1


def test_each_group_has_its_own_links_with_the_discoveries_on_top():
    links = pd.DataFrame(
        [("a", "b", 0.4, -0.1, True), ("b", "c", 0.2, 0.2, False)],
        columns=["source", "target", "partial_x", "partial_y", "discovery"],
    )
    svg, _ = figures.group_networks(links, dict(zip("abc", "abc", strict=True)), ("X", "Y"))
    curves = [path for path in shapes(svg, "path") if "Q" in path["d"]]
    assert [float(curve["stroke-width"]) for curve in curves] == [4, 8, 4, 2]
    assert [curve["stroke"] == figures.DISCOVERY for curve in curves] == [False, True] * 2
    assert [curve["stroke-dasharray"] != "none" for curve in curves] == [False] * 3 + [True]


def test_a_factor_lists_its_largest_loadings_first():
    svg = figures.factors(np.array([-2.0]), np.array([[-0.6], [0.8]]), "ab", ("X", "Y"))
    words = list(ElementTree.fromstring(svg).itertext())
    assert words[1:] == ["stronger in X", "b", "0.80", "a", "-0.60"]


def test_the_links_of_a_forest_do_not_cross():
    rng = np.random.default_rng(0)
    pairs = [(f"v{k}", f"v{rng.integers(k // 15 * 15, k)}") for k in range(30) if k % 15]
    turns = figures._Circle.of(pairs, {f"v{k}": "v" for k in range(30)}).turns
    assert len(set(turns.values())) == 30
    chords = [sorted((turns[a], turns[b])) for a, b in pairs]
    assert not any(a < c < b < d for a, b in chords for c, d in chords)
