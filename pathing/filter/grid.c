/* A histogram filter over a part of the map. It weighs cells and turns as the frontier does, but keeps no paths,
   so a cell costs a tenth of a head. In `part`, a turn that leads out of it has the target NONE. */

#include "../model/turns.h"
#include "../model/yaw.h"

/* A cell has no slip of its own to absorb a speedometer's error, so this much more compresses and stretches. */
#define EXTRA_SPREAD 0.012f
/* The share that leaves the roads in a step. */
#define LEAVING 3e-4f
/* Cells with less of the whole weight are left out of the work. */
#define LEAST_CELL_SHARE 2e-7f

/* A cell's heading follows its road's by this share in a step, which absorbs the gyroscope's bias. It is less
   exact than a path's, by this variance. */
#define HEADING_GAIN 0.06f
#define HEADING_VARIANCE 16.0f

static const Priors NO_PRIORS;

/* Where two weights meet, the heavier one's heading stays. */
static inline void add_to(float *weights, float *headings, int32_t index, float weight, float heading_deg) {
    if (headings && weight > weights[index]) headings[index] = heading_deg;
    weights[index] += weight;
}

static inline float *entering_headings(const Grid *grid, const Roads *part) {
    return grid->heading_deg ? grid->heading_deg + part->edge_first_cell[grid->edges] : NULL;
}

/* `ahead` has the weight that would be in the next edge's first and second cell. */
static void take_turns(Grid *grid, const Roads *part, const float *table, int32_t edge, const float ahead[2],
                       float heading_deg) {
    Choice choice;
    weigh_turns(part, &NO_PRIORS, table, edge, &choice);
    if (!choice.count) grid->outside += ahead[0] + ahead[1];
    for (int32_t turn = choice.first; turn < choice.first + choice.count; turn++) {
        int32_t target = part->turn_target[turn];
        float factor = choice.chance[turn - choice.first][ON_DETOUR];
        if (target == NONE) {
            grid->outside += factor * (ahead[0] + ahead[1]);
            continue;
        }
        float cut = corner_cut_m(part->turn_angle_deg[turn]) / (float)part->cell_m;
        int whole = cut >= 1;
        float further = at_most(cut - (float)whole, 1), *headings = entering_headings(grid, part);
        for (int cell = 0, entry = target * ENTRY_CELLS + whole; cell < 2; cell++, entry++) {
            add_to(grid->entering, headings, entry, factor * ahead[cell] * (1 - further), heading_deg);
            add_to(grid->entering, headings, entry + 1, factor * ahead[cell] * further, heading_deg);
        }
        grid->is_live[target] = 1;
    }
}

static void move_along(Grid *grid, const Roads *part, const float *table, int32_t edge, float compress, float stretch) {
    float *weight = grid->weight + part->edge_first_cell[edge];
    int32_t last = part->edge_first_cell[edge + 1] - part->edge_first_cell[edge] - 1;
    float more = at_most(at_least((float)part->cell_m / cell_length_m(part, edge) - 1, -0.5f), 0.9f);
    float stay = compress + EXTRA_SPREAD + at_least(-more, 0), skip = stretch + EXTRA_SPREAD + at_least(more, 0);
    float pace = 1 - fabsf(more) - 2 * EXTRA_SPREAD;
    float ahead[2] = {weight[last] * pace + (last ? weight[last - 1] * skip : 0), weight[last] * skip};
    float *heading = grid->heading_deg ? grid->heading_deg + part->edge_first_cell[edge] : NULL;
    float leaving_deg = heading ? heading[last - (last && weight[last - 1] * skip > weight[last] * pace)] : 0;
    for (int32_t cell = last; heading && cell > 0; cell--) {
        float paced = weight[cell - 1] * pace, skipped = cell > 1 ? weight[cell - 2] * skip : 0;
        if (at_least(paced, skipped) > weight[cell] * stay) heading[cell] = heading[cell - 1 - (skipped > paced)];
    }
    for (int32_t cell = last; cell > 1; cell--)
        weight[cell] = weight[cell] * stay + weight[cell - 1] * pace + weight[cell - 2] * skip;
    if (last) weight[1] = weight[1] * stay + weight[0] * pace;
    weight[0] *= stay;
    if (ahead[0] > 0) take_turns(grid, part, table, edge, ahead, leaving_deg);
}

/* A cell that has mostly its seed's weight takes its heading from the road. */
static inline float weigh_heading(Grid *grid, const Roads *part, const Yaw *yaw, int32_t cell, int is_seeded) {
    float road_deg = cell_heading_deg(part, cell);
    float miss = is_seeded ? 0 : wrapped_deg(road_deg - grid->heading_deg[cell] - yaw->turned_deg);
    float fit = heading_fit(miss, yaw->road_variance + HEADING_VARIANCE);
    grid->heading_deg[cell] = road_deg - miss * (1 - HEADING_GAIN * fit);
    return yaw->matched * fit;
}

/* Predicts and updates, and returns the factor that the whole weight gained. The share `reentering` of the weight
   outside is spread over the cells. */
double step_grid(Grid *grid, const Roads *part, const float *table, float outside_factor, float reentering,
                 const Yaw *yaw) {
    float compress = bounded_exp(table[COMPRESS]), stretch = bounded_exp(table[STRETCH]);
    float seeded = (float)grid->outside * reentering, least = (float)grid->total * LEAST_CELL_SHARE;
    float scale = (float)(1 / grid->total);
    grid->outside += LEAVING * (grid->total - grid->outside) - seeded;
    for (int32_t edge = 0; edge < grid->edges; edge++)
        if (grid->is_live[edge]) move_along(grid, part, table, edge, compress, stretch);

    grid->total = grid->outside *= outside_factor * scale;
    for (int32_t edge = 0; edge < grid->edges; edge++) {
        float seed = seeded * grid->edge_prior[edge], total = 0;
        if (!grid->is_live[edge] && seed <= least) continue;
        int32_t first = part->edge_first_cell[edge], end = part->edge_first_cell[edge + 1];
        for (int32_t cell = 0; cell < ENTRY_CELLS; cell++) {
            int32_t entry = edge * ENTRY_CELLS + cell;
            add_to(grid->weight, grid->heading_deg, first + cell < end ? first + cell : end - 1, grid->entering[entry],
                   grid->heading_deg ? entering_headings(grid, part)[entry] : 0);
            grid->entering[entry] = 0;
        }
        for (int32_t cell = first; cell < end; cell++) {
            float weight = grid->weight[cell] + seed;
            if (yaw && weight > least) weight *= weigh_heading(grid, part, yaw, cell, seed > grid->weight[cell]);
            total += grid->weight[cell] = weight > least ? weight * scale * cell_factor(part, table, cell) : 0;
        }
        grid->is_live[edge] = total > 0;
        grid->total += total;
    }
    return grid->total = fmax(grid->total, 1e-20);
}

/* Takes out up to `most` cells that hold this share of the whole weight or more, and returns their count. */
int32_t take_heaviest(Grid *grid, const Roads *part, float least_share, int32_t most, int32_t *cells, float *shares) {
    int32_t count = 0;
    double before = grid->total;
    float least = (float)(least_share * before);
    for (int32_t cell = 0; cell < part->edge_first_cell[grid->edges] && count < most; cell++) {
        if (grid->weight[cell] < least) continue;
        cells[count] = cell;
        shares[count++] = (float)(grid->weight[cell] / before);
        grid->total -= grid->weight[cell];
        grid->weight[cell] = 0;
    }
    grid->total = fmax(grid->total, fmax(grid->outside, 1e-20));
    return count;
}
