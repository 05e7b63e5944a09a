/* What the kernel's files share: reading a state, and the table's entries for a cell or a turn. */

#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "kernel.h"

#define RADIANS_PER_DEGREE 0.017453292519943295
#define HEADING_STEPS 256
/* No product of factors may overflow a float. */
#define MOST_LOG_FACTOR 25.0f

static inline float at_most(float value, float limit) { return value < limit ? value : limit; }
static inline float at_least(float value, float limit) { return value > limit ? value : limit; }
static inline float bounded_exp(float x) { return expf(at_least(at_most(x, MOST_LOG_FACTOR), -MOST_LOG_FACTOR)); }

static inline int64_t low_bits(int64_t state) { return state & (((int64_t)1 << YAW_SHIFT) - 1); }
static inline int yaw_mode(int64_t state) { return (int)(state >> YAW_SHIFT) & (USES_YAW | IS_MIRRORED | IS_REVERSING); }
static inline int32_t cell_of(int64_t state) { return (int32_t)(low_bits(state) >> MODE_BITS); }
static inline int64_t squares_per_row(const Roads *roads) { return (int64_t)(360 / roads->square_deg + 0.5); }

static inline void position_of(const Roads *roads, int64_t state, double *lat, double *lon) {
    if (state & IS_OFF_MAP) {
        int64_t square = low_bits(state) >> MODE_BITS, row = squares_per_row(roads);
        *lat = (square / row + 0.5) * roads->square_deg - 90;
        *lon = (square % row + 0.5) * roads->square_deg - 180;
    } else {
        *lat = roads->cell_lat[cell_of(state)];
        *lon = roads->cell_lon[cell_of(state)];
    }
}

static inline double signed_angle_deg(double angle) {
    return angle > 180 ? angle - 360 : angle < -180 ? angle + 360 : angle;
}

static inline float cell_heading_deg(const Roads *roads, int32_t cell) {
    return roads->cell_heading[cell] * (360.0f / HEADING_STEPS);
}

/* For any number of whole turns. */
static inline float wrapped_deg(float angle) { return angle - 360 * (float)(int)(angle / 360 + copysignf(0.5f, angle)); }

/* These two run `action` with `slot` set to each table entry of a cell or a turn. The model sums the entries and
   training spreads the gradient over them, so the two cannot disagree on which they are. */
#define FOR_SLOTS(roads, index, traits, trait_count, context, context_count, slots, action)                  \
    do {                                                                                                     \
        const uint8_t *own = (roads)->traits + (size_t)(index) * trait_count;                                \
        const uint8_t *around = (roads)->context + (size_t)(index) * context_count * (roads)->has_context;   \
        for (int trait = 0; trait < trait_count; trait++) {                                                  \
            int slot = (roads)->slots[trait] + own[trait];                                                   \
            action;                                                                                          \
        }                                                                                                    \
        for (int trait = 0; trait < context_count; trait++) {                                                \
            int slot = (roads)->slots[trait_count + trait] + around[trait];                                  \
            action;                                                                                          \
        }                                                                                                    \
    } while (0)
#define FOR_CELL_SLOTS(roads, cell, action) \
    FOR_SLOTS(roads, cell, cell_traits, CELL_TRAITS, cell_context, CELL_CONTEXT, cell_slots, action)
#define FOR_TURN_SLOTS(roads, turn, action) \
    FOR_SLOTS(roads, turn, turn_traits, TURN_TRAITS, turn_context, TURN_CONTEXT, turn_slots, action)

/* The likelihood of a step's speeds in a cell. */
static inline float cell_factor(const Roads *roads, const float *table, int32_t cell) {
    float sums[4] = {0}; /* apart, so that the additions need not wait for each other */
    FOR_CELL_SLOTS(roads, cell, sums[trait % 4] += table[slot]);
    return bounded_exp((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

static inline float cell_length_m(const Roads *roads, int32_t edge) {
    int32_t cells = roads->edge_first_cell[edge + 1] - roads->edge_first_cell[edge];
    return at_least(roads->edge_length_m[edge] / (float)cells, 0.1f);
}
