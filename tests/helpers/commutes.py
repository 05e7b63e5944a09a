"""A simulated car that drives one way day after day, through side streets in which the map alone loses it."""

import networkx as nx

from pathing.vehicle import UnfollowedTrip
from pathingd.demo.driver import choose_route, drive
from rigs import powered
from virtual_time import run_virtually

PASSES = 4


def rat_run(town):
    """A way through side streets that no prior expects."""
    route = choose_route(town, 3)
    return nx.shortest_path(
        town, route[0], route[-1], lambda _, __, street: street["length_m"] * street["limit_kmh"] ** 3
    )[:14]


def commutes(town):
    return [drive(town, rat_run(town), seed) for seed in range(PASSES)]


def commuted(config, logs):
    """The way back is not followed, and each start is known."""

    async def scenario():
        for number, log in enumerate(logs):
            async with powered(config, now_s=10_000 * number) as car:
                car.journey.vehicle.take(UnfollowedTrip(log.start()))
                car.journey.set_start(log.start(), car.now_s)
                await car.drive(log.samples)
                await car.switch_off()
                await car.reviewer.review()

    run_virtually(scenario())
