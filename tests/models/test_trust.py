"""A model file runs no code that the user has not agreed to."""

import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import skops.io
from scipy import stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import fetch_openml
from sklearn.ensemble import RandomForestClassifier, StackingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from affectscope import InputError, analyze, load_model, train
from affectscope.models.trust import pack, unpack
from tests.support import json_lines, refusal, run_cli

STORED = Path(__file__).parents[1] / "contract" / "version1"
MANIFEST, RECORDING = STORED / "manifest.csv", STORED / "recording.xdf"
SOURCE = """
import pathlib
import numpy as np
from sklearn import linear_model, pipeline, preprocessing

pathlib.Path(__file__).with_name("imported").touch()

def power(windows):
    print("This must stay out of the results.")
    return np.log(windows.var(axis=2))

model = pipeline.make_pipeline(
    preprocessing.FunctionTransformer(power), linear_model.LogisticRegression()
)
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    """A model with code from mine.py, which can be imported but has not been."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    (file := tmp_path / "mine.py").write_text(SOURCE)
    flags = "--estimator", f"{file}:model", "--inputs", "signal", "--out", tmp_path / "own.model"
    assert f"--trust {file}" in run_cli("train", MANIFEST, *flags).stderr
    del sys.modules["mine"]
    (tmp_path / "imported").unlink()
    yield tmp_path / "own.model", file
    sys.modules.pop("mine", None)


def test_every_way_to_open_a_model_refuses_before_the_import(own, tmp_path):
    path, file = own
    for arguments in (
        ("info", path),
        ("info", path, "--trust", "min"),
        ("live", "--no-gui", "--model", path),
        ("analyze", RECORDING, "--model", path),
        ("analyze", RECORDING, STORED.with_name("version2") / "recording.xdf", "--model", path),
        ("train", MANIFEST, "--start-from", path, "--out", tmp_path / "new.model"),
        ("calibrate", "--no-gui", "--quick", "--start-from", path, "--out", tmp_path / "me"),
    ):
        message = refusal(*arguments)
        assert "mine.power" in message and "--trust mine.py" in message
    assert "mine" not in sys.modules and not (tmp_path / "imported").exists()
    assert run_cli("info", path, "--trust", file).exit_code == 0
    assert run_cli("--trust", file, "info", path).exit_code == 0
    with pytest.raises(InputError, match=r"mine\.power"):
        analyze(RECORDING, path)  # The command's trust has ended with it.


def test_a_trusted_file_works_in_other_processes(own):
    path, file = own
    flags = "--model", path, "--trust", file
    alone = json_lines(run_cli("analyze", RECORDING, *flags).stdout)
    (copy := file.with_name("copy.xdf")).write_bytes(RECORDING.read_bytes())
    both = json_lines(run_cli("analyze", RECORDING, copy, "--jobs", 2, *flags).stdout)
    assert alone[-1]["state"] == "ok"
    assert [one["arousal"] for one in both] == 2 * [one["arousal"] for one in alone]


def test_other_versions_and_other_answers_are_named(own, caplog):
    path, file = own
    load_model(path, [file])
    assert not caplog.records
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    content = json.loads(members["model.json"])
    content["estimators"]["versions"]["sklearn"] = "0.0.7"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"model.json": json.dumps(content)}).items():
            archive.writestr(name, data)

    def load(source):
        del sys.modules["mine"]
        file.write_text(source)
        caplog.clear()
        load_model(path, [file])
        return caplog.text

    assert "0.0.7" in (text := load(SOURCE)) and "mine.py" not in text and "scores" not in text
    assert "mine.py" in (text := load(SOURCE.replace("np.log", "9 * np.sqrt"))) and "scores" in text
    with pytest.raises(InputError, match=r"power.*0\.0\.7.*mine\.py"):
        load("")


def opened(estimator):
    stored = {"skops": np.frombuffer(skops.io.dumps([estimator]), np.uint8), "files": []}
    return unpack(stored, (), Path("x.model"))[0]


@pytest.mark.parametrize(
    "part",
    [np.load, np.memmap, fetch_openml, eval, stats.norm, LogisticRegression().fit],
    ids=["numpy.load", "memmap", "fetch_openml", "builtins.eval", "norm_gen", "Regression.fit"],
)
def test_the_usual_libraries_are_not_trusted_whole(part, request):
    with pytest.raises(InputError, match=request.node.callspec.id):
        opened(FunctionTransformer(part))


@pytest.mark.parametrize("attribute", [{"stack_method_": ["tofile"]}, {"get_params": np.mean}])
def test_an_estimator_that_was_made_to_call_other_methods_is_refused(attribute):
    vars(stack := StackingClassifier([])).update(attribute)
    with pytest.raises(ValueError, match=next(iter(attribute))):
        opened(make_pipeline(stack))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_ordinary_estimators_need_no_trust():
    X, y = np.random.default_rng(0).random((30, 3)), np.arange(30) % 2
    parts = RandomForestClassifier(2), KNeighborsClassifier(), MLPClassifier(2, max_iter=2)
    named = [(str(k), part) for k, part in enumerate(parts)]
    stack = StackingClassifier(named, CalibratedClassifierCV(cv=2), cv=2)
    fitted = make_pipeline(FunctionTransformer(np.log), SelectKBest(k=2), stack).fit(X, y)
    again = unpack(pack([fitted]), (), Path("x.model"))[0]
    np.testing.assert_array_equal(again.predict_proba(X), fitted.predict_proba(X))


def test_what_cannot_be_saved_is_refused_before_the_data_is_read(tmp_path, monkeypatch):
    estimator = make_pipeline(FunctionTransformer(lambda X: X), LogisticRegression())
    with pytest.raises(InputError, match="<lambda>"):
        train(tmp_path / "no data", tmp_path / "own.model", estimator=estimator)
    monkeypatch.setitem(sys.modules, "skops.io", None)
    with pytest.raises(InputError, match=r"\[skops\]"):
        train(tmp_path / "no data", tmp_path / "own.model", estimator=LogisticRegression())
