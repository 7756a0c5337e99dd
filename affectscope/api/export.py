"""`affectscope.export`: a manifest and its recordings as an EEG-BIDS data set, through mne-bids.

A row of the manifest becomes an event, so `evaluate` reads the data set as it reads the manifest.
"""

import logging
import math
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from affectscope import __version__
from affectscope.api.arguments import as_path, as_texts
from affectscope.realtime.core.errors import InputError
from affectscope.realtime.core.files import whole_folder
from affectscope.realtime.core.workers import Workers
from affectscope.realtime.source.info import Hints
from affectscope.replay.markers import is_seam
from affectscope.replay.recording import Marker, Recording
from affectscope.replay.simulator.dataset import SIMULATED_FILE
from affectscope.training.data.bids import ROW_COLUMN
from affectscope.training.data.datasets import is_manifest, manifest_in
from affectscope.training.data.manifest import (
    ManifestRow,
    lookalike_subjects,
    open_rows,
    read_manifest,
)
from affectscope.training.data.trials import Part, Trial, cell_of

logger = logging.getLogger("affectscope")

_TASK = "emotion"
_GAP = "BAD_ACQ_SKIP"  # MNE's filters step over what has this name.
_STORED_ELSEWHERE = ("file", "subject", "start", "stop", "rate", "stream")
# BIDS or MNE gives these columns a meaning of its own.
_TAKEN = re.compile(
    r"onset|duration|trial_type|value|sample|stim_file|response_time|hed|channel|description|ch_names"
)
_FORMULA = re.compile(r"[=@]|[+-].*[(|!]")
_COLUMNS = {
    "kind": "Whether the event is a trial or the person's baseline. Markers and gaps have n/a.",
    "valence": "From 1 (unpleasant) to 9 (pleasant), or else low or high.",
    "arousal": "From 1 (calm) to 9 (excited), or else low or high.",
    "stimulus": "What the person saw or heard. It has one name for all people.",
    ROW_COLUMN: "The event's row in the manifest that it was exported from.",
}


def export(
    data: str | os.PathLike[str],
    bids: str | os.PathLike[str],
    *,
    headset: str | None = None,
    channels: Sequence[str] | None = None,
    units: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
    heart: str | None = None,
) -> Path:
    """Write a study or a manifest as an EEG-BIDS data set, as the command `export` does.

    Parameters
    ----------
    data : path
        A manifest, or a folder that holds one, such as a study from `experiment`.
    bids : path
        The folder to write. It must be new or empty, or hold an earlier export.
    headset, channels, units, rate, stream, heart : optional
        How to read the recordings, as for `read_recording`.

    Returns
    -------
    pathlib.Path
        The data set's folder.

    Raises
    ------
    InputError
        If the data cannot be read, or the export would replace a file that it did not write.
    """
    hints = Hints(headset, as_texts(channels, "channels"), units, rate, stream, heart)
    return export_bids(as_path(data, "data"), as_path(bids, "bids"), hints)


def export_bids(data: Path, folder: Path, hints: Hints) -> Path:
    """Do the work of `export`. One recording is in memory at a time."""
    from mne_bids import make_dataset_description

    path = manifest_in(data) if data.is_dir() else data
    if path is None or (path.is_file() and not is_manifest(path)):
        raise InputError(f"'{data}' is no manifest, and holds none. Name a study or a manifest.")
    rows = [replace(r, columns={**r.columns, ROW_COLUMN: str(r.line)}) for r in read_manifest(path)]
    with whole_folder(folder, [path, *(path.parent / row.file for row in rows)], "bids") as draft:
        dataset = open_rows(rows, path, hints, by="file")  # So that rows need no ratings.
        labels = _labels(sorted({trial.subject for trial in dataset.trials}))
        codes: dict[str, int] = {}
        for note in dataset.notes:
            logger.info("%s", note)
        with Workers().progress("Exporting", len(dataset.parts)) as advance:
            for part, entities in zip(dataset.parts, _entities(dataset.parts, labels), strict=True):
                _write_recording(part, draft, entities, codes)
                advance()
        made_by = [{"Name": "affectscope", "Version": __version__}]
        make_dataset_description(
            path=draft, name=dataset.name, generated_by=made_by, overwrite=True, verbose="error"
        )
        _write_participants(draft, labels)
        if dataset.simulated:
            (draft / SIMULATED_FILE).write_bytes((path.parent / SIMULATED_FILE).read_bytes())
            (draft / ".bidsignore").write_text(f"{SIMULATED_FILE}\n", encoding="utf-8")
    logger.info("Saved %s.", folder)
    return folder


def _labels(names: Sequence[str]) -> dict[str, str]:
    """Keep the letters and digits of the sorted `names`, or else number them.

    The labels must tell the people apart, and keep their order, which decides a score's folds.
    """
    plain = [re.sub(r"^sub-|[^A-Za-z0-9]", "", normalize("NFKD", name)) for name in names]
    alike = any(lookalike_subjects([ManifestRow("", label) for label in plain]))
    if alike or not all(plain) or plain != sorted(set(plain)):
        plain = [str(k + 1).zfill(max(len(str(len(names))), 2)) for k in range(len(names))]
    return dict(zip(names, plain, strict=True))


def _entities(parts: Sequence[Part], labels: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Yield each recording's place. A sitting is a session, and its recordings are runs."""
    firsts = [part.stretches[0].trial for part in parts]
    sittings = [
        cell_of(trial.columns, "session") or (part.name if part.name.startswith("sitting-") else "")
        for part, trial in zip(parts, firsts, strict=True)
    ]
    sessions: dict[str, dict[str, int]] = defaultdict(dict)
    runs = Counter[tuple[str, str]]()
    for trial, sitting in zip(firsts, sittings, strict=True):
        own = sessions[trial.subject]
        number = own.setdefault(sitting, len(own) + 1)
        runs[trial.subject, sitting] += 1
        session = f"{number:02}" if any(sittings) else None
        run = f"{runs[trial.subject, sitting]:02}"
        yield {"subject": labels[trial.subject], "session": session, "run": run}


def _write_recording(
    part: Part, root: Path, entities: Mapping[str, Any], codes: dict[str, int]
) -> None:
    """`codes` grows, so that a kind of event has one number in all recordings."""
    import mne
    from mne_bids import BIDSPath, update_sidecar_json, write_raw_bids

    # What is marked as bad keeps its samples and its mark, for others to judge.
    bad_channels, recording = part.open().bad_channels, part.open(drop_bad=False).read()
    names, kinds = list(recording.channel_names), ["eeg"] * len(recording.data)
    signal = recording.data * 1e-6
    if heart := recording.heart:
        names += [f"{heart.kind or 'Heart'}{k + 1 if k else ''}" for k in range(len(heart.data))]
        kinds += ["ecg" if heart.kind == "ECG" else "misc"] * len(heart.data)
        signal = np.vstack([signal, heart.data])
    info = mne.create_info(names, recording.rate, kinds)
    for lead in info["chs"][len(recording.data) :]:
        lead["unit"] = mne.io.constants.FIFF.FIFF_UNIT_NONE  # It is stored as it came.
    info["bads"] = [name for name in names if name in bad_channels]
    events = list(_events(part, recording))
    columns = dict.fromkeys(name for _, cells in events for name in cells)
    described = {name: _COLUMNS.get(name, "A column of the manifest.") for name in columns}
    texts = [_cell(marker.text) for marker, _ in events]
    times = np.transpose([(marker.time, marker.duration) for marker, _ in events])
    extras = [{name: _cell(cells.get(name, "")) for name in columns} for _, cells in events]
    own_codes = {text: codes.setdefault(text, len(codes) + 1) for text in texts}
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        raw = mne.io.RawArray(signal, info)
        raw.set_annotations(mne.Annotations(*times, texts, extras=extras))
        written = write_raw_bids(
            raw, BIDSPath(root=root, task=_TASK, datatype="eeg", **entities), event_id=own_codes,
            extra_columns_descriptions=described, format="BrainVision", allow_preload=True,
            overwrite=True,
        )  # fmt: skip
        # mne-bids would name the maker of the file format.
        update_sidecar_json(written.update(extension=".json"), {"Manufacturer": "n/a"})


def _events(part: Part, recording: Recording) -> Iterator[tuple[Marker, dict[str, str]]]:
    """Yield the manifest's rows, the markers and the gaps, each with its further cells."""
    rate = recording.rate
    for stretch in part.stretches:
        first, last = (round(time * rate) for time in stretch.spans[0])
        cells = _cells(stretch.trial)
        yield Marker(first / rate, cells["kind"], (last - first) / rate), cells
    for marker in recording.markers:
        # True seams are gaps by now, so this one is only a word.
        text = f"marker: {marker.text}" if is_seam(marker) else marker.text
        yield Marker(marker.time, text, marker.duration), {}
    is_lost = np.isnan(recording.data).all(axis=0)
    for first, last in np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2):
        yield Marker(first / rate, _GAP, (last - first) / rate), {}


def _cells(trial: Trial) -> dict[str, str]:
    cells = {"kind": "baseline" if trial.is_baseline else "trial"}
    for axis in ("valence", "arousal"):
        word, number = cell_of(trial.columns, axis).lower(), getattr(trial, axis)
        if not math.isnan(number):
            cells[axis] = word if word in ("low", "high") else str(number).removesuffix(".0")
    cells |= {"stimulus": trial.stimulus, ROW_COLUMN: trial.columns[ROW_COLUMN]}
    for name, text in trial.columns.items():
        if name.lower() not in (*_STORED_ELSEWHERE, *_COLUMNS):
            cells[_cell(f"manifest_{name}" if _TAKEN.fullmatch(name.lower()) else name)] = text
    return {name: text for name, text in cells.items() if text}


def _cell(text: str) -> str:
    """Return `text` for a TSV file, whose writer escapes nothing. No spreadsheet may run it."""
    text = re.sub(r"[\t\r\n]+", " ", text).strip() or "n/a"
    if text.startswith('"'):
        return '"{}"'.format(text.replace('"', '""'))
    return f"'{text}" if _FORMULA.match(text) else text


def _write_participants(root: Path, labels: Mapping[str, str]) -> None:
    """Replace the columns that mne-bids left empty with each person's name in the manifest."""
    lines = ["participant_id\tmanifest_subject"]
    lines += [f"sub-{label}\t{_cell(name)}" for name, label in labels.items()]
    (root / "participants.tsv").write_bytes("\n".join([*lines, ""]).encode())
    about = '{"manifest_subject": {"Description": "The subject in the manifest."}}\n'
    (root / "participants.json").write_text(about, encoding="utf-8")
    if any(name != label for name, label in labels.items()):
        logger.info(
            "BIDS allows only letters and digits. participants.tsv has each subject's label."
        )
