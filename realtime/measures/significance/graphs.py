"""The tested graphs of one second. Each is worked out when it is first read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.settings import Settings, modes_of
from affectscope.realtime.kernels.evidence import discoveries
from affectscope.realtime.measures.base import PER_PAIR
from affectscope.realtime.measures.significance.questions import QUESTIONS, Finding, Spans
from affectscope.realtime.measures.significance.seconds import Summary

FALSE_DISCOVERY_RATE = 0.05

# A restless rest drifts so many times the usual, on eegmat's cap of so many electrodes.
_RESTLESS_DRIFT, _FULL_CAP_CHANNELS = 6.0, 19


class Edges:
    """One tested graph. Its arrays have the shape of the frame's array of the same name.

    Attributes
    ----------
    passed : ndarray of bool
        What passes. Against chance, the false discovery rate is held at 5% in each mode or band.
        For a change since the rest it is held over all of them together.
    values : ndarray
        The measure over the window, or its change since the rest. iPLV has its sign, which is
        positive where the row leads the column. The dominant mode is a mode's number. It is NaN
        where nothing was tested: on the diagonal, at a bad electrode, and until the window fills.
    p : ndarray
        The p-values before the false discovery rate is applied, or NaN.
    """

    def __init__(self, passed: Array, mask: Array, finding: Finding) -> None:
        self.passed, self._mask, self._finding = passed, mask, finding

    @cached_property
    def values(self) -> Array:
        """The measure over the window, or its change since the rest."""
        return self._where_tested(self._finding.values())

    @cached_property
    def p(self) -> Array:
        """The p-values before the false discovery rate is applied."""
        found = self._finding
        evidence = found.evidence.astype(float)
        if found.dimensions == 1:  # The same tail, and fast enough for the window's thread.
            p = special.erfc(np.sqrt(evidence / 2))
        else:
            p = special.chdtrc(found.dimensions, evidence)
        return self._where_tested(np.minimum(p * found.tries, 1))

    @property
    def evidence(self) -> Array:
        """The tests' statistics, on the scale of chi-squared. They rank edges as `p` does."""
        return self._where_tested(self._finding.evidence)

    def _where_tested(self, values: ArrayLike) -> Array:
        return np.where(self._mask, values, np.float32(np.nan)).reshape(self.passed.shape)

    def __repr__(self) -> str:
        return f"<Edges of shape {self.passed.shape}: {self.passed.sum()} pass>"


class Graphs(Mapping[str, Edges]):
    """The tested graphs by name, such as `graphs["significant_iplv"]`. Each is an `Edges`.

    Attributes
    ----------
    ready : bool
        Whether the window has filled. Until then nothing passes.
    has_rest : bool
        Whether a rest is complete. Until then no change passes.
    is_resting : bool
        Whether a rest is being measured.
    seconds_to_go : int or None
        How much more clean signal the window needs; None while the signal is broken off.
    window_seconds : int or None
        The window's length; None while the signal is broken off.
    window_start : float
        Where the window begins, in seconds of signal. It is NaN until the window has filled.
    """

    __eq__: Callable[..., bool] = object.__eq__
    __hash__ = object.__hash__

    def __init__(
        self,
        n_channels: int,
        settings: Settings,
        now: Summary | None = None,
        rest: Summary | None = None,
        window_seconds: int | None = None,
        seconds_to_go: int | None = None,
        is_resting: bool = False,
    ) -> None:
        self.ready, self.has_rest, self.is_resting = now is not None, rest is not None, is_resting
        self.window_seconds, self.seconds_to_go = window_seconds, seconds_to_go
        self._n_channels, self._delta = n_channels, settings.delta
        self._spans = Spans(now, rest or now, _mode_numbers(settings.delta)) if now else None
        self.window_start = now.start if now else np.nan
        self._known: dict[str, Edges] = {}

    def __getitem__(self, name: str) -> Edges:
        if name not in self._known:
            self._known[name] = self._test(name)
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(QUESTIONS)

    def __len__(self) -> int:
        return len(QUESTIONS)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_known": {}}  # They hold closures, and can be worked out again.

    def __repr__(self) -> str:
        state = f"over {self.window_seconds} s" if self.ready else "whose window has not filled"
        return f"<{len(self)} graphs {state}, {'with' if self.has_rest else 'without'} a rest>"

    def _test(self, name: str) -> Edges:
        question, spans = QUESTIONS[name], self._spans
        shape = _shape(name, self._n_channels, self._delta)
        if spans is None or (question.is_change and not self.has_rest):
            nothing = Finding(np.zeros(1, np.float32), lambda: np.float32(np.nan))
            return Edges(np.zeros(shape, bool), np.zeros(shape, bool), nothing)
        is_sound = spans.now.is_sound & (spans.rest if question.is_change else spans.now).is_sound
        mask, n_tests = _mask_of(is_sound.tobytes(), question.measure.axes[-2:] == PER_PAIR)
        found = question.answer(spans)
        passed = _discoveries(found, mask, n_tests, all_together=question.is_change)
        if question.is_change and passed.any():
            # Some people's rest drifts far more than the usual, which must not count as a change.
            strict = question.answer(replace(spans, restlessness=_restlessness(len(is_sound))))
            passed &= _discoveries(strict, mask, n_tests, all_together=True).any()
        return Edges(passed.reshape(shape), mask, found)


def _discoveries(found: Finding, mask: Array, n_tests: int, all_together: bool) -> Array:
    """Return what passes, with the false discovery rate held in each plane or over all of them."""
    n_planes = len(found.evidence) if all_together else 1
    limits = limits_for(n_planes * n_tests, found.dimensions, found.tries)
    families = found.evidence.reshape(-1, n_planes * len(mask))
    return discoveries(families, np.tile(mask, n_planes), limits)


def _restlessness(n_channels: int) -> float:
    """Among fewer electrodes, it is less likely that one drifts far."""
    return max(1.0, _RESTLESS_DRIFT * min(n_channels / _FULL_CAP_CHANNELS, 1.0))


@cache
def _shape(name: str, n_channels: int, delta: bool) -> tuple[int, ...]:
    return QUESTIONS[name].measure.shape(n_channels, Settings(delta=delta))


@cache
def _mode_numbers(delta: bool) -> Array:
    return np.array([mode.number for mode in modes_of(delta)], np.float32)


@lru_cache(maxsize=8)
def _mask_of(is_sound: bytes, per_pair: bool) -> tuple[Array, int]:
    """Return a 1 for each channel or ordered pair that can be tested, and their number.

    A symmetric matrix holds each test twice. That weights it double, and keeps the rate.
    """
    mask = np.frombuffer(is_sound, bool).astype(np.float32)
    if per_pair:
        mask = (np.outer(mask, mask) * ~np.eye(len(mask), dtype=bool)).ravel()
    return mask, int(mask.sum())


@lru_cache(maxsize=32)
def limits_for(n_tests: int, dimensions: int, tries: int) -> Array:
    """Return the evidence that 1, 2, ... discoveries need, if each is the best of `tries`."""
    rate = FALSE_DISCOVERY_RATE / (1 + FALSE_DISCOVERY_RATE)  # As the rule of two passes asks.
    p = np.arange(1, n_tests + 1) / max(n_tests, 1) * rate / tries
    return (special.ndtri(p / 2) ** 2 if dimensions == 1 else -2 * np.log(p)).astype(np.float32)
