// Glue between your code and gaptooth. Add your own files to `sources` in case.toml, and replace
// Rod with your class. gaptooth.h describes the arguments.
#include <algorithm>
#include <numeric>
#include <vector>

#include "gaptooth.h"

struct Rod {
    std::vector<double> u, flux;
    double rate;

    void advance(double left, double right) {
        u.front() = left;
        u.back() = right;
        std::adjacent_difference(u.begin(), u.end(), flux.begin());
        for (size_t i = 1; i + 1 < u.size(); i++) u[i] += rate * (flux[i + 1] - flux[i]);
    }
};

static Rod &rod(void *instance) { return *static_cast<Rod *>(instance); }

// Once for each tooth.
void *gt_create(const gt_tooth *tooth) {
    const std::vector<double> zeros(tooth->points[0]);
    const double dx = tooth->dx[0];
    return new Rod{zeros, zeros, tooth->parameter(tooth, "D") * tooth->dt / (dx * dx)};
}

// Each step is a write, a step and a read. A status other than 0, or an exception, stops the run.
int gt_write(void *instance, const double *state) {
    std::copy_n(state, rod(instance).u.size(), rod(instance).u.begin());
    return 0;
}

// data[0] is the left edge's datum, and data[1] the right's.
int gt_step(void *instance, double /* t */, const double *data) {
    rod(instance).advance(data[0], data[1]);
    return 0;
}

int gt_read(void *instance, double *state) {
    std::copy(rod(instance).u.begin(), rod(instance).u.end(), state);
    return 0;
}

void gt_destroy(void *instance) { delete &rod(instance); }
