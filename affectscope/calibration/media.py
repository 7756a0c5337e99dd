"""Opening, decoding and sounding a stimulus. Pillow reads pictures, and PyAV sounds and clips."""

import ctypes
import queue
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import av
import miniaudio
import numpy as np
from PIL import Image, ImageOps

from affectscope.calibration.blocks import Block, is_picture
from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import check_file
from affectscope.training.data.manifest import refuse_problems

GREY = (128, 128, 128)
"""What surrounds every stimulus, and shows through a transparent one."""
SOUND_SYSTEMS = [one for one in miniaudio.Backend if one.name not in ("NULL", "CUSTOM")]
"""Left to itself, miniaudio falls back on a device that plays nothing."""
SOUND_RATE = 48_000
LATE_SECONDS = 1.0
"""A clip whose sound or frames fall this far behind, or end this early, has failed."""

_PIECE_MILLISECONDS, _PIECES = 40, 8
"""The device holds so much sound, which bridges the moments in which Python is busy."""
_FRAMES_AHEAD = 8
_THUMBNAIL = (64, 64)

Size = tuple[int, int]


class Media(NamedTuple):
    """What a file holds. A picture has no length."""

    seconds: float | None
    has_sound: bool


def examine(files: Iterable[Path], source: Path) -> dict[Path, Media]:
    """Open all `files`, which come from `source`, and refuse them together if any would fail."""
    found, problems = {}, []
    for file in dict.fromkeys(files):
        try:
            check_file(file)
            found[file] = _examine(file, file.stat().st_mtime_ns)
        except InputError as error:
            problems.append(str(error))
    refuse_problems(source, problems)
    return found


def check_playable(blocks: Iterable[Block]) -> None:
    """Refuse stimuli that this computer could not present."""
    if files := [block.stimulus for block in blocks if block.stimulus]:
        sounds = [file for file, one in examine(files, files[0].parent).items() if one.has_sound]
        if sounds:
            _open_speaker(sounds[0]).close()


class Playback:
    """The first `seconds` of a stimulus, decoded ahead on a thread of its own to fit `size`."""

    def __init__(self, file: Path, seconds: float, size: Size) -> None:
        self.has_frames = False
        self.sound_began: float | None = None
        """When the device took the first sound, by `time.perf_counter`."""
        self._file, self._seconds, self._size = file, seconds, size
        self._frames = queue.Queue[tuple[float, Array | None]](_FRAMES_AHEAD)
        self._next: tuple[float, Array | None] | None = None
        self._speaker: miniaudio.PlaybackDevice | None = None
        self._sound, self._sounded = np.empty((0, 2), np.int16), 0
        self._error: InputError | None = None
        self._is_closed, self._shown_until = False, 0.0
        self._thread = threading.Thread(target=self._decode, name="stimulus", daemon=True)
        self._thread.start()

    @property
    def is_ready(self) -> bool:
        """Whether enough is decoded to begin, or the file has failed."""
        return not self._frames.empty() or self._error is not None

    def open(self) -> None:
        """Open the sound device if it is needed, so that `start` takes no time."""
        if self._error:
            raise self._error
        self._speaker = _open_speaker(self._file) if len(self._sound) else None

    def start(self) -> None:
        """Start the sound, if there is any."""
        if self._speaker:
            next(pieces := self._pieces())
            with _failing(self._file):
                self._speaker.start(pieces)

    def frames(self, now: float) -> list[Array | None]:
        """Return the frames that are newly due, `now` seconds in. None ends a sound or a clip."""
        due = []
        with suppress(queue.Empty):
            while (frame := self._next or self._frames.get_nowait())[0] <= now:
                self._next, self._shown_until = None, frame[0] if frame[1] is not None else np.inf
                due.append(frame[1])
            self._next, self._shown_until = frame, now
        if self._error:
            raise self._error
        is_silent = self._speaker and now - self._sounded / SOUND_RATE > LATE_SECONDS
        if is_silent or now - self._shown_until > LATE_SECONDS:
            what = "The sound device stopped" if is_silent else "This computer fell behind"
            raise InputError(f"{what} while it played '{self._file}'.")
        return due

    def close(self) -> None:
        """Stop the sound and the decoding."""
        self._is_closed = True
        while self._thread.is_alive():
            with suppress(queue.Empty):
                self._frames.get(timeout=0.005)
        if self._speaker:
            self._speaker.close()

    def _decode(self) -> None:
        try:
            with _failing(self._file):
                for frame in self._still() if is_picture(self._file) else self._moving():
                    self._frames.put(frame)
                    if self._is_closed:
                        return
        except InputError as error:
            self._error = error

    def _still(self) -> Iterator[tuple[float, Array | None]]:
        self.has_frames = True
        yield from ((0.0, _picture(self._file, self._size)), (self._seconds, None))

    def _moving(self) -> Iterator[tuple[float, Array | None]]:
        with _clip(self._file) as (container, video, audio):
            origin = _start(video or audio)
            if audio:
                self._sound = self._read_sound(container, audio, origin)
        with _clip(self._file) as (container, video, _):
            self.has_frames, first, end = video is not None, None, self._seconds
            for frame in container.decode(video) if video else ():
                first = frame.time if first is None else first
                if (at := frame.time - first) >= self._seconds:
                    end = self._seconds
                    break
                end = min(at + 1 / float(video.guessed_rate or 1), self._seconds)
                yield at, _fitted(frame, float(video.sample_aspect_ratio or 1), self._size)
        yield end, None

    def _read_sound(self, container: Any, audio: Any, origin: float) -> Array:
        """Return (n_samples, 2), from the moment of the first frame."""
        resampler = av.AudioResampler("s16", "stereo", SOUND_RATE)
        late = round((_start(audio) - origin) * SOUND_RATE)
        pieces: list[Array] = [np.zeros((max(late, 0), 2), np.int16)]
        for frame in container.decode(audio):
            if self._is_closed or (frame.time or 0) - origin > self._seconds:
                break
            pieces += [piece.to_ndarray().reshape(-1, 2) for piece in resampler.resample(frame)]
        return np.vstack(pieces)[max(-late, 0) :][: round(self._seconds * SOUND_RATE)]

    def _pieces(self) -> Generator[bytes, int, None]:
        count = yield b""
        self.sound_began = time.perf_counter()
        while True:  # The device fills up a short piece with silence.
            first, self._sounded = self._sounded, self._sounded + count
            count = yield self._sound[first : self._sounded].tobytes()


@lru_cache(maxsize=4096)
def _examine(file: Path, changed_at: int) -> Media:
    with _failing(file):
        if is_picture(file):
            _picture(file, _THUMBNAIL)
            return Media(None, has_sound=False)
        with _clip(file) as (container, video, audio):
            streams, end, has_begun = [*filter(None, (video, audio))], 0.0, set()
            # Decoding all of it would take minutes. Its packets show where it really ends.
            for packet in container.demux(streams):
                if packet.stream not in has_begun and packet.decode():
                    has_begun.add(packet.stream)
                if packet.pts is not None:
                    end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
            seconds = end - _start(streams[0])
            # The lengths of the other formats may be guesses, such as that of an MP3.
            stated = (container.duration or 0) / av.time_base if video else 0
            if len(has_begun) < len(streams) or stated - end > LATE_SECONDS:
                raise ValueError("it is empty or cut off")
            return Media(seconds, audio is not None)


@contextmanager
def _failing(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged file can break a decoder in any way.
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"'{file}' cannot be presented ({cause}). Replace it.") from error


@contextmanager
def _clip(file: Path) -> Iterator[tuple[Any, Any, Any]]:
    """Yield the container, and its video and audio streams or None. A song's cover is no video."""
    # A playlist under a clip's name must not make FFmpeg fetch what it lists.
    with av.open(str(file.absolute()), options={"protocol_whitelist": "file"}) as container:
        cover = av.stream.Disposition.attached_pic
        video = next((one for one in container.streams.video if not one.disposition & cover), None)
        audio = next(iter(container.streams.audio), None)
        if not (video or audio):
            raise ValueError("it has neither frames nor sound")
        if video:
            video.thread_type = "AUTO"
        yield container, video, audio


def _start(stream: Any) -> float:
    return float((stream.start_time or 0) * stream.time_base)


def _picture(file: Path, size: Size) -> Array:
    with Image.open(file) as stored:
        stored.draft(None, (max(size),) * 2)
        upright = ImageOps.exif_transpose(stored)
    if upright.mode.startswith("I;16"):  # Pillow would clip it to white.
        upright = Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
    picture = upright.convert("RGBA").resize(_fit(*upright.size, size))
    ground = Image.new("RGBA", picture.size, GREY)
    return np.asarray(Image.alpha_composite(ground, picture).convert("RGB"))


def _fitted(frame: Any, pixel_width: float, size: Size) -> Array:
    """Return (height, width, 3) bytes, upright and as large as fits."""
    turns = round(frame.rotation / 90)
    width, height = _fit(frame.width * pixel_width, frame.height, size[::-1] if turns % 2 else size)
    pixels = frame.to_ndarray(width=width, height=height, format="rgb24")
    return np.ascontiguousarray(np.rot90(pixels, turns))


def _fit(width: float, height: float, room: Size) -> Size:
    scale = min(room[0] / width, room[1] / height)
    return max(round(width * scale), 1), max(round(height * scale), 1)


def _open_speaker(file: Path) -> miniaudio.PlaybackDevice:
    with suppress(OSError):  # ALSA prints dozens of lines, unless a harmless function gets them.
        alsa = ctypes.CDLL("libasound.so.2")
        alsa.snd_lib_error_set_handler(alsa.snd_asoundlib_version)
    try:
        return miniaudio.PlaybackDevice(
            sample_rate=SOUND_RATE,
            buffersize_msec=_PIECE_MILLISECONDS,
            callback_periods=_PIECES,
            backends=SOUND_SYSTEMS,
        )
    except miniaudio.MiniaudioError as error:
        raise InputError(
            f"'{file}' has sound, and this computer has no sound device that works. "
            "Connect speakers or headphones, or use stimuli without sound."
        ) from error
