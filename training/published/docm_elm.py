"""Dominant coupling modes, graph-based selection and kernel ELM regression of the ratings."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from affectscope.models.decoder import AXES
from affectscope.models.published.docm_elm import KernelElm
from affectscope.models.published.docm_features import FEATURES, RULES
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.features.base import Block
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods.base import (
    BOTH_LEVELS,
    Extract,
    Method,
    PaperScore,
    axis_task,
    level_of,
)
from affectscope.training.published import protocols

logger = logging.getLogger("affectscope")

OPTIONS = {"features": tuple(FEATURES), "rule": RULES, "seconds": ("30", "10", "20", "57")}

_MINUTE_SECONDS = 57  # What a trial of 60 s leaves once the filters have settled.
_FOLDS = 10
_PUBLISHED_MSE = {"flexibility": (0.56, 0.58), "dfa": (1.92, 1.96), "laterality": (1.65, 1.78)}


def build(features: str, rule: str, seconds: str) -> Method:
    """Return the method."""
    recipe = Recipe("docm", {"features": features, "rule": rule, "seconds": int(seconds)})
    return Method(
        recipe,
        {axis: axis_task(axis, _estimator, predicts_rating=True) for axis in AXES},
        needs=BOTH_LEVELS,
        paper=partial(_paper, recipe),
        max_rows=1280,
    )


def _estimator(blocks: Sequence[Block]) -> KernelElm:
    return KernelElm(select=blocks[0].family != "laterality")


def _paper(recipe: Recipe, extract: Extract) -> list[PaperScore]:
    scores = []
    for features, table in _tables(recipe, extract):
        for axis, published in zip(AXES, _PUBLISHED_MSE[features], strict=True):
            target = axis if features == recipe.options["features"] else None
            X, y = _samples(table, axis)
            for metric, value in _ten_folds(table.blocks, X, y).items():
                scores.append(
                    PaperScore(
                        f"{axis} from {features}",
                        "10 folds of trials, people mixed",
                        metric,
                        value,
                        published if metric == "MSE" else None,
                        y,
                        target,
                        ("ratings", metric.lower()),
                    )
                )
    if not scores:
        raise protocols.too_few_trials("three usable trials with different ratings")
    return scores


def _tables(recipe: Recipe, extract: Extract) -> Iterator[tuple[str, FeatureTable]]:
    """Yield each kind of features as the paper has it: of a whole minute, artefacts and all."""
    whole = Settings(artefacts=False)
    for features in FEATURES:
        options = {**recipe.options, "features": features}
        minute = replace(recipe, options={**options, "seconds": _MINUTE_SECONDS}, settings=whole)
        try:
            yield features, _first_that_works(extract, minute, replace(recipe, options=options))
        except InputError as error:
            logger.warning("The paper's protocol is run without %s. %s", features, error)


def _first_that_works(extract: Extract, minute: Recipe, shorter: Recipe) -> FeatureTable:
    try:
        return extract(minute)
    except InputError:
        table = extract(shorter)
    logger.warning(
        "No trial lasts the paper's minute, so %s is taken from the last %d s.",
        shorter.options["features"],
        shorter.options["seconds"],
    )
    return table


def _samples(table: FeatureTable, axis: str) -> tuple[Array, Array]:
    # One window each: a mean of windows is smoother in a longer trial, and would give that away.
    samples = protocols.last_updates(table, lambda trial: level_of(getattr(trial, axis)))
    return samples.X, table.ratings(axis)[samples.trials]


def _ten_folds(blocks: Sequence[Block], X: Array, y: Array) -> dict[str, float]:
    if len(y) < 3 or not np.ptp(y):
        return {}
    said: Array = np.empty(len(y))
    errors = []
    for train, test in protocols.stratified_folds(np.zeros(len(y)), _FOLDS):
        said[test] = _estimator(blocks).fit(X[train], y[train]).predict(X[test])
        errors.append(np.mean((said[test] - y[test]) ** 2))
    correlation = np.corrcoef(y, said)[0, 1] if np.ptp(said) else 0.0
    return {"MSE": float(np.mean(errors)), "correlation": float(correlation)}
