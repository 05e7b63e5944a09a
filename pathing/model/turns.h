/* The choice of a turn: a prior that sums to one over the turns out of an edge, and evidence from the speeds. */

#pragma once

#include "../base/states.h"

/* A car cuts a right angle short by so much, against the roads' centre lines: towards the kerb, and away. */
#define KERB_CUT_M 9.0f
#define CROSSING_CUT_M 4.0f
/* What the general prior counts for, in trips of this car; and the least chance that it gives a turn, which
   bounds what one trip can teach. */
#define PRIOR_TRIPS 2.0f
#define LEAST_TURN_CHANCE 0.03f

/* The column of the trait `junction`, and its values for going straight on past nothing, and past a driveway. */
enum { JUNCTION_TRAIT = 1, PASSES_NOTHING = 0, PASSES_DRIVEWAY = 4 };

static inline int passes(const Roads *roads, int32_t turn) {
    return roads->turn_traits[(size_t)turn * TURN_TRAITS + JUNCTION_TRAIT];
}

/* Maps differ in how often they cut a road into ways and in whether they have driveways. Any evidence at such a
   point would favour the roads that have many, so there is none. */
static inline int has_evidence(const Roads *roads, int32_t turn) {
    return passes(roads, turn) != PASSES_NOTHING && passes(roads, turn) != PASSES_DRIVEWAY;
}

/* The route prior's terms for a turn out of an edge, or NULL beyond its search. */
static inline const float *route_terms_of(const Roads *roads, const Priors *priors, int32_t edge, int32_t turn) {
    int32_t row = priors->edge_first_row ? priors->edge_first_row[edge] : NONE;
    return row == NONE ? NULL : priors->route_terms + (size_t)(row + turn - roads->edge_first_turn[edge]) * ROUTE_TERMS;
}

/* The turns out of an edge, with their chances for a path on its way and for one on a detour, which ignores the
   route prior. No real junction has more. */
enum { MOST_TURNS = 16 };
typedef struct {
    int32_t first, count;
    float chance[MOST_TURNS][2];
} Choice;

static inline void choose_turn(const Roads *roads, const Priors *priors, const float *table, int32_t edge,
                               Choice *choice) {
    float totals[2] = {0, 0};
    choice->first = roads->edge_first_turn[edge];
    choice->count = roads->edge_first_turn[edge + 1] - choice->first;
    if (choice->count > MOST_TURNS) choice->count = MOST_TURNS;
    for (int32_t index = 0; index < choice->count; index++) {
        int32_t turn = choice->first + index;
        const float *terms = route_terms_of(roads, priors, edge, turn);
        float anyone = table[PRIOR_POWERS] * logf(roads->turn_prior[turn]), on_way = anyone;
        for (int term = 0; terms && term < ROUTE_TERMS; term++) on_way += table[PRIOR_POWERS + 1 + term] * terms[term];
        totals[0] += choice->chance[index][0] = bounded_exp(on_way);
        totals[1] += choice->chance[index][1] = bounded_exp(anyone);
    }
    for (int32_t index = 0; index < choice->count; index++)
        for (int detour = 0; detour < 2; detour++) choice->chance[index][detour] /= totals[detour];
}

/* Turns the chances of the turns out of an edge into their whole factors. A detour keeps to no habit. */
static inline void weigh_turns(const Roads *roads, const Priors *priors, const float *table, int32_t edge,
                               Choice *choice) {
    choose_turn(roads, priors, table, edge, choice);
    for (int32_t index = 0; index < choice->count; index++) {
        int32_t turn = choice->first + index;
        float *factors = choice->chance[index], total = 0;
        if (priors->times_offered && priors->times_offered[turn] > 0) {
            float taken = priors->times_taken[turn] / at_least(factors[0], LEAST_TURN_CHANCE);
            factors[0] *= (taken + PRIOR_TRIPS) / (priors->times_offered[turn] + PRIOR_TRIPS);
        }
        if (!has_evidence(roads, turn)) continue;
        FOR_TURN_SLOTS(roads, turn, total += table[slot]);
        float evidence = bounded_exp(total);
        factors[0] *= evidence;
        factors[1] *= evidence;
    }
}

static inline float corner_cut_m(float angle_deg) {
    float right_angles = at_most(fabsf(angle_deg), 120) / 90;
    return right_angles * right_angles * (angle_deg > 0 ? KERB_CUT_M : CROSSING_CUT_M);
}
