"""The table of assumed chances. Recorded drives cannot show these, so each is chosen for the reason above it."""

# Between trips ------------------------------------------------------------------------------------------------

# The car was driven with the Pi off, or towed. Without this doubt, a moved car would never be looked for.
MOVED_UNSEEN = 0.08
# A trip that nobody followed ended where it began. Few trips are round trips.
RETURNS_UNSEEN = 0.1
# An old start still holds after the position was lost or erased. It is usually home, where the car often is.
OLD_START_HOLDS = 0.3
# A trip that nobody saw is shorter than this, as most trips are.
DRIVEN_ON_M = 10_000.0
# A named place counts for so many visits, and all of them draw the route prior this strongly. Owners name the places
# that they drive to most.
NAMED_VISITS, NAMED_GOAL_SHARE = 5.0, 0.7
# A trip fits the wrong ending of the trip before at least this often. The fit sees stitched drives, which retrace their
# way less than a daily commute does.
LEAST_SAME_MISTAKE = 0.075
# A car that is elsewhere is near one given spot. A town has about a hundred spots of that size.
ELSEWHERE_IS_NEAR = 0.01
# Two cars that drive equally far from one place end within this share of that distance, nine times in ten.
SCATTER = 1.3

# Known routes -------------------------------------------------------------------------------------------------

# A retraced path that is off the map above this speed keeps so much of its weight in each step. Roads that a map lacks
# are mostly slow ones, and the network has seen too few of them to know that.
OFF_MAP_KMH, FAST_OFF_MAP = 30.0, 0.85
# The log of a trip's length has about this density, since most trips are from 1 to 20 km.
ANY_LENGTH_DENSITY = 0.35
# A trip that nobody saw lies between the same two routes time after time, as when the Pi is always off on one errand.
MOVED_AGAIN = 0.03
# A car that turns up at none of the places that its ending offered has been moved, or else the tracker was wholly lost.
# The first counts for only this much between routes, since routes matter in the towns where the second is common.
NOT_AT_RIVALS = 0.33
# No route's position is surer than this, even one that GPS has shown, since two routes may have been taken for one.
ROUTE_HOLDS = 0.98
# A lone fix at a trip's end shows that end. It is often a phone's, which may have been carried a little further. One
# from where the phone stayed while the car was parked is less sure, since people walk on.
SPARSE_FIX_HOLDS, STAY_HOLDS = 0.97, 0.85

# Power cuts and missing readings ------------------------------------------------------------------------------

# A car whose readings ended at speed was parked right there. It can hardly have stopped that quickly.
STAYED_AT_CUT = 0.1
# A power cut in mid-trip lasted only as long as the boot. A car that is moving afterwards has probably driven on.
SHORT_CUT_IF_MOVING, SHORT_CUT_IF_STANDING = 0.92, 0.5
# A car whose adapter was lost at a standstill was only waiting, for about as long as a light is red.
ONLY_WAITING, USUAL_WAIT_S = 0.6, 45.0
# The car did not move in a gap. That is usual between two standstills; at speed it means that the clock jumped.
STOOD_STILL, CLOCK_JUMPED = 0.85, 0.01
# A car that is moving at its first reading has only just set off, since drivers often idle while the Pi boots.
JUST_SET_OFF = 0.25
# In a long gap the car goes at the pace of town traffic, whatever its speed was at the ends.
TOWN_KMH = 32.0

# The start and the way ----------------------------------------------------------------------------------------

# A first fix is usually as good as the first distance. About one in fifty is much worse.
START_ERROR_M, POOR_START_ERROR_M, POOR_START_WEIGHT = 12.0, 45.0, 0.003
# A start this far from any road is as likely to be off the map as on it. Even one beside a road may be in a car park.
OFF_MAP_START_M, LEAST_OFF_MAP_ODDS, MOST_OFF_MAP_ODDS = 35.0, 0.01, 100.0
# A trip begins with a detour, and a turn ignores the route prior. With these, no way is ruled out.
START_DETOUR_SHARE, UNPLANNED_SHARE = 0.03, 0.02
# In a slow step the car turns round, or leaves the road, at least this often. The fit sees too few of both.
U_TURN_CHANCE, LEAVE_CHANCE = 0.002, 0.001

# The search ---------------------------------------------------------------------------------------------------

# A lost car is on a mapped road at first. If it is outside the searched roads, it comes onto them in each 250 m or so.
ON_ROADS_SHARE, REENTRY_SHARE = 0.85, 0.25

# GPS and sightings --------------------------------------------------------------------------------------------

# A fix that passed every check is false, and one that is being refused is true. The recordings hold no known false fix.
FALSE_FIX, TRUE_REFUSED_FIX = 0.005, 0.15
# The car runs against the heading of its fixes, as it may when it reverses or crawls.
WRONG_WAY_CHANCE = 0.03
# Each cell near a fix gets this weight whatever the paths say, so that GPS can put them right.
SEED_WEIGHT = 0.0005
# The radius at a fix, and what each metre driven since then adds, because the car may have turned.
FIX_RADIUS_M, RADIUS_PER_M = 15.0, 0.5
# Even the surest belief is wrong this often, so that a sighting can overturn it.
LEAST_ELSEWHERE = 0.005

# The gyroscope ------------------------------------------------------------------------------------------------

# The gyroscope works at the start of a trip, and after an outage. Most faults show in its readings instead.
FIRST_TRUST = 0.99
# It is mirrored on the next trip, after a trip that showed so and after one that showed the opposite. Mountings last.
MIRRORED_AGAIN, MIRRORED_ANYWAY = 0.9, 1e-4
# In a step, a path begins to use it, or stops. Fewer begin to use one that has not yet turned, since it may be dead.
TRUST, UNPROVEN_TRUST, DISTRUST = 0.01, 1e-4, 1e-5
# The car reverses after a stop, as when it parks.
REVERSE = 0.05
# In a step, the car leaves the road or turns round. Both need a corner, so a right angle adds the second chance.
LEAVE, U_TURN = (2e-4, 5e-3), (0.0, 0.02)
# The paths are lost when its turns have long matched no road. The map may also just lack those roads.
LOST_CHANCE = 0.3
