import datetime as dt
import io
import json
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from latentdiff import DifferentialNetwork, InputError
from latentdiff.inference import edge_frequencies
from latentdiff.model import fit_of

VERSION_1 = Path(__file__).with_name("model-v1.npz")
"""Written by release 0.1.0. Never regenerate it: every later release must open it."""


def assert_same_model(found, expected):
    assert vars(found).keys() == vars(expected).keys()
    for name, value in vars(expected).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(found, name), value, check_exact=True)
        elif isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(found, name), value, strict=True)
        elif not name.startswith("_"):
            assert repr(getattr(found, name)) == repr(value)
    if hasattr(expected, "p_values_"):
        np.testing.assert_equal(vars(fit_of(found).tests), vars(fit_of(expected).tests))


def rewritten(tmp_path, member, change):
    path = tmp_path / "changed.npz"
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, change(content) if name == member else content)
    return path


@pytest.mark.parametrize("method", ["adaptive", "two_stage"])
def test_everything_comes_back(study, tmp_path, method):
    model = DifferentialNetwork(method, cv=2, random_state=7, missing_values=(999,), top=5)
    model.fit(*study, np.arange(900) // 10)
    assert len(model.steps_) == 2 + (model.method == "two_stage")
    model.save(tmp_path / "my model")
    loaded = DifferentialNetwork.load(tmp_path / "my model")
    assert_same_model(loaded, model)
    assert loaded.score(*study) == model.score(*study)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "my model").read_bytes()


@pytest.mark.parametrize(
    "pair",
    [
        ["né", '"<b>\n'],
        [False, True],
        [1, "1"],
        [0.5, np.inf],
        [b"a", b"\xff"],
        [("a", 1), ("a", 2)],
        [Decimal("0.1"), Decimal(2)],
        [dt.date(2020, 1, 1), dt.date(2021, 1, 1)],
        np.array([3, 4], dtype=np.uint8),
        np.array(["2020-01", "2021-01"], dtype="datetime64[s]"),
        pd.date_range("2020", periods=2, tz="Europe/Oslo"),
        pd.to_timedelta([1, 2], unit="D"),
        pd.period_range("2020", periods=2, freq="M"),
        pd.interval_range(0, 2),
    ],
    ids=lambda pair: type(pair[0]).__name__,
)
def test_labels_and_names_keep_their_types(tmp_path, pair):
    rows = np.random.default_rng(0).standard_normal((20, 2))
    labels = pair * 10 if isinstance(pair, list) else pair.repeat(10)
    data = pd.DataFrame(rows, columns=pd.Index(pair))
    model = DifferentialNetwork(cv=2).fit(data, labels)
    model.save(tmp_path / "model.npz")
    loaded = DifferentialNetwork.load(tmp_path / "model.npz")
    assert_same_model(loaded, model)
    assert list(loaded.classes_) in (list(pair), list(pair)[::-1])
    assert loaded.score(data, labels) == model.score(data, labels)


def test_a_version_1_file_opens():
    model = DifferentialNetwork.load(VERSION_1)
    assert model.get_params() == DifferentialNetwork("two_stage", cv=2).get_params()
    assert model.classes_.tolist() == ["case", "control"]
    assert model.variables_ == ["a", "b", 3]
    assert model.n_subjects_ == (40, 50)
    assert model.edges_.loc[0, ["source", "target"]].tolist() == ["a", "b"]
    assert model.edges_.weight[0] == pytest.approx(0.60463938)
    assert model.tuning_.chosen.sum() == 1
    with np.load(VERSION_1, allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["sparse"] + arrays["low_rank"], model.delta_)


def test_a_version_1_model_has_no_tests_and_can_still_be_used(study, tmp_path):
    model = DifferentialNetwork.load(VERSION_1.with_name("model-v1-adaptive.npz"))
    for ask in (model.discoveries, model.variable_tests, lambda: model.p_values_):
        with pytest.raises(InputError, match="Fit it again"):
            ask()
    assert model.score(*study) == pytest.approx(0.66449997)  # as release 0.1.0 scored it
    model.best_params_["direct"] = True
    assert edge_frequencies(model, *study, n_resamples=2).loc[0].tolist() == ["v0", "v1", 1, True]
    model.save(tmp_path / "again.npz")
    assert_same_model(DifferentialNetwork.load(tmp_path / "again.npz"), model)


def test_a_version_2_file_opens():
    """Release 0.2.0 wrote the file. Never regenerate it."""
    model = DifferentialNetwork.load(VERSION_1.with_name("model-v2.npz"))
    expected = DifferentialNetwork(cv=2, transformation="log", drop_constant=True)
    assert model.get_params() == expected.get_params()
    assert model.variables_ == ["a", "b", "c"]
    assert [step.name for step in model.steps_] == ["drop_constant", "transformation"]
    assert model.discoveries(0.01)[["source", "target"]].values.tolist() == [["a", "b"]]


def test_a_newer_file_is_refused(tmp_path):
    header = json.dumps({"format": "latentdiff-model", "format_version": 5})
    with pytest.raises(InputError, match=r"model format 5.*Upgrade"):
        DifferentialNetwork.load(rewritten(tmp_path, "model.json", lambda _: header))


def test_damage_is_refused_or_harmless(tmp_path):
    content, intact = VERSION_1.read_bytes(), DifferentialNetwork.load(VERSION_1)
    path = tmp_path / "damaged.npz"
    for length in (0, 10, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"damaged\.npz is damaged"):
            DifferentialNetwork.load(path)
    for position in range(0, len(content), 7):
        path.write_bytes(
            content[:position] + bytes([content[position] ^ 255]) + content[position + 1 :]
        )
        try:
            loaded = DifferentialNetwork.load(path)
        except InputError:
            continue
        assert_same_model(loaded, intact)


@pytest.mark.parametrize("array", [np.eye(3).astype(object), np.eye(4), np.full((3, 3), np.nan)])
def test_a_pickled_or_misshapen_array_is_refused(tmp_path, array):
    stream = io.BytesIO()
    np.save(stream, array)
    with pytest.raises(InputError, match="sparse is not"):
        DifferentialNetwork.load(rewritten(tmp_path, "sparse.npy", lambda _: stream.getvalue()))


def test_a_failed_save_leaves_the_old_file(fitted, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    path = tmp_path / "model.npz"
    path.write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(OSError, match="No space"):
        fitted.save(path)
    with pytest.raises(NotFittedError):
        DifferentialNetwork().save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_name_that_cannot_be_restored_is_not_saved(study, tmp_path):
    data, labels = study
    model = DifferentialNetwork(cv=2).fit(data.rename(columns={"v0": frozenset("a")}), labels)
    with pytest.raises(InputError, match="frozenset, cannot be saved"):
        model.save(tmp_path / "model.npz")
