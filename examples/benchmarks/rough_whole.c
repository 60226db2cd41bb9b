/* The rough medium's routine on a whole periodic square of SIDE by SIDE points, with its ghosts. */
#include <string.h>

#include "../rough_medium_2d/conduct.c"

static void step_into(double *restrict next, double *restrict u, const double *restrict k, double h,
                      double dt)
{
    for (double *row = u + SIDE; row < u + (SIDE - 1) * SIDE; row += SIDE) {
        row[0] = row[SIDE - 2];
        row[SIDE - 1] = row[1];
    }
    memcpy(u, u + (SIDE - 2) * SIDE, SIDE * sizeof *u);
    memcpy(u + (SIDE - 1) * SIDE, u + SIDE, SIDE * sizeof *u);
    conduct(SIDE, SIDE, k, u, next, h, dt);
}

/* The arrays take turns, so `steps` must be even, and the answer is in u. */
void whole_domain(long steps, const double *k, double *u, double *spare, double h, double dt)
{
    for (long step = 0; step < steps; step += 2) {
        step_into(spare, u, k, h, dt);
        step_into(u, spare, k, h, dt);
    }
}
