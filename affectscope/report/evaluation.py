"""The page of `evaluate --report`: the held-out scores, and the features on the head."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from affectscope.models.decoder import blocks_with_baseline
from affectscope.models.scores import Score
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.features.base import NOWHERE, Block, per_pair, spans
from affectscope.report import html, scalp, score_tables, style
from affectscope.report.style import BLUE, INK, REFERENCE_LINE, style_axes
from affectscope.training.evaluation import Evaluation
from affectscope.training.features.table import FeatureTable
from affectscope.training.splits import LEFT_OUT

_EDGES = 40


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
        f"of accuracy. Heads show the {_EDGES} strongest connections, nose up. Of each family of "
        "features, the band or mode whose classes differ most is shown."
    )
    if evaluation.findings:
        yield from map(html.text, [*evaluation.findings, score_tables.FINDINGS_CAVEAT])
    if decoder is None:
        return
    sites, blocks = table.channel_names, blocks_with_baseline(table.blocks, decoder.baseline_use)
    for target, model in decoder.models.items():
        if (importance := model.estimator.importance()) is not None:
            yield html.heading(f"{target.capitalize()}: the selected connections and electrodes", 3)
            yield _selection(sites, per_pair(blocks, np.abs(importance), len(sites)))
        yield html.heading(f"{target.capitalize()}: class means and differences", 3)
        for block, means in _class_means(table, evaluation.classes[target]):
            yield html.verdict(block.name)
            yield _class_heads(sites, {model.classes[k]: mean for k, mean in means.items()})


def _selection(sites: Sequence[str], weights: Array) -> str:
    """Draw the connections and electrodes that a model leans on most."""
    weights = np.where(weights > 0, weights / max(weights.max(), 1e-30), np.nan)
    scale = scalp.size_scale("Weight, relative to the largest", 0, 1)
    head = html.image(scalp.head_figure(sites, weights, scale, "", _EDGES), "Selection")
    return head + html.image(scalp.scale_figure(scale), scale.label)


def _class_means(table: FeatureTable, classes: Array) -> Iterator[tuple[Block, dict[int, Array]]]:
    """Yield the block of each family whose classes differ most, and each class's (C, C) mean."""
    trials, n_channels = np.flatnonzero(classes != LEFT_OUT), len(table.channel_names)
    per_trial = np.array([table.matrix(table.rows_of([int(k)])).mean(axis=0) for k in trials])
    means = {k: per_trial[classes[trials] == k].mean(axis=0) for k in np.unique(classes[trials])}
    effect = np.ptp(list(means.values()), axis=0) / (per_trial.std(axis=0) + 1e-12)
    families: dict[str, list[tuple[Block, slice]]] = {}
    for block, span in zip(table.blocks, spans(table.blocks), strict=True):
        if (block.first != NOWHERE).any():
            families.setdefault(block.family, []).append((block, span))
    for members in families.values():
        block, span = max(members, key=lambda member: effect[member[1]].mean())
        counts = per_pair([block], np.ones(len(block)), n_channels)
        if np.triu(counts, 1).any():  # The diagonal is on another scale than the pairs.
            np.fill_diagonal(counts, 0)
        counts[counts == 0] = np.nan
        yield block, {k: per_pair([block], x[span], n_channels) / counts for k, x in means.items()}


def _class_heads(sites: Sequence[str], means: Mapping[str, Array]) -> str:
    names, maps = list(means), list(means.values())
    drawn = [np.append(x[scalp.strongest_pairs(x, _EDGES)], x.diagonal()) for x in maps]
    sizes = scalp.size_scale("Mean", np.nanmin(drawn), np.nanmax(drawn))
    if len(maps) == 2:
        difference, title = maps[1] - maps[0], f"Difference: {names[1]} less {names[0]}"
    else:
        difference, title = np.ptp(maps, axis=0), "Largest difference"
    signs = scalp.signed_scale("Difference", np.nanmax(np.abs(difference)))
    heads = {f"Mean of {name}": (mean, sizes) for name, mean in means.items()}
    heads[title] = difference, signs
    figures = {name: scalp.head_figure(sites, *head, name, _EDGES) for name, head in heads.items()}
    return html.grid(figures | {"Colour scales": scalp.scale_figure(sizes, signs)})
