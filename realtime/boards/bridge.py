"""Read a board on a thread of its own, and publish it over LSL for as long as it is wanted."""

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from affectscope.realtime.boards.catalog import (
    PLAYBACK,
    BoardOptions,
    Sensor,
    board_for,
    describe,
    library,
)
from affectscope.realtime.core.errors import InputError, Message, Option
from affectscope.realtime.lsl.library import publish, pylsl
from affectscope.realtime.source.heart import is_off
from affectscope.realtime.source.info import Hints
from affectscope.realtime.source.wiring import UnlabelledError, Wiring, resolve_wiring
from affectscope.realtime.timing.stamps import StampUnit, unit_note

logger = logging.getLogger("affectscope")

LOST_SECONDS = 5.0
"""BrainFlow reports no lost connection: the samples just stop."""
RETRY_SECONDS = 2.0

_POLL_SECONDS = 0.01
_PRESET_FILES = {1: "file_aux", 2: "file_anc"}
_LATEST_SECONDS = 0.5
"""A first stamp that is further from now comes from another clock, such as a Crown's own."""


class BoardBridge:
    """Call `connect`, then `begin` once somebody listens, and `close` whatever happens.

    Only the thread touches the device, so that it is released even if a wait is interrupted.
    """

    def __init__(
        self, options: BoardOptions, stopping: threading.Event, heart: str | None = None
    ) -> None:
        self._board = board_for(options)
        # The user's own commands may choose another of the board's modes.
        is_plain = not (is_off(heart) or options.board_commands)
        self._ppg_command = self._board.ppg_command if is_plain else None
        self.info = replace(describe(options), source_id=f"affectscope-{uuid.uuid4().hex[:12]}")
        self.error: Exception | None = None
        self._options, self._stopping, self._library = options, stopping, library()
        self._connected, self._wanted = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="board")
        self._outlet: Any = None
        self._sensors: dict[Sensor, Any] = {}
        self._is_lost = False

    def wiring(self, hints: Hints) -> Wiring:
        """Return how the board will be read, or refuse it before the device is opened."""
        try:
            return resolve_wiring(self.info, hints)
        except UnlabelledError as error:
            raise UnlabelledError(
                Message(
                    f"BrainFlow does not know where the {len(error.columns)} electrodes of "
                    f"the board {self._board.name!r} sit. Name them in order with ",
                    Option("channels"),
                    ", such as ",
                    Option("channels", "F3,F4,O1,O2"),
                    ".",
                ),
                error.columns,
            ) from None

    def connect(self) -> None:
        """Open the device and publish its stream, or raise `InputError`."""
        logger.info("Connecting to the board %r ...", self._board.name)
        if self._board.name == "synthetic":
            logger.info("It sends test waves and not EEG. To see answers, run `affectscope demo`.")
        self._thread.start()
        while not self._connected.wait(0.1):  # On Windows, Ctrl-C ends no endless wait.
            pass
        if self.error:
            raise self.error

    def begin(self) -> None:
        """Start the samples. LSL would not keep those that came before the first listener."""
        self._wanted.set()

    def close(self) -> None:
        """Release the device, and take the stream off the network."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        try:
            self._sensors = {one: publish(one.beside(self.info)) for one in self._board.sensors}
            self._outlet = publish(self.info)
            while not self._stopping.is_set():
                try:
                    with self._session() as device:
                        self._connected.set()
                        self._relay(device)
                except self._library.BrainFlowError as error:
                    if not self._connected.is_set():
                        raise self._no_connection(error) from error
                if not self._is_lost and not self._stopping.is_set():
                    self._is_lost = True
                    logger.warning("The board %r is lost. Connecting again ...", self._board.name)
                self._stopping.wait(RETRY_SECONDS)
        except Exception as error:  # noqa: BLE001 - the run raises it on its own thread
            self.error = error
            self._stopping.set()
        finally:
            self._outlet, self._sensors = None, {}
            self._connected.set()

    @contextmanager
    def _session(self) -> Iterator[Any]:
        options, board, shim = self._options, self._board, self._library
        params = shim.BrainFlowInputParams()
        params.serial_port, params.mac_address = options.port or "", options.mac or ""
        params.ip_address, params.ip_port = options.ip or "", options.ip_port or 0
        params.serial_number = options.serial_number or ""
        params.other_info = options.board_info or ""
        board_id = board.board_id
        if board.name == PLAYBACK:
            params.file, params.master_board = str(options.file), board_id
            for preset in {one.preset for one in board.sensors} - {0}:
                setattr(params, _PRESET_FILES[preset], str(options.ppg_file))
            board_id = shim.BoardIds.PLAYBACK_FILE_BOARD.value
        device = shim.BoardShim(board_id, params)
        try:
            device.prepare_session()
            if board.name == PLAYBACK:
                device.config_board("old_timestamps")
            if self._ppg_command:
                with suppress(shim.BrainFlowError):  # The EEG does without it.
                    device.config_board(self._ppg_command)
            for command in options.board_commands:
                device.config_board(command)
            yield device
        finally:
            with suppress(shim.BrainFlowError):  # It stops the stream too.
                device.release_session()

    def _relay(self, device: Any) -> None:
        """Pass samples on until the run ends, or the board falls silent."""
        while not self._wanted.wait(_POLL_SECONDS):
            if self._stopping.is_set():
                return
        device.start_stream()
        board, heard_at = self._board, time.monotonic()
        clock, shift = StampUnit(board.rate), None
        while not self._stopping.wait(_POLL_SECONDS):
            data = device.get_board_data()
            if data.size:
                heard_at = time.monotonic()
                samples, stamps = clock.push(data[list(board.rows)].T, data[board.stamp_row])
                if not len(stamps):
                    continue
                if not board.counts_losses:
                    samples[:, -1] = np.nan  # It would vouch for samples that were lost.
                if shift is None:
                    shift = _to_lsl_clock(stamps[-1])
                    if clock.unit and clock.unit != 1 and not self._is_lost:
                        logger.info("%s", unit_note(f"The board {board.name!r}", clock.unit))
                self._relay_sensors(device, data, clock.unit or 1.0, shift)
                self._outlet.push_chunk(np.ascontiguousarray(samples), (stamps + shift).tolist())
                if self._is_lost:
                    self._is_lost = False
                    logger.warning("The board %r is back.", self._board.name)
            elif board.name != PLAYBACK and time.monotonic() - heard_at > LOST_SECONDS:
                return

    def _relay_sensors(self, device: Any, eeg_data: Any, unit: float, shift: float) -> None:
        presets = {0: eeg_data}
        for sensor, outlet in self._sensors.items():
            if sensor.preset not in presets:
                presets[sensor.preset] = device.get_board_data(preset=sensor.preset)
            if (data := presets[sensor.preset]).size:
                samples = np.ascontiguousarray(data[list(sensor.rows)].T)
                outlet.push_chunk(samples, (data[sensor.stamp_row] * unit + shift).tolist())

    def _no_connection(self, error: Any) -> InputError:
        return InputError(
            f"Cannot connect to the board {self._board.name!r}. BrainFlow says: {error}.\n"
            "Check that it is on and near, that no other program uses it, and its flags."
        )


def _to_lsl_clock(stamp: float) -> float:
    """Return what to add to BrainFlow's Unix time, since other programs expect LSL's clock."""
    now = time.time()
    return pylsl.local_clock() - (now if abs(now - stamp) < _LATEST_SECONDS else stamp)
