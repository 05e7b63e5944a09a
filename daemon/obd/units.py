"""Chooses whose speed to believe when several control units answer. No I/O."""

import math
from collections.abc import Mapping

# Units that measure the same speed differ by this much at most.
AGREES_KMH = 5
# A unit whose value stays the same for this long, while another's disagrees, is not measuring.
FROZEN_S = 2.0


class UnitChoice:
    """Starts with the engine's control unit, which has the lowest address, and switches to a more active one."""

    def __init__(self) -> None:
        self.has_rivals = False
        self._chosen: str | None = None
        self._latest: dict[str, int] = {}
        self._changed_s: dict[str, float] = {}
        self._steady_s: dict[str, float] = {}
        self._doubted_s = math.inf

    def speed_kmh(self, now_s: float, speeds: Mapping[str, int]) -> int | None:
        """Returns the speed to believe among `speeds`, which is keyed by address, or None while that is in doubt."""
        for unit, speed_kmh in speeds.items():
            if self._latest.get(unit) != speed_kmh:
                self._steady_s[unit] = now_s
                if unit in self._latest:
                    self._changed_s[unit] = now_s
        self._latest |= speeds
        self.has_rivals |= len(speeds) > 1
        if not speeds:
            return None
        chosen = self._chosen = self._chosen or min(speeds)
        own = speeds.get(chosen)
        rivals = [unit for unit in sorted(speeds) if own is None or abs(speeds[unit] - own) > AGREES_KMH]
        rival = max(rivals, key=lambda unit: self._activity(unit, speeds), default=None)
        if rival is None:
            self._doubted_s = math.inf
            return own
        is_more_active = own is None or self._activity(rival, speeds) > self._activity(chosen, speeds)
        # A unit that fails often drops to 0, which is no sign of life.
        has_dropped = own == 0 and now_s - self._steady_s[rival] < FROZEN_S
        is_changing = own is not None and now_s - self._changed_s.get(chosen, -math.inf) < FROZEN_S
        if not has_dropped and (is_changing or not is_more_active):
            self._doubted_s = math.inf
            return own
        self._doubted_s = min(self._doubted_s, now_s)
        if not is_more_active or now_s - self._doubted_s < FROZEN_S:
            return None
        self._chosen, self._doubted_s = rival, math.inf
        return speeds[rival]

    def _activity(self, unit: str, speeds: Mapping[str, int]) -> tuple[float, bool]:
        """Ranks a unit by its last change, then by a speed above 0, since one without the sensor always says 0."""
        return self._changed_s.get(unit, -math.inf), speeds[unit] > 0
