"""Marimpis et al. (2020): the ratings, by kernel ELM regression on dominant coupling modes."""

import logging
from collections.abc import Sequence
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
from affectscope.training.methods import BOTH_LEVELS, Extract, Method, PaperScore, axis_task
from affectscope.training.published import protocols

logger = logging.getLogger("affectscope")

OPTIONS = {"features": tuple(FEATURES), "rule": RULES, "seconds": ("30", "10", "20", "57")}
_MINUTE_SECONDS = 57  # What a trial of 60 s leaves once the filters have settled.
_MAX_ROWS = 1280  # As many as DEAP has trials. A fit's cost grows with the cube.
_FOLDS, _PROTOCOL = 10, "10 folds of trials, people mixed"
_PUBLISHED_MSE = {"flexibility": (0.56, 0.58), "dfa": (1.92, 1.96), "laterality": (1.65, 1.78)}


def build(features: str, rule: str, seconds: str) -> Method:
    """Return the method."""
    recipe = Recipe("docm", {"features": features, "rule": rule, "seconds": int(seconds)})
    tasks = {axis: axis_task(axis, _estimator) for axis in AXES}
    return Method(recipe, tasks, BOTH_LEVELS, partial(_paper, recipe), max_rows=_MAX_ROWS)


def _estimator(blocks: Sequence[Block]) -> KernelElm:
    return KernelElm(select=blocks[0].family != "laterality")


def _paper(recipe: Recipe, extract: Extract) -> list[PaperScore]:
    scores = []
    for features, figures in _PUBLISHED_MSE.items():
        options = {**recipe.options, "features": features}
        try:
            table = _table(replace(recipe, options=options), extract)
        except InputError as error:
            logger.warning("The paper's protocol is run without %s. %s", features, error)
            continue
        # One window each: a mean of windows is smoother in a longer trial, and gives that away.
        X, _, _, trials = protocols.last_updates(table, lambda trial: 0)
        for axis, published in zip(AXES, figures, strict=True):
            rated = np.isfinite(ratings := table.ratings(axis)[trials])
            task, y = f"{axis} from {features}", ratings[rated]
            target = axis if features == recipe.options["features"] else None
            for metric, value in _ten_folds(_estimator(table.blocks), X[rated], y).items():
                figure, key = published if metric == "MSE" else None, ("ratings", metric.lower())
                scores.append(PaperScore(task, _PROTOCOL, metric, value, figure, y, target, key))
    if not scores:
        raise protocols.too_few_trials("three usable trials with different ratings")
    return scores


def _table(recipe: Recipe, extract: Extract) -> FeatureTable:
    """Extract the features as the paper has them: of a whole minute, artefacts and all."""
    minute = {**recipe.options, "seconds": _MINUTE_SECONDS}
    try:
        return extract(replace(recipe, options=minute, settings=Settings(artefacts=False)))
    except InputError:
        table = extract(recipe)
    note = "No trial lasts the paper's minute, so %s is taken from the last %d s."
    logger.warning(note, recipe.options["features"], recipe.options["seconds"])
    return table


def _ten_folds(elm: KernelElm, X: Array, y: Array) -> dict[str, float]:
    if len(y) < 3 or not np.ptp(y):
        return {}
    found = protocols.predictions(elm, X, y, protocols.stratified_folds(0 * y, _FOLDS))
    mse = np.mean([np.mean((predicted - truth) ** 2) for truth, predicted in found])
    truth, predicted = np.hstack(found)
    correlation = np.corrcoef(truth, predicted)[0, 1] if np.ptp(predicted) else 0.0
    return {"MSE": float(mse), "correlation": float(correlation)}
