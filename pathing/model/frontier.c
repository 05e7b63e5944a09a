/* Keeps the frontier bounded and normalised. */

#include "merging.h"

/* Weights are ranked by a float's leading bits, which tell them apart to about 6%. */
#define RANK_SHIFT 19
#define RANKS (1 << (31 - RANK_SHIFT))
/* An arc that gives less than this part of a head's weight is not worth keeping. */
#define LEAST_ARC_SHARE 5e-4f

static int rank_of(float weight) {
    uint32_t bits;
    memcpy(&bits, &weight, sizeof bits);
    return (bits >> RANK_SHIFT) & (RANKS - 1);
}

/* A step in which no path moves. Halted paths are released, and seeds are added as if from the heaviest head. */
void hold(Frontier *frontier, int32_t seeds, const int64_t *state, const float *weight, int32_t ends_detours,
          const Pose *seed_pose) {
    begin_merging(frontier);
    const Heads *from = &frontier->previous;
    Arc arc = plain_arc(0, NONE), seeding = arc;
    for (int32_t head = 0; head < from->count; head++) {
        arc.source = (uint16_t)head;
        if (from->pose) frontier->moving = from->pose + head;
        int64_t cleared = HAS_HALTED | (ends_detours && !(from->state[head] & IS_OFF_MAP) ? ON_DETOUR : 0);
        add_arc(frontier, &arc, from->state[head] & ~cleared, from->weight[head], from->slip[head],
                from->offset_m[head]);
        if (from->weight[head] > from->weight[seeding.source]) seeding.source = (uint16_t)head;
    }
    frontier->moving = seed_pose;
    for (int32_t seed = 0; seed < seeds; seed++) add_arc(frontier, &seeding, state[seed], weight[seed], 0, 0);
    end_merging(frontier);
}

/* Keeps the heaviest heads and their arcs, scales their weights to sum to one, and returns the sum before. */
double prune(Frontier *frontier) {
    Heads *heads = &frontier->heads;
    uint16_t counts[RANKS] = {0};
    double total = 0;
    int top = 0;
    for (int32_t head = 0; head < heads->count; head++) {
        int rank = rank_of(heads->weight[head]);
        counts[rank]++;
        top = rank > top ? rank : top;
        total += heads->weight[head];
    }
    int lowest = top, least = rank_of((float)(total * frontier->least_share));
    int32_t above = 0;
    while (lowest > least && above + counts[lowest] < frontier->most_heads) above += counts[lowest--];

    int32_t kept = 0, room = frontier->most_heads - above, *moved_to = frontier->scratch;
    total = 0;
    for (int32_t head = 0; head < heads->count; head++) {
        int rank = rank_of(heads->weight[head]);
        moved_to[head] = NONE;
        if (rank > lowest || (rank == lowest && room-- > 0)) {
            moved_to[head] = kept;
            heads->state[kept] = heads->state[head];
            heads->slip[kept] = heads->slip[head];
            heads->offset_m[kept] = heads->offset_m[head];
            if (heads->pose) heads->pose[kept] = heads->pose[head];
            total += heads->weight[kept++] = heads->weight[head];
        }
    }
    heads->count = kept;
    float lightest = 1;
    for (int32_t head = 0; head < kept; head++) {
        heads->weight[head] = (float)(heads->weight[head] / total);
        lightest = at_most(lightest, heads->weight[head]);
    }
    frontier->cutoff = kept == frontier->most_heads ? lightest : frontier->least_share;

    int32_t arcs = 0;
    for (int32_t index = 0; index < frontier->arc_count; index++) {
        Arc *arc = frontier->arcs + index, *to = frontier->arcs + arcs;
        int32_t target = moved_to[arc->target];
        float share = arc->share / frontier->predicted_weight[arc->target];
        *to = *arc;
        to->target = (uint16_t)target;
        to->share = share;
        arcs += (target != NONE) & (share > LEAST_ARC_SHARE);
    }
    frontier->arc_count = arcs;
    return total;
}
