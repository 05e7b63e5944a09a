/* How a path moves in one step. Tracking and training both run this code. */

#include "dead_reckoning.h"

/* A path's slip is its mean stretch over this many steps at the start, and over the second number later. */
#define FIRST_SLIP_STEPS 25
#define MOST_SLIP_STEPS 700
/* A rare move is followed only if its weight reaches this share of the lightest head's. */
#define LEAST_RARE_MOVE 0.3f
/* The table's chances of moving on by a square hold for one of this length. */
#define USUAL_SQUARE_M 50.0
#define STRAIGHT_ON_DEG 45
/* Between the frontier and the car, a turn that misses the gyroscope's heading by this much is half as likely. */
#define HALF_LIKELY_DEG 12.0f

/* Many heads reach the same junction in one step. */
static const Choice *turns_out_of(Step *step, int32_t edge) {
    int64_t key = step->high_bits | (edge + 1);
    int32_t slot = (int32_t)(key % CACHED_CHOICES);
    if (step->cached_edge[slot] != key) {
        step->cached_edge[slot] = key;
        weigh_turns(step->roads, step->priors + (step->high_bits >> ORIGIN_SHIFT), step->table, edge, step->choices + slot);
    }
    return step->choices + slot;
}

static int quarter_turns_of(const Roads *roads, int32_t cell) {
    return (roads->cell_heading[cell] + HEADING_STEPS / 8) / (HEADING_STEPS / 4) & HEADING_BITS;
}

static void leave_map(Step *step, const Arc *arc, int32_t cell, int quarter_turns, float weight, float slip) {
    const Roads *roads = step->roads;
    if (can_reckon(step)) {
        begin_reckoning(step, arc, cell, weight, slip);
        return;
    }
    int heading = (quarter_turns_of(roads, cell) + quarter_turns) & HEADING_BITS;
    int64_t square = square_at(roads, roads->cell_lat[cell], roads->cell_lon[cell]);
    arrive(step, arc, square << MODE_BITS | IS_OFF_MAP | heading, weight, slip, 0);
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
    int64_t state = low_bits(step->frontier->previous.state[head]);
    int32_t cells = (int32_t)at_least(ahead_m / length_m + 0.5f, 0);
    if (cells <= cells_left) {
        Arc arc = plain_arc(head, slot);
        arrive(step, &arc, state + (cells << MODE_BITS), weight, slip, ahead_m - (float)cells * length_m);
    } else {
        Arc arc = plain_arc(head, slot);
        drive(step, &arc, 0, cell_of(state), state & ON_DETOUR, ahead_m, weight, slip);
    }
}

/* The state of a path that has turned round in this cell, which must be of a two-way road. */
static int64_t across_from(const Roads *roads, int32_t cell) {
    int32_t edge = roads->cell_edge[cell];
    int64_t across = roads->edge_first_cell[roads->edge_opposite[edge] + 1] - 1 - (cell - roads->edge_first_cell[edge]);
    return across << MODE_BITS | ON_DETOUR;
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
    int has_yaw = can_reckon(step);
    float turning = weight * at_least(step->factor[U_TURN], has_yaw ? step->yaw->u_turn : 0);
    if (opposite != NONE && turning > step->least) arrive(step, arc, across_from(roads, cell), turning, slip, 0);
    /* Where a road ends at another, the map may lack the way straight on. */
    int exit = roads->cell_exit[cell], is_ahead = exit || (!left && !leads_straight_on(roads, edge));
    arc->move_slot = (int8_t)(is_ahead ? LEAVE_AT_EXIT + exit : LEAVE_ROAD + roads->edge_class[edge]);
    /* Other cells lead off to the left and to the right in turn, which halves the arcs. */
    float leaving = weight * at_least(step->factor[arc->move_slot], has_yaw ? step->yaw->leave : 0);
    if (leaving > step->least) leave_map(step, arc, cell, is_ahead ? 0 : 1 + 2 * (cell & 1), leaving, slip);
}

/* A path joins no road by turning right round. */
static void join_roads(Step *step, Arc *arc, int64_t square, int heading, float weight, float slip) {
    const Roads *roads = step->roads;
    int32_t low = find_square(roads, square);
    if (low == roads->squares || roads->square_key[low] != square) return;
    for (int32_t index = roads->square_first[low]; index < roads->square_first[low + 1]; index++) {
        int64_t cell = roads->square_cells[index];
        int32_t edge = roads->cell_edge[cell];
        if (quarter_turns_of(roads, (int32_t)cell) == (heading ^ 2) || !leads_on(roads, edge)) continue;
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

static inline void move(Step *step, int32_t head, int64_t state, float weight) {
    const Heads *from = &step->frontier->previous;
    Arc arc = plain_arc(head, NONE);
    if (!(state & IS_OFF_MAP)) move_on_road(step, head, state, weight, from->slip[head], from->offset_m[head]);
    else if (can_reckon(step)) reckon(step, &arc, state, weight, from->slip[head]);
    else move_off_map(step, &arc, state, weight, from->slip[head]);
}

static void set_yaw_mode(Step *step, int mode) {
    step->high_bits ^= (int64_t)(yaw_mode(step->high_bits) ^ mode) << YAW_SHIFT;
}

/* Speeds have no sign, so after a stop the car may be going the other way with the same heading. */
static void change_gear(Step *step, int32_t head, int64_t state, float weight) {
    const Roads *roads = step->roads;
    Pose pose = *step->frontier->moving;
    Arc arc = plain_arc(head, NONE);
    float slip = step->frontier->previous.slip[head];
    pose.mean[HEADING] = wrapped_deg(pose.mean[HEADING] + 180);
    step->frontier->moving = &pose;
    set_yaw_mode(step, yaw_mode(step->high_bits) ^ IS_REVERSING);
    if (state & IS_OFF_MAP) reckon(step, &arc, state, weight, slip);
    else if (roads->edge_opposite[roads->cell_edge[cell_of(state)]] == NONE)
        begin_reckoning(step, &arc, cell_of(state), weight, slip);
    else arrive(step, &arc, across_from(roads, cell_of(state)), weight, slip, 0);
}

/* Some paths ignore the gyroscope and some mirror it, so that they can win if it is faulty. */
static void move_with_yaw(Step *step, int32_t head, int64_t state, float weight) {
    const Yaw *yaw = step->yaw;
    int mode = yaw_mode(step->high_bits);
    int modes[3] = {mode, mode ? 0 : USES_YAW, USES_YAW | IS_MIRRORED};
    float chances[3] = {0, mode ? yaw->distrust : yaw->trust, mode ? 0 : yaw->mirror};
    chances[0] = 1 - chances[1] - chances[2];
    for (int index = 0; index < 3; index++) {
        if (!(weight * chances[index] > (chances[index] < 0.5f ? step->least : 0))) continue;
        set_yaw_mode(step, modes[index]);
        move(step, head, state, weight * chances[index]);
    }
    set_yaw_mode(step, mode);
    float changing = weight * (mode & IS_REVERSING ? yaw->reverse > 0 : yaw->reverse);
    if (can_reckon(step) && changing > step->least) change_gear(step, head, state, changing);
}

static void move_all(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table,
                     const Yaw *yaw, float slip_gain, float halt_chance) {
    Choice choices[CACHED_CHOICES];
    Step step = {.frontier = frontier, .roads = roads, .priors = priors, .table = table, .choices = choices,
                 .yaw = yaw, .least = frontier->cutoff * LEAST_RARE_MOVE, .slip_gain = slip_gain};
    for (int slot = 0; slot < PRIOR_POWERS; slot++) step.factor[slot] = bounded_exp(table[slot]);
    for (int kind = 0; kind < ROAD_CLASSES; kind++)
        step.most_join = at_least(step.most_join, step.factor[JOIN_ROAD + kind]);
    begin_merging(frontier);
    const Heads *from = &frontier->previous;
    for (int32_t head = 0; head < from->count; head++) {
        Arc arc = plain_arc(head, NONE);
        int64_t state = low_bits(from->state[head]);
        step.high_bits = from->state[head] - state;
        if (from->pose) frontier->moving = from->pose + head;
        float weight = from->weight[head], slip = from->slip[head], offset_m = from->offset_m[head];
        /* Rare moves must leave room for the ordinary ones of the heads to come. */
        if (2 * frontier->arc_count > frontier->arc_capacity || 2 * frontier->heads.count > frontier->head_capacity)
            step.least = at_least(step.least, 1e-4f);
        float halting = state & HAS_HALTED ? weight : weight * halt_chance;
        if (halting > 0) arrive(&step, &arc, state | HAS_HALTED, halting, slip, offset_m);
        if (state & HAS_HALTED) continue;
        if (yaw) move_with_yaw(&step, head, state, weight);
        else move(&step, head, state, weight);
    }
    end_merging(frontier);
}

void predict(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table, int32_t step,
             const Yaw *yaw) {
    move_all(frontier, roads, priors, table, yaw, 1 / at_most((float)(FIRST_SLIP_STEPS + step), MOST_SLIP_STEPS), 0);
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
    move_all(frontier, roads, priors, table, NULL, 0, halt_chance);
    /* The moves off the map add up to more than one, which this factor otherwise makes up for in the update. */
    for (int32_t head = 0; head < frontier->heads.count; head++)
        if ((frontier->heads.state[head] & (IS_OFF_MAP | HAS_HALTED)) == IS_OFF_MAP)
            frontier->heads.weight[head] *= expf(table[OFF_MAP]);
    /* Nothing was observed, so moving on must neither gain nor lose weight against halting. */
    float scale = (float)(before * (1 - halt_chance) / (moving_weight(&frontier->heads) + 1e-30));
    for (int32_t head = 0; head < frontier->heads.count; head++)
        if (!(frontier->heads.state[head] & HAS_HALTED)) frontier->heads.weight[head] *= scale;
}

/* The next cell by the likeliest turn. A path stays put off the map and where the road ends.
   `heading_deg` is the car's just after it, or NaN. */
int64_t likeliest_next(const Roads *roads, const Priors *priors, const float *table, int64_t state,
                       float heading_deg) {
    if (state & IS_OFF_MAP) return state;
    int32_t cell = cell_of(state), edge = roads->cell_edge[cell];
    if (cell + 1 < roads->edge_first_cell[edge + 1]) return state + (1 << MODE_BITS);
    float best = 0;
    int detour = state & ON_DETOUR;
    Choice choice;
    int64_t high_bits = state - low_bits(state);
    weigh_turns(roads, priors + (state >> ORIGIN_SHIFT), table, edge, &choice);
    for (int32_t index = 0; index < choice.count; index++) {
        int64_t entered = roads->edge_first_cell[roads->turn_target[choice.first + index]];
        float chance = choice.chance[index][detour];
        if (!isnan(heading_deg)) {
            float miss = wrapped_deg(cell_heading_deg(roads, (int32_t)entered) - heading_deg) / HALF_LIKELY_DEG;
            chance /= 1 + miss * miss * miss * miss;
        }
        if (chance > best) {
            best = chance;
            state = high_bits | entered << MODE_BITS | detour;
        }
    }
    return state;
}
