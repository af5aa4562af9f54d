"""``latentdiff fit`` from files to folder."""

import base64
import json
import os
import re
import signal
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import latentdiff
from latentdiff.cli import main
from latentdiff.cli.outputs import writing

NAMES = ["=1+1", "<script>a</script>", '$x_{1$ & "b", c', "基因", "a long name " * 5 + "end", "f"]
GROUPS = ("<b>treated", "&control")  # not in sorted order


def draw(precision, seed, n=1500):
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(6), np.linalg.inv(precision), n)
    return pd.DataFrame(values, columns=NAMES)


def fit(*arguments):
    return main(["fit", *map(str, arguments)])


def matrix(path):
    return pd.read_csv(path, index_col=0).to_numpy()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Only the first group links the first two variables, and it does so positively."""
    folder = tmp_path_factory.mktemp("my study")
    linked = np.eye(6)
    linked[0, 1] = linked[1, 0] = -0.45
    x, y = draw(linked, 0), draw(np.eye(6), 1)
    x.to_csv(folder / "x.csv")
    y.to_csv(folder / "y.csv")
    pd.concat([y.assign(arm=GROUPS[1]), x.assign(arm=GROUPS[0])]).to_csv(folder / "both.csv")
    return folder


def full_run(study, out):
    choice = ("--label", "arm", "--compare", *GROUPS)
    return [study / "both.csv", *choice, "--permutations", 99, "--resamples", 4, "--out", out]


@pytest.fixture(scope="module")
def result(study):
    assert fit(*full_run(study, study / "result")) == 0
    return study / "result"


def test_the_first_group_minus_the_second(result):
    edge = pd.read_csv(result / "edges.csv").iloc[0]
    assert (edge["source"], edge["target"], edge["frequency"]) == ("'=1+1", NAMES[1], 1)
    delta = matrix(result / "sparse.csv") + matrix(result / "low_rank.csv")
    assert delta[0, 1] == pytest.approx(-0.45, abs=0.15)
    summary = json.loads((result / "summary.json").read_bytes())
    assert tuple(group["name"] for group in summary["groups"]) == GROUPS
    assert summary["permutation_test"] == {"p_value": 0.01, "permutations": 99}
    assert sorted(summary["files"]) == sorted(contents(result))


def test_the_files_agree_with_the_saved_model(result):
    model = latentdiff.DifferentialNetwork.load(result / "model.npz")
    assert (tuple(model.classes_), model.variables_) == (GROUPS, NAMES)
    np.testing.assert_allclose(matrix(result / "sparse.csv"), model.sparse_, rtol=1e-11)
    graph = nx.read_graphml(result / "network.graphml")
    assert list(graph) == NAMES
    np.testing.assert_array_equal(
        nx.to_numpy_array(graph), model.sparse_ - np.diag(np.diag(model.sparse_))
    )


def test_no_cell_starts_a_formula(result):
    for path in result.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False).to_numpy()
        assert not any(cell.startswith("=") for cell in cells.ravel())


def test_the_report_is_self_contained_and_keeps_names_as_text(result):
    tags, text, sources = set(), [], []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            sources.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            text.append(data)

    Page().feed((result / "report.html").read_text(encoding="utf-8"))
    text = " ".join("".join(text).split())
    assert not tags & {"b", "link"}
    assert all(name in text for name in NAMES)
    assert f"{GROUPS[0]} minus {GROUPS[1]}" in text
    assert re.search(rf"{re.escape(NAMES[0])} ?{NAMES[1]} ?0\.4\d in {GROUPS[0]}", text)
    assert len(sources) >= 3
    drawn = set()
    for source in sources:
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        drawn.update(ElementTree.fromstring(svg).itertext())
    assert drawn >= {*NAMES[:4], *GROUPS}


def test_another_process_writes_the_same_bytes(study, result, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "latentdiff", "fit", *map(str, full_run(study, "a/b"))],
        cwd=tmp_path,
        env={**os.environ, "PYTHONHASHSEED": "7", "OPENBLAS_NUM_THREADS": "2", "LC_ALL": "C"},
        check=True,
    )
    assert contents(tmp_path / "a/b") == contents(result)
    assert os.listdir(tmp_path) == ["a"]


def test_two_files_in_other_units_change_only_the_units(study, result, tmp_path):
    units = np.array([1e-6, 1, 1e5, 3, 1, 0.01])
    for name in ("x.csv", "y.csv"):
        (pd.read_csv(study / name, index_col=0) * units + 50 * units).to_csv(tmp_path / name)
    assert fit(tmp_path / "x.csv", "--out", tmp_path / "out", tmp_path / "y.csv") == 0
    for name in ("sparse.csv", "low_rank.csv"):
        back = matrix(tmp_path / "out" / name) * np.outer(units, units)
        np.testing.assert_allclose(back, matrix(result / name), atol=1e-6)


def test_a_result_is_refused_before_the_input_is_read(result, capsys):
    assert fit("absent.csv", "--out", result) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_dry_run_writes_nothing(study, tmp_path, capsys):
    assert fit(study / "x.csv", study / "y.csv", "--dry-run", "--out", tmp_path / "out") == 0
    printed = capsys.readouterr()
    assert "'x' (1,500 samples) minus 'y' (1,500 samples), 6 variables" in printed.out
    assert "left out unnamed column 1, an index" in printed.err
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "y.csv", "--dry-run"], "Cannot read absent.csv"),
        ([".", "y.csv", "--dry-run"], "is a folder"),
        (["x.csv", "y.csv", "both.csv", "--dry-run"], "Got 3 files"),
        (["x.csv", "y.csv"], "--out DIR"),
        (["x.csv", "--samples", "x.csv", "--dry-run"], "--sheet MATRIX SAMPLES"),
        (["x.csv", "y.csv", "--dry-run", "--sample-column", "id"], "Add --samples"),
        (["both.csv", "--dry-run", "--label", "arm", "--adjust", "arm"], "both --label and"),
        (["both.csv", "--dry-run", "--reference", "a", "--compare", "a", "b"], "only one"),
        (["x.csv", "y.csv", "--out", "x.csv/out"], "not a folder"),
        (["x.csv", "y.csv", "--dry-run", "--encoding", "klingon"], "not known"),
    ],
)
def test_mistakes_get_one_line(study, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(study)
    assert fit(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("stop", "status", "message"),
    [
        (lambda: signal.raise_signal(signal.SIGTERM), 130, "interrupted"),
        (lambda: signal.raise_signal(signal.SIGHUP), 130, "interrupted"),
        (lambda: throw(KeyboardInterrupt), 130, "interrupted"),
        (lambda: throw(OSError(28, "No space left on device")), 2, "No space left"),
        (lambda: throw(MemoryError), 1, "out of memory"),
        (lambda: throw(KeyError("k")), 1, "internal error"),
    ],
)
def test_a_run_that_stops_leaves_nothing(
    study, tmp_path, monkeypatch, capsys, stop, status, message
):
    monkeypatch.delenv("LATENTDIFF_DEBUG", raising=False)
    monkeypatch.setattr(writing, "render_report", lambda *_: stop())
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    try:
        assert fit(study / "x.csv", study / "y.csv", "--out", tmp_path / "deep/out") == status
    finally:
        signal.signal(signal.SIGHUP, usual)
    assert message in capsys.readouterr().err
    assert not os.listdir(tmp_path)


def test_a_hang_up_is_ignored_under_nohup(study, tmp_path, monkeypatch):
    monkeypatch.setattr(
        writing, "render_report", lambda *_: str(signal.raise_signal(signal.SIGHUP))
    )
    usual = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        assert fit(study / "x.csv", study / "y.csv", "--out", tmp_path / "out") == 0
    finally:
        signal.signal(signal.SIGHUP, usual)


def test_version_loads_nothing_heavy():
    code = (
        "import sys, contextlib; from latentdiff.cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--version'])\n"
        "print({'numpy', 'latentdiff_bench'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == [f"latentdiff {latentdiff.__version__}", "set()"]


@pytest.mark.parametrize("target", [[], ["main"]])
def test_bench_hands_on_its_arguments(monkeypatch, target):
    from latentdiff_bench.runtime import launch

    seen = []
    monkeypatch.setattr(launch, "run", lambda args: seen.append(args) or 3)
    assert main(["bench", *target, "--config", "smoke", "--", "--dry-run"]) == 3
    assert seen[0].config == "smoke"
    assert [*target, "--dry-run"] in vars(seen[0]).values()


def test_a_fit_loads_none_of_the_slowest_libraries(tmp_path):
    rows = pd.DataFrame(np.random.default_rng(0).standard_normal((80, 4))).add_prefix("x")
    rows.assign(group=["a", "b"] * 40).to_csv(tmp_path / "data.csv", index=False)
    code = (
        "import sys; from latentdiff.cli import main;"
        "assert main(['fit', 'data.csv', '--out', 'out', '--quiet']) == 0;"
        "slow = {'sklearn', 'numba', 'networkx', 'tqdm', 'scipy.stats', 'scipy.optimize',"
        "'matplotlib'};"
        "print(*slow & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"")
