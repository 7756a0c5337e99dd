"""Lee and Hsieh (2014): negative, neutral or positive, by QDA of connectivity in four bands."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from affectscope.models.published.psi_qda import (
    BANDS,
    INDICES,
    MEASURES,
    SIGNIFICANCE,
    QuadraticClassifier,
    anova,
    significant,
)
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import Message, Option
from affectscope.realtime.features.base import spans
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods.base import Extract, Method, PaperScore, Task, axis_task
from affectscope.training.published import protocols

OPTIONS = {
    "measure": MEASURES,
    "band": ("all", *BANDS),
    "selection": ("anova", "none"),
    "classes": ("paper", "valence", "arousal"),
}
_STATES = ("negative", "neutral", "positive")
_NEEDS: str = Message(
    "trials in at least two of the valence ranges under 3, from 4 to 6, and over 7 (",
    Option("options", {"classes": "valence"}),
    " learns that axis instead, and so for arousal)",
)

_REPEATS = 50
_NEUTRAL = 1
_NONE, _LEAKY, _NESTED = "no selection", "ANOVA on all trials", "ANOVA on the training half"
_PUBLISHED = {
    ("psi", "all", _LEAKY): 0.82,
    ("psi", "all", _NESTED): 0.68,
    ("psi", "all", _NONE): 0.52,
    ("correlation", "all", _LEAKY): 0.61,
    ("correlation", "all", _NESTED): 0.54,
    ("correlation", "all", _NONE): 0.43,
    ("coherence", "all", _LEAKY): 0.62,
    ("coherence", "all", _NESTED): 0.61,
    ("coherence", "all", _NONE): 0.44,
    ("power", "all", _NONE): 0.53,
    ("wavelet", "all", _NONE): 0.48,
}
_PUBLISHED_BY_BAND = {
    ("psi", _LEAKY): (0.69, 0.64, 0.65, 0.70),
    ("psi", _NONE): (0.53, 0.50, 0.48, 0.52),
    ("correlation", _LEAKY): (0.55, 0.53, None, None),
    ("correlation", _NONE): (0.47, 0.42, 0.40, 0.40),
    ("coherence", _LEAKY): (0.55, 0.54, 0.53, None),
    ("coherence", _NONE): (0.46, 0.44, 0.40, 0.40),
}


def build(measure: str, band: str, selection: str, classes: str) -> Method:
    """Return the method. `classes` names an axis to learn in place of the paper's three states."""
    bands = list(BANDS) if band == "all" else [band]
    recipe = Recipe("connectivity", {"measures": [measure], "bands": bands})

    def estimator(blocks: object) -> QuadraticClassifier:
        return QuadraticClassifier(select=selection == "anova")

    if classes == "paper":
        target, task, needs = "label", Task(_STATES, state_of, estimator), _NEEDS
    else:
        target, task = classes, axis_task(classes, estimator)
        needs = f"trials rated low and trials rated high for {classes}"
    paper = ConnectivityPaper(target, task, measure, band, selection)
    return Method(recipe, {target: task}, needs, paper.scores, findings=paper.findings)


def state_of(trial: Trial) -> int | None:
    """Return the index in `_STATES`, or None for a valence between two of them."""
    states = trial.valence < 3, 4 <= trial.valence <= 6, trial.valence > 7
    return states.index(True) if any(states) else None


@dataclass(frozen=True)
class ConnectivityPaper:
    """The last three fields are this run's options, which its clean score belongs to."""

    target: str
    task: Task
    measure: str
    band: str
    selection: str

    def scores(self, extract: Extract) -> list[PaperScore]:
        """Run every measure on all bands together, and this run's measure on each band."""
        table = extract(Recipe("connectivity", {"measures": list(MEASURES), "bands": list(BANDS)}))
        samples = self.screened(table)
        if not protocols.can_split(samples.y):
            classes = ", ".join(self.task.classes)
            needs = f"two people who each have a usable trial of every class: {classes}"
            if self.target == "label":
                two = Option("options", {"classes": "valence"})
                needs += Message(" (", two, " has two classes)")
            raise protocols.too_few_trials(needs)
        runs: dict[tuple[str, str, str], float | None] = dict(_PUBLISHED)
        for selection in (_LEAKY, _NONE) if self.measure in INDICES else ():
            for band, figure in zip(
                BANDS, _PUBLISHED_BY_BAND[self.measure, selection], strict=True
            ):
                runs[self.measure, band, selection] = figure
        own = [_LEAKY, _NESTED] if self.selection == "anova" else [_NONE]
        runs = dict.fromkeys((self.measure, self.band, selection) for selection in own) | runs

        scores = []
        for (measure, band, selection), figure in runs.items():
            wanted = [
                b.family == measure and (band == "all" or band in b.name) for b in table.blocks
            ]
            X = samples.X[:, np.repeat(wanted, [len(block) for block in table.blocks])]
            is_own = (measure, band) == (self.measure, self.band) and selection in own
            scores.append(
                PaperScore(
                    f"{measure}, {band}" + " bands" * (band == "all"),
                    f"halves, {selection}",
                    "balanced accuracy",
                    _halves(X, samples.y, samples.people, selection),
                    figure if self.target == "label" else None,
                    samples.y,
                    self.target if is_own else None,
                    ("balanced_accuracy",),
                )
            )
        return scores

    def findings(self, table: FeatureTable) -> list[str]:
        """Count the columns that the paper's repeated-measures ANOVA finds, block by block."""
        samples = self.screened(table)
        if not protocols.can_split(samples.y):
            return []
        ratios, p = anova(samples.X, samples.y, samples.people)
        people = len(np.unique(samples.people))
        lines = [f"ANOVA of one trial per class from the {people} people who have every class:"]
        for block, span in zip(table.blocks, spans(table.blocks), strict=True):
            best = ratios[span].argmax()
            ends = dict.fromkeys((block.first[best], block.second[best]))
            lines.append(
                f"{block.name}: {np.sum(p[span] <= SIGNIFICANCE)} of {len(block)} have p <= 0.05, "
                f"where chance gives {SIGNIFICANCE * len(block):.1f}; the largest F is "
                f"{ratios[span][best]:.2f}, at {'-'.join(table.channel_names[k] for k in ends)}."
            )
        return lines

    def screened(self, table: FeatureTable) -> protocols.Samples:
        """Keep the people who have every class, and of each class their most arousing trial.

        Of the neutral ones it is the least arousing.
        """
        found = protocols.last_updates(table, self.task.class_of)
        arousal = np.nan_to_num(table.ratings("arousal")[found.trials], nan=5)
        is_neutral = (found.y == _NEUTRAL) & (self.target == "label")
        order = np.argsort(np.where(is_neutral, arousal, -arousal), kind="stable")
        n_classes = len(self.task.classes)
        rows = order[np.unique((found.people * n_classes + found.y)[order], return_index=True)[1]]
        rows = rows[np.bincount(found.people[rows])[found.people[rows]] == n_classes]
        return protocols.Samples(
            found.X[rows], found.y[rows], found.people[rows], found.trials[rows]
        )


def _halves(X: Array, y: Array, people: Array, selection: str) -> float:
    make, answers = partial(QuadraticClassifier, select=False), []
    kept = significant(anova(X, y, people)[1]) if selection == _LEAKY else np.arange(X.shape[1])
    for train, test in protocols.stratified_folds(y, 2, _REPEATS):
        if selection == _NESTED:
            kept = significant(anova(X[train], y[train], people[train])[1])
        answers += protocols.answers_of(make, X[:, kept], y, [(train, test)])
    return protocols.mean_rates(answers)["balanced accuracy"]
