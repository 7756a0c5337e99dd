"""The tested graphs on real EEG: false positives, findings, reliability and changes since rest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from affectscope.realtime.core.arrays import Array, Signal
from affectscope.realtime.core.channels import angles_between
from affectscope.realtime.core.settings import BANDS, HOP_SECONDS, RATE
from affectscope.realtime.frame import Frame
from affectscope.realtime.measures.meters import measured
from affectscope.realtime.measures.significance.graphs import Graphs
from affectscope.realtime.measures.significance.questions import QUESTIONS
from affectscope.realtime.stream import FeatureStream
from affectscope.replay.reading import read_recording
from benchmarks.harness import RECORDINGS, print_table

CHANCE = [name for name, question in QUESTIONS.items() if not question.is_change]
CHANGE = [name for name, question in QUESTIONS.items() if question.is_change]
UPPER_ALPHA = list(BANDS).index("alpha2")

_SHIFTS = 3
_REST_SECONDS = 60, 30
_TUNED_ON = (*(f"Subject{k:02}" for k in range(12)), "S13")
"""The tests were designed on these people."""


@dataclass(frozen=True)
class Take:
    """One recording."""

    person: str
    names: Sequence[str]
    data: Signal
    rate: float

    @cached_property
    def clean(self) -> Signal:
        """The signal as the measures get it: repaired, re-referenced and band-passed."""
        stream = FeatureStream(self.names, self.rate, history_seconds=HOP_SECONDS, measures=[])
        return np.hstack([stream.history() for frame in stream.frames(self.data) if frame.is_fresh])


def read(path: Path) -> Take:
    """Read a recording. gameemo's tables do not state their rate."""
    recording = read_recording(path, rate=RATE if path.suffix == ".csv" else None)
    person = path.stem.split("_")[0].split("G")[0]
    return Take(person, recording.channel_names, recording.data, recording.rate)


def shifted(x: Signal, seed: int) -> Signal:
    """Roll each channel by its own random time. No two come closer than a few seconds.

    Two channels that were shifted by nearly the same time would still be coupled.
    """
    random, (n, length) = np.random.default_rng(seed), x.shape
    shifts = (random.permutation(n) + random.uniform(0, 0.3, n)) * length / n
    return np.array([np.roll(row, int(shift)) for row, shift in zip(x, shifts, strict=True)])


def mixed(x: Signal, names: Sequence[str]) -> Signal:
    """Spread each channel over its neighbours without any lag, as volume conduction does."""
    return np.exp(-((angles_between(names, names) / 40) ** 2)) @ x


def graphs_of(frames: Iterable[Frame], after: float = 0.0) -> list[Graphs]:
    """Return the graphs of each second whose window is full."""
    return [f.graphs for f in frames if f.time > after and f.time % 1 == 0 and f.graphs.ready]


def streamed(x: Signal, names: Sequence[str], rate: float = RATE) -> list[Graphs]:
    """Test `x` as a user would. The stream takes the average reference again."""
    return graphs_of(FeatureStream(names, rate, measures=["graphs"]).frames(x))


def past_front_end(x: Signal) -> list[Graphs]:
    """Test `x` just as it is."""
    graphs: list[Any] = [values["graphs"] for values in measured(x, ["graphs"])]
    return [each for each in graphs[3::4] if each.ready]


def shares(graphs: Sequence[Graphs], name: str) -> Array:
    """Return (n_seconds, n_modes): the share of the tested pairs that pass."""
    has_modes = QUESTIONS[name].measure.axes[0] != "channel"
    found = []
    for edges in (each[name] for each in graphs):
        rows = (len(edges.passed) if has_modes else 1, -1)
        tested = np.isfinite(edges.values).reshape(rows).sum(axis=1)
        found.append(edges.passed.reshape(rows).sum(axis=1) / tested)
    return np.array(found)


def false_alarms(sets: dict[str, list[Take]]) -> Iterator[tuple[str, ...]]:
    """Yield how many updates show any edge in a mode, where nothing is coupled."""
    for title, takes in sets.items():
        seen: dict[tuple[str, str], list[tuple[bool, Array]]] = defaultdict(list)
        for seed, take in enumerate(takes * _SHIFTS):
            x, names = shifted(take.clean, seed), take.names
            for null, graphs, tests in (
                ("shifted", past_front_end(x), CHANCE),
                ("shifted, then re-referenced", streamed(x, names), CHANCE),
                ("shifted, then mixed", streamed(mixed(x, names) / 2, names), CHANCE[:2]),
            ):
                for name in tests if graphs else ():
                    seen[null, name].append((take.person in _TUNED_ON, shares(graphs, name) > 0))
        for null in dict.fromkeys(null for null, _ in seen):
            for people, skipped in (("all", None), ("held out", True)):
                runs = [[x for old, x in seen.get((null, name), ()) if old != skipped]
                        for name in CHANCE]  # fmt: skip
                yield title, null, people, *(_mean_and_worst(found) for found in runs)


def freely_shifted(sets: dict[str, list[Take]]) -> Iterator[tuple[str, ...]]:
    """Yield the same with shifts that are drawn freely, so that some pairs stay nearly in step."""
    for title, takes in sets.items():
        seen: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for seed, take in enumerate(takes * _SHIFTS):
            n, length = take.clean.shape
            shifts: Array = np.random.default_rng(seed).integers(0, length, (n,))
            graphs = past_front_end(np.array(list(map(np.roll, take.clean, shifts))))
            apart = (shifts[:, None] - shifts) % length
            is_far = np.minimum(apart, length - apart) > 2 * RATE
            for name in CHANCE:
                passed = np.array([each[name].passed.reshape(-1, n, n) for each in graphs])
                seen["all", name].append(passed.any(axis=(2, 3)))
                seen["over 2 s apart", name].append((passed & is_far).any(axis=(2, 3)))
        for pairs in ("all", "over 2 s apart"):
            yield title, pairs, *(_mean_and_worst(seen[pairs, name]) for name in CHANCE)


def _mean_and_worst(runs: list[Array]) -> str:
    if not runs:
        return ""
    per_mode = np.vstack(runs).mean(axis=0)
    return f"{per_mode.mean():.1%}" + (f" ({per_mode.max():.1%})" if len(per_mode) > 1 else "")


def findings(takes: Sequence[Take]) -> Iterator[tuple[str, ...]]:
    """Yield the share of pairs that pass at rest, on average over people."""
    rows = defaultdict(list)
    for seed, take in enumerate(takes):
        graphs = streamed(take.data, take.names, take.rate)
        found = {name: shares(graphs, name).mean(axis=0) for name in CHANCE}
        found["iPLV, shifted"] = shares(past_front_end(shifted(take.clean, seed)), CHANCE[0]).mean(
            0
        )
        if take.person not in _TUNED_ON:
            found["iPLV, held out"] = found[CHANCE[0]]
        for title, per_mode in found.items():
            rows[title].append(per_mode)
    for title, per_person in rows.items():
        within, across = np.split(np.mean(per_person, axis=0), [len(BANDS)])
        cells = [f"{share:.2%}" for share in within] + [""] * (len(BANDS) - len(within))
        yield title, *cells, f"{across.mean():.2%}" if len(across) else ""


def _ends(x: Signal, names: Sequence[str]) -> dict[str, Array]:
    """Return each measure's pairs over the first and the last 30 s of a clean signal."""
    frames = FeatureStream(names, RATE, significance=True).push(x)
    stops = [k for k, frame in enumerate(frames) if frame.graphs.ready]
    found = defaultdict(list)
    for stop in (stops[0], stops[-1]):
        graphs, span = frames[stop].graphs, frames[stop - 80 : stop + 1]
        across = graphs["significant_iplv"].values[len(BANDS) :]
        for title, values in (
            ("iPLV, 10-13 Hz", graphs["significant_iplv"].values[UPPER_ALPHA]),
            ("iPLV, 4-8 Hz", graphs["significant_iplv"].values[1]),
            ("iPLV across frequencies", across),
            ("PLV, 10-13 Hz", graphs["significant_plv"].values[UPPER_ALPHA]),
            ("coherence, 10-13 Hz", graphs["significant_coherence"].values[UPPER_ALPHA]),
            ("correlation, 10-13 Hz", graphs["significant_correlation"].values[UPPER_ALPHA]),
            ("dominant mode", graphs["significant_dominant_mode"].values),
            ("flexibility", np.mean([frame.flexibility for frame in span], axis=0)),
            ("CSE", np.nanmean([frame.cse for frame in frames[stop - 100 : stop + 1]], axis=0)),
        ):
            found[title].append(values[..., ~np.eye(len(names), dtype=bool)].ravel())
    return {title: np.array(both) for title, both in found.items()}


def _likeness(title: str, a: Array, b: Array) -> float:
    known = np.isfinite(a + b)
    a, b = a[known], b[known]
    return float(np.mean(a == b) if title == "dominant mode" else np.corrcoef(a, b)[0, 1])


def reliability(takes: Sequence[Take]) -> Iterator[tuple[str, ...]]:
    """Yield how alike the graphs of a rest's start and end are, and what they are worth."""
    real = [_ends(take.clean, take.names) for take in takes]
    null = [_ends(shifted(take.clean, seed), take.names) for seed, take in enumerate(takes)]
    for title in real[0]:
        own, apart = [ends[title] for ends in real], [ends[title] for ends in null]
        pairs = (
            [(first, last) for first, last in own],
            [(a[0], b[1]) for a in own for b in own if a is not b],
            [(first, last) for first, last in apart],
        )
        likeness = (np.median([_likeness(title, *pair) for pair in some]) for some in pairs)
        sizes = (f"{np.nanmean(np.abs(some)):.3f}" for some in (own, apart))
        is_number = title != "dominant mode"
        yield title, *(f"{r:.2f}" for r in likeness), *(sizes if is_number else ("", ""))


def against_rest(rest: Take, later: Signal, rest_seconds: float) -> list[Graphs]:
    """Take the start of `rest` as the rest, and test `later`, with no second of it in both."""
    stream = FeatureStream(rest.names, rest.rate, measures=["graphs"])
    stream.take_baseline(rest_seconds)
    stream.push(rest.data[:, : round(rest_seconds * rest.rate)])
    stream.push(np.full((len(later), round(31 * rest.rate)), np.nan))  # This empties the window.
    return graphs_of(stream.frames(later), after=rest_seconds + 61)


def changes(
    rests: Sequence[Take], tasks: Sequence[Take], rest_seconds: float
) -> Iterator[tuple[str, ...]]:
    """Yield how often anything changes from the start of a rest to its end, and to the task."""
    counts, shown = defaultdict(list), defaultdict(list)
    is_held_out = np.array([rest.person not in _TUNED_ON for rest in rests])

    def cell(per_person: list[Any], form: str) -> str:
        groups = (np.array(per_person)[chosen] for chosen in (is_held_out, ~is_held_out))
        return "{:{form}} ({:{form}})".format(*map(np.mean, groups), form=form)

    for rest, task in zip(rests, tasks, strict=True):
        later = rest.data[:, round(rest_seconds * rest.rate) :]
        for state, x in (("rest", later), ("task", task.data)):
            graphs = against_rest(rest, x, rest_seconds)
            for name in CHANGE:
                edges = [_n_edges(name, each[name].passed) for each in graphs]
                counts[name, state].append(np.mean(edges))
                shown[name, state].append(np.mean(np.greater(edges, 0)))
    for name in CHANGE:
        yield (
            name,
            *(cell(shown[name, state], ".1%") for state in ("rest", "task")),
            *(cell(counts[name, state], ".1f") for state in ("rest", "task")),
            f"{np.greater(shown[name, 'rest'], 0.5).sum()} of {len(rests)}",
        )


def _n_edges(name: str, passed: Array) -> int:
    """Count an edge once if it has no direction."""
    if "power" in name:
        return int(passed.sum())
    planes = passed.reshape(-1, *passed.shape[-2:])
    within = planes[: len(BANDS)]
    return int((within | within.swapaxes(1, 2)).sum() // 2 + planes[len(BANDS) :].sum())


def eyes() -> Iterator[tuple[str, ...]]:
    """Yield what changes in upper alpha from open to closed eyes."""
    opened, closed = (read(RECORDINGS / "eyes" / f"S002R0{k}.edf") for k in (1, 2))
    graphs = against_rest(opened, closed.data, opened.data.shape[1] / opened.rate)
    back = np.array([name[0] in "POI" for name in opened.names])
    for name in ("changed_band_power", "changed_iplv", "changed_plv", "changed_coherence"):
        passed = np.array([each[name].passed[UPPER_ALPHA] for each in graphs])
        values = np.array([each[name].values[UPPER_ALPHA] for each in graphs])
        where, twice = (back, 1) if "power" in name else (back | back[:, None], 2)
        at_back = passed & where
        counts = (f"{some.sum() / len(graphs) / twice:.0f}" for some in (passed, at_back))
        rise = f"{np.median(values[at_back]):+.2f}" if at_back.any() else ""
        yield name, *counts, rise, f"{passed.reshape(len(graphs), -1).any(axis=1).mean():.0%}"


def main() -> None:
    """Print the tables."""
    if not RECORDINGS.is_dir():
        print("Skipped: set AFFECTSCOPE_DATA to the folder with eegmat/, gameemo/ and eyes/.\n")
        return
    rests, tasks, games = (
        [read(path) for path in sorted(RECORDINGS.glob(pattern))]
        for pattern in ("eegmat/*_1.edf", "eegmat/*_2.edf", "gameemo/S*.csv")
    )
    tests = [name.removeprefix("significant_") for name in CHANCE]
    print("Updates with any edge in a mode: the mean over modes, and the worst mode.\n")
    sets = {"eegmat": rests, "gameemo": games}
    print_table(("data", "null", "people", *tests), false_alarms(sets))
    print("The same, with shifts that may fall close together.\n")
    print_table(("data", "pairs", *tests), freely_shifted(sets))
    print("Pairs that pass on eegmat's rest. The dominant mode's one figure is for all modes.\n")
    print_table(("test", *BANDS, "across frequencies"), findings(rests))
    print("The first and the last 30 s of eegmat's rest: median correlation over pairs.\n")
    likeness = "same person", "two people", "same person, shifted"
    print_table(("measure", *likeness, "mean size", "mean size, shifted"), reliability(rests))
    header: tuple[str, ...] = (
        "test", "updates with any change, later rest", "the same, arithmetic", "edges, later rest",
        "edges, arithmetic", "people with a change in most of their later rest",
    )  # fmt: skip
    for seconds in _REST_SECONDS:
        print(f"Changes from eegmat's first {seconds} s of rest: held out (and the others).\n")
        print_table(header, changes(rests, tasks, seconds))
    print("From open to closed eyes, 10-13 Hz.\n")
    header = "test", "edges or electrodes", "at the back", "their median change", "updates with any"
    print_table(header, eyes())
