/* Roots and maxima of functions of one variable. */
#include "internal.h"

enum { ROOT_STEPS = 200, PEAK_STEPS = 40, PARABOLA_STEPS = 10, SCAN_CELLS = 12 };

/* A top that stands no higher than this above its two neighbours together hides no corner. */
static const double FLAT = 4e-8;
static const double FIRST_HALF = 1.0 / 4096.0; /* From a point to each neighbour, of the bracket. */
static const double CLIFF = 1e-3;              /* One slope of a bracket, over the other. */

double hw_root(hw_tangent_function f, void *context, double low, double high, double guess,
               hw_status *status)
{
    /* The relative part keeps the tolerance above the spacing of doubles far down the line. */
    const double tolerance = 1e-10 + (1e-14 * hw_max(hw_abs(low), hw_abs(high)));
    double below = low;
    double above = high;
    double at = hw_clamp(guess, low, high);
    double last_step = 2.0 * (high - low);
    for (int step = 0; step < ROOT_STEPS; step++) {
        const hw_tangent tangent = f(context, at);
        if (tangent.value < 0.0) {
            below = at;
        } else {
            above = at;
        }
        double next = 0.5 * (below + above);
        if (tangent.slope > 0.0) {
            const double newton = at - (tangent.value / tangent.slope);
            const bool shrinks = hw_abs(newton - at) <= (0.5 * last_step);
            if ((newton >= below) && (newton <= above) && shrinks) {
                next = newton;
            }
        }
        last_step = hw_abs(next - at);
        at = next;
        if (last_step <= tolerance) {
            return at;
        }
    }
    *status = HW_NO_CONVERGENCE;
    return at;
}

/* Golden sections, because the functions searched have corners and cliffs. */
hw_point hw_peak(hw_function f, void *context, double low, double high)
{
    const double ratio = 0.6180339887498949;
    double from = low;
    double to = high;
    hw_point left = {to - (ratio * (to - from)), 0.0};
    hw_point right = {from + (ratio * (to - from)), 0.0};
    left.value = f(context, left.at);
    right.value = f(context, right.at);
    for (int step = 0; step < PEAK_STEPS; step++) {
        if (left.value >= right.value) {
            to = right.at;
            right = left;
            left.at = to - (ratio * (to - from));
            left.value = f(context, left.at);
        } else {
            from = left.at;
            left = right;
            right.at = from + (ratio * (to - from));
            right.value = f(context, right.at);
        }
    }
    return (left.value >= right.value) ? left : right;
}

/* The top of the parabola through three points, or the middle one if it is next to a cliff. */
static double likely_top(hw_point low, hw_point middle, hw_point high)
{
    const double rise = (middle.value - low.value) * (high.at - middle.at);
    const double fall = (middle.value - high.value) * (middle.at - low.at);
    const bool even = hw_min(rise, fall) > (CLIFF * hw_max(rise, fall));
    return even ? (0.5 * (low.at + middle.at + ((high.at - low.at) * rise / (rise + fall))))
                : middle.at;
}

/* Safeguarded Newton on the slope, which three close points give. Those points must straddle a
 * flat top, or else golden sections start afresh. */
hw_point hw_smooth_peak(hw_function f, void *context, hw_point low, hw_point middle, hw_point high)
{
    double below = low.at;
    double above = high.at;
    double at = likely_top(low, middle, high);
    double half = FIRST_HALF * (high.at - low.at);
    for (int step = 0; step < PARABOLA_STEPS; step++) {
        if (hw_min(at - low.at, high.at - at) < half) {
            break;
        }
        const double before = f(context, at - half);
        const double after = f(context, at + half);
        const double bend = (2.0 * f(context, at)) - (before + after);
        if (after > before) {
            below = at;
        } else {
            above = at;
        }
        double next = 0.5 * (below + above);
        if (bend > 0.0) {
            const double newton = at + (0.5 * half * (after - before) / bend);
            if ((hw_abs(after - before) <= bend) && (bend <= FLAT)) {
                const hw_point top = {newton, f(context, newton)};
                /* A top below the middle is that of a lesser hump. */
                return (top.value < (middle.value - FLAT)) ? hw_peak(f, context, low.at, high.at)
                                                           : top;
            }
            if ((newton >= below) && (newton <= above)) {
                next = newton;
                half *= HW_SQRT(0.5 * FLAT / bend);
            }
        }
        at = next;
    }
    return hw_peak(f, context, low.at, high.at);
}

hw_point hw_greatest(hw_function f, void *context, double low, double high)
{
    const double cell = (high - low) / (double)SCAN_CELLS;
    hw_point best = {low, f(context, low)};
    for (int index = 1; index <= SCAN_CELLS; index++) {
        const double at = low + (cell * (double)index);
        const double value = f(context, at);
        if (value > best.value) {
            best = (hw_point){at, value};
        }
    }
    /* Still rising at the far end, as most are: there is no hump to refine. */
    if ((best.at > (high - (0.5 * cell))) && (f(context, high - (1e-6 * cell)) < best.value)) {
        return (hw_point){high, best.value};
    }
    const hw_point peak =
        hw_peak(f, context, hw_max(low, best.at - cell), hw_min(high, best.at + cell));
    return (peak.value > best.value) ? peak : best;
}
