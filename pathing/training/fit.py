"""Fits every number of a weights file, in stages. Each stage needs only the weights that the ones before it made."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import WeightsError
from ..logs.log import Log
from ..roads.region import whole_map
from ..roads.road_map import RoadMap
from ..weights.file import Weights
from .calibrating import fit_paths, fit_start
from .chain_fitting import SETTINGS, ChainJob, ObservedTrip, fit_doubt, fit_parking, observe_trips
from .chains import rest_to_rest
from .drives import Drive
from .map_forms import FIRST_FLAWED, FLAWS, MapForms
from .network_fitting import Settings, Show, fit_network, halves_of_town, held_back
from .observing import Job, observe_in_turn, plan_observations
from .route_calibrating import fit_route_calibration, observe_routes
from .route_fitting import Car, fit_routes
from .simulated_gyro import measured, with_yaw
from .workers import each_result

LEAST_DRIVES = 8
# A network does better in its own town than elsewhere, whatever the car. So one more is fitted on each half of
# the town, in so many passes. Drives in the other half join the calibration, as many in all as were held back.
HALF_PASSES, LEAST_DRIVES_IN_HALF = 3, 100
# For the network, a map gets a flawed form for so many of its drives.
DRIVES_PER_FORM = 50
# So many drives get a simulated gyroscope. One in so many of those is mirrored, and one is loose by so much.
GYRO_DRIVES, FAULTY_EVERY, LOOSE_DPS = 540, 40, 5.0
# So many drives are followed with no start, and with a wrong one. With a gyroscope, it is one in so many of all.
SEARCHED_DRIVES, GYRO_CHAINS_EVERY = 120, 3
ROUTE_STEPS_PER_PASS = 250
# Known routes are calibrated on so many trips of each car that repeats them, and on one in so many chains.
MOST_REPEATS, ROUTE_CHAINS_EVERY = 20, 3


@dataclass
class Fit:
    """`maps` has each group's map. A chain is one car's consecutive drives, and `gyroscopes` are logs of real ones.

    `repeats` has the map and the drives of each car that repeats its routes, in a town that the network has not seen.
    """

    drives: Sequence[Drive]
    chains: Sequence[Sequence[Drive]]
    repeats: Sequence[tuple[RoadMap, Sequence[Drive]]]
    gyroscopes: Sequence[Log]
    maps: Sequence[RoadMap]
    settings: Settings
    show: Show

    def __post_init__(self) -> None:
        count, self.drives = len(self.drives), [drive for drive in self.drives if drive.traces]
        self._held, self._recordings = (
            held_back(self.drives),
            list(filter(None, map(measured, self.gyroscopes))),
        )
        if len(self.drives) < LEAST_DRIVES or all(drive.car in self._held for drive in self.drives):
            raise WeightsError(
                f"only {len(self.drives)} of {count} drives have GPS for 250 m; "
                f"fitting needs at least {LEAST_DRIVES} from two cars or trips, and hundreds to do well"
            )
        if self.gyroscopes and not self._recordings:
            raise WeightsError("no log of --gyroscopes has yaw_dps, GPS and six turns; give longer drives")

    def run(self, stages: Iterable[str], weights: Weights) -> Weights:
        for stage in stages:
            weights = getattr(self, f"_{stage.replace('-', '_')}")(weights)
        return weights

    def _network(self, weights: Weights) -> Weights:
        if not self.settings.checkpoint.exists():  # those of an earlier fit may be of another model
            for path in self._half_checkpoints:
                path.unlink(missing_ok=True)
        fitted = [drive for drive in self.drives if drive.car not in self._held]
        forms = self._forms(Counter(self.maps[drive.group] for drive in self.drives))
        return replace(weights, layers=fit_network(fitted, forms, self.settings, self.show))

    def _speed(self, weights: Weights) -> Weights:
        forms, random, seed = self._few_forms, self._random(), self.settings.seed
        unseen, (east, west) = (
            [each for each in self.drives if each.car in self._held],
            halves_of_town(self.drives),
        )
        jobs = plan_observations(unseen, forms, random)
        if has_halves := min(len(east), len(west)) >= LEAST_DRIVES_IN_HALF:
            # A poorly mapped town is never the one that was fitted on, so only the halves speak for it.
            jobs = [job for job in jobs if job.form < FIRST_FLAWED]
        observed = self._results(observe_in_turn, weights, jobs, "calibrating")
        for path, known, strange in zip(
            self._half_checkpoints * has_halves, (east, west), (west, east), strict=False
        ):
            layers = fit_network(
                known, forms, Settings(min(self.settings.passes, HALF_PASSES), seed, path), self.show
            )
            chosen = [strange[index] for index in random.permutation(len(strange))[: len(unseen) // 2]]
            jobs = plan_observations(chosen, forms, random)
            observed += self._results(
                observe_in_turn, replace(weights, layers=layers), jobs, "calibrating for other towns"
            )
        return _with(
            weights,
            speed=fit_paths(observed, weights.calibration.speed, seed),
            start=fit_start(observed, seed),
        )

    def _gyro(self, weights: Weights) -> Weights:
        """Calibrates mostly on maps with flaws, since the network has seen these cars."""
        jobs, random = [], self._random()
        for number, drive in enumerate(_spread(self.drives, GYRO_DRIVES)):
            samples = with_yaw(drive.log(), str(number), self._recordings).samples
            yaw_dps = np.array([each.yaw_dps or 0 for each in samples]) * (1 if number % FAULTY_EVERY else -1)
            yaw_dps += random.normal(0, LOOSE_DPS * (number % FAULTY_EVERY == 1), len(samples))
            form = (0, *range(FIRST_FLAWED, FIRST_FLAWED + len(FLAWS)))[number % (len(FLAWS) + 1)]
            jobs.append(Job(replace(drive, readings=np.column_stack([drive.readings, yaw_dps])), form))
        observed = self._results(observe_in_turn, weights, jobs, "calibrating with a simulated gyroscope")
        return _with(weights, gyro=fit_paths(observed, weights.calibration.gyro, self.settings.seed))

    def _chains(self, weights: Weights) -> Weights:
        observed, old = self._observed_trips(weights, 1, lambda log, _: log), weights.calibration
        return _with(
            weights,
            speed=old.speed._replace(doubt=fit_doubt(observed)),
            parking=fit_parking(observed, old.parking),
        )

    def _gyro_chains(self, weights: Weights) -> Weights:
        observed = self._observed_trips(
            weights, GYRO_CHAINS_EVERY, partial(with_yaw, recordings=self._recordings)
        )
        return _with(weights, gyro=weights.calibration.gyro._replace(doubt=fit_doubt(observed)))

    def _routes(self, weights: Weights) -> Weights:
        """It sees `repeats` only if it must, since the calibration on them would then trust it too much."""
        [(group, _)] = Counter(drive.group for drive in self.drives).most_common(1)
        own = sorted((drive for drive in self.drives if drive.group == group), key=attrgetter("car"))
        cars = list(filter(None, (Car.of(list(drives)) for _, drives in groupby(own, attrgetter("car")))))
        if not (cars := cars or list(filter(None, (Car.of(drives) for _, drives in self.repeats)))):
            raise WeightsError("no car has five trips with GPS throughout; give more logs to --repeats")
        steps = min(ROUTE_STEPS_PER_PASS * self.settings.passes, 10 * len(own))
        return replace(weights, routes=fit_routes(cars, steps, self.settings.seed, self.show))

    def _route_confidence(self, weights: Weights) -> Weights:
        """Some of the chains join in, on a map with flaws, since the network has seen their town."""
        cars = [(roads, drives[:MOST_REPEATS]) for roads, drives in self.repeats]
        cars += [
            (self._few_forms[each[0].group].flawed[0], each) for each in self.chains[::ROUTE_CHAINS_EVERY]
        ]
        jobs = [
            (index, [rest_to_rest(each.log()) for each in drives]) for index, (_, drives) in enumerate(cars)
        ]
        results = each_result(observe_routes, (weights, [roads for roads, _ in cars]), jobs, are_long=True)
        observed = list(self.show(results, "following known routes", len(jobs)))
        return _with(weights, routes=fit_route_calibration(observed, weights.calibration.routes))

    def _observed_trips(
        self, weights: Weights, every: int, fitted_with: Callable[[Log, str], Log]
    ) -> list[ObservedTrip]:
        """Follows chains, searches and wrong starts. Many are on a flawed map, though not one that lacks roads."""
        jobs = [
            ChainJob(
                [fitted_with(rest_to_rest(each.log()), each.car) for each in drives],
                drives[0].group,
                number % 2 and FIRST_FLAWED + number // 2 % 2,
                SETTINGS[number % len(SETTINGS)],
            )
            for number, drives in enumerate(self.chains[::every])
        ]
        small = [drive for drive in self.drives if whole_map(self.maps[drive.group]).coverage > 0.99]
        for number, drive in enumerate(chosen := _spread(small or self.drives, SEARCHED_DRIVES // every)):
            log, form = fitted_with(drive.log(), str(number)), FIRST_FLAWED * (number % 3 == 2)
            others = [each for each in chosen if each.group == drive.group]
            jobs += [
                ChainJob(logs, drive.group, form)
                for logs in ([log], [log, others[-number % len(others)].log()])
            ]
        return [
            trip
            for trips in self._results(observe_trips, weights, jobs, "following chains of trips")
            for trip in trips
        ]

    def _results(
        self, function: Callable[[Any, Any], Any], weights: Weights, jobs: Sequence[Any], stage: str
    ) -> list[Any]:
        return list(self.show(each_result(function, (weights, self._few_forms), jobs), stage, len(jobs)))

    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    def _forms(self, drives_on: Counter[RoadMap]) -> list[MapForms]:
        random, maps = self._random(), dict.fromkeys(self.maps)
        forms = {
            roads: MapForms(roads, random, drives_on[roads] // DRIVES_PER_FORM)
            for roads in self.show(maps, "preparing maps", len(maps))
        }
        return [forms[roads] for roads in self.maps]

    @cached_property
    def _few_forms(self) -> list[MapForms]:
        return self._forms(Counter())

    @property
    def _half_checkpoints(self) -> list[Path]:
        return [Path(f"{self.settings.checkpoint}-{half}") for half in ("east", "west")]


def _spread(drives: Sequence[Drive], count: int) -> Sequence[Drive]:
    return drives[:: max(len(drives) // count, 1)]


def _with(weights: Weights, **calibrations: Any) -> Weights:
    return replace(weights, calibration=weights.calibration._replace(**calibrations))
