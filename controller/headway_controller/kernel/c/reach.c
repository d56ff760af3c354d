/* How far forward or back a healthy car can be, or can stop, and when (III-34 to III-40).
 *
 * The reach does not always grow with time: on a ramp steeper than the brake it falls back.
 * So its running extreme is indexed once, and each root is sought in the one cell that holds
 * the first. The index multiplies time and position by the side, to serve both sides alike.
 */
#include "internal.h"

static const size_t CELLS = (size_t)HW_CELLS_PER_PIECE / 2U;

typedef struct {
    const hw_reach *reach;
    const hw_brake *brake;
    hw_corridor corridor;
    double speed_mps;
} phase_search;

/* Zero at the speed fraction where a gain in position no longer pays for a loss of speed. */
static hw_tangent phase_balance(void *context, double fraction)
{
    const phase_search *const search = context;
    const double deviation_mps = search->reach->side * search->corridor.speed_mps;
    const hw_stopping stopping =
        hw_brake_stopping(search->brake, search->speed_mps + (fraction * deviation_mps));
    const double frequency_per_s = search->corridor.speed_mps / search->corridor.position_m;
    const double ratio = frequency_per_s * stopping.per_speed_s;
    const double ratio_slope = frequency_per_s * stopping.per_speed_squared_s2pm * deviation_mps;
    if (search->reach->model->parameters->bang_bang) {
        return (hw_tangent){fraction - (0.5 * ratio), 1.0 - (0.5 * ratio_slope)};
    }
    const double cosine = 1.0 / HW_SQRT(1.0 + (ratio * ratio));
    return (hw_tangent){fraction - (ratio * cosine),
                        1.0 - (ratio_slope * cosine * cosine * cosine)};
}

/* The size of the worst speed fraction. *limited says that the top speed cut it short. */
static double worst_fraction(phase_search *search, bool *limited)
{
    hw_model *const model = search->reach->model;
    const double spare_mps = (search->reach->side > 0.0)
                                 ? (model->parameters->max_speed_mps - search->speed_mps)
                                 : search->speed_mps;
    const double most = hw_clamp(spare_mps / search->corridor.speed_mps, 0.0, 1.0);
    const hw_tangent balance = phase_balance(search, most);
    *limited = (balance.value <= 0.0) && (most < 1.0);
    return (balance.value <= 0.0) ? most
                                  : hw_root(phase_balance, search, 0.0, most,
                                            most - (balance.value / balance.slope), &model->status);
}

static const hw_brake *brake_of(const hw_reach *reach)
{
    return (reach->side > 0.0) ? &reach->model->weak_brake : &reach->model->strong_brake;
}

hw_extreme hw_reach_at(const hw_reach *reach, double time_s)
{
    hw_model *const model = reach->model;
    const hw_parameters *const p = model->parameters;
    const hw_state nominal = hw_nominal(model, time_s);
    const hw_corridor corridor = hw_corridor_at(model, nominal.speed_mps);
    const hw_brake *const brake = brake_of(reach);
    hw_phase phase = {reach->side, 0.0};
    bool limited = false;
    if (reach->fixed != NULL) {
        phase = *reach->fixed;
    } else if (reach->braking && (corridor.speed_mps > 0.0)) {
        phase_search search = {
            .reach = reach, .brake = brake, .corridor = corridor, .speed_mps = nominal.speed_mps};
        const double fraction = worst_fraction(&search, &limited);
        phase = (hw_phase){reach->side * hw_corridor_rim(model, fraction), reach->side * fraction};
    } else {
        /* Speed makes no difference, so the edge of the corridor is worst. */
    }
    const double speed_mps = nominal.speed_mps + (phase.speed * corridor.speed_mps);
    hw_extreme extreme = {
        .phase = phase,
        .position_m = nominal.position_m + (phase.position * corridor.position_m),
        .speed_mps = hw_clamp(speed_mps, 0.0, p->max_speed_mps),
    };
    extreme.reach_m = extreme.position_m;
    double per_speed_s = phase.position * p->corridor_lead_s;
    if (reach->braking) {
        const hw_stopping stopping = hw_brake_stopping(brake, extreme.speed_mps);
        double worth_s = (speed_mps > p->max_speed_mps) ? 0.0 : stopping.per_speed_s;
        if (limited) { /* More nominal speed then buys position along the rim instead. */
            const double rim_slope =
                p->bang_bang ? (2.0 * phase.speed) : (phase.speed / phase.position);
            worth_s = rim_slope * corridor.position_m / corridor.speed_mps;
        }
        extreme.reach_m += stopping.distance_m;
        per_speed_s += worth_s * (1.0 + (phase.speed * hw_corridor_speed_slope(model, corridor)));
    }
    extreme.reach_rate_mps = nominal.speed_mps + (nominal.acceleration_mps2 * per_speed_s);
    return extreme;
}

/* The rate of hw_reach_at, with each factor at its greatest over those times and every phase. */
double hw_reach_rate_bound(const hw_reach *reach, double from_s, double to_s)
{
    hw_model *const model = reach->model;
    const hw_state first = hw_nominal(model, from_s);
    const hw_state last = hw_nominal(model, to_s);
    double gain_mps2 = model->steepest_mps2[HW_OVERSPEED];
    double loss_mps2 = model->steepest_mps2[HW_STOP];
    if (hw_to_nearest_joint(model, 0.5 * (from_s + to_s)) > (0.5 * (to_s - from_s))) {
        gain_mps2 = hw_max(0.0, hw_max(first.acceleration_mps2, last.acceleration_mps2));
        loss_mps2 = hw_max(0.0, -hw_min(first.acceleration_mps2, last.acceleration_mps2));
    }
    const double speed_mps = first.speed_mps + (gain_mps2 * (to_s - from_s));
    const double fastest_mps = speed_mps + hw_corridor_at(model, speed_mps).speed_mps;
    const double worth_s = hw_brake_stopping(brake_of(reach), fastest_mps).per_speed_s;
    const double slope =
        hw_corridor_speed_slope(model, hw_corridor_at(model, model->lowest_speed_mps));
    const double widening_s = model->parameters->corridor_lead_s + (worth_s * slope);
    return speed_mps + (gain_mps2 * worth_s) + (hw_max(gain_mps2, loss_mps2) * widening_s);
}

typedef struct {
    const hw_reach *reach;
    double target;
} crossing;

static hw_tangent past_target(void *context, double at)
{
    const crossing *const search = context;
    const double side = search->reach->side;
    const hw_extreme extreme = hw_reach_at(search->reach, side * at);
    return (hw_tangent){(side * extreme.reach_m) - search->target, extreme.reach_rate_mps};
}

static double height(void *context, double at) { return past_target(context, at).value; }

/* The piece that comes at `index` in the index's own order. */
static const hw_piece *ordered_piece(const hw_reach *reach, size_t index)
{
    const size_t piece =
        (reach->side > 0.0) ? (reach->first_piece + index) : (reach->last_piece - index);
    return &reach->model->pieces[piece];
}

/* Where that piece starts in the same order, for an index of at least 1. */
static double ordered_start(const hw_reach *reach, size_t index)
{
    return reach->side * ordered_piece(reach, (reach->side > 0.0) ? index : (index - 1U))->start_s;
}

/* The first piece after the opening one that starts past a place, or else the last. */
static size_t piece_past(const hw_model *model, double position_m)
{
    size_t low = 1U;
    size_t high = model->piece_count - 1U;
    while (low < high) {
        const size_t middle = low + ((high - low) / 2U);
        if (model->pieces[middle].position_m <= position_m) {
            low = middle + 1U;
        } else {
            high = middle;
        }
    }
    return low;
}

static size_t fewer(size_t a, size_t b) { return (a < b) ? a : b; }

/* The piece that holds the stretch's start must be an inner one. */
static size_t piece_before(const hw_model *model)
{
    const size_t second = piece_past(model, model->stretch_m.low);
    return second - fewer(second, 2U);
}

static void index_until(hw_reach *reach, hw_cell *cells, double end_m)
{
    reach->first_piece = piece_before(reach->model);
    reach->last_piece = piece_past(reach->model, end_m);
    reach->indexed_brake = *brake_of(reach);
    crossing search = {reach, 0.0};
    double from = ordered_start(reach, 1U);
    hw_tangent left = past_target(&search, from);
    cells[0] = (hw_cell){from, left.slope, from, left.value};
    size_t count = 1U;
    for (size_t piece = 1U; piece < (reach->last_piece - reach->first_piece); piece++) {
        const double start = ordered_start(reach, piece);
        const double length = ordered_start(reach, piece + 1U) - start;
        for (size_t part = 1U; part <= CELLS; part++) {
            const double to = start + (length * (double)part / (double)CELLS);
            const hw_tangent right = past_target(&search, to);
            hw_point top = {to, right.value};
            if ((left.slope > 0.0) && (right.slope < 0.0)) {
                top = hw_peak(height, &search, from, to);
            }
            const double best = hw_max(top.value, cells[count - 1U].best);
            cells[count] = (hw_cell){from, left.slope, top.at, best};
            count++;
            from = to;
            left = right;
        }
    }
    reach->cells = cells;
    reach->cell_count = count;
}

hw_cell *hw_reach_index(hw_reach *reach, hw_cell *cells)
{
    index_until(reach, cells, reach->model->stretch_m.high);
    return &cells[CELLS * reach->model->piece_count];
}

void hw_reach_move_on(hw_reach *reach, hw_cell *cells)
{
    const hw_model *const model = reach->model;
    const hw_brake *const now = brake_of(reach);
    const hw_brake *const was = &reach->indexed_brake;
    const double change = hw_abs(now->deceleration_mps2 - was->deceleration_mps2) +
                          hw_abs(now->floor_mps2 - was->floor_mps2) +
                          hw_abs(now->pull_mps2 - was->pull_mps2);
    const hw_range stretch_m = model->stretch_m;
    if (change > 0.0) {
        index_until(reach, cells, stretch_m.high);
    } else if ((piece_before(model) < reach->first_piece) ||
               (piece_past(model, stretch_m.high) > reach->last_piece)) {
        /* The brake may well last, so the index looks a stretch further. */
        index_until(reach, cells, stretch_m.high + (stretch_m.high - stretch_m.low));
    } else {
        /* The index still serves. */
    }
}

/* The first cell whose best is at or past a target, which lies past the first's and not the
 * last's. It is mostly near the one before, so the bracket grows from there. */
static size_t cell_for(const hw_reach *reach, double target)
{
    const hw_cell *const cells = reach->cells;
    const size_t last = reach->cell_count - 1U;
    size_t low = fewer(reach->model->recent_cell, last);
    size_t high = low;
    size_t stride = 1U;
    while (cells[low].best >= target) {
        high = low;
        low -= fewer(stride, low);
        stride *= 2U;
    }
    while (cells[high].best < target) {
        low = high;
        high = fewer(high + stride, last);
        stride *= 2U;
    }
    while ((high - low) > 1U) {
        const size_t middle = low + ((high - low) / 2U);
        if (cells[middle].best < target) {
            low = middle;
        } else {
            high = middle;
        }
    }
    reach->model->recent_cell = high;
    return high;
}

/* Where the target would be met by a parabola with the cell's heights and its first slope. */
static double first_guess(const hw_cell *cell, double start_height, double target)
{
    const double width = cell->peak - cell->from;
    const double rise = cell->best - start_height;
    const double left = target - start_height;
    const double straight = cell->slope * width;
    const double spread = (straight * straight) + (4.0 * (rise - straight) * left);
    return cell->from + (2.0 * width * left / (straight + HW_SQRT(spread)));
}

static bool is_indexed(const hw_reach *reach, double target)
{
    return (target > reach->cells[0].best) && (target <= reach->cells[reach->cell_count - 1U].best);
}

double hw_reach_time(const hw_reach *reach, double position_m)
{
    const hw_cell *const cells = reach->cells;
    crossing search = {reach, reach->side * position_m};
    double at;
    if (is_indexed(reach, search.target)) {
        const size_t index = cell_for(reach, search.target);
        const hw_cell *const cell = &cells[index];
        hw_model *const model = reach->model;
        at = hw_root(past_target, &search, cell->from, cell->peak,
                     first_guess(cell, cells[index - 1U].best, search.target), &model->status);
    } else {
        /* Only an end of the line is ever passed, and beyond it the speed is constant. */
        const size_t end =
            (search.target <= cells[0].best) ? 0U : (reach->last_piece - reach->first_piece);
        const double from = ordered_start(reach, (end == 0U) ? 1U : end);
        at = from - (height(&search, from) / ordered_piece(reach, end)->speed_mps);
    }
    return reach->side * at;
}

double hw_reach_time_bound(const hw_reach *reach, double position_m)
{
    const double target = reach->side * position_m;
    return is_indexed(reach, target) ? (reach->side * reach->cells[cell_for(reach, target)].from)
                                     : hw_reach_time(reach, position_m);
}
