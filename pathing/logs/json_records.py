"""Reads the objects of a JSON file, whether they stand one to a line or in a list."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..base.errors import LogError
from .rows import Rows

Record = dict[str, Any]
# Documents whose records are in a list under one of these keys.
LIST_BEGINS = re.compile(r'"(features|records)"\s*:\s*\[', re.I)


def records(text: str, rows: Rows) -> Iterator[Record]:
    """Decodes the objects one at a time, so that a cut or damaged one does not spoil the rest."""
    decoder = json.JSONDecoder(object_pairs_hook=lambda pairs: {key.lower(): value for key, value in pairs})
    at = found.end() if (found := LIST_BEGINS.search(text)) else 0
    while (at := text.find("{", at)) >= 0:
        # On a slice, since reporting an error takes as long as all the text before it.
        size = 4096
        while True:
            try:
                record, length = decoder.raw_decode(part := text[at : at + size])
                yield record
            except RecursionError:
                raise LogError("its JSON is nested far deeper than any log's; check the path") from None
            except ValueError as error:
                stop = getattr(error, "pos", 1)
                if at + size < len(text) and (stop > len(part) - 16 or "Unterminated" in str(error)):
                    size *= 8
                    continue
                rows.skipped["damaged record"] += 1
                length = max(stop, 1)
            at += length
            break
