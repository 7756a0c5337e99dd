"""BrainFlow's boards, and what the user says about one. Nothing here opens a device."""

import difflib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from affectscope.realtime.core.errors import MIN_CHANNELS, MIN_RATE, InputError, Message, Option
from affectscope.realtime.source.info import SourceInfo

PLAYBACK = "playback"

# BrainFlow's descriptions do not say what a connection needs. These are from its manual.
_NEEDS = {
    "cyton|cyton-daisy|ganglion|.*-bled|freeeeg.*|ironbci.*|neuropawn.*": ("port",),
    "(cyton|cyton-daisy|ganglion)-wifi": ("ip_port",),
}
# BrainFlow numbers this board's samples as they arrive, so the numbers never skip.
_BLIND_COUNTERS = {"brainbit"}
_SENSORS = {"PPG": ("ppg", "optical"), "ACC": ("accel",), "GYRO": ("gyro",)}
"""The type of each stream beside the EEG, and BrainFlow's words for its rows."""
# A Muse sends its PPG only after this command, says BrainFlow's manual.
_PPG_COMMANDS = {"muse-2": "p50", "muse-2-bled": "p50", "muse-s": "p61", "muse-s-bled": "p61"}
_HOW_TO_GIVE = {
    "port": Message(
        "its serial port, such as ", Option("port", "COM3"), ", /dev/ttyUSB0 or /dev/cu.usbserial-1"
    ),
    "ip_port": Message("a free port of this computer, such as ", Option("ip_port", 6987)),
    "file": Message("a file that BrainFlow saved: give ", Option("file")),
    "master_board": Message(
        "the board that made the file, such as ", Option("master_board", "cyton")
    ),
}


@dataclass(frozen=True)
class BoardOptions:
    """The flag --board, and the ones that go with it, in the order of `--help`."""

    name: str
    port: str | None = None
    mac: str | None = None
    serial_number: str | None = None
    ip: str | None = None
    ip_port: int | None = None
    board_info: str | None = None
    board_commands: tuple[str, ...] = ()
    file: Path | None = None
    master_board: str | None = None
    ppg_file: Path | None = None


@dataclass(frozen=True)
class Sensor:
    """A board's heart or motion sensor, among the rows of one of BrainFlow's presets."""

    kind: str
    preset: int
    rate: float
    rows: tuple[int, ...]
    stamp_row: int
    n_rows: int

    def beside(self, eeg: SourceInfo) -> SourceInfo:
        """Return the stream that it is published as."""
        labels = tuple(f"{self.kind}{k + 1}" for k in range(len(self.rows)))
        # A program that looks for the EEG by its name or its ID must find nothing else.
        name, source_id = f"{eeg.name} {self.kind}", f"{eeg.source_id}-{self.kind}"
        return SourceInfo(name, self.rate, labels, stream_type=self.kind, source_id=source_id)


@dataclass(frozen=True)
class Board:
    """A board, and where its samples lie among the rows that BrainFlow returns."""

    name: str
    title: str
    board_id: int
    rate: float
    electrodes: tuple[str, ...]
    """A label for each EEG row. They are empty where BrainFlow knows no wiring."""
    rows: tuple[int, ...]
    """Of the electrodes, and then of the packet counter."""
    stamp_row: int
    n_rows: int
    needs: tuple[str, ...]
    """The fields of `BoardOptions` that must be given."""
    counts_losses: bool
    sensors: tuple[Sensor, ...]
    ppg_command: str | None


def library() -> Any:
    """Return BrainFlow's `board_shim` module, with its log turned off."""
    try:
        with _without_setuptools():
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()  # This loads its compiled library.
    except ModuleNotFoundError as error:
        missing = (error.name or "brainflow").partition(".")[0]
        need = "BrainFlow" if missing == "brainflow" else f"{missing!r}, which BrainFlow imports"
        raise InputError(
            Option("board"),
            f' needs {need}. Install it with `pip install "affectscope[boards]"`.',
        ) from error
    except OSError as error:
        raise InputError(
            f"BrainFlow's library does not load on this computer ({error}). Stream "
            "from the headset's own program, and leave out ",
            Option("board"),
            ".",
        ) from error
    return board_shim


@contextmanager
def _without_setuptools() -> Iterator[None]:
    """Stand in for `pkg_resources`, which is gone from setuptools.

    BrainFlow asks it where its own files are: on Python 3.11, and in older versions on any.
    """

    def resource_filename(module: str, name: str) -> str:
        return str(Path(sys.modules[module].__file__ or "").parent / name)

    stand_in = ModuleType("pkg_resources")
    vars(stand_in).update(resource_filename=resource_filename)
    before = sys.modules.get("pkg_resources")
    sys.modules["pkg_resources"] = before or stand_in
    try:
        yield
    finally:
        if before is None:
            sys.modules.pop("pkg_resources", None)


@cache
def boards() -> dict[str, Board]:
    """Return, by name, the boards that send enough EEG. The playback board is not among them."""
    shim, found = library(), {}
    for member in shim.BoardIds:
        try:
            facts = shim.BoardShim.get_board_descr(member.value)
        except (shim.BrainFlowError, KeyError):  # The playback and streaming boards have none.
            continue
        rows = facts.get("eeg_channels", [])
        if len(rows) < MIN_CHANNELS or facts["sampling_rate"] < MIN_RATE:
            continue
        name = member.name.lower().replace("_board", "").replace("_", "-")
        labels = [label.strip() for label in facts.get("eeg_names", "").split(",")]
        found[name] = Board(
            name,
            facts["name"],
            member.value,
            float(facts["sampling_rate"]),
            tuple(labels) if len(labels) == len(rows) else ("",) * len(rows),
            (*rows, facts["package_num_channel"]),
            facts["timestamp_channel"],
            facts["num_rows"],
            next((needs for names, needs in _NEEDS.items() if re.fullmatch(names, name)), ()),
            name not in _BLIND_COUNTERS,
            _sensors(shim.BoardShim, member.value),
            _PPG_COMMANDS.get(name),
        )
    return dict(sorted(found.items()))


def _sensors(shim: Any, board_id: int) -> tuple[Sensor, ...]:
    found: dict[str, Sensor] = {}
    for preset in sorted(shim.get_board_presets(board_id)):
        facts = shim.get_board_descr(board_id, preset)
        for kind, words in _SENSORS.items():
            rows = next(filter(None, (facts.get(f"{word}_channels") for word in words)), None)
            if rows and kind not in found:
                layout = tuple(rows), facts["timestamp_channel"], facts["num_rows"]
                found[kind] = Sensor(kind, preset, float(facts["sampling_rate"]), *layout)
    return tuple(found.values())


def board_for(options: BoardOptions) -> Board:
    """Return the board that `options` name, or say what is wrong with them."""
    if _plain(options.name) in (PLAYBACK, "playbackfile", "-3"):
        _check_needs(options, PLAYBACK, ("file", "master_board"))
        master = _named(options.master_board or "")
        _check_playback(Path(options.file or ""), master, master.n_rows)
        sensors = [one for one in master.sensors if not one.preset]
        if options.ppg_file:
            apart = [one for one in master.sensors if one.preset and one.kind == "PPG"]
            if not apart:
                fact = f"The board {master.name!r} saves no PPG in a file of its own. Leave out "
                raise InputError(fact, Option("ppg_file"), ".")
            _check_playback(options.ppg_file, master, apart[0].n_rows)
            sensors += apart
        return replace(master, name=PLAYBACK, sensors=tuple(sensors), ppg_command=None)
    board = _named(options.name)
    if options.file or options.master_board or options.ppg_file:
        raise InputError(
            Option("file"),
            ", ",
            Option("ppg_file"),
            " and ",
            Option("master_board"),
            " are for ",
            Option("board", "playback"),
            ". Leave them out.",
        )
    _check_needs(options, board.name, board.needs)
    # Windows has no file for a port.
    if options.port and os.name != "nt" and not Path(options.port).exists():
        raise InputError(
            f"There is no serial port '{options.port}'. Plug in the dongle, and check ",
            Option("port"),
            ".",
        )
    return board


def describe(options: BoardOptions) -> SourceInfo:
    """Return the stream that the board will be published as."""
    board = board_for(options)
    count = len(board.electrodes)
    return SourceInfo(
        board.title,
        board.rate,
        labels=(*board.electrodes, "Counter"),
        kinds=(*["EEG"] * count, "Misc"),
        units=(*["microvolts"] * count, ""),
        stream_type="EEG",
    )


def _plain(name: str) -> str:
    """Let 'Muse2', 'muse-2' and 'MUSE_2_BOARD' be one name."""
    return re.sub(r"board|(?<=.)[\W_]", "", name.strip().lower())


def _named(name: str) -> Board:
    for board in boards().values():
        if _plain(name) in (_plain(board.name), str(board.board_id)):
            return board
    names = [*boards(), PLAYBACK]
    near = [one for one in names if one.startswith(name.lower())]
    near = near or difflib.get_close_matches(name.lower(), names)
    hint = f" Did you mean {' or '.join(near)}?" if name and near else ""
    raise InputError(
        f"BrainFlow has no EEG board called {name!r}.{hint} "
        "`affectscope streams --boards` lists the names."
    )


def _check_needs(options: BoardOptions, name: str, needs: tuple[str, ...]) -> None:
    if missing := [_HOW_TO_GIVE[field] for field in needs if not getattr(options, field)]:
        raise InputError(f"The board {name!r} needs ", Message(", and ").join(missing), ".")


def _check_playback(path: Path, master: Board, n_rows: int) -> None:
    """BrainFlow passes over rows of another width without a word."""
    try:
        with path.open("rb") as file:
            width = len(re.split(rb"[\t,]", file.readline(2**16).strip()))
    except OSError as error:
        raise InputError(
            f"Cannot read '{path}': {error.strerror}. Check ", Option("file"), "."
        ) from error
    if width != n_rows:
        raise InputError(
            f"'{path}' has {width} column(s), and a BrainFlow file of {master.name!r} "
            f"has {n_rows}. Check ",
            Option("master_board"),
            ". `affectscope replay` plays other files.",
        )
