"""What every estimator offers, so that it can be scored, stored and run live.

Each is a scikit-learn classifier or regressor. A subclass writes `_fit` and `probabilities`, which
get plain arrays and class numbers. Checking the input and naming the classes is done here.
"""

from collections.abc import Callable, Mapping, Sequence
from pkgutil import resolve_name
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import check_option

ESTIMATORS = {
    "fusion": "affectscope.models.estimators.linear:FusionClassifier",
    "personal": "affectscope.models.estimators.personal:PersonalClassifier",
    "starter": "affectscope.models.estimators.linear:StarterClassifier",
    "forward-svm": "affectscope.models.published.cse_svm:ForwardSvm",
    "kernel-elm": "affectscope.models.published.docm_elm:KernelElm",
    "threshold": "affectscope.models.published.qse_tree:ThresholdClassifier",
    "tree": "affectscope.models.published.qse_tree:TreeClassifier",
    "fuzzy": "affectscope.models.published.qse_tree:FuzzyClassifier",
    "neighbours": "affectscope.models.published.coherence_knn:NeighbourClassifier",
    "qda": "affectscope.models.published.psi_qda:QuadraticClassifier",
    "custom": "affectscope.models.estimators.custom:CustomEstimator",
    "custom-regressor": "affectscope.models.estimators.custom:CustomRegressor",
}
"""The only estimators that a model file can name. Adding one is a row here."""

_FLOATS = (np.float64, np.float32)
# A model knows its classes and its columns, so its file does not repeat them for each estimator.
_NOT_STORED = ("classes_", "n_features_in_", "feature_names_in_")


class Estimator(BaseEstimator):
    """Its parameters and its fitted attributes (those ending in _) are arrays, or fit in JSON.

    One that wraps another library's fitted object stores the training rows that it needs, keeps
    the object in a private attribute, and fits it again in `rebuild`.
    """

    rowwise: ClassVar[bool] = False
    """Whether a row gets exactly the same answer among others as it does alone."""
    stored_names: ClassVar[Mapping[str, str]] = {}
    """The fitted attributes that model files know by another name."""

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Learn `y` from (n_rows, n_features).

        Rows of one group are alike, so any tuning keeps each group on one side. Without `groups`,
        each row is its own.
        """
        self._fit(*self._checked_for_fit(X, y, groups))
        return self

    def _fit(self, X: Array, y: Array, groups: Array) -> None:
        """Learn ratings, or class numbers from 0. Every class occurs, and at least two do."""
        raise NotImplementedError

    @classmethod
    def fit_together(
        cls, tasks: Sequence[tuple[Self, Array]], read: Callable[[slice], Array], groups: Array
    ) -> None:
        """Fit several estimators to the same rows, each to its own `y`.

        `read` returns a copy of some columns. A subclass may share work, or save memory.
        """
        X = read(slice(None))
        for estimator, y in tasks:
            estimator.fit(X, y, groups=groups)

    def probabilities(self, X: Array) -> Array:
        """Return (n_rows, n_classes). For ratings, the classes are low and high.

        A live run calls this for every update, so it does not check `X`.
        """
        raise NotImplementedError

    def importance(self) -> Array | None:
        """Return how much each column matters: 0 for one that was not selected."""
        return None

    def contributions(self, x: Array) -> Array | None:
        """Return how far each column of one row pushes the answer towards the second class."""
        return None

    def is_far(self, X: Array) -> Array:
        """Return whether each row is far from all that was fitted. Most estimators cannot tell."""
        return np.zeros(len(X), bool)

    def family_decisions(self, X: Array) -> dict[str, Array]:
        """Return the class number that each family of features would choose on its own."""
        return {}

    def rebuild(self) -> None:
        """Make the private attributes from the fitted ones, and refuse values that no fit gives."""

    def _checked_for_fit(self, X: Array, y: Array, groups: Array | None) -> tuple[Array, ...]:
        X, y = validate_data(self, X, y, dtype=_FLOATS, ensure_min_samples=2)
        check_consistent_length(y, groups)
        groups = np.arange(len(y)) if groups is None else np.unique(groups, return_inverse=True)[1]
        return X, self._encoded(y), groups

    def _encoded(self, y: Array) -> Array:
        """Return `y` as `_fit` takes it."""
        return y.astype(np.float64)

    def _checked(self, X: Array) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, dtype=_FLOATS, reset=False)


class Classifier(ClassifierMixin, Estimator):
    """An estimator of classes, which may have any labels."""

    multi_class: ClassVar[bool] = False
    """Whether it can tell more than two classes apart."""

    def predict_proba(self, X: Array) -> Array:
        """Return (n_rows, n_classes), in the order of `classes_`."""
        return self.probabilities(self._checked(X))

    def predict(self, X: Array) -> Array:
        """Return each row's likeliest class."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _encoded(self, y: Array) -> Array:
        check_classification_targets(y)
        classes, numbers = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"y has only one class, {classes[0]}. Give rows of two classes.")
        if len(classes) > 2 and not self.multi_class:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} classes."
            )
        self.classes_ = classes
        return numbers

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.multi_class
        return tags


class Regressor(RegressorMixin, Estimator):
    """An estimator of ratings from 1 to 9."""

    def ratings(self, X: Array) -> Array:
        """Do as `predict`, without checking `X`."""
        raise NotImplementedError

    def predict(self, X: Array) -> Array:
        """Return each row's rating."""
        return self.ratings(self._checked(X))


def low_and_high(high: Array) -> Array:
    """Return the (n_rows, 2) probabilities, given those of high."""
    return np.column_stack([1 - high, high])


def export_estimator(estimator: Estimator) -> dict[str, Any]:
    """Return a fitted estimator as plain values and arrays."""
    place = f"{type(estimator).__module__}:{type(estimator).__name__}"
    kind = {known: name for name, known in ESTIMATORS.items()}[place]
    state = {
        estimator.stored_names.get(name, name): value
        for name, value in vars(estimator).items()
        if _is_fitted_name(name) and name not in _NOT_STORED
    }
    return {"kind": kind, "parameters": estimator.get_params(deep=False), "state": state}


def restore_estimator(stored: dict[str, Any], n_classes: int = 2) -> Estimator:
    """Undo `export_estimator`. A classifier's classes are then numbers from 0."""
    check_option("estimator", stored["kind"], ESTIMATORS)
    estimator = resolve_name(ESTIMATORS[stored["kind"]])(**stored["parameters"])
    own_names = {key: name for name, key in estimator.stored_names.items()}
    for key in filter(_is_fitted_name, stored["state"]):
        setattr(estimator, own_names.get(key, key), stored["state"][key])
    if isinstance(estimator, Classifier):
        estimator.classes_ = np.arange(n_classes)
    estimator.rebuild()
    return estimator


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
