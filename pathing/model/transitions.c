/* How a path moves in one step. Tracking and training both run this code. */

#include "../filter/merging.h"
#include "turns.h"

/* A path's slip is its mean stretch over this many steps at the start, and over the second number later. */
#define FIRST_SLIP_STEPS 45
#define MOST_SLIP_STEPS 700
/* A rare move is followed only if its weight reaches this share of the lightest head's. */
#define LEAST_RARE_MOVE 0.3f
/* The table's chances of moving on by a square hold for one of this length. */
#define USUAL_SQUARE_M 50.0
#define STRAIGHT_ON_DEG 45
#define CACHED_CHOICES 61

typedef struct {
    Frontier *frontier;
    const Roads *roads;
    const Priors *priors;
    const float *table;
    int64_t origin; /* of the head that is being moved, as its state's high bits */
    float factor[PRIOR_POWERS];
    float least, most_join, slip_gain;
    int64_t cached_edge[CACHED_CHOICES];
    Choice *choices;
} Step;

static inline __attribute__((always_inline)) void arrive(Step *step, const Arc *arc, int64_t state, float weight,
                                                         float slip, float offset_m) {
    add_arc(step->frontier, arc, state | step->origin, weight, slip, offset_m);
}

/* Many heads reach the same junction in one step. */
static const Choice *turns_out_of(Step *step, int32_t edge) {
    int64_t key = step->origin | (edge + 1);
    int32_t slot = (int32_t)(key % CACHED_CHOICES);
    if (step->cached_edge[slot] != key) {
        step->cached_edge[slot] = key;
        weigh_turns(step->roads, step->priors + (step->origin >> ORIGIN_SHIFT), step->table, edge, step->choices + slot);
    }
    return step->choices + slot;
}

static int64_t square_at(const Roads *roads, int32_t cell) {
    int64_t row = (int64_t)((roads->cell_lat[cell] + 90.0) / roads->square_deg);
    int64_t column = (int64_t)((roads->cell_lon[cell] + 180.0) / roads->square_deg);
    return row * squares_per_row(roads) + column % squares_per_row(roads);
}

static int quarter_turns_of(const Roads *roads, int32_t cell) {
    return (roads->cell_heading[cell] + HEADING_STEPS / 8) / (HEADING_STEPS / 4) & HEADING_BITS;
}

static void leave_map(Step *step, const Arc *arc, int32_t cell, int quarter_turns, float weight, float slip) {
    int heading = quarter_turns_of(step->roads, cell) + quarter_turns;
    int64_t state = square_at(step->roads, cell) << MODE_BITS | IS_OFF_MAP | (heading & HEADING_BITS);
    arrive(step, arc, state, weight, slip, 0);
}

/* Drives on to the cell that is nearest to `ahead_m`, branching at junctions. An arc holds two turns at most;
   what is left of the distance then is made up in the next step. */
static void drive(Step *step, const Arc *arc, int turns, int32_t cell, int detour, float ahead_m, float weight,
                  float slip) {
    const Roads *roads = step->roads;
    int32_t edge = roads->cell_edge[cell], last = roads->edge_first_cell[edge + 1] - 1;
    float length_m = cell_length_m(roads, edge);
    for (; cell < last && 2 * ahead_m > length_m; cell++) ahead_m -= length_m;
    if (2 * ahead_m <= length_m || turns == 2) {
        arrive(step, arc, (int64_t)cell << MODE_BITS | detour, weight, slip, ahead_m);
        return;
    }
    Choice choice = *turns_out_of(step, edge);
    if (!choice.count) leave_map(step, arc, cell, 0, weight, slip);
    for (int32_t turn = choice.first; turn < choice.first + choice.count; turn++) {
        const float *factors = choice.chance[turn - choice.first];
        float left_m = ahead_m - length_m + corner_cut_m(roads->turn_angle_deg[turn]);
        int32_t entered = roads->edge_first_cell[roads->turn_target[turn]];
        Arc turned = *arc;
        turned.turns[turns] = turn;
        turned.detours[turns] = (int8_t)detour;
        drive(step, &turned, turns + 1, entered, detour, left_m, weight * factors[detour], slip);
        /* A detour differs only in its choices, so it begins and ends where there is one. */
        float switched = weight * step->factor[BEGIN_DETOUR + detour] * factors[!detour];
        if (choice.count > 1 && passes(roads, turn) != PASSES_DRIVEWAY && switched > step->least) {
            turned.switch_slots[turns] = (int8_t)(BEGIN_DETOUR + detour);
            turned.detours[turns] = !detour;
            drive(step, &turned, turns + 1, entered, !detour, left_m, switched, slip);
        }
    }
}

/* The same, with a short cut for the many paths that stay on their edge. */
static inline __attribute__((always_inline)) void advance(Step *step, int32_t head, int slot, int32_t cells_left,
                                                          float length_m, float ahead_m, float weight, float slip) {
    int64_t state = step->frontier->previous.state[head];
    int32_t cells = (int32_t)at_least(ahead_m / length_m + 0.5f, 0);
    if (cells <= cells_left) {
        Arc arc = plain_arc(head, slot);
        arrive(step, &arc, state + (cells << MODE_BITS), weight, slip, ahead_m - (float)cells * length_m);
    } else {
        Arc arc = plain_arc(head, slot);
        drive(step, &arc, 0, cell_of(state), state & ON_DETOUR, ahead_m, weight, slip);
    }
}

static int leads_straight_on(const Roads *roads, int32_t edge) {
    for (int32_t turn = roads->edge_first_turn[edge]; turn < roads->edge_first_turn[edge + 1]; turn++)
        if (fabsf(roads->turn_angle_deg[turn]) < STRAIGHT_ON_DEG) return 1;
    return 0;
}

/* A path keeps pace with the odometer, or compresses or stretches by a cell; a few turn back or leave the map. */
static void move_on_road(Step *step, int32_t head, int64_t state, float weight, float slip, float offset_m) {
    const Roads *roads = step->roads;
    int32_t cell = cell_of(state), edge = roads->cell_edge[cell], opposite = roads->edge_opposite[edge];
    int32_t left = roads->edge_first_cell[edge + 1] - 1 - cell;
    float cell_m = (float)roads->cell_m, length_m = cell_length_m(roads, edge);
    float ahead_m = offset_m + cell_m * (1 + slip);
    float gain = step->slip_gain;
    advance(step, head, NONE, left, length_m, ahead_m, weight, slip);
    advance(step, head, COMPRESS, left, length_m, ahead_m - cell_m, weight * step->factor[COMPRESS], slip - gain);
    advance(step, head, STRETCH, left, length_m, ahead_m + cell_m, weight * step->factor[STRETCH], slip + gain);

    Arc rare = plain_arc(head, U_TURN), *arc = &rare;
    if (opposite != NONE && weight * step->factor[U_TURN] > step->least) {
        int64_t across = roads->edge_first_cell[opposite + 1] - 1 - (cell - roads->edge_first_cell[edge]);
        arrive(step, arc, across << MODE_BITS | ON_DETOUR, weight * step->factor[U_TURN], slip, 0);
    }
    /* Where a road ends at another, the map may lack the way straight on. */
    int exit = roads->cell_exit[cell], is_ahead = exit || (!left && !leads_straight_on(roads, edge));
    arc->move_slot = (int8_t)(is_ahead ? LEAVE_AT_EXIT + exit : LEAVE_ROAD + roads->edge_class[edge]);
    /* Other cells lead off to the left and to the right in turn, which halves the arcs. */
    if (weight * step->factor[arc->move_slot] > step->least)
        leave_map(step, arc, cell, is_ahead ? 0 : 1 + 2 * (cell & 1), weight * step->factor[arc->move_slot], slip);
}

/* A path joins no road by turning right round, and none that only leads off the map again: it could go round
   and round there, and never get anywhere. */
static void join_roads(Step *step, Arc *arc, int64_t square, int heading, float weight, float slip) {
    const Roads *roads = step->roads;
    int32_t low = 0, high = roads->squares;
    while (low < high) {
        int32_t middle = (low + high) / 2;
        if (roads->square_key[middle] < square) low = middle + 1;
        else high = middle;
    }
    if (low == roads->squares || roads->square_key[low] != square) return;
    for (int32_t index = roads->square_first[low]; index < roads->square_first[low + 1]; index++) {
        int64_t cell = roads->square_cells[index];
        int32_t edge = roads->cell_edge[cell];
        if (quarter_turns_of(roads, (int32_t)cell) == (heading ^ 2)) continue;
        if (roads->edge_first_turn[edge] == roads->edge_first_turn[edge + 1]) continue;
        arc->move_slot = (int8_t)(JOIN_ROAD + roads->edge_class[edge]);
        float joining = weight * step->factor[arc->move_slot];
        if (joining > step->least) arrive(step, arc, cell << MODE_BITS | ON_DETOUR, joining, slip, 0);
    }
}

/* Off the map a path wanders from square to square, and may join any road that passes through its own. */
static void move_off_map(Step *step, Arc *arc, int64_t state, float weight, float slip) {
    static const int NORTH[4] = {1, 0, -1, 0}, EAST[4] = {0, 1, 0, -1};
    const Roads *roads = step->roads;
    int64_t square = state >> MODE_BITS, row = squares_per_row(roads);
    int heading = state & HEADING_BITS;
    double length_m = roads->square_deg * roads->metres_per_degree, lat = square / row * roads->square_deg - 90;
    if (EAST[heading]) length_m *= at_least(cosf((float)(lat * RADIANS_PER_DEGREE)), 0.2f);
    /* What leaves a short square sooner does not stay too, or heading east or west would gain weight. */
    float sooner = (float)(USUAL_SQUARE_M / length_m - 1) * (step->factor[OFF_MAP_AHEAD] + 2 * step->factor[OFF_MAP_ASLANT]);
    arrive(step, arc, state, weight * at_least(1 - sooner, 0), slip, 0);
    for (int side = -1; side <= 1; side++) {
        int aside = (heading + side) & HEADING_BITS;
        int64_t north = NORTH[heading] + (side ? NORTH[aside] : 0), east = EAST[heading] + (side ? EAST[aside] : 0);
        int64_t next = (square / row + north) * row + (square % row + east + row) % row;
        arc->move_slot = side ? OFF_MAP_ASLANT : OFF_MAP_AHEAD;
        float moving = weight * step->factor[arc->move_slot] * (float)(USUAL_SQUARE_M / length_m);
        if (next >= 0) arrive(step, arc, next << MODE_BITS | IS_OFF_MAP | heading, moving, slip, 0);
        arc->move_slot = OFF_MAP_TURN;
        if (side)
            arrive(step, arc, square << MODE_BITS | IS_OFF_MAP | aside, weight * step->factor[OFF_MAP_TURN], slip, 0);
    }
    if (weight * step->most_join > step->least) join_roads(step, arc, square, heading, weight, slip);
}

static void move_all(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table,
                     float slip_gain, float halt_chance) {
    Choice choices[CACHED_CHOICES];
    Step step = {.frontier = frontier, .roads = roads, .priors = priors, .table = table, .choices = choices,
                 .least = frontier->cutoff * LEAST_RARE_MOVE, .slip_gain = slip_gain};
    for (int slot = 0; slot < PRIOR_POWERS; slot++) step.factor[slot] = bounded_exp(table[slot]);
    for (int kind = 0; kind < ROAD_CLASSES; kind++)
        step.most_join = at_least(step.most_join, step.factor[JOIN_ROAD + kind]);
    begin_merging(frontier);
    const Heads *from = &frontier->previous;
    for (int32_t head = 0; head < from->count; head++) {
        Arc arc = plain_arc(head, NONE);
        int64_t state = without_origin(from->state[head]);
        step.origin = from->state[head] - state;
        float weight = from->weight[head], slip = from->slip[head], offset_m = from->offset_m[head];
        /* Rare moves must leave room for the ordinary ones of the heads to come. */
        if (2 * frontier->arc_count > frontier->arc_capacity || 2 * frontier->heads.count > frontier->head_capacity)
            step.least = at_least(step.least, 1e-4f);
        float halting = state & HAS_HALTED ? weight : weight * halt_chance;
        if (halting > 0) arrive(&step, &arc, state | HAS_HALTED, halting, slip, offset_m);
        if (state & HAS_HALTED) continue;
        if (state & IS_OFF_MAP) move_off_map(&step, &arc, state, weight, slip);
        else move_on_road(&step, head, state, weight, slip, offset_m);
    }
    end_merging(frontier);
}

void predict(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table, int32_t step) {
    move_all(frontier, roads, priors, table, 1 / at_most((float)(FIRST_SLIP_STEPS + step), MOST_SLIP_STEPS), 0);
}

static double moving_weight(const Heads *heads) {
    double total = 0;
    for (int32_t head = 0; head < heads->count; head++)
        if (!(heads->state[head] & HAS_HALTED)) total += heads->weight[head];
    return total;
}

/* One of an unknown number of steps: a share of the moving paths halts instead, and stays until `hold`. */
void predict_unseen(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table,
                    float halt_chance) {
    double before = moving_weight(&frontier->heads);
    move_all(frontier, roads, priors, table, 0, halt_chance);
    /* The moves off the map add up to more than one, which this factor otherwise makes up for in the update. */
    for (int32_t head = 0; head < frontier->heads.count; head++)
        if ((frontier->heads.state[head] & (IS_OFF_MAP | HAS_HALTED)) == IS_OFF_MAP)
            frontier->heads.weight[head] *= expf(table[OFF_MAP]);
    /* Nothing was observed, so moving on must neither gain nor lose weight against halting. */
    float scale = (float)(before * (1 - halt_chance) / (moving_weight(&frontier->heads) + 1e-30));
    for (int32_t head = 0; head < frontier->heads.count; head++)
        if (!(frontier->heads.state[head] & HAS_HALTED)) frontier->heads.weight[head] *= scale;
}

/* The next cell by the likeliest turn. A path stays put off the map and where the road ends. */
int64_t likeliest_next(const Roads *roads, const Priors *priors, const float *table, int64_t state) {
    if (state & IS_OFF_MAP) return state;
    int32_t cell = cell_of(state), edge = roads->cell_edge[cell];
    if (cell + 1 < roads->edge_first_cell[edge + 1]) return state + (1 << MODE_BITS);
    float best = 0;
    int detour = state & ON_DETOUR;
    Choice choice;
    int64_t origin = state - without_origin(state);
    weigh_turns(roads, priors + (origin >> ORIGIN_SHIFT), table, edge, &choice);
    for (int32_t index = 0; index < choice.count; index++) {
        if (choice.chance[index][detour] > best) {
            best = choice.chance[index][detour];
            int64_t entered = roads->edge_first_cell[roads->turn_target[choice.first + index]];
            state = origin | entered << MODE_BITS | detour;
        }
    }
    return state;
}
