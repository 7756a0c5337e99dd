"""A user's scikit-learn estimator, behind the interface of our own.

The wrapper turns rows into what the estimator takes, keeps trials whole in the estimator's own
folds, and gives probabilities where the estimator has none. `models.trust` stores what it wraps.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit
from sklearn.base import clone

from affectscope.models.decoder import MIDDLE_RATING, UNPROVEN_DEVIATION
from affectscope.models.estimators.base import Estimator, Regressor, low_and_high
from affectscope.models.estimators.tuning import (
    FOLDS,
    Split,
    choose_and_temper,
    group_folds,
    two_classes,
)
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option

Read = Callable[[slice], Array]
"""Returns some columns of the rows."""

# These give each of their parts all rows in order, so folds of row numbers hold inside them.
_KEEPING_ROWS = ("Pipeline", "FeatureUnion", "ColumnTransformer", "VotingClassifier")
_SAME_ANSWER = 1e-3
_UNPROVEN_SLOPE = 4 * UNPROVEN_DEVIATION  # For a fit with too few trials to hold any out.


class EstimatorError(InputError):
    """The user's own code has failed."""


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """Turn any error into one that begins with `what`, and keep prints out of our results."""
    is_alone = threading.current_thread() is threading.main_thread()
    try:
        with redirect_stdout(sys.stderr) if is_alone else nullcontext():
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        detail = " ".join(str(error).split())[:400].rstrip(".")
        raise EstimatorError(what, f" ({type(error).__name__}: {detail}).") from error


class CustomEstimator(Estimator):
    """Set `wrapped` before the fit, which replaces it with a fitted clone.

    With `names`, the estimator gets a table with those columns. Otherwise it gets the columns
    `window`, as (n_windows, n_channels, n_samples). Rows with a baseline go on with their changes
    from rest, and each channel is then divided by its size at rest. That follows from the first
    `n_bands` log powers of each channel.
    """

    wrapped: Any

    def __init__(
        self,
        names: Sequence[str] = (),
        window: Sequence[int] = (0, 0),
        n_channels: int = 0,
        n_bands: int = 0,
    ) -> None:
        self.names = names
        self.window = window
        self.n_channels = n_channels
        self.n_bands = n_bands

    @classmethod
    def fit_together(cls, tasks: Sequence[tuple[Self, Array]], read: Read, groups: Array) -> None:
        """Give each estimator its own copy of the inputs, which it may change."""
        for estimator, y in tasks:
            given = Option("inputs", "features" if estimator.names else "signal")
            with users_code(Message("The estimator failed while it was fitted with ", given)):
                estimator._fit(estimator._inputs(read), y, groups)

    def _fit(self, X: Any, y: Array, groups: Array) -> None:
        self.wrapped, self.slope_ = _fitted(self.wrapped, X, y, groups), 0.0
        if hasattr(self.wrapped, "predict_proba"):
            return
        scores, truth = [], []
        for train, test in _folds(y, groups, FOLDS):
            inner = _fitted(self.wrapped, X.take(train, axis=0), y[train], groups[train])
            scores += self._margins(inner, X.take(test, axis=0)).tolist()
            truth += _levels(y)[test].tolist()
        if scores:
            held_out = two_classes(np.array([scores])), np.array(truth), len(np.unique(groups))
            self.slope_ = choose_and_temper(*held_out)[1]
        else:
            largest = float(np.abs(self._margins(self.wrapped, X)).max())
            self.slope_ = _UNPROVEN_SLOPE / (largest or 1)

    def probabilities(self, X: Array) -> Array:
        """Return (n_rows, 2), or raise `EstimatorError`."""
        with users_code("The estimator failed to answer"):
            given = self._inputs(lambda columns: X[:, columns].copy())
            if self.slope_:
                found = low_and_high(expit(self.slope_ * self._margins(self.wrapped, given)))
            else:
                found = np.asarray(self.wrapped.predict_proba(given), np.float64)
            if found.shape != (len(X), 2) or not (np.abs(found - 0.5) <= 0.5 + 1e-6).all():
                raise ValueError("it must give each window two probabilities from 0 to 1")
            return found.clip(0, 1)

    def keep_example(self, row: Array) -> None:
        """Keep a row and its answer, which tell later whether the estimator is still the same."""
        self.example_, self.answer_ = row, float(self.probabilities(row[None])[0, 1])

    def answers_as_it_did(self) -> bool:
        """Try the example again."""
        return abs(self.probabilities(self.example_[None])[0, 1] - self.answer_) < _SAME_ANSWER

    def _inputs(self, read: Read) -> Any:
        if self.names:
            import pandas as pd

            return pd.DataFrame(read(slice(None)), columns=self._columns, copy=False)
        flat = read(slice(*self.window))
        windows = flat.astype(np.float64).reshape(len(flat), self.n_channels, -1)
        if n_power := self.n_bands * self.n_channels:
            changes = slice(self.window[1], self.window[1] + n_power)
            rest = (read(slice(0, n_power)) - read(changes)).reshape(len(flat), self.n_bands, -1)
            windows /= np.exp(rest.mean(axis=1) / 2)[:, :, None]
        return windows

    @cached_property
    def _columns(self) -> Any:
        import pandas as pd

        return pd.Index(self.names)

    def _margins(self, fitted: Any, X: Any) -> Array:
        """Return a number for each row that is positive for high."""
        if hasattr(fitted, "decision_function"):
            return np.ravel(fitted.decision_function(X))
        return np.ravel(fitted.predict(X)) - 0.5


class CustomRegressor(CustomEstimator, Regressor):
    """One that learns the ratings themselves."""

    def ratings(self, X: Array) -> Array:
        """Return the estimator's own predictions."""
        with users_code("The estimator failed to answer"):
            return np.ravel(self.wrapped.predict(self._inputs(lambda columns: X[:, columns])))

    def _margins(self, fitted: Any, X: Any) -> Array:
        return np.ravel(fitted.predict(X)) - MIDDLE_RATING


def inner_folds(estimator: Any) -> dict[str, bool]:
    """Return the `cv` parameters at any depth, and whether each splits the rows as we give them."""
    parameters, found = estimator.get_params() | {"": estimator}, {}
    for key, value in parameters.items():
        *path, name = key.split("__")
        if name == "cv" and not isinstance(value, str):
            around = (parameters.get("__".join(path[:depth])) for depth in range(len(path)))
            found[key] = all(_is_sklearns(one, *_KEEPING_ROWS) for one in around)
    return found


def without_searches(estimator: Any) -> Any:
    """Put what each search has chosen in its place, or before the fit what it searches over.

    A search holds scorers and distributions, which a model file could not open without trust.
    """
    if _is_sklearns(estimator, "GridSearchCV", "RandomizedSearchCV"):
        return without_searches(getattr(estimator, "best_estimator_", estimator.estimator))
    if _is_sklearns(estimator, "Pipeline"):
        estimator.steps = [(name, without_searches(step)) for name, step in estimator.steps]
    return estimator


def _is_sklearns(estimator: Any, *names: str) -> bool:
    return type(estimator).__module__.startswith("sklearn.") and type(estimator).__name__ in names


def _fitted(unfitted: Any, X: Any, y: Array, groups: Array) -> Any:
    estimator = clone(unfitted)
    parameters = estimator.get_params()
    changes: dict[str, Any] = {
        key: 0
        for key, value in parameters.items()
        if key.split("__")[-1] == "random_state" and value is None
    }
    for key, is_ours in inner_folds(estimator).items():
        if is_ours:
            cv = parameters[key]
            wanted = cv if isinstance(cv, int) else getattr(cv, "n_splits", FOLDS)
            changes[key] = [tuple(split) for split in _folds(y, groups, wanted)]
            if not changes[key]:
                raise EstimatorError(
                    f"The estimator's `{key}` needs folds of whole trials, and one fit has only "
                    "one trial of each class. Add trials, or leave out the search."
                )
    estimator.set_params(**changes)
    estimator.fit(X, y)
    return without_searches(estimator)


def _levels(y: Array) -> Array:
    """Return 0 for low and 1 for high, given either those or ratings."""
    return (y > MIDDLE_RATING).astype(int) if y.dtype.kind == "f" else y


def _folds(y: Array, groups: Array, wanted: int) -> list[Split]:
    """Return folds of whole groups. They are fewer than `wanted` if a class has fewer groups."""
    high = _levels(y)
    fewest = min(len(np.unique(groups[high == level])) for level in (0, 1))
    return group_folds(high, groups, max(2, min(wanted, fewest)))
