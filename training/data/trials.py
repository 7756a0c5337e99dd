"""What every data set comes down to: stretches of signal, each with a person and ratings.

A data set is put together from parts, one for each recording. They are opened one at a time.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from affectscope.realtime.core.errors import MIN_CHANNELS, InputError, Message
from affectscope.replay.markers import without_marked
from affectscope.replay.reading import OpenRecording
from affectscope.replay.recording import Recording

LOW_RATING = 3.0
HIGH_RATING = 7.0
"""Where `low` and `high` stand on the 1 to 9 scale."""

_NAMED_FILES = 3


@dataclass(frozen=True)
class Trial:
    """One stretch of a recording. A rating is NaN where it is unknown."""

    name: str
    """For messages, such as 's01.dat, trial 3'."""
    subject: str
    valence: float
    arousal: float
    is_baseline: bool = False
    is_rated: bool = True
    """False where the ratings only stand for `low` and `high`."""
    lab: str = ""
    """Where it was recorded, if that is known."""
    stimulus: str = ""
    """What the person saw or heard, if that is known. It has one name for all people."""
    columns: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Its row of the manifest or of events.tsv, as text. `cell_of` finds a column in any case."""


@dataclass(frozen=True)
class Dataset:
    """Trials whose signals are read one file at a time, so that memory never holds them all."""

    name: str
    trials: tuple[Trial, ...]
    channel_names: tuple[str, ...]
    """The electrodes that every trial has."""
    durations: Sequence[float]
    """Each trial's length in seconds."""
    signals: Callable[[], Iterator[tuple[int, Recording]]]
    """Yields every trial's index in `trials` and its signal, in the order that reads fastest."""
    has_delta: bool | None = None
    """False where the files are known to hold nothing below 4 Hz; None where that is not known."""
    simulated: bool = False
    notes: tuple[str, ...] = ()
    """What was repaired, assumed or left out."""
    parts: Sequence["Part"] = ()
    """The whole recordings that it was put together from."""

    @property
    def seconds(self) -> float:
        """The length of all trials together."""
        return sum(self.durations)

    def only(self, kept: Sequence[int]) -> "Dataset":
        """Return the data set of some trials, given by their indices."""
        places = {old: new for new, old in enumerate(kept)}
        return replace(
            self,
            trials=tuple(self.trials[k] for k in kept),
            durations=[self.durations[k] for k in kept],
            signals=lambda: ((places[k], signal) for k, signal in self.signals() if k in places),
        )

    def of_subjects(self, subjects: Sequence[str]) -> "Dataset":
        """Return the data set of some people, or of all if none is named."""
        known = sorted({trial.subject for trial in self.trials})
        if unknown := [subject for subject in subjects if subject not in known]:
            raise InputError(
                f"{self.name} has no subject {unknown[0]!r}. Choose from: {', '.join(known)}."
            )
        kept = [k for k, trial in enumerate(self.trials) if trial.subject in subjects]
        return self.only(kept) if subjects else self


@dataclass(frozen=True)
class Stretch:
    """A trial, and the (start, stop) seconds of its recording that it is joined from."""

    trial: Trial
    spans: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Part:
    """One recording's share of a data set. It holds no signal."""

    name: str
    open: Callable[..., OpenRecording]
    stretches: tuple[Stretch, ...]
    channel_names: tuple[str, ...]
    has_delta: bool | None
    notes: tuple[str, ...]


def cell_of(cells: Mapping[str, str], column: str) -> str:
    """Return the text in `column`, whatever the case of its name. 'n/a' counts as empty."""
    texts = (text for name, text in cells.items() if name.casefold() == column.casefold())
    return next((text for text in texts if text.lower() not in ("", "n/a")), "")


def stimulus_of(cells: Mapping[str, str]) -> str:
    """Return the stimulus that a row of a manifest or of events.tsv names, if any."""
    return cell_of(cells, "stimulus") or cell_of(cells, "stim_file") or cell_of(cells, "stim file")


def assemble(name: str, parts: Sequence[Part], simulated: bool, notes: Sequence[str]) -> Dataset:
    """Join the parts. Every signal comes with the shared electrodes, in one order."""
    shared = _shared_channels(parts)
    stretches = [stretch for part in parts for stretch in part.stretches]

    def signals() -> Iterator[tuple[int, Recording]]:
        index = 0
        for part in parts:
            recording = part.open()
            rows = [recording.channel_names.index(channel) for channel in shared]
            for stretch in part.stretches:
                read = [recording.read(*span) for span in stretch.spans]
                pieces = zip(read, stretch.spans, strict=True)
                data = np.hstack(
                    [without_marked(one, recording.markers, span[0])[rows] for one, span in pieces]
                )
                hearts = [one.heart for one in read if one.heart]
                heart = read[0].heart and replace(
                    read[0].heart, data=np.hstack([one.data for one in hearts])
                )
                yield index, Recording(data, list(shared), recording.rate, heart=heart)
                index += 1

    unshared = sorted({channel for part in parts for channel in part.channel_names} - set(shared))
    if unshared:
        notes = [*notes, f"Left out, as not every recording has them: {', '.join(unshared)}."]
    return Dataset(
        name=name,
        trials=tuple(stretch.trial for stretch in stretches),
        channel_names=shared,
        durations=[sum(stop - start for start, stop in one.spans) for one in stretches],
        signals=signals,
        has_delta=False if any(part.has_delta is False for part in parts) else None,
        simulated=simulated,
        notes=(*notes, *_file_notes(parts)),
        parts=parts,
    )


def _shared_channels(parts: Sequence[Part]) -> tuple[str, ...]:
    shared = parts[0].channel_names
    for part in parts[1:]:
        shared = tuple(channel for channel in shared if channel in part.channel_names)
        if len(shared) < MIN_CHANNELS:
            raise InputError(
                f"'{part.name}' shares fewer than {MIN_CHANNELS} electrodes with the recordings "
                "before it. Use recordings of one headset in a data set."
            )
    return shared


def _file_notes(parts: Sequence[Part]) -> Iterator[str]:
    """Give each note once, with the files that it is about."""
    for note, count in Counter(note for part in parts for note in part.notes).items():
        names = [part.name for part in parts if note in part.notes]
        yield Message(f"{count} files" if count > _NAMED_FILES else ", ".join(names), ": ", note)
