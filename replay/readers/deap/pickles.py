"""DEAP's pickles of NumPy arrays: read without running anything, and written as by Python 2.

Even the allowed names resolve to stand-ins, which only collect their arguments. NumPy's own
unpickling trusts its input: a damaged file could make it allocate without bound, or crash.
Python 3's `pickle` cannot write Python 2's strings, so the simulator's files are spelled out here.
"""

import math
import os
import pickle
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, ClassVar

import numpy as np

from affectscope.realtime.core.arrays import Array
from affectscope.realtime.core.errors import InputError
from affectscope.replay.readers.source import COPY_AGAIN


@dataclass(frozen=True)
class _Span:
    """Bytes that were skipped, so that the labels can be read without the signal."""

    offset: int
    length: int

    def __len__(self) -> int:
        return self.length


class _Dtype:
    def __init__(self, code: str, *flags: object) -> None:
        self.code, self.order = code, "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1]


class PickledArray:
    """An array's description. `load` fetches its values."""

    def __init__(self, *placeholders: object) -> None:
        self.shape: tuple[int, ...] = ()
        self._content: Any = b""

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        shape, dtype, fortran, content = state[-4:]
        if not re.fullmatch(r"[<>|=][fiu][1248]", f"{dtype.order}{dtype.code}"):
            raise ValueError(f"it holds an array of type {dtype.code!r}, not of plain numbers")
        self.shape = tuple(int(length) for length in shape)
        self._dtype = np.dtype(dtype.order + dtype.code)
        self._fortran = bool(fortran)
        self._content = content.encode("latin-1") if isinstance(content, str) else content
        if len(self._content) != math.prod(self.shape) * self._dtype.itemsize:
            raise ValueError("an array's size contradicts its shape")

    def load(self, file: IO[bytes]) -> Array:
        """Return the values, given the file that the description came from."""
        content = self._content
        if isinstance(content, _Span):
            file.seek(content.offset)
            content = file.read(content.length)
        values = np.frombuffer(content, self._dtype)
        return values.reshape(self.shape, order="F" if self._fortran else "C")


def _from_buffer(content: bytes, dtype: _Dtype, shape: tuple[int, ...], order: str) -> PickledArray:
    array = PickledArray()
    array.__setstate__((shape, dtype, order == "F", content))
    return array


def _encode(text: str, encoding: str) -> bytes:
    return text.encode("latin-1")


_ALLOWED: dict[str, Callable[..., Any]] = {
    "numpy.ndarray": PickledArray,
    "numpy.dtype": _Dtype,
    "numpy.core.multiarray._reconstruct": PickledArray,
    "numpy.core.numeric._frombuffer": _from_buffer,
    "_codecs.encode": _encode,
}


class _Bounded:
    """A file that refuses a length beyond its end before any memory is set aside for it."""

    def __init__(self, file: IO[bytes], size: int, name: str) -> None:
        self._file, self._size, self._name = file, size, name
        self.readline = file.readline

    def read(self, length: int) -> bytes:
        self._check(length)
        return self._file.read(length)

    def skip(self, length: int) -> _Span:
        self._check(length)
        return _Span(self._file.seek(length, os.SEEK_CUR) - length, length)

    def _check(self, length: int) -> None:
        if not 0 <= length <= self._size - self._file.tell():
            raise InputError(f"'{self._name}' is cut off or damaged. {COPY_AGAIN}")


# Only the unpickler written in Python lets single opcodes be replaced.
class _Unpickler(pickle._Unpickler):
    dispatch: ClassVar[dict[int, Any]] = dict(pickle._Unpickler.dispatch)
    append: Any
    read: Any

    def __init__(self, file: _Bounded, name: str) -> None:
        super().__init__(file, encoding="latin1")
        self._bounded, self._name = file, name

    def find_class(self, module: str, name: str) -> Any:
        found = _ALLOWED.get(f"{module.replace('numpy._core', 'numpy.core')}.{name}")
        if found is None:
            raise InputError(
                f"'{self._name}' is a pickle that names {f'{module}.{name}'[:80]!r}, which could "
                "run code, so it is not opened. Use DEAP's own files: they hold only arrays."
            )
        # A fresh function, because a pickle can also set attributes on whatever it has named.
        return lambda *arguments: found(*arguments)

    def _skip_string(self) -> None:
        self.append(self._bounded.skip(*struct.unpack("<i", self.read(4))))

    def _read_bytearray(self) -> None:
        self.append(self.read(*struct.unpack("<Q", self.read(8))))

    dispatch[pickle.BINSTRING[0]] = _skip_string
    dispatch[pickle.BYTEARRAY8[0]] = _read_bytearray


def read_arrays(file: IO[bytes], size: int, name: str) -> dict[str, PickledArray]:
    """Return the arrays in a pickled dict. Raises whatever a damaged pickle leads to."""
    if file.read(1) not in (pickle.PROTO, pickle.MARK, pickle.EMPTY_DICT, pickle.GLOBAL):
        raise ValueError("it does not start like a pickle")
    file.seek(0)
    content = _Unpickler(_Bounded(file, size, name), name).load()
    if not isinstance(content, dict):
        raise ValueError("it holds no dict of arrays")
    return {
        key.decode("latin-1") if isinstance(key, bytes) else key: value
        for key, value in content.items()
        if isinstance(value, PickledArray)
    }


def dumps(data: Array, labels: Array) -> bytes:
    """Return the bytes of a DEAP .dat file: a protocol 2 pickle with Python 2's `str` opcodes."""
    items = [_string(b"labels"), *_array(labels), _string(b"data"), *_array(data)]
    start = pickle.PROTO + b"\x02" + pickle.EMPTY_DICT + pickle.MARK
    return b"".join([start, *items, pickle.SETITEMS, pickle.STOP])


def _array(array: Array) -> list[bytes]:
    """Spell `_reconstruct(ndarray, (0,), 'b')` and the state that fills it."""
    fortran = bool(np.isfortran(array))
    empty = _tuple(_name(b"numpy", b"ndarray"), _tuple(_int(0)), _string(b"b"))
    return [
        _name(b"numpy.core.multiarray", b"_reconstruct") + empty + pickle.REDUCE,
        pickle.MARK + _int(1) + _tuple(*map(_int, array.shape)) + _dtype(array.dtype),
        pickle.NEWTRUE if fortran else pickle.NEWFALSE,
        _string(array.tobytes("F" if fortran else "C")),
        pickle.TUPLE + pickle.BUILD,
    ]


def _dtype(dtype: np.dtype) -> bytes:
    order, code = dtype.str[:1].encode(), dtype.str[1:].encode()
    call = _name(b"numpy", b"dtype") + _tuple(_string(code), _int(0), _int(1)) + pickle.REDUCE
    state = _tuple(_int(3), _string(order), pickle.NONE * 3, _int(-1), _int(-1), _int(0))
    return call + state + pickle.BUILD


def _name(module: bytes, name: bytes) -> bytes:
    return pickle.GLOBAL + module + b"\n" + name + b"\n"


def _tuple(*items: bytes) -> bytes:
    return pickle.MARK + b"".join(items) + pickle.TUPLE


def _int(value: int) -> bytes:
    return pickle.BININT + struct.pack("<i", value)


def _string(value: bytes) -> bytes:
    if len(value) < 256:
        return pickle.SHORT_BINSTRING + bytes([len(value)]) + value
    return pickle.BINSTRING + struct.pack("<i", len(value)) + value
