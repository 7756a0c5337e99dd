"""Decide what becomes of each hop (used as it is, repaired, or cut out), and join the rest."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from operator import or_
from typing import NamedTuple

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.channels import angles_between, positions, site_of
from affectscope.realtime.core.errors import Message, Option
from affectscope.realtime.core.settings import HOP_SECONDS, Settings, hops
from affectscope.realtime.frontend.blinks import BlinkFilter
from affectscope.realtime.frontend.filters import Hops, feature_band
from affectscope.realtime.frontend.quality import (
    FAULT_WORDS,
    FLAT_SPREAD,
    REMEDIES,
    Fault,
    HopFindings,
    Marks,
    QualityCheck,
)
from affectscope.realtime.kernels.filters import GONE, SPREAD, join_changes

_MIN_USABLE_SHARE = 0.5
_NANOVOLT_LIKE_RMS = 1500.0
_NO_SAMPLES = "Samples are missing or all zero. Check the headset and its connection."
_REMEDIES = REMEDIES | {
    Fault.MARKED: "Too few good electrodes are near it. Leave it out, or remove the mark.",
}
_MIN_CHANNELS_FOR_AVERAGE = 3  # Two channels less their average are one signal and its negative.

# When bad electrodes can be rebuilt from their neighbours.
CHANNELS_FOR_REPAIR = 12
_MAX_BAD_SHARE = 0.2
_NEIGHBOUR_DEGREES = 50.0
_MIN_NEIGHBOURS = 2
_HEAD_RADIUS_METRES = 0.095


class Verdict(NamedTuple):
    """What the checks made of one hop."""

    trace: Array
    """The hop from 1 to 45 Hz before any repair, to look at."""
    faults: Array
    """Each channel's `Fault`."""
    usable: bool = True
    repair: Array | None = None
    """The matrix that rebuilds bad channels and removes a blink, if either is needed."""
    bad_channels: tuple[str, ...] = ()
    problem: str | None = None
    """Why no decision should be made now."""
    must_restart: bool = False
    """Whether the signal so far is too old, or too broken off, to be continued."""


class Cleaner:
    """Apply the quality rules. Training and live runs share them."""

    def __init__(
        self,
        channel_names: Sequence[str],
        settings: Settings,
        marks: Marks | None = None,
        keep_blinks: bool = False,
    ) -> None:
        self._names = tuple(channel_names)
        self._marks, self._checks = Marks() if marks is None else marks, settings.artefacts
        self._check = QualityCheck(len(self._names), keep_blinks)
        self._blinks = BlinkFilter(self._names)
        window = hops(settings.window_seconds)
        self._recent = deque([True] * window, maxlen=window)
        self._previous_was_spoilt = False
        self._last_spoilt = np.zeros(len(self._names), np.int64)

    def push(self, hops: Hops, n_before: int = 0) -> list[Verdict]:
        """Judge each of `hops`, which follow so many others in the stream."""
        traces, found = hops.traces, self._check.examine(hops)
        if not self._checks:
            found.faults.fill(Fault.NONE)
        in_long_gap = list(map(all, hops.facts[:, GONE].tolist()))
        for k in range(len(traces)) if self._marks.pauses else ():
            in_long_gap[k] |= self._marks.is_paused((n_before + k + 1) * HOP_SECONDS)
        is_faulty = [*map(or_, in_long_gap, map(any, found.faults.tolist())), True]
        verdicts: list[Verdict] = []
        while (k := len(verdicts)) < len(traces):
            if in_long_gap[k]:
                verdicts.append(self._judge_gap(traces[k]))
            elif is_faulty[k] or not self._is_calm():
                marked = self._marks.at((n_before + k + 1) * HOP_SECONDS)
                verdicts.append(self._judge(k, traces[k], found, hops.facts[k, SPREAD], marked))
            else:  # What `_judge` would come to, for all hops up to the next fault.
                stop = is_faulty.index(True, k)
                if self._checks:
                    self._blinks.learn(traces[k:stop])
                for j in range(k, stop):
                    self._recent.append(True)
                    verdicts.append(Verdict(traces[j], found.faults[j]))
        return verdicts

    def _is_calm(self) -> bool:
        """Return whether nothing from the hops before bears on the next one."""
        if self._marks or self._previous_was_spoilt or self._check.has_strikes:
            return False
        return not self._blinks.is_active and self._has_enough()

    def _has_enough(self) -> bool:
        return sum(self._recent) >= _MIN_USABLE_SHARE * len(self._recent)

    def _judge_gap(self, trace: Array) -> Verdict:
        self._recent.extend([True] * len(self._recent))
        self._previous_was_spoilt = self._checks
        faults = np.full(len(self._names), Fault.MISSING)
        return Verdict(trace, faults, False, None, self._names, _NO_SAMPLES, must_restart=True)

    def _judge(
        self, hop: int, trace: Array, found: HopFindings, spread: Array, marked: frozenset[str]
    ) -> Verdict:
        faults = found.faults[hop]
        is_marked = bool(marked) and [name in marked for name in self._names]
        lasting = np.where(is_marked, Fault.MARKED.value, self._check.lasting)
        bad = lasting.astype(bool)
        struck = tuple(np.flatnonzero(bad).tolist())
        repair = repair_matrix(self._names, struck) if struck else None
        beyond_repair = bool(struck) and repair is None
        left = faults * ~bad
        worst = max(left.tolist())
        signal = trace if repair is None else trace @ repair.T
        blinking = worst == Fault.DEFLECTION and self._blinks.is_blink(signal)
        # Blinks and lost packets strike no electrode off: they are not the electrode's fault.
        if min(faults.tolist()) != Fault.MISSING:
            self._check.note(faults * bad if blinking else faults)
        unblink = self._blinks.push(signal, blinking, clean=not worst)
        if unblink is not None:
            repair = unblink if repair is None else unblink @ repair
            if worst <= Fault.DEFLECTION:
                left = found.remnants(hop, signal @ unblink.T) * ~bad
                worst = max(left.tolist())

        shown = lasting + left
        spoilt = beyond_repair or bool(worst)
        if spoilt:
            self._last_spoilt = shown if beyond_repair else left
        # The hop after an artefact holds its tail, which is too small to be detected.
        usable = not (spoilt or self._previous_was_spoilt)
        # One spoilt hop is only cut out. A second one with muscle or noise is reported.
        reported = self._previous_was_spoilt and Fault.MUSCLE <= worst <= Fault.NOISY
        self._previous_was_spoilt = spoilt
        self._recent.append(usable)

        problem = None
        if beyond_repair or reported or not self._has_enough():
            problem = self._describe(self._last_spoilt, spread, found.amplitudes[hop])
            if not (beyond_repair or reported):
                problem = Message("Too little clean signal lately. ", problem)
            struck = tuple(np.flatnonzero(lasting + self._last_spoilt).tolist())
        bad_channels = tuple(self._names[i] for i in struck)
        must_restart = not any(self._recent)
        return Verdict(trace, shown, usable, repair, bad_channels, problem, must_restart)

    def _describe(self, faults: Array, spread: Array, amplitude: float) -> str:
        if (faults == Fault.FLAT).all() and 0 < spread.min() <= spread.max() < FLAT_SPREAD:
            return (
                f"The signal varies by only {np.median(spread):.1g} uV, far too little for "
                "EEG. Check the electrodes, and that the values are in microvolts."
            )
        if amplitude > _NANOVOLT_LIKE_RMS and (faults != Fault.NONE).all():
            return Message(
                f"The amplitude is {amplitude:.0f} uV, far too large for EEG. Check the "
                "electrodes; if the source sends nanovolts, use ",
                Option("units", "nV"),
                ".",
            )
        parts = []
        for fault in map(Fault, np.unique(faults[faults != Fault.NONE])):
            names = [self._names[i] for i in np.flatnonzero(faults == fault)]
            where = ", ".join(names) if len(names) <= 6 else f"{len(names)} channels"
            parts.append(f"{where}: {FAULT_WORDS[fault]}")
        remedy = _REMEDIES.get(Fault(faults.max()), _REMEDIES[Fault.MISSING])
        return f"{'; '.join(parts)}. {remedy}"


class Splicer:
    """Join the usable hops into one continuous, re-referenced, band-passed signal.

    It works on the steps between samples, so that a cut or a change of repair leaves no jump.
    What is cut out never reaches this filter or any later one, and so cannot ring in them.
    """

    def __init__(self, n_channels: int, settings: Settings) -> None:
        self._filter = feature_band(n_channels, settings.delta)
        self._level = np.zeros(n_channels)

    def push(self, changes: Array, repairs: Sequence[Array | None]) -> Array:
        """Append hops, each less the sample that came just before it. `changes` is overwritten."""
        for k, repair in enumerate(repairs):
            if repair is not None:
                changes[k] = changes[k] @ repair.T
        join_changes(changes, changes.shape[2] >= _MIN_CHANNELS_FOR_AVERAGE, self._level)
        return self._filter.push(changes)


@lru_cache(maxsize=32)
def repair_matrix(channel_names: tuple[str, ...], bad: tuple[int, ...]) -> Array | None:
    """Return the matrix that replaces the `bad` channels, or None if too little surrounds them.

    It interpolates with MNE's spherical splines.
    """
    sites = [site for name in channel_names if (site := site_of(name))]
    n = len(channel_names)
    if len(set(sites)) < max(n, CHANNELS_FOR_REPAIR) or len(bad) > _MAX_BAD_SHARE * n:
        return None
    lost = [sites[i] for i in bad]
    near = angles_between(lost, [site for site in sites if site not in lost]) < _NEIGHBOUR_DEGREES
    if near.sum(axis=1).min() < _MIN_NEIGHBOURS:
        return None

    import mne

    # Interpolating the identity gives the matrix.
    raw = mne.io.RawArray(np.eye(n), mne.create_info(sites, 1.0, "eeg"), verbose="error")
    places = dict(zip(sites, positions(sites) * _HEAD_RADIUS_METRES, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error")
    raw.info["bads"] = lost
    return raw.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error").get_data()
