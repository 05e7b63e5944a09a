"""Works out where the car was at each moment of a stored trip, along the route as revised in hindsight."""

import numpy as np

from pathing.base import KMH_PER_MS, ground_length_m, haversine_m, signed_angle_deg
from pathing.vehicle import progress_m

from ..base.messages import DEGREE_DECIMALS, Message
from .records import Trace

# A live estimate goes on from the route's end if it is no further than the car has driven, and this much.
SAME_PATH_M = 50.0


def revised_estimates(trace: Trace, route: Message | None) -> list[list[float]]:
    """Returns rows of [t, lat, lon] along the route, at the times of the live estimates."""
    readings = [row[:2] for row in trace.samples if row[1] is not None]
    if not (route and readings and trace.estimates):
        return [row[:3] for row in trace.estimates]
    line, (read_s, speed_kmh) = route["features"][0], np.array(readings).T
    odometer_m = np.append(0, np.cumsum(np.diff(read_s) * (speed_kmh[1:] + speed_kmh[:-1]) / 2 / KMH_PER_MS))
    odometer_m = progress_m(odometer_m, read_s)
    lon, lat = np.array(line["geometry"]["coordinates"]).T
    if "t" in line["properties"]:
        point_m = np.interp(line["properties"]["t"], read_s, odometer_m)
    else:  # the first release stored no times, so the points are spread over the distance driven
        along_m = np.append(0, ground_length_m(lat, lon).cumsum())
        point_m = odometer_m[0] + along_m / max(along_m[-1], 1) * np.ptp(odometer_m)
    time_s = [row[0] for row in trace.estimates]
    driven_m = np.interp(time_s, read_s, odometer_m)
    east = np.interp(driven_m, point_m, signed_angle_deg(lon - lon[0]))
    rows = np.column_stack([time_s, np.interp(driven_m, point_m, lat), signed_angle_deg(lon[0] + east)])

    # A power cut can leave the route up to a minute older than the last estimate.
    latest = max(int(driven_m.searchsorted(point_m[-1], side="right")) - 1, 0)
    for index in range(latest + 1, len(rows)):
        live = trace.estimates[index][1:3]
        if haversine_m(*rows[latest, 1:], *live) <= driven_m[index] - driven_m[latest] + SAME_PATH_M:
            rows[index, 1:], latest = live, index
        rows[index, 1:] = rows[latest, 1:]
    return list(rows.round(DEGREE_DECIMALS).tolist())
