"""The work of the command `analyze`: files and folders of recordings, into files.

Many recordings are analysed in parallel, into one table. A bad one is named and skipped.
"""

import json
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from joblib import delayed

from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis, StateCounts
from affectscope.analysis.tables import is_our_table
from affectscope.api.analysis import Destinations, Tabulation, analyse_one
from affectscope.api.arguments import as_model
from affectscope.outputs.base import Output, OutputClosed
from affectscope.outputs.console import JsonLines
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.core.files import (
    FEATURES,
    REPORT,
    check_writable,
    save_each,
    scratch_beside,
)
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import Hints
from affectscope.recognition.result import Result
from affectscope.replay.bids import ENTITIES, bids_recordings, bids_root
from affectscope.replay.readers.registry import is_companion, is_recording_name
from affectscope.replay.reading import OpenRecording, open_recording
from affectscope.training.data.datasets import is_manifest

logger = logging.getLogger("affectscope")


_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|changes|changelog|notes|simulated|sha\d*sums|participants?(_\w+)?)"
    r"\.(txt|csv|tsv)",
    re.IGNORECASE,
)
_SMALL_BYTES = 20 * 2**20
_NAMED_FILES = 3
_ONE_EACH = {"report": (".html", REPORT), "features": (".npz", FEATURES)}
"""The outputs that many recordings do not share, with their files' endings and kinds."""


@dataclass(frozen=True)
class InputFile:
    """A recording that is not open yet."""

    path: Path
    name: str
    """As tables and messages give it."""
    open: Callable[[], OpenRecording]
    entities: Mapping[str, str]
    """Its BIDS subject, session, task and run."""


def analyse_files(
    paths: Sequence[Path],
    to: Destinations,
    output: Output | None,
    *,
    model: Path | None,
    trial: int | None,
    hints: Hints,
    baseline: float,
    smooth: float | None,
    jobs: int | None,
) -> None:
    """Analyse recordings into the files `to`. The results of a single one go to `output` too."""
    if len(paths) == 1 and not paths[0].is_dir():
        to.check([*paths, model])
        recording = open_recording(paths[0], hints, trial)
        options = AnalysisOptions(as_model(model, "model"), baseline, smooth)
        return analyse_one(RecordingAnalysis(recording, options, paths[0].name), to, output)
    for option, (ending, kind) in _ONE_EACH.items():
        if (path := getattr(to, option)) and (path.suffix.lower() == ending or path.is_file()):
            remedy = Message("Give ", Option(option), " a folder.")
            raise InputError(f"Each recording gets a {kind.title}. ", remedy)
    files = _list_recordings(paths, hints, trial)
    replace(to, report=None, features=None).check([*(file.path for file in files), model])
    options = AnalysisOptions(as_model(model, "model"), baseline, smooth)
    return _analyse_many(files, options, to, jobs)


def _list_recordings(paths: Sequence[Path], hints: Hints, trial: int | None) -> list[InputFile]:
    """Return each recording once. A folder stands for those in it and in its subfolders."""
    found: dict[Path, InputFile] = {}
    for given in paths:
        files = _listed(given, trial)
        if not files:
            raise InputError(f"The folder '{given}' holds no recording. Check its name.")
        for path, entities in files.items():
            # Alone, a folder is left out of the names. Beside others it tells namesakes apart.
            within = path.relative_to(given.absolute())
            name = within if len(paths) == 1 and given.is_dir() else given / within
            opener = partial(open_recording, path, hints, trial, bids_events=bool(entities))
            file = InputFile(path, name.as_posix(), opener, entities)
            # A file that is a link keeps its name, which tells its companions.
            found.setdefault(path.parent.resolve() / path.name, file)
    # `*` lists all three files of a BrainVision recording.
    headers = {path.with_suffix("") for path in found if not is_companion(path)}
    return [
        file
        for path, file in found.items()
        if not (is_companion(path) and path.with_suffix("") in headers)
    ]


def _listed(given: Path, trial: int | None) -> dict[Path, dict[str, str]]:
    """Return each file's BIDS entities. Paths are absolute, as a worker may start elsewhere."""
    place = given.absolute()
    if not (place.is_dir() and bids_root(place)):
        return {path: {} for path in (_recordings_in(place) if place.is_dir() else [place])}
    if trial is not None:
        raise InputError(f"'{given}' is a BIDS data set, not DEAP. Omit ", Option("trial"), ".")
    return {file.path: {e: getattr(file, e) for e in ENTITIES} for file in bids_recordings(given)}


def _recordings_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if is_hidden or path.is_dir() or not is_recording_name(path) or is_companion(path):
            continue
        if not (_PAPERWORK.fullmatch(path.name) or is_our_table(path) or is_manifest(path)):
            yield path


@dataclass(frozen=True)
class _Outcome:
    problem: str | None = None
    """Why the recording is skipped, or else why it has rows but lacks a file of its own."""
    counts: StateCounts | None = None
    notes: Sequence[str] = ()
    model_lines: Sequence[str] = ()


def _analyse_many(
    files: Sequence[InputFile], options: AnalysisOptions, to: Destinations, jobs: int | None
) -> None:
    """Write what the good files give. Then raise `InputError` if anything is missing.

    `to.report` and `to.features` are folders here. With no table or report, results are printed.
    """
    entities = ENTITIES if any(file.entities for file in files) else ()
    workers, is_small = Workers(jobs), _size(files) < _SMALL_BYTES
    destinations = [_own_files(to, stem) for stem in _stems(files)]
    outcomes: list[_Outcome] = []
    with scratch_beside(to.csv or to.by_marker) as scratch:
        parts = [scratch / str(k) for k in range(len(files))]
        work = (
            delayed(_analyse)(file, options, own, part, entities)
            for file, own, part in zip(files, destinations, parts, strict=True)
        )
        # Closing ends the workers, before the folder that they write to is removed.
        with (
            workers.progress("Analysing", len(files)) as advance,
            closing(workers.local(is_small)(work)) as done,
        ):
            for outcome, file, part in zip(done, files, parts, strict=True):
                outcomes.append(outcome)
                if outcome.problem:
                    lost = "A file is missing for" if outcome.counts else "Skipped"
                    logger.warning("%s %s: %s", lost, file.name, outcome.problem)
                elif not to.has_rows and not _print(part, file.name):
                    return
                advance()
        _sum_up(files, outcomes)
        for folder in filter(None, (to.features, to.report)):
            if not all(outcome.problem for outcome in outcomes):
                logger.info("Saved %s.", folder)
        if kept := [part for part, one in zip(parts, outcomes, strict=True) if one.counts]:
            save_each(*to.tables(kept, options.model, ["file", *entities]))
    if failed := [file.name for file, one in zip(files, outcomes, strict=True) if one.problem]:
        raise InputError(
            f"{len(failed)} of {len(files)} recordings could not be analysed or reported: "
            f"{_few(failed)}. The reasons are above."
        )


def _analyse(
    file: InputFile, options: AnalysisOptions, to: Destinations, part: Path, entities: Sequence[str]
) -> _Outcome:
    """Leave the rows in files named after `part`. If none are wanted, `part` gets the results."""
    origin = {"file": file.name} | {key: file.entities.get(key, "") for key in entities}
    outcome = _Outcome()
    try:
        analysis = RecordingAnalysis(file.open(), options, file.path.name)
        tabulation = Tabulation(analysis, to.report is not None)
        with part.open("w", encoding="utf-8") as lines, ExitStack() as features:
            if to.features:
                features.enter_context(analysis.saving(to.features, to.measures))
            counts = tabulation.write(to, part, None if to.has_rows else JsonLines(lines), origin)
            outcome = _Outcome(None, counts, analysis.notes, analysis.model_lines)
        if to.report:
            tabulation.save_report(to.report)
    except InputError as error:
        return replace(outcome, problem=str(error))
    except Exception as error:  # noqa: BLE001 - no file's fault may cost the others their rows
        problem = f"It failed unexpectedly ({type(error).__name__}: {error})."
        return replace(outcome, problem=problem)
    return outcome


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


def _stems(files: Sequence[InputFile]) -> list[str]:
    """Name each recording's own files after it, with a number for a namesake."""
    stems: dict[str, str] = {}
    for file in files:
        stem, count = file.path.stem, 1
        while stem.casefold() in stems:
            count += 1
            stem = f"{file.path.stem}-{count}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def _own_files(to: Destinations, stem: str) -> Destinations:
    """Put one recording's files in the place of their folders."""
    for option, (ending, kind) in _ONE_EACH.items():
        if folder := getattr(to, option):
            check_writable(path := folder.absolute() / f"{stem}{ending}", kind, option)
            to = replace(to, **{option: path})
    return to


def _sum_up(files: Sequence[InputFile], outcomes: Sequence[_Outcome]) -> None:
    about: dict[str, list[str]] = defaultdict(list)
    for file, outcome in zip(files, outcomes, strict=True):
        for note in outcome.notes:
            about[note].append(file.name)
        if outcome.counts and not outcome.counts.states["ok"]:
            about["No update has an answer."].append(file.name)
    for note, names in about.items():
        logger.info("%s: %s", _few(names), note)
    for line in dict.fromkeys(line for outcome in outcomes for line in outcome.model_lines):
        logger.info("%s", line)
    states = [outcome.counts.states for outcome in outcomes if outcome.counts]
    total = sum(states, Counter[str]())
    answers = f"{total['ok']} of their {total.total()} updates have an answer"
    logger.info("\n%d of %d recordings were analysed, and %s.", len(states), len(files), answers)


def _few(names: Sequence[str]) -> str:
    first, more = ", ".join(names[:_NAMED_FILES]), len(names) - _NAMED_FILES
    return f"{first} and {more} more" if more > 0 else first
