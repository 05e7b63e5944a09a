/* The likelihood of the speeds around a step: the product of the table's factors for a cell's traits. */

#include "../base/states.h"

void weigh_by_speed(Frontier *frontier, const Roads *roads, const float *table) {
    Heads *heads = &frontier->heads;
    float off_map = bounded_exp(table[OFF_MAP]);
    for (int32_t head = 0; head < heads->count; head++) {
        int64_t state = heads->state[head];
        heads->weight[head] *= state & IS_OFF_MAP ? off_map : cell_factor(roads, table, cell_of(state));
    }
}
