"""Which of a source's columns are which electrodes. Wiring is never guessed silently."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from affectscope.realtime.core.channels import are_numbered, parse_label, site_of, sites_of
from affectscope.realtime.core.errors import (
    MAX_COLUMNS,
    InputError,
    Message,
    Option,
    check_channel_count,
    check_rate,
)
from affectscope.realtime.source.headsets import HEADSETS, headset_key, named_like, recognise
from affectscope.realtime.source.heart import Leads, kind_of, leads_among
from affectscope.realtime.source.info import NO_HINTS, Hints, SourceInfo
from affectscope.realtime.source.units import microvolts_per, parse_unit

_NOT_EEG = re.compile(
    r"aux|acc|gyr|trig|stim|mark|count|time|batt|valid|interp|status|index|packet|"
    r"e[cokm]g|^exg? ?\d+$|gsr|erg|resp|plet|temp|ppg|quality|^(bat|dt)$",
    re.IGNORECASE,
)
_COUNTER = re.compile(
    r"(?:eeg)?(?:(?:sample|packet|package|pkt|frame|seq|sequence)s?"
    r"(?:counter|count|cnt|ctr|index|idx|number|num|no|nr|id|seq)"
    r"|counter|count|cnt|ctr|seq|sequence|packet|package|pkt|frame)"
)
_EEG_KINDS = {"", "eeg", "exg", "data", "signal", "unknown"}
_SKIPPED = {"", "-", "_"}


class UnlabelledError(InputError):
    """The source does not say where its electrodes are. `columns` are the ones to be named."""

    def __init__(self, message: str, columns: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.columns = tuple(columns)


@dataclass(frozen=True)
class Wiring:
    """How to read a source: column `columns[k]` times `scales[k]` is electrode `sites[k]`."""

    columns: tuple[int, ...]
    sites: tuple[str, ...]
    scales: tuple[float, ...]
    rate: float
    headset: str | None
    notes: tuple[str, ...]
    """What was assumed or left out, for the user to see."""
    counter: int | None = None
    """The column that numbers the samples."""
    heart: Leads | None = None


def resolve_wiring(info: SourceInfo, hints: Hints = NO_HINTS) -> Wiring:
    """Work out the wiring, or say which flag would settle it."""
    if len(info.labels) > MAX_COLUMNS:
        raise InputError(
            f"{info.title} has {len(info.labels)} columns, and the limit is {MAX_COLUMNS}. "
            "Use a source with one column per channel."
        )
    rate = info.rate if hints.rate is None else hints.rate
    check_rate(rate, info.title)
    key = headset_key(hints.headset) if hints.headset else recognise(info)
    sites, notes = _electrodes(info, hints, key)
    heart = _heart(info, hints, sites)
    beats = heart.columns if heart else ()
    sites = {column: site for column, site in sites.items() if column not in beats}
    check_channel_count(len(sites), info.title)
    repeated = [site for site, count in Counter(sites.values()).items() if count > 1]
    if repeated:
        raise InputError(
            f"{info.title} has more than one channel for {', '.join(repeated)}. Name "
            "every column with ",
            Option("channels"),
            ", with - for the ones to leave out.",
        )
    dropped = [label for i, label in enumerate(info.labels) if label and i not in {*sites, *beats}]
    if dropped:
        notes.append(f"Left out: {', '.join(dropped[:12])}{', ...' if dropped[12:] else '.'}")
    scales = _scales(info, hints, key, list(sites), notes)
    counter = _counter(info, hints, key, sites)
    notes += [heart.note] if heart else []
    return Wiring(
        tuple(sites), tuple(sites.values()), scales, rate, key, tuple(notes), counter, heart
    )


def is_counter_label(label: str) -> bool:
    """Return whether `label` names a counter, such as 'CNT', 'EEG.Counter' or 'Sample Index'."""
    return bool(_COUNTER.fullmatch(re.sub(r"[\W_]", "", label.lower()).removesuffix("channel")))


def _is_not_eeg(label: str) -> bool:
    return bool(_NOT_EEG.search(label)) or is_counter_label(label)


def _heart(info: SourceInfo, hints: Hints, sites: dict[int, str]) -> Leads | None:
    """Look among the user's names, and then among the source's labels."""
    names = hints.channels or ()
    named = leads_among(names, (), hints.heart, sites) if len(names) == len(info.labels) else None
    return named or leads_among(info.labels, info.kinds, hints.heart, sites)


def _counter(info: SourceInfo, hints: Hints, key: str | None, sites: dict[int, str]) -> int | None:
    """Look among the user's names, the source's labels, and the headset's known columns."""
    for labels in (hints.channels or (), info.labels, HEADSETS[key].columns if key else ()):
        for column, label in enumerate(labels if len(labels) == len(info.labels) else ()):
            if column not in sites and is_counter_label(label):
                return column
    return None


def _electrodes(
    info: SourceInfo, hints: Hints, key: str | None
) -> tuple[dict[int, str], list[str]]:
    kinds = info.kinds or ("",) * len(info.labels)
    open_columns = [
        i
        for i, (label, kind) in enumerate(zip(info.labels, kinds, strict=True))
        if kind.strip().lower() in _EEG_KINDS and (site_of(label) or not _is_not_eeg(label))
    ]
    labels = [info.labels[i] for i in open_columns]
    numbered = are_numbered(labels)
    found = zip(open_columns, sites_of(labels), strict=True)
    labelled = {} if numbered else {column: site for column, site in found if site}

    if hints.channels:
        named = _named_by_user(info, hints, open_columns, labelled)
        _refuse_bipolar(info, named)
        return named, _conflicts(hints.channels, named, labelled)
    # One name among numbers, as in E1..E128 and Cz, is the reference and not a montage.
    if len(labelled) > 1 or (labelled and len(open_columns) == 1):
        _refuse_bipolar(info, labelled)
        return labelled, []
    if key and (hints.headset or HEADSETS[key].fixed_wiring):
        headset = HEADSETS[key]
        count = len(headset.electrodes)
        # Sensors follow the electrodes in a fixed wiring; elsewhere spare columns mean a wrong cap.
        spare = len(open_columns) - count
        usual = not headset.column_counts or len(open_columns) in headset.column_counts
        if count and (spare == 0 or (spare > 0 and headset.fixed_wiring and usual)):
            note = f"Read with the wiring of {headset.title}: {' '.join(headset.electrodes)}."
            return dict(zip(open_columns, headset.electrodes, strict=False)), [note]
    raise _unlabelled(info, hints, open_columns, numbered)


def _named_by_user(
    info: SourceInfo, hints: Hints, open_columns: list[int], labelled: dict[int, str]
) -> dict[int, str]:
    names = hints.channels or ()
    sites = [site_of(name) for name in names]
    for name, site in zip(names, sites, strict=True):
        is_other = name.strip() in _SKIPPED or _is_not_eeg(name) or kind_of(name) is not None
        if site is None and not is_other:
            raise InputError(
                f"{name!r} in ",
                Option("channels"),
                " is not an electrode of the 10-05 system. Use names such as Fp1 or TP9, "
                "and - for a column to leave out.",
            )
    if set(sites) <= set(labelled.values()):
        return {i: site for i, site in labelled.items() if site in sites}
    heart = leads_among(info.labels, info.kinds, hints.heart)
    spare = [column for column in open_columns if not heart or column not in heart.columns]
    for columns in (range(len(info.labels)), open_columns, spare):
        if len(columns) == len(sites):
            return {i: site for i, site in zip(columns, sites, strict=True) if site}
    labels = f" Its labels are {' '.join(labelled.values())}." if labelled else ""
    raise InputError(
        Option("channels"),
        f" gives {len(sites)} names, but {info.title} has {len(open_columns)} "
        f"channels to name.{labels} Give one name for each, in order, with - for a "
        "channel to leave out.",
    )


def _conflicts(names: Sequence[str], named: dict[int, str], labelled: dict[int, str]) -> list[str]:
    option = Option("channels")
    if changed := [f"{labelled[i]} as {s}" for i, s in named.items() if labelled.get(i, s) != s]:
        return [Message(option, f" overrides the labels: {', '.join(changed)}.")]
    if named == labelled and [*filter(None, map(site_of, names))] != [*named.values()]:
        fact = " gives the source's own labels in another order. The labels are kept."
        return [Message(option, fact)]
    return []


def _refuse_bipolar(info: SourceInfo, labelled: dict[int, str]) -> None:
    if len({parse_label(info.labels[i])[1] for i in labelled} - {None}) > 1:
        examples = ", ".join(info.labels[i] for i in list(labelled)[:3])
        raise InputError(
            f"{info.title} holds bipolar channels ({examples}). "
            "Export it with one common reference for all electrodes."
        )


def _unlabelled(
    info: SourceInfo, hints: Hints, open_columns: list[int], numbered: bool
) -> UnlabelledError:
    count = len(open_columns)
    shown = [info.labels[i] for i in open_columns if info.labels[i]][:3]
    problem = f"no electrode names (only {', '.join(shown)}, ...)" if shown else "no labels"
    sockets = numbered and not shown[0].upper().startswith("C")
    fitting = [
        key
        for key, headset in HEADSETS.items()
        if len(headset.electrodes) == count and (headset.labels == "sockets") == sockets
    ]
    remedy = Message("Name them with ", Option("channels"))
    if fitting:
        likely = [key for key in fitting if key in named_like(info)] or fitting
        choices = Message(" or ").join(Option("headset", key) for key in likely)
        remedy += Message(", or use ", choices, " for the default wiring")
    fact = f"{info.title} has {count} channels and {problem}."
    if hints.headset:
        fact += Message(" ", Option("headset", hints.headset), " has no wiring for so many.")
    return UnlabelledError(Message(fact, "\n", remedy, "."), open_columns)


def _scales(
    info: SourceInfo, hints: Hints, key: str | None, columns: list[int], notes: list[str]
) -> tuple[float, ...]:
    if hints.units:
        return (parse_unit(hints.units),) * len(columns)
    units = [info.units[i] if info.units else "" for i in columns]
    stated = [microvolts_per(unit) for unit in units]
    usual = HEADSETS[key].unit if key else None
    overridden = Message("; ", Option("units"), " overrides that.")
    if usual and None in stated:
        notes.append(f"Read as {usual}, which this source usually sends" + overridden)
    elif unknown := [unit for unit in units if unit and not microvolts_per(unit)]:
        notes.append(f"The unit {min(unknown)!r} is read as uV" + overridden)
    return tuple(factor or parse_unit(usual or "uV") for factor in stated)
