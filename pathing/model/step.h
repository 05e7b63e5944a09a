/* What the ways of moving a path share during one step. */

#pragma once

#include "merging.h"
#include "turns.h"

#define CACHED_CHOICES 61

typedef struct {
    Frontier *frontier;
    const Roads *roads;
    const Priors *priors;
    const float *table;
    const Yaw *yaw;
    int64_t high_bits; /* of the state of the head that is being moved: its origin and yaw mode */
    float factor[PRIOR_POWERS];
    float least, most_join, slip_gain;
    int64_t cached_edge[CACHED_CHOICES];
    Choice *choices;
} Step;

static inline __attribute__((always_inline)) void arrive(Step *step, const Arc *arc, int64_t state, float weight,
                                                         float slip, float offset_m) {
    add_arc(step->frontier, arc, state | step->high_bits, weight, slip, offset_m);
}

static inline int64_t square_at(const Roads *roads, double lat, double lon) {
    int64_t row = (int64_t)((lat + 90.0) / roads->square_deg), column = (int64_t)((lon + 180.0) / roads->square_deg);
    return row * squares_per_row(roads) + column % squares_per_row(roads);
}

/* The place in the map's list of the first square from this one on that has a road. */
static inline int32_t find_square(const Roads *roads, int64_t square) {
    int32_t low = 0, high = roads->squares;
    while (low < high) {
        int32_t middle = (low + high) / 2;
        if (roads->square_key[middle] < square) low = middle + 1;
        else high = middle;
    }
    return low;
}

/* A path joins no road that only leads off the map again: it could go round and round there, and never get anywhere. */
static inline int leads_on(const Roads *roads, int32_t edge) {
    return roads->edge_first_turn[edge] < roads->edge_first_turn[edge + 1];
}
