/* The emergency stop: deceleration rises from zero and returns to zero at the jerk limit. */
#include "internal.h"

static double peak_deceleration(hw_brake brake, double speed_mps)
{
    return hw_min(brake.deceleration_mps2, HW_SQRT(speed_mps * brake.jerk_mps3));
}

hw_stopping hw_brake_stopping(hw_brake brake, double speed_mps)
{
    const double rise_s = brake.deceleration_mps2 / brake.jerk_mps3;
    hw_stopping stopping = {0.0, 0.0, 0.0};
    if (speed_mps >= (brake.deceleration_mps2 * rise_s)) { /* Trapezoidal, III-39. */
        const double full_s = speed_mps / brake.deceleration_mps2;
        stopping.distance_m = 0.5 * speed_mps * (full_s + rise_s);
        stopping.per_speed_s = full_s + (0.5 * rise_s);
        stopping.per_speed_squared_s2pm = 1.0 / brake.deceleration_mps2;
    } else if (speed_mps > 0.0) { /* Triangular, III-40. */
        const double half_s = HW_SQRT(speed_mps / brake.jerk_mps3);
        stopping.distance_m = speed_mps * half_s;
        stopping.per_speed_s = 1.5 * half_s;
        stopping.per_speed_squared_s2pm = 0.75 * half_s / speed_mps;
    } else {
        /* Already at rest. */
    }
    return stopping;
}

double hw_brake_distance_above(hw_brake brake, double speed_mps, double floor_mps2)
{
    if (floor_mps2 < brake.deceleration_mps2) {
        /* Above the floor, the profile is that of a plain stop from a slightly lower speed. */
        const double rise_s = floor_mps2 / brake.jerk_mps3;
        const double plain_mps = speed_mps - (0.5 * floor_mps2 * rise_s);
        if (plain_mps > (floor_mps2 * rise_s)) {
            return hw_brake_stopping(brake, plain_mps).distance_m +
                   (0.125 * floor_mps2 * rise_s * rise_s);
        }
    }
    return 0.5 * speed_mps * speed_mps / floor_mps2;
}

double hw_brake_duration(hw_brake brake, double speed_mps)
{
    const double peak_mps2 = peak_deceleration(brake, speed_mps);
    return (peak_mps2 > 0.0) ? ((speed_mps / peak_mps2) + (peak_mps2 / brake.jerk_mps3)) : 0.0;
}

static double cubed_if_positive(double a)
{
    const double positive = hw_max(a, 0.0);
    return positive * positive * positive;
}

double hw_brake_travel(hw_brake brake, double speed_mps, double elapsed_s)
{
    const double duration_s = hw_brake_duration(brake, speed_mps);
    const double rise_s = peak_deceleration(brake, speed_mps) / brake.jerk_mps3;
    const double time_s = hw_clamp(elapsed_s, 0.0, duration_s);
    const double lost = cubed_if_positive(time_s) - cubed_if_positive(time_s - rise_s) -
                        cubed_if_positive(time_s - (duration_s - rise_s));
    return (speed_mps * time_s) - (brake.jerk_mps3 * lost / 6.0);
}
