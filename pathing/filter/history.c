/* The frontier's past as layers of nodes, and the backward pass over it. Links count nodes within their layers. */

#include "../base/states.h"

/* A link of less than this share is kept only if it is the best way to its target. */
#define LEAST_LINK_SHARE 0.02f
/* The latest layers are kept exact; a look-up of a layer's nodes by place has this many buckets. */
#define UNMERGED_LAYERS 56
#define BUCKETS 1024
/* The path of a head with this share is never merged into another, so the likely routes stay exactly as they are. */
#define LEAST_UNMERGED_SHARE 0.002f

/* Dropping links must not make weight vanish on the way back. This overwrites the layer's `smoothed`. */
static void rescale_links(History *history, int32_t layer) {
    float *total = history->smoothed + history->first_node[layer];
    Link *first = history->links + history->first_link[layer], *end = history->links + history->first_link[layer + 1];
    memset(total, 0, sizeof(float) * (size_t)(history->first_node[layer + 1] - history->first_node[layer]));
    for (Link *link = first; link < end; link++) total[link->target] += link->share;
    for (Link *link = first; link < end; link++) link->share /= total[link->target];
}

static int is_wandering(int64_t state) { return state & IS_OFF_MAP && !yaw_mode(state); }

/* A wandering path's likeliest step is always to stay in its square, so the chain of those would be most unlikely.
   Its parent is drawn by the shares instead, with a hash in place of a random number. */
static float drawn(const Arc *arc, int32_t layer) {
    uint64_t hash = ((uint64_t)layer << 32 | (uint64_t)arc->source << 16 | arc->target) * 0x9E3779B97F4A7C15u;
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15u;
    return arc->share / -logf(((float)(hash >> 44) + 0.5f) / (1 << 20));
}

void record(History *history, const Frontier *frontier) {
    int32_t layer = history->layers++, first = history->first_node[layer], count = frontier->heads.count;
    int32_t links = history->first_link[layer];
    uint16_t *parent = history->parent + first;
    float *best = history->smoothed + first;
    memcpy(history->state + first, frontier->heads.state, sizeof(int64_t) * (size_t)count);
    memset(parent, 0, sizeof(uint16_t) * (size_t)count);
    memset(best, 0, sizeof(float) * (size_t)count);
    for (const Arc *arc = frontier->arcs; layer && arc < frontier->arcs + frontier->arc_count; arc++) {
        float claim = is_wandering(frontier->heads.state[arc->target]) ? drawn(arc, layer) : arc->share;
        int is_best = claim > best[arc->target];
        if (is_best) {
            best[arc->target] = claim;
            parent[arc->target] = arc->source;
        }
        if (is_best || arc->share > LEAST_LINK_SHARE)
            history->links[links++] = (Link){arc->source, arc->target, arc->share};
    }
    history->first_node[layer + 1] = first + count;
    history->first_link[layer + 1] = links;
    rescale_links(history, layer);
}

/* Carries the weights of the latest layer back, which gives each node's probability in view of all later steps. */
void smooth(History *history, const float *weight, int32_t first_layer) {
    const int32_t *first = history->first_node;
    int32_t last = history->layers - 1;
    memset(history->smoothed + first[first_layer], 0, sizeof(float) * (size_t)(first[last] - first[first_layer]));
    memcpy(history->smoothed + first[last], weight, sizeof(float) * (size_t)(first[last + 1] - first[last]));
    for (int32_t layer = last; layer > first_layer; layer--) {
        float *before = history->smoothed + first[layer - 1], *after = history->smoothed + first[layer];
        for (int32_t index = history->first_link[layer]; index < history->first_link[layer + 1]; index++) {
            Link link = history->links[index];
            /* Subnormal numbers are slow. */
            if (after[link.target] > 1e-20f) before[link.source] += link.share * after[link.target];
        }
    }
}

/* While thinning, a node's `smoothed` becomes KEEP, or minus one less the node of its layer that replaces it. */
static const float KEEP = 2;

/* Paths a cell apart run side by side for kilometres. In the past they may as well be one. */
static int32_t kept_beside(const Roads *roads, const int64_t *states, const uint16_t *buckets, int64_t state) {
    static const int SHIFTS[] = {0, -1, 1};
    for (int index = 0; index < (state & IS_OFF_MAP ? 1 : 3); index++) {
        int64_t place = (state >> MODE_BITS) + SHIFTS[index];
        int32_t node = buckets[place & (BUCKETS - 1)] - 1;
        if (node == NONE || states[node] >> MODE_BITS != place || (states[node] ^ state) & IS_OFF_MAP) continue;
        if (state & IS_OFF_MAP || roads->cell_edge[cell_of(states[node])] == roads->cell_edge[cell_of(state)]) return node;
    }
    return NONE;
}

/* Marks what is kept of the layer before this one: its likely nodes, and a parent for each node that is kept.
   The `unmerged` nodes of this layer keep their own parents, and are overwritten by them. */
static void mark_parents(History *history, const Roads *roads, int32_t layer, float least, int may_merge,
                         int32_t *unmerged, int32_t count) {
    const int32_t *first = history->first_node;
    const int64_t *states = history->state + first[layer - 1];
    float *marks = history->smoothed + first[layer - 1];
    uint16_t buckets[BUCKETS] = {0};
    for (int32_t index = 0; index < count; index++) {
        unmerged[index] = history->parent[first[layer] + unmerged[index]];
        marks[unmerged[index]] = KEEP;
    }
    for (int32_t node = 0; node < first[layer] - first[layer - 1]; node++) {
        marks[node] = marks[node] >= least ? KEEP : 0;
        if (marks[node] == KEEP) buckets[(states[node] >> MODE_BITS) & (BUCKETS - 1)] = (uint16_t)(node + 1);
    }
    for (int32_t node = first[layer]; node < first[layer + 1]; node++) {
        int32_t parent = history->parent[node];
        if (history->smoothed[node] != KEEP || marks[parent] != 0) continue;
        int32_t beside = may_merge ? kept_beside(roads, states, buckets, states[parent]) : NONE;
        marks[parent] = beside == NONE ? KEEP : (float)(-1 - beside);
        if (beside == NONE) buckets[(states[parent] >> MODE_BITS) & (BUCKETS - 1)] = (uint16_t)(parent + 1);
    }
}

/* After `smooth`, drops the unlikely nodes of the layers past `first_layer`. Every head keeps a whole path. */
void thin(History *history, const Roads *roads, int32_t first_layer, int32_t recent_layer, float least_old,
          float least_recent, int32_t *scratch, int32_t most_heads) {
    int32_t *first = history->first_node, *first_link = history->first_link, last = history->layers - 1;
    int32_t unmerged = 0;
    for (int32_t node = first[last]; node < first[last + 1]; node++) {
        if (history->smoothed[node] >= LEAST_UNMERGED_SHARE) scratch[unmerged++] = node - first[last];
        history->smoothed[node] = KEEP;
    }
    for (int32_t layer = last; layer > first_layer + 1; layer--)
        mark_parents(history, roads, layer, layer < recent_layer ? least_old : least_recent,
                     layer < last - UNMERGED_LAYERS, scratch, unmerged);

    int32_t *before = scratch, *now = scratch + most_heads;
    for (int32_t node = 0; node < first[first_layer + 1] - first[first_layer]; node++) before[node] = node;
    int32_t node = first[first_layer + 1], index = first_link[first_layer + 1];
    for (int32_t layer = first_layer + 1; layer <= last; layer++) {
        int32_t nodes = first[layer], links = first_link[layer], count = first[layer + 1] - node;
        const float *marks = history->smoothed + node;
        for (int32_t own = 0; node < first[layer + 1]; node++, own++) {
            now[own] = history->smoothed[node] == KEEP ? nodes - first[layer] : NONE;
            if (now[own] == NONE) continue;
            history->state[nodes] = history->state[node];
            history->parent[nodes++] = (uint16_t)before[history->parent[node]];
        }
        for (int32_t own = 0; own < count; own++)
            if (marks[own] < 0) now[own] = now[(int32_t)(-1 - marks[own])];
        for (; index < first_link[layer + 1]; index++) {
            Link link = history->links[index];
            if (before[link.source] != NONE && marks[link.target] == KEEP)
                history->links[links++] = (Link){(uint16_t)before[link.source], (uint16_t)now[link.target], link.share};
        }
        first[layer + 1] = nodes;
        first_link[layer + 1] = links;
        rescale_links(history, layer);
        int32_t *spare = before;
        before = now;
        now = spare;
    }
}

/* The states of a head's likeliest path through the latest `layers`, oldest first. */
void trace(const History *history, int32_t head, int32_t layers, int64_t *states) {
    for (int32_t layer = history->layers - 1; layers--; layer--) {
        states[layers] = history->state[history->first_node[layer] + head];
        head = history->parent[history->first_node[layer] + head];
    }
}
