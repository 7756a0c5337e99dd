"""From a data set to a model that carries its own held-out scores."""

import logging
from collections.abc import Sequence

from affectscope.models.model import BASELINE, PLAIN, Layout, Model
from affectscope.training.data.electrodes import Electrodes
from affectscope.training.data.trials import Dataset
from affectscope.training.features.table import FeatureTable
from affectscope.training.prior import learn_prior
from affectscope.training.study import Study, TrainingOptions, left_out_note

logger = logging.getLogger("affectscope")


def train_model(dataset: Dataset, options: TrainingOptions | None = None) -> Model:
    """Fit and score a decoder for each layout, and a second one if the data has baselines."""
    study = Study(dataset, options or TrainingOptions())
    return train_layouts(study, study.plans)


def train_layouts(study: Study, plans: Sequence[Electrodes]) -> Model:
    """Do as `train_model`, for these layouts. The largest gives the prior."""
    recipe, largest = study.method.recipe, max(plans, key=lambda plan: len(plan.channels))
    layouts, note, prior = [], None, None
    for plan in plans:
        logger.info("Layout %s: %s", plan.name, " ".join(plan.channels))
        table = study.table(plan)
        layouts.append(_train_layout(study, plan, table))
        if plan is largest:
            note = left_out_note(table, study.dataset.name)
            prior = learn_prior(table, recipe.settings.band_names)
        del table  # The next one may be as large.
    origin = study.provenance(study.default_split, [note] if note else [])
    return Model(study.method_name, recipe, tuple(layouts), origin, study.method_options, prior)


def _train_layout(study: Study, plan: Electrodes, table: FeatureTable) -> Layout:
    method = study.method
    variants = {PLAIN: ("none", study.classes(table))}
    with_rest = method.classes(table, method.baseline_use)
    if method.baseline_use != "none" and set(with_rest) == set(variants[PLAIN][1]):
        variants[BASELINE] = method.baseline_use, with_rest
    decoders, scores = {}, {}
    for variant, (use, classes) in variants.items():
        found = study.validate(table, classes, study.default_split, use, True)
        assert found.decoder
        decoders[variant], scores[variant] = found.decoder, found.scores
    refuses_noise = table.looks_like_eeg(method.recipe.settings)
    return Layout(plan.name, plan.channels, plan.trained_on, decoders, scores, refuses_noise)
