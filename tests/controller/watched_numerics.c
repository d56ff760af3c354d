/* The kernel's numerics.c, with a test told of each root that is found. */
#define hw_root unwatched_root
#include "../../controller/kernel/c/numerics.c"
#undef hw_root

void (*root_watcher)(hw_tangent_function f, void *context, double low, double high, double root);

double hw_root(hw_tangent_function f, void *context, double low, double high, double guess,
               hw_status *status)
{
    const double root = unwatched_root(f, context, low, high, guess, status);
    if (root_watcher != NULL) {
        root_watcher(f, context, low, high, root);
    }
    return root;
}
