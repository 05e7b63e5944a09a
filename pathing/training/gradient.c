/* The filter's loss on a drive whose true path is known, and its gradient by each step's table.

   The forward pass is the live filter's own code. The backward pass knows nothing of the model but what the arcs
   say of their factors. The loss at a step is minus the log of the weight near the truth, at two distances, so the
   weights are fitted to the live estimate, against the rivals that it really has. */

#include "../model/turns.h"

enum { SCALES = 2, TRUTH_COLUMNS = 3 };
static const float NEAR_M[SCALES] = {25, 150};
/* A step at which the truth has less weight than this is hopeless, and teaches little. */
static const float FLOOR[SCALES] = {2e-4f, 1e-3f};
/* The expected fit follows the real one by a Huber loss of this weight, which is linear past this difference. */
#define FIT_WEIGHT 1.0f
#define FIT_OUTLIER 0.3f
/* An off-map head stands for a whole square, and so is never wholly close. */
#define OFF_MAP_CLOSENESS 0.5f
#define OFF_MAP_NEAR_M 40.0f
#define NEGLIGIBLE_GRADIENT 2e-4f

typedef struct { double lat, lon, east_m; int heading; } Truth;

static Truth truth_at(const Roads *roads, const double *row) {
    return (Truth){row[0], row[1], roads->metres_per_degree * cos(row[0] * RADIANS_PER_DEGREE),
                   isnan(row[2]) ? 0 : (int)(row[2] * HEADING_STEPS / 360)};
}

static inline float falloff(float squared_m2, float near_m) {
    float ratio = squared_m2 / (near_m * near_m);
    return 1 / (1 + ratio * ratio);
}

static inline void nearness(const Roads *roads, const Truth *truth, int64_t state, float near[SCALES]) {
    double lat, lon;
    position_of(roads, state, &lat, &lon);
    float north = (float)((lat - truth->lat) * roads->metres_per_degree);
    float east = (float)(signed_angle_deg(lon - truth->lon) * truth->east_m), squared = north * north + east * east;
    near[1] = falloff(squared, NEAR_M[1]);
    if (state & IS_OFF_MAP) {
        near[0] = OFF_MAP_CLOSENESS * falloff(squared, OFF_MAP_NEAR_M);
    } else {
        int8_t off_course = (int8_t)(roads->cell_heading[cell_of(state)] - truth->heading);
        near[0] = off_course > -72 && off_course < 72 ? falloff(squared, NEAR_M[0]) : 0; /* about 100 degrees */
    }
}

static void keep(Tape *tape, const Frontier *frontier, int32_t layer) {
    int32_t first = tape->first_head[layer], count = frontier->heads.count, arcs = layer ? frontier->arc_count : 0;
    memcpy(tape->state + first, frontier->heads.state, sizeof(int64_t) * (size_t)count);
    memcpy(tape->weight + first, frontier->heads.weight, sizeof(float) * (size_t)count);
    memcpy(tape->arcs + tape->first_arc[layer], frontier->arcs, sizeof(Arc) * (size_t)arcs);
    tape->first_head[layer + 1] = first + count;
    tape->first_arc[layer + 1] = tape->first_arc[layer] + arcs;
}

/* `truth` has a row of (lat, lon, heading) for each step, with NaN where it is unknown. Returns the summed loss. */
double run_forward(Tape *tape, Frontier *frontier, const Roads *roads, const Priors *priors, const float *tables,
                   int32_t table_size, int32_t steps, const double *truth, float *near) {
    double loss = 0;
    keep(tape, frontier, 0);
    for (int32_t step = 0; step < steps; step++, truth += TRUTH_COLUMNS, near += SCALES, tables += table_size) {
        predict(frontier, roads, priors, tables, step, NULL);
        weigh_by_speed(frontier, roads, tables);
        tape->fit[step] = (float)log(prune(frontier)) - tables[EXPECTED_FIT];
        keep(tape, frontier, step + 1);
        near[0] = near[1] = 0;
        if (isnan(truth[0])) continue;
        Truth here = truth_at(roads, truth);
        for (int32_t head = 0; head < frontier->heads.count; head++) {
            float own[SCALES];
            nearness(roads, &here, frontier->heads.state[head], own);
            for (int scale = 0; scale < SCALES; scale++) near[scale] += frontier->heads.weight[head] * own[scale];
        }
        for (int scale = 0; scale < SCALES; scale++) loss -= log(near[scale] + FLOOR[scale]);
    }
    return loss;
}

static void add_to_turns(const Roads *roads, const Priors *priors, const float *table, const Arc *arc, int64_t source,
                         float amount, float *gradient) {
    for (int index = 0; index < 2 && arc->turns[index] != NONE; index++) {
        int32_t taken = arc->turns[index], detour = arc->detours[index];
        int32_t edge = index ? roads->turn_target[arc->turns[0]] : roads->cell_edge[cell_of(source)];
        if (arc->switch_slots[index] != NONE) gradient[arc->switch_slots[index]] += amount;
        if (has_evidence(roads, taken)) FOR_TURN_SLOTS(roads, taken, gradient[slot] += amount);
        Choice choice;
        choose_turn(roads, priors, table, edge, &choice);
        for (int32_t turn = choice.first; turn < choice.first + choice.count; turn++) {
            float part = amount * ((turn == taken) - choice.chance[turn - choice.first][detour]);
            const float *terms = detour ? NULL : route_terms_of(roads, priors, edge, turn);
            gradient[PRIOR_POWERS] += part * logf(roads->turn_prior[turn]);
            for (int term = 0; terms && term < ROUTE_TERMS; term++)
                gradient[PRIOR_POWERS + 1 + term] += part * terms[term];
        }
    }
}

/* Adds to `gradients`. The tape's own gradient is by the log of each head's weight. */
void run_backward(Tape *tape, const Roads *roads, const Priors *priors, const float *tables, int32_t table_size,
                  int32_t steps, const double *truth, const float *near, float *gradients) {
    memset(tape->gradient, 0, sizeof(float) * (size_t)tape->first_head[steps + 1]);
    for (int32_t step = steps - 1; step >= 0; step--) {
        int32_t earlier = tape->first_head[step], first = tape->first_head[step + 1], end = tape->first_head[step + 2];
        float *gradient = gradients + (size_t)step * table_size;
        if (!isnan(truth[step * TRUTH_COLUMNS])) {
            Truth here = truth_at(roads, truth + step * TRUTH_COLUMNS);
            float slope[SCALES], own[SCALES];
            for (int scale = 0; scale < SCALES; scale++) slope[scale] = -1 / (near[step * SCALES + scale] + FLOOR[scale]);
            for (int32_t head = first; head < end; head++) {
                nearness(roads, &here, tape->state[head], own);
                tape->gradient[head] += tape->weight[head] * (slope[0] * own[0] + slope[1] * own[1]);
            }
        }

        gradient[EXPECTED_FIT] -= FIT_WEIGHT * at_least(at_most(tape->fit[step], FIT_OUTLIER), -FIT_OUTLIER);

        /* Normalising takes the same share from every head. */
        double total = 0;
        for (int32_t head = first; head < end; head++) total += tape->gradient[head];
        for (int32_t head = first; head < end; head++) {
            float amount = tape->gradient[head] -= (float)total * tape->weight[head];
            if (tape->state[head] & IS_OFF_MAP) gradient[OFF_MAP] += amount;
            else if (fabsf(amount) > NEGLIGIBLE_GRADIENT)
                FOR_CELL_SLOTS(roads, cell_of(tape->state[head]), gradient[slot] += amount);
        }
        for (int32_t index = tape->first_arc[step + 1]; index < tape->first_arc[step + 2]; index++) {
            const Arc *arc = tape->arcs + index;
            float amount = tape->gradient[first + arc->target] * arc->share;
            if (fabsf(amount) < NEGLIGIBLE_GRADIENT / 1000) continue;
            tape->gradient[earlier + arc->source] += amount;
            if (arc->move_slot != NONE) gradient[arc->move_slot] += amount;
            if (arc->turns[0] != NONE && fabsf(amount) > NEGLIGIBLE_GRADIENT)
                add_to_turns(roads, priors, tables + (size_t)step * table_size, arc, tape->state[earlier + arc->source],
                             amount, gradient);
        }
    }
}
