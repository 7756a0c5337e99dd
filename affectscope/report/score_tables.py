"""An evaluation as table rows and their captions, for the terminal and the HTML report alike."""

from collections.abc import Callable, Mapping
from typing import Any

from affectscope.models.model import HELD_OUT
from affectscope.models.scores import UNSEEN_LAB, WITH_HEART, Score, Scores, verdict
from affectscope.realtime.core.errors import Message, Option
from affectscope.recognition.describe import HEART_WARNING
from affectscope.training.evaluation import Evaluation
from affectscope.training.scores import figure_at

Rows = list[list[str]]

SIMULATED_DATA = "SIMULATED data: these scores show that the code works, and no more."
PAPER_CAVEAT = (
    "By protocol: the paper's procedure on your data, counting trials, as a mean over its folds. "
    "It may select or tune on its test data, and with few trials luck moves it far. Trivial: the "
    "best constant answer. Clean split: the held-out score above, which counts single updates of "
    "all people together; the method's options choose the rows that have one. Published: on the "
    "paper's data, which is DEAP but for psi-qda."
)
FINDINGS_CAVEAT = (
    "These tests hold nothing out. Features are correlated, so their count can exceed what chance "
    "gives on average by luck alone."
)


def _plain(*path: str) -> Callable[[Mapping[str, Any]], str]:
    def cell(score: Mapping[str, Any]) -> str:
        value = figure_at(score, *path)
        return "-" if value is None else f"{value:.3f}"

    return cell


_MEASURES: dict[str, Callable[[Score], str]] = {
    "Balanced, unseen labs": _plain(UNSEEN_LAB, "balanced_accuracy"),
    "Balanced accuracy": _plain("balanced_accuracy"),
    "95% interval": lambda score: "{:.3f} to {:.3f}".format(*score.interval),
    "Chance": _plain("chance"),
    "Stimulus alone, no EEG": _plain("stimulus_only"),
    "With the heart": _plain(WITH_HEART, "balanced_accuracy"),
    "EEG alone, same updates": _plain(WITH_HEART, "eeg_only"),
    "Own data alone": _plain("own_data_alone"),
    "Permutation p": lambda score: f"{score.p_value:.4f}",
    "Accuracy": _plain("accuracy"),
    "Always the majority": _plain("majority_accuracy"),
    "Balanced, whole trials": _plain("whole_trial", "balanced_accuracy"),
    "Precision": _plain("precision"),
    "Recall (sensitivity)": _plain("recall"),
    "Specificity": _plain("specificity"),
    "F1": _plain("f1"),
    "Rating MSE": _plain("ratings", "mse"),
    "MSE of the mean rating": _plain("ratings", "mse_of_mean"),
    "Rating correlation": _plain("ratings", "correlation"),
    "Brier score": _plain("calibration", "brier"),
    "Calibration error": _plain("calibration", "expected_error"),
    "Share without an answer": _plain("no_answer_share"),
}


def setting(evaluation: Evaluation) -> str:
    """Say what was scored."""
    origin = evaluation.provenance
    options = "".join(f", {name}={value}" for name, value in evaluation.options.items())
    people = "1 person" if origin.people == 1 else f"{origin.people} people"
    tested = f"held-out {HELD_OUT[origin.split]}"
    if count := evaluation.own_trials:
        tested = f"each person's later trials, after tuning on their first {count} of each class"
    caveat = ""
    if any(score.get("stimulus_only") is not None for score in evaluation.scores.values()):
        caveat = " 'Stimulus alone' is the other people's majority for the same stimulus."
        if origin.split != "stimulus":
            remedy = Message(Option("split", "stimulus"), " rules that out.")
            caveat += " A model may only recognise the stimuli: " + remedy
    return Message(
        f"{evaluation.method}{options} on {origin.data} ({people}, {origin.trials} trials, "
        f"{len(evaluation.electrodes.channels)} electrodes), "
        f"{'with' if evaluation.baseline else 'without'} a baseline. Scores count single updates "
        f"of {tested}.",
        caveat,
    )


def score_rows(scores: Scores) -> Rows:
    """Return a header, and a row per measure with a column per target."""
    rows = [[name, *map(cell, scores.values())] for name, cell in _MEASURES.items()]
    return [["", *scores], *(row for row in rows if set(row[1:]) != {"-"})]


def lab_rows(scores: Scores) -> Rows:
    """Return each lab's own figures, or nothing for data from one lab."""
    rows = [
        [f"{lab}, {target}{how}", _plain("balanced_accuracy")(own), _plain("brier")(own)]
        for target, score in scores.items()
        for how, found in ((", lab unseen", score.get(UNSEEN_LAB, {})), ("", score))
        for lab, own in found.get("labs", {}).items()
    ]
    return [["Lab", "Balanced accuracy", "Brier score"], *rows] if rows else []


def family_rows(scores: Scores) -> Rows:
    """Return each family's own balanced accuracy, or nothing for a method without families."""
    fused = {target: score["families"] for target, score in scores.items() if score["families"]}
    names = dict.fromkeys(name for families in fused.values() for name in families)
    rows = [[name, *map(_plain(name), fused.values())] for name in names]
    return [["Family alone", *fused], *rows] if rows else []


def confusion_rows(target: str, score: Score) -> Rows:
    """Return the counts of updates, with the truth down the side."""
    rows = zip(score["classes"], score["confusion"], strict=True)
    header = [target.capitalize(), *(f"said {name}" for name in score["classes"])]
    return [header, *([f"truly {name}", *map(str, counts)] for name, counts in rows)]


def paper_rows(evaluation: Evaluation) -> Rows:
    """Return a paper's figures: by its own protocol, by a clean split, and as published."""
    texts = {"Task": "task", "Protocol": "protocol", "Measure": "metric", "Trials": "n_trials"}
    figures = {
        "Trivial": "trivial",
        "By protocol": "value",
        "Clean split": "clean",
        "Published": "published",
    }
    rows = [
        [*(str(row[key]) for key in texts.values()), *(_plain(k)(row) for k in figures.values())]
        for row in evaluation.paper_figures()
    ]
    return [[*texts, *figures], *rows] if rows else []


def verdict_lines(scores: Scores) -> list[str]:
    """Say whether the scores are worth anything, and give each."""
    lines = [f"{verdict(scores)}.", *(f"{one.describe(target)}." for target, one in scores.items())]
    return [*lines, HEART_WARNING] if any(one.with_heart for one in scores.values()) else lines
