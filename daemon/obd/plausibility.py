"""Refuses speeds that no car could have reached since the last one."""

# About 1 g, which is an emergency stop on dry asphalt.
MAX_CHANGE_KMH_PER_S = 36.0
# Some control units renew their value only once a second, so it moves in steps.
STEP_KMH = 12.0


class SpeedGate:
    """Filters out impossible jumps. The allowed change grows with time, so a true one is never refused for long."""

    def __init__(self) -> None:
        self._last: tuple[float, int] | None = None

    def admit(self, time_s: float, speed_kmh: int | None) -> int | None:
        if speed_kmh is None:
            return None
        if self._last is not None:
            last_s, last_kmh = self._last
            if abs(speed_kmh - last_kmh) > STEP_KMH + MAX_CHANGE_KMH_PER_S * (time_s - last_s):
                return None
        self._last = time_s, speed_kmh
        return speed_kmh
