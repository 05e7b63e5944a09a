/* Finds where the weight of a set of heads gathers. */

#include "../base/states.h"

/* The best place has the most weight around it, judged at these two distances. */
#define CLOSE_M 70.0f
#define AROUND_M 220.0f
/* It is sought among so many heavy heads that lie this far apart. */
#define CONTENDERS 20
#define APART_M 28.0f
/* A little of a head's own weight picks the peak within a cluster. */
#define OWN_WEIGHT 0.5f

void locate(const Roads *roads, int32_t count, const int64_t *state, double *lat, double *lon) {
    for (int32_t head = 0; head < count; head++) position_of(roads, state[head], lat + head, lon + head);
}

/* Metres east and north of the state `origin`. */
void project(const Roads *roads, int32_t count, const int64_t *state, int64_t origin, float *east, float *north) {
    double from_lat, from_lon, lat, lon;
    position_of(roads, origin, &from_lat, &from_lon);
    double east_m = roads->metres_per_degree * cos(from_lat * RADIANS_PER_DEGREE);
    for (int32_t head = 0; head < count; head++) {
        position_of(roads, state[head], &lat, &lon);
        east[head] = (float)(signed_angle_deg(lon - from_lon) * east_m);
        north[head] = (float)((lat - from_lat) * roads->metres_per_degree);
    }
}

/* `scratch` holds two floats for each head, and LANES more. */
int32_t densest(int32_t count, const float *east, const float *north, const float *weight, float *scratch) {
    float *restrict untried = scratch, *restrict support = scratch + count;
    memcpy(untried, weight, sizeof(float) * (size_t)count);
    memset(support + count, 0, sizeof(float) * LANES);
    int32_t best = 0;
    float most = 0, first_weight = 0;
    for (int contender = 0; contender < CONTENDERS; contender++) {
        int32_t at = 0;
        float heaviest = 0;
        for (int32_t head = 0; head < count; head++)
            if (untried[head] > heaviest) heaviest = untried[at = head];
        first_weight = at_least(first_weight, heaviest);
        /* Around a head this light, the weight cannot add up to the most. */
        if (heaviest <= 0.01f * first_weight) break;
        float from_east = east[at], from_north = north[at];
        for (int32_t head = 0; head < count; head++) {
            float x = east[head] - from_east, y = north[head] - from_north, squared = x * x + y * y;
            float close = squared * (1 / (CLOSE_M * CLOSE_M)), around = squared * (1 / (AROUND_M * AROUND_M));
            support[head] = weight[head] * (1 / (1 + close * close) + 1 / (1 + around * around));
            untried[head] = squared < APART_M * APART_M ? 0 : untried[head];
        }
        /* Summed in lanes, which the compiler can vectorise. */
        float sums[LANES] = {0}, total = OWN_WEIGHT * heaviest;
        for (int32_t head = 0; head < count; head += LANES)
            for (int lane = 0; lane < LANES; lane++) sums[lane] += support[head + lane];
        for (int lane = 0; lane < LANES; lane++) total += sums[lane];
        if (total > most) {
            most = total;
            best = at;
        }
    }
    return best;
}

/* The weight within each distance of a rising ladder. */
void weight_within(int32_t count, const float *east, const float *north, const float *weight, float from_east,
                   float from_north, int32_t rungs, const double *ladder_m, double *within) {
    memset(within, 0, sizeof(double) * (size_t)rungs);
    for (int32_t head = 0; head < count; head++) {
        float away_m = sqrtf((east[head] - from_east) * (east[head] - from_east) +
                             (north[head] - from_north) * (north[head] - from_north));
        int32_t rung = 0;
        while (rung < rungs && away_m > ladder_m[rung]) rung++;
        if (rung < rungs) within[rung] += weight[head];
    }
    for (int32_t rung = 1; rung < rungs; rung++) within[rung] += within[rung - 1];
}
