"""The commands that read stored files: `analyze`, `view`, `info` and `export`."""

import sys
from pathlib import Path
from typing import Any

import click

from affectscope.commands.options import (
    PATH,
    Number,
    baseline_option,
    file_hint_options,
    model_option,
    split_names,
    trial_option,
    trust_option,
)
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import MODEL
from affectscope.realtime.source.info import Hints

_smooth_option = click.option(
    "--smooth",
    type=Number(min=0),
    metavar="S",
    help="Give the mean of the last S seconds of answers. Default: as it was live, or none.",
)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
@model_option
@click.option("--csv", type=PATH, metavar="OUT.csv", help="Write a table with a row per update.")
@click.option(
    "--by-marker", type=PATH, metavar="OUT.csv", help="Write a table with a row per marked stretch."
)
@click.option(
    "--report",
    type=PATH,
    metavar="OUT.html",
    help="Write a page with plots. For several recordings, name a folder.",
)
@click.option(
    "--features",
    type=PATH,
    metavar="OUT.npz",
    help="Also save measures for each update. For several recordings, name a folder.",
)
@click.option(
    "--measure",
    "measures",
    multiple=True,
    type=split_names,
    metavar="M",
    help="Save only this measure, such as band_power or coherence; repeat it for more. Default: "
    "iplv, dominant_mode, flexibility, cse, plv, band_power and the tested graphs.",
)
@trial_option
@baseline_option
@_smooth_option
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes, for several recordings. Default: one per core, up to 8.",
)
@file_hint_options
def analyze(
    files: tuple[Path, ...],
    csv: Path | None,
    by_marker: Path | None,
    report: Path | None,
    features: Path | None,
    measures: tuple[tuple[str, ...], ...],
    **flags: Any,
) -> None:
    """Give the results of `live` for recordings, at full speed.

    Name a file, several files, a folder or a BIDS data set. Results are printed as one JSON object
    per line, or written as tables and a report.
    """
    from affectscope.analysis.feature_file import measures_to_save
    from affectscope.api.analysis import Destinations
    from affectscope.api.batch import analyse_files
    from affectscope.outputs.console import JsonLines

    if measures and not features:
        raise click.UsageError("--measure says what --features saves. Add --features, or omit it.")
    to = Destinations(csv, by_marker, report, features, measures_to_save(sum(measures, ())))
    is_quiet = to.has_rows and sys.stdout.isatty()
    analyse_files(files, to, None if is_quiet else JsonLines(), **flags)


@click.command()
@click.argument("file", type=PATH)
@model_option
@trial_option
@baseline_option
@_smooth_option
@file_hint_options
def view(file: Path, **flags: Any) -> None:
    """Browse a recording in the window.

    It has the pages of `live`, under a timeline of the whole file. The cursor shows what `analyze`
    gives for that moment.
    """
    from affectscope.gui.availability import why_no_window

    if reason := why_no_window():
        raise InputError(f"{reason}\nFor a page with plots instead, use `analyze --report`.")
    from affectscope.gui.app import run_browser

    run_browser(file, **flags)


@click.command()
@click.argument("file", type=PATH)
@trust_option
@file_hint_options
def info(file: Path, hints: Hints) -> None:
    """Describe a model, a recording or a data set.

    FILE can also be `starter` or `demo`, for the bundled models.
    """
    from affectscope.models.bundled import model_path
    from affectscope.models.file import load_model
    from affectscope.replay.reading import open_recording
    from affectscope.report.terminal import print_dataset, print_model, print_recording
    from affectscope.training.data.datasets import is_collection, open_dataset

    file = model_path(file)
    is_member = hints.stream and file.suffix.lower() == ".zip"
    if MODEL.matches(file) or file.suffix.lower() == ".model":
        print_model(load_model(file))
    elif is_collection(file) and not is_member:
        print_dataset(open_dataset(file, hints))
    else:
        recording = open_recording(file, hints)
        print_recording(recording)
        recording.check_scale()


@click.command()
@click.argument("data", type=PATH)
@click.option("--bids", type=PATH, required=True, metavar="FOLDER", help="Where to write it.")
@file_hint_options
def export(data: Path, bids: Path, hints: Hints) -> None:
    """Write a study or a manifest as an EEG-BIDS data set.

    The ratings and stimuli go into events.tsv. FOLDER is new or empty, or holds an earlier export.
    """
    from affectscope.api.export import export_bids

    export_bids(data, bids, hints)
