"""What is kept of one trip. It holds positions and no part of a map, so it outlives any map."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base import Floats, replacing
from ..base.errors import HabitsError
from .passes import Pass

FORMAT_VERSION = 2
# Most of a year for a commuter. Older habits may no longer hold.
MAX_MEMORIES = 600
# The columns of `steps`. The position is NaN where it is unknown.
LAT, LON, MEAN_KMH, LOWEST_KMH = range(4)


@dataclass(frozen=True, slots=True, eq=False)
class Memory:
    """One remembered trip. Its `steps` are from GPS; without that it has none, unless it is of format 1."""

    start: tuple[float, float]
    end: tuple[float, float]
    confidence: float
    steps: Floats
    speed_scale: float | None = None
    # Seconds since 1970, if known.
    began_s: float | None = None
    # Its speeds as a pass along a route. A very short trip has none, nor has one of format 1 until it is learnt again.
    driven: Pass | None = None

    def stored(self, prefix: str = "") -> tuple[dict[str, Any], dict[str, Any]]:
        """Returns facts for JSON, and arrays whose names begin with the prefix."""
        facts = {
            name: getattr(self, name) for name in ("start", "end", "confidence", "speed_scale", "began_s")
        }
        facts["driven"], arrays = None, {prefix or "steps": self.steps.astype("<f4")}
        if self.driven:
            facts["driven"], arrays[f"{prefix}pass"] = self.driven.stored()
        return facts, arrays

    @classmethod
    def from_stored(cls, facts: dict[str, Any], arrays: Any, prefix: str = "") -> Self:
        own: dict[str, Any] = {end: tuple(facts[end]) for end in ("start", "end")}
        if facts.get("driven"):
            own["driven"] = Pass.from_stored(facts["driven"], arrays[f"{prefix}pass"])
        return cls(steps=arrays[prefix or "steps"].astype(float).reshape(-1, 4), **facts | own)

    def save(self, path: Path) -> None:
        data, (facts, arrays) = io.BytesIO(), self.stored()
        np.savez_compressed(data, facts=json.dumps({"version": FORMAT_VERSION} | facts), **arrays)
        with replacing(path, private=True) as file:
            file.write(data.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path) as arrays:
                facts = json.loads(str(arrays["facts"]))
                if facts.pop("version") > FORMAT_VERSION:
                    raise HabitsError(f"{path} is from a newer version; upgrade elastic-pathing")
                return cls.from_stored(facts, arrays)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise DamagedMemoryError(f"{path} is damaged; delete it, and learn that trip again") from error


def passes_of(memories: Iterable[Memory]) -> list[Pass]:
    return [each.driven for each in memories if each.driven]


class DamagedMemoryError(HabitsError):
    """One trip's file is damaged. The other trips can still be used."""
