"""What every estimator offers, so that it can be scored, stored and run live."""

from collections.abc import Callable, Sequence
from typing import Any, Self

from sklearn.base import BaseEstimator

from affectscope.realtime.core.arrays import Array


class Estimator(BaseEstimator):
    """Its parameters and its fitted attributes (those ending in _) are arrays, or fit in JSON.

    One that wraps another library's fitted object stores the training rows that it needs, keeps
    the object in a private attribute, and fits it again in `rebuild`.
    """

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        """Learn from (n_rows, n_features). `y` holds class numbers from 0, or ratings.

        Every class up to the highest in `y` occurs, and at least two do. Rows of one group are
        alike, so any tuning must keep each group on one side.
        """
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

    def predict_proba(self, X: Array) -> Array:
        """Return (n_rows, n_classes). For ratings, the classes are low and high."""
        raise NotImplementedError

    def predict(self, X: Array) -> Array:
        """Return the likeliest class. An estimator of ratings returns the rating instead."""
        return self.predict_proba(X).argmax(axis=1)

    def rebuild(self) -> None:
        """Make the private attributes from the fitted ones, after loading."""

    def importance(self) -> Array | None:
        """Return how much each column matters: 0 for one that was not selected."""
        return None

    def contributions(self, x: Array) -> Array | None:
        """Return how far each column of one row pushes the answer towards the second class."""
        return None

    def family_decisions(self, X: Array) -> dict[str, Array]:
        """Return the class that each family of features would choose on its own."""
        return {}

    def fitted_state(self) -> dict[str, Any]:
        """Return what a model file keeps, beside the parameters."""
        return {name: value for name, value in vars(self).items() if is_fitted_name(name)}


def is_fitted_name(name: str) -> bool:
    """Return whether `name` follows scikit-learn's convention for what `fit` learns."""
    return name.endswith("_") and not name.startswith("_")
