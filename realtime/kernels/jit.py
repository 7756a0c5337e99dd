"""How every kernel is compiled: serial, without the GIL, cached, and never in silence."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

logger = logging.getLogger("affectscope.compiler")

_NO_CACHE = "To keep them for the next start, set NUMBA_CACHE_DIR to a folder you can write to."
_functions: set[Callable[..., Any]] = set()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and keep the machine code on disk where that is possible.

    The cache only notices changes to a kernel's own file. After editing code that other files'
    kernels call, such as `simd.py`, delete the `__pycache__` folders.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    _functions.add(function)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        return numba.njit(**options)(function)


def part(function: Callable[..., Any]) -> Any:
    """Mark a function that only kernels call. It compiles faster, with no entry for Python."""
    return register_jitable(error_model="numpy")(function)


class _FirstCompilation(event.Listener):
    """Call `act` when the first of our kernels is not in the cache, and say if it will be."""

    def __init__(self, act: Callable[[bool], object]) -> None:
        self._act, self._has_acted = act, False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher.py_func in _functions and not self._has_acted:
            self._has_acted = True
            self._act(bool(dispatcher.stats.cache_path))

    def on_end(self, ended: Any) -> None:
        """Nothing more to do: the run simply goes on."""


@contextmanager
def on_first_compilation(act: Callable[[bool], object]) -> Iterator[None]:
    """Call `act` if a kernel is compiled in this block. It is told whether a cache will keep it."""
    with event.install_listener("numba:compile", _FirstCompilation(act)):
        yield


def _announce(is_cached: bool) -> None:
    outlook = "Each is compiled only once." if is_cached else _NO_CACHE
    logger.warning("Compiling the kernels for this processor. %s", outlook)


event.register("numba:compile", _FirstCompilation(_announce))
