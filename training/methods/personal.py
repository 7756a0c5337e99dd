"""The method of `calibrate --quick` and `--start-from`: a discriminant for one person."""

from collections.abc import Sequence

from affectscope.models.decoder import AXES
from affectscope.models.estimators.personal import PersonalClassifier
from affectscope.models.recipe import Recipe
from affectscope.realtime.features.base import Block
from affectscope.realtime.features.spectra import POWER, family_columns
from affectscope.training.methods.base import BOTH_LEVELS, Method, axis_task

NAME = "personal"
OPTIONS: dict[str, tuple[str, ...]] = {}


def build() -> Method:
    """Return the method. `evaluation.personal` fits and scores it."""
    tasks = {axis: axis_task(axis, estimator) for axis in AXES}
    return Method(Recipe("even_spectra"), tasks, needs=BOTH_LEVELS, max_rows=4000)


def estimator(blocks: Sequence[Block]) -> PersonalClassifier:
    """Return an unfitted classifier for these columns."""
    return PersonalClassifier(family_columns(blocks)[POWER].stop)
