/* The worst failure on a line whose grade changes.
 *
 * There a failure's rate changes too. A runaway that a climb holds back can fall behind its
 * corridor and then race over the crest, and a stop can do the like. So where its rate may have
 * changed, a failure starts from anywhere that the loops would not have noticed.
 */
#include "internal.h"

static bool has_levelled(const hw_failure *failure)
{
    return !(hw_abs(failure->speed_mps - failure->limit_mps) > 0.0);
}

static hw_failure straying_failure(hw_model *model, hw_hazard hazard, int32_t loop)
{
    const hw_parameters *const p = model->parameters;
    const double ramps_mps2 = model->steepest_mps2[HW_STOP] + model->steepest_mps2[HW_OVERSPEED];
    hw_parameters loose = *p;
    /* A corridor wider than the loops stands for longer loops, on which the failure may begin. */
    const double half_loop_s = hw_max(0.5 * p->interval_s, p->corridor_lead_s + p->sample_time_s);
    loose.corridor_lead_s = half_loop_s + p->sample_time_s + p->late_sample_s;
    /* Between two samples it can leave its loop and come back, but never by backing up. On a ramp
     * the loop's ends also lie further out than a steady speed would put them. */
    const double between_m =
        hw_min(0.5 * (model->failure_mps2[hazard] + ramps_mps2) * half_loop_s * half_loop_s,
               2.0 * p->max_speed_mps * half_loop_s);
    const double beyond_m =
        between_m + (0.5 * ramps_mps2 * loose.corridor_lead_s * loose.corridor_lead_s);
    /* A wider beam gives half of that at the start and half at the edge, which is then put back. */
    loose.beam_width_m += beyond_m;
    model->parameters = &loose;
    hw_failure failure = hw_worst_failure(model, hazard, loop);
    model->parameters = p;
    failure.edge_m -= 0.5 * failure.direction * beyond_m;
    failure.onset.position_m -= 0.5 * failure.direction * beyond_m;
    return failure;
}

hw_failure hw_graded_failure(hw_model *model, hw_hazard hazard, int32_t loop, double deadline_s)
{
    const hw_parameters *const p = model->parameters;
    const double start_s = (double)loop * p->interval_s;
    /* The extra interval is for a car at the loop's far end. */
    const hw_scene scene = {hw_nominal(model, start_s).position_m,
                            (deadline_s - start_s) + p->interval_s, hazard == HW_STOP};
    hw_assume_stretch(model, scene);
    const hw_failure straying = straying_failure(model, hazard, loop);
    const bool from_afar = (straying.onset.position_m - p->car_length_m) < model->stretch_m.low;
    const hw_range grades = hw_grades_on(model, model->stretch_m);
    if (!(grades.low < grades.high)) {
        const hw_failure steady = hw_worst_failure(model, hazard, loop);
        if (!from_afar || has_levelled(&steady)) {
            return steady;
        }
    }
    if (!from_afar || has_levelled(&straying)) {
        return straying;
    }
    hw_assume_whole_line(model, scene); /* It may have been harder where it began. */
    return straying_failure(model, hazard, loop);
}
