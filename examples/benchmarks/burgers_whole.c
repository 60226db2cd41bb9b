/* Burgers' equation on a whole periodic domain of POINTS points, which include two ghosts. */
#include <string.h>

#include "burgers.c"

/* The teeth's routine. It updates in place, so each point waits for the one before. */
void as_it_is(long steps, double *u, double dx, double dt, double nu)
{
    for (long step = 0; step < steps; step++) burgers(POINTS, u, dx, dt, nu, u[POINTS - 2], u[1]);
}

static void step_into(double *restrict next, double *restrict u, double d, double a)
{
    u[0] = u[POINTS - 2];
    u[POINTS - 1] = u[1];
    for (int i = 1; i < POINTS - 1; i++) {
        double east = u[i + 1] - u[i], west = u[i] - u[i - 1];
        next[i] = u[i] + d * (east - west) - a * u[i] * (east + west);
    }
}

/* The same arithmetic from one array into another, which the compiler can vectorise. */
void with_two_arrays(long steps, double *u, double dx, double dt, double nu)
{
    static _Alignas(64) double arrays[2][(POINTS + 14) / 8 * 8];
    double *now = arrays[0] + 7, *next = arrays[1] + 7; /* so that point 1 is aligned */

    memcpy(now, u, POINTS * sizeof *u);
    for (long step = 0; step < steps; step++) {
        double *old = now;
        step_into(next, now, nu * dt / (dx * dx), dt / (2 * dx));
        now = next;
        next = old;
    }
    memcpy(u, now, POINTS * sizeof *u);
}
