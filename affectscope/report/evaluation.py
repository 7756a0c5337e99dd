"""The page of `evaluate --report`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from affectscope.models.decoder import blocks_with_baseline
from affectscope.report import html, wording
from affectscope.report.scalp import EDGES, class_figures, selection_figure
from affectscope.training.evaluation.findings import Evaluation

# MERGED
# Plots of held-out scores.

_BLUE, _GREY = "#0072b2", "#666666"


def score_figure(score: Mapping[str, Any]) -> Figure:
    """Return one target's scores per person, its confusion matrix and its calibration."""
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    people, confusion, calibration = figure.subplots(
        1, 3, width_ratios=(2, 1, 1), gridspec_kw={"wspace": 0.08}
    )
    _people(people, score)
    _confusion(confusion, score)
    _calibration(calibration, score)
    return figure


def _people(axes: Axes, score: Mapping[str, Any]) -> None:
    names, values = zip(*sorted(score["people"].items(), key=lambda item: item[1]), strict=True)
    axes.axhspan(*score["interval"], color=_BLUE, alpha=0.15, lw=0, label="95% interval")
    axes.axhline(score["balanced_accuracy"], color=_BLUE, label="all together")
    axes.axhline(score["chance"], color=_GREY, ls="--", label="chance")
    axes.plot(values, "o", color="black", ms=5)
    shown = [name if len(name) <= 14 else f"{name[:13]}…" for name in names]
    axes.set_xticks(range(len(names)), shown, rotation=90, fontsize=8, parse_math=False)
    axes.set(ylim=(-0.03, 1.03), xlim=(-0.7, len(names) - 0.3))
    axes.set(title="Each person", ylabel="Balanced accuracy")
    axes.legend(loc="best", fontsize=8, ncols=3)


def _confusion(axes: Axes, score: Mapping[str, Any]) -> None:
    counts, classes = np.array(score["confusion"]), score["classes"]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.55 else "black"
        text = f"{share:.0%}\n{counts[row, column]}"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    axes.set(title="Confusion, in updates", xlabel="Answer", ylabel="Truth")


def _calibration(axes: Axes, score: Mapping[str, Any]) -> None:
    bins = score["calibration"]["bins"]
    stated, right, share = (
        np.array([b[key] for b in bins]) for key in ("stated", "right", "share")
    )
    axes.plot((0, 1), (0, 1), color=_GREY, ls="--")
    axes.plot(stated, right, color=_BLUE)
    axes.scatter(stated, right, s=10 + 300 * share, color=_BLUE, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title="Calibration")
    axes.set(xlabel="Stated probability of the answer", ylabel="Share of answers that were right")


# MERGED


def write_report(evaluation: Evaluation, path: Path) -> None:
    """Write the page. It needs no other file, no script and no network."""
    title = f"{evaluation.method} on {evaluation.provenance.data}"
    html.write_page(path, title, [*_summary(evaluation), *_features(evaluation)])


def _summary(evaluation: Evaluation) -> Iterator[str]:
    origin, scores = evaluation.provenance, evaluation.scores
    if origin.simulated:
        yield html.text(wording.SIMULATED_DATA, "warning")
    yield html.text(wording.setting(evaluation))
    yield from (html.text(wording.verdict(*item), "verdict") for item in scores.items())
    yield from map(html.text, origin.notes)
    yield "<h2>Held-out scores</h2>"
    yield html.table(wording.score_rows(scores))
    yield html.table(wording.lab_rows(scores))
    yield html.table(wording.family_rows(scores))
    if evaluation.paper:
        yield "<h2>The paper's protocol</h2>"
        yield html.table(wording.paper_rows(evaluation))
        yield html.text(wording.PAPER_CAVEAT)
    for target, score in scores.items():
        yield f"<h2>{target.capitalize()}</h2>"
        yield html.image(
            score_figure(score), f"Scores per person, confusion and calibration: {target}"
        )


def _features(evaluation: Evaluation) -> Iterator[str]:
    table, decoder = evaluation.table, evaluation.decoder
    yield "<h2>The features</h2>"
    yield html.text(
        "All that follows describes the whole data set, with nothing held out: it is no evidence "
        f"of accuracy. Heads show the {EDGES} strongest connections, nose up. Of each family of "
        "features, the band or mode whose classes differ most is shown."
    )
    if evaluation.findings:
        yield from map(html.text, [*evaluation.findings, wording.FINDINGS_CAVEAT])
    if decoder is None:
        return
    blocks = blocks_with_baseline(table.blocks, decoder.baseline_use)
    for target, head in decoder.heads.items():
        if (importance := head.estimator.importance()) is not None:
            yield f"<h3>{target.capitalize()}: the selected connections and electrodes</h3>"
            yield html.image(selection_figure(table.channel_names, blocks, importance), "Selection")
        yield f"<h3>{target.capitalize()}: class means and differences</h3>"
        for name, figure in class_figures(table, evaluation.classes[target], head.classes):
            yield html.image(figure, name)
