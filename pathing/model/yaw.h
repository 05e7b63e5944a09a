/* The likelihood of a heading on a road, which the frontier and the search share. */

#pragma once

#include "../base/states.h"

/* Student's t, since maps have kinks that no car drives. It is tempered, since the next step misses in the same way. */
#define HEADING_FREEDOM 4.0f

static inline float heading_fit(float miss_deg, float variance) {
    return 1 / (1 + miss_deg * miss_deg / (HEADING_FREEDOM * variance));
}

static inline int has_heading(const Pose *pose) {
    return pose->covariance[HEADING][HEADING] < UNKNOWN_HEADING_DEG * UNKNOWN_HEADING_DEG;
}
