"""The child of `earlier.probe`. It uses only names that every release has."""

import pickle
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import affectscope

_MEASURES = ("iplv", "mean_iplv", "dominant_mode", "flexibility", "cse", "plv", "covariance")


def _answers(results: Sequence[Any]) -> tuple[list[str], list[float]]:
    highs = [np.nan if it.p_high_arousal is None else it.p_high_arousal for it in results]
    return [it.state for it in results], highs


class Subject:
    """A recogniser or a stream. Times are seconds of the processor, over all threads."""

    def home(self) -> Path:
        """Return where affectscope was imported from."""
        return Path(affectscope.__file__).resolve()

    def open_recognizer(self, model: Path, names: Sequence[str], rate: float) -> int:
        """Start afresh, and return how many channels the model uses."""
        self._recognizer = affectscope.Recognizer(affectscope.load_model(model), names, rate)
        return len(self._recognizer.channel_names)

    def recognise(self, chunk: Any) -> tuple[float, list[str], list[float]]:
        """Return the time for `chunk`, and each result's state and probability of high arousal."""
        start = time.process_time()
        results = self._recognizer.push(chunk)
        return time.process_time() - start, *_answers(results)

    def analyze(self, path: Path, model: Path) -> tuple[float, list[str], list[float]]:
        """Do as `recognise`, for a whole file."""
        start = time.process_time()
        results = affectscope.analyze(path, model=model)
        return time.process_time() - start, *_answers(results)

    def open_stream(self, names: Sequence[str], rate: float) -> None:
        """Start afresh."""
        self._stream = affectscope.FeatureStream(names, rate)

    def measure(self, hops: Sequence[Any]) -> tuple[float, float]:
        """Push `hops` one by one, and return the time for each, and its ratio to this thread's."""
        start, own = time.process_time(), time.thread_time()
        for hop in hops:
            (self._frame,) = self._stream.push(hop)
            if self._frame.time > 2 and not self._frame.is_fresh:
                raise AssertionError("An update was skipped, which would flatter the time.")
        seconds = time.process_time() - start
        return seconds / len(hops), seconds / max(time.thread_time() - own, 1e-9)

    def measures(self) -> dict[str, Any]:
        """Return the last frame's measures."""
        return {name: getattr(self._frame, name) for name in _MEASURES}

    def peak_megabytes(self) -> float:
        """Return the most memory that this process has held."""
        if sys.platform == "win32":
            import psutil

            return psutil.Process().memory_info().peak_wset / 1e6
        if sys.platform == "linux":  # There, `getrusage` also counts the parent before the fork.
            status = Path("/proc/self/status").read_text()
            return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


if __name__ == "__main__":
    subject = Subject()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        name, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(getattr(subject, name)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
