/* A pair at rest, where the grade changes or the air acts.
 *
 * The time at which the brakes act is cut into slices. In each, the leader brakes as early as it
 * may and the follower as late, which covers every time between.
 */
#include <float.h>

#include "internal.h"

enum { MOST_SLICES = 1000 };

/* A long wait is cut more coarsely, into this share of the time so far. */
static const double WAIT_SHARE = 1.0 / 32.0;

typedef double (*slice_function)(const hw_pair *pair, hw_range other_s, double stop_m);

double hw_traced_failure_stop(const hw_pair *pair, double brake_s)
{
    hw_model *const model = pair->model;
    const hw_failure *const failure = &pair->failure;
    const double held_m = hw_failure_stop(model, failure, brake_s);
    if (!model->forces_vary) {
        return held_m;
    }
    const double interval_s = model->parameters->interval_s;
    const hw_state state = hw_failure_state(failure, brake_s);
    const hw_trace car = {
        .side = failure->direction,
        .skids = pair->hazard == HW_STOP,
        .position_m = state.position_m,
        .speed_mps = state.speed_mps,
        .rear_m = failure->rear_m,
        .origin_m = failure->edge_m,
        .loop_m = hw_nominal(model, (double)pair->loop * interval_s).speed_mps * interval_s,
    };
    return car.side * hw_min(car.side * held_m, car.side * hw_traced_stop(model, &car));
}

static double over_slice(slice_function f, const hw_pair *pair, double from_s, double to_s)
{
    /* A stop before the sample would have withheld this check's permit: the row before has it. */
    const double early_s =
        hw_max(from_s - pair->model->parameters->early_leader_s, pair->failure.sample_s);
    return (pair->hazard == HW_STOP)
               ? f(pair, (hw_range){from_s, to_s}, hw_traced_failure_stop(pair, early_s))
               : f(pair, (hw_range){early_s, to_s}, hw_traced_failure_stop(pair, to_s));
}

/* The greatest of f. It is put down to the whole delay, unless that gives less by more than a
 * slice's own width could make it. f grows by about `per_s` for each second of that width. */
static hw_point worst_slice(slice_function f, const hw_pair *pair, double per_s)
{
    const hw_parameters *const p = pair->model->parameters;
    const double last_s = pair->deadline_s;
    double from_s = p->whole_delay ? last_s : pair->first_s;
    hw_point worst = {last_s, -DBL_MAX};
    double width_s = 0.0;
    double latest = 0.0;
    bool more = true;
    for (int slice = 1; more && (slice <= MOST_SLICES); slice++) {
        width_s = hw_max(p->interval_s / (double)HW_SLICES_PER_INTERVAL,
                         WAIT_SHARE * (from_s - pair->first_s));
        const double to_s = (slice < MOST_SLICES) ? hw_min(from_s + width_s, last_s) : last_s;
        more = to_s < last_s;
        latest = over_slice(f, pair, from_s, to_s);
        worst = (latest > worst.value) ? (hw_point){to_s, latest} : worst;
        from_s = to_s;
    }
    return (hw_point){(worst.value > (latest + (per_s * width_s))) ? worst.at : last_s, worst.value};
}

static double slice_need(const hw_pair *pair, hw_range other_s, double stop_m)
{
    const double side = pair->stopping.side;
    const double due_s = hw_traced_time(&pair->stopping, stop_m - (side * pair->model->spacing_m));
    return (side > 0.0) ? (other_s.high - due_s) : (due_s - other_s.low);
}

static double slice_closeness(const hw_pair *pair, hw_range other_s, double stop_m)
{
    const double side = pair->stopping.side;
    const double lag_s = side * pair->headway_s;
    const double other_m =
        hw_traced_reach(&pair->stopping, other_s.low - lag_s, other_s.high - lag_s);
    return (side * (other_m - stop_m)) + pair->model->parameters->car_length_m;
}

hw_point hw_traced_need(const hw_pair *pair) { return worst_slice(slice_need, pair, 1.0); }

hw_point hw_traced_closeness(const hw_pair *pair)
{
    hw_model *const other = pair->stopping.model;
    const double own_s = pair->deadline_s - (pair->stopping.side * pair->headway_s);
    return worst_slice(slice_closeness, pair, hw_nominal(other, own_s).speed_mps);
}
