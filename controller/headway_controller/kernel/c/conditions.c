/* What grades, wind, load and adhesion make of the brakes and the failures (I-3, I-4, 2.4).
 *
 * A model holds the worst of each anywhere on the stretch that a pair can cover. That bounds every
 * stop there in closed form, and is exact on an even grade without air. tracing.c does better
 * elsewhere.
 */
#include "internal.h"

/* A failure that the grade cancels is taken to creep on. */
static const double CREEP_MPS2 = 0.01;

static double cosine(double grade) { return 1.0 / HW_SQRT(1.0 + (grade * grade)); }

hw_footing hw_footing_on(const hw_parameters *p, hw_range grades)
{
    const double low = cosine(grades.low);
    const double high = cosine(grades.high);
    return (hw_footing){{HW_GRAVITY_MPS2 * grades.low * low, HW_GRAVITY_MPS2 * grades.high * high},
                        p->adhesion * HW_GRAVITY_MPS2 * hw_min(low, high)};
}

/* Air acts hardest on an empty car, and least on a full one. */
double hw_least_coasting(const hw_parameters *p, hw_footing footing, double speed_mps)
{
    const double air_mps = speed_mps - p->wind_mps;
    const double drag_per_m = (air_mps > 0.0) ? (p->drag_per_m / p->load_ratio) : -p->drag_per_m;
    return footing.slope_mps2.low + (drag_per_m * air_mps * air_mps);
}

double hw_most_coasting(const hw_parameters *p, hw_footing footing, double speed_mps)
{
    const double air_mps = speed_mps + p->wind_mps;
    return footing.slope_mps2.high + (p->drag_per_m * air_mps * air_mps);
}

double hw_failure_rate(const hw_model *model, hw_hazard hazard, double coasting_mps2)
{
    const hw_parameters *const p = model->parameters;
    const bool stops = hazard == HW_STOP;
    const double level_mps2 = stops ? p->stop_deceleration_mps2 : p->overspeed_acceleration_mps2;
    const double ratio = hw_rate_ratio(p); /* Ramps steepen with its square. */
    const double ramp_mps2 = model->steepest_mps2[hazard] * ratio * ratio;
    const double least_mps2 = hw_max(ramp_mps2, hw_min(level_mps2, CREEP_MPS2));
    return hw_max(level_mps2 + (stops ? coasting_mps2 : -coasting_mps2), least_mps2);
}

/* III-32, III-33, III-62, III-63. Only a clamp's fixed force feels the load. */
hw_brake hw_weak_brake(const hw_parameters *p, double grip_mps2, double coasting_mps2)
{
    const double share = (1.0 - p->brake_tolerance) / (p->clamp_brake ? p->load_ratio : 1.0);
    const double own_mps2 = p->brake_deceleration_mps2 * share;
    const double jerk_mps3 = p->brake_jerk_mps3 * share;
    if (p->clamp_brake) {
        return (hw_brake){hw_min(own_mps2, grip_mps2) + coasting_mps2, jerk_mps3, 0.0,
                          coasting_mps2, true};
    }
    /* It makes up for everything that the tyres allow, and the drive may make up for a climb. */
    return (hw_brake){hw_min(own_mps2, grip_mps2 + coasting_mps2), jerk_mps3, 0.0, 0.0, false};
}

hw_brake hw_strong_brake(const hw_parameters *p, double coasting_mps2)
{
    const double share = 1.0 + p->brake_tolerance;
    const double own_mps2 = p->brake_deceleration_mps2 * share;
    const double jerk_mps3 = p->brake_jerk_mps3 * share;
    const double slows_mps2 = hw_max(coasting_mps2, 0.0);
    if (p->clamp_brake) {
        /* A leader need not roll on while its clamp closes: one at rest may well stay there. */
        return (hw_brake){own_mps2 + coasting_mps2, jerk_mps3, 0.0, slows_mps2, true};
    }
    /* With no drive to push it, a climb may slow the car sooner. */
    return (hw_brake){hw_max(own_mps2, coasting_mps2), jerk_mps3, slows_mps2, 0.0, false};
}

void hw_assume_failures(hw_model *model, hw_range grades, hw_range speeds_mps)
{
    const hw_parameters *const p = model->parameters;
    const hw_footing footing = hw_footing_on(p, grades);
    model->failure_mps2[HW_STOP] =
        hw_failure_rate(model, HW_STOP, hw_most_coasting(p, footing, speeds_mps.high));
    model->failure_mps2[HW_OVERSPEED] =
        hw_failure_rate(model, HW_OVERSPEED, hw_least_coasting(p, footing, speeds_mps.low));
}

void hw_assume_grades(hw_model *model, hw_range grades)
{
    const hw_parameters *const p = model->parameters;
    const hw_footing footing = hw_footing_on(p, grades);
    model->weak_brake = hw_weak_brake(p, footing.grip_mps2, hw_least_coasting(p, footing, 0.0));
    model->strong_brake = hw_strong_brake(p, hw_most_coasting(p, footing, p->max_speed_mps));
    model->forces_vary = (grades.low < grades.high) || (p->drag_per_m > 0.0);
    hw_assume_failures(model, grades, (hw_range){0.0, p->max_speed_mps});
}

bool hw_brake_holds(hw_model *model)
{
    /* A car that rolls back down a climb meets the mirror image of the line. */
    hw_assume_grades(model, (hw_range){-model->all_grades.high, -model->all_grades.low});
    const bool uphill = model->weak_brake.deceleration_mps2 > 0.0;
    hw_assume_grades(model, model->all_grades);
    return uphill && (model->weak_brake.deceleration_mps2 > 0.0);
}

/* No car that starts to brake further back gets to the scene, and none from it goes further. */
static hw_range stretch_around(const hw_model *model, hw_scene scene)
{
    const hw_parameters *const p = model->parameters;
    const double spare_m = model->spacing_m + p->car_length_m + p->beam_width_m +
                           hw_corridor_at(model, model->highest_speed_mps).position_m;
    hw_brake brake = model->weak_brake;
    /* The ratio is for the other car's weakened brake, whose stop is as long as from this speed. */
    const double behind_m =
        hw_brake_stopping(&brake, p->max_speed_mps * hw_rate_ratio(p)).distance_m;
    if (scene.leader_fails) {
        const double slope_mps2 = HW_GRAVITY_MPS2 * hw_min(model->all_grades.low, 0.0);
        brake.floor_mps2 = hw_max(p->stop_deceleration_mps2 + slope_mps2, 0.0);
    }
    const double ahead_m =
        (p->max_speed_mps * scene.run_s) + hw_brake_stopping(&brake, p->max_speed_mps).distance_m;
    return (hw_range){scene.place_m - behind_m - spare_m, scene.place_m + ahead_m + spare_m};
}

void hw_assume_stretch(hw_model *model, hw_scene scene)
{
    /* The line's weakest brake gives a first stretch, and that stretch's own a shorter one. */
    hw_assume_grades(model, model->all_grades);
    hw_assume_grades(model, hw_grades_on(model, stretch_around(model, scene)));
    model->stretch_m = stretch_around(model, scene);
    hw_assume_grades(model, hw_grades_on(model, model->stretch_m));
}
