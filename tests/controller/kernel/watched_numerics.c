/* The kernel's numerics.c, with a test told of each root, and with the costly calls counted. */
#define hw_root unwatched_root
#define hw_greatest unwatched_greatest
#include "../../../controller/headway_controller/kernel/c/numerics.c"
#undef hw_root
#undef hw_greatest

hw_state unwatched_nominal(hw_model *model, double time_s);

int greatest_searches;
int nominal_calls;
void (*root_watcher)(hw_tangent_function f, void *context, double low, double high, double guess,
                     double root);

double hw_root(hw_tangent_function f, void *context, double low, double high, double guess,
               hw_status *status)
{
    const double root = unwatched_root(f, context, low, high, guess, status);
    if (root_watcher != NULL) {
        root_watcher(f, context, low, high, guess, root);
    }
    return root;
}

hw_point hw_greatest(hw_function f, void *context, double low, double high)
{
    greatest_searches++;
    return unwatched_greatest(f, context, low, high);
}

hw_state hw_nominal(hw_model *model, double time_s)
{
    nominal_calls++;
    return unwatched_nominal(model, time_s);
}
