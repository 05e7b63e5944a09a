"""The answers that were given as flags. None means that there was none."""

from dataclasses import dataclass
from pathlib import Path

NONE, CURRENT = "none", "current"
PAGE_CHOICES = ("off", "local", "network")


@dataclass(frozen=True, slots=True)
class Wishes:
    adapter: str | None
    home: str | None
    car_at: str | None
    wifi: str | None
    map: Path | None
    radius_km: float | None
    home_assistant: bool | None
    broker: str | None
    username: str | None
    password_file: Path | None
    page: str | None
    no_check: bool
    timeout: int
    overpass_url: str | None
    nominatim_url: str | None
