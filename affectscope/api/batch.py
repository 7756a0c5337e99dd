"""Many recordings, in parallel, into one table. A bad one is named and skipped."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from joblib import delayed

from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis
from affectscope.analysis.tables import is_our_table, join_parts, stretch_columns, update_columns
from affectscope.api.analysis import Destinations, scratch_beside, write_parts
from affectscope.outputs.base import Output, OutputClosed
from affectscope.outputs.console import JsonLines
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.core.files import check_writable
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import Hints
from affectscope.recognition.result import Result
from affectscope.replay.bids import ENTITIES, bids_recordings, bids_root
from affectscope.replay.readers.registry import is_companion, is_recording_name
from affectscope.replay.reading import OpenRecording, open_recording
from affectscope.training.data.datasets import is_manifest

logger = logging.getLogger("affectscope")


# MERGED
# Which recordings the files and folders on a command line stand for.

_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|changes|changelog|notes|simulated|sha\d*sums|participants?(_\w+)?)"
    r"\.(txt|csv|tsv)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class InputFile:
    """A recording that is not open yet."""

    path: Path
    name: str
    """As tables and messages give it."""
    open: Callable[[], OpenRecording]
    entities: Mapping[str, str]
    """Its BIDS subject, session, task and run."""


def list_recordings(paths: Sequence[Path], hints: Hints, trial: int | None) -> list[InputFile]:
    """Return each recording once. A folder stands for those in it and in its subfolders."""
    found: dict[Path, InputFile] = {}
    for given in paths:
        files = list(_listed(given, hints, trial))
        if not files:
            raise InputError(f"The folder '{given}' holds no recording. Check its name.")
        for path, opener, entities in files:
            # Alone, a folder is left out of the names. Beside others it tells namesakes apart.
            within = path.relative_to(given.absolute())
            name = within if len(paths) == 1 and given.is_dir() else given / within
            found.setdefault(path.resolve(), InputFile(path, name.as_posix(), opener, entities))
    # `*` lists all three files of a BrainVision recording.
    headers = {path.with_suffix("") for path in found if not is_companion(path)}
    return [
        file
        for path, file in found.items()
        if not (is_companion(path) and path.with_suffix("") in headers)
    ]


def _listed(
    given: Path, hints: Hints, trial: int | None
) -> Iterator[tuple[Path, Callable[[], OpenRecording], dict[str, str]]]:
    """Paths are absolute, as a worker may have been started in another folder."""
    place = given.absolute()
    if not (place.is_dir() and bids_root(place)):
        for path in _recordings_in(place) if place.is_dir() else [place]:
            yield path, partial(open_recording, path, hints, trial), {}
    elif trial is not None:
        raise InputError(f"'{given}' is a BIDS data set, not DEAP. Omit ", Option("trial"), ".")
    else:
        for file in bids_recordings(given):
            yield file.path, partial(file.open, hints), {e: getattr(file, e) for e in ENTITIES}


def _recordings_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if is_hidden or path.is_dir() or not is_recording_name(path) or is_companion(path):
            continue
        if not (_PAPERWORK.fullmatch(path.name) or is_our_table(path) or is_manifest(path)):
            yield path


# MERGED

_SMALL_BYTES = 20 * 2**20
_NAMED_FILES = 3


@dataclass(frozen=True)
class _Outcome:
    problem: str | None = None
    notes: Sequence[str] = ()
    model_lines: Sequence[str] = ()
    answers: int = 0
    updates: int = 0


def analyse_many(
    files: Sequence[InputFile], options: AnalysisOptions, to: Destinations, jobs: int | None
) -> None:
    """Write what the good files give. Then raise `InputError` if any file was skipped.

    `to.report` is a folder here. With no file to write, results go to standard output.
    """
    entities = ENTITIES if any(file.entities for file in files) else ()
    workers, is_small = Workers(jobs), _size(files) < _SMALL_BYTES
    pages = _page_paths(files, to.report) if to.report else [None] * len(files)
    outcomes: list[_Outcome] = []
    with ExitStack() as stack:
        scratch = scratch_beside(to.csv or to.by_marker, stack)
        parts = [
            Destinations(
                to.csv and scratch / f"{k}.updates",
                to.by_marker and scratch / f"{k}.stretches",
                page,
                origin={"file": file.name} | {key: file.entities.get(key, "") for key in entities},
            )
            for k, (file, page) in enumerate(zip(files, pages, strict=True))
        ]
        lines = [None if to.has_rows else scratch / f"{k}.jsonl" for k in range(len(files))]
        work = (
            delayed(_analyse)(file, options, part, path)
            for file, part, path in zip(files, parts, lines, strict=True)
        )
        with workers.progress("Analysing", len(files)) as advance:
            for k, outcome in enumerate(workers.local(is_small)(work)):
                outcomes.append(outcome)
                if outcome.problem:
                    logger.warning("Skipped %s: %s", files[k].name, outcome.problem)
                elif (path := lines[k]) and not _print(path, files[k].name):
                    return
                advance()
        kept = [part for part, one in zip(parts, outcomes, strict=True) if not one.problem]
        for path, own, columns in (
            (to.csv, [part.csv for part in kept], update_columns),
            (to.by_marker, [part.by_marker for part in kept], stretch_columns),
        ):
            if path and kept:
                header = ["file", *entities, *columns(options.model)]
                join_parts(list(filter(None, own)), header, path)
    _sum_up(files, outcomes, to if kept else Destinations())


def _analyse(
    file: InputFile, options: AnalysisOptions, to: Destinations, lines: Path | None
) -> _Outcome:
    try:
        with ExitStack() as stack:
            analysis = RecordingAnalysis(file.open(), options, file.path.name)
            output: Output | None = None
            if lines:
                output = JsonLines(stack.enter_context(lines.open("w", encoding="utf-8")))
            counts = write_parts(analysis, to, output)
    except InputError as error:
        return _Outcome(str(error))
    except Exception as error:  # noqa: BLE001 - no file's fault may cost the others their rows
        return _Outcome(f"It failed unexpectedly ({type(error).__name__}: {error}).")
    assert counts
    return _Outcome(
        None, analysis.notes, analysis.model_lines, counts.states["ok"], counts.states.total()
    )


def _print(path: Path, name: str) -> bool:
    """Pass on a file's results, and return whether anyone still reads them."""
    output = JsonLines()
    try:
        with path.open(encoding="utf-8") as lines:
            for result in map(json.loads, lines):
                output.result(Result(file=name, **result), result["time"])
    except OutputClosed:
        return False
    path.unlink()
    return True


def _size(files: Iterable[InputFile]) -> int:
    """A header stands for a data file of unknown size, so each file counts as 1 MB at least."""
    return sum(max(file.path.stat().st_size, 2**20) for file in files if file.path.is_file())


def _page_paths(files: Sequence[InputFile], folder: Path) -> list[Path | None]:
    """Name each page after its recording, with a number for a namesake."""
    pages: dict[str, Path | None] = {}
    for file in files:
        stem, count = file.path.stem, 1
        while stem.casefold() in pages:
            count += 1
            stem = f"{file.path.stem}-{count}"
        pages[stem.casefold()] = folder.absolute() / f"{stem}.html"
    check_writable(folder / "report.html")
    return list(pages.values())


def _sum_up(files: Sequence[InputFile], outcomes: Sequence[_Outcome], to: Destinations) -> None:
    about: dict[str, list[str]] = defaultdict(list)
    for file, outcome in zip(files, outcomes, strict=True):
        for note in (*outcome.notes, *["No update has an answer."] * _is_silent(outcome)):
            about[note].append(file.name)
    for note, names in about.items():
        logger.info("%s: %s", _few(names), note)
    for line in dict.fromkeys(line for outcome in outcomes for line in outcome.model_lines):
        logger.info("%s", line)
    skipped = [file.name for file, one in zip(files, outcomes, strict=True) if one.problem]
    logger.info(
        "\n%d of %d recordings were analysed, and %d of their %d updates have an answer.",
        len(files) - len(skipped), len(files),
        sum(one.answers for one in outcomes), sum(one.updates for one in outcomes),
    )  # fmt: skip
    to.announce()
    if skipped:
        raise InputError(
            f"{len(skipped)} of {len(files)} recordings could not be analysed: {_few(skipped)}. "
            "The reasons are above."
        )


def _is_silent(outcome: _Outcome) -> bool:
    return not (outcome.problem or outcome.answers)


def _few(names: Sequence[str]) -> str:
    more = len(names) - _NAMED_FILES
    return ", ".join(names[:_NAMED_FILES]) + f" and {more} more" * (more > 0)
