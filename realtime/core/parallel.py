"""Keep BLAS to one thread while a dense cap is worked on.

Its matrices are large enough for BLAS to wake more threads, and too small for them to help. They
would then spin on the other cores until the next update.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from threading import Lock

from threadpoolctl import ThreadpoolController

_MOST_CHANNELS_UNTHREADED = 32

_controller = cache(ThreadpoolController)


class _SharedLimit:
    """The limit is the whole process's, so the last thread to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._held = Lock(), 0, ExitStack()

    @contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._held.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._held.close()


_LIMIT = _SharedLimit()


def one_blas_thread(n_channels: int) -> AbstractContextManager[None]:
    """Return a context for work on so many channels. The caller's own limit is back after it."""
    return _LIMIT.hold() if n_channels > _MOST_CHANNELS_UNTHREADED else nullcontext()
