/* Shared by the kernel's files; not for its callers.
 *
 * The two hazards mirror each other, so code takes a direction of +1 or -1 and serves both.
 */
#ifndef HEADWAY_KERNEL_INTERNAL_H
#define HEADWAY_KERNEL_INTERNAL_H

#include "headway_kernel.h"

#if defined(__GNUC__)
#define HW_SQRT __builtin_sqrt /* Freestanding C has no <math.h>. */
#else
#include <math.h>
#define HW_SQRT sqrt
#endif

#define HW_GRAVITY_MPS2 9.80665

static inline double hw_min(double a, double b) { return (a < b) ? a : b; }
static inline double hw_max(double a, double b) { return (a > b) ? a : b; }
static inline double hw_abs(double a) { return hw_max(a, -a); }
static inline double hw_clamp(double a, double low, double high)
{
    return hw_min(hw_max(a, low), high);
}

/* numerics.c */

typedef struct {
    double value;
    double slope;
} hw_tangent;

typedef struct {
    double at;
    double value;
} hw_point;

typedef hw_tangent (*hw_tangent_function)(void *context, double at);
typedef double (*hw_function)(void *context, double at);

/* Safeguarded Newton, given f(low) <= 0 <= f(high). Sets *status if it does not converge. */
double hw_root(hw_tangent_function f, void *context, double low, double high, double guess,
               hw_status *status);
/* The top of the one hump that f has in [low, high]. */
hw_point hw_peak(hw_function f, void *context, double low, double high);
/* The same to within 2e-8 of f, and sooner if the hump is smooth. `middle` is the highest. */
hw_point hw_smooth_peak(hw_function f, void *context, hw_point low, hw_point middle, hw_point high);
/* The greatest value of f in [low, high], which may have a few broad humps. */
hw_point hw_greatest(hw_function f, void *context, double low, double high);

/* braking.c */

/* A controlled brake starts from nothing and eases off to nothing. A clamp starts from the pull
 * of the grade and the air, which may be negative, and stays on. */
typedef struct {
    double deceleration_mps2; /* The most, with any pull included. */
    double jerk_mps3;
    double floor_mps2; /* If positive, something else slows the car at least this hard. */
    double pull_mps2;
    bool clamp;
} hw_brake;

typedef struct {
    double distance_m;
    double per_speed_s;           /* First derivative by the initial speed. */
    double per_speed_squared_s2pm; /* Second derivative. */
} hw_stopping;

hw_stopping hw_brake_stopping(const hw_brake *brake, double speed_mps);
double hw_brake_duration(const hw_brake *brake, double speed_mps);
double hw_brake_travel(const hw_brake *brake, double speed_mps, double elapsed_s);

/* model.c */

typedef struct {
    double low;
    double high;
} hw_range;

typedef struct {
    const hw_grade_point *points;
    size_t count;
} hw_grade_line;

/* A checked guideway, with what is derived from it. Lives for one call. */
typedef struct {
    const hw_parameters *parameters;
    const hw_piece *pieces;
    size_t piece_count;
    size_t recent_piece; /* Searches start from these two, which change no answer. */
    size_t recent_cell;
    hw_grade_line grades;       /* This car's route. */
    hw_grade_line other_grades; /* The other car's, unless they are the same. */
    hw_range all_grades;
    hw_range stretch_m; /* The next four hold for this much of the line. */
    bool forces_vary;   /* With the place or the speed, so that a traced stop may be tighter. */
    hw_brake weak_brake;
    hw_brake strong_brake;
    double failure_mps2[2]; /* By hazard. */
    bool young_only;        /* The search for a failure ends at the first age that is caught. */
    double spacing_m; /* Least distance from beacon to beacon. */
    double lowest_speed_mps;
    double highest_speed_mps;
    double steepest_mps2[2]; /* By hazard: the hardest nominal slowing and speeding up. */
    hw_status status;        /* Solvers latch their failure here. */
} hw_model;

/* The fastest clock that the rows cover, over the one that the pieces follow. */
static inline double hw_rate_ratio(const hw_parameters *p) { return 1.0 + p->faster_clock; }

typedef struct {
    double position_m;
    double speed_mps;
    double acceleration_mps2;
} hw_state;

/* The greatest deviations at one nominal speed. */
typedef struct {
    double position_m;
    double speed_mps;
} hw_corridor;

/* The same guideway as the other car of a pair meets it. */
typedef struct {
    hw_parameters parameters;
    hw_model model;
} hw_other;

hw_status hw_model_open(hw_model *model, const hw_guideway *guideway);
hw_status hw_models_open(hw_model *model, hw_other *other, const hw_guideway *guideway);
/* Gives the other car the stretch and the brakes that the first was last given. Its weak brake
 * is weakened further, so that it slides as far as it could under a faster clock. */
void hw_share_conditions(const hw_model *model, hw_model *other);
hw_status hw_models_status(const hw_model *model, const hw_model *other);
bool hw_is_workspace(const hw_model *model, const hw_model *other, size_t cell_count);
bool hw_is_headway(const hw_model *model, double headway_s);
hw_state hw_nominal(hw_model *model, double time_s);
/* The least and the greatest nominal speed between two times. */
hw_range hw_speeds_between(hw_model *model, double from_s, double to_s);
/* How far a time is from the nearest one at which two pieces meet. */
double hw_to_nearest_joint(hw_model *model, double time_s);
hw_corridor hw_corridor_at(const hw_model *model, double speed_mps);
/* The derivative of the greatest speed deviation by the nominal speed. */
double hw_corridor_speed_slope(const hw_model *model, hw_corridor corridor);
/* The greatest position fraction that goes with a speed fraction. */
double hw_corridor_rim(const hw_model *model, double speed_fraction);

/* grades.c */

/* Follows a stretch whose ends only move forward, without searching the whole route again. */
typedef struct {
    hw_grade_line line;
    size_t first; /* The first points past its two ends. */
    size_t beyond;
} hw_grade_walk;

static inline bool hw_grade_changes(const hw_model *model)
{
    return model->all_grades.low < model->all_grades.high;
}

static inline bool hw_forces_ever_vary(const hw_model *model)
{
    return hw_grade_changes(model) || (model->parameters->drag_per_m > 0.0);
}

hw_grade_walk hw_walk_from(hw_grade_line line, double place_m);
/* Each gives the least and the greatest grade on a stretch. The last takes in both routes. */
hw_range hw_walk_on(hw_grade_walk *walk, hw_range stretch_m);
hw_range hw_grades_along(hw_grade_line line, hw_range stretch_m);
hw_range hw_grades_on(const hw_model *model, hw_range stretch_m);
/* The height gained on a part of the walk's latest stretch. */
double hw_rise(const hw_grade_walk *walk, hw_range stretch_m);
/* For how far back from a place both routes' grades are even. DBL_MAX if they always have been. */
double hw_even_grade_behind(const hw_model *model, double place_m);

/* conditions.c */

/* A car that is due at a place, and brakes within a time. */
typedef struct {
    double place_m;
    double run_s;
    bool leader_fails; /* It is stopping by itself, and so gets less far. */
} hw_scene;

/* How much some grades slow a car, and the least that its tyres can on them. */
typedef struct {
    hw_range slope_mps2;
    double grip_mps2;
} hw_footing;

hw_footing hw_footing_on(const hw_parameters *p, hw_range grades);
/* The least and the most that a coasting car slows. Both grow with the speed. */
double hw_least_coasting(const hw_parameters *p, hw_footing footing, double speed_mps);
double hw_most_coasting(const hw_parameters *p, hw_footing footing, double speed_mps);
double hw_failure_rate(const hw_model *model, hw_hazard hazard, double coasting_mps2);
hw_brake hw_weak_brake(const hw_parameters *p, double grip_mps2, double coasting_mps2);
hw_brake hw_strong_brake(const hw_parameters *p, double coasting_mps2);
/* The first sets the failures' rates. The second sets the brakes too, and all for any speed. */
void hw_assume_failures(hw_model *model, hw_range grades, hw_range speeds_mps);
void hw_assume_grades(hw_model *model, hw_range grades);
/* Whether the weakest brake holds a car everywhere, both ways. Leaves the line's worst grades. */
bool hw_brake_holds(hw_model *model);
/* Sets the stretch that a scene covers, and takes the worst grades of that. */
void hw_assume_stretch(hw_model *model, hw_scene scene);

/* tracing.c */

/* A car whose brake starts, and the grid of steps on which its stop is traced. */
typedef struct {
    double side; /* +1 for a follower, -1 for a leader. */
    bool skids;  /* A leader that has failed. */
    double position_m;
    double speed_mps;
    double rear_m;   /* A follower stands for those that start between here and itself. */
    double origin_m; /* Where the steps start: at or behind the car. */
    double loop_m;   /* The length of a loop there, which sets theirs. */
} hw_trace;

/* No follower that it stands for, and that is no faster, stops beyond this place. No leader that
 * starts here or ahead, and no slower, stops short of it. */
double hw_traced_stop(hw_model *model, const hw_trace *car);

/* height.c */

enum { HW_MASS_PLACES = 5 }; /* Evenly along the car, from its nose to its tail. */

/* The energy that a traced follower has been given beyond a real car's. */
typedef struct {
    double car_length_m;
    hw_range first_slopes_mps2;
    double least_force_mps2;          /* The traced clamp never holds less. */
    double lent_jpkg;                 /* At the start, to make up for that. */
    double owed_jpkg[HW_MASS_PLACES]; /* By the grades, beyond a car whose mass is at each place. */
    double most_owed_jpkg;            /* In all and beyond any car, during the latest step. */
} hw_account;

hw_account hw_open_account(const hw_model *model, const hw_trace *car);
/* Charges a step that is run at the lowest of its slopes. Returns what to give back at its end. */
double hw_settle_step(hw_account *account, const hw_grade_walk *walk, hw_range run_m,
                      hw_range slopes_mps2);

/* failure.c */

typedef struct {
    hw_hazard hazard;
    double direction;    /* +1 for overspeed, -1 for a stop. */
    double strength_mps2;
    double earlier_mps2; /* Its strength before the sample, if conditions make that another. */
    double limit_mps;    /* The speed at which the failure levels out. */
    double sample_s;     /* The instant that the loop's check looks at. */
    double edge_m;       /* Where the car is then. */
    double speed_mps;    /* And how fast. */
    double rear_m;       /* No car that passes the check is further back. */
    double onset_s;
    hw_state onset;
    hw_phase phase;
} hw_failure;

hw_failure hw_worst_failure(hw_model *model, hw_hazard hazard, int32_t loop);
/* The failed car at a time between its sample and its brakes. */
hw_state hw_failure_state(const hw_failure *failure, double time_s);
double hw_failure_stop(const hw_model *model, const hw_failure *failure, double brake_s);
/* A runaway's stopping place moves on at least this fast, from its sample until a time. */
double hw_runaway_rate_bound(const hw_model *model, const hw_failure *failure, double until_s);

/* straying.c */

/* Also leaves the model in the worst conditions that the pair can meet by the deadline. */
hw_failure hw_row_failure(hw_model *model, hw_hazard hazard, int32_t loop, double deadline_s);

/* reach.c */

/* A healthy car at its worst: as far forward as it can be (side +1) or as far back (side -1). */
typedef struct {
    hw_model *model;
    double side;
    bool braking;          /* Where it would stop, rather than where it is. */
    const hw_phase *fixed; /* Null to search. */
    const hw_cell *cells;  /* These five are set by hw_reach_index. */
    size_t cell_count;
    size_t first_piece; /* The cells cover the pieces between this and the last. */
    size_t last_piece;
    hw_brake indexed_brake;
    hw_cell *slices; /* These two are set by hw_reach_remember. */
    size_t slice_count;
} hw_reach;

typedef struct {
    hw_phase phase;
    double position_m;
    double speed_mps;
    double reach_m;
    double reach_rate_mps;
} hw_extreme;

hw_extreme hw_reach_at(const hw_reach *reach, double time_s);
/* A stopping place moves on no faster than this between two times. */
double hw_reach_rate_bound(const hw_reach *reach, double from_s, double to_s);
/* Prepares hw_reach_time for places on the model's stretch. Uses half of HW_CELLS_PER_PIECE cells
 * a piece, and returns the rest. */
hw_cell *hw_reach_index(hw_reach *reach, hw_cell *cells);
/* The same again, in the same cells, for the model's next stretch. It mostly has nothing to do. */
void hw_reach_move_on(hw_reach *reach, hw_cell *cells);
/* The first time at which the reach is at or past a place (side +1), or the last at which it
 * is at or short of it (side -1). Of several roots, this one needs the largest headway. */
double hw_reach_time(const hw_reach *reach, double position_m);
/* The same or a time that needs a larger headway, from the index alone. */
double hw_reach_time_bound(const hw_reach *reach, double position_m);

/* traced_reach.c */

enum { HW_SLICES_PER_INTERVAL = 4 };
enum { HW_FEW_CELLS = 4 }; /* Enough where only neighbouring slices are asked for again. */

/* Lends the next two some cells to keep their traces in. The count is a power of two. */
void hw_reach_remember(hw_reach *reach, hw_cell *cells, size_t count);
/* The worst stopping place of a car that brakes between two times. */
double hw_traced_reach(const hw_reach *reach, double from_s, double to_s);
/* As hw_reach_time for a stopping place, and never needs a larger headway. */
double hw_traced_time(const hw_reach *reach, double position_m);

/* traced_pair.c */

/* A failed car and the car next to it. */
typedef struct {
    hw_model *model;
    hw_hazard hazard;
    int32_t loop;
    hw_reach stopping; /* The other car. */
    hw_reach running;
    hw_failure failure;
    double first_s; /* The brakes act at some time from this to the deadline. */
    double deadline_s;
    double headway_s;
} hw_pair;

double hw_traced_failure_stop(const hw_pair *pair, double brake_s);
/* The worst brake time, with the headway that leaves the margin at rest. */
hw_point hw_traced_need(const hw_pair *pair);
/* The worst brake time, with minus the gap at rest that the pair's headway leaves. */
hw_point hw_traced_closeness(const hw_pair *pair);

#endif
