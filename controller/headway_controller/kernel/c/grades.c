/* The grades of a route: the least and the greatest on a stretch, and where they are even. */
#include <float.h>

#include "internal.h"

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

hw_grade_walk hw_walk_from(hw_grade_line line, double place_m)
{
    const size_t point = point_past(line, place_m);
    return (hw_grade_walk){line, point, point};
}

hw_range hw_walk_on(hw_grade_walk *walk, hw_range stretch_m)
{
    const hw_grade_line line = walk->line;
    if (line.count == 0U) {
        return (hw_range){0.0, 0.0};
    }
    while ((walk->first < line.count) && (line.points[walk->first].position_m <= stretch_m.low)) {
        walk->first++;
    }
    while ((walk->beyond < line.count) && (line.points[walk->beyond].position_m <= stretch_m.high)) {
        walk->beyond++;
    }
    const double at_start = grade_before(line, walk->first, stretch_m.low);
    const double at_end = grade_before(line, walk->beyond, stretch_m.high);
    hw_range grades = {hw_min(at_start, at_end), hw_max(at_start, at_end)};
    for (size_t point = walk->first; point < walk->beyond; point++) {
        grades.low = hw_min(grades.low, line.points[point].grade);
        grades.high = hw_max(grades.high, line.points[point].grade);
    }
    return grades;
}

hw_range hw_grades_along(hw_grade_line line, hw_range stretch_m)
{
    hw_grade_walk walk = hw_walk_from(line, stretch_m.low);
    return hw_walk_on(&walk, stretch_m);
}

hw_range hw_grades_on(const hw_model *model, hw_range stretch_m)
{
    const hw_range own = hw_grades_along(model->grades, stretch_m);
    if (model->other_grades.count == 0U) {
        return own;
    }
    const hw_range other = hw_grades_along(model->other_grades, stretch_m);
    return (hw_range){hw_min(own.low, other.low), hw_max(own.high, other.high)};
}

double hw_rise(const hw_grade_walk *walk, hw_range stretch_m)
{
    const hw_grade_line line = walk->line;
    double rise_m = 0.0;
    double from_m = stretch_m.low;
    for (size_t point = walk->first; point <= walk->beyond; point++) {
        const double to_m = (point < line.count) ? hw_min(line.points[point].position_m, stretch_m.high)
                                                 : stretch_m.high;
        if (to_m > from_m) {
            /* The mean sine of a slope whose tangent changes evenly. */
            const double first = grade_before(line, point, from_m);
            const double last = grade_before(line, point, to_m);
            rise_m += (to_m - from_m) * (first + last) /
                      (HW_SQRT(1.0 + (first * first)) + HW_SQRT(1.0 + (last * last)));
            from_m = to_m;
        }
    }
    return rise_m;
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
