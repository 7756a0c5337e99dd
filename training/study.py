"""A method set up for a data set, and the model that it trains, with its held-out scores.

`train` and `evaluate` both start from a `Study`.
"""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from affectscope.models.file import load_model
from affectscope.models.model import BASELINE, PLAIN, Layout, Model, Provenance
from affectscope.models.prior import Prior
from affectscope.models.recipe import Recipe
from affectscope.models.scores import UNSEEN_LAB
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.core.settings import Settings
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.features.base import has_fixed_window
from affectscope.training.custom import custom_method
from affectscope.training.data.electrodes import Electrodes, plan_electrodes
from affectscope.training.data.trials import Dataset
from affectscope.training.features.extraction import extract, fitted_settings
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import Method, build_method
from affectscope.training.prior import learn_prior, prior_of
from affectscope.training.validation import Trainer, Validation, validate

logger = logging.getLogger("affectscope")

OTHER_METHOD = Message(" Add some, or choose another ", Option("method"), ".")
_MOST_NAMED = 5


@dataclass(frozen=True)
class TrainingOptions:
    """The options of `train` and `evaluate`."""

    method: str = "fusion"
    options: Mapping[str, str] = field(default_factory=dict)
    headsets: Sequence[str] = ()
    channels: Sequence[str] | None = None
    subjects: Sequence[str] = ()
    start_from: Model | Path | None = None
    """A general model to build on. With it, the method is `personal`."""
    workers: Workers = field(default_factory=Workers)
    settings: Settings | None = None
    """In place of the method's own. Data with nothing below 4 Hz still gets no delta band."""
    estimator: Any = None
    """A user's, unfitted. With it, the method is `custom`."""
    inputs: str = "features"


class Study:
    """A method set up for a data set. Bad options are refused here, before any long work."""

    def __init__(self, dataset: Dataset, options: TrainingOptions) -> None:
        self.dataset = dataset.of_subjects(options.subjects)
        if options.start_from is not None:
            options = as_personal(options, "start_from")
        self.workers, self.notes = options.workers, list(dataset.notes)
        self.method_name, self.method, self.method_options = self._method(options)
        self.plans = plan_electrodes(dataset.channel_names, options.headsets, options.channels)
        self.prior = None if options.start_from is None else self._start_from(options.start_from)
        self.method = replace(self.method, recipe=self._fitted_recipe(options.settings))
        self._trials = [trial for trial in self.dataset.trials if not trial.is_baseline]
        self.people = {trial.subject for trial in self._trials}
        self.default_split = "subject" if len(self.people) > 1 else "trial"
        tasks = self.method.tasks.values()
        if all(
            len({task.class_of(trial) for trial in self._trials} - {None}) < 2 for task in tasks
        ):
            raise self._lacks_labels("")
        for note in self.notes:
            logger.info("%s", note)

    def table(self, plan: Electrodes, recipe: Recipe | None = None) -> FeatureTable:
        """Extract the method's features, or those of another `recipe`."""
        recipe = self.adapted(recipe or self.method.recipe)
        return extract(self.dataset, recipe, plan.trained_on, self.workers)

    def adapted(self, recipe: Recipe) -> Recipe:
        """Return `recipe` with the bands that the data has."""
        delta = self.method.recipe.settings.delta
        return replace(recipe, settings=replace(recipe.settings, delta=delta))

    def classes(self, table: FeatureTable) -> dict[str, Array]:
        """Return the trials' classes for use without a baseline, or say why there are none."""
        if left_out := left_out_note(table, self.dataset.name):
            logger.info("%s", left_out)
        if classes := self.method.classes(table):
            return classes
        raise self._lacks_labels(" with enough clean signal")

    def trainer(self, table: FeatureTable, baseline_use: str = "none") -> Trainer:
        """Return what fits the method to `table`."""
        return self.method.trainer(self.method, table, baseline_use, self.prior)

    def validate(
        self, table: FeatureTable, classes: dict[str, Array], split: str, use: str, fit_all: bool
    ) -> Validation:
        """Score by `split`. Where people are held out, add the score on unseen labs, if any."""
        found = validate(self.trainer(table, use), classes, split, self.workers, fit_all)
        if split == "subject" and not self.lab_problem():
            for target, score in self.validate(table, classes, "lab", use, False).scores.items():
                found.scores[target][UNSEEN_LAB] = dict(score)
        return found

    def lab_problem(self) -> str | None:
        """Say why no lab can be held out, if that is so."""
        labs = {trial.lab for trial in self._trials}
        if len(labs - {""}) < 2:
            return f"{self.dataset.name} names fewer than two labs. Add a column `lab`"
        if "" in labs:
            unplaced = next(trial for trial in self._trials if not trial.lab)
            return f"{unplaced.name} has no lab. Fill it in on every row"
        places = Counter(subject for subject, _ in {(t.subject, t.lab) for t in self._trials})
        if twice := sorted(subject for subject, count in places.items() if count > 1):
            return f"subject {twice[0]!r} is in two labs. Give different people different names"
        return None

    def provenance(self, split: str, notes: Sequence[str] = ()) -> Provenance:
        """Describe the data."""
        data = self.dataset
        counts = len(self.people), len(self._trials), data.seconds
        return Provenance(data.name, *counts, data.simulated, split, (*self.notes, *notes))

    def _method(self, options: TrainingOptions) -> tuple[str, Method, dict[str, str]]:
        """Return the method's name, the method, and its options."""
        if options.estimator is None:
            if options.inputs != "features":
                raise InputError(Option("inputs"), " goes with ", Option("estimator"), ". Add one.")
            return options.method, *build_method(options.method, options.options)
        if options.method != "fusion" or options.options:
            other = Option("options" if options.options else "method")
            raise InputError(Option("estimator"), " is a method of its own. Omit ", other, ".")
        method, described, notes = custom_method(options.estimator, options.inputs)
        self.notes += notes
        return "custom", method, described

    def _fitted_recipe(self, given: Settings | None) -> Recipe:
        """Windows that the user or a paper has chosen are never shortened."""
        recipe = self.method.recipe
        usual = given or recipe.settings
        is_chosen = bool(given) or has_fixed_window(recipe.build(self.plans[0].trained_on))
        settings = fitted_settings(self.dataset, usual, keep_windows=is_chosen)
        if settings.window_seconds < usual.window_seconds:
            self.notes.append(
                f"The trials are short, so each decision rests on {settings.window_seconds:g} s of "
                f"signal in place of {usual.window_seconds:g} s, live too."
            )
        return replace(recipe, settings=settings)

    def _lacks_labels(self, condition: str) -> InputError:
        return InputError(
            f"The method {self.method_name} needs ",
            self.method.needs,
            f", and {self.dataset.name} has too few such trials{condition}.",
            OTHER_METHOD,
        )

    def _start_from(self, given: Model | Path) -> Prior:
        general = given if isinstance(given, Model) else load_model(given)
        prior = prior_of(general)
        kind = "simulated model" if general.provenance.simulated else "model"
        self.notes.append(
            f"Builds on a {kind} of {' and '.join(prior.directions)} from "
            f"{general.provenance.data}. If that model has seen these very trials, the scores are "
            "too high."
        )
        return prior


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
    fewer = plan.spares() if method.has_spares and not plan.left_out else ()
    spares = tuple(_train_layout(study, one, study.table(one)) for one in fewer)
    named = plan.name, plan.channels, plan.trained_on
    return Layout(*named, decoders, scores, refuses_noise, spares, plan.left_out)


def as_personal(options: TrainingOptions, option: str) -> TrainingOptions:
    """Change to the method personal, which `option` needs, unless the user chose another."""
    chosen = options.method if options.estimator is None else Option("estimator")
    if chosen not in ("fusion", "personal"):
        raise InputError(Option(option), " uses the method personal, not ", chosen, ". Omit one.")
    return replace(options, method="personal")


def left_out_note(table: FeatureTable, name: str) -> str | None:
    """Say what the quality rules, or too short a trial, kept out of the table."""
    causes, parts = table.unanswered, []
    if causes:
        listed = ", ".join(f"{cause} {count}" for cause, count in causes.most_common())
        share = table.no_answer_share
        parts.append(f"{causes.total()} sampled updates, {share:.1%} of all ({listed})")
    empty = [t.name for t, count in zip(table.trials, table.row_counts, strict=True) if not count]
    if empty:
        names = "; ".join(empty if len(empty) <= _MOST_NAMED else [*empty[:_MOST_NAMED], "..."])
        parts.append(f"{len(empty)} trial(s) without enough clean signal ({names})")
    return f"Left out of {name}: {' and '.join(parts)}." if parts else None
