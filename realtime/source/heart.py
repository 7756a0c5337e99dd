"""Where a source has its heart signal: in a channel of its own, or in a sibling stream.

A sibling is another stream of the EEG's device. The rules are the same live and in an XDF file.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.source.info import SourceInfo

OFF = "off"
ECG, PPG, EITHER = KINDS = "ECG", "PPG", ""
"""The best first. An ECG times the beats better, and suffers less from movement."""

_NAMES = {
    ECG: re.compile(r"(?<![a-z])e[ck]g"),
    PPG: re.compile(r"(?<![a-z])(ppg|plet|bvp|optic|pulse(?![a-z]))"),
    EITHER: re.compile(r"^heart[\W_]*\d*$"),
}
# What a device works out from the signal is not the signal.
_DERIVED = re.compile(r"rate|bpm|spo2|quality|trig|mark|time|count|(?<![a-z])(hrv?|rr|ibi|ttl)\b")
_MOTION = re.compile(r"(?<![a-z])(acc|gyr|imu|motion)")
_SIGNAL_WORDS = re.compile(
    r"(?<![a-z])(e[eckx]g|ppg|bvp|pulse|heart|optics?|acc(el(erometer)?)?|(acc)?gyro(scope)?|imu"
    r"|motion)(?![a-z])|[\W_]"
)
SLOWEST_RATE = 20.0
"""A slower signal cannot show the shape of a beat."""
AHEAD_ID = "replay:{}:heart"
"""The source ID of the stream in which a plain replay sends the heart, ahead of its EEG."""
_MOST_LEADS = 16  # A Muse S Athena has so many optical channels.


@dataclass(frozen=True, eq=False)
class Heart:
    """An ECG or a PPG beside the EEG, with one sample for each of the EEG's.

    `heart[start:stop]` gives those samples alone.

    Attributes
    ----------
    data : ndarray, shape (n_leads, n_samples)
        In any unit and at either polarity, with NaN in gaps. The rate comes from whichever lead
        shows beats.
    kind : {"ECG", "PPG", ""}
        Empty if it is not known. Both are then tried.
    name : str
        The channel or the stream that it came from.
    """

    data: Signal
    kind: str = EITHER
    name: str = ""

    def __getitem__(self, samples: slice) -> "Heart":
        return replace(self, data=self.data[:, samples])


@dataclass(frozen=True)
class Leads:
    """The columns of a source that hold its heart signal."""

    columns: tuple[int, ...]
    kind: str
    name: str

    def heart(self, data: Signal) -> Heart:
        """Return `data`, which has a row for each of the columns, with its description."""
        return Heart(data, self.kind, self.name)

    @property
    def note(self) -> str:
        """Says what is being read."""
        what = f"The {self.kind or 'signal'} in {self.name} gives the heart rate; "
        return Message(what, Option("heart", OFF), " ignores it.")


@dataclass(frozen=True, eq=False)
class SiblingSamples:
    """Samples of a sibling stream as it sent them, stamped on the EEG's clock."""

    info: SourceInfo
    columns: Array
    """(n_columns, n_samples)"""
    stamps: Array


def is_off(wanted: str | None) -> bool:
    """Return whether the user has asked to ignore the heart."""
    if not isinstance(wanted, str | None):
        raise InputError(Option("heart"), f" is {wanted!r:.60}. Give a name, or {OFF!r}.")
    return wanted is not None and wanted.strip().lower() == OFF


def kind_of(*texts: str) -> str | None:
    """Return the kind of heart signal that a label or a type names, or None if it names none."""
    lower = [text.strip().lower() for text in texts]
    if any(map(_DERIVED.search, lower)):
        return None
    return next((kind for kind in KINDS if any(map(_NAMES[kind].search, lower))), None)


def leads_among(
    labels: Sequence[str], kinds: Sequence[str], wanted: str | None, taken: Collection[int] = ()
) -> Leads | None:
    """Find the `wanted` label, column number or kind; by default, the best that is not `taken`."""
    if is_off(wanted):
        return None
    found = [kind_of(*pair) for pair in zip(labels, kinds or labels, strict=True)]
    free = [k for k in range(len(labels)) if k not in taken]
    ways = [[k for k in free if found[k] == kind] for kind in KINDS]
    if wanted is not None:
        name = wanted.strip().casefold()
        ways = [
            [k for k, label in enumerate(labels) if name and label.strip().casefold() == name],
            [k for k in range(len(labels)) if name == str(k + 1)],
            [k for k in free if name and (found[k] or "").casefold() == name],
        ]
    if not (columns := next(filter(None, ways), [])[:_MOST_LEADS]):
        return None
    names = (repr(labels[k]) if labels[k] else f"column {k + 1}" for k in columns)
    return Leads(tuple(columns), found[columns[0]] or EITHER, ", ".join(names))


def leads_of_stream(info: SourceInfo, wanted: str | None = None) -> Leads | None:
    """Return the heart signal of a stream beside the EEG, if it is the `wanted` one."""
    if is_off(wanted) or 0 < info.rate < SLOWEST_RATE:
        return None
    kind = kind_of(info.stream_type)
    if kind is None and info.stream_type.lower() not in ("eeg", "markers"):
        kind = kind_of(info.name)
    name = None if wanted is None else wanted.strip().casefold()
    is_named = bool(name) and name in (info.name.casefold(), info.source_id.casefold())
    is_whole = name is None or is_named or name == info.stream_type.casefold()
    if name is not None and name.isdigit() and not is_whole:
        return None  # A number counts the EEG's columns.
    leads = leads_among(info.labels, info.kinds, None if is_whole else wanted)
    is_heart = kind is not None or (name is not None and not _is_motion(info))
    if leads is None and is_whole and is_heart and info.rate > 0:
        leads = Leads(tuple(range(len(info.labels)))[:_MOST_LEADS], EITHER, "")
    if leads is None:
        return None
    return Leads(leads.columns, leads.kind or kind or EITHER, f"the stream {info.name!r}")


def best_stream(streams: Iterable[SourceInfo], wanted: str | None) -> SourceInfo | None:
    """Return the one among the siblings whose heart signal is to be used."""
    usable = {info: leads for info in streams if (leads := leads_of_stream(info, wanted))}
    return min(usable, key=lambda s: (KINDS.index(usable[s].kind), s.name), default=None)


def siblings_of(
    eeg: SourceInfo, streams: Sequence[SourceInfo], rivals: Sequence[SourceInfo], wanted: str | None
) -> list[SourceInfo]:
    """Return those `streams` that hold the heart or the motion of the person who wears `eeg`.

    `rivals` are the other EEG streams. A stream that may be theirs is taken only if it is `wanted`.
    """
    own = [s for s in streams if _kinship(s, eeg) > max([0, *(_kinship(s, r) for r in rivals)])]
    kept = [s for s in own if leads_of_stream(s) or _is_motion(s)]
    if wanted is None or (chosen := best_stream(own, wanted)) in kept:
        return kept
    named = [s for s in streams if wanted in (s.name, s.source_id) and leads_of_stream(s, wanted)]
    if chosen or len(named) == 1:
        return [*kept, chosen or named[0]]
    # A type or a label must be the only one of its kind, or it may be another person's.
    fitting = [s for s in streams if leads_of_stream(s, wanted)]
    return [*kept, *fitting] if len(fitting) == 1 and not rivals else kept


def unused_note(streams: Iterable[SourceInfo]) -> str | None:
    """Point out a heart signal among `streams`, which are of other devices than the EEG."""
    if (info := best_stream(streams, None)) is None:
        return None
    fact = f"The stream {info.name!r} has a heart signal, but seems to be of another device. "
    name = info.source_id or info.name
    return Message(fact, "If it is this person's, add ", Option("heart", name), ".")


def not_found(wanted: str, source: SourceInfo, streams: Iterable[SourceInfo] = ()) -> InputError:
    """Return the refusal of a name that is neither a channel of `source` nor a stream."""
    names = [label for label in source.labels if kind_of(label) is not None]
    names += [info.name for info in streams if leads_of_stream(info)]
    return InputError(
        f"{source.title} has no channel {wanted!r}, and no single stream beside it is called so. ",
        f"These may be heart signals: {', '.join(map(repr, names[:12]))}. " if names else "",
        "Give ",
        Option("heart"),
        f" a label, a column's number from 1 to {len(source.labels)}, a stream's name or source "
        f"ID, or {OFF}.",
    )


def is_sent_ahead(info: SourceInfo) -> bool:
    """Return whether a sibling's samples come before the EEG's, as only a replay's can."""
    return fnmatchcase(info.source_id, AHEAD_ID.format("*"))


def is_same_device(info: SourceInfo, eeg: SourceInfo) -> bool:
    """Return whether the two streams' names or source IDs point to one device."""
    return _kinship(info, eeg) > 0


def _kinship(info: SourceInfo, eeg: SourceInfo) -> int:
    """muselsl gives all headsets one name, and BlueMuse gives them one source ID."""
    has_ids = bool(info.source_id and eeg.source_id)
    if has_ids and _device(info.source_id) != _device(eeg.source_id):
        return 0
    if _device(info.name) == _device(eeg.name):
        return 3 if has_ids else 2
    return int(has_ids and info.source_id == eeg.source_id)


def _device(name: str) -> str:
    return _SIGNAL_WORDS.sub("", name.lower())


def _is_motion(info: SourceInfo) -> bool:
    return bool(_MOTION.search(info.stream_type.lower() or info.name.lower()))
