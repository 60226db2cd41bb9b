/* The method of lines for diffusion, by the midpoint rule in as many steps as stability needs. */
#include <math.h>

double boundary_value(int side, double t); /* to be supplied by the user */

static void rates(int n, double *u, double t, double c, double *rate)
{
    u[0] = boundary_value(0, t);
    u[n - 1] = boundary_value(1, t);
    for (int i = 1; i < n - 1; i++) rate[i] = c * (u[i - 1] - 2 * u[i] + u[i + 1]);
}

/* work has 2 n entries. Returns 0, or 1 if it would take too many steps. */
int integrate(int n, double *u, double from, double to, double dx, double D, double *work)
{
    double c = D / (dx * dx), steps = ceil((to - from) * c / 0.3), h = (to - from) / steps;
    double *rate = work, *middle = work + n;

    if (steps > 1e5) return 1;
    for (int k = 0; k < steps; k++) {
        rates(n, u, from + k * h, c, rate);
        for (int i = 1; i < n - 1; i++) middle[i] = u[i] + 0.5 * h * rate[i];
        rates(n, middle, from + (k + 0.5) * h, c, rate);
        for (int i = 1; i < n - 1; i++) u[i] += h * rate[i];
    }
    rates(n, u, to, c, rate);
    return 0;
}
