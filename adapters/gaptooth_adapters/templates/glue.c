/* Glue between your code and gaptooth. Add your own files to `sources` in case.toml, and replace
 * the struct and the step below with your code's. gaptooth.h describes the arguments.
 */
#include <stdlib.h>
#include <string.h>

#include "gaptooth.h"

typedef struct {
    int n;
    double rate;
    double u[];
} rod;

/* Once for each tooth. */
void *gt_create(const gt_tooth *tooth) {
    rod *self = malloc(sizeof(rod) + tooth->points[0] * sizeof(double));
    if (self == NULL) return NULL;
    self->n = tooth->points[0];
    self->rate = tooth->parameter(tooth, "D") * tooth->dt / (tooth->dx[0] * tooth->dx[0]);
    return self;
}

/* Each step is a write, a step and a read. A status other than 0 stops the run. */
int gt_write(void *instance, const double *state) {
    rod *self = instance;
    memcpy(self->u, state, self->n * sizeof(double));
    return 0;
}

/* data[0] is the left edge's datum, and data[1] the right's. */
int gt_step(void *instance, double t, const double *data) {
    rod *self = instance;
    double *u = self->u, west = data[0];
    (void)t;
    u[0] = data[0];
    u[self->n - 1] = data[1];
    for (int i = 1; i < self->n - 1; i++) {
        double here = u[i];
        u[i] += self->rate * (west - 2 * here + u[i + 1]);
        west = here;
    }
    return 0;
}

int gt_read(void *instance, double *state) {
    rod *self = instance;
    memcpy(state, self->u, self->n * sizeof(double));
    return 0;
}

void gt_destroy(void *instance) { free(instance); }
