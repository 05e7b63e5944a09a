"""The compiled map's container: a fixed prefix, a JSON header, then raw arrays that are memory-mapped."""

import json
import mmap
import os
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import replacing
from ..base.errors import MapError

MAGIC = b"ELASTMAP"
FORMAT_VERSION = 2
# Magic, version, header length, file length, CRC-32 of everything after the prefix.
PREFIX = struct.Struct("<8sIIQI4x")
ALIGNMENT = 16
CHECK_BLOCK_BYTES = 1 << 20
# Linux caches a file in pieces as large as its writes or its read-ahead, and a touch makes a whole piece resident.
PIECE_BYTES = 1 << 16
REBUILD = "make it with `pathingd map build`"
OUTDATED = "this map has an older format. It works, but one made again with `pathingd map` tracks better"
# The formats keep this array under an older name.
STORED_NAMES = {"turn_prior": "turn_habit"}

Arrays = dict[str, NDArray[Any]]


def _padded(data: bytes, filler: bytes) -> bytes:
    return data + filler * (-len(data) % ALIGNMENT)


def write_map(path: Path, facts: dict[str, Any], arrays: Arrays) -> None:
    blocks, index, offset = [], {}, 0
    for name, array in arrays.items():
        blocks.append(_padded(array.tobytes(), b"\0"))
        index[STORED_NAMES.get(name, name)] = (array.dtype.str, array.shape, offset)
        offset += len(blocks[-1])
    header = _padded(json.dumps({"facts": facts, "arrays": index}).encode(), b" ")
    checksum = 0
    for block in (header, *blocks):
        checksum = zlib.crc32(block, checksum)
    prefix = PREFIX.pack(MAGIC, FORMAT_VERSION, len(header), PREFIX.size + len(header) + offset, checksum)
    try:
        with replacing(path) as file:
            for block in (prefix, header, *blocks):
                file.writelines(block[at : at + PIECE_BYTES] for at in range(0, len(block), PIECE_BYTES))
    except OSError as error:
        raise MapError(f"cannot write the map {path}: {error.strerror}; choose another place") from error


def _checked_memory(path: Path) -> tuple[mmap.mmap, int]:
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        prefix = file.read(PREFIX.size)
        if len(prefix) < PREFIX.size or not prefix.startswith(MAGIC):
            raise MapError(f"{path} is not a compiled map; {REBUILD}")
        _, version, header_bytes, file_bytes, expected = PREFIX.unpack(prefix)
        if version > FORMAT_VERSION:
            raise MapError(f"{path} has the newer map format {version}; upgrade elastic-pathing or {REBUILD}")
        # Read rather than mapped, so that checking does not make the whole map resident.
        checksum = 0
        while block := file.read(CHECK_BLOCK_BYTES):
            checksum = zlib.crc32(block, checksum)
        if version < 1 or (checksum, os.fstat(file.fileno()).st_size) != (expected, file_bytes):
            raise ValueError("checksum")
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), header_bytes


def read_map(path: Path) -> tuple[dict[str, Any], Arrays]:
    try:
        memory, header_bytes = _checked_memory(path)
        body = PREFIX.size + header_bytes
        header = json.loads(memory[PREFIX.size : body])
        arrays = {
            name: np.frombuffer(memory, dtype, int(np.prod(shape)), body + offset).reshape(shape)
            for name, (dtype, shape, offset) in header["arrays"].items()
        }
        arrays |= {name: arrays.pop(stored) for name, stored in STORED_NAMES.items() if stored in arrays}
        return header["facts"], arrays
    except OSError as error:
        raise MapError(
            f"cannot open the map {path}: {error.strerror}; check the path or {REBUILD}"
        ) from error
    except (ValueError, KeyError, TypeError) as error:
        raise MapError(f"the map {path} is damaged; {REBUILD} again") from error


def release_pages(array: NDArray[Any]) -> None:
    """Hands the pages of the array's file back to the system, which caches them while it has room."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, memoryview) and isinstance(owner.obj, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        owner.obj.madvise(mmap.MADV_DONTNEED)


def is_outdated(path: Path) -> bool:
    with path.open("rb") as file:
        prefix = file.read(PREFIX.size)
    is_map = len(prefix) == PREFIX.size and prefix.startswith(MAGIC)
    return is_map and PREFIX.unpack(prefix)[1] < FORMAT_VERSION


def is_compiled(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC
