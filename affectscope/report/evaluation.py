"""The page of `evaluate --report`: the held-out scores, and the features on the head."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from affectscope.models.decoder import blocks_with_baseline
from affectscope.models.scores import Score
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.features.base import per_pair
from affectscope.report import comparison, html, scalp, score_tables, style
from affectscope.report.style import BLUE, INK, REFERENCE_LINE, style_axes
from affectscope.training.compare.comparison import compare_classes
from affectscope.training.evaluation import Evaluation

_PAIRS = 10


def write_report(evaluation: Evaluation, path: Path) -> None:
    """Write the page."""
    title = f"{evaluation.method} on {evaluation.provenance.data}"
    html.write_page(path, title, [*_scores(evaluation), *_features(evaluation)])


def _scores(evaluation: Evaluation) -> Iterator[str]:
    origin, scores = evaluation.provenance, evaluation.scores
    if origin.simulated:
        yield html.warning(score_tables.SIMULATED_DATA)
    yield html.text(score_tables.setting(evaluation))
    yield from map(html.verdict, score_tables.verdict_lines(scores))
    yield from map(html.text, origin.notes)
    yield html.heading("Held-out scores")
    yield html.table(score_tables.score_rows(scores))
    yield html.table(score_tables.lab_rows(scores))
    yield html.table(score_tables.family_rows(scores))
    if evaluation.paper:
        yield html.heading("The paper's protocol")
        yield html.table(score_tables.paper_rows(evaluation))
        yield html.text(score_tables.PAPER_CAVEAT)
    for target, score in scores.items():
        yield html.heading(target.capitalize())
        description = f"Scores per person, confusion and calibration: {target}"
        yield html.plot(partial(_score_figure, score), description)


def _score_figure(score: Score, wide: bool) -> Figure:
    figure = style.new_figure(wide, 3.1 if wide else 8.4)
    if wide:
        panels = figure.subplots(1, 3, width_ratios=(1.8, 1, 1), gridspec_kw={"wspace": 0.08})
    else:
        panels = figure.subplots(3)
    for draw, axes in zip((_people, _confusion, _calibration), panels, strict=True):
        draw(axes, score)
    return figure


def _people(axes: Axes, score: Score) -> None:
    names, values = zip(*sorted(score["people"].items(), key=lambda item: item[1]), strict=True)
    axes.axhspan(*score.interval, color=BLUE, alpha=0.15, lw=0, label="95% interval")
    axes.axhline(score.balanced_accuracy, color=BLUE, label="all together")
    axes.axhline(score.chance, label="chance", **REFERENCE_LINE)
    axes.plot(values, "o", color=INK, ms=4)
    axes.set(ylim=(-0.03, 1.03), xlim=(-0.7, len(names) - 0.3), ylabel="Balanced accuracy")
    style_axes(axes, "Each person")
    shown = [style.user_label(name, 14) for name in names]
    axes.set_xticks(range(len(names)), shown, rotation=90, fontsize=min(8, 240 / len(names)))
    axes.legend(loc="best", fontsize=7.5, ncols=3, frameon=False, columnspacing=1)


def _confusion(axes: Axes, score: Score) -> None:
    counts, classes = np.array(score["confusion"]), score["classes"]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.55 else INK
        text = f"{share:.0%}\n{counts[row, column]}"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
    axes.set(xlabel="Answer", ylabel="Truth")
    style_axes(axes, "Confusion, in updates")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(range(len(classes)), classes, fontsize=8)


def _calibration(axes: Axes, score: Score) -> None:
    bins = score["calibration"]["bins"]
    stated, right, share = (
        np.array([b[key] for b in bins]) for key in ("stated", "right", "share")
    )
    axes.plot((0, 1), (0, 1), **REFERENCE_LINE)
    axes.plot(stated, right, color=BLUE)
    axes.scatter(stated, right, s=10 + 200 * share, color=BLUE, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    axes.set(xlabel="Stated probability", ylabel="Share that was right")
    style_axes(axes, "Calibration")


def _features(evaluation: Evaluation) -> Iterator[str]:
    table, decoder = evaluation.table, evaluation.decoder
    yield html.heading("The features")
    yield html.text(
        "All that follows describes the whole data set, with nothing held out: it is no evidence "
        "of accuracy. The maps show tests across people, as the command compare makes them."
    )
    if evaluation.findings:
        yield from map(html.text, [*evaluation.findings, score_tables.FINDINGS_CAVEAT])
    if decoder is None:
        return
    sites, blocks = table.channel_names, blocks_with_baseline(table.blocks, decoder.baseline_use)
    for target, model in decoder.models.items():
        yield html.heading(f"{target.capitalize()}: what differs between the classes", 3)
        try:
            tests = compare_classes(table, target, model.classes, evaluation.classes[target])
        except InputError:
            yield html.text("Too few people have these classes for a test, so no edge is drawn.")
        else:
            yield from comparison.tested_features(tests)
        if (importance := model.estimator.importance()) is not None:
            yield html.heading(f"{target.capitalize()}: what the model leans on", 3)
            yield from _selection(sites, per_pair(blocks, np.abs(importance), len(sites)))


def _selection(sites: Sequence[str], weights: Array) -> Iterator[str]:
    """Show where a model's weights lie. They are untested, so pairs are named and not drawn."""
    totals = weights.sum(axis=1)
    shares = np.where(totals > 0, totals / max(totals.max(), 1e-30), np.nan)
    scale = scalp.size_scale("Weight, relative to the largest", 0, 1)
    head = scalp.head_figure(sites, shares, scale, "")
    yield html.grid({"Weight at each electrode": head, scale.label: scalp.scale_figure(scale)})
    pairs = zip(*scalp.strongest_pairs(np.where(weights > 0, weights, np.nan), _PAIRS), strict=True)
    if names := [f"{sites[first]}-{sites[second]}" for first, second in pairs]:
        yield html.note(f"A weight is not a test. The heaviest pairs: {', '.join(names[::-1])}.")
