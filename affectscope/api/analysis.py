"""`affectscope.analyze`: a file or an MNE Raw, to results and data frames."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from affectscope.analysis.feature_file import FILE_MEASURES, feature_file
from affectscope.analysis.findings import Findings
from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis, StateCounts
from affectscope.analysis.tables import (
    TEXTS,
    Row,
    Tables,
    join_parts,
    rows_to,
    stretch_columns,
    update_columns,
)
from affectscope.api.arguments import as_model, as_path, as_seconds, as_texts, check_destination
from affectscope.models.model import Model
from affectscope.outputs.base import Output, OutputClosed
from affectscope.realtime.core.errors import InputError, Option, naming_arguments
from affectscope.realtime.core.files import check_writable
from affectscope.realtime.source.info import Hints
from affectscope.recognition.result import Result
from affectscope.replay.reading import OpenRecording, open_raw, open_recording

if TYPE_CHECKING:
    from mne.io import BaseRaw
    from pandas import DataFrame

logger = logging.getLogger("affectscope")


# MERGED
# Everything that `analyze` makes of one recording.


@dataclass(frozen=True)
class Destinations:
    """The files to write."""

    csv: Path | None = None
    by_marker: Path | None = None
    report: Path | None = None
    features: Path | None = None
    origin: Mapping[str, str] = field(default_factory=dict)
    """Cells that begin each row, to tell the recordings of one table apart."""

    @property
    def has_rows(self) -> bool:
        """Whether a table or a report is wanted."""
        return bool(self.csv or self.by_marker or self.report)

    def announce(self) -> None:
        """Say which tables and reports were written."""
        for path in filter(None, (self.csv, self.by_marker, self.report)):
            logger.info("Saved %s.", path)


def analyse_one(analysis: RecordingAnalysis, to: Destinations, output: Output | None) -> None:
    """Say what is read, send every result to `output`, write the files, and sum up."""
    for line in (*analysis.notes, *analysis.model_lines):
        logger.info("%s", line)
    with ExitStack() as stack:
        csv, by_marker = (
            path and scratch_beside(path, stack) / "rows" for path in (to.csv, to.by_marker)
        )
        counts = write_parts(analysis, replace(to, csv=csv, by_marker=by_marker), output)
        if to.csv and csv:
            join_parts([csv], update_columns(analysis.model), to.csv)
        if to.by_marker and by_marker:
            join_parts([by_marker], stretch_columns(analysis.model), to.by_marker)
    if counts:
        logger.info("\n%s", counts.summary())
    to.announce()


def scratch_beside(path: Path | None, stack: ExitStack) -> Path:
    """Return a folder that lasts as long as `stack`. The system's own may be held in memory."""
    scratch = tempfile.TemporaryDirectory(".part", ".", path.parent if path else None)
    return Path(stack.enter_context(scratch)).absolute()


def write_parts(
    analysis: RecordingAnalysis, to: Destinations, output: Output | None
) -> StateCounts | None:
    """Write the files, the tables without headers. Return None if the only reader has gone."""
    counts = StateCounts()
    with ExitStack() as stack:
        if to.features:
            saver = stack.enter_context(feature_file(to.features))
            analysis.follow(FILE_MEASURES, saver.add)
        for result in _written(analysis, to) if to.has_rows else analysis.results():
            counts.add(result)
            try:
                if output:
                    output.result(result, result.time)
            except OutputClosed:
                if not (to.has_rows or to.features):
                    return None
                output = None
    return counts


def tabulate(
    analysis: RecordingAnalysis, tables: Tables, report: Path | None
) -> Iterator[tuple[Result, Row]]:
    """Yield each result with its row. After the last, write the `report` if one is wanted."""
    findings = Findings(analysis, tables) if report else None
    for update in analysis.updates(graphs=report is not None):
        row = tables.add(update)
        if findings:
            findings.add(update, row)
        yield update.result, row
    if findings and report:
        from affectscope.report.recording import write_report

        write_report(findings, report)


def _written(analysis: RecordingAnalysis, to: Destinations) -> Iterator[Result]:
    tables, origin = Tables(analysis), dict(to.origin)
    with rows_to(to.csv, [*origin, *update_columns(analysis.model)]) as write:
        for result, row in tabulate(analysis, tables, to.report):
            write(origin | row)
            yield result
    with rows_to(to.by_marker, [*origin, *stretch_columns(analysis.model)]) as write:
        for row in tables.by_marker():
            write(origin | row)


# MERGED


class Analysis(list[Result]):
    """What `analyze` returns: a list of results, four for each second, that can make tables.

    Attributes
    ----------
    model : Model or None
        The model that gave the answers. None if no model fitted the electrodes.
    notes : list of str
        How the recording was read, and what the model is worth, with its held-out scores.
    """

    def __init__(
        self,
        analysis: RecordingAnalysis,
        results: list[Result],
        rows: list[Row],
        by_marker: list[Row],
    ) -> None:
        super().__init__(results)
        self.model = analysis.model
        self.notes = [*analysis.notes, *analysis.recording.warnings, *analysis.model_lines]
        self._rows, self._by_marker = rows, by_marker

    def __repr__(self) -> str:
        answers = sum(result.state == "ok" for result in self)
        return f"<Analysis: {len(self)} updates, {answers} with an answer>"

    def to_data_frame(self) -> DataFrame:
        """Return the table that `analyze --csv` writes.

        Returns
        -------
        pandas.DataFrame
            A row for each update: the result, the marker in force, band power in µV² and frontal
            alpha asymmetry. Neighbouring rows share most of their signal, so they are not
            independent observations.
        """
        return _data_frame(self._rows, update_columns(self.model))

    def by_marker(self) -> DataFrame:
        """Return the table that `analyze --by-marker` writes.

        Returns
        -------
        pandas.DataFrame
            A row for each marked stretch, with means and shares over the updates whose window
            lies inside it. A recording without markers has one row.
        """
        return _data_frame(self._by_marker, stretch_columns(self.model))


@naming_arguments()
def analyze(
    raw_or_path: BaseRaw | str | os.PathLike[str],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    baseline: float = 0.0,
    smooth: float | None = None,
    report: str | os.PathLike[str] | None = None,
    trial: int | None = None,
    headset: str | None = None,
    channels: Sequence[str] | None = None,
    units: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
) -> Analysis:
    """Give the results of a live run for a whole recording, as the command `analyze` does.

    Parameters
    ----------
    raw_or_path : mne.io.Raw or path
        The recording. A Raw holds volts, and is not changed. Its bad channels and the stretches
        under its BAD_ annotations are not used. Its other annotations are the markers.
    model : Model or path, optional
        A model, its file, "starter" or "demo". The default is the starter model.
    baseline : float
        Take so many seconds from the start as the person's rest.
    smooth : float, optional
        Give the mean of the answers of so many seconds. By default, a recording from `live` is
        smoothed as it was then, and others are not.
    report : path, optional
        Also write the HTML report to this file.
    trial : int, optional
        One trial of a DEAP file, counted from 1.
    headset : str, optional
        Use this headset's default wiring, for channels without labels.
    channels : list of str, optional
        The electrode of each channel, in order, with "-" for one to leave out.
    units : str, optional
        What a value of 1 stands for, such as "mV" or "0.5uV", if the recording is wrong.
    rate : float, optional
        The sampling rate in Hz, for a file that does not say it.
    stream : str, optional
        The name of the stream to read, in a file that holds several.

    Returns
    -------
    Analysis
        A list of results, with `to_data_frame` and `by_marker`. Times are seconds from the first
        sample, as in `raw.times`.

    Raises
    ------
    InputError
        If the recording cannot be read, is too short, or lacks the model's electrodes.
    """
    options = AnalysisOptions(
        as_model(model, "model"),
        as_seconds(baseline, "baseline"),
        None if smooth is None else as_seconds(smooth, "smooth"),
    )
    page = None if report is None else as_path(report, "report")
    if page:
        check_destination(page, "--report", ".html")
    hints = Hints(headset, as_texts(channels, "channels"), units, rate, stream=stream)
    recording, name = _open(raw_or_path, hints, trial)
    analysis = RecordingAnalysis(recording, options, name)
    for line in (*analysis.notes, *analysis.model_lines):
        logger.info("%s", line)
    tables, results, rows = Tables(analysis), [], []
    for result, row in tabulate(analysis, tables, page):
        results.append(result)
        rows.append(row)
    return Analysis(analysis, results, rows, tables.by_marker())


def _open(source: object, hints: Hints, trial: int | None) -> tuple[OpenRecording, str]:
    if isinstance(source, str | os.PathLike):
        return open_recording(Path(source), hints, trial), Path(source).name
    from mne.io import BaseRaw

    if not isinstance(source, BaseRaw):
        raise InputError(
            f"`raw_or_path` is a {type(source).__name__}. Pass an mne.io.Raw or the path of one "
            "file. For arrays, use `Recognizer`; for epochs, `FeatureTransformer`."
        )
    if trial is not None:
        raise InputError("A Raw has no trials. Omit ", Option("trial"), ", or crop the Raw.")
    file = next(filter(None, source.filenames), None)
    return open_raw(source, hints), Path(file).name if file else "MNE Raw"


def _data_frame(rows: Iterable[Row], columns: Sequence[str]) -> DataFrame:
    from pandas import DataFrame

    table = DataFrame(rows, columns=columns)
    empty = [name for name in columns if table[name].isna().all()]
    return table.astype({name: object if name in TEXTS else float for name in empty})


# MERGED
# One recording as a page that needs no other file, no script and no network.


def report_recording(
    recording: Path,
    page: Path,
    model: Model | None,
    on_progress: Callable[[float], None] | None = None,
) -> None:
    """Analyse a recording and write its page. `on_progress` gets the share done, and may raise."""
    from affectscope.analysis.recording import AnalysisOptions, RecordingAnalysis
    from affectscope.analysis.tables import Tables
    from affectscope.replay.reading import open_recording

    check_writable(page)
    analysis = RecordingAnalysis(open_recording(recording), AnalysisOptions(model), recording.name)
    for result, _ in tabulate(analysis, Tables(analysis), page):
        if on_progress and result.time.is_integer():
            on_progress(result.time / analysis.recording.seconds)
