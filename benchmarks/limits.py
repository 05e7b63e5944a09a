"""Times a city's map build, and the reading of SIMULATED logs of growing length.

python benchmarks/limits.py
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from data import DATA, PORTO

from pathing.base import KMH_PER_MS, METRES_PER_DEGREE

# Almost nothing, an hour at ten rows a second, ten times that, and a day.
ROWS = (100, 36_000, 360_000, 864_000)


def cost(*words: object) -> str:
    began_s = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "pathingd", *map(str, words)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{time.perf_counter() - began_s:.1f} s, {usage.ru_maxrss * 1.024e-3:.0f} MB"


def main() -> None:
    with TemporaryDirectory() as folder:
        print("Porto:", cost("map", "build", DATA / "maps" / PORTO, "-o", Path(folder, "map")))
        for rows in ROWS:
            lat = 48.0
            with Path(folder, "log.csv").open("w") as file:
                file.write("Device Time,Longitude,Latitude," + "Sensor," * 30 + "Speed (OBD)(km/h)\n")
                for row in range(rows):
                    clock = time.strftime("%d-%b-%Y %H:%M:%S", time.gmtime(1.9e9 + row // 10))
                    speed_kmh = row // 50 % 90
                    lat += speed_kmh / KMH_PER_MS / 10 / METRES_PER_DEGREE
                    file.write(f"{clock}.{row % 10},11.5,{lat:.6f},{'12.5,' * 30}{speed_kmh}\n")
            print(f"{rows:,} rows of 34 columns:", cost("convert", Path(folder, "log.csv")))


if __name__ == "__main__":
    main()
