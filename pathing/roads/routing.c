/* The two loops of routing.py that cannot be vectorised. */

#include "../base/states.h"

/* An entry of the queue is a time's bits above an edge's number: positive floats sort as their bits do. */
static void push(uint64_t *queue, int32_t *size, float time_s, int32_t edge) {
    uint32_t bits;
    memcpy(&bits, &time_s, sizeof bits);
    uint64_t entry = (uint64_t)bits << 32 | (uint32_t)edge;
    int32_t at = (*size)++;
    for (; at && queue[(at - 1) / 2] > entry; at = (at - 1) / 2) queue[at] = queue[(at - 1) / 2];
    queue[at] = entry;
}

static int32_t pop(uint64_t *queue, int32_t *size, float *time_s) {
    uint64_t least = queue[0], last = queue[--*size];
    int32_t at = 0;
    for (int32_t child = 1; child < *size; at = child, child = 2 * at + 1) {
        child += child + 1 < *size && queue[child + 1] < queue[child];
        if (queue[child] >= last) break;
        queue[at] = queue[child];
    }
    queue[at] = last;
    uint32_t bits = (uint32_t)(least >> 32);
    memcpy(time_s, &bits, sizeof bits);
    return (int32_t)(least & 0x7FFFFFFF);
}

/* Dijkstra's search. It lists the edges in the order reached, with the time to the end of each, and returns their
   count. It goes on from an edge only while that count is under its class's limit, of which the first is the most. */
int32_t search_routes(const Roads *roads, const float *turn_s, const int32_t *class_limit, int32_t origins,
                      const int32_t *origin_edge, const float *origin_s, int32_t *edge_rank, int32_t *edges,
                      float *time_s, uint64_t *queue, int32_t queue_capacity) {
    int32_t size = 0, reached = 0;
    for (int32_t origin = 0; origin < origins && size < queue_capacity; origin++)
        push(queue, &size, fabsf(origin_s[origin]), origin_edge[origin]);
    while (size && reached < class_limit[0]) {
        float now_s;
        int32_t edge = pop(queue, &size, &now_s);
        if (edge_rank[edge] != NONE) continue;
        edges[reached] = edge;
        time_s[reached] = now_s;
        edge_rank[edge] = reached++;
        if (reached >= class_limit[roads->edge_class[edge]]) continue;
        for (int32_t turn = roads->edge_first_turn[edge]; turn < roads->edge_first_turn[edge + 1]; turn++)
            if (edge_rank[roads->turn_target[turn]] == NONE && size < queue_capacity)
                push(queue, &size, now_s + turn_s[turn], roads->turn_target[turn]);
    }
    return reached;
}

/* totals[into] += totals[out_of] * factor, one after the other. */
void accumulate(double *totals, int32_t count, const int32_t *into, const int32_t *out_of, const float *factor,
                int32_t backwards) {
    for (int32_t done = 0; done < count; done++) {
        int32_t index = backwards ? count - 1 - done : done;
        totals[into[index]] += totals[out_of[index]] * factor[index];
    }
}
