"""Cross-validation: everything is fitted inside a split, and scored on what the split held out."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from affectscope.models.estimators.tuning import Split
from affectscope.realtime.core.arrays import Array

Fitted = TypeVar("Fitted")
Predicted = TypeVar("Predicted")


def cross_predict(
    fit: Callable[[Array], Fitted],
    predict: Callable[[Fitted, Array], Predicted],
    splits: Iterable[Split],
    pool: Parallel | None = None,
) -> Iterator[Predicted]:
    """Yield `predict(fit(train), test)` for each split, in order. `fit` never sees `test`."""
    if pool is None:
        return (predict(fit(train), test) for train, test in splits)
    return pool(delayed(_on_one_thread)(fit, predict, split) for split in splits)


def _on_one_thread(fit: Callable[..., Any], predict: Callable[..., Any], split: Split) -> Any:
    with threadpool_limits(1):  # So that a model does not depend on the number of jobs.
        return predict(fit(split.train), split.test)
