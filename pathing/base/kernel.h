/* The compiled kernel's interface. kernel.py reads this file, so it holds declarations and nothing else.
   Python owns all memory: no function here allocates any or keeps any state. */

enum {
    CELL_TRAITS = 11, CELL_CONTEXT = 13, TURN_TRAITS = 5, TURN_CONTEXT = 5,
    ROAD_CLASSES = 9, EXIT_KINDS = 5, ROUTE_TERMS = 10
};

/* The entries of a step's table that belong to no trait. All but the last row hold the log of a factor. */
enum Slot {
    COMPRESS, STRETCH, BEGIN_DETOUR, END_DETOUR, U_TURN,
    OFF_MAP, OFF_MAP_AHEAD, OFF_MAP_ASLANT, OFF_MAP_TURN,
    EXPECTED_FIT,                               /* of all paths together, as it usually is for these speeds */
    LEAVE_AT_EXIT,                              /* by kind of exit; the first is straight on at a T-junction */
    LEAVE_ROAD = LEAVE_AT_EXIT + EXIT_KINDS,    /* anywhere else, by road class */
    JOIN_ROAD = LEAVE_ROAD + ROAD_CLASSES,      /* by road class */
    PRIOR_POWERS = JOIN_ROAD + ROAD_CLASSES,    /* on the turn prior, then on each term of the route prior */
    FIRST_TRAIT = PRIOR_POWERS + 1 + ROUTE_TERMS
};

/* A state is a cell, or a square of the map's grid, shifted left by MODE_BITS, plus these flags.
   Off the map, the two lowest bits are the heading, in quarter turns clockwise from north.
   The bits from YAW_SHIFT up say what the path makes of a gyroscope. With none set, it ignores it.
   The bits from ORIGIN_SHIFT up number the origin: which of several possible starts the path set out from. */
enum { ON_DETOUR = 1, HEADING_BITS = 3, IS_OFF_MAP = 4, HAS_HALTED = 8, MODE_BITS = 4 };
enum { YAW_SHIFT = 45, USES_YAW = 1, IS_MIRRORED = 2, IS_REVERSING = 4 };
enum { ORIGIN_SHIFT = 48, ORIGINS = 64 };

enum { NONE = -1, LANES = 8 };

/* The arrays of roads/road_map.py. A map of format 1 has one row of context, which stands for all. */
typedef struct {
    const int32_t *cell_edge, *edge_first_cell, *edge_first_turn, *edge_opposite, *turn_target;
    const uint8_t *cell_exit, *cell_heading, *cell_traits, *cell_context, *edge_class;
    const uint8_t *turn_traits, *turn_context;
    const float *cell_lat, *cell_lon, *edge_length_m, *turn_angle_deg, *turn_prior;
    const int64_t *square_key;
    const int32_t *square_first, *square_cells;
    int32_t squares, has_context;
    double cell_m, square_deg, metres_per_degree;
    /* Where each trait's entries begin in a table. */
    int32_t cell_slots[CELL_TRAITS + CELL_CONTEXT], turn_slots[TURN_TRAITS + TURN_CONTEXT];
} Roads;

/* The functions below take an array of these, with one for each origin in use. */
typedef struct {
    /* For each edge, or NULL: the row of `route_terms` for its first turn, or NONE beyond the search. */
    const int32_t *edge_first_row;
    const float *route_terms;
    /* For each turn, or NULL: how often this car took it, and how often any turn out of the same edge. */
    const float *times_taken, *times_offered;
} Priors;

/* A path's own Kalman filter over its direction of travel and the gyroscope's bias and scale. Off the map it also
   has a position, by dead reckoning over `reckoned_m`. `weight` is that of the heaviest arc, whose pose it is.
   A path that `is_setting_out` has not been on a road yet, and has come so far north and east from its start. */
enum { HEADING, BIAS, SCALE, POSE_SIZE };
enum { UNKNOWN_HEADING_DEG = 60 };
typedef struct {
    float weight, reckoned_m, north_m, east_m;
    int32_t is_setting_out;
    float mean[POSE_SIZE], covariance[POSE_SIZE][POSE_SIZE];
    double lat, lon;
} Pose;

/* What the gyroscope read in one step, and what follows from that. See sensors/yaw.py. */
typedef struct {
    float turned_deg, moving_s, still_s, still_dps;
    /* The variance that the step adds to a heading, and that of the car's heading about its road's. */
    float added_variance, road_variance;
    /* Factors for a path that fits its road exactly, for one in dead reckoning, and for all others. */
    float matched, reckoning, ignoring;
    /* The chances of beginning to use the gyroscope, as it is and mirrored, and of ceasing to. */
    float trust, mirror, distrust;
    /* The chances of a change of gear, and the least ones of leaving a road and of a U-turn. */
    float reverse, leave, u_turn;
    /* A path that is reversing gains this too. */
    float reversing;
} Yaw;

/* The heads of a set of paths. `slip` is a path's own estimate of the speedometer's error, as a share, and
   `offset_m` is how far it is past the middle of its cell. */
typedef struct {
    int32_t count;
    int64_t *state;
    float *weight, *slip, *offset_m;
    Pose *pose;     /* NULL without a gyroscope */
} Heads;

/* One way from a head to a head of the next step, with the turns and the slots that made up its factor.
   `share` is its weight until the frontier is pruned, and then its part of the target's weight. */
typedef struct {
    uint16_t source, target;
    float share;
    int32_t turns[2];
    int8_t move_slot;
    /* For each of the turns: BEGIN_DETOUR, END_DETOUR or NONE. */
    int8_t switch_slots[2];
    /* For each of the turns: whether it was taken on a detour. */
    int8_t detours[2];
} Arc;

typedef struct {
    Heads heads, previous;
    int32_t most_heads, head_capacity, arc_count, arc_capacity, bucket_mask;
    /* Heads below `least_share` are always pruned; `cutoff` is the least that the latest pruning kept. */
    float least_share, cutoff;
    Arc *arcs;
    uint16_t *buckets;
    int32_t *scratch;
    float *predicted_weight;
    const Pose *moving; /* of the head whose arcs are being added */
} Frontier;

/* The frontier after each step, and the arcs between. A node is a head of the past. */
typedef struct { uint16_t source, target; float share; } Link;
typedef struct {
    int32_t layers;
    int32_t *first_node, *first_link;
    int64_t *state;
    uint16_t *parent;
    float *smoothed;
    Link *links;
} History;

/* A weight for every cell of a part of the map, and one for all that lies outside it. */
enum { ENTRY_CELLS = 4 };
typedef struct {
    int32_t edges;
    const float *edge_prior;    /* of each of its cells; over all cells it sums to one */
    float *weight, *entering;   /* the second has ENTRY_CELLS for each edge */
    float *heading_deg;         /* with a gyroscope: for each cell, and then for each of `entering` */
    uint8_t *is_live;
    double outside, total;
} Grid;

/* What training keeps of a forward pass for the backward one. */
typedef struct {
    int32_t *first_head, *first_arc;
    int64_t *state;
    float *weight, *gradient;
    float *fit;
    Arc *arcs;
} Tape;

/* roads/routing.c */
int32_t search_routes(const Roads *roads, const float *turn_s, const int32_t *class_limit, int32_t origins,
                      const int32_t *origin_edge, const float *origin_s, int32_t *edge_rank, int32_t *edges,
                      float *time_s, uint64_t *queue, int32_t queue_capacity);
void accumulate(double *totals, int32_t count, const int32_t *into, const int32_t *out_of, const float *factor,
                int32_t backwards);

/* model/transitions.c */
void predict(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table, int32_t step,
             const Yaw *yaw);
void predict_unseen(Frontier *frontier, const Roads *roads, const Priors *priors, const float *table,
                    float halt_chance);
int64_t likeliest_next(const Roads *roads, const Priors *priors, const float *table, int64_t state,
                       float heading_deg);

/* sensors/speed.c */
void weigh_by_speed(Frontier *frontier, const Roads *roads, const float *table);

/* sensors/yaw.c */
void turn_poses(Frontier *frontier, const Yaw *yaw);
void weigh_by_yaw(Frontier *frontier, const Roads *roads, const Yaw *yaw);

/* filter/frontier.c */
void hold(Frontier *frontier, int32_t seeds, const int64_t *state, const float *weight, int32_t ends_detours,
          const Pose *seed_pose);
double prune(Frontier *frontier);

/* filter/grid.c */
double step_grid(Grid *grid, const Roads *part, const float *table, float outside_factor, float reentering,
                 const Yaw *yaw);
int32_t take_heaviest(Grid *grid, const Roads *part, float least_share, int32_t most, int32_t *cells, float *shares);

/* filter/history.c */
void record(History *history, const Frontier *frontier);
void smooth(History *history, const float *weight, int32_t first_layer);
void thin(History *history, const Roads *roads, int32_t first_layer, int32_t recent_layer, float least_old,
          float least_recent, int32_t *scratch, int32_t most_heads);
void trace(const History *history, int32_t head, int32_t layers, int64_t *states);

/* estimate/peaks.c */
void locate(const Roads *roads, int32_t count, const int64_t *state, double *lat, double *lon);
void project(const Roads *roads, int32_t count, const int64_t *state, int64_t origin, float *east, float *north);
int32_t densest(int32_t count, const float *east, const float *north, const float *weight, float *scratch);
void weight_within(int32_t count, const float *east, const float *north, const float *weight, float from_east,
                   float from_north, int32_t rungs, const double *ladder_m, double *within);

/* training/gradient.c */
double run_forward(Tape *tape, Frontier *frontier, const Roads *roads, const Priors *priors, const float *tables,
                   int32_t table_size, int32_t steps, const double *truth, float *near);
void run_backward(Tape *tape, const Roads *roads, const Priors *priors, const float *tables, int32_t table_size,
                  int32_t steps, const double *truth, const float *near, float *gradients);
