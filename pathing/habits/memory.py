"""What is kept of one trip. It holds positions and no part of a map, so it outlives any map."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ..errors import HabitsError
from ..files import replacing
from ..geo import Floats
from ..values import Start, Whereabouts

FORMAT_VERSION = 1
# The columns of `steps`. The position is NaN where it is unknown.
LAT, LON, MEAN_KMH, LOWEST_KMH = range(4)


@dataclass(frozen=True, slots=True, eq=False)
class Memory:
    """A trip that was not known well enough to learn from has no steps, but its end still counts a little."""

    start: tuple[float, float]
    end: tuple[float, float]
    confidence: float
    steps: Floats
    speed_scale: float | None = None
    # Seconds since 1970, if known.
    began_s: float | None = None

    def whereabouts(self) -> Whereabouts:
        return Whereabouts((Start(*self.end, probability=max(self.confidence, 0.01)),))

    def save(self, path: Path) -> None:
        facts = {
            name: getattr(self, name) for name in ("start", "end", "confidence", "speed_scale", "began_s")
        }
        data = io.BytesIO()
        np.savez_compressed(
            data, facts=json.dumps({"version": FORMAT_VERSION} | facts), steps=self.steps.astype("<f4")
        )
        with replacing(path, private=True) as file:
            file.write(data.getvalue())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path) as arrays:
                facts = json.loads(str(arrays["facts"]))
                if facts.pop("version") > FORMAT_VERSION:
                    raise HabitsError(f"{path} is from a newer version; upgrade elastic-pathing")
                facts |= {end: tuple(facts[end]) for end in ("start", "end")}
                return cls(steps=arrays["steps"].astype(float).reshape(-1, 4), **facts)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise DamagedMemoryError(f"{path} is damaged; delete it, and learn that trip again") from error


class DamagedMemoryError(HabitsError):
    """The other trips are still good."""
