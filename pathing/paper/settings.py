"""The values that the paper leaves open, as tuned by benchmarks/tune_paper.py."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Settings:
    side_friction: float = 0.08
    stop_below_ms: float = 2.0
    lane_width_m: float = 3.66
    # Room for the cars ahead when waiting at an intersection.
    queue_m: float = 40.0
    # The paper describes the error both as a difference (0) and as a ratio to the stretch's length (1).
    ratio_power: float = 0.5
    # Paths within this factor of the best error are returned too.
    delta: float = 1.1
    # Calls of gotoBranch before the search settles for the path that has come furthest.
    budget: int = 50_000
