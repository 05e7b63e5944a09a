/* Each path's Kalman filter over its heading and the gyroscope's bias and scale, and the likelihood of its road. */

#include "../model/yaw.h"

/* The bias wanders by this variance in a second, as the sensor warms. */
#define BIAS_WANDER 2e-5f
/* The variance of the rate over a second's standstill. */
#define STILL_VARIANCE 0.1f
/* A road's heading errs in the same way for about so many steps, which therefore count as one. */
#define ALIKE_STEPS 4.0f

static void observe(Pose *pose, int part, float miss, float variance) {
    float gain[POSE_SIZE], with[POSE_SIZE];
    for (int row = 0; row < POSE_SIZE; row++) {
        with[row] = pose->covariance[row][part];
        gain[row] = with[row] / (pose->covariance[part][part] + variance);
    }
    for (int row = 0; row < POSE_SIZE; row++) {
        pose->mean[row] += gain[row] * miss;
        for (int column = 0; column < POSE_SIZE; column++) pose->covariance[row][column] -= gain[row] * with[column];
    }
}

static void set_heading(Pose *pose, float heading_deg, float variance) {
    for (int part = 0; part < POSE_SIZE; part++) pose->covariance[HEADING][part] = pose->covariance[part][HEADING] = 0;
    pose->mean[HEADING] = heading_deg;
    pose->covariance[HEADING][HEADING] = variance;
}

void turn_poses(Frontier *frontier, const Yaw *yaw) {
    for (int32_t head = 0; head < frontier->heads.count; head++) {
        Pose *pose = frontier->heads.pose + head;
        float(*covariance)[POSE_SIZE] = pose->covariance;
        int mode = yaw_mode(frontier->heads.state[head]);
        if (yaw->still_s > 0) observe(pose, BIAS, yaw->still_dps - pose->mean[BIAS], STILL_VARIANCE / yaw->still_s);
        float sign = mode & IS_MIRRORED ? -1 : 1;
        float by_scale = sign * (yaw->turned_deg - pose->mean[BIAS] * yaw->moving_s);
        float by_bias = -sign * pose->mean[SCALE] * yaw->moving_s;
        pose->mean[HEADING] = wrapped_deg(pose->mean[HEADING] + pose->mean[SCALE] * by_scale);
        for (int part = 0; part < POSE_SIZE; part++)
            covariance[HEADING][part] += by_bias * covariance[BIAS][part] + by_scale * covariance[SCALE][part];
        for (int part = 0; part < POSE_SIZE; part++)
            covariance[part][HEADING] += by_bias * covariance[part][BIAS] + by_scale * covariance[part][SCALE];
        covariance[HEADING][HEADING] += yaw->added_variance;
        covariance[BIAS][BIAS] += BIAS_WANDER * (yaw->moving_s + yaw->still_s);
        /* No path uses the gyroscope before its first step, so one that is about to set out keeps its heading. */
        int is_waiting = pose->is_setting_out && !pose->reckoned_m && frontier->heads.state[head] & IS_OFF_MAP;
        if (!has_heading(pose) || !(mode || is_waiting)) {
            set_heading(pose, 0, UNKNOWN_HEADING_DEG * UNKNOWN_HEADING_DEG);
            pose->is_setting_out = 0;
        }
    }
}

/* A path with no heading yet takes its road's. */
static float weigh_on_road(Pose *pose, const Yaw *yaw, float road_deg) {
    pose->is_setting_out = 0;
    if (!has_heading(pose)) {
        set_heading(pose, road_deg, ALIKE_STEPS * yaw->road_variance);
        return yaw->ignoring;
    }
    float miss = wrapped_deg(road_deg - pose->mean[HEADING]);
    float variance = pose->covariance[HEADING][HEADING] + yaw->road_variance, fit = heading_fit(miss, variance);
    observe(pose, HEADING, miss, ALIKE_STEPS * yaw->road_variance / fit);
    /* A vague heading fits any road, and so says less for this one. */
    return yaw->matched * fit * sqrtf(sqrtf(yaw->road_variance / variance));
}

void weigh_by_yaw(Frontier *frontier, const Roads *roads, const Yaw *yaw) {
    Heads *heads = &frontier->heads;
    for (int32_t head = 0; head < heads->count; head++) {
        int64_t state = heads->state[head];
        Pose *pose = heads->pose + head;
        float factor = yaw->ignoring;
        if (yaw_mode(state) && !(state & IS_OFF_MAP))
            factor = weigh_on_road(pose, yaw, cell_heading_deg(roads, cell_of(state)));
        else if (yaw_mode(state) && has_heading(pose)) factor = yaw->reckoning;
        heads->weight[head] *= yaw_mode(state) & IS_REVERSING ? factor * yaw->reversing : factor;
    }
}
