"""Lee and Hsieh (2014): negative, neutral or positive, by QDA of connectivity in four bands.

The paper's protocol takes one trial per person and state, and halves them at random 50 times.
"""

from functools import partial

import numpy as np

from affectscope.models.published import psi_qda as qda
from affectscope.models.published.psi_qda import BANDS, MEASURES, SIGNIFICANCE, QuadraticClassifier
from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import spans
from affectscope.training.data.trials import Trial
from affectscope.training.features.table import FeatureTable
from affectscope.training.methods import Extract, Method, PaperScore, Task
from affectscope.training.published import protocols
from affectscope.training.validation import cross_predict

OPTIONS = {
    "measure": MEASURES,
    "band": ("all", *BANDS),
    "selection": ("anova", "none"),
    "classes": ("paper", "valence", "arousal"),
}
_STATES = ("negative", "neutral", "positive")
_NEEDS = "trials in at least two of the valence ranges under 3, from 4 to 6, and over 7"
_REPEATS = 50
_NONE, _LEAKY, _NESTED = "no selection", "ANOVA on all trials", "ANOVA on the training half"
_PUBLISHED = {
    "psi": {_LEAKY: 0.82, _NESTED: 0.68, _NONE: 0.52},
    "correlation": {_LEAKY: 0.61, _NESTED: 0.54, _NONE: 0.43},
    "coherence": {_LEAKY: 0.62, _NESTED: 0.61, _NONE: 0.44},
    "power": {_NONE: 0.53},
    "wavelet": {_NONE: 0.48},
}
_PUBLISHED_BY_BAND: dict[str, dict[str, tuple[float | None, ...]]] = {
    "psi": {_LEAKY: (0.69, 0.64, 0.65, 0.70), _NONE: (0.53, 0.50, 0.48, 0.52)},
    "correlation": {_LEAKY: (0.55, 0.53, None, None), _NONE: (0.47, 0.42, 0.40, 0.40)},
    "coherence": {_LEAKY: (0.55, 0.54, 0.53, None), _NONE: (0.46, 0.44, 0.40, 0.40)},
}

_Run = tuple[str, str, str]
"""A measure, a band, and a way to select columns."""


def build(measure: str, band: str, selection: str, classes: str) -> Method:
    """Return the method. `classes` names an axis to learn in place of the paper's three states."""
    bands, select = list(BANDS) if band == "all" else [band], selection == "anova"
    recipe = Recipe("connectivity", {"measures": [measure], "bands": bands})
    states = Task(_STATES, state_of, lambda blocks: QuadraticClassifier(select))
    target, task, needs = protocols.states_or_axis(classes, states, _NEEDS)
    own = [(measure, band, way) for way in ((_LEAKY, _NESTED) if select else (_NONE,))]
    paper = partial(_paper, target, task, own)
    return Method(recipe, {target: task}, needs, paper, findings=partial(_findings, task))


def state_of(trial: Trial) -> int | None:
    """Return the index in `_STATES`, or None for a valence between two of them."""
    states = trial.valence < 3, 4 <= trial.valence <= 6, trial.valence > 7
    return states.index(True) if any(states) else None


def screened(table: FeatureTable, task: Task) -> protocols.Samples:
    """Keep the people who have every class, and of each class their most arousing trial.

    Of the neutral ones it is the least arousing.
    """
    _, y, people, trials = found = protocols.last_updates(table, task.class_of)
    arousal = np.nan_to_num(table.ratings("arousal")[trials], nan=5)
    is_neutral = np.array(task.classes)[y] == "neutral"
    order = np.argsort(np.where(is_neutral, arousal, -arousal), kind="stable")
    rows = order[np.unique((people * len(task.classes) + y)[order], return_index=True)[1]]
    rows = rows[np.bincount(people[rows])[people[rows]] == len(task.classes)]
    return protocols.Samples(*(values[rows] for values in found))


def _paper(target: str, task: Task, own: list[_Run], extract: Extract) -> list[PaperScore]:
    """Score the `own` runs, every measure on all bands together, and the own one on each band."""
    table = extract(Recipe("connectivity", {"measures": list(MEASURES), "bands": list(BANDS)}))
    X, y, people, _ = screened(table, task)
    if not protocols.can_split(y):
        needs = f"two people who each have a usable trial of every class: {', '.join(task.classes)}"
        remedy = protocols.AXIS_INSTEAD if target == "label" else ""
        raise protocols.too_few_trials(needs + remedy)
    runs: dict[_Run, float | None] = dict.fromkeys(own)
    for measure, by_selection in _PUBLISHED.items():
        runs |= {(measure, "all", way): figure for way, figure in by_selection.items()}
    for way, figures in _PUBLISHED_BY_BAND.get(measure := own[0][0], {}).items():
        runs |= {(measure, band, way): figure for band, figure in zip(BANDS, figures, strict=True)}

    scores, widths = [], [len(block) for block in table.blocks]
    for (measure, band, way), figure in runs.items():
        wanted = [b.family == measure and (band == "all" or band in b.name) for b in table.blocks]
        value = _halves(X[:, np.repeat(wanted, widths)], y, people, way)
        name = f"{measure}, all bands" if band == "all" else f"{measure}, {band}"
        published = figure if target == "label" else None
        clean = target if (measure, band, way) in own else None, ("balanced_accuracy",)
        protocol, metric = f"halves, {way}", "balanced accuracy"
        scores.append(PaperScore(name, protocol, metric, value, published, y, *clean))
    return scores


def _halves(X: Array, y: Array, people: Array, way: str) -> float:
    if way == _LEAKY:
        X = X[:, qda.significant(qda.anova(X, y, people)[1])]

    def fit(train: Array) -> tuple[QuadraticClassifier, Array | slice]:
        kept: Array | slice = slice(None)
        if way == _NESTED:
            kept = qda.significant(qda.anova(X[train], y[train], people[train])[1])
        return QuadraticClassifier(select=False).fit(X[train][:, kept], y[train]), kept

    splits = protocols.stratified_folds(y, 2, _REPEATS)
    found = cross_predict(fit, lambda f, test: (y[test], f[0].predict(X[test][:, f[1]])), splits)
    return protocols.mean_rates(list(found))["balanced accuracy"]


def _findings(task: Task, table: FeatureTable) -> list[str]:
    """Count the columns that the paper's repeated-measures ANOVA finds, block by block."""
    X, y, people, _ = screened(table, task)
    if not protocols.can_split(y):
        return []
    ratios, p = qda.anova(X, y, people)
    lines = [f"ANOVA of one trial per class from the {len({*people})} people who have every class:"]
    for block, span in zip(table.blocks, spans(table.blocks), strict=True):
        best = ratios[span].argmax()
        ends = dict.fromkeys((block.first[best], block.second[best]))
        lines.append(
            f"{block.name}: {np.sum(p[span] <= SIGNIFICANCE)} of {len(block)} have p <= 0.05, "
            f"where chance gives {SIGNIFICANCE * len(block):.1f}; the largest F is "
            f"{ratios[span][best]:.2f}, at {'-'.join(table.channel_names[k] for k in ends)}."
        )
    return lines
