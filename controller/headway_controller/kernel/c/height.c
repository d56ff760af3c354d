/* The height that a follower with a clamp has really lost, against what its trace was given.
 *
 * A trace takes the lowest grade under the car on every step, as if the mass were at the nose going
 * into a dip and at the tail coming out. But the mass stays where it is in the car. So the trace
 * gives back, after each step, the energy that no car can have had. Energies are per unit mass.
 */
#include <float.h>

#include "internal.h"

hw_account hw_open_account(const hw_model *model, const hw_trace *car)
{
    const hw_parameters *const p = model->parameters;
    const hw_range stretch_m = {car->rear_m - p->car_length_m, car->position_m};
    const hw_footing footing = hw_footing_on(p, hw_grades_along(model->grades, stretch_m));
    const hw_brake brake = hw_weak_brake(p, footing.grip_mps2, hw_least_coasting(p, footing, 0.0));
    /* On a fall a car gains speed until its clamp outdoes the pull, so one that starts further back
     * may pass here faster. The traced clamp therefore holds that pull from the start, and the car
     * is lent all the work that a real one does less. No pull is more than a full clamp. */
    const double pull_mps2 = hw_max(-brake.pull_mps2, 0.0);
    const double closing_s = pull_mps2 / brake.jerk_mps3;
    const double short_mps = 0.5 * pull_mps2 * closing_s;
    const double full_mps2 = brake.deceleration_mps2 - brake.pull_mps2;
    const double fastest_mps = (car->speed_mps + (full_mps2 * closing_s)) - short_mps;
    return (hw_account){
        .car_length_m = p->car_length_m,
        .first_slopes_mps2 = footing.slope_mps2,
        .least_force_mps2 = pull_mps2,
        .lent_jpkg = short_mps * fastest_mps,
    };
}

double hw_settle_step(hw_account *account, const hw_grade_walk *walk, hw_range run_m,
                      hw_range slopes_mps2)
{
    const double length_m = run_m.high - run_m.low;
    const double apart_m = account->car_length_m / (double)(HW_MASS_PLACES - 1);
    hw_range owed_jpkg = {DBL_MAX, -DBL_MAX};
    for (int place = 0; place < HW_MASS_PLACES; place++) {
        if (slopes_mps2.low < slopes_mps2.high) {
            const double behind_m = apart_m * (double)place;
            const double rise_m =
                hw_rise(walk, (hw_range){run_m.low - behind_m, run_m.high - behind_m});
            account->owed_jpkg[place] += (HW_GRAVITY_MPS2 * rise_m) - (slopes_mps2.low * length_m);
        }
        owed_jpkg.low = hw_min(owed_jpkg.low, account->owed_jpkg[place]);
        owed_jpkg.high = hw_max(owed_jpkg.high, account->owed_jpkg[place]);
    }
    /* Moving a mass along the car changes its climb by the difference of the slopes at the two ends. */
    const hw_range first_mps2 = account->first_slopes_mps2;
    const double between_jpkg =
        0.5 * apart_m * hw_max(slopes_mps2.high - first_mps2.low, first_mps2.high - slopes_mps2.low);
    const double back_jpkg = hw_max(owed_jpkg.low - between_jpkg, 0.0);
    for (int place = 0; place < HW_MASS_PLACES; place++) {
        account->owed_jpkg[place] -= back_jpkg;
    }
    account->most_owed_jpkg = account->lent_jpkg + owed_jpkg.high + between_jpkg;
    return back_jpkg;
}
