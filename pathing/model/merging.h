/* Gathers the next heads from arcs. Arcs that lead to the same state merge into one head. */

#pragma once

#include "../base/states.h"

static inline Arc plain_arc(int32_t source, int move_slot) {
    return (Arc){(uint16_t)source, 0, 0, {NONE, NONE}, (int8_t)move_slot, {NONE, NONE}, {0, 0}};
}

static inline void begin_merging(Frontier *frontier) {
    Heads spare = frontier->previous;
    frontier->previous = frontier->heads;
    frontier->heads = spare;
    frontier->heads.count = frontier->arc_count = 0;
}

/* A mean of two headings may be one that neither path has, so the heavier path's pose wins. */
static inline void take_pose(Frontier *frontier, int32_t head, float weight) {
    frontier->heads.pose[head] = *frontier->moving;
    frontier->heads.pose[head].weight = weight;
}

/* Past the capacities, which are many times the frontier's size, arcs are dropped. */
static inline __attribute__((always_inline)) void add_arc(Frontier *frontier, const Arc *arc, int64_t state,
                                                          float weight, float slip, float offset_m) {
    Heads *heads = &frontier->heads;
    if (frontier->arc_count == frontier->arc_capacity || !(weight > 1e-30f)) return;
    uint32_t bucket = (uint32_t)(((uint64_t)state * 0x9E3779B97F4A7C15u) >> 40) & frontier->bucket_mask;
    int32_t head;
    while ((head = frontier->buckets[bucket] - 1) != NONE && heads->state[head] != state)
        bucket = (bucket + 1) & frontier->bucket_mask;
    if (head != NONE) {
        heads->weight[head] += weight;
        heads->slip[head] += weight * slip;
        heads->offset_m[head] += weight * offset_m;
        if (heads->pose && weight > heads->pose[head].weight) take_pose(frontier, head, weight);
    } else if (heads->count < frontier->head_capacity) {
        head = heads->count++;
        frontier->buckets[bucket] = (uint16_t)(head + 1);
        frontier->scratch[head] = (int32_t)bucket;
        heads->state[head] = state;
        heads->weight[head] = weight;
        heads->slip[head] = weight * slip;
        heads->offset_m[head] = weight * offset_m;
        if (heads->pose) take_pose(frontier, head, weight);
    } else {
        return;
    }
    Arc *added = &frontier->arcs[frontier->arc_count++];
    *added = *arc;
    added->target = (uint16_t)head;
    added->share = weight;
}

static inline void end_merging(Frontier *frontier) {
    Heads *heads = &frontier->heads;
    for (int32_t head = 0; head < heads->count; head++) {
        frontier->buckets[frontier->scratch[head]] = 0;
        float weight = frontier->predicted_weight[head] = heads->weight[head];
        heads->slip[head] /= weight;
        heads->offset_m[head] /= weight;
    }
}
