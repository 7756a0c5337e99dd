"""The default method: a fused linear model for each axis."""

from collections.abc import Sequence

from affectscope.models.decoder import AXES
from affectscope.models.estimators.linear import FusionClassifier
from affectscope.models.recipe import Recipe
from affectscope.realtime.features.base import Block
from affectscope.realtime.features.spectra import family_columns
from affectscope.training.methods.base import BOTH_LEVELS, Method, axis_task

OPTIONS: dict[str, tuple[str, ...]] = {}


def build() -> Method:
    """Return the method."""
    return Method(
        Recipe("fusion"),
        {axis: axis_task(axis, _estimator) for axis in AXES},
        needs=BOTH_LEVELS,
        # Some families gain from the baseline and others lose, so the weights get to choose.
        baseline_use="append",
    )


def _estimator(blocks: Sequence[Block]) -> FusionClassifier:
    columns = family_columns(blocks)
    return FusionClassifier([(name, span.start, span.stop) for name, span in columns.items()])
