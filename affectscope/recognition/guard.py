"""Keep a user's estimator from ending a run, or from holding up a live one."""

import logging
import math
from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Thread
from typing import Any

from affectscope.models.estimators.custom import EstimatorError
from affectscope.realtime.core.settings import HOP_SECONDS

logger = logging.getLogger("affectscope")

_WAIT_SECONDS = HOP_SECONDS / 2  # The other half is for the signal and the outputs.
_OLDEST_SECONDS = 5.0
_LATE_UPDATES = 4  # Fewer may be the computer's fault.


class Guard:
    """Runs the jobs that work out answers. If it `keeps_pace`, it waits only briefly for each."""

    def __init__(self, keeps_pace: bool) -> None:
        self._keeps_pace, self._has_failed, self._late = keeps_pace, False, 0
        # The time and the outcome of the job that is running, and of the last finished one.
        self._running: tuple[float, Future[Any]] | None = None
        self._finished: tuple[float, Future[Any]] | None = None

    def answer(self, job: Callable[[], Any], time: float) -> Any:
        """Return what `job` gives, or a recent job's answer. Else raise `EstimatorError`."""
        if self._keeps_pace:
            job = self._newest(job, time)
        try:
            return job()
        except EstimatorError as error:
            if not self._has_failed:
                logger.warning("%s Such updates have no answer, and the run goes on.", error)
            self._has_failed = True
            raise

    def _newest(self, job: Callable[[], Any], time: float) -> Callable[[], Any]:
        """Start `job` unless one is running. Return what gives the newest finished one's answer."""
        self._collect(0)
        if self._running is None:
            self._running = time, Future()
            # A daemon, so that an estimator that hangs does not keep the program from ending.
            Thread(None, _work, "estimator", (job, self._running[1]), daemon=True).start()
            self._collect(_WAIT_SECONDS)
        asked_at, outcome = self._finished or (-math.inf, None)
        if asked_at < time:
            self._late += 1
            if self._late == _LATE_UPDATES:
                logger.warning(
                    "The estimator is too slow for four answers a second, so its answers come "
                    "late and are repeated. The run goes on."
                )
        if outcome is None or time - asked_at > _OLDEST_SECONDS:
            raise EstimatorError("The estimator is too slow: it has given no recent answer.")
        return outcome.result

    def _collect(self, timeout: float) -> None:
        if self._running and wait([self._running[1]], timeout).done:
            self._finished, self._running = self._running, None


def _work(job: Callable[[], Any], outcome: Future[Any]) -> None:
    try:
        outcome.set_result(job())
    except Exception as error:  # noqa: BLE001 - whoever takes the answer gets it
        outcome.set_exception(error)
