"""One recording, analysed for Python (`affectscope.analyze`), for the window, or into files."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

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
from affectscope.api.arguments import as_model, as_path, as_seconds, as_texts
from affectscope.models.model import Model
from affectscope.outputs.base import Output, OutputClosed
from affectscope.realtime.core.errors import InputError, Option
from affectscope.realtime.core.files import (
    FEATURES,
    MARKER_TABLE,
    REPORT,
    UPDATE_TABLE,
    check_outputs,
    save_each,
    scratch_beside,
)
from affectscope.realtime.source.info import Hints
from affectscope.recognition.result import Result
from affectscope.replay.reading import OpenRecording, open_raw, open_recording

if TYPE_CHECKING:
    from mne.io import BaseRaw
    from pandas import DataFrame

logger = logging.getLogger("affectscope")

_UPDATES, _STRETCHES = ".updates", ".stretches"


class Analysis(list[Result]):
    """What `analyze` returns: a list of results, four for each second, that can make tables.

    Attributes
    ----------
    model : Model or None
        The model that gave the answers. None if no model fitted the electrodes.
    notes : list of str
        How the recording was read, and what the model is worth, with its held-out scores.
    """

    def __init__(self, tabulation: Tabulation) -> None:
        self._rows: list[Row] = []
        for result, row in tabulation:
            self.append(result)
            self._rows.append(row)
        self._by_marker, analysis = tabulation.tables.by_marker(), tabulation.analysis
        self.model = analysis.model
        self.notes = [*analysis.notes, *analysis.recording.warnings, *analysis.model_lines]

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
    heart: str | None = None,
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
    heart : str, optional
        The channel or the stream that has the ECG or PPG, or "off". By default it is looked for.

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
    check_outputs([raw_or_path, model], report=(page, REPORT))
    hints = Hints(headset, as_texts(channels, "channels"), units, rate, stream, heart)
    recording, name = _open(raw_or_path, hints, trial)
    analysis = RecordingAnalysis(recording, options, name)
    _introduce(analysis)
    results = Analysis(tabulation := Tabulation(analysis, page is not None))
    if page:
        tabulation.save_report(page)
    return results


def report_recording(
    recording: Path,
    page: Path,
    model: Model | None,
    on_progress: Callable[[float], None] | None = None,
) -> None:
    """Analyse a recording and write its page. `on_progress` gets the share done, and may raise."""
    check_outputs([recording], report=(page, REPORT))
    analysis = RecordingAnalysis(open_recording(recording), AnalysisOptions(model), recording.name)
    tabulation = Tabulation(analysis, with_report=True)
    for result, _ in tabulation:
        if on_progress and result.time.is_integer():
            on_progress(result.time / analysis.recording.seconds)
    tabulation.save_report(page)


@dataclass(frozen=True)
class Destinations:
    """The files to write."""

    csv: Path | None = None
    by_marker: Path | None = None
    report: Path | None = None
    features: Path | None = None
    measures: Sequence[str] = ()
    """Those to save as `features`."""

    @property
    def has_rows(self) -> bool:
        """Whether a table or a report is wanted."""
        return bool(self.csv or self.by_marker or self.report)

    def check(self, inputs: Iterable[object]) -> None:
        """Refuse a file that may not be written."""
        check_outputs(
            inputs,
            csv=(self.csv, UPDATE_TABLE),
            by_marker=(self.by_marker, MARKER_TABLE),
            report=(self.report, REPORT),
            features=(self.features, FEATURES),
        )

    def tables(
        self, parts: Sequence[Path], model: Model | None, origin: Sequence[str] = ()
    ) -> Iterator[tuple[Path | None, Callable[[Path], None]]]:
        """Yield, for `save_each`, how to join the tables from what `Tabulation.write` wrote."""
        for path, kind, ending, columns in (
            (self.csv, UPDATE_TABLE, _UPDATES, update_columns(model)),
            (self.by_marker, MARKER_TABLE, _STRETCHES, stretch_columns(model)),
        ):
            own = [part.with_suffix(ending) for part in parts]
            yield path, partial(join_parts, own, [*origin, *columns], kind)


class Tabulation:
    """One pass over a recording, which gathers what its tables and its report need."""

    def __init__(self, analysis: RecordingAnalysis, with_report: bool) -> None:
        self.tables, self.analysis = Tables(analysis), analysis
        self._findings = Findings(analysis, self.tables) if with_report else None

    def __iter__(self) -> Iterator[tuple[Result, Row]]:
        for update in self.analysis.updates(graphs=self._findings is not None):
            row = self.tables.add(update)
            if self._findings:
                self._findings.add(update, row)
            yield update.result, row

    def write(
        self, to: Destinations, part: Path, output: Output | None, origin: Mapping[str, str]
    ) -> StateCounts | None:
        """Send the results to `output`, and the tables' rows to files named after `part`.

        The cells of `origin` begin each row. Return None if the only reader has gone.
        """
        counts = StateCounts()
        for result in self._written(to, part, origin) if to.has_rows else self.analysis.results():
            counts.add(result)
            try:
                if output:
                    output.result(result, result.time)
            except OutputClosed:
                if not (to.has_rows or to.features):
                    return None
                output = None
        return counts

    def save_report(self, path: Path) -> None:
        """Write the page, after the pass."""
        from affectscope.report.recording import write_report

        assert self._findings
        write_report(self._findings, path)

    def _written(self, to: Destinations, part: Path, origin: Mapping[str, str]) -> Iterator[Result]:
        model = self.analysis.model
        columns = [*origin, *update_columns(model)]
        with rows_to(to.csv, part.with_suffix(_UPDATES), columns) as write:
            for result, row in self:
                write({**origin, **row})
                yield result
        columns = [*origin, *stretch_columns(model)]
        with rows_to(to.by_marker, part.with_suffix(_STRETCHES), columns) as write:
            for row in self.tables.by_marker():
                write({**origin, **row})


def analyse_one(analysis: RecordingAnalysis, to: Destinations, output: Output | None) -> None:
    """Say what is read, send every result to `output`, sum up, and save the files."""
    _introduce(analysis)
    with scratch_beside(to.csv or to.by_marker) as scratch, ExitStack() as features:
        if to.features:
            features.enter_context(analysis.saving(to.features, to.measures))
        tabulation, part = Tabulation(analysis, to.report is not None), scratch / "rows"
        if counts := tabulation.write(to, part, output, origin={}):
            logger.info("\n%s", counts.summary())
        save_each(
            *to.tables([part], analysis.model),
            (to.features, lambda _: features.close()),
            (to.report, tabulation.save_report),  # Last, as drawing can fail in the most ways.
        )


def _introduce(analysis: RecordingAnalysis) -> None:
    for line in (*analysis.notes, *analysis.model_lines):
        logger.info("%s", line)


def _open(source: object, hints: Hints, trial: int | None) -> tuple[OpenRecording, str]:
    if isinstance(source, str | os.PathLike):
        return open_recording(Path(source), hints, trial), Path(source).name
    from mne.io import BaseRaw

    if not isinstance(source, BaseRaw):
        raise InputError(
            Option("raw_or_path"),
            f" is a {type(source).__name__}. Pass an mne.io.Raw or the path of one "
            "file. For arrays, use `Recognizer`; for epochs, `FeatureTransformer`.",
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
