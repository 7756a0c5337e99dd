"""The starter model's method, for people and labs that it has never seen."""

from collections.abc import Sequence

import numpy as np

from affectscope.models.decoder import AXES
from affectscope.models.estimators.linear import StarterClassifier
from affectscope.models.recipe import Recipe
from affectscope.realtime.features.base import Block, spans
from affectscope.training.methods.base import BOTH_LEVELS, Method, axis_task

OPTIONS: dict[str, tuple[str, ...]] = {}

# Eye movements lie below these bands and muscle above them, and each lab treats both its own way.
_BANDS = ("theta", "alpha1", "alpha2", "beta1")


def build() -> Method:
    """Return the method."""
    tasks = {axis: axis_task(axis, _estimator) for axis in AXES}
    return Method(Recipe("spectra"), tasks, needs=BOTH_LEVELS, calibrates_on_labs=True)


def _estimator(blocks: Sequence[Block]) -> StarterClassifier:
    bounds: dict[str, tuple[int, int]] = {}
    for block, span in zip(blocks, spans(blocks), strict=True):
        if block.name.endswith(_BANDS):
            bounds[block.family] = bounds.get(block.family, (span.start,))[0], span.stop
    gain = np.concatenate([block.first == block.second for block in blocks], dtype=np.float32)
    return StarterClassifier([(name, *ends) for name, ends in bounds.items()], gain)
