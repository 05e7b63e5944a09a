"""Conversion factors between units."""

KMH_PER_MS, KMH_PER_MPH, KMH_PER_KNOT = 3.6, 1.609344, 1.852
# Nine in ten of a normal distribution on a plane lie within so many standard deviations.
RADIUS_PER_ERROR = 2.15
HOUR_S, DAY_S = 3600.0, 86_400.0
