/* How a path that knows its heading moves off the map, and how it finds a road again. */

#pragma once

#include "yaw.h"
#include "step.h"

/* The chance of joining a cell that lies just where the path is, and just as it heads. */
#define JOIN_CHANCE 0.03f
#define MOST_JOIN_MISS_DEG 35.0f
/* A reckoned position is off by the first, and by the share of its distance, up to the last. */
#define LEAST_ERROR_M 10.0f
#define ERROR_SHARE 0.04f
#define MOST_ERROR_M 30.0f
/* A greater error is left to other paths, which branch off so far to each side with this chance in a step. */
#define DRIFT_M 55.0f
#define DRIFT_CHANCE 1e-3f
/* A path fans out when it may be this far to the side. The three together keep about the variance that it had. */
#define FAN_M 35.0f
#define FAN_NARROWING 0.55f
/* Further from its start, the fan would crowd out all other paths. */
#define MOST_SETTING_OUT_M 500.0f

static inline int can_reckon(const Step *step) {
    return step->yaw && yaw_mode(step->high_bits) && has_heading(step->frontier->moving);
}

static inline double metres_per_degree_east(const Roads *roads, double lat) {
    return roads->metres_per_degree * at_least(cosf((float)(lat * RADIANS_PER_DEGREE)), 0.01f);
}

static Pose travelled(const Roads *roads, Pose pose, float heading_deg, float distance_m) {
    float radians = heading_deg * (float)RADIANS_PER_DEGREE;
    pose.north_m += distance_m * cosf(radians);
    pose.east_m += distance_m * sinf(radians);
    pose.lat = fmin(fmax(pose.lat + distance_m * cosf(radians) / roads->metres_per_degree, -89.9), 89.9);
    pose.lon = signed_angle_deg(pose.lon + distance_m * sinf(radians) / metres_per_degree_east(roads, pose.lat));
    return pose;
}

static void arrive_off_map(Step *step, const Arc *arc, Pose pose, float weight, float slip) {
    const Pose *before = step->frontier->moving;
    int quarter_turns = (int)(pose.mean[HEADING] / 90 + 4.5f) & HEADING_BITS;
    step->frontier->moving = &pose;
    arrive(step, arc, square_at(step->roads, pose.lat, pose.lon) << MODE_BITS | IS_OFF_MAP | quarter_turns, weight, slip, 0);
    step->frontier->moving = before;
}

/* The pose has turned already, so half of the step's turn is taken back. */
static Pose stepped(const Step *step, Pose pose, float slip) {
    float turned_deg = yaw_mode(step->high_bits) & IS_MIRRORED ? -step->yaw->turned_deg : step->yaw->turned_deg;
    pose.reckoned_m += (float)step->roads->cell_m;
    return travelled(step->roads, pose, pose.mean[HEADING] - turned_deg / 2, (float)step->roads->cell_m * (1 + slip));
}

static void begin_reckoning(Step *step, const Arc *arc, int32_t cell, float weight, float slip) {
    Pose pose = *step->frontier->moving;
    pose.lat = step->roads->cell_lat[cell];
    pose.lon = step->roads->cell_lon[cell];
    pose.reckoned_m = 0;
    arrive_off_map(step, arc, stepped(step, pose, slip), weight, slip);
}

/* In the path's square and the eight around it. */
static void join_nearby(Step *step, const Arc *arc, const Pose *pose, float weight, float slip) {
    const Roads *roads = step->roads;
    float error_m = at_most(LEAST_ERROR_M + ERROR_SHARE * pose->reckoned_m, MOST_ERROR_M);
    if (pose->is_setting_out) error_m = MOST_ERROR_M;
    /* The route prior was planned from around the start, so it holds for a path that has only now left there. */
    int detour = pose->is_setting_out ? 0 : ON_DETOUR;
    float east_m = (float)metres_per_degree_east(roads, pose->lat), north_m = (float)roads->metres_per_degree;
    float most = weight * JOIN_CHANCE * LEAST_ERROR_M / error_m;
    int64_t own = square_at(roads, pose->lat, pose->lon), row = squares_per_row(roads);
    for (int64_t middle = own - row; middle <= own + row && most > step->least; middle += row) {
        int32_t first = find_square(roads, middle - 1), end = first;
        while (end < roads->squares && roads->square_key[end] <= middle + 1) end++;
        for (int32_t index = roads->square_first[first]; index < roads->square_first[end]; index++) {
            int32_t cell = roads->square_cells[index];
            if (fabsf(wrapped_deg(cell_heading_deg(roads, cell) - pose->mean[HEADING])) > MOST_JOIN_MISS_DEG) continue;
            float east = (float)(roads->cell_lon[cell] - pose->lon) * east_m / error_m;
            float north = (float)(roads->cell_lat[cell] - pose->lat) * north_m / error_m;
            float far = 1 + (east * east + north * north) / 6, joining = most / (far * far * far * far);
            if (joining > step->least && leads_on(roads, roads->cell_edge[cell]))
                arrive(step, arc, (int64_t)cell << MODE_BITS | detour, joining, slip, 0);
        }
    }
}

/* The same way, turned about the path's start. */
static Pose swung(const Roads *roads, Pose pose, float angle_deg) {
    float away_m = hypotf(pose.north_m, pose.east_m);
    float bearing_deg = atan2f(pose.east_m, pose.north_m) / (float)RADIANS_PER_DEGREE;
    pose.mean[HEADING] = wrapped_deg(pose.mean[HEADING] + angle_deg);
    return travelled(roads, travelled(roads, pose, bearing_deg, -away_m), bearing_deg + angle_deg, away_m);
}

/* A path that has met no road yet is unsure of its direction. It splits in three whenever that puts it too far off. */
static int fan_out(Step *step, const Arc *arc, Pose pose, float weight, float slip) {
    float spread_deg = sqrtf(pose.covariance[HEADING][HEADING]);
    if (spread_deg * (float)RADIANS_PER_DEGREE * hypotf(pose.north_m, pose.east_m) < FAN_M) return 0;
    for (int part = 0; part < POSE_SIZE; part++) {
        pose.covariance[HEADING][part] *= FAN_NARROWING;
        pose.covariance[part][HEADING] *= FAN_NARROWING;
    }
    for (int side = -1; side <= 1; side++)
        arrive_off_map(step, arc, swung(step->roads, pose, (float)side * spread_deg), weight / 3, slip);
    return 1;
}

static void reckon(Step *step, const Arc *arc, int64_t state, float weight, float slip) {
    const Roads *roads = step->roads;
    Pose pose = *step->frontier->moving;
    if (square_at(roads, pose.lat, pose.lon) != state >> MODE_BITS) { /* it came here by a fix, or in a gap */
        position_of(roads, state, &pose.lat, &pose.lon);
        pose.reckoned_m = MOST_ERROR_M / ERROR_SHARE;
    }
    pose = stepped(step, pose, slip);
    if (pose.reckoned_m > MOST_SETTING_OUT_M) pose.is_setting_out = 0;
    if (!pose.is_setting_out || !fan_out(step, arc, pose, weight, slip)) arrive_off_map(step, arc, pose, weight, slip);
    join_nearby(step, arc, &pose, weight, slip);
    if (ERROR_SHARE * pose.reckoned_m > MOST_ERROR_M / 2 && weight * DRIFT_CHANCE > step->least)
        for (int side = 0; side < 4; side++)
            arrive_off_map(step, arc, travelled(roads, pose, pose.mean[HEADING] + 90.0f * (float)side, DRIFT_M),
                           weight * DRIFT_CHANCE, slip);
}
