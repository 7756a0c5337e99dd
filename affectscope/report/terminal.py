"""Models, recordings, data sets and scores on standard output. Nothing is read as markup."""

from typing import TYPE_CHECKING

import click
from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table

from affectscope.models.decoder import AXES
from affectscope.models.model import BASELINE, Model
from affectscope.models.scores import Score
from affectscope.outputs.shell import for_terminal
from affectscope.recognition import describe
from affectscope.replay.reading import OpenRecording
from affectscope.report import score_tables
from affectscope.training.data.trials import Dataset
from affectscope.training.evaluation import Evaluation
from affectscope.training.methods import level_of

if TYPE_CHECKING:
    from affectscope.training.compare.comparison import Comparison


def print_model(model: Model) -> None:
    """Print what a model is, and each layout's held-out scores."""
    origin, settings = model.provenance, model.recipe.settings
    options = ", ".join(f"{name}={value}" for name, value in model.options.items())
    _lines(
        f"Model: {describe.data_line(model)}.",
        describe.SIMULATED if origin.simulated else None,
        f"Options: {options}." if options else None,
        f"Bands: {', '.join(settings.band_names)}.",
        *origin.notes,
        f"\n{describe.scored_on(model, model.layouts[0], False)}, for single updates, "
        "with its 95% interval:",
    )
    for layout in model.layouts:
        _lines(f"\nLayout {layout.name}: {' '.join(layout.channels)}")
        _lines(describe.stand_in_line(layout))
        for variant, scores in layout.scores.items():
            _lines("  With a baseline" if variant == BASELINE else "  Without a baseline")
            lines = describe.score_lines(layout, variant == BASELINE)
            for target, line in zip(layout.targets, lines, strict=True):
                _lines(f"    {line}{_accuracy(scores.get(target))}")
        for spare in layout.spares:
            _lines(f"  Without {spare.left_out[0]}: {'; '.join(describe.score_lines(spare))}")


def _accuracy(score: Score | None) -> str:
    if score is None:
        return ""
    name = "the EEG's accuracy" if score.with_heart else "accuracy"
    return f"; {name} {score.accuracy:.0%}, majority {score.majority_accuracy:.0%}"


def print_recording(recording: OpenRecording) -> None:
    """Print how a recording is read."""
    names = recording.channel_names
    _lines(
        f"Recording: {recording.format}",
        f"Channels: {len(names)} ({' '.join(names)})",
        f"Rate: {recording.rate:g} Hz",
        f"Length: {recording.seconds:g} s",
        f"Trials: {recording.n_trials}" if recording.n_trials else None,
        f"Markers: {len(recording.markers)}" if recording.markers else None,
        *recording.notes,
    )


def print_dataset(dataset: Dataset) -> None:
    """Print how a data set is read."""
    rated = [trial for trial in dataset.trials if not trial.is_baseline]
    rested = {trial.subject for trial in dataset.trials if trial.is_baseline}
    name = f"{dataset.name}, SIMULATED" if dataset.simulated else dataset.name
    people = list(dict.fromkeys(trial.subject for trial in rated))
    _lines(
        f"Data set: {name}",
        f"People: {len(people)} ({', '.join(people)}), {len(rested)} with a baseline",
        f"Channels: {len(dataset.channel_names)} ({' '.join(dataset.channel_names)})",
        f"Length: {dataset.seconds:g} s",
        f"Trials: {len(rated)}",
    )
    for axis in AXES:
        levels = [level_of(getattr(trial, axis)) for trial in rated]
        _lines(f"{axis.capitalize()}: {levels.count(0)} low, {levels.count(1)} high (above 5)")
    _lines(*dataset.notes)


def print_evaluation(evaluation: Evaluation) -> None:
    """Print all scores, and what they mean."""
    scores, simulated = evaluation.scores, evaluation.provenance.simulated
    _lines(score_tables.setting(evaluation), score_tables.SIMULATED_DATA if simulated else None)
    _table(score_tables.score_rows(scores))
    _table(score_tables.lab_rows(scores))
    _table(score_tables.family_rows(scores))
    for target, score in scores.items():
        _table(score_tables.confusion_rows(target, score))
    _table(score_tables.paper_rows(evaluation), text_columns=3)
    _lines(score_tables.PAPER_CAVEAT if evaluation.paper else None)
    _lines(*evaluation.findings, score_tables.FINDINGS_CAVEAT if evaluation.findings else None)
    _lines(*score_tables.verdict_lines(scores))


def print_comparison(found: "Comparison") -> None:
    """Print how many tests passed, the strongest effects, and what else could explain them."""
    from affectscope.report import comparison

    _lines(comparison.SIMULATED if found.simulated else None, comparison.summary(found.tests))
    _table(comparison.count_rows(found))
    _table(comparison.strongest_rows(found.tests))
    _lines(*("Warning: " + warning for warning in found.warnings))


def _lines(*lines: str | None) -> None:
    for line in filter(None, lines):
        click.echo(for_terminal(line))


def _table(rows: score_tables.Rows, text_columns: int = 1) -> None:
    if len(rows) < 2:
        return
    table = Table(box=box.SIMPLE_HEAD)
    for k, title in enumerate(rows[0]):
        side: JustifyMethod = "left" if k < text_columns else "right"
        table.add_column(for_terminal(title), justify=side, overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(for_terminal, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    console.print(table)
