"""The method `custom`: a user's estimator, on our features or on windows of the clean signal."""

import logging
from dataclasses import dataclass
from functools import partial
from inspect import isclass, isfunction
from pathlib import Path
from typing import Any

from sklearn.base import clone

from affectscope.models.decoder import AXES, TargetModel, with_baseline
from affectscope.models.estimators.base import Estimator
from affectscope.models.estimators.custom import (
    CustomEstimator,
    CustomRegressor,
    inner_folds,
    users_code,
    without_searches,
)
from affectscope.models.recipe import Recipe
from affectscope.models.trust import import_file, pack
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option, check_option
from affectscope.realtime.features.base import column_names
from affectscope.realtime.features.spectra import POWER, SIGNAL, family_columns
from affectscope.training.methods import BOTH_LEVELS, Method, axis_task
from affectscope.training.splits import Classes
from affectscope.training.validation import Trainer

logger = logging.getLogger("affectscope")

# For each kind of inputs, its extractor and its use of a baseline.
_INPUTS = {"features": ("fusion", "subtract"), "signal": ("signal", "append")}
_MOST_VALUES = 2**26  # That one fit is given: 512 MB of windows.
_ROWS_IN_EXAMPLE = 16  # A model is tried on their mean, so that its file holds nobody's signal.


def as_estimator(given: object) -> Any:
    """Return an unfitted estimator, given one, a class or function that makes one, or FILE:NAME."""
    if given is None:
        return None
    if isinstance(given, str):
        file, _, name = given.rpartition(":")
        if not file.endswith(".py"):
            raise InputError(Option("estimator"), f" is {given!r}. Write it as FILE.py:NAME.")
        names = vars(import_file(Path(file)))
        if name not in names:
            known = [key for key, one in names.items() if hasattr(one, "fit") and not isclass(one)]
            choices = f"Choose from: {', '.join(known)}." if known else "Check the name."
            raise InputError(f"'{file}' defines no {name!r}. {choices}")
        given = names[name]
    with users_code("The estimator is not one that scikit-learn can clone"):
        estimator = clone(given() if isclass(given) or isfunction(given) else given)
    if not any(hasattr(estimator, name) for name in ("predict", "predict_proba")):
        raise InputError(
            Option("estimator"), " has no method `predict`. End it with a classifier or regressor."
        )
    return estimator


def check_saving(estimator: Any) -> None:
    """Say before the training, and not after it, what stands in the way of a model file."""
    if "__main__" in pack([without_searches(clone(estimator))])["versions"]:
        logger.warning(
            "The estimator has code from the running script, so no other program can open the "
            "model. Move that code to a file of its own, and import it."
        )


def custom_method(estimator: Any, inputs: str) -> tuple[Method, dict[str, str], list[str]]:
    """Return the method, the options that describe it, and notes for the user."""
    check_option("inputs", inputs, _INPUTS)
    extractor, baseline_use = _INPUTS[inputs]
    method = Method(
        Recipe(extractor),
        {axis: axis_task(axis, partial(_wrapper, estimator)) for axis in AXES},
        needs=BOTH_LEVELS,
        baseline_use=baseline_use,
        trainer=_CustomTrainer,
    )
    notes = [
        f"The folds of `{key}` lie inside another estimator's, so they may split a trial. That can "
        "mislead the tuning, but not the held-out scores."
        for key, is_ours in inner_folds(estimator).items()
        if not is_ours
    ]
    return method, {"estimator": " ".join(repr(estimator).split()), "inputs": inputs}, notes


def _wrapper(estimator: Any, blocks: object) -> CustomEstimator:
    tags = estimator.__sklearn_tags__() if hasattr(estimator, "__sklearn_tags__") else None
    wrapper = (
        CustomRegressor() if tags and tags.estimator_type == "regressor" else CustomEstimator()
    )
    wrapper.wrapped = estimator
    return wrapper


@dataclass(frozen=True, eq=False)
class _CustomTrainer(Trainer):
    """Tells each wrapper what the columns are, and bounds the memory of a fit."""

    @property
    def max_rows(self) -> int:
        return min(super().max_rows, _MOST_VALUES // self.table.X.shape[1])

    @property
    def fits_alone(self) -> bool:
        return self.table.X.size > _MOST_VALUES

    def fit_targets(self, classes: Classes, trials: Array) -> dict[str, TargetModel]:
        models = super().fit_targets(classes, trials)
        rows = self.table.rows_of(trials, _ROWS_IN_EXAMPLE)
        example = self.table.matrix(rows).mean(axis=0, keepdims=True)
        example = with_baseline(example, example, self.baseline_use)
        for model in models.values():
            if isinstance(model.estimator, CustomEstimator):
                model.estimator.keep_example(example[0])
        return models

    def new_estimator(self, target: str) -> Estimator:
        wrapper, table = super().new_estimator(target), self.table
        columns, n_channels = family_columns(table.blocks), len(table.channel_names)
        if SIGNAL not in columns:
            return wrapper.set_params(names=column_names(table.blocks, table.channel_names))
        return wrapper.set_params(
            window=(columns[SIGNAL].start, columns[SIGNAL].stop),
            n_channels=n_channels,
            n_bands=0 if self.baseline_use == "none" else columns[POWER].stop // n_channels,
        )
