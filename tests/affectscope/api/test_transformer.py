"""FeatureTransformer, in scikit-learn's and MNE's hands."""

import pickle
from functools import cache

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from affectscope import FeatureStream, FeatureTransformer, InputError, Settings

NAMES, RATE = ["C3", "C4", "O1"], 128


def noise(n_epochs, seconds=4, rate=RATE):
    return np.random.default_rng(0).normal(0, 5, (n_epochs, len(NAMES), round(seconds * rate)))


def as_epochs(X, names=NAMES):
    return mne.EpochsArray(X * 1e-6, mne.create_info(names, RATE, "eeg"), verbose="error")


def test_named_features_are_the_live_streams():
    X = noise(1, 13)
    found = FeatureTransformer(NAMES, RATE).set_output(transform="pandas").fit_transform(X)
    frames = [frame for frame in FeatureStream(NAMES, RATE).push(X[0]) if frame.time >= 12]
    assert found.columns.is_unique
    for name, read in {
        "Log power, theta: C4": lambda frame: np.log(frame.band_power[1, 1]),
        "PLV, alpha2: C3-O1": lambda frame: frame.plv[3, 0, 2],
        "Flexibility: O1-C4": lambda frame: frame.flexibility[2, 1],
    }.items():
        assert found[name][0] == pytest.approx(np.mean(list(map(read, frames))), rel=1e-5)


@pytest.mark.parametrize("form", [np.asarray, as_epochs])
def test_it_is_cross_validated_in_a_pipeline_with_groups(form):
    X, y = noise(12), np.arange(12) % 2
    X[y == 1, 2] += 15 * np.sin(2 * np.pi * 11 * np.arange(X.shape[2]) / RATE)
    steps = make_pipeline(FeatureTransformer(NAMES, RATE), SelectKBest(k=3), LogisticRegression())
    scores = cross_val_score(steps, form(X), y, groups=np.arange(12) // 6, cv=GroupKFold(2))
    assert scores.tolist() == [1, 1]


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0.0])
def test_volts_are_refused_although_every_channel_has_lost_a_sample(lost):
    X = noise(2) + 20_000
    volts = X * 1e-6
    X[:, :, 100] = volts[:, :, 100] = lost
    assert np.isfinite(FeatureTransformer(NAMES, RATE).fit_transform(X)).all()
    with pytest.raises(InputError, match="volts"):
        FeatureTransformer(NAMES, RATE).fit(volts)


@pytest.mark.parametrize("settings", [None, Settings(delta=False)])
def test_a_grid_searches_over_a_setting(settings):
    X, y = noise(4, 6), [0, 1, 0, 1]
    steps = make_pipeline(FeatureTransformer(NAMES, RATE, settings), LogisticRegression())
    grid = {"featuretransformer__settings__window_seconds": np.arange(3, 5)}
    search = GridSearchCV(steps, grid, scoring=window_in_use, cv=2, error_score="raise").fit(X, y)
    assert search.cv_results_["mean_test_score"].tolist() == [3, 4]
    best = search.best_estimator_[0]
    assert best.settings_ == Settings(delta=settings is None, window_seconds=4, cse_seconds=4)
    assert best.get_params()["settings__window_seconds"] == 4
    assert clone(best).set_params(**best.get_params()).settings == best.settings
    with pytest.raises(InputError, match="'window'"):
        best.set_params(settings__window=3)


def window_in_use(steps, X, y):
    return steps[0].settings_.window_seconds


def test_epochs_are_read_by_name_and_in_volts():
    X = noise(2)
    epochs = as_epochs(np.concatenate([X[:, :1] * 3, X[:, ::-1]], 1), ["Fz", "EEG O1", "c4", "C3"])
    transformer = FeatureTransformer(NAMES, RATE)
    np.testing.assert_allclose(transformer.transform(epochs), transformer.transform(X), atol=1e-3)


@pytest.mark.parametrize(("seconds", "rate"), [(3, 128), (3.252, 250), (5.1, 500), (12, 256)])
def test_the_default_windows_fit_short_epochs(seconds, rate):
    assert np.isfinite(FeatureTransformer(NAMES, rate).fit_transform(noise(1, seconds, rate))).all()


def test_an_epoch_full_of_artefacts_is_warned_of_and_kept():
    X = noise(2)
    X[1, 0, 200:240] += 500
    with pytest.warns(RuntimeWarning, match=r"1 of 2 epochs .*index 1"):
        assert np.isfinite(FeatureTransformer(NAMES, RATE).fit_transform(X)).all()


@pytest.mark.parametrize(
    ("arguments", "X", "message"),
    [
        ({}, noise(1)[0], r"`X` has shape \(3, 512\)"),
        ({}, noise(1) * 1e-6, "in volts"),
        ({}, noise(1, 2), "last 2 s, and the features need 3 s"),
        ({}, noise(1) * np.nan, "Epoch 0 of `X` lacks"),
        ({"settings": Settings()}, noise(1), "need 12 s.*`settings`"),
        ({"rate": "128"}, noise(1), "`rate` is '128'"),
        ({"rate": 250}, as_epochs(noise(1)), "128 Hz, but `rate` is 250"),
        ({"channel_names": ["C3", "Pz"]}, as_epochs(noise(1)), "`channel_names`: Pz"),
    ],
)
def test_bad_input_is_refused_by_its_name(arguments, X, message):
    transformer = FeatureTransformer(NAMES, RATE).set_params(**arguments)
    with pytest.raises(InputError, match=message):
        transformer.fit_transform(X)


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_scikit_learns_checks_that_need_no_data(check):
    getattr(estimator_checks, check)("FeatureTransformer", FeatureTransformer(NAMES, RATE))


@cache
def epoch_for(row):
    return np.random.default_rng(list(row)).normal(0, 5, (len(NAMES), 3 * RATE))


class OnTables(FeatureTransformer):
    """scikit-learn's checks make 2-D tables. Here each row stands for one of two epochs."""

    def _as_array(self, X):
        return super()._as_array([epoch_for((int(row[0] > 0.5), 1)) for row in np.asarray(X)])

    def _rows(self, epochs, settings):
        kinds, places = np.unique(epochs, axis=0, return_inverse=True)
        rows = super()._rows(kinds, settings)
        return [rows[k] for k in places.ravel()]


@pytest.mark.parametrize(
    "check",
    [
        "check_dont_overwrite_parameters",
        "check_estimators_overwrite_params",
        "check_estimators_fit_returns_self",
        "check_fit_score_takes_y",
        "check_dict_unchanged",
        "check_fit_idempotent",
        "check_estimators_dtypes",
        "check_estimators_pickle",
        "check_pipeline_consistency",
        "check_methods_sample_order_invariance",
        "check_transformer_preserve_dtypes",
        "check_transformers_unfitted_stateless",
    ],
)
def test_scikit_learns_checks_with_data(check):
    getattr(estimator_checks, check)("FeatureTransformer", OnTables(NAMES, RATE))


def test_an_epochs_features_depend_on_it_alone():
    X = noise(3)
    X.flags.writeable = False
    fitted = FeatureTransformer(NAMES, RATE).fit(X)
    features = fitted.transform(X)
    for other in (clone(fitted), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_array_equal(other.transform(X[:0:-1]), features[:0:-1])
    assert not np.array_equal(features[0], features[1])
