"""Tells a map source's format by its content, and refuses what would not unpack or parse in reason."""

from pathlib import Path

from ..errors import MapError
from ..text import decode_text
from ..unpack import UnpackError, unpacking
from .area import Area
from .extract import Extract
from .mapfile import MAGIC
from .osm import read_osm
from .overpass import read_overpass

# OpenStreetMap files are streamed. The others are held in memory whole.
MAX_STREAMED_BYTES, MAX_HELD_BYTES = 16 << 30, 1 << 30
BLOCK_BYTES = 1 << 16
NO_DOCUMENT_TYPE = "it declares a document type, as a web page does and no map; download it again"


def _read(path: Path, area: Area | None) -> Extract:
    with unpacking(path, MAX_STREAMED_BYTES) as file:
        head = decode_text(file.read(BLOCK_BYTES)).lstrip()
        if not head:
            raise MapError("it is empty; download it again")
        if head.startswith(MAGIC.decode()):
            raise MapError("it is a compiled map already; give the OpenStreetMap file")
        if "<!DOCTYPE" in head or "<!ENTITY" in head:
            raise MapError(NO_DOCUMENT_TYPE)
        # Only here can a bomb be stopped: osmium unpacks by itself.
        while file.is_packed and file.read(BLOCK_BYTES):
            pass
    if not head.startswith("{") and "<graphml" not in head:
        return read_osm(path, area)
    with unpacking(path, MAX_HELD_BYTES) as file:
        text = decode_text(file.read())
    if head.startswith("{"):
        return read_overpass(text, area)
    if "<!ENTITY" in text:
        raise MapError(NO_DOCUMENT_TYPE)
    from .graph import read_graphml  # networkx is large

    return read_graphml(text, area)


def read_source(path: Path, area: Area | None) -> Extract:
    try:
        return _read(path, area)
    except OSError as error:
        raise MapError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (MapError, UnpackError) as error:
        raise MapError(f"{path}: {error}") from error
