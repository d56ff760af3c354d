/* What grades, wind, load and adhesion make of the brakes and the failures (I-3, I-4, 2.4).
 *
 * Each takes its worst value anywhere on the stretch that a pair can cover, and keeps it
 * throughout. Both cars share the stretch, so the leader's brake is still the stronger.
 */
#include <float.h>

#include "internal.h"

static const double GRAVITY_MPS2 = 9.80665;
/* A failure that the grade cancels is taken to creep on. */
static const double CREEP_MPS2 = 0.01;

static double cosine(double grade) { return 1.0 / HW_SQRT(1.0 + (grade * grade)); }

static double failure_rate(const hw_model *model, hw_hazard hazard, double level_mps2,
                           double added_mps2)
{
    const double ratio = hw_rate_ratio(model->parameters); /* Ramps steepen with its square. */
    const double ramp_mps2 = model->steepest_mps2[hazard] * ratio * ratio;
    const double least_mps2 = hw_max(ramp_mps2, hw_min(level_mps2, CREEP_MPS2));
    return hw_max(level_mps2 + added_mps2, least_mps2);
}

/* The least and the most that a coasting car slows. Air acts hardest on an empty one. */
static hw_range coasting(const hw_parameters *p, hw_range grades)
{
    const double headwind_mps = p->max_speed_mps + p->wind_mps;
    return (hw_range){(GRAVITY_MPS2 * grades.low * cosine(grades.low)) -
                          (p->drag_per_m * p->wind_mps * p->wind_mps),
                      (GRAVITY_MPS2 * grades.high * cosine(grades.high)) +
                          (p->drag_per_m * headwind_mps * headwind_mps)};
}

void hw_assume_failure_grades(hw_model *model, hw_range grades)
{
    const hw_parameters *const p = model->parameters;
    const hw_range slows_mps2 = coasting(p, grades);
    model->failure_mps2[HW_STOP] =
        failure_rate(model, HW_STOP, p->stop_deceleration_mps2, slows_mps2.high);
    model->failure_mps2[HW_OVERSPEED] =
        failure_rate(model, HW_OVERSPEED, p->overspeed_acceleration_mps2, -slows_mps2.low);
}

void hw_assume_grades(hw_model *model, hw_range grades)
{
    const hw_parameters *const p = model->parameters;
    const hw_range slows_mps2 = coasting(p, grades);
    const double least_mps2 = slows_mps2.low;
    const double most_mps2 = slows_mps2.high;
    const double grip_mps2 =
        p->adhesion * GRAVITY_MPS2 * hw_min(cosine(grades.low), cosine(grades.high));
    /* III-32, III-33, III-62, III-63. Only a clamp's fixed force feels the load. */
    const double weak = (1.0 - p->brake_tolerance) / (p->clamp_brake ? p->load_ratio : 1.0);
    const double strong = 1.0 + p->brake_tolerance;
    const double weak_mps2 = p->brake_deceleration_mps2 * weak;
    const double strong_mps2 = p->brake_deceleration_mps2 * strong;
    if (p->clamp_brake) {
        model->weak_brake = (hw_brake){hw_min(weak_mps2, grip_mps2) + least_mps2,
                                       p->brake_jerk_mps3 * weak, 0.0, least_mps2, true};
        /* A leader need not roll on while its clamp closes: one at rest may well stay there. */
        model->strong_brake = (hw_brake){strong_mps2 + most_mps2, p->brake_jerk_mps3 * strong, 0.0,
                                         hw_max(most_mps2, 0.0), true};
    } else { /* It makes up for everything that the tyres allow, but it cannot push. */
        model->weak_brake = (hw_brake){hw_min(weak_mps2, grip_mps2 + least_mps2),
                                       p->brake_jerk_mps3 * weak, 0.0, 0.0, false};
        model->strong_brake = (hw_brake){hw_max(strong_mps2, most_mps2), p->brake_jerk_mps3 * strong,
                                         hw_max(most_mps2, 0.0), 0.0, false};
    }
    hw_assume_failure_grades(model, grades);
}

bool hw_brake_holds(hw_model *model)
{
    /* A car that rolls back down a climb meets the mirror image of the line. */
    hw_assume_grades(model, (hw_range){-model->all_grades.high, -model->all_grades.low});
    const bool uphill = model->weak_brake.deceleration_mps2 > 0.0;
    hw_assume_grades(model, model->all_grades);
    return uphill && (model->weak_brake.deceleration_mps2 > 0.0);
}

/* The first point past a place, or their count. */
static size_t point_past(hw_grade_line line, double position_m)
{
    size_t low = 0U;
    size_t high = line.count;
    while (low < high) {
        const size_t middle = low + ((high - low) / 2U);
        if (line.points[middle].position_m <= position_m) {
            low = middle + 1U;
        } else {
            high = middle;
        }
    }
    return low;
}

static double grade_before(hw_grade_line line, size_t point, double position_m)
{
    if ((point == 0U) || (point == line.count)) {
        return line.points[(point == 0U) ? 0U : (point - 1U)].grade;
    }
    const hw_grade_point from = line.points[point - 1U];
    const hw_grade_point to = line.points[point];
    const double share = (position_m - from.position_m) / (to.position_m - from.position_m);
    return from.grade + (share * (to.grade - from.grade));
}

static hw_range grades_along(hw_grade_line line, hw_range stretch_m)
{
    if (line.count == 0U) {
        return (hw_range){0.0, 0.0};
    }
    const size_t first = point_past(line, stretch_m.low);
    const size_t beyond = point_past(line, stretch_m.high);
    const double at_start = grade_before(line, first, stretch_m.low);
    const double at_end = grade_before(line, beyond, stretch_m.high);
    hw_range grades = {hw_min(at_start, at_end), hw_max(at_start, at_end)};
    for (size_t point = first; point < beyond; point++) {
        grades.low = hw_min(grades.low, line.points[point].grade);
        grades.high = hw_max(grades.high, line.points[point].grade);
    }
    return grades;
}

hw_range hw_grades_on(const hw_model *model, hw_range stretch_m)
{
    const hw_range own = grades_along(model->grades, stretch_m);
    if (model->other_grades.count == 0U) {
        return own;
    }
    const hw_range other = grades_along(model->other_grades, stretch_m);
    return (hw_range){hw_min(own.low, other.low), hw_max(own.high, other.high)};
}

static double even_behind(hw_grade_line line, double place_m)
{
    size_t point = point_past(line, place_m);
    if (point == 0U) {
        return DBL_MAX;
    }
    const double grade = grade_before(line, point, place_m);
    double from_m = place_m;
    while ((point > 0U) && !(hw_abs(line.points[point - 1U].grade - grade) > 0.0)) {
        point--;
        from_m = line.points[point].position_m;
    }
    if (point == 0U) {
        return DBL_MAX;
    }
    return place_m - from_m;
}

double hw_even_grade_behind(const hw_model *model, double place_m)
{
    return hw_min(even_behind(model->grades, place_m), even_behind(model->other_grades, place_m));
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
        const double slope_mps2 = GRAVITY_MPS2 * hw_min(model->all_grades.low, 0.0);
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
