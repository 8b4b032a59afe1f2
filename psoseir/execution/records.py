"""Named arrays under text keys, in files that are only ever appended to.

Each process that adds records starts a file of its own, `records-N`. A record torn by a kill or a
full disk is thus always the last of its file, and even two writers that a lock failed to keep apart
cannot damage each other's work. In format 1 a record is, with integers little-endian:

    uint32   CRC-32 of the rest of the record
    uint32   length of the key
    uint32   length of the layout
    uint64   length of the data
    key      UTF-8
    layout   JSON: [[name, numpy's type string, shape], ...]
    data     the arrays in C order, one after another
"""

import hashlib
import json
import math
import os
import struct
import zlib
from collections.abc import Mapping
from io import FileIO
from pathlib import Path
from typing import BinaryIO

import numpy as np

_CHECKSUM = struct.Struct("<I")
_LENGTHS = struct.Struct("<IIQ")
_HEADER_SIZE = _CHECKSUM.size + _LENGTHS.size
_FILE_SPAN = 2**44  # a position is the file's number times this, plus the offset in the file


def record_files(folder: Path) -> dict[int, Path]:
    """The files of records by number, oldest first."""
    numbers = ((path.name.removeprefix("records-"), path) for path in folder.glob("records-*"))
    return dict(sorted((int(number), path) for number, path in numbers if number.isdecimal()))


class Records:
    """The records in a folder. Of two with one key, the later counts."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._paths = record_files(folder)
        self._index = _Index()
        self._writer: FileIO | None = None
        self._end = 0
        for number, path in self._paths.items():
            self._scan(number, path)

    def __bool__(self) -> bool:
        return bool(self._index)

    def __contains__(self, key: str) -> bool:
        return self._index.find(_encode_key(key)) is not None

    def get(self, key: str) -> dict[str, np.ndarray] | None:
        position = self._index.find(_encode_key(key))
        if position is None:
            return None
        number, offset = divmod(position, _FILE_SPAN)
        with self._paths[number].open("rb") as file:
            file.seek(offset + _CHECKSUM.size)
            key_size, layout_size, _ = _LENGTHS.unpack(file.read(_LENGTHS.size))
            layout = json.loads(file.read(key_size + layout_size)[key_size:])
            return {name: _read_array(file, np.dtype(kind), shape) for name, kind, shape in layout}

    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        encoded_key = _encode_key(key)
        record = _encode(encoded_key, arrays)
        writer = self._writer or self._start_file()
        position = self._end
        # Until the record is whole there is no writer, so nothing is ever put after a torn one.
        self._writer = None
        try:
            rest = memoryview(record)
            while rest:
                rest = rest[writer.write(rest) :]
        except BaseException:
            writer.close()
            raise
        self._end += len(record)
        self._writer = writer
        self._index.add(encoded_key, position)

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            with writer:
                os.fsync(writer.fileno())  # NFS may report a full disk only now

    def _start_file(self) -> FileIO:
        number = max(self._paths, default=0)
        while True:
            number += 1
            path = self._folder / f"records-{number}"
            try:
                writer = FileIO(path, "x")
            except FileExistsError:
                continue
            self._paths[number] = path
            self._end = number * _FILE_SPAN
            return writer

    def _scan(self, number: int, path: Path) -> None:
        """Index the file's records, up to the first that is torn or damaged."""
        size, offset = path.stat().st_size, 0
        with path.open("rb", buffering=2**20) as file:
            while len(header := file.read(_HEADER_SIZE)) == _HEADER_SIZE:
                lengths = _LENGTHS.unpack_from(header, _CHECKSUM.size)
                end = offset + _HEADER_SIZE + sum(lengths)
                if end > size:
                    return
                body = file.read(sum(lengths))
                if zlib.crc32(body, zlib.crc32(header[_CHECKSUM.size :])) != _CHECKSUM.unpack_from(header)[0]:
                    return
                self._index.add(body[: lengths[0]], number * _FILE_SPAN + offset)
                offset = end


class _Index:
    """Positions by 128-bit digests of their keys: 24 bytes a record, where a dict takes about 150."""

    _BATCH = 8192  # recent entries wait in a dict, to be merged into the sorted arrays together

    def __init__(self) -> None:
        self._sorted = np.empty(0, "S16"), np.empty(0, np.int64)
        self._recent: dict[bytes, int] = {}

    def __bool__(self) -> bool:
        return bool(self._recent or self._sorted[0].size)

    def find(self, key: bytes) -> int | None:
        digest = self._digest(key)
        if digest in self._recent:
            return self._recent[digest]
        digests, positions = self._sorted
        place = digests.searchsorted(digest)
        return int(positions[place]) if place < digests.size and digests[place] == digest else None

    def add(self, key: bytes, position: int) -> None:
        self._recent[self._digest(key)] = position
        if len(self._recent) >= self._BATCH:
            digests, positions = self._sorted
            new = sorted(self._recent)
            # A repeated key lands before its older entry, which is where `find` looks.
            places = digests.searchsorted(np.array(new, "S16"))
            self._sorted = (
                np.insert(digests, places, new),
                np.insert(positions, places, [self._recent[digest] for digest in new]),
            )
            self._recent = {}

    @staticmethod
    def _digest(key: bytes) -> bytes:
        return hashlib.blake2b(key, digest_size=16).digest().rstrip(b"\0")  # as numpy's strings do


def _encode_key(key: str) -> bytes:
    return key.encode("utf-8", "surrogatepass")


def _encode(key: bytes, arrays: Mapping[str, np.ndarray]) -> bytes:
    entries, parts = [], []
    for name, value in arrays.items():
        array = np.asarray(value)
        if array.dtype.kind not in "biufcmMSU":
            raise TypeError(f'"{name}" has type {array.dtype}; only numbers, dates and text can be kept.')
        entries.append((name, array.dtype.str, array.shape))
        parts.append(array.tobytes())
    layout = json.dumps(entries, separators=(",", ":")).encode()
    rest = b"".join([_LENGTHS.pack(len(key), len(layout), sum(map(len, parts))), key, layout, *parts])
    return _CHECKSUM.pack(zlib.crc32(rest)) + rest


def _read_array(file: BinaryIO, kind: np.dtype, shape: list[int]) -> np.ndarray:
    return np.frombuffer(file.read(kind.itemsize * math.prod(shape)), kind).reshape(shape).copy()
