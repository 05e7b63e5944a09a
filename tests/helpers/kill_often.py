"""Kills a driving daemon again and again, and prints how many seconds each kill lost. Run as a program.

Each run is a fork, which spares it the imports. Time is virtual, so the kills fall mostly on real work.
"""

import json
import os
import random
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

from pathing import Start
from pathingd.store.database import Database
from pathingd.store.folder import owning
from rigs import config_for, powered
from virtual_time import run_virtually


async def drive_for_ever(config, began_s, report):
    with owning(config.state_dir):
        async with powered(config, now_s=began_s, boot="the same") as car:
            while True:
                await car.drive([8])
                assert not car.store.problems
                os.write(report, f"{car.position['t']}\n".encode())


def main(folder, map_file, kills):
    config, chance = config_for(folder, map_file, Start(30.01, -39.99)), random.Random(0)
    lost_s, now_s, trips = [], 0.0, set()
    for _ in range(kills):
        reading, writing = os.pipe()
        if not (child := os.fork()):
            run_virtually(drive_for_ever(config, now_s, writing))
        os.close(writing)
        with os.fdopen(reading) as reports:
            published = [reports.readline() for _ in range(chance.randint(1, 6))]
            time.sleep(chance.uniform(0, 0.01))
            os.kill(child, signal.SIGKILL)
            assert os.waitpid(child, 0)[1] == signal.SIGKILL
            published += reports
        now_s += len(published) + 1
        with closing(Database.for_reading(config.state_dir)) as database:
            [summary] = database.summaries()
            trips.add(summary["trip"])
            lost_s.append(float(published[-1]) - database.trace(summary["trip"]).samples[-1][0])
    assert len(trips) == 1
    print(json.dumps(lost_s))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
