"""What is kept of one trip. It holds positions and no part of a map, so it outlives any map."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base import Floats, replacing
from ..base.errors import HabitsError

FORMAT_VERSION = 1
# Most of a year for a commuter. Older habits may no longer hold.
MAX_MEMORIES = 600
# The columns of `steps`. The position is NaN where it is unknown.
LAT, LON, MEAN_KMH, LOWEST_KMH = range(4)


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Memory:
    """One remembered trip. One too uncertain to learn from has no steps, but its end still counts a little."""

    start: tuple[float, float]
    end: tuple[float, float]
    confidence: float
    steps: Floats
    speed_scale: float | None = None
    # Seconds since 1970, if known.
    began_s: float | None = None

    def facts(self) -> dict[str, Any]:
        names = "start", "end", "confidence", "speed_scale", "began_s"
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_facts(cls, facts: dict[str, Any], steps: Floats) -> Self:
        ends: dict[str, Any] = {end: tuple(facts[end]) for end in ("start", "end")}
        return cls(steps=steps.astype(float).reshape(-1, 4), **facts | ends)

    def save(self, path: Path) -> None:
        data, facts = io.BytesIO(), json.dumps({"version": FORMAT_VERSION} | self.facts())
        np.savez_compressed(data, facts=facts, steps=self.steps.astype("<f4"))
        with replacing(path, private=True) as file:
            file.write(data.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path) as arrays:
                facts = json.loads(str(arrays["facts"]))
                if facts.pop("version") > FORMAT_VERSION:
                    raise HabitsError(f"{path} is from a newer version; upgrade elastic-pathing")
                return cls.from_facts(facts, arrays["steps"])
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise DamagedMemoryError(f"{path} is damaged; delete it, and learn that trip again") from error


class DamagedMemoryError(HabitsError):
    """One trip's file is damaged. The other trips can still be used."""
