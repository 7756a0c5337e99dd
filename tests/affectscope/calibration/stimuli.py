"""Small real pictures, sounds and clips."""

import av
import numpy as np
from PIL import Image

RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
FRAME_RATE = 25


def write_picture(path, colour=RED):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (40, 30), colour).save(path)
    return path


def tone(seconds, rate=48_000):
    return (8000 * np.cos(2 * np.pi * 440 * np.arange(round(seconds * rate)) / rate)).astype("i2")


def write_clip(path, seconds, has_frames=True, has_sound=True):
    """Write a tone, and H.264 frames that are green for half a second and then blue."""
    options = {"movflags": "faststart"} if path.suffix == ".mp4" else {}
    with av.open(str(path), "w", options=options) as container:
        streams = []
        if has_frames:
            video = container.add_stream("libx264", FRAME_RATE, width=64, height=48)
            colours = [
                BLUE if k >= FRAME_RATE / 2 else GREEN for k in range(int(seconds * FRAME_RATE))
            ]
            images = [Image.new("RGB", (64, 48), colour) for colour in colours]
            streams.append((video, map(av.VideoFrame.from_image, images)))
        if has_sound:
            codec = {".wav": "pcm_s16le", ".mp3": "mp3"}.get(path.suffix, "aac")
            frame = av.AudioFrame.from_ndarray(np.repeat(tone(seconds), 2)[None], "s16", "stereo")
            frame.rate, frame.pts = 48_000, 0
            streams.append((container.add_stream(codec, 48_000, layout="stereo"), [frame]))
        for stream, frames in streams:
            for frame in (*frames, None):
                container.mux(stream.encode(frame))
    return path
