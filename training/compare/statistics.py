"""Many tests at once, with the person as the unit, and the correction for their number.

A sample's `values` have people along the first axis and tests along the last, with NaN for what is
unknown. Each test uses the people who have all that it needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special, stats

from affectscope.realtime.core.arrays import Array

ALPHA = 0.05
CORRECTIONS = ("fdr", "max")
MIN_PEOPLE = 3
"""In a test, and in each of its groups. Two people's spread says next to nothing."""
FEW_PEOPLE = 10
PERMUTATIONS, SEED = 5000, 0

_LIMITS = (1 - ALPHA / 2, ALPHA / 2)
_ROUNDING = 1e-6  # Features have single precision, so a smaller relative spread is none.
_STATISTICS_AT_ONCE = 2**20


class Estimates(NamedTuple):
    """One value for each test. The statistic is t, or else F with `df_effect` and `df`."""

    difference: Array
    effect_size: Array
    effect_size_low: Array
    effect_size_high: Array
    p: Array
    statistic: Array
    df: Array | float
    df_effect: Array | float = np.nan


@dataclass(frozen=True, eq=False)
class Sample:
    """`labels` says what `values` were measured under. Chance would shuffle its last axis."""

    values: Array
    labels: Array

    @property
    def known(self) -> Array:
        """Who takes part in each test: (n_people, n_tests)."""
        return np.isfinite(self.values.sum(axis=tuple(range(1, self.values.ndim - 1))))

    @property
    def n_levels(self) -> int:
        """How many conditions are compared. A slope counts as two."""
        return int(self.labels.max()) + 1

    def part(self, people: Array | slice, tests: Array) -> Self:
        """Return some of the people and tests."""
        return replace(self, values=self.values[..., tests][people], labels=self.labels[people])

    def error_df(self, n_people: Array) -> Array:
        """Return the usual degrees of freedom of `f_statistics`."""
        return n_people - self.n_levels

    def varies(self) -> Array:
        """Return which tests of a sample without NaN have the people and the spread they need."""
        raise NotImplementedError

    def estimates(self) -> Estimates:
        """Test a sample without NaN."""
        raise NotImplementedError

    def f_statistics(self, shuffles: Iterator[Array]) -> Iterator[Array]:
        """Yield F, or the square of t, for each stack of labels: (n_shuffles, n_tests)."""
        raise NotImplementedError

    def _has_spread(self, values: Array) -> Array:
        size = np.abs(self.values).reshape(-1, self.values.shape[-1]).max(axis=0)
        spread = np.ptp(values, axis=0).reshape(-1, len(size)).max(axis=0)
        return spread > _ROUNDING * size


class Within(Sample):
    """Each person in each condition: `values` is (n_people, n_conditions, n_tests)."""

    @classmethod
    def of(cls, values: Array) -> Self:
        """Return the sample whose labels are the conditions in their order."""
        return cls(values, np.tile(np.arange(values.shape[1]), (len(values), 1)))

    def error_df(self, n_people: Array) -> Array:
        return (n_people - 1) * (self.n_levels - 1)

    def varies(self) -> Array:
        return self._has_spread(np.diff(self.values, axis=1))

    def estimates(self) -> Estimates:
        x, (n, k, _) = self.values, self.values.shape
        if k == 2:
            change = x[:, 0] - x[:, 1]
            test = stats.ttest_1samp(change, 0)
            return _of_t(change.mean(axis=0), change.std(axis=0, ddof=1), n**-0.5, test)
        from mne.stats import f_mway_rm

        f, p = f_mway_rm(x, [k], "A", correction=True)
        df = k - 1, (k - 1) * (n - 1)
        return Estimates(np.ptp(x.mean(axis=0), axis=0), *_eta(f, *df), p, f, df[1], df[0])

    def f_statistics(self, shuffles: Iterator[Array]) -> Iterator[Array]:
        n, k = self.known.sum(axis=0), self.n_levels
        x = np.nan_to_num(self.values - self.values.mean(axis=1, keepdims=True))
        x = x.reshape(-1, x.shape[-1])
        total = (x**2).sum(axis=0)
        for labels in shuffles:
            flat = labels.reshape(len(labels), -1)
            effect = sum(((flat == level).astype(float) @ x) ** 2 for level in range(k)) / n
            yield (n - 1) * effect / np.abs(total - effect)


class Groups(Sample):
    """Each person in one group, whose number is their label. Variances may differ."""

    def _groups(self) -> list[Array]:
        return [self.values[self.labels == level] for level in range(self.n_levels)]

    def varies(self) -> Array:
        return np.all([self._has_spread(group) for group in self._groups()], axis=0)

    @property
    def known(self) -> Array:
        counts = [np.isfinite(group).sum(axis=0) for group in self._groups()]
        return np.isfinite(self.values) & (np.min(counts, axis=0) >= MIN_PEOPLE)

    def estimates(self) -> Estimates:
        welch = self._estimates(equal_var=False)
        if min(map(len, self._groups())) >= FEW_PEOPLE:
            return welch
        # A small group's variance is often far too low, and Welch's smallest p values with it.
        usual = self._estimates(equal_var=True)
        both = zip(usual, welch, strict=True)
        return Estimates._make(np.where(usual.p > welch.p, one, other) for one, other in both)

    def _estimates(self, equal_var: bool) -> Estimates:
        groups, k = self._groups(), self.n_levels
        means = np.array([group.mean(axis=0) for group in groups])
        variances = np.array([group.var(axis=0, ddof=1) for group in groups])
        counts = np.array([[len(group)] for group in groups])
        df = counts.sum() - k
        if k == 2:
            assumed = (variances * (counts - 1)).sum(axis=0) / df if equal_var else variances
            deviation, error = np.sqrt([variances.mean(axis=0), (assumed / counts).sum(axis=0)])
            test = stats.ttest_ind(*groups, equal_var=equal_var)
            return _of_t(means[0] - means[1], deviation, error / deviation, test)
        eta = _eta(f := stats.f_oneway(*groups).statistic, k - 1, df)
        if not equal_var:
            f, df = _welch(counts, means, variances)
        return Estimates(np.ptp(means, axis=0), *eta, stats.f.sf(f, k - 1, df), f, df, k - 1)

    def f_statistics(self, shuffles: Iterator[Array]) -> Iterator[Array]:
        x = np.nan_to_num(self.values - np.nanmean(self.values, axis=0))
        powers = self.known.astype(float), x, x**2
        for labels in shuffles:
            members = (labels == np.arange(self.n_levels)[:, None, None]).astype(float)
            n, sums, squares = (members @ power for power in powers)
            yield _welch(n, sums / n, (squares - sums**2 / n) / (n - 1))[0]


class Correlation(Sample):
    """One value and one rating for each person."""

    n_levels = 2

    def varies(self) -> Array:
        return self._has_spread(self.values) & (np.ptp(self.labels) > 0)

    def estimates(self) -> Estimates:
        test, df = stats.pearsonr(self.labels[:, None], self.values, axis=0), len(self.labels) - 2
        r, (low, high) = test.statistic, test.confidence_interval(1 - ALPHA)
        return Estimates(r, r, low, high, test.pvalue, r * np.sqrt(df / (1 - r**2)), df)

    def f_statistics(self, shuffles: Iterator[Array]) -> Iterator[Array]:
        for ratings in shuffles:
            squared = correlations(ratings, self.values) ** 2
            yield self.error_df(self.known.sum(axis=0)) * squared / np.abs(1 - squared)


def correlations(ratings: Array, values: Array) -> Array:
    """Return Pearson's r of (..., n) `ratings` with each column of `values`, less its NaN.

    It is NaN where either is constant.
    """
    known, x = np.isfinite(values).astype(float), ratings - ratings.mean()
    n, size = known.sum(axis=0), np.nansum(values**2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.nan_to_num(values - np.nansum(values, axis=0) / n)
        of_x, of_y = x**2 @ known - (x @ known) ** 2 / n, (y**2).sum(axis=0)
        varies = (of_x > _ROUNDING**2 * (ratings**2).sum()) & (of_y > _ROUNDING**2 * size)
        return np.where(varies, x @ y / np.sqrt(of_x * of_y), np.nan)


def run_tests(sample: Sample, correction: str = "fdr") -> dict[str, Array]:
    """Return the `Estimates`, `n_people`, `p_corrected` and `significant` of each test.

    A test that cannot be made has NaN for p, and does not count in the correction.
    """
    known = sample.known
    found = {name: np.full(known.shape[1], np.nan) for name in Estimates._fields}
    patterns, pattern_of = np.unique(known, axis=1, return_inverse=True)
    for k, people in enumerate(patterns.T):
        if people.sum() >= MIN_PEOPLE:
            tests = np.flatnonzero(pattern_of == k)
            if len(tests := tests[sample.part(people, tests).varies()]):
                with np.errstate(divide="ignore"):
                    for name, values in sample.part(people, tests).estimates()._asdict().items():
                        found[name][tests] = values
    made, corrected = np.isfinite(found["p"]), np.full_like(found["p"], np.nan)
    if made.any() and correction == "max":
        corrected[made] = _by_largest_statistic(sample.part(slice(None), made))
    elif made.any():
        corrected[made] = stats.false_discovery_control(found["p"][made])
    passed = corrected <= ALPHA
    return found | {"n_people": known.sum(axis=0), "p_corrected": corrected, "significant": passed}


def _by_largest_statistic(sample: Sample) -> Array:
    """Return the share of shuffles whose largest statistic reaches each test's own.

    Tests of different numbers of people are compared by the tail area of their statistics. Else
    one with few people, whose statistic varies most, would decide for all.
    """
    n, random = sample.known.sum(axis=0), np.random.default_rng(SEED)
    sizes, size_of = np.unique(n, return_inverse=True)
    copies = np.broadcast_to(sample.labels, (PERMUTATIONS, *sample.labels.shape))
    shuffles = random.permuted(copies, axis=-1)
    step = max(_STATISTICS_AT_ONCE // len(n), 1)
    stacks = (shuffles[first : first + step] for first in range(0, PERMUTATIONS, step))
    with np.errstate(divide="ignore", invalid="ignore"):
        (own,) = next(sample.f_statistics(iter([sample.labels[None]])))
        largest = [
            [np.fmax.reduce(f[:, size_of == k], axis=1, initial=0) for k in range(len(sizes))]
            for f in sample.f_statistics(stacks)
        ]
    df_effect = sample.n_levels - 1
    null = np.sort(stats.f.sf(np.hstack(largest).T, df_effect, sample.error_df(sizes)).min(axis=1))
    # A shuffle that only repeats the true order must count, whatever the rounding.
    areas = stats.f.sf(own * (1 - _ROUNDING), df_effect, sample.error_df(n))
    return (1 + np.searchsorted(null, areas, side="right")) / (1 + PERMUTATIONS)


def _of_t(difference: Array, deviation: Array, unit: Array | float, test: Any) -> Estimates:
    """Add Cohen's d, with its interval from the noncentral t. `unit` is the d of a t of 1."""
    low, high = (unit * special.nctdtrinc(test.df, limit, test.statistic) for limit in _LIMITS)
    size = difference / deviation
    return Estimates(difference, size, low, high, test.pvalue, test.statistic, test.df)


def _eta(f: Array, df_effect: int, df: int) -> tuple[Array, Array, Array]:
    """Return partial eta squared, and its interval from the noncentral F."""
    size = f * df_effect / (f * df_effect + df)
    shifts = (special.ncfdtrinc(df_effect, df, limit, f) for limit in _LIMITS)
    low, high = (shift / (shift + df_effect + df + 1) for shift in shifts)
    return size, low, np.maximum(high, size)


def _welch(counts: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """Return Welch's (1951) F and its second degrees of freedom. Groups are the first axis."""
    k, weights = len(means), counts / variances
    shares = weights / weights.sum(axis=0)
    between = (weights * (means - (shares * means).sum(axis=0)) ** 2).sum(axis=0) / (k - 1)
    doubt = ((1 - shares) ** 2 / (counts - 1)).sum(axis=0) / (k**2 - 1)
    return between / (1 + 2 * (k - 2) * doubt), 1 / (3 * doubt)
