"""The page of `analyze --report`, section by section."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from affectscope.analysis.findings import Condition, Findings
from affectscope.analysis.tables import label_classes
from affectscope.models.decoder import FEELINGS
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import HOP_SECONDS
from affectscope.recognition import describe
from affectscope.recognition.recognizer import MOVED, NO_MODEL
from affectscope.recognition.result import EEG, HEART
from affectscope.report import html, style
from affectscope.report import recording_plots as plots
from affectscope.report.recording_graphs import graph_section
from affectscope.report.recording_methods import methods_section

_MOST_CONDITIONS = 40
_SHOWN_PROBLEMS = 3
# A model does not list its recordings, so this must be true of those that it was fitted on, too.
_TRAINING_CAVEAT = (
    "The scores were measured on that data. If this recording is part of it, the model has learnt "
    "from these very signals, and the estimates below look better than they would on new ones."
)
_COLOURS = {"HAHV": style.ORANGE, "HALV": style.VERMILION, "LAHV": style.GREEN, "LALV": style.BLUE}


def write_report(findings: Findings, path: Path) -> None:
    """Write the page, once `findings` holds the whole recording."""
    estimates = _model, _over_time, _shares, _conditions
    sections = _opening, *estimates, _quality, graph_section, methods_section
    parts = [part for section in sections for part in section(findings)]
    html.write_page(path, f"EEG report: {findings.analysis.name}", parts)


def _opening(findings: Findings) -> Iterator[str]:
    recording, n_conditions = findings.analysis.recording, len(findings.conditions)
    answered = findings.whole.summary.row()["share_answered"]
    conditions = "condition" if n_conditions == 1 else "conditions"
    yield html.text(
        f"{_length(recording.seconds)} from {len(recording.channel_names)} electrodes at "
        f"{recording.rate:g} Hz, with {n_conditions or 'no'} marked {conditions}. "
        f"There is an estimate for {answered:.0%} of the time."
    )
    yield from map(html.note, recording.notes)
    if recording.made_with:
        yield html.note(
            "The results were computed again from the recorded signal. If the recording was begun "
            "during a run, they have a warm-up of their own, and lack any earlier baseline."
        )
    warnings = *recording.warnings, findings.analysis.other_model
    yield from map(html.warning, filter(None, warnings))


def _model(findings: Findings) -> Iterator[str]:
    analysis = findings.analysis
    yield html.heading("How far to trust the estimates")
    if not (analysis.model and analysis.layout):
        yield html.warning(f"There are none. {NO_MODEL}")
        return
    model, layout, rests = analysis.model, analysis.layout, analysis.uses_baseline
    simulated = describe.SIMULATED if model.provenance.simulated else None
    yield from map(html.warning, filter(None, (simulated, describe.doubt_line(layout, rests))))
    yield html.text(f"{describe.scored_on(model, layout, rests)}, with its 95% interval:")
    yield from (html.verdict(f"{line}.") for line in describe.score_lines(layout, rests))
    notes = [
        f"Model: {describe.data_line(model)}. {_TRAINING_CAVEAT}",
        describe.stand_in_line(layout),
        *model.provenance.notes,
    ]
    counts = findings.inputs
    shares = {name: f"{count / counts[EEG]:.0%}" for name, count in counts.items() if count}
    if share := shares.get("warning"):
        yield html.warning(f"For {share} of the answers, this holds: {MOVED}")
    if share := shares.get(HEART):
        notes.append(f"{share} of the answers rest on the heart rate as well as the EEG.")
    for spare in layout.spares:
        if share := shares.get(site := spare.left_out[0]):
            scores = "; ".join(describe.score_lines(spare, rests))
            notes.append(f"{share} of the answers do without {site}. Their score is: {scores}.")
    yield html.bullets(filter(None, notes))


def _over_time(findings: Findings) -> Iterator[str]:
    yield html.heading("Over time")
    draw = partial(plots.timeline_figure, findings)
    yield html.plot(draw, "The estimates and alpha power over time, with markers and gaps")
    note = (
        f"Each point describes the {findings.analysis.window_seconds:g} s before it, so a change "
        "shows late. Alpha power is the mean over all electrodes, from 8 to 13 Hz."
    )
    if findings.axes:
        note += " A rating above 5 is high, and one near 5 means that the model cannot tell."
    yield html.note(note)
    if findings.analysis.recording.heart_name:
        yield html.note(_heart(findings))


def _heart(findings: Findings) -> str:
    rates, row = findings.series("heart_rate"), findings.whole.summary.row()
    if "heart_rate" not in row:
        return "The heart signal shows no clear beats, so there is no heart rate."
    rmssd = f" RMSSD is {row['rmssd']:.0f} ms." if "rmssd" in row else ""
    return (
        f"There is a heart rate for {np.isfinite(rates).mean():.0%} of the time, with a mean of "
        f"{row['heart_rate']:.0f} beats a minute.{rmssd} {describe.HEART_WARNING}"
    )


def _shares(findings: Findings) -> Iterator[str]:
    layout = findings.analysis.layout
    if layout is None:
        return
    conditions = [findings.whole, *findings.compared[:_MOST_CONDITIONS]]
    rows = [condition.summary.row() for condition in conditions]

    def share(column: str) -> Array:
        return np.array([row["share_answered"] * row.get(f"share_{column}", 0) for row in rows])

    answered = np.array([row["share_answered"] for row in rows])
    if classes := label_classes(findings.analysis.model):
        title, colours = "Time in each class", style.COLOURS * len(classes)
        parts = {name: (colours[k], share(name)) for k, name in enumerate(classes)}
    elif "quadrant" in layout.targets:
        title = "Time in each quadrant"
        parts = {
            f"{feeling.capitalize()} ({code})": (_COLOURS[code], share(code))
            for code, feeling in FEELINGS.items()
        }
    else:
        (axis,) = findings.axes
        title, high = f"Time in high and low {axis}", share(f"high_{axis}")
        parts = {
            f"High {axis}": (style.VERMILION, high),
            f"Low {axis}": (style.BLUE, answered - high),
        }
    parts["No estimate"] = style.PALE, 1 - answered
    yield html.heading(title)
    if unproven := findings.unproven:
        yield html.warning(
            f"The model's {' and '.join(unproven)} is {plots.AT_CHANCE}, so do not read a "
            "feeling into these shares."
        )
    if close := findings.close_calls / max(findings.counts.states["ok"], 1):
        note = f"{close:.0%} of the estimates are nearly a coin toss, and count here in full."
        if close > 0.5:
            yield html.warning(f"{note} So these shares say little.")
        else:
            yield html.note(note)
    yield html.plot(partial(plots.shares_figure, conditions, parts), title)
    if "quadrant" in layout.targets and not classes:
        yield html.note(
            "HA and LA are high and low arousal, and HV and LV are high and low valence."
        )


def _conditions(findings: Findings) -> Iterator[str]:
    if not findings.conditions:
        return
    window, compared = findings.analysis.window_seconds, findings.compared
    yield html.heading("The conditions side by side")
    if compared:
        yield from _comparison(findings, compared[:_MOST_CONDITIONS])
    if len(compared) > _MOST_CONDITIONS:
        yield html.note(
            f"These are the first {_MOST_CONDITIONS} of {len(compared)} conditions. "
            "`analyze --by-marker` gives them all."
        )
    if short := [one.name for one in findings.conditions.values() if one not in compared]:
        if len(short) > _MOST_CONDITIONS:
            short[_MOST_CONDITIONS:] = ["…"]
        names = ", ".join(short)
        yield html.note(f"No stretch of these markers holds a window of {window:g} s: {names}.")


def _comparison(findings: Findings, conditions: Sequence[Condition]) -> Iterator[str]:
    axes, unproven, pair = findings.axes, findings.unproven, findings.tables.pair_name
    titles = {
        axis: f"{axis.capitalize()} (at chance)" if axis in unproven else axis.capitalize()
        for axis in axes
    }
    if pair:
        titles["alpha_asymmetry"] = f"Alpha asymmetry, {pair}"
    for column, title in (("heart_rate", "Heart rate, a minute"), ("rmssd", "RMSSD, ms")):
        if any(column in condition.summary.row() for condition in conditions):
            titles[column] = title
    draw = partial(plots.conditions_figure, findings, conditions)
    if titles:
        yield html.plot(partial(draw, titles), "The estimates in each condition")
    yield html.note(
        "A dot is one marked stretch, and a bar is the mean of the condition. Only updates whose "
        "window lies inside a stretch count. Neighbouring updates share most of their signal, so "
        "they are not independent observations, and no error bar or test is drawn from them. "
        "For statistics, use one value for each stretch or each person."
    )
    table = [["Condition", "Stretches", "Length", "With an estimate", "Separate windows"]]
    table[0] += titles.values()
    for condition in conditions:
        row = condition.summary.row()
        length = _length(sum(stretch.stop - stretch.start for stretch in condition.stretches))
        answered = f"{row['share_answered']:.0%}", str(row["separate_windows"])
        means = (f"{row[column]:.2f}" if column in row else "-" for column in titles)
        table.append([condition.name, str(len(condition.stretches)), length, *answered, *means])
    yield html.table(table)
    yield html.note("Separate windows: how many of the estimates share no signal.")
    yield html.heading("Band power, in µV², as the mean over all electrodes", 3)
    names = findings.analysis.settings.band_names
    bands = {f"power_{band}": style.band_title(band) for band in names}
    yield html.plot(partial(draw, bands), "Band power in each condition")


def _quality(findings: Findings) -> Iterator[str]:
    counts = findings.counts
    yield html.heading("Signal quality")
    if not findings.analysis.settings.artefacts:
        yield html.text("The model's settings turn the checks of the signal off.")
        return
    yield html.text(
        f"{findings.clean_share:.0%} of the signal was clean or could be repaired, and the "
        f"rest was cut out. A poor signal left {_length(counts.problems.total() * HOP_SECONDS)} "
        "without an estimate."
    )
    if findings.faults[:, 1:].any():
        yield html.plot(partial(plots.quality_figure, findings), "The faults of each electrode")
    if problems := counts.problems.most_common(_SHOWN_PROBLEMS):
        rows = [[_length(count * HOP_SECONDS), reason] for reason, count in problems]
        yield html.table([["Time", "The most common reasons for no estimate"], *rows])


def _length(seconds: float) -> str:
    """Keep a number and its unit on one line."""
    minutes, rest = divmod(round(seconds), 60)
    words = f"{minutes} min {rest} s" if minutes >= 2 else f"{round(seconds, 1):g} s"
    return words.removesuffix(" 0 s").replace(" ", "\N{NO-BREAK SPACE}")
