/* Two healthy cars whose sectors stop at different times.
 *
 * The instant at which the first car brakes is taken in slices. Within a slice each quantity
 * takes its worse end, so the limits hold between the slices' ends too. Phases are always
 * searched: these limits decide how the wayside acts, and the report has none to match.
 */
#include "internal.h"

enum { CHASE_STEPS = 64, RUN_ON_STEPS = 32 };

typedef struct {
    hw_model *model;
    double headway_s;
    hw_reach leader_stopping;
    hw_reach follower_stopping;
    hw_reach follower_running;
} car_string;

/* Position and speed both at their worst over a slice, although no car has both at once. */
static hw_state corner(hw_model *model, double side, double from_s, double to_s)
{
    const hw_state from = hw_nominal(model, from_s);
    const hw_state to = hw_nominal(model, to_s);
    const double slower_mps = hw_min(from.speed_mps, to.speed_mps);
    const double faster_mps = hw_max(from.speed_mps, to.speed_mps);
    const hw_corridor corridor = hw_corridor_at(model, faster_mps);
    if (side > 0.0) {
        return (hw_state){to.position_m + corridor.position_m,
                          hw_min(faster_mps + corridor.speed_mps, model->parameters->max_speed_mps),
                          0.0};
    }
    return (hw_state){from.position_m - corridor.position_m,
                      hw_max(slower_mps - corridor.speed_mps, 0.0), 0.0};
}

/* The longest delay, up to most_s, behind a leader that brakes between from_s and to_s. */
static double slice_delay(const car_string *cars, double from_s, double to_s, double most_s)
{
    hw_model *const model = cars->model;
    const double offset_s = cars->headway_s - to_s;
    const double stop_m = hw_min(hw_reach_at(&cars->leader_stopping, from_s).reach_m,
                                 hw_reach_at(&cars->leader_stopping, to_s).reach_m);
    double delay_s =
        hw_min(most_s, offset_s + hw_reach_time(&cars->follower_stopping, stop_m - model->spacing_m));
    if (model->forces_vary && (delay_s < most_s) && hw_is_headway(model, most_s - delay_s)) {
        const double limit_m =
            hw_traced_reach(&cars->leader_stopping, from_s, to_s) - model->spacing_m;
        delay_s = hw_min(most_s, offset_s + hw_traced_time(&cars->follower_stopping, limit_m));
    }
    /* Until it brakes, the follower is safe as far as the place that the leader last reached. */
    const hw_state leader = corner(model, -1.0, from_s, to_s);
    double clear_s = 0.0;
    /* cppcheck-suppress misra-c2012-14.1 ; Only step counts; the time just ends it early. */
    for (int step = 0; (step < CHASE_STEPS) && (clear_s < delay_s); step++) {
        const double reached_m =
            leader.position_m + hw_brake_travel(&model->strong_brake, leader.speed_mps, clear_s);
        clear_s = offset_s + hw_reach_time(&cars->follower_running, reached_m - model->spacing_m);
    }
    return hw_min(delay_s, clear_s);
}

/* Whether a follower that brakes while its leader is between from_s and to_s stays clear. */
static bool slice_may_run_on(const car_string *cars, double from_s, double to_s)
{
    hw_model *const model = cars->model;
    hw_model *const other = cars->follower_running.model;
    const hw_state follower = corner(other, 1.0, from_s - cars->headway_s, to_s - cars->headway_s);
    const double need_m = follower.position_m + model->spacing_m +
                          hw_corridor_at(model, model->highest_speed_mps).position_m;
    const double step_s =
        hw_brake_duration(&model->weak_brake, follower.speed_mps) / (double)RUN_ON_STEPS;
    bool clear = true;
    for (int step = 0; clear && (step < RUN_ON_STEPS); step++) {
        const double elapsed_s = step_s * (double)step;
        clear = hw_nominal(model, from_s + elapsed_s).position_m >=
                (need_m + hw_brake_travel(&model->weak_brake, follower.speed_mps, elapsed_s + step_s));
    }
    return clear;
}

/* About the leader. A follower that brakes further back cannot reach it, even if it runs on. */
static void assume_slice(hw_model *model, double from_s, double slice_s)
{
    hw_assume_stretch(model, (hw_scene){hw_nominal(model, from_s).position_m, slice_s, false});
}

hw_status hw_string(const hw_guideway *guideway, double headway_s, hw_cell *workspace,
                    size_t cell_count, hw_string_limits *limits)
{
    hw_model model;
    hw_other other;
    const hw_status status = hw_models_open(&model, &other, guideway);
    if (status != HW_OK) {
        return status;
    }
    if ((workspace == NULL) || (limits == NULL) || !hw_is_headway(&model, headway_s)) {
        return HW_BAD_ARGUMENT;
    }
    if (!hw_is_workspace(&model, &other.model, cell_count)) {
        return HW_SMALL_WORKSPACE;
    }
    car_string cars = {
        .model = &model,
        .headway_s = headway_s,
        .leader_stopping = {.model = &model, .side = -1.0, .braking = true},
        .follower_stopping = {.model = &other.model, .side = 1.0, .braking = true},
        .follower_running = {.model = &other.model, .side = 1.0, .braking = false},
    };
    hw_cell *const cells = hw_reach_index(&cars.follower_running, workspace);
    hw_cell *const spare = hw_reach_index(&cars.follower_stopping, cells);
    hw_cell few[HW_FEW_CELLS];
    hw_reach_remember(&cars.leader_stopping, few, (size_t)HW_FEW_CELLS);
    if (hw_forces_ever_vary(&model)) {
        hw_reach_remember(&cars.follower_stopping, spare, (size_t)HW_TRACE_CELLS);
    }
    const double interval_s = model.parameters->interval_s;
    const double slice_s = interval_s / (double)HW_SLICES_PER_INTERVAL;
    /* From the leader's entry until the follower has passed the exit loop. */
    const double headway_loops = headway_s / interval_s;
    const int64_t intervals = (int64_t)guideway->loop_count + (int64_t)headway_loops + 2;
    *limits = (hw_string_limits){headway_s, true};
    for (int64_t slice = -1; slice < (intervals * HW_SLICES_PER_INTERVAL); slice++) {
        const double from_s = slice_s * (double)slice;
        const double to_s = from_s + slice_s;
        if (hw_grade_changes(&model)) {
            assume_slice(&model, from_s, slice_s);
            hw_share_conditions(&model, &other.model);
            hw_reach_move_on(&cars.follower_stopping, cells);
        }
        limits->upstream_delay_s = slice_delay(&cars, from_s, to_s, limits->upstream_delay_s);
        limits->leader_may_run_on =
            limits->leader_may_run_on && slice_may_run_on(&cars, from_s, to_s);
    }
    return hw_models_status(&model, &other.model);
}
