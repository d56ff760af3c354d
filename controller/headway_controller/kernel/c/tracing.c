/* A stop that is followed along the grades, with the air at the car's own speed.
 *
 * The track is cut into steps. On each, a follower has the least deceleration that any car could
 * have there and a leader the greatest, wherever along the car its mass lies. Within a step the
 * motion is exact. A real car could overtake the traced one only by being as fast at some place.
 * But it would have got there later, with its brake further on, and so it falls back again. The
 * same holds for a leader the other way round. docs/conditions.md has the whole argument.
 *
 * The steps depend on no speed, brake, delay or length, so that a worse input never gives less.
 */
#include "internal.h"

enum { MOST_STEPS = 1000 };

/* A step is this share of a loop, or of its distance from the origin if that is more. */
static const double LOOP_SHARE = 0.5;
static const double DISTANCE_SHARE = 1.0 / 16.0;

typedef struct {
    double position_m;
    double speed_mps;
    double braked_s;
    double end_m; /* Of the step. */
    hw_status *status;
} progress;

/* A deceleration that changes evenly until the car has covered room_m. It is negative only while
 * a clamp closes on a fall. */
typedef struct {
    double speed_mps;
    double rate_mps2;
    double growth_mps3;
    double room_m;
} stage;

static hw_tangent past_the_room(void *context, double time_s)
{
    const stage *const now = context;
    const double grown_mps2 = now->growth_mps3 * time_s;
    const double mean_mps =
        now->speed_mps - (time_s * ((0.5 * now->rate_mps2) + (grown_mps2 * (1.0 / 6.0))));
    return (hw_tangent){(mean_mps * time_s) - now->room_m,
                        now->speed_mps - (time_s * (now->rate_mps2 + (0.5 * grown_mps2)))};
}

/* Slows the car for a time. Returns false if it comes to rest or to the step's end first. */
static bool slow(progress *car, double rate_mps2, double growth_mps3, double lasts_s)
{
    if (!(lasts_s > 0.0)) {
        return true;
    }
    stage now = {car->speed_mps, rate_mps2, growth_mps3, car->end_m - car->position_m};
    double time_s = lasts_s;
    hw_tangent end = past_the_room(&now, time_s);
    if (end.slope <= 0.0) {
        const double spread = (rate_mps2 * rate_mps2) + (2.0 * growth_mps3 * now.speed_mps);
        const double sum_mps2 = hw_abs(rate_mps2) + HW_SQRT(hw_max(spread, 0.0));
        time_s = (2.0 * now.speed_mps) / sum_mps2;
        if (rate_mps2 < 0.0) { /* The same root, in a form that keeps its digits. */
            time_s = sum_mps2 / growth_mps3;
        }
        end = (hw_tangent){past_the_room(&now, time_s).value, 0.0};
    }
    if (end.value > 0.0) {
        const double left = (now.speed_mps * now.speed_mps) - (2.0 * rate_mps2 * now.room_m);
        const double steady_s = 2.0 * now.room_m / (now.speed_mps + HW_SQRT(hw_max(left, 0.0)));
        time_s = (hw_abs(growth_mps3) > 0.0)
                     ? hw_root(past_the_room, &now, 0.0, time_s, steady_s, car->status)
                     : steady_s;
        end = (hw_tangent){0.0, past_the_room(&now, time_s).slope};
    }
    car->position_m = car->end_m + end.value;
    car->speed_mps = end.slope;
    car->braked_s += time_s;
    return (end.value < 0.0) && (end.slope > 0.0);
}

/* Holds a deceleration until the car comes to rest or to the step's end. */
static void hold(progress *car, double rate_mps2)
{
    const double room_m = car->end_m - car->position_m;
    const double squared = car->speed_mps * car->speed_mps;
    const double left = squared - (2.0 * rate_mps2 * room_m);
    const double last_mps = HW_SQRT(hw_max(left, 0.0));
    car->position_m = (left > 0.0) ? car->end_m : (car->position_m + (0.5 * squared / rate_mps2));
    car->braked_s += (car->speed_mps - last_mps) / rate_mps2;
    car->speed_mps = last_mps;
}

/* The stages of braking.c, taken up where the step before left them. */
static void cross_step(progress *car, const hw_brake *brake)
{
    const double jerk_mps3 = brake->jerk_mps3;
    const double floor_mps2 = brake->floor_mps2;
    const double limit_mps2 = hw_max(brake->deceleration_mps2, floor_mps2);
    const double applied_mps2 = brake->pull_mps2 + (jerk_mps3 * car->braked_s);
    if (!slow(car, floor_mps2, 0.0, (floor_mps2 - applied_mps2) / jerk_mps3)) {
        return;
    }
    const double first_mps2 = hw_clamp(applied_mps2, floor_mps2, limit_mps2);
    double peak_mps2 = limit_mps2;
    if (!brake->clamp && (first_mps2 < limit_mps2)) {
        const double eases = (0.5 * first_mps2 * first_mps2) + (jerk_mps3 * car->speed_mps);
        peak_mps2 = hw_clamp(HW_SQRT(eases), first_mps2, limit_mps2);
    }
    if (!slow(car, first_mps2, jerk_mps3, (peak_mps2 - first_mps2) / jerk_mps3)) {
        return;
    }
    if (brake->clamp) {
        hold(car, peak_mps2);
        return;
    }
    if (!slow(car, peak_mps2, 0.0, (car->speed_mps / peak_mps2) - (0.5 * peak_mps2 / jerk_mps3))) {
        return;
    }
    const double eased_mps2 = HW_SQRT(2.0 * jerk_mps3 * car->speed_mps);
    if (slow(car, eased_mps2, -jerk_mps3, (eased_mps2 - floor_mps2) / jerk_mps3)) {
        hold(car, hw_max(floor_mps2, HW_SQRT(2.0 * jerk_mps3 * car->speed_mps)));
    }
}

/* The air is taken at the least speed that a car which keeps up with this one can have on the step. */
static hw_brake follower_brake(const hw_parameters *p, hw_footing footing, const progress *car,
                               const hw_account *account)
{
    double least_mps = car->speed_mps;
    if (p->drag_per_m > 0.0) {
        const double most_mps2 =
            hw_weak_brake(p, footing.grip_mps2, hw_least_coasting(p, footing, least_mps))
                .deceleration_mps2;
        const double lost =
            2.0 * ((most_mps2 * (car->end_m - car->position_m)) + account->most_owed_jpkg);
        least_mps = HW_SQRT(hw_max((least_mps * least_mps) - lost, 0.0));
    }
    hw_brake brake = hw_weak_brake(p, footing.grip_mps2, hw_least_coasting(p, footing, least_mps));
    brake.floor_mps2 = brake.pull_mps2 + account->least_force_mps2;
    return brake;
}

static void add_energy(progress *car, double energy_jpkg)
{
    if (hw_abs(energy_jpkg) > 0.0) {
        car->speed_mps = HW_SQRT(hw_max((car->speed_mps * car->speed_mps) + (2.0 * energy_jpkg), 0.0));
    }
}

static hw_brake leader_brake(const hw_model *model, hw_footing footing, double speed_mps, bool skids)
{
    const double coasting_mps2 = hw_most_coasting(model->parameters, footing, speed_mps);
    hw_brake brake = hw_strong_brake(model->parameters, coasting_mps2);
    if (skids) {
        brake.floor_mps2 = hw_max(brake.floor_mps2, hw_failure_rate(model, HW_STOP, coasting_mps2));
    }
    return brake;
}

double hw_traced_stop(hw_model *model, const hw_trace *car)
{
    const hw_parameters *const p = model->parameters;
    const bool leads = car->side < 0.0;
    progress now = {car->position_m, car->speed_mps, 0.0, car->origin_m, &model->status};
    const bool keeps_account = !leads && p->clamp_brake;
    hw_account account = {0};
    if (keeps_account) {
        account = hw_open_account(model, car);
        add_energy(&now, account.lent_jpkg);
    }
    /* A leader also takes the grades under a follower that has only the margin left, so that this
     * follower never slows harder than it does. A trace that gives no energy back slows no harder
     * than the grade under its nose would make it. */
    const double follower_m = model->spacing_m + (p->clamp_brake ? p->car_length_m : 0.0);
    const double behind_m = leads ? hw_max(p->car_length_m, follower_m) : p->car_length_m;
    const bool two_routes = leads && (model->other_grades.count > 0U);
    hw_grade_walk own = hw_walk_from(model->grades, car->origin_m - behind_m);
    hw_grade_walk other = hw_walk_from(model->other_grades, car->origin_m - behind_m);
    for (int step = 0; step < MOST_STEPS; step++) {
        if (!(now.speed_mps > 0.0)) {
            return now.position_m;
        }
        const double start_m = now.end_m;
        now.end_m += hw_max(LOOP_SHARE * car->loop_m, DISTANCE_SHARE * (start_m - car->origin_m));
        if (now.position_m < now.end_m) {
            const hw_range under_m = {start_m - behind_m, now.end_m};
            hw_range grades = hw_walk_on(&own, under_m);
            if (two_routes) {
                grades.high = hw_max(grades.high, hw_walk_on(&other, under_m).high);
            }
            const hw_footing footing = hw_footing_on(p, grades);
            const hw_range run_m = {now.position_m, now.end_m};
            const double back_jpkg =
                keeps_account ? hw_settle_step(&account, &own, run_m, footing.slope_mps2) : 0.0;
            const hw_brake brake = leads ? leader_brake(model, footing, now.speed_mps, car->skids)
                                         : follower_brake(p, footing, &now, &account);
            cross_step(&now, &brake);
            add_energy(&now, -back_jpkg);
        }
    }
    model->status = HW_NO_SAFE_HEADWAY; /* It has run for over 1e26 loops. */
    return now.position_m;
}
