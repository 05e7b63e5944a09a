"""Goes through every trip of the logs that a command was given. One that fails is reported, and the rest go on."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pathing import LogError, PathingError, Start, Vehicle
from pathing.logs import Log, log_name
from pathing.vehicle import UnfollowedTrip

from .common import complain
from .logs import log_files, open_log


class LoggedTrip(NamedTuple):
    path: Path
    number: int
    name: str
    log: Log


class Trips:
    """The trips in the given logs. Each log is taken to be one car's, and gets its own vehicle."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.left_out: list[str] = []
        self._args = args
        self._given: Start | str | None = getattr(args, "start", None)
        self._vehicle: Vehicle | None = None

    def __iter__(self) -> Iterator[LoggedTrip]:
        from tqdm import tqdm

        if not (paths := log_files(self._args.logs)):
            raise LogError(f"{self._args.logs[0]} holds no logs; check the path")
        for path in tqdm(paths, unit="log", disable=None):
            self._vehicle = None
            try:
                logs = open_log(path, self._args).trips()
            except PathingError as error:
                self._leave_out(str(error))
                continue
            for number, log in enumerate(logs):
                trip = LoggedTrip(path, number, log_name(path) + f"-{number + 1}" * (len(logs) > 1), log)
                with self.attempting(trip):
                    if not (self._vehicle or (self._given and not number)):
                        log.start()  # it raises if there is none
                    yield trip

    @contextmanager
    def attempting(self, trip: LoggedTrip) -> Iterator[None]:
        try:
            yield
        except PathingError as error:
            self._leave_out(f"{trip.path}: {error}")
            if self._vehicle:
                self._vehicle.take(UnfollowedTrip())

    def vehicle_for(self, trip: LoggedTrip, new_vehicle: Callable[[Start | None], Vehicle]) -> Vehicle:
        """Returns the vehicle for the trip, which begins at its own first fix or else where the last one ended."""
        if self._given and not trip.number:
            self._vehicle = new_vehicle(self._given if isinstance(self._given, Start) else None)
        elif self._vehicle is None:
            self._vehicle = new_vehicle(trip.log.start())
        else:
            self._vehicle.park()
            if trip.log.fixes:
                self._vehicle.set_position(trip.log.start())
        return self._vehicle

    def _leave_out(self, reason: str) -> None:
        self.left_out.append(reason)
        complain(reason)
