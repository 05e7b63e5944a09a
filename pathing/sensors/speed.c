/* The likelihood of the speeds around a step: the product of the table's factors for a cell's traits. */

#include "../states.h"

void weigh_by_speed(Frontier *frontier, const Roads *roads, const float *table) {
    Heads *heads = &frontier->heads;
    float off_map = bounded_exp(table[OFF_MAP]);
    for (int32_t head = 0; head < heads->count; head++) {
        if (heads->state[head] & IS_OFF_MAP) {
            heads->weight[head] *= off_map;
        } else {
            float sums[4] = {0}; /* apart, so that the additions need not wait for each other */
            FOR_CELL_SLOTS(roads, cell_of(heads->state[head]), sums[trait % 4] += table[slot]);
            heads->weight[head] *= bounded_exp((sums[0] + sums[1]) + (sums[2] + sums[3]));
        }
    }
}
