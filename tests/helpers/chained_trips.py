"""A simulated car's days: home, work, perhaps somewhere else, and home again."""

import random

import networkx as nx

from pathing import Start
from pathingd.demo.driver import drive
from pathingd.demo.town import to_degrees
from rigs import config_for, powered
from support import error_m
from virtual_time import run_virtually

HOME, WORK, SHOP = (4, 5), (12, 10), (8, 3)
FAILS_EVERY = 9


def daily_drives(town, days):
    chance = random.Random(1)
    for _ in range(days):
        extra = chance.choice([[], [], [SHOP], [chance.choice(sorted(set(town) - {HOME, WORK}))]])
        for ends in nx.utils.pairwise([HOME, WORK, *extra, HOME]):
            route = nx.shortest_path(
                town, *ends, lambda _, __, street: street["length_m"] / street["limit_kmh"]
            )
            yield drive(town, route, chance.getrandbits(32))


def chained_trips(town, map_file, folder, days, named, fails_every=FAILS_EVERY):
    """Each trip's end error and confidence. The power is cut after every one."""
    home = Start(*to_degrees(town.nodes[HOME]["point"]))
    corners = {name: to_degrees(town.nodes[{"home": HOME, "work": WORK}[name]]["point"]) for name in named}
    places = {name: {"lat": lat, "lon": lon} for name, (lat, lon) in corners.items()}
    config = config_for(folder, map_file, home, places=places)

    async def one_trip(log, fails):
        async with powered(config) as car:
            heard = len(log.samples) // (3 if fails else 1)
            await car.drive([*log.samples[:heard], *[None] * (len(log.samples) - heard)])
            await car.switch_off()
            await car.reviewer.review()
        return error_m(car.position, log.fixes[-1]), car.position["confidence"]

    endings = []
    for number, log in enumerate(daily_drives(town, days), 1):
        endings.append(run_virtually(one_trip(log, number % fails_every == 0)))
    return endings
