/* Where a healthy car can stop, where the grade changes or the air acts.
 *
 * On grades the stopping place can have any number of humps, so it is covered and not searched.
 * Time is cut into slices, and the corridor's rim into arcs. One traced stop from the worst corner
 * of each bounds every car in it. As in reach.c, times and places are multiplied by the side.
 */
#include <float.h>

#include "internal.h"

enum { ARCS = 3 };

/* The speed fractions at the ends of the arcs. */
static const double ARC_ENDS[ARCS + 1] = {1.0, 0.92, 0.65, 0.0};

static double slice_time(const hw_reach *reach)
{
    return reach->model->parameters->interval_s / (double)HW_SLICES_PER_INTERVAL;
}

static int64_t slice_at(const hw_reach *reach, double at)
{
    const double slices = at / slice_time(reach);
    const int64_t whole = (int64_t)slices;
    return whole - (((double)whole > slices) ? 1 : 0);
}

static double trace_slice(const hw_reach *reach, int64_t slice)
{
    hw_model *const model = reach->model;
    const hw_parameters *const p = model->parameters;
    const double side = reach->side;
    const double start_s = side * slice_time(reach) * (double)slice;
    const double end_s = start_s + (side * slice_time(reach));
    const hw_range due_mps =
        hw_speeds_between(model, hw_min(start_s, end_s), hw_max(start_s, end_s));
    const hw_corridor corridor = hw_corridor_at(model, due_mps.high);
    const hw_state due = hw_nominal(model, end_s);
    const double worst_mps = (side > 0.0) ? due_mps.high : due_mps.low;
    const double ratio = (side > 0.0) ? hw_rate_ratio(p) : 1.0;
    hw_trace car = {.side = side, .loop_m = due.speed_mps * p->interval_s};
    /* No corridor is wider than this at any rate of the clock, unless it is for longer loops. */
    car.origin_m = due.position_m - hw_max(corridor.position_m, car.loop_m + p->beam_width_m);
    car.rear_m = hw_nominal(model, start_s).position_m - corridor.position_m;
    double worst = -DBL_MAX;
    for (int arc = 0; arc < ((reach->fixed == NULL) ? ARCS : 1); arc++) {
        const hw_phase corner = {side * hw_corridor_rim(model, ARC_ENDS[arc + 1]),
                                 side * ARC_ENDS[arc]};
        const hw_phase phase = (reach->fixed == NULL) ? corner : *reach->fixed;
        car.position_m = due.position_m + (phase.position * corridor.position_m);
        const double speed_mps = ratio * (worst_mps + (phase.speed * corridor.speed_mps));
        car.speed_mps = hw_clamp(speed_mps, 0.0, p->max_speed_mps);
        worst = hw_max(worst, side * hw_traced_stop(model, &car));
    }
    return worst;
}

void hw_reach_remember(hw_reach *reach, hw_cell *cells, size_t count)
{
    reach->slices = cells;
    reach->slice_count = count;
    for (size_t cell = 0U; cell < count; cell++) {
        cells[cell].from = DBL_MAX;
    }
}

static double slice_reach(const hw_reach *reach, int64_t slice)
{
    hw_cell *const cell = &reach->slices[(size_t)slice & (reach->slice_count - 1U)];
    if (hw_abs(cell->from - (double)slice) > 0.0) {
        cell->from = (double)slice;
        cell->best = trace_slice(reach, slice);
    }
    return cell->best;
}

/* It rises evenly to the next slice's, so that a headway does not move in jumps. */
static double reach_within(const hw_reach *reach, int64_t slice, double at)
{
    const double own = slice_reach(reach, slice);
    const double share = (at / slice_time(reach)) - (double)slice;
    return (share > 0.0) ? (own + (share * hw_max(slice_reach(reach, slice + 1) - own, 0.0))) : own;
}

double hw_traced_reach(const hw_reach *reach, double from_s, double to_s)
{
    const double side = reach->side;
    const double last = hw_max(side * from_s, side * to_s);
    double at = hw_min(side * from_s, side * to_s);
    double held = side * hw_reach_at(reach, side * at).reach_m; /* With the stretch's brake. */
    double worst = -DBL_MAX;
    const int64_t last_slice = slice_at(reach, last);
    for (int64_t slice = slice_at(reach, at); slice <= last_slice; slice++) {
        const double before = held;
        at = hw_min(slice_time(reach) * ((double)slice + 1.0), last);
        held = side * hw_reach_at(reach, side * at).reach_m;
        worst = hw_max(worst, hw_min(hw_max(before, held), reach_within(reach, slice, at)));
    }
    return side * worst;
}

double hw_traced_time(const hw_reach *reach, double position_m)
{
    const double target = reach->side * position_m;
    /* Until then, even the stretch's worst brake keeps the car short of the place. */
    const double safe = reach->side * hw_reach_time(reach, position_m);
    int64_t slice = slice_at(reach, safe);
    double own = slice_reach(reach, slice);
    double share = 0.0;
    /* To give up early only errs long. */
    /* cppcheck-suppress misra-c2012-14.1 ; Only tried counts; the reach just ends it early. */
    for (size_t tried = 1U; (tried < reach->slice_count) && (own < target); tried++) {
        const double next = slice_reach(reach, slice + 1);
        if (next >= target) {
            share = (target - own) / (next - own);
        } else {
            slice++;
        }
        own = next;
    }
    return reach->side * hw_max(safe, slice_time(reach) * ((double)slice + share));
}
