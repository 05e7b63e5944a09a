"""Detects a map source's format from its content, and refuses decompression bombs and XML entities."""

import re
from contextlib import suppress
from pathlib import Path

from ..base import decode_text
from ..base.errors import MapError
from ..base.unpack import UnpackError, unpacking
from .area import Area
from .dialects import MARKS, xml_elements
from .extract import MAX_HELD_BYTES, MAX_STREAMED_BYTES, Extract
from .mapfile import MAGIC
from .osm import NotOsmError, read_osm
from .overpass import read_elements, read_overpass

BLOCK_BYTES = 1 << 16
NO_DOCUMENT_TYPE = "it declares a document type, as a web page does and no map; download it again"


def _whole_text(path: Path) -> str:
    with unpacking(path, MAX_HELD_BYTES) as file:
        return decode_text(file.read())


def _whole_xml(path: Path) -> str:
    """Returns the decoded XML without its declaration, whose encoding no longer holds."""
    if "<!ENTITY" in (text := _whole_text(path)):
        raise MapError(NO_DOCUMENT_TYPE)
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def _read(path: Path, area: Area | None) -> Extract:
    with unpacking(path, MAX_STREAMED_BYTES) as file:
        head = decode_text(file.read(BLOCK_BYTES)).lstrip()
        if not head:
            raise MapError("it is empty; download it again")
        if head.startswith(MAGIC.decode()):
            raise MapError("it is a compiled map already; give the OpenStreetMap file")
        if "<!DOCTYPE" in head or "<!ENTITY" in head:
            raise MapError(NO_DOCUMENT_TYPE)
        is_xml, before = head.startswith("<"), head.encode()
        is_dialect = is_xml and bool(MARKS.search(before))
        # Only here can a bomb be stopped: osmium unpacks by itself.
        while (is_xml or file.is_packed) and (block := file.read(BLOCK_BYTES)):
            if is_xml and not is_dialect:
                is_dialect = bool(MARKS.search(before[-200:] + block.replace(b"\0", b"")))
            before = block
    if head.startswith("{"):
        return read_overpass(_whole_text(path), area)
    if "<graphml" in head:
        from .graph import read_graphml  # networkx is large

        return read_graphml(_whole_xml(path), area)
    if is_dialect:
        return read_elements(xml_elements(_whole_xml(path)), area)
    try:
        return read_osm(path, area)
    except NotOsmError:
        # An editor may have changed its encoding, or an archiver packed it in a way that osmium lacks.
        if is_xml:
            with suppress(UnpackError):
                return read_elements(xml_elements(_whole_xml(path)), area)
        raise


def read_source(path: Path, area: Area | None) -> Extract:
    try:
        return _read(path, area)
    except OSError as error:
        raise MapError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (MapError, UnpackError) as error:
        raise MapError(f"{path}: {error}") from error
