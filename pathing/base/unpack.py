"""Opens a file that may be compressed, and refuses decompression bombs."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from .errors import PathingError

# Real logs and maps shrink to a thirtieth at best. Small files may shrink as they like.
MAX_RATIO, FREE_BYTES = 300, 32 << 20
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class UnpackError(PathingError):
    """A file cannot be unpacked. The message is worded to follow the file's name."""


class _SizeLimited(io.RawIOBase):
    def __init__(self, source: IO[bytes], packed_bytes: int, max_bytes: int) -> None:
        self._source, self._max_bytes = source, max_bytes
        self._plausible_bytes = FREE_BYTES + MAX_RATIO * packed_bytes
        self._count = 0
        self.was_cut = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = b"" if self.was_cut else self._source.read1(len(buffer))  # type: ignore[attr-defined]
        except EOFError:  # a power cut; what came before it is good
            data, self.was_cut = b"", True
        except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise UnpackError("its compression is damaged; copy it again") from error
        self._count += len(data)
        if self._count > self._max_bytes:
            raise UnpackError(f"it holds over {self._max_bytes >> 20:,} MB; split it")
        if self._count > self._plausible_bytes:
            raise UnpackError(
                f"it unpacks to over {MAX_RATIO} times its size, which no real one does; check the file"
            )
        buffer[: len(data)] = data
        return len(data)


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    files = [name for name in archive.namelist() if not name.endswith("/")]
    names = [name for name in files if not name.startswith("__MACOSX")]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise UnpackError("it is a spreadsheet's own file; save it as CSV or xlsx")
    tables = [name for name in names if name.lower().endswith((".csv", ".kml"))] or names
    if len(tables) != 1:
        raise UnpackError(f"the archive holds {len(tables)} files; unpack it and give the folder")
    return archive.open(tables[0])


class Unpacked(io.BufferedReader):
    is_packed = False

    @property
    def was_cut(self) -> bool:
        """Tells whether the compressed data ended too early, which is known only once all has been read."""
        return isinstance(self.raw, _SizeLimited) and self.raw.was_cut


@contextmanager
def unpacking(path: Path, max_bytes: int) -> Iterator[Unpacked]:
    """Opens a file for reading, and unpacks it if its content is gzip, bzip2, xz or zip."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        head, size = file.peek(8), path.stat().st_size
        source: IO[bytes] = file
        if size > max_bytes:
            raise UnpackError(f"it holds over {max_bytes >> 20:,} MB; split it")
        if head.startswith(b"PK\x03\x04"):
            try:
                source = stack.enter_context(_only_member(zipfile.ZipFile(file)))
            except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
                raise UnpackError("the archive is damaged or locked; unpack it yourself") from error
        for magic, opener in OPENERS.items():
            if head.startswith(magic):
                source = stack.enter_context(opener(file))
        unpacked = Unpacked(_SizeLimited(source, max_bytes if source is file else size, max_bytes), 1 << 16)
        unpacked.is_packed = source is not file
        yield unpacked
