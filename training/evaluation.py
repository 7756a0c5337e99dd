"""What `evaluate` finds: clean held-out scores, and beside them a paper's own protocol."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any

from affectscope.models.decoder import Decoder
from affectscope.models.model import Provenance
from affectscope.models.recipe import Recipe
from affectscope.models.scores import Scores
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Option
from affectscope.training.data.electrodes import Electrodes
from affectscope.training.data.trials import Dataset
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import PaperScore
from affectscope.training.personal import score_own_trials
from affectscope.training.scores import figure_at
from affectscope.training.splits import all_targets
from affectscope.training.study import Study, TrainingOptions, as_personal, left_out_note
from affectscope.training.validation import Validation

_NEEDS = {
    "lab": "two labs",
    "subject": "two people",
    "stimulus": "two people, and two stimuli of each class",
    "trial": "a person with two trials of each class",
}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`scores` are always clean: `provenance.split` says what they held out."""

    method: str
    options: dict[str, str]
    split: str
    baseline: bool
    provenance: Provenance
    electrodes: Electrodes
    scores: Scores
    paper: Sequence[PaperScore]
    findings: Sequence[str]
    table: FeatureTable
    classes: dict[str, Array]
    """Per target, each trial's class."""
    decoder: Decoder | None
    """Fitted to all trials, to show what it selects. No score comes from it."""
    own_trials: int | None = None
    """How many of a person's trials of each class were fitted on, before their others."""

    def paper_figures(self) -> list[dict[str, Any]]:
        """Return each figure of the paper's protocol, beside what it should be held against."""
        return [
            {
                "task": row.task,
                "protocol": row.protocol,
                "metric": row.metric,
                "n_trials": len(row.truth),
                "trivial": row.trivial,
                "value": row.value,
                "clean": figure_at(self.scores, row.target or "", *row.clean_key),
                "published": row.published,
            }
            for row in self.paper
        ]

    def to_json(self) -> dict[str, Any]:
        """Return what `evaluate --json` prints."""
        data = asdict(self.provenance)
        return {
            "method": self.method,
            "split": self.split,
            "held_out": data.pop("split"),
            "options": self.options,
            "baseline": self.baseline,
            "own_trials": self.own_trials,
            "channels": list(self.electrodes.channels),
            "data": data,
            **{target: dict(score) for target, score in self.scores.items()},
            "paper": self.paper_figures(),
            "findings": list(self.findings),
        }


def evaluate(
    dataset: Dataset,
    options: TrainingOptions,
    split: str | None = None,
    baseline: bool = False,
    fit_all: bool = False,
    own_trials: int | None = None,
) -> Evaluation:
    """Score a method. With no `split`, hold out people, or trials if there is only one person.

    With `own_trials`, each held-out person is tuned to on so many of their trials of each class.
    """
    if own_trials is not None:
        _check_own_trials(own_trials, split)
        options = as_personal(options, "own_trials")
    study = Study(dataset, options)
    method, split = study.method, split or study.default_split
    clean = study.default_split if split == "paper" else split
    _check(study, split, baseline)
    plan = study.plans[0]
    table = replace(study.table(plan), holds_out_stimuli=split == "stimulus")
    classes, use = study.classes(table), method.baseline_use if baseline else "none"
    if baseline and not (classes := method.classes(table, use)):
        raise InputError(
            "No baseline holds enough clean signal for one decision. Use longer baseline rows, "
            "or omit ",
            Option("baseline"),
            ".",
        )

    def extract(recipe: Recipe) -> FeatureTable:
        return table if study.adapted(recipe) == method.recipe else study.table(plan, recipe)

    # First, so that a protocol refuses too little data before the long validation.
    paper = method.paper(extract) if method.paper and split == "paper" else ()
    notes = [left_out_note(table, dataset.name)]
    if own_trials is None:
        found = study.validate(table, classes, clean, use, fit_all)
    else:
        scores = score_own_trials(study.trainer(table, use), classes, own_trials, clean)
        found = Validation(scores, None)
        scored = {person for score in scores.values() for person in score["people"]}
        if unscored := sorted(study.people - scored):
            notes.append(f"Left out for want of usable trials: {', '.join(unscored)}.")
    if not found.scores and own_trials:
        raise InputError(
            Option("own_trials", own_trials),
            f" needs a person with more than {own_trials} usable trials "
            f"of each class, and {dataset.name} has none. Give a lower number, or add trials.",
        )
    if not found.scores:
        raise InputError(
            Option("split", clean),
            f" needs {_NEEDS[clean]}, and {dataset.name} has too few usable trials "
            "for that. Add some, or choose another ",
            Option("split"),
            ".",
        )

    if baseline and (without := sorted(study.people - set(table.rests))):
        notes.append(f"Left out for want of a baseline: {', '.join(without)}.")
    return Evaluation(
        study.method_name,
        study.method_options,
        split,
        baseline,
        study.provenance(clean, [note for note in notes if note]),
        plan,
        found.scores,
        paper,
        method.findings(table) if method.findings else (),
        table,
        all_targets(classes),
        found.decoder,
        own_trials,
    )


def _check_own_trials(count: int, split: str | None) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(Option("own_trials"), f" is {count!r}. Give a whole number, 1 or more.")
    if split in ("trial", "stimulus", "paper"):
        raise InputError(
            Option("own_trials"), " holds out people or labs. Omit ", Option("split", split), "."
        )


def _check(study: Study, split: str, baseline: bool) -> None:
    name = study.dataset.name
    if len(study.plans) > 1:
        raise InputError(
            "evaluate scores one layout at a time. Give one ",
            Option("headset"),
            ", or ",
            Option("channels"),
            ".",
        )
    if split == "paper" and study.method.paper is None:
        raise InputError(
            f"The method {study.method_name} comes from no paper. Name one with ",
            Option("method"),
            ", or choose another ",
            Option("split"),
            ".",
        )
    unnamed = [one.name for one in study.dataset.trials if not (one.stimulus or one.is_baseline)]
    if split == "stimulus" and unnamed:
        raise InputError(
            f"No stimulus can be held out: {unnamed[0]} names none. Fill in a column `stimulus` "
            "for every trial, or choose another ",
            Option("split"),
            ".",
        )
    if split in ("subject", "stimulus") and len(study.people) < 2:
        raise InputError(
            f"{name} has one person, so none can be held out. Use ", Option("split", "trial"), "."
        )
    if split == "lab" and (problem := study.lab_problem()):
        raise InputError(
            f"No lab can be held out: {problem}, or choose another ", Option("split"), "."
        )
    if baseline and study.method.baseline_use == "none":
        raise InputError(
            f"The method {study.method_name} uses no baseline. Omit ", Option("baseline"), "."
        )
    if baseline and not any(trial.is_baseline for trial in study.dataset.trials):
        raise InputError(
            f"{name} has no baseline. Add each person's rest as a row of the kind baseline, "
            "or omit ",
            Option("baseline"),
            ".",
        )
