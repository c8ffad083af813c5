"""Write and read the format of R's `serialize(xdr = FALSE, version = 2)`, for vectors and lists.

The format is described in "R Internals", section 1.8. R reads and writes it in compiled code.
"""

import struct
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

LOGICAL, INTEGER, DOUBLE, COMPLEX, TEXT, LIST, RAW = 10, 13, 14, 15, 16, 19, 24
_SYMBOL, _PAIR, _CALL, _STRING, _S4, _NULL, _REFERENCE = 1, 2, 6, 9, 25, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_IS_UTF8, _IS_S4 = 1 << 15, 1 << 16
_DTYPES: dict[int, np.dtype] = {
    LOGICAL: np.dtype(np.int32),
    INTEGER: np.dtype(np.int32),
    DOUBLE: np.dtype(np.float64),
    COMPLEX: np.dtype(np.complex128),
    RAW: np.dtype(np.uint8),
}
_ONE_INTEGER, _TWO_INTEGERS = struct.Struct("=i"), struct.Struct("=ii")

NA_INTEGER = -(2**31)
"""A missing integer or logical."""
NULL = _ONE_INTEGER.pack(_NULL)
HEADER = b"B\n" + struct.pack("=iii", 2, 0x040000, 0x020300)

Attributes = Mapping[str, bytes]
"""Each attribute's name -> its written value."""


def write_numbers(kind: int, numbers: Any, attributes: Attributes | None = None) -> bytes:
    """Write a logical, integer, double, complex or raw vector. Arrays go column by column."""
    array = np.asarray(numbers, _DTYPES[kind])
    return _write_vector(kind, array.size, array.tobytes("F"), attributes)


def write_texts(texts: Sequence[str | None], attributes: Attributes | None = None) -> bytes:
    """Write a character vector, in which None is NA."""
    return _write_vector(TEXT, len(texts), b"".join(map(_write_string, texts)), attributes)


def write_list(items: Sequence[bytes], attributes: Attributes | None = None) -> bytes:
    """Write a list of items that are written already."""
    return _write_vector(LIST, len(items), b"".join(items), attributes)


def write_named_list(items: Mapping[str, bytes]) -> bytes:
    return write_list(list(items.values()), {"names": write_names(*items)})


def write_call(function: str, arguments: Iterable[tuple[str, str]]) -> bytes:
    """Write `function(tag = name, ...)` for pairs of a tag, which may be "", and a name."""
    parts = [_ONE_INTEGER.pack(_CALL), _write_symbol(function)]
    for tag, name in arguments:
        start = _ONE_INTEGER.pack(_PAIR | _HAS_TAG) + _write_symbol(tag)
        parts += [start if tag else _ONE_INTEGER.pack(_PAIR), _write_symbol(name)]
    return b"".join(parts) + NULL


def write_s4_object(package: str, name: str, slots: Attributes) -> bytes:
    """Write an instance of a package's S4 class."""
    class_name = write_texts([name], {"package": write_texts([package])})
    flags = _S4 | _IS_OBJECT | _HAS_ATTRIBUTES | _IS_S4
    return _ONE_INTEGER.pack(flags) + _write_attributes({**slots, "class": class_name}.items())


def _write_vector(kind: int, length: int, content: bytes, attributes: Attributes | None) -> bytes:
    if not attributes:
        return _TWO_INTEGERS.pack(kind, length) + content
    flags = kind | _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
    return _TWO_INTEGERS.pack(flags, length) + content + _write_attributes(attributes.items())


def _write_attributes(attributes: Iterable[tuple[str, bytes]]) -> bytes:
    start = _ONE_INTEGER.pack(_PAIR | _HAS_TAG)
    return b"".join([start + _write_symbol(name) + value for name, value in attributes]) + NULL


@lru_cache(maxsize=1024)
def _write_symbol(name: str) -> bytes:
    return _ONE_INTEGER.pack(_SYMBOL) + _write_string(name)


@lru_cache(maxsize=1024)
def write_names(*names: str) -> bytes:
    """Write a character vector that is likely to be written again."""
    return write_texts(names)


def _write_string(text: str | None) -> bytes:
    if text is None:
        return _TWO_INTEGERS.pack(_STRING, -1)
    encoded = text.encode(errors="surrogateescape")
    return _TWO_INTEGERS.pack(_STRING | _IS_UTF8, len(encoded)) + encoded


class RVector(NamedTuple):
    """A vector or list as R sent it.

    Attributes
    ----------
    items
        A read-only array of numbers, or a list of texts or of RVectors. NULL and a missing text
        are None.
    """

    kind: int
    items: Any
    attributes: dict[str, Any]

    def read_attribute(self, name: str) -> Any:
        """Return an attribute's items, or an empty list if there is no such attribute."""
        return self.attributes[name].items if name in self.attributes else []


def read_message(message: bytes) -> Any:
    """Return the RVector that R serialized, or None for NULL."""
    return _MessageReader(message).read_item()


class _MessageReader:
    def __init__(self, message: bytes) -> None:
        self._message, self._position = message, len(HEADER)
        self._symbols: list[str] = []

    def _read_integer(self) -> int:
        self._position += 4
        return _ONE_INTEGER.unpack_from(self._message, self._position - 4)[0]

    def _read_string(self) -> Any:
        length = _TWO_INTEGERS.unpack_from(self._message, self._position)[1]
        start = self._position = self._position + 8
        if length < 0:
            return None
        self._position += length
        return self._message[start : self._position].decode(errors="surrogateescape")

    def read_item(self) -> RVector | None:
        if self._message.startswith(NULL, self._position):
            self._position += 4
            return None
        flags, length = _TWO_INTEGERS.unpack_from(self._message, self._position)
        self._position += 8
        kind = flags & 255
        items: Any
        if kind == LIST:
            items = [self.read_item() for _ in range(length)]
        elif kind == TEXT:
            items = [self._read_string() for _ in range(length)]
        else:
            items = np.frombuffer(self._message, _DTYPES[kind], length, self._position)
            self._position += items.nbytes
        return RVector(kind, items, self._read_attributes() if flags & _HAS_ATTRIBUTES else {})

    def _read_attributes(self) -> dict[str, Any]:
        attributes = {}
        while self._read_integer() != _NULL:
            flags = self._read_integer()
            if flags & 255 == _REFERENCE:
                name = self._symbols[(flags >> 8) - 1]
            else:
                name = self._read_string()
                self._symbols.append(name)
            attributes[name] = self.read_item()
        return attributes
