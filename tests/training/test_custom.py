"""A user's estimator in the validation loop, and in a run."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from affectscope import InputError, Recognizer, read_recording
from affectscope.models.file import save_model
from affectscope.training import custom
from affectscope.training.data.trials import Trial
from affectscope.training.evaluation import evaluate
from affectscope.training.study import Study, TrainingOptions, train_model
from affectscope.training.validation import validate
from tests.affectscope.live.rig import eeg_source, reach, running
from tests.training.planted import CHANNELS, Planted, answers
from tests.training.tables import made_up_table
from tests.training.test_leaks import by_window, dataset


def louder(signal, valence, arousal, random):
    signal[0] *= 2 if arousal > 5 else 1


PLANTED = Planted(louder, ((np.nan, 8), (np.nan, 2)) * 2, people=2, seconds=16)


def log_power(windows):
    return np.log(windows.var(axis=2))


class Spy(ClassifierMixin, BaseEstimator):
    """Tells `on_fit` and `on_answer` what it is given."""

    on_fit = on_answer = staticmethod(lambda X: None)

    def __init__(self, setting=0):
        self.setting = setting

    def fit(self, X, y):
        self.on_fit(X)
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return self.predict_proba(X).argmax(axis=1)

    def predict_proba(self, X):
        self.on_answer(X)
        return np.tile([0.25, 0.75], (len(X), 1))


def validated(estimator, table, split="subject"):
    method = custom.custom_method(estimator, "features")[0]
    classes = {"arousal": method.classes(table)["arousal"]}
    return validate(method.trainer(method, table), classes, split, fit_all=True)


@pytest.mark.parametrize("inputs", ["features", "signal"])
def test_nearest_neighbours_are_at_chance_on_random_labels_unless_windows_are_split(inputs):
    first = FunctionTransformer(log_power) if inputs == "signal" else StandardScaler()
    estimator = make_pipeline(first, KNeighborsClassifier(1))
    study = Study(dataset(18), TrainingOptions(estimator=estimator, inputs=inputs))
    table = study.table(study.plans[0])

    def score(table, split):
        classes = {"valence": study.classes(table)["valence"]}
        return validate(study.trainer(table), classes, split).scores["valence"]

    assert score(by_window(table), "trial").balanced_accuracy > 0.9
    for split in ("subject", "trial"):
        clean = score(table, split)
        assert clean.balanced_accuracy < 0.65 and not clean.better_than_chance


def test_a_search_in_a_pipeline_gets_named_columns_and_folds_of_whole_trials(monkeypatch):
    table, seen = made_up_table(people=2), []
    table.X[:, 0] = table.trial_of
    monkeypatch.setattr(Spy, "on_fit", seen.append)
    validated(make_pipeline(FunctionTransformer(), GridSearchCV(Spy(), {"setting": [0]})), table)
    counts = [X["useful: F3"].value_counts() for X in seen]
    assert {len(one) for one in counts} == {6, 8, 12, 13, 16}
    assert all((one == 5).all() for one in counts)
    nested = GridSearchCV(GridSearchCV(Spy(), {}), {})
    assert len(custom.custom_method(nested, "features")[2]) == 1


@pytest.mark.parametrize("estimator", [RidgeClassifier(), Ridge()], ids=repr)
def test_an_estimator_without_probabilities_is_as_sure_as_it_is_right(estimator):
    for effect, least, most in ((3.0, 0.9, 1.0), (0.0, 0.5, 0.6)):
        table = made_up_table(effect=effect)
        estimates = validated(estimator, table).decoder.estimate(table.X)
        assert least < estimates.probabilities["arousal"].max(axis=1).mean() < most
        assert ((estimates.ratings["arousal"] > 5) == estimates.choice("arousal")).all()


def test_one_trial_of_each_class_is_enough_but_not_for_a_search():
    table = made_up_table(people=2, ratings=((5, 8), (5, 2)))
    assert validated(RidgeClassifier(), table).scores["arousal"].balanced_accuracy > 0.5
    with pytest.raises(InputError, match="`cv`"):
        validated(GridSearchCV(RidgeClassifier(), {}), table)


def test_pyriemann_needs_no_shrinkage_and_a_baseline_removes_a_gain(monkeypatch):
    data = PLANTED.dataset()
    rests = (Trial("rest", person, np.nan, np.nan, is_baseline=True) for person in ("p0", "p1"))
    trials = (*data.trials, *rests)

    def signals():
        for k, trial in enumerate(trials):
            recording = PLANTED.recording(trial.valence, trial.arousal, k)
            yield k, replace(recording, data=recording.data * (2 if trial.subject == "p1" else 1))

    data = replace(data, trials=trials, durations=[16] * len(trials), signals=signals)
    riemann = make_pipeline(Covariances(), TangentSpace(), LogisticRegression())
    model = train_model(data, TrainingOptions(estimator=riemann, inputs="signal"))
    for rating in (2, 8):
        assert {one.arousal > 5 for one in answers(model, PLANTED.recording(5, rating))} == {
            rating > 5
        }
    power = make_pipeline(FunctionTransformer(log_power), KNeighborsClassifier(1))
    options = TrainingOptions(estimator=power, inputs="signal")
    scores = [evaluate(data, options, baseline=used).scores["arousal"] for used in (False, True)]
    assert scores[0].balanced_accuracy < 0.8 and scores[1].balanced_accuracy == 1


def test_live_windows_are_the_training_ones_and_large_data_gets_fewer(monkeypatch):
    fitted, asked = [], []
    monkeypatch.setattr(Spy, "on_fit", fitted.append)
    options = TrainingOptions(estimator=Spy(), inputs="signal")
    model = train_model(PLANTED.dataset(), options)
    monkeypatch.setattr(Spy, "on_answer", asked.append)
    answers(model, PLANTED.recording(5, 8, seed=0))
    assert fitted[-1].shape == (24, len(CHANNELS), 1280)
    np.testing.assert_array_equal(np.vstack(asked[::8]), fitted[-1][:3])
    monkeypatch.setattr(custom, "_MOST_VALUES", 50_000)
    monkeypatch.setattr(type(model.recipe.build(CHANNELS)), "most_values", 100_000)
    assert evaluate(PLANTED.dataset(), options).table.X.nbytes < 200_000
    train_model(PLANTED.dataset(), options)
    assert len(fitted[-1]) == 6


def test_an_error_costs_only_its_own_updates_and_is_told_once(monkeypatch, caplog):
    model = train_model(PLANTED.dataset(), TrainingOptions(estimator=Spy()))
    calls = iter([0, 0, *[1] * 99])
    monkeypatch.setattr(Spy, "on_answer", staticmethod(lambda X: 1 / next(calls)))
    results = Recognizer(model, CHANNELS, 128).push(PLANTED.recording(5, 8).data)
    due = [one for one in results if one.state != "warming_up"]
    assert [one.state for one in due[:4]] == ["no_model", "no_model", "ok", "ok"]
    assert "ZeroDivisionError" in due[0].reason and caplog.text.count("ZeroDivisionError") == 1
    monkeypatch.setattr(Spy, "on_fit", staticmethod(lambda X: 1 / 0))
    with pytest.raises(InputError, match="ZeroDivisionError"):
        train_model(PLANTED.dataset(), TrainingOptions(estimator=Spy()))


def test_the_recording_goes_on_while_the_estimator_hangs(monkeypatch, tmp_path, caplog):
    model = train_model(PLANTED.dataset(), TrainingOptions(estimator=Spy(), inputs="signal"))
    model = replace(model, layouts=(replace(model.layouts[0], refuses_noise=False),))
    save_model(model, path := tmp_path / "spy.model")
    monkeypatch.setattr("affectscope.models.file.TRUSTED", [Spy.__module__])
    signal, released = PLANTED.recording(5, 8, seconds=40).data, threading.Event()
    source, stamps = eeg_source(labels=CHANNELS), 5000 + np.arange(40 * 128) / 128
    with source, running(source, model=path, record=tmp_path / "run.xdf") as (run, collector):
        source.send(signal[:, : 20 * 128], stamps[: 20 * 128])
        reach(run, 20)
        monkeypatch.setattr(Spy, "on_answer", staticmethod(lambda X: released.wait()))
        source.send(signal[:, 20 * 128 :], stamps[20 * 128 :])
        reach(run, 40)
    released.set()
    assert "ok" in collector.states(12, 20) and collector.states(26) == {"no_model"}
    assert caplog.text.count("too slow") == 1
    assert read_recording(tmp_path / "run.xdf").data.shape[1] == 40 * 128
