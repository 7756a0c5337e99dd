"""A model and its answers in words, for the terminal and the window. All of it is plain text."""

from collections.abc import Mapping
from typing import Any

from affectscope.models.decoder import AXES
from affectscope.models.model import BASELINE, HELD_OUT, Layout, Model
from affectscope.models.scores import WITH_HEART, Score, proven_targets
from affectscope.recognition.result import HEART

SIMULATED = "SIMULATED: trained on made-up signals, so it says nothing about real people."
_CLEAR_LEAD = 0.1
HEART_WARNING = (
    "Moving or talking raises the heart rate too. The evidence that it rises with mental effort "
    "comes from one lab."
)


def data_line(model: Model) -> str:
    """Say what the model learnt from."""
    origin = model.provenance
    noun = "person" if origin.people == 1 else "people"
    people = f"{origin.people} simulated {noun}" if origin.simulated else f"{origin.people} {noun}"
    return f"{model.method}, trained on {origin.data} ({people}, {origin.trials} trials)"


def scored_on(model: Model, layout: Layout, with_baseline: bool) -> str:
    """Introduce the scores of the decoder in use."""
    variant = layout.variant(with_baseline)
    tried_in_labs = any(score.unseen_lab for score in layout.scores[variant].values())
    split = "lab" if tried_in_labs else model.provenance.split
    line = f"Balanced accuracy on held-out {HELD_OUT[split]}"
    return f"{line}, with a baseline" if variant == BASELINE else line


def is_close_call(result: Mapping[str, Any]) -> bool:
    """Return whether an answer is nearly a coin toss, on either axis or between two labels."""
    if shares := sorted((result.get("label_probabilities") or {}).values()):
        return shares[-1] - shares[-2] < 2 * _CLEAR_LEAD
    highs = (result[f"p_high_{axis}"] for axis in AXES)
    return any(high is not None and abs(high - 0.5) < _CLEAR_LEAD for high in highs)


def rests_on(result: Mapping[str, Any]) -> str:
    """Say which signals an answer rests on."""
    eeg = " ".join(["the EEG", *(f"without {name}" for name in result["left_out"])])
    if HEART in result["signals"]:
        return f"From the heart rate and {eeg}."
    return f"From {eeg}." if result["left_out"] else "From the EEG alone."


def unproven_targets(
    layout: Layout, with_baseline: bool = False, with_heart: bool = False
) -> list[str]:
    """Return the axes, or the label, on which the decoder in use has not beaten chance."""
    proven = proven_targets(layout.scores[layout.variant(with_baseline)], with_heart)
    return [target for target in layout.targets if target not in ("quadrant", *proven)]


def doubt_line(layout: Layout, with_baseline: bool = False, with_heart: bool = False) -> str | None:
    """Warn of answers that have not been shown to beat chance, if there are any."""
    unproven = unproven_targets(layout, with_baseline, with_heart)
    if not unproven:
        return None
    if not set(unproven) & set(unproven_targets(layout, with_baseline, with_heart=True)):
        return f"Do not trust its {' or '.join(unproven)} without the heart rate."
    return f"Do not trust its {' or '.join(unproven)}: this model has not beaten chance."


def score_lines(layout: Layout, with_baseline: bool = False) -> list[str]:
    """Give the balanced accuracy of each target, for the decoder in use."""
    scores = layout.scores[layout.variant(with_baseline)]
    return [
        scores[target].describe(target)
        if target in scores
        else f"{target.capitalize()}: too little data for a held-out score"
        for target in layout.targets
    ]


def lines_in_use(layout: Layout, with_baseline: bool, with_heart: bool) -> list[str]:
    """Do as `score_lines`, but lead with the signals in use, for a place with little room."""
    scores, lines = layout.scores[layout.variant(with_baseline)], score_lines(layout, with_baseline)
    for k, target in enumerate(layout.targets):
        if (score := scores.get(target)) is None or (joint := score.with_heart) is None:
            continue
        if with_heart:
            where = " in one lab" if score.get("labs") and not joint["labs"] else ""
            beside = f"with the heart{where}; EEG alone {joint['eeg_only']:.0%}"
            lines[k] = f"{joint.describe(target)}, {beside}"
        else:
            lines[k] = Score({key: score[key] for key in score.keys() - {WITH_HEART}}).describe(
                target
            )
    return lines


def stand_in_line(layout: Layout) -> str | None:
    """Say which electrodes the model has never met, if any."""
    if not layout.stand_ins:
        return None
    pairs = ", ".join(f"{theirs} for {ours}" for ours, theirs in layout.stand_ins.items())
    return f"Trained and scored on the nearest electrodes ({pairs}), so expect less here."


def summary_lines(model: Model, layout: Layout, with_baseline: bool = False) -> list[str]:
    """Say all that someone should know before trusting the answers."""
    origin = model.provenance
    lines = [
        f"Model: {data_line(model)}.",
        SIMULATED if origin.simulated else None,
        f"Layout {layout.name}: {' '.join(layout.channels)}.",
        stand_in_line(layout),
        f"{scored_on(model, layout, with_baseline)}: "
        f"{'; '.join(score_lines(layout, with_baseline))}.",
        doubt_line(layout, with_baseline),
        *origin.notes,
    ]
    return [line for line in lines if line]
