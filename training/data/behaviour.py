"""The rows of a BIDS `beh` table, such as ratings, joined to the events that they are about.

Such a table has no times on the recording's clock. A wrong join would give trials the ratings of
others, so rows are joined only by what both tables name, or in order where the counts agree.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from affectscope.realtime.core.errors import InputError, Option
from affectscope.replay.bids import BidsEvent
from affectscope.replay.readers.tables.text import MISSING, is_number
from affectscope.training.data.trials import cell_of, stimulus_of

_STIMULUS_COLUMN = re.compile(r"stim|video|clip|film|movie|picture|image|song|music", re.IGNORECASE)
_ABOUT_STIMULUS = re.compile(r"type|categ|class|time|onset|duration|rating", re.IGNORECASE)
_TRIAL_COLUMN = re.compile(r"trial[\W_]?(n|no|nr|num|number|id|index|type)?|onset", re.IGNORECASE)
_NAMING_COLUMNS = ("label", "trial_type", "value")

Cells = Mapping[str, str]


def join_behaviour(
    events: Sequence[BidsEvent], rows: Sequence[Cells], rated: Collection[str], is_shared: bool
) -> tuple[list[BidsEvent], str]:
    """Add each row's cells to its event. Also return how they were matched, in words.

    `rated` names the events that the rows are about, if the user has said so. A table that
    `is_shared` by several recordings can be joined only by its stimuli.
    """
    trials = [e for e in events if rated and {e.marker.text, e.cells.get("value")} & set(rated)]
    if not rated:
        trials = [event for event in events if stimulus_of(event.cells)] or list(events)
    stimuli = [name for name in rows[0] if _names_stimulus(name)]
    # One text on every row names a list of stimuli, and not each trial's own.
    stimuli = [name for name in stimuli if not rows[1:] or len({row[name] for row in rows}) > 1]
    numbering = [] if is_shared else list(filter(_TRIAL_COLUMN.fullmatch, rows[0]))
    for column in (*stimuli, *numbering):
        if pairs := _pairs_by(column, trials, rows, is_stimulus=column in stimuli):
            return _joined(events, pairs, stimuli), f"by {column}"
    pairs = list(zip(trials, rows, strict=False))
    if len(trials) == len(rows) and not is_shared and not _disagree(pairs, stimuli, numbering):
        return _joined(events, pairs, stimuli), "in their order"
    raise InputError(
        f"its {len(rows)} rows cannot be matched to {len(trials)} events. Say which events they "
        "rate with ",
        Option("labels"),
        ", by giving their marker the label 'rated'.",
    )


def _names_stimulus(column: str) -> bool:
    return bool(_STIMULUS_COLUMN.search(column) and not _ABOUT_STIMULUS.search(column))


def _stem(text: str) -> str:
    """'films/Joy.mp4' and 'joy' are one stimulus."""
    return re.sub(r".*[/\\]|\.[a-z]\w{1,3}$", "", text.casefold())


def _pairs_by(
    column: str, trials: Sequence[BidsEvent], rows: Sequence[Cells], is_stimulus: bool
) -> list[tuple[BidsEvent, Cells]]:
    """Pair by `column`, if no row fits two events, and all rows or all events find a partner."""
    row_of = {_stem(row[column]): row for row in rows}
    if len(row_of) < len(rows):
        return []
    others = [column]
    # Numbers could be mistaken for the codes of events.
    if is_stimulus and not any(is_number(row[column]) for row in rows):
        others += [name for e in trials[:1] for name in e.cells if _names_stimulus(name)]
        others += _NAMING_COLUMNS
    for other in others:
        found = defaultdict(list)
        for event in trials:
            key = _stem(cell_of(event.cells, other))
            # Some programs add the trial's number to the stimulus, as in joy_3.
            key = key if key in row_of or not is_stimulus else re.sub(r"_\d+$", "", key)
            if key in row_of and key not in MISSING:
                found[key].append(event)
        if len(found) in (len(rows), len(trials)) and all(len(one) == 1 for one in found.values()):
            return [(event, row_of[key]) for key, (event,) in found.items()]
    return []


def _disagree(
    pairs: Sequence[tuple[BidsEvent, Cells]], stimuli: Sequence[str], numbering: Sequence[str]
) -> bool:
    """Return whether an event names another stimulus or trial than the row in its place."""
    for event, row in pairs:
        both = [(cell_of(event.cells, name), row[name]) for name in (*stimuli, *numbering)]
        both += [(stimulus_of(event.cells), row[name]) for name in stimuli[:1]]
        if any(own.lower() not in MISSING and _stem(own) != _stem(text) for own, text in both):
            return True
    return False


def _joined(
    events: Sequence[BidsEvent], pairs: Sequence[tuple[BidsEvent, Cells]], stimuli: Sequence[str]
) -> list[BidsEvent]:
    """An event keeps the cells that it has filled."""
    joined = {}
    for event, row in pairs:
        filled = {name: text for name, text in event.cells.items() if text.lower() not in MISSING}
        cells = {**event.cells, **row, **filled}
        if stimuli and not stimulus_of(cells):
            cells["stimulus"] = row[stimuli[0]]
        joined[event.line] = replace(event, cells=cells)
    return [joined.get(event.line, event) for event in events]
