"""The commands that read stored files: `analyze` and `info`."""

import sys
from collections.abc import Iterable
from pathlib import Path

import click

from affectscope.commands.options import (
    PATH,
    Number,
    baseline_option,
    file_hint_options,
    model_option,
    trial_option,
)
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import MODEL
from affectscope.realtime.source.info import Hints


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
@click.option("--features", type=PATH, metavar="OUT.npz", help="Also save every update's measures.")
@trial_option
@baseline_option
@click.option(
    "--smooth",
    type=Number(min=0),
    metavar="S",
    help="Give the mean of the last S seconds of answers. Default: as it was live, or none.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes, for several recordings. Default: one per core.",
)
@file_hint_options
def analyze(
    files: tuple[Path, ...],
    model: Path | None,
    csv: Path | None,
    by_marker: Path | None,
    report: Path | None,
    features: Path | None,
    trial: int | None,
    baseline: float,
    smooth: float | None,
    jobs: int | None,
    hints: Hints,
) -> None:
    """Give the results of `live` for recordings, at full speed.

    Name a file, several files, a folder or a BIDS data set. Results are printed as one JSON object
    per line, or written as tables and a report.
    """
    from affectscope.analysis.recording import Walk, WalkOptions
    from affectscope.api.analysis import Destinations, analyse_one
    from affectscope.api.arguments import as_model
    from affectscope.outputs.console import JsonLines
    from affectscope.replay.reading import open_recording

    is_batch = len(files) > 1 or files[0].is_dir()
    if is_batch and features:
        raise InputError("--features saves one recording. Name a single file, or omit it.")
    if is_batch and report and (report.suffix.lower() == ".html" or report.is_file()):
        raise InputError("Each recording gets a report of its own. Give --report a folder.")
    wanted = [
        (csv, "--csv", ".csv"),
        (by_marker, "--by-marker", ".csv"),
        (None if is_batch else report, "--report", ".html"),
        (features, "--features", ".npz"),
    ]
    to = Destinations(csv, by_marker, report, features)
    if is_batch:
        from affectscope.api.batch import analyse_many, list_recordings

        listed = list_recordings(files, hints, trial)
        _check_destinations(wanted, [file.path for file in listed])
        analyse_many(listed, WalkOptions(as_model(model, "model"), baseline, smooth), to, jobs)
        return
    _check_destinations(wanted, files)
    recording = open_recording(files[0], hints, trial)
    options = WalkOptions(as_model(model, "model"), baseline, smooth)
    is_quiet = to.has_rows and sys.stdout.isatty()
    analyse_one(Walk(recording, options, files[0].name), to, None if is_quiet else JsonLines())


def _check_destinations(
    wanted: Iterable[tuple[Path | None, str, str]], recordings: Iterable[Path]
) -> None:
    from affectscope.api.arguments import check_destination

    taken = dict.fromkeys((path.resolve() for path in recordings), "a recording to analyse")
    for path, flag, ending in wanted:
        if path is None:
            continue
        check_destination(path, flag, ending)
        what = taken.get(path.resolve())
        if what is None and ending == ".csv" and path.is_file():
            from affectscope.analysis.tables import is_our_table
            from affectscope.training.data.datasets import is_manifest

            what = "a manifest" if not is_our_table(path) and is_manifest(path) else None
        if what:
            raise InputError(f"{flag} would overwrite '{path}', {what}. Choose another name.")
        taken[path.resolve()] = f"the file of {flag}"


@click.command()
@click.argument("file", type=PATH)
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
