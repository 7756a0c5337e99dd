"""The headsets that are known by name. Adding one is a record in `HEADSETS`.

A record holds all that is known about one headset and the program that streams it.
The records come from the vendors' source code and documents, not from tests on hardware.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import check_option
from affectscope.realtime.source.info import SourceInfo


@dataclass(frozen=True)
class Extra:
    """A column that is not EEG."""

    label: str
    values: Callable[[Array, Array], Array | float]
    """From the samples' numbers and stamps."""
    kind: str = ""


@dataclass(frozen=True)
class Sibling:
    """Another stream of the same program, which a listener must not take for the EEG."""

    name: str | None
    """None for the EEG's own name."""
    stream_type: str
    rate: float
    labels: tuple[str, ...]
    value: float
    """What an imitation sends, unless this stream carries the recording's heart."""


@dataclass(frozen=True)
class Headset:
    """The defaults describe a faultless stream of any electrodes."""

    title: str
    quirks: str = ""
    """A few words for the table in the docs."""
    aliases: tuple[str, ...] = ()

    # How it is recognised.
    name: str = "affectscope-replay"
    """A typical name of its stream."""
    name_pattern: str = ""
    """A regular expression for all such names."""
    stream_type: str = "EEG"
    column_counts: tuple[int, ...] = ()
    """Where given, only streams with so many columns are this headset's EEG."""
    known_by_shape: bool = False
    """Whether its type, rate and number of columns give it away under any name."""
    telltale_labels: tuple[str, ...] = ()
    """Any two of these labels give it away too."""

    # How it is read.
    rate: float | None = None
    """The usual one."""
    electrodes: tuple[str, ...] = ()
    """The default wiring, in column order; empty where every user has their own."""
    fixed_wiring: bool = False
    """Whether the electrodes cannot be moved, so that the wiring is known without asking."""
    labels: Literal["sites", "old sites", "sockets", "numbers", "none"] = "sites"
    """With `none`, no column is described."""
    before: tuple[Extra, ...] = ()
    after: tuple[Extra, ...] = ()
    unit: str | None = None
    """The unit of a source that does not state one."""

    # What else an imitation needs.
    example_electrodes: tuple[str, ...] = ()
    """Sent where there is no default wiring. Without either, the recording's are sent."""
    declared_rate: float | None = None
    """Where it is not the true one."""
    kind: str = "EEG"
    declared_unit: str = "microvolts"
    per_microvolt: float = 1.0
    """As sent."""
    dtype: str = "float32"
    offsets: tuple[float, float] | None = None
    """The first and last electrode's DC level in microvolts, in place of the recording's."""
    rail: float = float("inf")
    packet_seconds: float = 1 / 32
    stamps: Literal["even", "bunched", "back-dated"] = "even"
    """`bunched`: all at the packet's end. `back-dated`: from there, at the declared rate."""
    clock: Literal["lsl", "unix", "remote"] = "lsl"
    lost: Literal["absent", "zeros", "late NaN"] = "absent"
    """What a listener gets for a lost packet."""
    keeps_gaps: bool = False
    """Whether the recording's own gaps go out as NaN, and not as lost packets."""
    new_id_each_start: bool = False
    siblings: tuple[Sibling, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """What each column holds, even where the stream has no labels."""
        before, after = ([extra.label for extra in row] for row in (self.before, self.after))
        return (*before, *self.electrodes, *after)


def _sites(names: str) -> tuple[str, ...]:
    return tuple(names.split())


def _steady(labels: str, value: float = 0.0, kind: str = "") -> tuple[Extra, ...]:
    return tuple(Extra(label, lambda n, stamps: value, kind) for label in labels.split())


def _open_input(label: str, kind: str = "EEG") -> Extra:
    """An unused input, which picks up hum."""
    return Extra(label, lambda n, stamps: 400 * np.sin(1.23 * n), kind)


_EPOC = _sites("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4")
_EPOC_QUALITY = ("Timestamp", "BatteryPercent", "Overall", *_EPOC)
_CYTON = _sites("Fp1 Fp2 C3 C4 P7 P8 O1 O2")
_DAISY = _CYTON + _sites("F7 F8 F3 F4 T7 T8 P3 P4")

# fmt: off
_MUSE = Headset(
    "Muse", name="Muse", rate=256, electrodes=_sites("TP9 AF7 AF8 TP10"), fixed_wiring=True,
    offsets=(-30, 30), rail=1000, packet_seconds=12 / 256, clock="unix",
)
_OPENBCI = Headset(
    "OpenBCI", rate=250, labels="none", offsets=(-40_000, 76_000), rail=187_500, stamps="bunched",
)
_OPENBCI_GUI = replace(
    _OPENBCI, name="obci_eeg1", name_pattern=r"obci_eeg\d", packet_seconds=0.04,
    quirks="no labels, large offsets, bursts of 40 ms, an FFT stream typed as EEG",
    siblings=(Sibling("obci_eeg2", "EEG", 250, ("",) * 125, 1.0),),
)
_BIOSEMI = Headset(
    "BioSemi", "the trigger first, sockets for labels, EX and AUX channels",
    name="BioSemi", rate=2048, labels="sockets", offsets=(-20_000, 25_000),
    before=_steady("Trig1", -6_815_744, "Trigger"),
    after=(*(_open_input(f"EX{k}", "EXG") for k in range(1, 9)),
           *(_open_input(f"AUX{k}", "AUX") for k in range(1, 17))),
)

HEADSETS = {
    "muse": replace(
        _MUSE, title="Muse (muselsl)", aliases=("muselsl",), name_pattern="Muse",
        quirks="AUX typed as EEG, Unix time, zeros for a loss, three more streams of the same name",
        after=(_open_input("Right AUX"),), lost="zeros",
        siblings=(Sibling(None, "ACC", 52, ("X", "Y", "Z"), 0.58),
                  Sibling(None, "GYRO", 52, ("X", "Y", "Z"), 0.0),
                  Sibling(None, "PPG", 64, ("PPG1", "PPG2", "PPG3"), 120_000)),
    ),
    "bluemuse": replace(
        _MUSE, title="Muse (BlueMuse)", quirks="late NaN for a loss, an AUX of NaN, a time channel",
        name="Muse-1A2B (00:55:da:b0:1a:2b) EEG", name_pattern=r".+ \([0-9a-f:]+\) EEG",
        after=(Extra("Right AUX", lambda n, stamps: np.nan, "EEG"),
               Extra("Secondary Timestamp", lambda n, stamps: stamps)),
        lost="late NaN",
    ),
    "epoc": Headset(
        "Emotiv EPOC (EmotivPRO)", "five extra channels, a DC level, two quality streams",
        aliases=("emotiv",), name="EmotivDataStream-EEG", name_pattern="EmotivDataStream-EEG",
        rate=128, electrodes=_EPOC, offsets=(4150, 4250),
        before=(Extra("Timestamp", lambda n, stamps: stamps),
                Extra("Counter", lambda n, stamps: n % 128), *_steady("Interpolate")),
        after=_steady("HardwareMarker Markers"),
        siblings=tuple(Sibling(f"EmotivDataStream-{kind}", kind, 2, _EPOC_QUALITY, 4)
                       for kind in ("Contact-Quality", "EEG-Quality")),
    ),
    "openbci-8": replace(
        _OPENBCI_GUI, title="OpenBCI Cyton (GUI)", aliases=("openbci",),
        column_counts=(8,), electrodes=_CYTON,
    ),
    "openbci-16": replace(
        _OPENBCI_GUI, title="OpenBCI Cyton and Daisy (GUI)",
        column_counts=(16,), rate=125, electrodes=_DAISY,
    ),
    "ganglion": replace(
        _OPENBCI_GUI, title="OpenBCI Ganglion (GUI)",
        column_counts=(4,), rate=200, example_electrodes=_sites("F3 F4 O1 O2"),
        offsets=(-2000, 3000), rail=15_686,
    ),
    "openbci-lsl": replace(
        _OPENBCI, title="OpenBCI (OpenBCI_LSL)", name="openbci_eeg", name_pattern="openbci_eeg",
        quirks="old electrode names, single samples, a new source ID at each start",
        labels="old sites", example_electrodes=_CYTON, packet_seconds=1 / 250,
        new_id_each_start=True,
    ),
    "brainflow": replace(
        _OPENBCI, title="A BrainFlow script", name="BrainFlow", name_pattern="BrainFlow.*",
        quirks="type `EXG`, no labels, a burst a second, declares 250 Hz",
        stream_type="EXG", rate=125, declared_rate=250, example_electrodes=_DAISY,
        dtype="float64", packet_seconds=1.0, stamps="back-dated",
    ),
    "unicorn": Headset(
        "g.tec Unicorn", "type `Data`, 17 channels without labels, large offsets",
        name="UN-2021.05.36", name_pattern="UN-.+|Unicorn.*", stream_type="Data",
        telltale_labels=("CNT", "BAT", "VALID", "DT", "Battery Level", "Validation Indicator"),
        column_counts=(8, 17), known_by_shape=True,
        rate=250, electrodes=_sites("Fz C3 Cz C4 Pz PO7 Oz PO8"),
        fixed_wiring=True, labels="none", offsets=(180_000, 260_000), packet_seconds=1 / 250,
        after=(*_steady("AccX AccY AccZ", 0.58), *_steady("GyroX GyroY GyroZ"),
               *_steady("Battery", 93.3), Extra("Counter", lambda n, stamps: n + 1),
               *_steady("Validity", 1)),
    ),
    "crown": Headset(
        "Neurosity Crown", "timestamps from another clock", aliases=("neurosity",),
        name="Crown-A1B", name_pattern="Crown.*", rate=256, fixed_wiring=True,
        electrodes=_sites("CP3 C3 F5 PO3 PO4 F6 C4 CP4"), packet_seconds=1 / 16, clock="remote",
    ),
    "brainbit": Headset(
        "BrainBit", "old electrode names", name="BrainBit", name_pattern="BrainBit.*", rate=250,
        column_counts=(4,), electrodes=_sites("T7 T8 O1 O2"), labels="old sites",
    ),
    "brainproducts": Headset(
        "Brain Products", "AUX, acceleration, counter and trigger channels",
        name="LiveAmpSN-054206-0127", name_pattern="(LiveAmpSN|actiCHamp)-.*", rate=500,
        electrodes=_sites("Fp1 Fz F3 F7 FT9 FC5 FC1 C3 T7 TP9 CP5 CP1 Pz P3 P7 O1 "
                          "Oz O2 P4 P8 TP10 CP6 CP2 Cz C4 T8 FT10 FC6 FC2 F4 F8 Fp2"),
        after=(_open_input("AUX_1", "AUX"), *_steady("ACC_X ACC_Y ACC_Z", 580, "ACC"),
               Extra("SampleCounter", lambda n, stamps: n),
               *_steady("DeviceTrigger", -1, "Trigger")),
        offsets=(-8000, 12_000), packet_seconds=0.02,
    ),
    "biosemi-32": replace(
        _BIOSEMI, title="BioSemi, 32 electrodes", aliases=("biosemi",), name_pattern="BioSemi",
        electrodes=_sites("Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
                          "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"),
    ),
    "biosemi-64": replace(
        _BIOSEMI, title="BioSemi, 64 electrodes",
        electrodes=_sites("Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 "
                          "CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz "
                          "Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz "
                          "C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"),
    ),
    "eego": Headset(
        "ANT Neuro eego", "numbered channels, volts stated as microvolts", aliases=("ant",),
        name="eegoSports 000650", name_pattern="eegoSports.*", rate=500, labels="numbers",
        per_microvolt=1e-6, offsets=(-8000, 12_000),
    ),
    "enobio": Headset(
        "Neuroelectrics Enobio", "nanovolts, with no stated unit",
        name="NIC-EEG", name_pattern="(?!Emotiv).+(?-i:-EEG)", rate=500, unit="nV",
        declared_unit="", per_microvolt=1e3, offsets=(-8000, 12_000),
    ),
    "mne-lsl": Headset(
        "The mne-lsl player", "volts, with the unit `0`",
        name="MNE-LSL-Player", name_pattern="MNE-LSL-Player", stream_type="eeg", kind="eeg",
        declared_unit="0", per_microvolt=1e-6, dtype="float64",
    ),
}
# fmt: on


def headset_key(name: str) -> str:
    """Return the key in `HEADSETS` that a user's `name` stands for."""
    name = name.strip().lower()
    key = next((key for key, headset in HEADSETS.items() if name in headset.aliases), name)
    check_option("headset", key, HEADSETS)
    return key


def named_like(info: SourceInfo) -> list[str]:
    """Return the keys of the headsets whose streams have this source's name.

    A file's own name says nothing: its `source_id` names the stream that it was recorded from.
    """
    name = info.source_id if info.is_file else info.name
    return [
        key
        for key, headset in HEADSETS.items()
        if headset.name_pattern and re.fullmatch(headset.name_pattern, name, re.IGNORECASE)
    ]


def recognise(info: SourceInfo) -> str | None:
    """Return the key of the headset that a source's description points to, if any."""
    count = len(info.labels)
    shape = info.stream_type.lower(), info.rate, count
    for key, one in HEADSETS.items():
        if one.known_by_shape and shape == (one.stream_type.lower(), one.rate, len(one.columns)):
            return key
        if len(set(one.telltale_labels) & set(info.labels)) >= 2:
            return key
    fitting = (key for key in named_like(info) if count in (HEADSETS[key].column_counts or [count]))
    return next(fitting, None)
