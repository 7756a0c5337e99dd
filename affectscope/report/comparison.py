"""A comparison in words, tables and figures, for the terminal and for its page."""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pandas import DataFrame

from affectscope import __version__
from affectscope.realtime.core.files import FIGURE, whole_file
from affectscope.realtime.core.settings import BANDS, RATE
from affectscope.realtime.features.base import NOWHERE, Block
from affectscope.realtime.features.means import PAIR_MEASURES
from affectscope.report import html, style
from affectscope.report.comparison_plots import effect_name, heads_figure, people_figure
from affectscope.report.style import band_title
from affectscope.training.compare.comparison import Comparison, Tests
from affectscope.training.compare.design import GROUPS, RATING_ACROSS, RATING_WITHIN, WITHIN
from affectscope.training.compare.statistics import ALPHA, FEW_PEOPLE, PERMUTATIONS, SEED
from affectscope.training.data.datasets import FROM_RATINGS

SIMULATED = "SIMULATED data: this shows that the program works, and says nothing about people."

# Each measure's title, its unit, and what the methods say of it.
_MEASURES = {
    "band_power": ("Power", "dB", "log band power at each electrode"),
    "iplv": ("iPLV", "iPLV", "each pair's absolute imaginary phase-locking value over 1 s"),
    "plv": ("PLV", "PLV", "each pair's phase-locking value"),
    "coherence": ("Coherence", "Coherence", "each pair's magnitude-squared coherence"),
    "correlation": ("Correlation", "r", "each pair's correlation within a band"),
    "flexibility": ("Flexibility", "Flexibility", "the flexibility of each pair's coupling mode"),
    "cse": ("CSE", "nats", "each pair's cross-sample entropy"),
    "alpha_asymmetry": ("Alpha asymmetry", "ln(right / left)", "frontal alpha asymmetry"),
    "heart_rate": ("Heart rate", "Beats a minute", "heart rate"),
}  # fmt: skip
# By the design, and whether it has a direction.
_TESTS = {
    (WITHIN, True): "two-sided paired t-tests",
    (WITHIN, False): "repeated-measures ANOVAs, with MNE-Python's Greenhouse-Geisser correction",
    (GROUPS, True): "two-sided Welch's t-tests",
    (GROUPS, False): "Welch's ANOVAs",
    (RATING_WITHIN, True): "two-sided t-tests of each person's Pearson's r, as Fisher's z",
    (RATING_ACROSS, True): "two-sided tests of Pearson's correlation across people",
}  # fmt: skip
_CORRECTIONS = {
    "fdr": f"a false discovery rate of {ALPHA:.0%} (Benjamini and Hochberg)",
    "max": f"a family-wise error of {ALPHA:.0%} (the largest statistic in {PERMUTATIONS:,} "
    f"permutations, seed {SEED})",
}
_ON_HEADS = ("band_power", *PAIR_MEASURES)
_MOST_DOTTED = 8
_FIGURE_DPI = 300


def summary(tests: Tests) -> str:
    """Say what was tested, and how much passed."""
    design, passed = tests.design, tests.table.significant.sum()
    tested = design.contrast if not design.conditions else f"{design.by}: {design.contrast}"
    of_all = f"of {len(tests.table):,} tests passed at {_CORRECTIONS[tests.correction]}."
    found = f"{passed:,} {of_all}" if passed else f"None {of_all} That is no proof of no effect."
    return f"{tested}, {design.kind.removeprefix('correlation ')}, in {_people(tests)}. {found}"


def _people(tests: Tests) -> str:
    design, labels = tests.design, tests.sample.labels
    if design.kind != GROUPS:
        return f"{len(design.people)} people"
    counts = (f"{(labels == k).sum()} {name}" for k, name in enumerate(design.conditions))
    return f"{len(design.people)} people ({', '.join(counts)})"


def count_rows(comparison: Comparison) -> list[list[str]]:
    """Return how many tests passed, by measure and band."""
    bands = comparison.settings.band_names
    rows = [["Passed", *bands, "in all"]]
    for name, tests in comparison.tests.table.groupby("measure", sort=False):
        counts = tests.groupby("band").significant.sum()
        total = f"{tests.significant.sum()} of {len(tests)}"
        rows.append([str(name), *(str(counts.get(band, "")) for band in bands), total])
    return rows


def strongest_rows(tests: Tests) -> list[list[str]]:
    """Return the strongest effect of each measure, if it passed."""
    difference = "Difference" if tests.design.is_signed else "Range of means"
    rows = [
        [
            "Strongest of each",
            "People",
            difference,
            f"{effect_name(tests)} (95% interval)",
            "Corrected p",
        ]
    ]
    for row in _strongest(tests).groupby("measure").head(1).itertuples():
        size = f"{row.effect_size:.2f} ({row.effect_size_low:.2f} to {row.effect_size_high:.2f})"
        numbers = str(row.n_people), f"{row.difference:.3g}", size, f"{row.p_corrected:.2g}"
        rows.append([_name(row), *numbers])
    return rows if rows[1:] else []


def _strongest(tests: Tests) -> DataFrame:
    return tests.table[tests.table.significant].sort_values("p", kind="stable")


def _name(row: Any, between: str = ", ") -> str:
    what, where = (_MEASURES[row.measure][0], row.band), (row.channel, row.other_channel)
    parts = ([part for part in parts if isinstance(part, str)] for parts in (what, where))
    return between.join(filter(None, map(str.join, (", ", "-"), parts)))


def methods(comparison: Comparison) -> str:
    """Return a paragraph for a paper."""
    tests, settings = comparison.tests, comparison.settings
    design, table, n_sites = tests.design, tests.table, len(tests.channel_names)
    bands = ", ".join("{} {:g}-{:g} Hz".format(band, *BANDS[band]) for band in settings.band_names)
    measures = "; ".join(_MEASURES[name][2] for name in table.measure.unique())
    is_split = design.conditions and design.by.lower() in FROM_RATINGS
    sentences = [
        f"EEG from {n_sites} electrodes was analysed with affectscope {__version__}, at {RATE} Hz "
        "and with causal filters.",
        "The reference was the electrodes' average." if n_sites > 2 else "",
        "Artefacts were found automatically. Blinks were removed where possible, other artefacts "
        "were cut out, and values of interpolated electrodes were left out."
        if settings.artefacts
        else "No artefacts were removed.",
        f"The bands were {bands}. In sliding windows of {settings.window_seconds:g} s we measured "
        f"{measures}. The windows of each trial were averaged.",
        "So were each person's trials of a condition." if design.conditions else "",
        "Ratings above 5 counted as high." if is_split else "",
        f"With the person as the unit, we tested {design.contrast} in {_people(tests)}, by "
        f"{_TESTS[design.kind, design.is_signed]}.",
        f"Where a group had fewer than {FEW_PEOPLE} people, the test for equal variances was used "
        "if its p was larger."
        if design.kind == GROUPS and tests.fewest < FEW_PEOPLE
        else "",
        f"All {len(table):,} tests were corrected together, for "
        f"{_CORRECTIONS[tests.correction]}. {effect_name(tests)} gives each "
        "effect's size, with an uncorrected 95% confidence interval.",
    ]
    return " ".join(filter(None, sentences))


def write_report(comparison: Comparison, path: Path) -> None:
    """Write the page."""
    title = f"{comparison.data}, by {comparison.tests.design.by}"
    html.write_page(path, title, _page(comparison))


def write_figure(comparison: Comparison, path: Path) -> None:
    """Write all heads as one picture."""
    if heads := _heads(comparison.tests):
        figure = heads_figure(comparison.tests, heads, True)
    else:  # An earlier figure under this name must not pass for this run's.
        figure = style.new_figure(True, 1)
        figure.suptitle("No electrode or pair passed.")
    with whole_file(path, FIGURE) as file:
        html.save_figure(figure, file, path.suffix[1:].lower(), _FIGURE_DPI)


def _heads(tests: Tests, measures: Collection[str] = _ON_HEADS) -> dict[str, tuple[Block, slice]]:
    heads = {}
    for block, span, _ in tests.passed():
        if block.family in measures:
            title = _MEASURES[block.family][0]
            heads[f"{title}: {band_title(block.name)}" if block.name else title] = block, span
    return heads


def _page(comparison: Comparison) -> Iterator[str]:
    tests = comparison.tests
    yield from map(html.warning, [SIMULATED] if comparison.simulated else [])
    yield html.verdict(summary(tests))
    yield from map(html.warning, comparison.warnings)
    yield html.table(count_rows(comparison))
    if len(strongest := _strongest(tests)):
        yield html.heading("The strongest effects")
        yield html.table(strongest_rows(tests))
        # Each measure's best comes before any measure's second best.
        turn = strongest.groupby("measure").cumcount().argsort(kind="stable")
        shown = {
            _name(row, "\n"): (row.Index, _MEASURES[row.measure][1])
            for row in strongest.iloc[turn[:_MOST_DOTTED]].itertuples()
        }
        yield html.plot(partial(people_figure, tests, shown), "Each person's values")
        yield html.note(
            "A dot is a person, and a black line is the mean or the fit. These effects were picked "
            "as the largest of many, so expect them to be smaller in new people."
        )
    for name in _ON_HEADS:
        if heads := _heads(tests, [name]):
            yield html.heading(title := _MEASURES[name][0])
            yield html.plot(partial(heads_figure, tests, heads), f"{title}: what passed")
    if _heads(tests):
        yield html.note(
            "Heads are seen from above, nose up. A smooth map shows every electrode's effect, and "
            "names those that passed. Elsewhere only what passed has a colour. An edge joins "
            "electrodes, not brain regions: a change in one source's power can move many pairs."
        )
    yield html.heading("Methods")
    yield html.text(methods(comparison))
    yield html.bullets(comparison.notes)


def tested_features(tests: Tests) -> Iterator[str]:
    """Yield the parts of a page that show what passed among a method's own features."""
    yield html.verdict(summary(tests))
    yield from map(html.note, tests.design.notes)
    passed = sorted(tests.passed(), key=lambda found: -found[2] / len(found[0]))
    best: dict[str, tuple[Block, slice]] = {}
    for block, span, _ in passed:
        if (block.first != NOWHERE).all():
            best.setdefault(block.family, (block, span))
    if heads := {block.name: (block, span) for block, span in best.values()}:
        yield html.plot(partial(heads_figure, tests, heads), f"What passed: {tests.design.by}")
        yield html.note("Of each family of features, the band or mode where most passed is shown.")
