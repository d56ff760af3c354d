/* The emergency stop, whose deceleration builds up at the jerk limit. */
#include <float.h>

#include "internal.h"

/* Keeps a slope finite for a car that is at rest already. */
static const double LEAST_MPS2 = 1e-9;

/* The deceleration is start_mps2 at first, and rises, holds, falls and holds again in turn. */
typedef struct {
    double start_mps2;
    double rises_s;
    double holds_s;
    double falls_s;
    double fallen_s;
    double duration_s;
} stages;

/* Above its floor, an eased stop is a plain one from this slightly lower speed. */
static double plain_speed(const hw_brake *brake, double speed_mps)
{
    return speed_mps - (0.5 * brake->floor_mps2 * brake->floor_mps2 / brake->jerk_mps3);
}

/* Whether the car is at rest before the brake can outdo the floor. */
static bool only_skids(const hw_brake *brake, double speed_mps)
{
    const double floor_mps2 = brake->floor_mps2;
    const double needed_mps =
        floor_mps2 * (brake->clamp ? (floor_mps2 - brake->pull_mps2) : (1.5 * floor_mps2)) /
        brake->jerk_mps3;
    return (floor_mps2 > 0.0) &&
           ((floor_mps2 >= brake->deceleration_mps2) || (speed_mps <= needed_mps));
}

static stages clamp_stages(const hw_brake *brake, double speed_mps)
{
    const double limit_mps2 = brake->deceleration_mps2;
    const double start_mps2 =
        (brake->floor_mps2 > 0.0) ? hw_max(brake->floor_mps2, brake->pull_mps2) : brake->pull_mps2;
    const double rises_s = (start_mps2 - brake->pull_mps2) / brake->jerk_mps3;
    const double left_mps = speed_mps - (start_mps2 * rises_s);
    const double reachable = (start_mps2 * start_mps2) + (2.0 * brake->jerk_mps3 * left_mps);
    const double peak_mps2 = hw_min(limit_mps2, HW_SQRT(reachable));
    const double holds_s = (peak_mps2 - brake->pull_mps2) / brake->jerk_mps3;
    const double spare = hw_max(0.0, reachable - (limit_mps2 * limit_mps2));
    const double duration_s = holds_s + (0.5 * spare / (brake->jerk_mps3 * limit_mps2));
    return (stages){start_mps2, rises_s, holds_s, duration_s, duration_s, duration_s};
}

static stages stages_of(const hw_brake *brake, double speed_mps)
{
    if (only_skids(brake, speed_mps)) {
        const double skid_s = speed_mps / brake->floor_mps2;
        return (stages){brake->floor_mps2, skid_s, skid_s, skid_s, skid_s, skid_s};
    }
    if (brake->clamp) {
        return clamp_stages(brake, speed_mps);
    }
    const double plain_mps = plain_speed(brake, speed_mps);
    const double peak_mps2 = hw_min(brake->deceleration_mps2, HW_SQRT(plain_mps * brake->jerk_mps3));
    const double floor_s = brake->floor_mps2 / brake->jerk_mps3;
    const double holds_s = peak_mps2 / brake->jerk_mps3;
    const double falls_s = plain_mps / hw_max(peak_mps2, DBL_MIN);
    const double fallen_s = (falls_s + holds_s) - floor_s;
    return (stages){brake->floor_mps2, floor_s,  holds_s,
                    falls_s,           fallen_s, fallen_s + (0.5 * floor_s)};
}

static double cubed_if_positive(double a)
{
    const double positive = hw_max(a, 0.0);
    return positive * positive * positive;
}

static double travel(const hw_brake *brake, const stages *stop, double speed_mps, double time_s)
{
    const double lost =
        (cubed_if_positive(time_s - stop->rises_s) - cubed_if_positive(time_s - stop->holds_s)) -
        (cubed_if_positive(time_s - stop->falls_s) - cubed_if_positive(time_s - stop->fallen_s));
    return ((speed_mps - (0.5 * stop->start_mps2 * time_s)) * time_s) -
           (brake->jerk_mps3 * lost / 6.0);
}

static hw_stopping eased_stopping(const hw_brake *brake, double speed_mps)
{
    const double plain_mps = plain_speed(brake, speed_mps);
    const double rise_s = brake->deceleration_mps2 / brake->jerk_mps3;
    const double floor_s = brake->floor_mps2 / brake->jerk_mps3;
    hw_stopping stopping = {0.125 * brake->floor_mps2 * floor_s * floor_s, 0.0, 0.0};
    if (plain_mps >= (brake->deceleration_mps2 * rise_s)) { /* Trapezoidal, III-39. */
        const double full_s = plain_mps / brake->deceleration_mps2;
        stopping.distance_m += 0.5 * plain_mps * (full_s + rise_s);
        stopping.per_speed_s = full_s + (0.5 * rise_s);
        stopping.per_speed_squared_s2pm = 1.0 / brake->deceleration_mps2;
    } else if (plain_mps > 0.0) { /* Triangular, III-40. */
        const double half_s = HW_SQRT(plain_mps / brake->jerk_mps3);
        stopping.distance_m += plain_mps * half_s;
        stopping.per_speed_s = 1.5 * half_s;
        stopping.per_speed_squared_s2pm = 0.75 * half_s / plain_mps;
    } else {
        /* Already at rest. */
    }
    return stopping;
}

hw_stopping hw_brake_stopping(const hw_brake *brake, double speed_mps)
{
    if (only_skids(brake, speed_mps)) {
        const double skid_s = speed_mps / brake->floor_mps2;
        return (hw_stopping){0.5 * speed_mps * skid_s, skid_s, 1.0 / brake->floor_mps2};
    }
    if (!brake->clamp) {
        return eased_stopping(brake, speed_mps);
    }
    /* A clamp's deceleration depends on time alone, so extra speed lasts for the whole stop. */
    const stages stop = clamp_stages(brake, speed_mps);
    const double last_mps2 = brake->pull_mps2 + (brake->jerk_mps3 * stop.holds_s);
    return (hw_stopping){travel(brake, &stop, speed_mps, stop.duration_s), stop.duration_s,
                         1.0 / hw_max(last_mps2, LEAST_MPS2)};
}

double hw_brake_duration(const hw_brake *brake, double speed_mps)
{
    return stages_of(brake, speed_mps).duration_s;
}

double hw_brake_travel(const hw_brake *brake, double speed_mps, double elapsed_s)
{
    const stages stop = stages_of(brake, speed_mps);
    return travel(brake, &stop, speed_mps, hw_clamp(elapsed_s, 0.0, stop.duration_s));
}
