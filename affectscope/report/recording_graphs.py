"""The section of a recording's report that draws the tested graphs."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from affectscope.analysis.findings import AGAINST_CHANCE, AGAINST_REST, WHOLE, Findings, Votes
from affectscope.analysis.recording import TEST_SECONDS
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import BANDS
from affectscope.realtime.measures.significance.questions import false_alarm_percent
from affectscope.report import html, scalp
from affectscope.report.style import band_title

_DRAWN_BANDS = ("theta", "alpha1", "alpha2", "beta1")
_DRAWN_CONDITIONS = 6
_WORDS = {
    AGAINST_CHANCE: (
        "Which pairs are coupled beyond chance?",
        "The measure is iPLV, the imaginary part of the phase-locking value: coupling with a lag. "
        "Volume conduction alone cannot cause a lag. But the reference spreads a true one over "
        "many pairs, so an edge joins electrodes, not brain regions. Above 20 Hz, muscle and the "
        "amplifier's timing can make lags too.",
        "Size of the mean iPLV",
    ),
    AGAINST_REST: (
        "Which pairs have changed since the rest?",
        "The measure is coherence. A change in one source's power can change it for many pairs "
        "at once. So can muscle tension, most of all in beta and gamma. In 12 people who went on "
        f"resting, some band showed a change in {false_alarm_percent(AGAINST_REST)} of windows.",
        "Coherence, less that at rest",
    ),
}


def graph_section(findings: Findings) -> Iterator[str]:
    """Yield the parts of the page."""
    yield html.heading("Tested connectivity")
    if not findings.votes:
        yield html.text(
            f"The test needs {findings.needed_seconds:g} s of clean signal without a gap, "
            "and this recording has no such stretch."
        )
    for question, by_marker in findings.votes.items():
        named = [
            (condition.name, by_marker[marker])
            for marker, condition in findings.conditions.items()
            if marker in by_marker
        ]
        yield from _question(findings, question, named or [(WHOLE, by_marker[""])])
        if left_out := len(findings.conditions) - len(named):
            yield html.note(
                f"{left_out} of the {len(findings.conditions)} conditions had no window of "
                f"{TEST_SECONDS:g} s for this test."
            )


def _question(
    findings: Findings, question: str, votes: Sequence[tuple[str, Votes]]
) -> Iterator[str]:
    title, caveat, label = _WORDS[question]
    sites, bands = findings.analysis.recording.channel_names, findings.analysis.settings.band_names
    is_signed = question == AGAINST_REST
    edges = [one.edges() if is_signed else np.abs(one.edges()) for _, one in votes]
    counts = [np.triu(np.isfinite(graph), 1).sum(axis=(1, 2)) for graph in edges]
    yield html.heading(title, 3)
    yield html.note(
        f"{caveat} Each window of {TEST_SECONDS:g} s is tested by itself, and an edge is drawn "
        "if it passed in more than half of the windows. A head shows the strongest "
        f"{scalp.MOST_EDGES} at most. The conditions are not tested against each other, and "
        "one with fewer windows tends to show more edges."
    )
    drawn = [bands.index(band) for band in _DRAWN_BANDS]
    drawn_hz = f"{BANDS[_DRAWN_BANDS[0]][0]:g} to {BANDS[_DRAWN_BANDS[-1]][1]:g}"
    shown = [graph[drawn] for graph in edges[:_DRAWN_CONDITIONS]]
    if not np.any(counts):
        yield html.verdict("No pair passed, in any band.")
    elif not np.isfinite(shown).any():
        yield html.verdict(f"No pair passed from {drawn_hz} Hz.")
    else:
        limit = np.nanmax(np.abs(shown))
        scale = scalp.signed_scale(label, limit) if is_signed else scalp.size_scale(label, 0, limit)
        for (name, _), graphs, count in zip(votes, shown, counts, strict=False):
            yield html.verdict(name)
            if count[drawn].any():
                yield html.grid(_heads(sites, graphs, count[drawn], scale))
            else:
                yield html.text(f"No pair passed from {drawn_hz} Hz.")
        yield html.grid({label: scalp.scale_figure(scale)})
    n_pairs = len(sites) * (len(sites) - 1) // 2
    rows = [
        [name, str(one.windows), *map(str, count)]
        for (name, one), count in zip(votes, counts, strict=True)
    ]
    yield html.table([[f"Edges, of {n_pairs}", "Windows", *map(str.capitalize, bands)], *rows])


def _heads(
    sites: Sequence[str], graphs: Array, counts: Array, scale: scalp.Scale
) -> dict[str, Figure]:
    figures = {}
    for band, graph, count in zip(_DRAWN_BANDS, graphs, counts, strict=True):
        found = {0: "no edges", 1: "1 edge"}.get(count, f"{count} edges")
        if count > scalp.MOST_EDGES:
            found += f", {scalp.MOST_EDGES} drawn"
        title = f"{band_title(band)}\n{found}"
        figures[f"{band_title(band)}: {found}"] = scalp.head_figure(sites, graph, scale, title)
    return figures
