"""From a data set to its table of tests."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pandas import DataFrame

from affectscope.models.recipe import Recipe
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError, Message, Option, check_option
from affectscope.realtime.core.settings import DEFAULT_SETTINGS, Settings
from affectscope.realtime.features.base import Block, spans
from affectscope.realtime.features.means import COMPARED, PAIR_MEASURES, known_mean
from affectscope.replay.readers.source import first_few
from affectscope.training.compare.design import (
    GROUPS,
    RATING_ACROSS,
    RATING_WITHIN,
    WITHIN,
    Design,
    Labels,
    fixed_order,
    plan_design,
    read_labels,
)
from affectscope.training.compare.statistics import (
    ALPHA,
    CORRECTIONS,
    FEW_PEOPLE,
    MIN_PEOPLE,
    Sample,
    run_tests,
)
from affectscope.training.data.electrodes import plan_electrodes
from affectscope.training.data.trials import Dataset, Trial
from affectscope.training.features.extraction import extract, fitted_settings
from affectscope.training.features.table import FeatureTable
from affectscope.training.splits import LEFT_OUT
from affectscope.training.study import TrainingOptions

logger = logging.getLogger("affectscope")

_COLUMNS = (
    "n_people", "difference", "effect_size", "effect_size_low", "effect_size_high", "p",
    "p_corrected", "significant", "statistic", "df", "df_effect",
)  # fmt: skip
_FEWEST_TO_SHUFFLE = 6  # Two conditions in fewer people have too few shuffles for any to pass.
# Between conditions' shares of artefacts, a small gap counts only if a test finds it.
_SMALL_GAP, _LARGE_GAP = 0.02, 0.1
_ARTEFACTS = ("the signal cut out", "the electrodes interpolated")


@dataclass(frozen=True, eq=False)
class Tests:
    """A test of each column that `blocks` describe, corrected together."""

    design: Design
    blocks: Sequence[Block]
    channel_names: Sequence[str]
    sample: Sample
    correction: str = "fdr"

    @cached_property
    def found(self) -> dict[str, Array]:
        """What `run_tests` gives."""
        return run_tests(self.sample, self.correction)

    @cached_property
    def table(self) -> DataFrame:
        """A row for each test that could be made. Its index is the column that was tested."""
        sites, sizes = np.array([*self.channel_names, None]), list(map(len, self.blocks))
        first, second = np.hstack([(block.first, block.second) for block in self.blocks])
        names = {
            "measure": np.repeat([block.family for block in self.blocks], sizes),
            "band": np.repeat([block.name or None for block in self.blocks], sizes),
            "channel": sites[first],
            "other_channel": sites[np.where(first == second, -1, second)],
            "contrast": self.design.contrast,
        }
        return DataFrame(names | {name: self.found[name] for name in _COLUMNS}).dropna(subset="p")

    @property
    def fewest(self) -> int:
        """How many people there are, or how many are in the smallest group."""
        if self.design.kind == GROUPS:
            return int(np.unique(self.sample.labels, return_counts=True)[1].min())
        return len(self.design.people)

    def passed(self) -> Iterator[tuple[Block, slice, int]]:
        """Yield each block in which tests passed, with its columns and their number."""
        for block, span in zip(self.blocks, spans(self.blocks), strict=True):
            if count := int(self.found["significant"][span].sum()):
                yield block, span, count


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes
    ----------
    warnings : list of str
        What could explain the result other than the conditions, such as their order or artefacts.
    notes : list of str
        How the data was read, and what was left out.
    """

    tests: Tests
    data: str
    simulated: bool
    settings: Settings
    warnings: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        table = self.tests.table
        passed = f"{table.significant.sum()} of {len(table)} tests passed"
        return f"<Comparison: {self.tests.design.contrast}, {passed}>"

    def to_data_frame(self) -> DataFrame:
        """Return the table that `compare --csv` writes.

        Returns
        -------
        pandas.DataFrame
            A row for each test, with its effect size, `p`, `p_corrected` and `significant`.
        """
        return self.tests.table.reset_index(drop=True)

    def by_person(self) -> DataFrame:
        """Return the table that `compare --values` writes.

        Returns
        -------
        pandas.DataFrame
            The values that were tested: a row for each person, condition and test.
        """
        design, sample, table = self.tests.design, self.tests.sample, self.tests.table
        values = sample.values[..., table.index].reshape(len(design.people), -1, len(table))
        if design.kind == RATING_WITHIN:
            values, conditions = values[:, :1], np.full((len(values), 1), design.contrast)
        elif design.kind == RATING_ACROSS:
            conditions = sample.labels[:, None]
        else:
            conditions = np.array(design.conditions)[sample.labels.astype(int)]
        person, level, test = np.nonzero(np.isfinite(values) & sample.known[:, None, table.index])
        rows = table.iloc[test, :4].reset_index(drop=True)
        rows.insert(0, "subject", np.array(design.people, object)[person])
        rows.insert(1, "condition", conditions.reshape(len(values), -1)[person, level])
        return rows.assign(value=values[person, level, test])


def compare(
    dataset: Dataset,
    options: TrainingOptions,
    by: str,
    contrast: Sequence[str] | None = None,
    correlate: bool = False,
    measures: Sequence[str] | None = None,
    correction: str = "fdr",
) -> Comparison:
    """Test the `measures`, or all that the data has, against the column `by`."""
    check_option("correction", correction, CORRECTIONS)
    for name in measures or ():
        check_option("measure", name, COMPARED)
    dataset = dataset.of_subjects(options.subjects)
    plan, *others = plan_electrodes(dataset.channel_names, options.headsets, options.channels)
    if others:
        raise InputError("Give one ", Option("headset"), ", or ", Option("channels"), ".")
    labels = read_labels(dataset.trials, by, contrast, correlate)
    subjects = [trial.subject for trial in dataset.trials]
    plan_design(subjects, labels)  # Refuses too few people before the long work.
    used = [k for k, label in enumerate(labels.of_trial) if label is not None]
    chosen = dataset.only(used)
    chosen = replace(chosen, trials=tuple(replace(t, is_baseline=False) for t in chosen.trials))
    settings = fitted_settings(chosen, options.settings or DEFAULT_SETTINGS, bool(options.settings))
    pairs = any(name in PAIR_MEASURES for name in measures or COMPARED)
    recipe = Recipe("means", {"pairs": pairs}, settings)
    table = extract(chosen, recipe, plan.trained_on, options.workers)

    X = np.full((len(subjects), table.X.shape[1]), np.nan, np.float32)
    X[used, -2] = 1  # A trial without a row is all cut out.
    X[np.array(used)[table.trial_of]] = table.X
    usable = [
        label if np.isfinite(x) else None
        for label, x in zip(labels.of_trial, X[:, -1], strict=True)
    ]
    design = plan_design(subjects, replace(labels, of_trial=usable))
    wanted = np.array([block.family in (measures or COMPARED) for block in table.blocks])
    sample = design.sample(X[:, np.repeat(wanted, list(map(len, table.blocks)))])
    blocks = [block for block, is_wanted in zip(table.blocks, wanted, strict=True) if is_wanted]
    tests = Tests(design, blocks, table.channel_names, sample, correction)
    if tests.table.empty:
        raise InputError(
            f"Nothing can be tested: no value of {', '.join(measures or COMPARED)} is known, and "
            f"varies, in {MIN_PEOPLE} people. Check the recordings, or choose other ",
            Option("measures"),
            ".",
        )
    notes = [*dataset.notes, *design.notes, *_left_out(table, tests, measures)]
    if settings.window_seconds < (options.settings or DEFAULT_SETTINGS).window_seconds:
        notes.append(
            f"The trials are short, so the windows last {settings.window_seconds:g} s. A heart "
            "rate needs 10 s."
        )
    for note in notes:
        logger.info("%s", note)
    warnings = list(_warnings(dataset.trials, labels, tests, X[:, -2:]))
    return Comparison(tests, dataset.name, dataset.simulated, settings, warnings, notes)


def compare_classes(table: FeatureTable, by: str, names: Sequence[str], classes: Array) -> Tests:
    """Test a method's own features between the trials' `classes`, which index `names`."""
    used = np.flatnonzero(classes != LEFT_OUT).tolist()
    texts = [names[k] for k in classes[used]]
    subjects = [table.trials[k].subject for k in used]
    design = plan_design(subjects, Labels(by, texts, tuple(sorted(set(texts)))))
    means = np.array([table.matrix(table.rows_of([k])).mean(axis=0) for k in used])
    return Tests(design, table.blocks, table.channel_names, design.sample(means))


def _left_out(table: FeatureTable, tests: Tests, measures: Sequence[str] | None) -> Iterator[str]:
    empty = [t.name for t, count in zip(table.trials, table.row_counts, strict=True) if not count]
    if empty:
        yield f"Left out {len(empty)} trial(s) without enough clean signal: {first_few(empty)}."
    if n_rebuilt := np.count_nonzero(table.X[:, -1]):
        yield (
            f"{n_rebuilt} trial(s) had an interpolated electrode. Its values and its pairs' are "
            "left out for as long as that lasted."
        )
    made, n_people = tests.table, len(tests.design.people)
    if n_fewer := (made.n_people < n_people).sum():
        yield f"{n_fewer} test(s) have fewer than {n_people} people, down to {made.n_people.min()}."
    counts = made.measure.value_counts()
    for name in dict.fromkeys(block.family for block in tests.blocks):
        n_columns = sum(len(block) for block in tests.blocks if block.family == name)
        if name == "alpha_asymmetry" and not n_columns:
            yield "Alpha asymmetry is not tested: it needs a frontal pair, such as F3 and F4."
        elif name == "heart_rate" and name not in counts:
            if measures or np.isfinite(table.X[:, -3]).any():
                yield "Heart rate is not tested: it is constant, or known in too few people."
        elif n_unmade := n_columns - counts.get(name, 0):
            yield f"{n_unmade} value(s) of {name} are not tested: constant, or too seldom known."


def _warnings(
    trials: Sequence[Trial], labels: Labels, tests: Tests, artefacts: Array
) -> Iterator[str]:
    """Say what else could explain a result. `artefacts` has each trial's two shares."""
    design = tests.design
    if design.kind in (WITHIN, RATING_WITHIN) and (order := fixed_order(trials, labels)):
        listed = first_few(order, 6)
        yield (
            f"The data lists the conditions in one order for everybody ({listed}). If they were "
            "recorded so, tiredness or drift could explain a difference."
        )
    # Trials that were lost whole count here.
    everyone = plan_design([trial.subject for trial in trials], labels)
    found = run_tests(everyone.sample(artefacts))
    for k, what in enumerate(_ARTEFACTS):
        is_tested, shares = found["p"][k] <= ALPHA, artefacts[:, k]
        means = [known_mean(shares[everyone.level_of == j]) for j in range(len(design.conditions))]
        if means and np.ptp(means) >= (_SMALL_GAP if is_tested else _LARGE_GAP):
            low, high = (
                f"{means[j]:.0%} in {design.conditions[j]}" for j in np.argsort(means)[[0, -1]]
            )
            yield (
                f"The conditions differ in artefacts: the share of {what} is {low} and {high}. "
                "What is left of blinks and muscle could explain a difference."
            )
        elif is_tested and not means and np.nanmax(shares) >= _SMALL_GAP:
            yield f"The share of {what} goes with {design.by}, so artefacts could explain a result."
    if (fewest := tests.fewest) < FEW_PEOPLE:
        few = f"With {fewest} people{' in a group' if design.kind == GROUPS else ''}"
        if tests.correction == "max":
            yield f"{few}, there are few ways to shuffle, so even a huge effect may not pass."
        else:
            yield Message(
                f"{few}, only huge effects can pass, and small p values are uncertain. Confirm a "
                "finding with ",
                Option("correction", "max") if fewest >= _FEWEST_TO_SHUFFLE else "more people",
                ".",
            )
